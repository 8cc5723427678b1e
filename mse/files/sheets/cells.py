"""CSV files and workbooks as grids of cells, and numbers as people write them."""

import collections
import csv
import io
import itertools
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mps.core.errors import InputError, warn
from mps.numerics.arrays import Array
from mse.files.contents import (
    MAX_FORMATTED_BYTES,
    MAX_WORKBOOK_BYTES,
    MEGABYTE,
    check_size,
    decoded,
    parsing,
)

MAX_CELLS = 2_000_000
MAX_ROWS = 10_000

_FIRST_SEPARATOR = re.compile(r'^ *+(?:"[^"\n]*+")?+[^,;\t|\n]*+([,;\t|])', re.M)
_DECLARED_SEPARATOR = re.compile(r'"?sep=([,;\t|])"?[,;\t]*(?=\n)', re.I)
# Only rows and cells that state their place: where they do not, the empty ones count for it.
_NO_CONTENT = rb' r="[^>]*+(?:(?<=/)>|>%b</%b>)\s*+'
_EMPTY_CELL = b"<c" + _NO_CONTENT % (b"", b"c")
_EMPTY_ROW = b"<row" + _NO_CONTENT % (rb"\s*+(?:%b)*+" % _EMPTY_CELL, b"row")
_EMPTY_CELLS, _EMPTY_ROWS = (re.compile(b"%b(?:%b)*+" % (x, x)) for x in (_EMPTY_CELL, _EMPTY_ROW))

_GAPS = ("", "na", "n/a", "nan", "#n/a", "null")
_LOOKS_NUMERIC = re.compile(r"[-+\u2212<>~=#]|[.,]?\d")
# Full-width characters, and the minus signs of word processors.
_TYPOGRAPHY = {0xFEE0 + code: code for code in range(0x21, 0x7F)} | {0x2212: 45, 0x2013: 45}
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


class Cell(NamedTuple):
    """`number` is NaN unless the text is one. `doubt` is "", "guessed" or "ambiguous"."""

    text: str
    number: float
    row: int
    column: int
    doubt: str = ""

    @property
    def is_number(self) -> bool:
        """Whether it holds a number."""
        return not math.isnan(self.number)

    @property
    def is_gap(self) -> bool:
        """Whether it is blank, or says that a value is missing."""
        return self.text.lower() in _GAPS

    @property
    def place(self) -> str:
        """Where it is, such as `row 3, column 28 (AB3)`."""
        letters, rest = "", self.column
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"row {self.row}, column {self.column} ({letters}{self.row})"


Grid = list[list[Cell]]
"""The rows that hold something, from the first column that does."""


def _trimmed(text: str) -> str:
    """Without the white space and quote marks around it."""
    text = text.replace("\u200b", "").strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" and text[0] not in text[1:-1]:
        return text[1:-1].strip()
    return re.sub(r"^'(?=[-+=@\d])", "", text)  # A spreadsheet's way to say that text follows.


def _readings(text: str) -> dict[str, float]:
    """The number that the text is with a decimal point, and with a decimal comma, if it is one."""
    if not 0 < len(text) <= 400:
        return {}
    text = re.sub(r"\s", " ", text.translate(_TYPOGRAPHY))
    numbers = {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }
    return {mark: number for mark, number in numbers.items() if math.isfinite(number)}


class _DecimalMark:
    """Settles what 1,234 and 1.234 mean from the other numbers of the same sheet."""

    def __init__(self, texts: Iterable[str], usual: str) -> None:
        self.readings = {text: _readings(text) for text in set(texts)}
        clear = [mark for each in self.readings.values() if len(each) == 1 for mark in each]
        self.mark = max(".,", key=lambda mark: (clear.count(mark), mark == usual))
        self.marks_seen = set(clear)

    def cell(self, text: str, row: int, column: int) -> Cell:
        """The cell that holds this text."""
        options = self.readings[text]
        number = options.get(self.mark, next(iter(options.values()), math.nan))
        if len(set(options.values())) < 2:
            doubt = ""
        elif self.mark in text.translate(_TYPOGRAPHY):
            doubt = "guessed" if len(self.marks_seen) > 1 else ""
        else:
            doubt = "guessed" if self.marks_seen == {self.mark} else "ambiguous"
        return Cell(text, number, row, column, doubt)


