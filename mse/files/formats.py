"""Finding what a file holds, and handing it to the right reader."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mps.data import Data
from mps.errors import InputError, did_you_mean
from mse.files import documents
from mse.files.cells import Row, simplified
from mse.files.contents import format_of, read_bytes
from mse.files.data_labels import field_of
from mse.files.data_sheet import data_from_rows
from mse.files.data_slots import data_from_object
from mse.files.model_objects import model_from_object, part_from_object
from mse.files.model_parts import Part
from mse.files.model_sheets import (
    model_from_workbook,
    model_titles,
    part_from_rows,
    part_from_workbook,
    section_of,
)
from mse.files.notes import naming, note
from mse.files.r_objects import saved_objects
from mse.files.sheets import MAX_ROWS, Grid, Workbook, csv_grid, labelled_rows
from mse.files.year_table import columns_as_rows, header_of
from operating_models.inputs.limits import Limits
from operating_models.presets import SECTIONS

DESCRIPTIONS = {"OM": "an operating model", "Data": "fishery data"} | {
    section: f"the {section} part of a model" for section in SECTIONS
}
"""The kinds of thing that a file may hold, in the order in which they are looked for."""

_KINDS = {"OM": "OM", "Data": "Data"} | {section.title(): section for section in SECTIONS}


@dataclass(frozen=True)
class Request:
    """A file, the kinds that will do, and the worksheet or R object to take from it."""

    path: Path
    wanted: tuple[str, ...]
    name: str | None = None

    def accept(self, kind: str) -> None:
        """Refuse a file of the wrong kind."""
        if kind not in self.wanted:
            hint = f' In a TOML model, name it with {kind} = "{self.path.name}".'
            raise InputError(
                f"It holds {DESCRIPTIONS[kind]}, not {DESCRIPTIONS[self.wanted[0]]}."
                + (hint if kind in SECTIONS and "OM" in self.wanted else "")
            )


def read_content(request: Request) -> tuple[Any, str]:
    """An `OperatingModel`, a `Data` or a `Part`, and the name of its format."""
    path = request.path
    with naming(path):
        if not path.is_file():
            raise InputError("It is not a file." if path.exists() else "There is no such file.")
        content = read_bytes(path)
        form = format_of(content, path.suffix.lower())
        if form == "R":
            return _from_r(content, request), "saved R object"
        if form == "xlsx":
            return _from_workbook(Workbook(content), request), "workbook"
        if request.name is not None:
            raise InputError(f"It is {form}, so it has no worksheet or object {request.name!r}.")
        if form == "CSV":
            return _from_grid(csv_grid(content), request), form
        return _from_document(documents.parsed(content, form), form == "TOML", request), form


def _from_document(values: dict[str, Any], is_toml: bool, request: Request) -> Any:
    found = documents.class_of(values) or ("Data" if request.wanted == ("Data",) else "OM")
    if found not in _KINDS:
        raise InputError(f"It holds {_classes([found])}, not {DESCRIPTIONS[request.wanted[0]]}.")
    request.accept(kind := _KINDS[found])
    near = documents.Neighbours(request.path.parent, _read_part, _read_data)
    if kind == "OM":
        return documents.model_from_document(values, near, is_toml)
    if kind == "Data":
        return documents.data_from_document(values, near, is_toml)
    return Part(kind, documents.part_from_document(values, kind).given(), {})


def _read_part(path: Path, section: str) -> Part:
    return read_content(Request(path, (section,)))[0]


def _read_data(path: Path) -> Data:
    return read_content(Request(path, ("Data",)))[0]


def _from_r(content: bytes, request: Request) -> Any:
    objects = saved_objects(content)
    if request.name is not None:
        objects = {request.name: objects[_picked(request.name, list(objects), "object")]}
    for kind in request.wanted:
        names = [name for name, each in objects.items() if _KINDS.get(each.r_class) == kind]
        if len(names) > 1:
            raise InputError(f"It holds several of the kind: {', '.join(names):.300}. {_PICK}")
        if names:
            slots = objects[names[0]].slots()
            if kind in SECTIONS:
                return part_from_object(kind, slots)
            return model_from_object(slots) if kind == "OM" else data_from_object(slots)
    classes = [each.r_class for each in objects.values()]
    if len(classes) == 1 and classes[0] in _KINDS:
        request.accept(_KINDS[classes[0]])
    hint = (
        " In R, save the OM or Data in it on its own."
        if {"list", "Hist", "MSE"} & {*classes}
        else ""
    )
    raise InputError(f"It holds {_classes(classes)}, not {DESCRIPTIONS[request.wanted[0]]}.{hint}")


_PICK = "Pick one with name= in Python, or with the --name of mse convert."


def _classes(classes: Sequence[str]) -> str:
    listed = ", ".join(repr(name) for name in dict.fromkeys(classes))
    return f"an R object of class {listed:.200}" if classes else "nothing"


def _picked(name: str, names: list[str], what: str) -> str:
    if name not in names:
        there = ", ".join(repr(each) for each in names if each) or "none by name"
        raise InputError(
            f"It has no {what} {name!r}.{did_you_mean(name, names)} It has {there:.300}."
        )
    return name


def _from_workbook(book: Workbook, request: Request) -> Any:
    if request.name is not None:
        return _from_worksheet(book, _picked(request.name, book.titles, "worksheet"), request)
    parts = model_titles(book)
    if len(request.wanted) == 1 and request.wanted[0] in parts:
        return part_from_workbook(book, request.wanted[0])
    if len(parts) > 1 and "OM" in request.wanted:
        return model_from_workbook(book)
    others = [title for title in book.titles if len(parts) < 2 or title not in parts.values()]
    found = (title for title in others if _kind_of(book.grid(title)))
    if (title := next(found, None)) is None:
        if len(parts) > 1:
            request.accept("OM")
        raise InputError(_UNRECOGNISED)
    if title != book.titles[0]:
        if rest := list(found):
            raise InputError(f"Several worksheets could be read: {[title, *rest]}. {_PICK}")
        note(f"The worksheet {title!r} is read.")
    return _from_worksheet(book, title, request)


def _from_worksheet(book: Workbook, title: str, request: Request) -> Any:
    with naming(f"sheet {title}"):
        return _from_grid(book.grid(title), request)


_UNRECOGNISED = (
    "It has neither a row or column headed 'Year' nor the rows of a Stock, Fleet, Obs or Imp. "
    "mse init writes a template of each."
)


def _from_grid(grid: Grid, request: Request) -> Any:
    if (kind := _kind_of(grid)) is None:
        raise InputError(_UNRECOGNISED)
    request.accept(kind)
    Limits(1, MAX_ROWS).check("The number of rows", len(grid))
    if kind != "Data":
        return part_from_rows(labelled_rows(grid), kind)
    header = header_of(grid)
    return data_from_rows(labelled_rows(grid) if header is None else columns_as_rows(grid, header))


def _kind_of(grid: Grid) -> str | None:
    rows: list[Row] = labelled_rows(grid)
    section, count = section_of(rows)
    fields = {field_of(row.label) for row in rows if simplified(row.label) != "name"} - {None}
    if count > 1 and count >= len(fields):
        return section
    return "Data" if "year" in fields or len(fields) > 2 or header_of(grid) is not None else None
