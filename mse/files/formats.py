"""Finding what a file holds, and handing it to the right reader."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mps.core.data import Data
from mps.core.errors import InputError, did_you_mean
from mps.core.fields import Limits
from mse.files.contents import format_of, read_bytes
from mse.files.native import documents
from mse.files.notes import naming, note
from mse.files.r.objects import model_from_object, model_from_run, part_from_object
from mse.files.r.serialization import Saved, is_blank, saved_objects
from mse.files.r.slots import Part, data_from_object
from mse.files.sheets.cells import (
    MAX_ROWS,
    Grid,
    Row,
    Workbook,
    csv_grid,
    labelled_rows,
    simplified,
)
from mse.files.sheets.data_sheet import data_from_rows
from mse.files.sheets.labels import field_of, numbered_field_of
from mse.files.sheets.model_sheet import (
    model_from_workbook,
    models_in,
    part_from_rows,
    part_from_workbook,
    section_of,
)
from mse.files.sheets.year_table import columns_as_rows, header_of, headings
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


def _read_part(path: Path, section: str, name: str | None) -> Part:
    return read_content(Request(path, (section,), name))[0]


def _read_data(path: Path, name: str | None) -> Data:
    return read_content(Request(path, ("Data",), name))[0]


def _from_r(content: bytes, request: Request) -> Any:
    objects = saved_objects(content)
    found = list(_within(objects))
    if (name := request.name) is not None:
        _picked(name, [*dict.fromkeys([*objects, *(each.name for each in found)])], "object")
        found = [each for each in found if f"{each.name}$".startswith(f"{name}$")]
        objects = {name: objects[name]} if name in objects else {name: found[0].saved}
    if fitting := [each for each in found if each.kind in request.wanted]:
        return _from_object(_foremost(fitting, request.wanted), is_picked=name is not None)
    classes = [each.r_class for each in objects.values()]
    if len(classes) == 1 and classes[0] in _KINDS:
        request.accept(_KINDS[classes[0]])
    hint = " openMSE keeps the model in an MSE only with extended = TRUE." * ("MSE" in classes)
    raise InputError(f"It holds {_classes(classes)}, not {DESCRIPTIONS[request.wanted[0]]}.{hint}")


class _Found(NamedTuple):
    """An object of one of our kinds, and the objects that it lies in, from the outermost."""

    name: str
    kind: str
    saved: Saved
    holders: tuple[Saved, ...]


_HOLDERS = ("list", "Hist", "MSE", "RCModel")
_DEEPEST = 4


def _within(
    objects: Mapping[str, Saved], place: str = "", holders: tuple[Saved, ...] = ()
) -> Iterator[_Found]:
    for name, saved in objects.items():
        path = f"{place}${name}" if place else name
        if saved.r_class in _HOLDERS and len(holders) < _DEEPEST:
            yield from _within(saved.members(), path, (*holders, saved))
        elif (kind := _KINDS.get(saved.r_class)) and not (holders and _is_unset(saved)):
            yield _Found(path, kind, saved, holders)


def _is_unset(saved: Saved) -> bool:
    """R fills an unused slot with an empty object of the slot's class."""
    size = {"OM": "maxage", "Data": "Year"}.get(saved.r_class)
    slot = saved.members().get(size or "")
    return size is not None and (slot is None or is_blank(slot.value()))


def _foremost(found: list[_Found], wanted: tuple[str, ...]) -> _Found:
    """A model before a part of one, and an object of its own before one inside another."""

    def rank(each: _Found) -> tuple[bool, bool, int, int]:
        depth = len(each.holders)
        return each.kind in SECTIONS, depth > 0, wanted.index(each.kind), depth

    best = min(map(rank, found))
    first, *others = (each for each in found if rank(each) == best)
    if others:
        names = ", ".join(each.name for each in (first, *others))
        raise InputError(f"It holds several of the kind: {names:.300}. {_PICK}")
    return first


