"""`SynthesisReport`: the tables of a Report.sso, found by keyword and read by column name."""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn, Self

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mse.files.contents import check_shape, decoded

_HEADERS = {
    "PARAMETERS": "value",
    "DERIVED_QUANTITIES": "value",
    "TIME_SERIES": "era",
    "SPAWN_RECRUIT": "pred_recr",
    "INDEX_1": "num=0/bio=1",
    "INDEX_2": "vuln_bio",
    "EXPLOITATION": "seas",
    "MOVEMENT": "source_area",
    "NUMBERS_AT_AGE": "era",
    "BIOMASS_AT_AGE": "era",
    "CATCH_AT_AGE": "era",
    "Natural_Mortality": "bio_pattern",
    "AGE_SELEX": "factor",
    "LEN_SELEX": "factor",
    "MEAN_BODY_WT(Begin)": "morph",
    "MEAN_SIZE_TIMESERIES": "morph",
    "BIOLOGY": "bin",
    "Biology_at_age": "len_mid",
}
"""Each table, and a column by which its header is told from the notes above it."""

_SYNONYMS = {
    "year": "yr",
    "gender": "sex",
    "submorph": "platoon",
    "gpattern": "gp",
    "name": "fleet_name",
}
_MOST_NOTES = {"SPAWN_RECRUIT": 400}
_USUAL_NOTES = 20
_VERSION = re.compile(r"V(\d+)\.(\d\d)[\w.]*")
_MORE_DETAIL = "turn on detailed output in starter.ss and run the model again."


def number(word: str) -> float:
    """NaN for `_`, `NA`, `-1.#IND` and all else that is not a finite number."""
    try:
        value = float(word)
    except ValueError:
        return np.nan
    return value if abs(value) < np.inf else np.nan


def lines_of(content: bytes) -> list[str]:
    """Stock Synthesis copies comments byte by byte, and may leave a NUL after a name."""
    if b"\n" not in content:  # Blank lines end tables, so they must stay.
        content = content.replace(b"\r", b"\n")
    is_wide = content[:200].count(0) > 50
    return decoded(content if is_wide else content.replace(b"\0", b"")).split("\n")


def refuse_as_lacking(*what: str) -> NoReturn:
    raise InputError(f"The report lacks {', '.join(what)}; {_MORE_DETAIL}")


class ReportTable:
    """Rows of words under a header.

    Attributes:
        notes: the lines from the keyword's to the header, as one text.
    """

    def __init__(self, name: str, notes: str, header: list[str], rows: list[list[str]]) -> None:
        self.name, self.notes, self.header, self.rows = name, notes, header, rows

    def has(self, name: str) -> bool:
        return name.lower() in self.header

    def words(self, *names: str) -> list[str]:
        """The first of these columns that the table has. A short row gives `_`."""
        found = next((name for name in names if self.has(name)), None)
        if found is None:
            raise InputError(f"The report's {self.name} has no column {names[0]}.")
        return self.at(self.header.index(found.lower()))

    def at(self, position: int) -> list[str]:
        """A column by its position."""
        return [row[position] if position < len(row) else "_" for row in self.rows]

    def column(self, *names: str) -> Array:
        """The same as numbers."""
        return np.array([number(word) for word in self.words(*names)])

    def where(self, name: str, word: str) -> Self:
        """The rows that have this word in a column, in any case."""
        return self.only([each.lower() == word.lower() for each in self.words(name)])

    def only(self, flags: Iterable[Any]) -> Self:
        rows = [row for row, flag in zip(self.rows, flags, strict=True) if flag]
        return type(self)(self.name, self.notes, self.header, rows)

    @functools.cached_property
    def scale(self) -> Array:
        """The ages or lengths that head the last columns."""
        values = np.array([number(word) for word in self.header])
        return values[np.flatnonzero(np.isnan(values)).max(initial=-1) + 1 :]

    def curves(self) -> Array:
        """Those columns, by (row, age or length)."""
        count = len(self.scale)
        if not count or any(len(row) <= count for row in self.rows):
            raise InputError(f"The report's {self.name} is damaged or cut short.")
        words = [row[-count:] for row in self.rows]
        try:
            values = np.array(words, float)
        except ValueError:
            values = np.array([[number(word) for word in row] for row in words])
        return np.where(np.isfinite(values), values, np.nan).reshape(len(words), count)

    def gridded(self, axes: Mapping[str, Any], values: Any = None) -> Array:
        """The curves, or other values by row, with an axis for each of some columns' labels.

        Rows with other labels are left out, and what no row gives is NaN.
        """
        positions = np.zeros((len(axes), len(self.rows)), int)
        for own, (name, labels) in zip(positions, axes.items(), strict=True):
            known = {float(label): position for position, label in enumerate(labels)}
            own[:] = [known.get(label, -1) for label in self.column(name)]
        is_wanted: Any = (positions >= 0).all(axis=0)
        values = self.only(is_wanted).curves() if values is None else values[is_wanted]
        check_shape(shape := (*map(len, axes.values()), *values.shape[1:]), self.name)
        grid = np.full(shape, np.nan)
        grid[tuple(positions[:, is_wanted])] = values
        return grid


