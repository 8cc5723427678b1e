"""Cells and labelled rows, and numbers as people write them."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mse.files.notes import note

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


def trimmed(text: str) -> str:
    """Without the white space and quote marks around it."""
    text = text.replace("\u200b", "").strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" and text[0] not in text[1:-1]:
        return text[1:-1].strip()
    return re.sub(r"^'(?=[-+=@\d])", "", text)  # A spreadsheet's way to say that text follows.


def readings(text: str) -> dict[str, float]:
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


class DecimalMark:
    """Settles what 1,234 and 1.234 mean from the other numbers of the same sheet."""

    def __init__(self, texts: Iterable[str], usual: str) -> None:
        self.readings = {text: readings(text) for text in set(texts)}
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
                note(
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
            note(f"{self.label!r} ends before {self.cells[count].place}; later cells are ignored.")
        return self.numbers(count + 1, commented=True)[:count]

    def _report(self, strays: list[Cell], doubtful: list[Cell]) -> None:
        for cell in sorted(doubtful, key=lambda cell: cell.doubt)[:1]:
            found = f"{self.label!r} has {cell.text!r} in {cell.place}"
            if cell.doubt == "ambiguous":
                raise InputError(
                    f"{found}, where the mark may be a decimal mark or a thousands separator. "
                    "Write numbers with one kind of decimal mark and no thousands separators."
                )
            note(f"{found}, which is read as {cell.number:g}, going by the other numbers.")
        if strays:
            found = "; ".join(f"{cell.text!r:.40} in {cell.place}" for cell in strays[:3])
            more = f" and {len(strays) - 3} more" if len(strays) > 3 else ""
            note(f"{self.label!r} has text for a number, which is read as missing: {found}{more}.")


def simplified(label: str) -> str:
    """A label without its case and spacing, for matching."""
    return " ".join(label.replace("_", " ").casefold().split()).rstrip(":")


def keep_first(rows: dict[Any, Row], name: str | int, row: Row) -> None:
    """File a row under a name, unless an earlier one is there."""
    if (first := rows.setdefault(name, row)) is not row:
        note(f"{row.label!r} in {row.head.place} repeats {first.head.place}; the first is used.")