def _from_object(found: _Found, is_picked: bool) -> Any:
    if found.holders and not is_picked:
        note(f"The {found.saved.r_class} {found.name!r} is read.")
    runs = [holder for holder in found.holders if holder.r_class == "Hist"]
    if runs and found.kind == "OM":
        return model_from_run(found.saved, runs[-1])
    slots = found.saved.slots(without=("Misc",))
    if found.kind in SECTIONS:
        return part_from_object(found.kind, slots)
    return model_from_object(slots) if found.kind == "OM" else data_from_object(slots)


_PICK = "Pick one with --name (in Python, name=)."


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
    models = {prefix: titles for prefix, titles in models_in(book).items() if len(titles) > 1}
    if request.name is not None:
        return _picked_from_workbook(book, models, request.name, request)
    if len(request.wanted) == 1 and (title := models_in(book)[""].get(request.wanted[0])):
        return part_from_workbook(book, title, request.wanted[0])
    if models and "OM" in request.wanted:
        whole = [""] if "stock" in models.get("", ()) else [*filter(None, models)] or [""]
        if len(whole) > 1:
            raise InputError(f"It holds several models: {', '.join(whole)}. {_PICK}")
        return model_from_workbook(book, whole[0])
    taken = (
        () if request.wanted[0] in SECTIONS else [t for m in models.values() for t in m.values()]
    )
    title = _best_worksheet(book, [title for title in book.titles if title not in taken], request)
    if title is None:
        if models:
            request.accept("OM")
        raise InputError(_UNRECOGNISED)
    return _from_worksheet(book, title, request)


def _picked_from_workbook(
    book: Workbook, models: Mapping[str, Mapping[str, str]], name: str, request: Request
) -> Any:
    """A worksheet; or a model, by its prefix or, if a part will not do, any of its worksheets."""
    prefixes = [prefix for prefix in models if prefix and "OM" in request.wanted]
    _picked(name, [*prefixes, *book.titles], "worksheet")
    if name in prefixes and (name not in book.titles or request.wanted == ("OM",)):
        return model_from_workbook(book, name)
    for prefix, titles in models.items():
        for section, title in titles.items():
            if title == name and section not in request.wanted and "OM" in request.wanted:
                return model_from_workbook(book, prefix)
    return _from_worksheet(book, name, request)


def _best_worksheet(book: Workbook, titles: list[str], request: Request) -> str | None:
    """The first worksheet if it suits the request, or else the one that best does."""
    first, merits = book.titles[0], {}
    for title in titles:
        merits[title] = _merit(book.grid(title), request)
        if title == first and merits[title] == _FITTING_DATA:
            return title
    if not (best := max(merits.values(), default=_UNKNOWN)):
        return None
    if merits.get(first, _UNKNOWN) >= min(best, _FITTING_PART):
        if left := [title for title in titles[1:] if merits[title] >= _FITTING_PART]:
            note(f"The worksheet {first!r} is read, and not {str(left)[1:-1]}. {_PICK}")
        return first
    title, *rivals = (each for each in titles if merits[each] >= min(best, _FITTING_PART))
    if rivals:
        raise InputError(f"Several worksheets could be read: {[title, *rivals]}. {_PICK}")
    note(f"The worksheet {title!r} is read.")
    return title


_UNKNOWN, _OTHER_KIND, _ONLY_YEARS, _FITTING_PART, _FITTING_DATA = range(5)


def _merit(grid: Grid, request: Request) -> int:
    if (kind := _kind_of(grid)) not in request.wanted:
        return _UNKNOWN if kind is None else _OTHER_KIND
    if kind != "Data":
        return _FITTING_PART
    header = header_of(grid)
    heads = [line[0] for line in grid] if header is None else headings(grid, header)
    fields = {field_of(cell.text) or numbered_field_of(cell.text) for cell in heads}
    return _FITTING_DATA if fields - {None, "name", "year"} else _ONLY_YEARS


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