def held(grid: Array) -> Array:
    """Curves by (year, ...) of which each lasts until the next that is printed."""
    for year in range(1, len(grid)):
        is_absent = np.isnan(grid[year]).all(axis=-1)
        grid[year][is_absent] = grid[year - 1][is_absent]
    return grid


class SynthesisReport:
    """The text of a report, of a version that can be read."""

    def __init__(self, content: bytes) -> None:
        if not content.strip():
            raise InputError("The report is empty; run the model again.")
        self._lines = lines_of(content)
        self._tables: dict[str, ReportTable | None] = {}
        self._starts: dict[str, int] = {}
        for position, line in enumerate(self._lines):
            if (words := line[:80].split(maxsplit=1)) and not words[0][0].isdigit():
                word = words[0].lower()
                word = "biology_at_age" if word.startswith("biology_at_age") else word
                self._starts.setdefault(word, position)
        if not (found := _VERSION.search(self._lines[0][:200])):
            raise InputError("Its first line names no version; those from 3.23 to 3.30 are read.")
        self.version = found[0][1:].rstrip("._")
        if not (3, 23) <= (int(found[1]), int(found[2])) <= (3, 30):
            raise InputError(f"Version {self.version} is not read; 3.23 to 3.30 are.")

    def line(self, first_word: str) -> list[str]:
        """The other words of the first line that starts with this one, with or without a colon."""
        keys = (first_word.lower() + ending for ending in ("", ":"))
        starts = [self._starts[key] for key in keys if key in self._starts]
        return self._lines[min(starts)].split()[1:] if starts else []

    def section(self, keyword: str) -> list[list[str]]:
        """The words of the lines from a keyword to the next blank line."""
        lines = []
        for line in self._lines[self._starts.get(keyword.lower(), len(self._lines)) :]:
            if not (words := line.split()):
                break
            lines.append(words)
        return lines

    def require(self, *names: str) -> None:
        """Refuse a report that lacks any of these tables, naming them all."""
        if absent := [name for name in names if self.get(name) is None]:
            refuse_as_lacking(*absent)

    def __getitem__(self, name: str) -> ReportTable:
        if (table := self.get(name)) is None:
            refuse_as_lacking(name)
        return table

    def get(self, name: str) -> ReportTable | None:
        """None for a table that is absent, has no rows, or is cut short by the end of the file."""
        if name not in self._tables:
            self._tables[name] = self._read(name)
        return self._tables[name]

    def _read(self, name: str) -> ReportTable | None:
        if (start := self._starts.get(name.lower())) is None:
            return None
        above = self._lines[start : start + _MOST_NOTES.get(name, _USUAL_NOTES)]
        for count, line in enumerate(above):
            header = [_SYNONYMS.get(word, word) for word in line.lower().split()]
            if count and _HEADERS[name] in header and not header[0].startswith("#"):
                rows = self._rows(start + count + 1)
                return ReportTable(name, "\n".join(above[:count]), header, rows) if rows else None
        return None

    def _rows(self, start: int) -> list[list[str]]:
        rows: list[list[str]] = []
        for line in self._lines[start:-1]:
            words = line.split()
            if not words or words == ["#"]:
                return rows
            if not words[0].startswith("#"):
                if len(words) < 4 and np.isnan(number(words[-1])) and words[-1] != "_":
                    return rows
                rows.append(words)
        return []
