"""Writing data sheets, component CSVs and workbooks in the layouts that openMSE reads."""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mps.core.data import Data
from mps.core.data_fields import FIELDS
from mse.files.atomic import whole_file
from mse.files.native.writer import described
from mse.files.sheets.data_sheet import LABELS, NUMBERED
from mse.files.sheets.model_sheet import TITLES
from operating_models import OperatingModel
from operating_models.inputs.component import Component
from operating_models.inputs.model import PARTS

Lines = Sequence[Sequence[Any]]
"""Rows of text and numbers. None is a blank cell, and NaN a gap."""

_TABLE_COLUMNS = ("year", "catch", "catch_cv", "index", "index_cv", "effort", "mean_length")
_ENTRIES = {"range": "Lower and upper bound: ", "flag": "TRUE or FALSE: "}
_NUMBERED_LINES = (
    ["# Additional indices: values and CVs by year, selection by age from 0. Then Index 2 ..."],
    ["Index 1"],
    ["CV Index 1"],
    ["Vuln Index 1"],
    ["# Samples: add a row for each year such as CAA 2020 (from age 0) or CAL 2020 (by bin)"],
)


def data_lines(data: Data) -> Lines:
    """The first simulation as a data sheet. openMSE needs it to start with the two names."""
    first = data.select(0)
    lines: list[Sequence[Any]] = []
    edges, labels = data.length_bins, dict(LABELS)
    if np.array_equal(data.length_midpoints, (edges[1:] + edges[:-1]) / 2):
        del labels["length_midpoints"]  # openMSE refuses the true midpoints of uneven bins.
    for name, label in labels.items():
        if first.has(name)[0] or name in ("name", "common_name"):
            lines.append([label, *np.ravel(_values(first, name)).tolist()])
        elif name == "last_historical_year":
            lines.append([label, *data.year[-1:].tolist()])
    if first.has("additional_indices")[0]:
        names = [name for name in NUMBERED if "index" in FIELDS[name].dims]
        for k in range(first.additional_indices.shape[1]):
            for name in names:
                rows = _values(first, name)[0]
                lines.append([f"{NUMBERED[name]} {k + 1}", *(rows[k] if k < len(rows) else [])])
    for name in ("catch_at_age", "catch_at_length"):
        if first.has(name)[0]:
            rows = zip(data.year, _values(first, name)[0], strict=True)
            lines += [[f"{NUMBERED[name]} {year}", *row] for year, row in rows]
    return _reaching_oldest_age(lines, data.max_age)


def _reaching_oldest_age(lines: Lines, max_age: int | None) -> Lines:
    """openMSE reads a cell for every age from each row by age."""
    labels = (LABELS | NUMBERED).items()
    by_age = tuple(label for name, label in labels if FIELDS[name].dims[-1:] == ("age",))
    width = max_age + 2 if max_age else 0
    return [
        [*line, *[math.nan] * (width - len(line))] if line[0].startswith(by_age) else line
        for line in lines
    ]


def _values(data: Data, name: str) -> Any:
    return data.padded(name) if "year" in FIELDS[name].dims else getattr(data, name)


def part_lines(part: Component, slots: Mapping[str, Any]) -> Lines:
    """A row for each of openMSE's fields, filled from `slots` under openMSE's names."""
    lines = []
    for row in part.openmse_slots().values():
        value = slots.get(row.openmse)
        lines.append([row.openmse, *(value if isinstance(value, list) else [value])])
    return lines


def model_sheets(model: OperatingModel) -> dict[str, Lines]:
    """The five worksheets of a model."""
    slots = model.to_openmse()
    parts = {title: getattr(model, section, model) for section, title in TITLES.items()}
    return {
        title: [["Slot"], *part_lines(part, slots | {"Name": part.name})]
        for title, part in parts.items()
    }


def blank_sheets(kind: str) -> dict[str, Lines]:
    """The worksheets of a template."""
    if kind in ("table", "data"):
        return {"Data": [_TABLE_COLUMNS] if kind == "table" else _blank_data()}
    header = [["Slot"]] if kind == "model" else []
    return {
        title: [*header, *_blank_part(PARTS.get(section, OperatingModel))]
        for section, title in TITLES.items()
        if kind in ("model", section)
    }


def _blank_data() -> Lines:
    """Labels, each with its meaning where no value will be typed over it."""
    lines = [
        [label, None, FIELDS[name].meaning] if FIELDS[name].dims in ((), ("sim",)) else [label]
        for name, label in LABELS.items()
    ]
    return [*lines, *_NUMBERED_LINES]


def _blank_part(part: type[Component]) -> Lines:
    lines: list[list[str | None]] = []
    for row in part.openmse_slots().values():
        tip = _ENTRIES.get(row.kind, "") + described(row).removesuffix(f" ({row.openmse})")
        tip += ". Blank is TRUE" if row.name == "relative_lengths" else ""
        if row.kind in ("numbers", "wholes"):
            lines += [[f"# {tip}, along the next row"], [row.openmse]]
        else:
            required = ". Required" if row.default is None else ""
            lines.append([row.openmse, None, None, tip + required])
    return lines


def write_sheets(path: Path, sheets: Mapping[str, Lines], overwrite: bool) -> None:
    """Write a worksheet for each title, or the only sheet as CSV."""
    with whole_file(path, overwrite=overwrite) as draft:
        if path.suffix.lower() == ".csv":
            _write_csv(draft, *sheets.values())
        else:
            _write_workbook(draft, sheets)


def _write_csv(path: Path, lines: Lines) -> None:
    width = max(2, *map(len, lines))
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        padded = ([*line, *[None] * (width - len(line))] for line in lines)
        csv.writer(file).writerows([_csv_cell(cell) for cell in line] for line in padded)


def _csv_cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would take it for a formula. Our reader drops the apostrophe again.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    if isinstance(value, bool):
        return str(value).upper()
    if value is None or math.isnan(value):
        return "" if value is None else "NA"
    return repr(float(value)).removesuffix(".0")


def _write_workbook(path: Path, sheets: Mapping[str, Lines]) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        sheet.column_dimensions["A"].width = min(max(len(line[0]) for line in lines) + 4, 36)
        for row, line in enumerate(lines, 1):
            for column, value in enumerate(line, 1):
                _fill(sheet.cell(row, column), value)
    book.save(path)


def _fill(cell: Any, value: Any) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if isinstance(value, str):
        if value:
            cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", value).encode(errors="replace").decode()
            cell.data_type = "s"  # Never a formula.
    elif isinstance(value, bool):
        cell.value = value
    elif value is not None and math.isnan(value):
        cell.value = "NA"  # openMSE takes a sheet to end at its last filled column.
    elif value is not None and math.isfinite(value):
        # openpyxl would round a number to 16 digits, one short of exact.
        cell.value = _csv_cell(value)
        cell.data_type = "n"
