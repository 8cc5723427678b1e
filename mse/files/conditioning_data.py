"""The data of a conditioning: an `RCMdata`, tables by year of fleets and surveys, or a `Data`.

A heading says what its column holds and whose it is, in any order: `catch trawl`, `index_sd_fall`,
`age 3 trawl`. A table's title may say the part that all its columns share.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mps.assessments.common.observations import INDEX_FIELDS
from mps.core.data import Data
from mps.core.errors import InputError, warn
from mps.core.fields import Limits
from mps.numerics.arrays import Array
from mps.numerics.streams import log_sd
from mse.files.atomic import PathLike, user_path
from mse.files.contents import (
    Reading,
    Request,
    announced,
    check_shape,
    gathering,
    naming,
    note_unknown,
    read_text_bytes,
)
from mse.files.load import format_of, load_data
from mse.files.native.documents import parsed
from mse.files.r.serialization import called, only_one, saved_objects, within
from mse.files.sheets.cells import Grid, Row, Workbook, csv_grid
from mse.files.sheets.data_sheet import (
    columns_as_rows,
    constant,
    field_of,
    header_of,
    headings,
    numbered_field_of,
)
from operating_models.inputs.component import MAX_AGE, MAX_YEARS

_OWN_KEYS = {"Chist", "Ehist", "catch_sd", "index_sd", "fleet_names", "index_names"}
# fmt: off
_SYNONYMS = {
    "cat": "catch", "chist": "catch", "catches": "catch", "ehist": "effort", "ind": "index",
    "indices": "index", "ages": "age", "caa": "age", "lengths": "length", "cal": "length",
    "se": "sd", "unit": "units",
}
_SLOTS = {
    "catch": "catch", "catch sd": "catch_sd", "catch cv": "catch_cv", "effort": "effort",
    "equilibrium catch": "equilibrium_catch", "equilibrium catch sd": "equilibrium_catch_sd",
    "equilibrium effort": "equilibrium_effort", "block": "selection_block",
    "mean length": "mean_length", "mean weight": "mean_weight", "mean length cv": "mean_size_cv",
    "mean weight cv": "mean_size_cv", "index": "index", "index sd": "index_sd",
    "index cv": "index_cv", "index timing": "index_timing", "index units": "index_units",
    "index absolute": "index_absolute", "age": "age", "length": "length", "age ess": "age_size",
    "length ess": "length_size",
}
# fmt: on
_BY_WORDS = {frozenset(words.split()): slot for words, slot in _SLOTS.items()}
_WORDS = frozenset().union(*_BY_WORDS)
_CONSTANTS = ("equilibrium", "mean_size_cv", "index_units", "index_absolute")
_SERIES = ("catch", "effort", "mean_length", *INDEX_FIELDS.values())  # Of the fields of a `Data`.
_SAMPLES = ("age", "length")
_SETTINGS = ("_sd", "_cv", "_timing", "_units", "_absolute")
_TOTALS = {"total", "sum", "all"}
_NUMBER = re.compile(r"[0-9]{1,6}([.,][0-9]+)?\+?")


class Heading(NamedTuple):
    """What a column holds, whose it is, and for a sample its age or the midpoint of its bin."""

    slot: str
    owner: str
    size: float = 0.0


Columns = dict[Heading, dict[int, float]]


def load_conditioning_data(source: PathLike, name: str | None = None) -> Data | dict[str, Any]:
    """The slots of an `RCMdata`, or the `Data` of a file that `load_data` reads whole."""
    path, slots = user_path(source), None
    with gathering() as notes, naming(path):
        if path.is_dir():
            slots = _from_folder(path)
        elif path.is_file():
            slots = _from_file(Request(path, ("Data",), name))
    return load_data(source, name=name) if slots is None else announced(Reading(slots, "", notes))


def _from_file(request: Request) -> dict[str, Any] | None:
    form = format_of(request)
    if request.name is not None and not form.has_members:
        return None
    if form.name in ("JSON", "TOML"):
        values = parsed(request.content, form.name)
        return values if values.keys() & _OWN_KEYS else None
    if form.name == "CSV":
        grid = csv_grid(request.content)
        return _slots_from_tables({"": grid}) if _is_fleet_table(grid) else None
    if form.name == "workbook":
        return _from_workbook(Workbook(request.content), request)
    return _from_r(request) if form.name == "saved R object" else None


def _from_folder(folder: Path) -> dict[str, Any]:
    tables: dict[str, Grid] = {}
    for path in sorted(each for each in folder.glob("*.[cC][sS][vV]") if each.is_file()):
        with naming(path.name):
            tables[path.stem] = csv_grid(read_text_bytes(path))
    if not tables:
        raise InputError("The folder has no CSV file.")
    return _slots_from_tables(tables)


def _from_workbook(book: Workbook, request: Request) -> dict[str, Any] | None:
    """Several tables by year are read together, whatever their columns."""
    request.check_name(book.titles, "worksheet")
    tables = {title: book.grid(title) for title in book.titles if request.name in (None, title)}
    is_own = any(_is_fleet_table(grid, title) for title, grid in tables.items())
    is_own |= sum(header_of(grid) is not None for grid in tables.values()) > 1
    return _slots_from_tables(tables) if is_own else None


def _from_r(request: Request) -> dict[str, Any] | None:
    meant = called([*within(saved_objects(request.content))], request.name)
    if not (found := only_one([x for x in meant if x.saved.r_class == "RCMdata"], "RCMdata")):
        return None
    index = found.saved.members().get("Index")
    names = index.column_names() if index else []
    return found.saved.slots(without=("Misc",)) | {"index_names": names or None}


def _is_fleet_table(grid: Grid, title: str = "") -> bool:
    """Whether a table by year has a column that a `Data` has no place for."""
    header = _header(grid, title)
    labels = [] if header is None else [cell.text for cell in headings(grid, header)]
    known = (label for label in labels if not field_of(label) and not numbered_field_of(label))
    return any(_heading(label, title) for label in known)


def _slots_from_tables(tables: Mapping[str, Grid]) -> dict[str, Any]:
    """The slots of a conditioning's data, from tables by their titles."""
    columns: Columns = {}
    for title, grid in tables.items():
        with naming(f"table {title}" if title else ""):
            for heading, row, values in _columns(grid, title):
                if columns.setdefault(heading, values) is not values:
                    raise InputError(f"{row.label!r:.60} in {row.head.place} is given twice.")
    fished = [each for each in columns if each.slot in ("catch", "effort")]
    if not fished:
        raise InputError("No column is headed catch or effort.")
    stated = [year for each in fished for year in columns[each]]
    years = np.arange(min(stated), max(stated) + 1)
    Limits(1, MAX_YEARS).check("The number of years", len(years))
    seen = {year for values in columns.values() for year, x in values.items() if not np.isnan(x)}
    if outside := sorted(seen - set(years.tolist())):
        raise InputError(f"These years have data, but no row of catch: {str(outside)[1:-1]:.200}.")
    fleets = list(dict.fromkeys(each.owner for each in fished))
    if len(fleets) > 1 and _TOTALS.intersection(fleets):
        raise InputError("A total of the fleets' catches would be counted twice; take it out.")
    surveys = list(dict.fromkeys(each.owner for each in columns if each.slot == "index"))
    slots = _arrays(columns, years, {"catch": fleets, "index": surveys})
    names = {"fleet_names": [name or "fleet" for name in fleets]}
    names["index_names"] = [name or "index" for name in surveys]
    return _in_own_terms(slots) | names | ({"year": years} if years[0] != 1 else {})


