"""Reading the worksheets of an operating model, and the CSV file of one part."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mps.core.errors import InputError, warn
from mse.files.contents import Ignored, naming, note_unknown
from mse.files.r.slots import (
    BLOCK_BOUNDS,
    RENAMED,
    RETIRED,
    StoredPart,
    assembled,
    part_from_slots,
    slot_names,
)
from mse.files.sheets.cells import Row, Workbook, keep_first, labelled_rows, simplified
from operating_models import OperatingModel
from operating_models.inputs.component import Component
from operating_models.inputs.model import PARTS

TITLES = {"stock": "Stock", "fleet": "Fleet", "obs": "Obs", "imp": "Imp", "": "OM"}
"""The worksheet of each part; "" is the model's own settings."""

# Lists that have as many values as another row.
_AS_LONG_AS = {"EffLower": "EffYears", "EffUpper": "EffYears"}
_AS_LONG_AS |= {name: "SelYears" for bounds in BLOCK_BOUNDS.values() for name in bounds}


def models_in(book: Workbook) -> dict[str, dict[str, str]]:
    """The worksheets named after a part, by what comes before that name and by section.

    DLMtool 3 and 4 kept several models in a workbook, as `BreamStock`, `BreamFleet` and so on.
    """
    models: dict[str, dict[str, str]] = {"": {}}
    for title in book.titles:
        for section, name in TITLES.items():
            if found := re.fullmatch(rf"\s*(.*?)[\s_.-]*{name}[\s_:]*", title, re.I):
                models.setdefault(found[1], {}).setdefault(section, title)
    return {
        prefix: titles
        for prefix, titles in models.items()
        if not prefix or {"stock", "fleet"} <= titles.keys()
    }


def model_from_workbook(book: Workbook, prefix: str) -> OperatingModel:
    """The model in the worksheets Stock, Fleet, Obs, Imp and OM that have this prefix."""
    models = models_in(book)
    titles = models[""] | models[prefix]  # Models may share a part.
    absent = ", ".join(prefix + name for key, name in TITLES.items() if key not in titles)
    if absent and not prefix:
        raise InputError(
            f"An operating model needs the worksheets {', '.join(TITLES.values())}; "
            f"this workbook lacks {absent}."
        )
    if prefix:
        lacking = f" Defaults stand in for {absent}." if absent else ""
        warn(f"The worksheets {', '.join(titles.values())} are read.{lacking}")
    parts = [part_from_workbook(book, titles[key], key) for key in TITLES if key and key in titles]
    settings: dict[str, Any] = {"Name": [prefix]}
    if "" in titles:
        with naming(f"sheet {titles['']}"):
            settings = _slots(labelled_rows(book.grid(titles[""])), "")
    return assembled({k: v for k, v in settings.items() if k in slot_names("")}, parts)


def part_from_workbook(book: Workbook, title: str, section: str) -> StoredPart:
    """The part in one worksheet."""
    with naming(f"sheet {title}"):
        return part_from_rows(labelled_rows(book.grid(title)), section)


def part_from_rows(rows: Sequence[Row], section: str) -> StoredPart:
    """The part in the rows of one sheet."""
    slots = _slots(rows, section)
    defaults = {
        "common_name": None if "Common_Name" in slots else "Not specified",
        "current_year": next((n for n in slots.get("nyears", ()) if not np.isnan(n)), None),
        "area_1_closed": False,
        "retention_l5": 0,
        "retention_full": 0.001,
        "retention_at_linf": 1,
    }
    return part_from_slots(section, slots, defaults)


def section_of(rows: Sequence[Row]) -> tuple[str, int]:
    """The part to which most of the labels belong, and how many do."""
    labels = {simplified(row.label) for row in rows} - {"name"}
    known = {section: {*map(simplified, slot_names(section))} for section in TITLES if section}
    counts = {section: len(labels & names) for section, names in known.items()}
    return max(counts.items(), key=lambda count: count[1])


def _slots(rows: Sequence[Row], section: str) -> dict[str, Any]:
    component: type[Component] = PARTS.get(section, OperatingModel)
    named = _named(rows, component)
    kinds = {row.openmse: row.kind for row in component.slots().values()}
    kinds |= {old: kinds[new] for old, new in RENAMED.get(section, {}).items()}
    kinds |= {"M2": "numbers", "SelYears": "numbers", "Btbias": "range", "Btbiascv": "range"}
    slots = {name: _value(name, kinds.get(name), named) for name in named}
    if "MPA" in named and named["MPA"].leading > 1:
        slots["MPA"] = _table(named["MPA"], rows)
    return slots


def _named(rows: Sequence[Row], component: type[Component]) -> dict[str, Row]:
    """The rows by openMSE's name. A label in another case counts unless the exact one is there."""
    known = {name: name for name in (*RETIRED, *slot_names(component.section))}
    known |= {name: row.openmse for name, row in component.slots().items()}
    labels = {row.label for row in rows}
    loosely = {simplified(label): name for label, name in known.items() if label not in labels}
    named: dict[str, Row] = {}
    for row in rows:
        if name := known.get(row.label) or loosely.get(simplified(row.label)):
            keep_first(named, name, row)
        elif row.label and simplified(row.label) != "slot":
            if row.label.startswith("#") or not (named or row.width()):
                warn(f"{row.label!r:.60} in {row.head.place}", Ignored)
            else:
                note_unknown(f"In {row.head.place}, the label", row.label, known)
    return named


def _value(name: str, kind: str | None, rows: Mapping[str, Row]) -> Any:
    row = rows[name]
    if kind == "text" or (kind is None and name in RETIRED):
        return [row.text]
    if kind == "flag":
        return [] if not row.cells or row.cells[0].is_gap else [row.text]
    if name in _AS_LONG_AS and (other := rows.get(_AS_LONG_AS[name])) and other.leading:
        return row.numbers(other.leading)
    if kind in ("numbers", "wholes") or name in _AS_LONG_AS or (name == "M" and row.leading > 2):
        return row.unbroken()
    values = row.numbers(1 if kind in ("number", "whole") else 2, commented=True)
    if row.width(len(values)) > row.leading:
        raise InputError(
            f"{row.label!r} has an upper bound, but no number in {row.cells[0].place}."
        )
    return values[: row.leading]


def _table(first: Row, rows: Sequence[Row]) -> Any:
    """A row and the rows without a label that follow it."""
    table = [first]
    for row in rows:
        if row.head.row > first.head.row:
            if row.label or not row.leading:
                break
            table.append(Row(first.head, row.cells))
    return np.array([row.numbers(first.leading) for row in table])
