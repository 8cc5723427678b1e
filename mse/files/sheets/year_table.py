"""Reading a plain table: a header, then a row for each year."""

import math
import re

from mps.core.data_fields import FIELDS
from mps.core.errors import InputError, warn
from mps.core.fields import Limits
from mse.files.sheets.cells import Cell, Grid, Row
from mse.files.sheets.data_sheet import field_of, numbered_field_of
from operating_models.inputs.limits import MAX_YEARS

MAX_COLUMNS = 5000


def header_of(grid: Grid) -> int | None:
    """The position of the row that names a year column and others, if there is one."""
    for position, line in enumerate(grid):
        names = [field_of(_without_unit(cell.text)) for cell in line]
        if "year" in names:
            if any(cell.is_number for cell in line):
                if names[0] == "year":
                    return None
            elif sum(bool(cell.text) for cell in line) > 1:
                return position
    return None


def headings(grid: Grid, start: int) -> list[Cell]:
    """The names of the columns, without their units."""
    return [cell._replace(text=_without_unit(cell.text)) for cell in grid[start]]


def columns_as_rows(grid: Grid, start: int, are_series: bool = False) -> list[Row]:
    """The table turned into the rows of a data sheet, with the years in order and none skipped."""
    header = headings(grid, start)
    Limits(1, MAX_COLUMNS).check("The number of columns", len(header))
    year_column = [field_of(cell.text) for cell in header].index("year")
    lines = _by_year(grid[start + 1 :], header, year_column)
    years = range(min(lines), max(lines) + 1)
    Limits(1, MAX_YEARS).check("The number of years", len(years))
    if skipped := [year for year in years if year not in lines]:
        warn(f"Years without a row are read as missing: {str(skipped)[1:-1]:.200}.")
    rows = []
    for column, head in enumerate(header):
        cells = [_cell_at(lines.get(year, []), column) for year in years]
        if column == year_column:
            cells = [head._replace(text=str(year), number=float(year)) for year in years]
        if head.text:
            is_series = are_series or _is_series(head.text)
            rows.append(Row(head, cells if is_series else constant(head, cells)))
    return rows


def _without_unit(label: str) -> str:
    if field_of(label):
        return label
    return re.sub(r"[(\[][^(\[]*[)\]]$", "", label[:200]).lstrip("# ").strip()


def _cell_at(line: list[Cell], column: int) -> Cell:
    return line[column] if column < len(line) else Cell("", math.nan, 0, 0)


def _by_year(body: Grid, header: list[Cell], year_column: int) -> dict[int, list[Cell]]:
    dated = [i for i, line in enumerate(body) if _cell_at(line, year_column).is_number]
    if not dated:
        raise InputError(f"The column {header[year_column].text!r} holds no years.")
    lines: dict[int, list[Cell]] = {}
    for position, line in enumerate(body):
        cell = _cell_at(line, year_column)
        if cell.is_number:
            _check_line(line, cell, len(header))
            if (first := lines.setdefault(int(cell.number), line)) is not line:
                raise InputError(
                    f"The year {cell.text} is in rows {first[0].row} and {cell.row}; "
                    "the table must have one row for each year."
                )
        elif any(each.is_number for each in line):
            message = f"Row {line[0].row} has values, but {cell.text!r:.40} for its year"
            if position < dated[-1] or cell.text[:1].isdigit():
                raise InputError(f"{message}; it must be a whole number.")
            warn(f"{message}, so it is ignored.")
    return lines


def _check_line(line: list[Cell], year: Cell, columns: int) -> None:
    if year.number % 1 or abs(year.number) > 9999:
        raise InputError(f"The year in {year.place} is {year.text}; it must be a whole year.")
    if _cell_at(line, columns).is_number:
        raise InputError(
            f"There is a number without a heading in {line[columns].place}. "
            "Give the column a name, or look for a separator inside a number."
        )


def _is_series(label: str) -> bool:
    name = field_of(label)
    if name is None:
        place = numbered_field_of(label)
        if place is None or "index year" in " ".join(FIELDS[place[0]].dims):
            return True
    elif "year" in FIELDS[name].dims:
        return True
    elif FIELDS[name].dims in ((), ("sim",)):
        return False
    raise InputError(f"The column {label!r} is not by year; it needs a data sheet (see mse init).")


def constant(head: Cell, cells: list[Cell]) -> list[Cell]:
    """The one value of a column such as natural_mortality, given once or in every row."""
    filled = [cell for cell in cells if not cell.is_gap]
    for cell in filled:
        if cell.text != filled[0].text and cell.number != filled[0].number:
            raise InputError(
                f"{head.text!r} is one value for all years, but it is {filled[0].text:.40} in "
                f"row {filled[0].row} and {cell.text:.40} in row {cell.row}."
            )
    return filled[:1]