def _header(grid: Grid, title: str) -> int | None:
    """In a table of ages or lengths the headings may be bare numbers."""
    if (sample := _heading("1", title)) is None or sample.slot not in _SAMPLES:
        return header_of(grid)
    named = (at for at in range(len(grid)) if any(field_of(c.text) == "year" for c in grid[at]))
    return next((at for at in named if sum(bool(cell.text) for cell in grid[at]) > 1), None)


def _heading(label: str, title: str) -> Heading | None:
    """The title counts only for a label that does not say what it holds."""
    if (name := field_of(label)) and name.removesuffix("_cv") not in _SERIES:
        return None
    for text in (label, f"{title} {label}"):
        words = re.sub(r"(?i)\b(age|length)(?=[0-9])", r"\1 ", text[:200].replace("_", " "))
        tokens = [_SYNONYMS.get(word, word) for word in re.findall(r"[\w.,+]+", words.casefold())]
        if (slot := _BY_WORDS.get(_WORDS.intersection(tokens))) is None:
            continue
        rest = [word for word in tokens if word not in _WORDS]
        if slot not in _SAMPLES:
            return Heading(slot, " ".join(rest))
        if sizes := [at for at, word in enumerate(rest) if _NUMBER.fullmatch(word)]:
            size = rest.pop(sizes[0] if text is label else sizes[-1])
            return Heading(slot, " ".join(rest), float(size.rstrip("+").replace(",", ".")))
    return None


