"""Opening the data of a conditioning: an `RCMdata`, tables of fleets and surveys, or a `Data`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mps.core.data import Data
from mps.core.errors import InputError
from mse.files.atomic import PathLike, user_path
from mse.files.contents import HOW_TO_PICK, MAX_TEXT_BYTES, Request, check_size
from mse.files.load import FORMATS, Reading, announced, load_data
from mse.files.native.documents import parsed
from mse.files.notes import gathering, naming
from mse.files.r.serialization import RObject, saved_objects
from mse.files.sheets.cells import Grid, Workbook, csv_grid
from mse.files.sheets.fleet_tables import is_fleet_table, slots_from_tables
from mse.files.sheets.year_table import header_of

_OWN_KEYS = {"Chist", "Ehist", "catch_sd", "index_sd", "fleet_names", "index_names"}
_HOLDERS = ("list", "RCModel")


def load_conditioning_data(source: PathLike, name: str | None = None) -> Data | dict[str, Any]:
    """The slots of an `RCMdata`, or the `Data` of a file that `load_data` reads whole."""
    path, slots = user_path(source), None
    with gathering() as notes, naming(path):
        if path.is_dir():
            slots = _from_folder(path)
        elif path.is_file():
            slots = _from_file(Request(path, ("Data",), name, _no_neighbours))
    return load_data(source, name=name) if slots is None else announced(Reading(slots, "", notes))


def _no_neighbours(request: Request) -> tuple[Any, str]:
    raise InputError("It cannot name other files.")


def _from_file(request: Request) -> dict[str, Any] | None:
    form = next(each for each in FORMATS if each.recognises(request))
    if form.most_bytes:
        check_size(len(request.content), form.most_bytes, "The file")
    if request.name is not None and not form.has_members:
        return None
    if form.name in ("JSON", "TOML"):
        values = parsed(request.content, form.name)
        return values if values.keys() & _OWN_KEYS else None
    if form.name == "CSV":
        grid = csv_grid(request.content)
        return slots_from_tables({"": grid}) if is_fleet_table(grid) else None
    if form.name == "workbook":
        return _from_workbook(Workbook(request.content), request)
    return _from_r(request) if form.name == "saved R object" else None


def _from_folder(folder: Path) -> dict[str, Any]:
    tables: dict[str, Grid] = {}
    for path in sorted(each for each in folder.iterdir() if each.suffix.lower() == ".csv"):
        with naming(path.name):
            content = Request(path, ("Data",), None, _no_neighbours).content
            check_size(len(content), MAX_TEXT_BYTES, "The file")
            tables[path.stem] = csv_grid(content)
    if not tables:
        raise InputError("The folder has no CSV file.")
    return slots_from_tables(tables)


def _from_workbook(book: Workbook, request: Request) -> dict[str, Any] | None:
    """Several tables by year are read together, whatever their columns."""
    request.check_name(book.titles, "worksheet")
    tables = {
        title: book.grid(title) for title in ([request.name] if request.name else book.titles)
    }
    is_own = any(is_fleet_table(grid, title) for title, grid in tables.items())
    is_own |= sum(header_of(grid) is not None for grid in tables.values()) > 1
    return slots_from_tables(tables) if is_own else None


def _from_r(request: Request) -> dict[str, Any] | None:
    found = dict(_within(saved_objects(request.content)))
    names = [n for n in found if request.name is None or f"{n}$".startswith(f"{request.name}$")]
    if len(names) > 1:
        raise InputError(f"It holds several RCMdata: {', '.join(names):.300}. {HOW_TO_PICK}")
    if not names:
        return None
    slots = found[names[0]].slots(without=("Misc",))
    index = found[names[0]].members().get("Index")
    return slots | {"index_names": index.column_names() or None if index else None}


def _within(objects: Mapping[str, RObject], place: str = "") -> Iterator[tuple[str, RObject]]:
    for name, saved in objects.items():
        path = f"{place}${name}" if place else name
        if saved.r_class == "RCMdata":
            yield path, saved
        elif saved.r_class in _HOLDERS and path.count("$") < 3:
            yield from _within(saved.members(), path)