@dataclass(frozen=True)
class Row:
    """A label and the cells after it."""

    head: Cell
    cells: Sequence[Cell]

    @property
    def label(self) -> str:
        """The label as written."""
        return self.head.text

    @property
    def text(self) -> str:
        """The first cell, as text."""
        return self.cells[0].text if self.cells else ""

    @property
    def leading(self) -> int:
        """How many numbers come before the first cell that is not one."""
        return next((i for i, cell in enumerate(self.cells) if not cell.is_number), len(self.cells))

    def width(self, most: int | None = None) -> int:
        """The position of the last number among the first cells."""
        return max((i + 1 for i, cell in enumerate(self.cells[:most]) if cell.is_number), default=0)

    def numbers(self, count: int, commented: bool = False) -> Array:
        """The first cells, with NaN for gaps. If `commented`, words may end the values early."""
        cells = self.cells[:count]
        end = self.width(count)
        strays = [
            cell
            for position, cell in enumerate(cells)
            if not (cell.is_number or cell.is_gap)
            if not (commented and position >= end > 0) or _LOOKS_NUMERIC.match(cell.text)
        ]
        self._report(strays, [cell for cell in cells if cell.doubt])
        if end == count > 0 and self.width(count + 1) > count:
            extra = self.cells[count]
            if count > 2 or extra.number != cells[-1].number:
                warn(
                    f"{self.label!r} takes {count} value(s); those from {extra.place} are ignored."
                )
        return np.array([cell.number for cell in cells] + [math.nan] * (count - len(cells)))

    def unbroken(self) -> Array:
        """A list of any length that may have no gaps, such as years or the edges of bins."""
        count = self.leading
        later = [i for i, cell in enumerate(self.cells) if i > count and cell.is_number]
        if later and later[0] == count + 1:
            cell = self.cells[count]
            found = repr(cell.text[:40]) if cell.text else "nothing"
            raise InputError(f"{self.label!r} has {found} in {cell.place}; it must be a number.")
        if later:
            warn(f"{self.label!r} ends before {self.cells[count].place}; later cells are ignored.")
        return self.numbers(count + 1, commented=True)[:count]

    def _report(self, strays: list[Cell], doubtful: list[Cell]) -> None:
        for cell in sorted(doubtful, key=lambda cell: cell.doubt)[:1]:
            found = f"{self.label!r} has {cell.text!r} in {cell.place}"
            if cell.doubt == "ambiguous":
                raise InputError(
                    f"{found}, where the mark may be a decimal mark or a thousands separator. "
                    "Write numbers with one kind of decimal mark and no thousands separators."
                )
            warn(f"{found}, which is read as {cell.number:g}, going by the other numbers.")
        if strays:
            found = "; ".join(f"{cell.text!r:.40} in {cell.place}" for cell in strays[:3])
            more = f" and {len(strays) - 3} more" if len(strays) > 3 else ""
            warn(f"{self.label!r} has text for a number, which is read as missing: {found}{more}.")


def simplified(label: str) -> str:
    """A label without its case and spacing, for matching."""
    return " ".join(label.replace("_", " ").casefold().split()).rstrip(":")


def keep_first(rows: dict[Any, Row], name: str | int, row: Row) -> None:
    """File a row under a name, unless an earlier one is there."""
    if (first := rows.setdefault(name, row)) is not row:
        warn(f"{row.label!r} in {row.head.place} repeats {first.head.place}; the first is used.")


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
        warn(message)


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
        if not self.titles:
            raise InputError("The workbook has no worksheet: it holds only charts, or is damaged.")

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
                # A row that is split between two blocks is merely kept.
                while block := stream.read(MEGABYTE):
                    if member.filename.startswith("xl/worksheets/"):
                        block = _EMPTY_CELLS.sub(b"", _EMPTY_ROWS.sub(b"", block))
                    copy.write(block)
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
    mark = _DecimalMark(texts, usual_mark)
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
    return "" if item is None else _trimmed(str(item))


def _margin(line: Sequence[Any]) -> int:
    return len(list(itertools.takewhile(lambda item: item == "", line)))
