"""CSV files and workbooks as grids of cells."""

import collections
import csv
import io
import itertools
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from mps.core.errors import InputError
from mse.files.cells import Cell, DecimalMark, Row, trimmed
from mse.files.contents import (
    MAX_FORMATTED_BYTES,
    MAX_WORKBOOK_BYTES,
    MEGABYTE,
    check_size,
    decoded,
)
from mse.files.notes import note, parsing

MAX_CELLS = 2_000_000
MAX_ROWS = 10_000

Grid = list[list[Cell]]
"""The rows that hold something, from the first column that does."""

_FIRST_SEPARATOR = re.compile(r'^ *+(?:"[^"\n]*+")?+[^,;\t|\n]*+([,;\t|])', re.M)
_DECLARED_SEPARATOR = re.compile(r'"?sep=([,;\t|])"?[,;\t]*(?=\n)', re.I)
# Only rows and cells that state their place: where they do not, the empty ones count for it.
_NO_CONTENT = rb' r="[^>]*+(?:(?<=/)>|>%b</%b>)\s*+'
_EMPTY_CELL = b"<c" + _NO_CONTENT % (b"", b"c")
_EMPTY_ROW = b"<row" + _NO_CONTENT % (rb"\s*+(?:%b)*+" % _EMPTY_CELL, b"row")
_EMPTY_CELLS, _EMPTY_ROWS = (re.compile(b"%b(?:%b)*+" % (x, x)) for x in (_EMPTY_CELL, _EMPTY_ROW))


def csv_grid(content: bytes) -> Grid:
    """The cells of a text table, whatever its encoding, separator and decimal mark."""
    text = decoded(content)
    if declared := _DECLARED_SEPARATOR.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        # Labels and years hold no separator, so the first on a line is never a decimal comma.
        counts = collections.Counter(_FIRST_SEPARATOR.findall(text))
        separator = counts.most_common(1)[0][0] if counts else " "
    _check_cells(text.count(separator) + text.count("\n"))
    with parsing("a table"):
        # A quote that is never closed swallows the last, added line.
        stream = io.StringIO(f"{text}\nend\n")
        *lines, last = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    if last != ["end"]:
        raise InputError(f"A quote mark in row {len(lines) + 1} is never closed.")
    if not text.endswith("\n"):
        _check_last_line(lines)
    # R writes NA for missing text too.
    values = [["" if item.strip() == "NA" else item for item in line] for line in lines]
    return _grid(enumerate(values, 1), "," if separator == ";" else ".")


def _check_last_line(lines: list[list[str]]) -> None:
    """Programs write rows of one width and end the last, so a short, open one was likely cut."""
    *others, last = lines or [[]]
    widths = {len(line) for line in others if line}
    if len(others) > 1 and len(widths) == 1 and len(last) < min(widths) and "".join(last).strip():
        message = f"The file seems cut short in row {len(lines)}; if it is whole, end that line."
        if len(last) > 8 or last[-1] == "":  # Not a row that someone typed.
            raise InputError(message)
        note(message)


class Workbook:
    """An .xlsx file, whose worksheets are read when asked for."""

    def __init__(self, content: bytes) -> None:
        import openpyxl

        with parsing("an .xlsx workbook"):
            content = _without_empty_cells(content)
            self._values, self._formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=saved)
                for saved in (True, False)
            )
            self.titles: list[str] = [sheet.title for sheet in self._values.worksheets]

    def grid(self, title: str) -> Grid:
        """The cells of one worksheet, with the values last saved for its formulas."""
        with parsing("an .xlsx workbook"):
            lines = list(self._lines(title))
        return _grid(lines, ".")

    def _lines(self, title: str) -> Iterator[tuple[int, list[Any]]]:
        sheets = self._values[title], self._formulas[title]
        for sheet in sheets:
            sheet.reset_dimensions()  # Some programs declare a wrong extent.
        count = 0
        lines = zip(sheets[0].rows, sheets[1].values, strict=True)
        for row, (values, formulas) in enumerate(lines, 1):
            _check_cells(count := count + max(len(values), 1))
            if values:
                yield row, list(map(_shown, values, formulas))


def _shown(cell: Any, formula: Any) -> Any:
    """A formula that was never calculated is shown as text, so that it is reported."""
    return formula if cell.value is None and cell.data_type == "n" else cell.value


def _without_empty_cells(content: bytes) -> bytes:
    """The workbook without the cells that hold only a format, of which there may be millions."""
    source = zipfile.ZipFile(io.BytesIO(content))
    members = source.infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise InputError("It is a zip archive, but not an .xlsx workbook.")
    size = sum(member.file_size for member in members)
    if size < MEGABYTE:
        return content
    check_size(size, MAX_FORMATTED_BYTES, "Unpacked, the workbook")
    with zipfile.ZipFile(lean := io.BytesIO(), "w") as target:
        for member in members:
            with source.open(member) as stream, target.open(member.filename, "w") as copy:
                # A row that is split between two pieces is merely kept.
                while piece := stream.read(MEGABYTE):
                    if member.filename.startswith("xl/worksheets/"):
                        piece = _EMPTY_CELLS.sub(b"", _EMPTY_ROWS.sub(b"", piece))
                    copy.write(piece)
                    check_size(lean.tell(), MAX_WORKBOOK_BYTES, "Unpacked, the workbook")
    return lean.getvalue()


def labelled_rows(grid: Grid) -> list[Row]:
    """Each row as its first cell and the rest."""
    return [Row(line[0], line[1:]) for line in grid]


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"The sheet has more cells than the limit of {MAX_CELLS:,}.")


def _grid(lines: Iterable[tuple[int, Sequence[Any]]], usual_mark: str) -> Grid:
    tidied = {row: _tidied(line) for row, line in lines}
    filled = {row: line for row, line in tidied.items() if line}
    margin = min((_margin(line) for line in filled.values()), default=0)
    texts = (item for line in filled.values() for item in line if isinstance(item, str))
    mark = DecimalMark(texts, usual_mark)
    return [
        [
            mark.cell(item, row, column)
            if isinstance(item, str)
            else Cell(f"{item:.15g}", item, row, column)
            for column, item in enumerate(line[margin:], margin + 1)
        ]
        for row, line in filled.items()
    ]


def _tidied(line: Sequence[Any]) -> list[str | float]:
    items = [_value(item) for item in line]
    while items and items[-1] == "":
        items.pop()
    return items


def _value(item: Any) -> str | float:
    if type(item) in (int, float) and abs(item) < 1e308 and math.isfinite(item):
        return float(item)
    return "" if item is None else trimmed(str(item))


def _margin(line: Sequence[Any]) -> int:
    return len(list(itertools.takewhile(lambda item: item == "", line)))