def _columns(grid: Grid, title: str) -> Iterator[tuple[Heading, Row, dict[int, float]]]:
    if (header := _header(grid, title)) is None:
        warn("It has no row of headings that names the year, so it is ignored.")
        return
    rows = columns_as_rows(grid, header, are_series=True)
    years = next(row for row in rows if field_of(row.label) == "year")
    for row in (row for row in rows if row is not years):
        if (heading := _heading(row.label, title)) is None:
            note_unknown("The column", row.label, _SLOTS)
            continue
        values = row.numbers(len(row.cells))
        if heading.slot.startswith(_CONSTANTS):
            values[:] = Row(row.head, constant(row.head, list(row.cells))).numbers(1)
        elif heading.slot.endswith(_SETTINGS) and np.isnan(values[1:]).all():
            values[:] = values[0]  # As in a data sheet.
        yield heading, row, {int(c.number): x for c, x in zip(years.cells, values, strict=True)}


def _arrays(columns: Columns, years: Array, owners: Mapping[str, list[str]]) -> dict[str, Array]:
    """Each slot by (year, size, owner). Only samples have more than one size."""
    ages = [each.size for each in columns if each.slot == "age"]
    if any(age % 1 or age > MAX_AGE for age in ages):
        raise InputError(f"The ages in the headings must be whole numbers up to {MAX_AGE}.")
    sizes: dict[str, list[float]] = {"age": list(range(int(max(ages, default=0)) + 1))}
    sizes["length"] = sorted({each.size for each in columns if each.slot == "length"})
    slots = {"length_bins": np.array(sizes["length"])}
    for heading, values in columns.items():
        kind, places = _owner(heading, owners)
        name = f"{kind}_at_{heading.slot}" if heading.slot.startswith(_SAMPLES) else heading.slot
        along = sizes.get(heading.slot, [0.0])
        if name not in slots:
            check_shape(shape := (len(years), len(along), len(owners[kind])), name)
            slots[name] = np.full(shape, np.nan)
        for place in places:
            if not np.isnan(cells := slots[name][:, along.index(heading.size), place]).all():
                raise InputError(f"{name} is given twice for {owners[kind][place]!r:.60}.")
            cells[:] = [values.get(year, np.nan) for year in years.tolist()]
    return slots


def _owner(heading: Heading, owners: Mapping[str, list[str]]) -> tuple[str, list[int]]:
    """Whether a column is a fleet's or a survey's, and which. An unnamed setting is everyone's."""
    is_sample = heading.slot.startswith(_SAMPLES)
    own = "index" if heading.slot.startswith("index") else "catch"
    kinds = [kind for kind in (owners if is_sample else [own]) if heading.owner in owners[kind]]
    if len(kinds) > 1 and heading.owner:
        raise InputError(
            f"{heading.owner!r:.60} is a fleet and an index, so whose are its samples?"
        )
    is_for_all = heading.slot.endswith(_SETTINGS) or len(owners[own]) == 1
    if not heading.owner and is_for_all and own not in kinds:
        return own, list(range(len(owners[own])))
    if kinds:
        return kinds[0], [owners[kinds[0]].index(heading.owner)]
    known = ", ".join(repr(name) for names in owners.values() for name in names)
    raise InputError(
        f"There is a column of {heading.slot} for {heading.owner!r:.60}, which has no column of"
        f" catch, effort or index. The fleets and indices are: {known:.200}."
    )


def _in_own_terms(arrays: Mapping[str, Array]) -> dict[str, Any]:
    """Constants as one value, CVs as standard deviations, and one kind of mean size."""
    slots: dict[str, Any] = {}
    for name, values in arrays.items():
        is_whole = name == "length_bins" or name.endswith(("_at_age", "_at_length"))
        slots[name] = values if is_whole else values[:, 0]
        if name.startswith(_CONSTANTS):
            slots[name] = np.fmax.reduce(slots[name], axis=0)
        if name.endswith("_size"):  # Where a column of sizes is absent, every fish counts.
            fish = np.nansum(arrays.get(name.removesuffix("_size"), values), axis=1)
            slots[name] = np.where(np.isnan(slots[name]).all(axis=0), fish, slots[name])
    for name in ("catch", "index"):
        if (cv := slots.pop(f"{name}_cv", None)) is not None:
            sd = slots.get(f"{name}_sd", np.nan)
            Limits(0, 1e6, gaps=True).check(f"The CV of {name}", cv)
            if not np.isnan(cv + sd).all():
                raise InputError(f"Some {name} has both an sd and a CV; give one.")
            slots[f"{name}_sd"] = np.fmax(sd, log_sd(cv))
    if {"mean_length", "mean_weight"} <= slots.keys():
        raise InputError("There are both mean lengths and mean weights; only one can be fitted.")
    for name in slots.keys() & {"mean_length", "mean_weight"}:
        slots |= {"mean_size": slots.pop(name), "mean_size_type": name.removeprefix("mean_")}
    return slots
