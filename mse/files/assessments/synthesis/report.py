"""A Report.sso: its tables, found by keyword and read by column name, and their `Structure`."""

import functools
import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np

from mps.core.errors import InputError, warn
from mps.numerics.arrays import Array
from mse.files.contents import check_shape, decoded
from operating_models.conditioning.morphs import Morph

# fmt: off
_HEADERS = {
    "PARAMETERS": "value", "DERIVED_QUANTITIES": "value", "TIME_SERIES": "era",
    "SPAWN_RECRUIT": "pred_recr", "INDEX_1": "num=0/bio=1", "INDEX_2": "vuln_bio",
    "EXPLOITATION": "seas", "MOVEMENT": "source_area", "NUMBERS_AT_AGE": "era",
    "BIOMASS_AT_AGE": "era", "CATCH_AT_AGE": "era", "Natural_Mortality": "bio_pattern",
    "AGE_SELEX": "factor", "LEN_SELEX": "factor", "MEAN_BODY_WT(Begin)": "morph",
    "MEAN_SIZE_TIMESERIES": "morph", "BIOLOGY": "bin", "Biology_at_age": "len_mid",
}
"""Each table, and a column by which its header is told from the notes above it."""

_SYNONYMS = {
    "year": "yr", "gender": "sex", "submorph": "platoon", "gpattern": "gp", "name": "fleet_name",
}
# fmt: on
_PREDATOR = 4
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


@dataclass(frozen=True)
class ReportTable:
    """Rows of words under a header. `notes` are the lines from the keyword's to the header."""

    name: str
    header: list[str]
    rows: list[list[str]]
    notes: str = ""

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
        return replace(self, rows=list(itertools.compress(self.rows, flags)))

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
                return ReportTable(name, header, rows, "\n".join(above[:count])) if rows else None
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


class SynthesisFleet(NamedTuple):
    """A fishery or a survey."""

    number: int
    name: str
    area: int
    """From 0."""
    counts_fish: bool
    """Whether its catch is stated in numbers."""


class Structure:
    """The dimensions of an assessment. Seasons and areas count from 0.

    Attributes:
        durations: of the seasons, in years.
        parameters: their values, by label.
        labels: the `morph`, `bio_pattern`, `sex`, `settlement` and `platoon` of each morph.
        fleets, catchers: all fleets, and those that have a catch.
        spawning_time: in years from the start of the spawning season.
        numbers, middle_numbers: by (year, season, area, morph, age).
    """

    def __init__(self, report: SynthesisReport) -> None:
        self.report = report
        self._series = series = report["TIME_SERIES"].where("Era", "TIME")
        self.years = _run_of(series, "Yr").astype(int)
        self.areas, seasons = len(_run_of(series, "Area", 1)), len(_run_of(series, "Seas", 1))
        self.durations = np.array([number(word) for word in report.line("Season_Durations")])
        if len(self.durations) != seasons or not (self.durations > 0).all():
            refuse_as_lacking(f"the durations of its {seasons} season(s)")
        self._axes: dict[str, Any] = {"Yr": self.years, "Seas": range(1, seasons + 1)}
        self._axes["Area"] = range(1, self.areas + 1)
        table = report["PARAMETERS"]
        self.parameters = dict(zip(table.words("Label"), table.column("Value"), strict=True))
        self.is_pope = "pope" in series.notes.lower()
        self.fleets = _fleets(report, self.areas)
        self.catchers = [each for each in self.fleets if series.has(f"dead(B):_{each.number}")]
        if not self.catchers:
            refuse_as_lacking("the catch of any fleet")
        self._read_spawning()
        self._read_numbers()

    def axes(self, *columns: str) -> dict[str, Any]:
        """The labels of any of Yr, Seas, Area and Morph, for `ReportTable.gridded`."""
        return {name: self._axes[name] for name in columns}

    def of_ages(self, table: ReportTable) -> ReportTable:
        """The table, once it is known to have the model's ages."""
        if not np.array_equal(table.scale, np.arange(self.ages)):
            raise InputError(f"The report's {table.name} is not by age from 0 to {self.ages - 1}.")
        return table

    def by_age(self, table: ReportTable, *columns: str, **others: Any) -> Array:
        """Such a table's curves by those axes, and then by any others."""
        return self.of_ages(table).gridded(self.axes(*columns) | others)

    def by_kind(
        self, table: ReportTable, columns: Iterable[str], kinds: Mapping[str, str]
    ) -> Array:
        """The curves by those axes and by morph, of a table that has one for each kind of morph.

        `kinds` gives, for each column that tells them apart, its name among the `labels`.
        """
        found = {
            key: np.unique(self.labels[name], return_inverse=True) for key, name in kinds.items()
        }
        grid = table.gridded(self.axes(*columns) | {key: each[0] for key, each in found.items()})
        own: Any = ..., *(which for _, which in found.values()), slice(None)
        return grid[own]

    def series(self, *names: str) -> Array:
        """A column of TIME_SERIES, by (year, season, area)."""
        return self._series.gridded(self.axes("Yr", "Seas", "Area"), self._series.column(*names))

    def by_catcher(self, *names: str) -> Array:
        """The columns that each catch fleet has there, by (year, season, fleet)."""
        columns = [
            self.series(*(f"{name}:_{fleet.number}" for name in names))[..., fleet.area]
            for fleet in self.catchers
        ]
        return self.complete(np.stack(columns, axis=2), f"{names[0]} of TIME_SERIES")

    def at_age(self, table: ReportTable, moment: str = "B") -> Array:
        """A table like NUMBERS_AT_AGE, at the beginning or middle of each season."""
        rows = table.where("Beg/Mid", moment).where("Era", "TIME")
        return self.by_age(rows, "Yr", "Seas", "Area", "Morph")

    def complete(self, values: Array, what: str) -> Array:
        """Refuse gaps and negative values in an array by (year, ...)."""
        for flags, fault in ((values < 0, "negative"), (np.isnan(values), "missing")):
            if flags.any():
                year = self.years[np.argwhere(flags)[0, 0]]
                raise InputError(
                    f"The report's {what} is {fault} in {year}; "
                    "the assessment has not converged, or the report is cut short."
                )
        return values

    def _read_spawning(self) -> None:
        ssb = self.series("SpawnBio")
        self.spawning_season = int((np.nan_to_num(ssb) != 0).sum(axis=(0, 2)).argmax())
        self.ssb_by_area = ssb[:, self.spawning_season]
        self.ssb = self.ssb_by_area.sum(axis=1)
        stated = self.report.line("Spawn_timing_in_season") or self.report.line("spawntiming")
        self.states_spawning_time = bool(stated) and number(stated[-1]) >= 0
        self.spawning_time = number(stated[-1]) if self.states_spawning_time else 0.0

    def _read_numbers(self) -> None:
        table = self.report["NUMBERS_AT_AGE"]
        self.ages = len(table.scale)
        columns = {name: table.column(name) for name in ("morph", "bio_pattern", "sex", "platoon")}
        columns["settlement"] = table.column("Settlement", "BirthSeas")
        if self.ages < 2 or not np.isfinite([*columns.values()]).all():
            raise InputError("The report's NUMBERS_AT_AGE is damaged or cut short.")
        _, firsts = np.unique(columns["morph"], return_index=True)
        self.labels = {name: values[firsts].astype(int) for name, values in columns.items()}
        self._axes["Morph"] = self.labels["morph"]
        numbers = self.complete(self.at_age(table), "number at age")
        is_used = numbers.any(axis=(0, 1, 2, 4))
        self.labels = {name: values[is_used] for name, values in self.labels.items()}
        self._axes["Morph"] = self.labels["morph"]
        self.is_female = self.labels["sex"] == 1
        self.numbers, self.middle_numbers = numbers[:, :, :, is_used], self.at_age(table, "M")
        if not self.is_female.any():
            refuse_as_lacking("the numbers of females")
        self.complete(self.ssb, "SpawnBio")
        self._entries = self._first_seen()

    @property
    def morphs(self) -> list[Morph]:
        """With their names, and when their recruits enter."""
        return [self._morph(*both) for both in enumerate(self._entries)]

    def before_fishing(self, era: str) -> Array:
        """Numbers by (season, morph, age) in the unfished (VIRG) or initial (INIT) equilibrium."""
        rows = self.report["NUMBERS_AT_AGE"].where("Era", era).where("Beg/Mid", "B")
        return np.nansum(self.by_age(rows, "Seas", "Area", "Morph"), axis=1)

    def _first_seen(self) -> list[tuple[int, int]]:
        """The first age, then season, at which each morph has any fish."""
        unfished, ever = self.before_fishing("VIRG") > 0, self.numbers.any(axis=(0, 2))
        present = np.where(unfished.any(axis=(0, 2), keepdims=True), unfished, ever)
        return [
            divmod(int(own.argmax()), len(self.durations)) for own in present.transpose(1, 2, 0)
        ]

    def _morph(self, index: int, entry: tuple[int, int]) -> Morph:
        (age, season), labels = entry, self.labels
        is_early = (season, 0.0) < (self.spawning_season, self.spawning_time)
        if age > 1:
            raise InputError(f"Recruits that settle at age {age} are not imported yet.")
        words = [] if self.is_female.all() else ["female" if self.is_female[index] else "male"]
        for label in ("bio_pattern", "settlement", "platoon"):
            if len({*labels[label]}) > 1:
                words.append(f"{label.removeprefix('bio_')}_{labels[label][index]}")
        name = "_".join(words) or "stock"
        return Morph(name, bool(self.is_female[index]), age or int(is_early), season, age)


def _run_of(table: ReportTable, name: str, start: int | None = None) -> Array:
    """The values of a column, which must be whole numbers without a gap."""
    values = np.unique(table.column(name))
    first = start or (values[0] if len(values) else np.nan)
    is_run = np.array_equal(values, np.round(first) + np.arange(len(values)))
    if not (is_run and len(values) and 0 <= first < 10_000):
        raise InputError(f"The column {name} of the report's {table.name} is damaged or cut short.")
    return values


def _fleets(report: SynthesisReport, areas: int) -> list[SynthesisFleet]:
    """From whichever of the three layouts DEFINITIONS has."""
    lines = report.section("DEFINITIONS")
    header = next((at for at, words in enumerate(lines) if words[:2] == ["Fleet", "fleet_type"]), 0)
    marked = [words for words in lines if any(re.fullmatch(r"Fleet:_\d+_", w) for w in words)]
    names = report.line("fleet_names")
    if header:
        rows = [words for words in lines[header + 1 :] if words[0].isdigit()]
        table = ReportTable("DEFINITIONS", [word.lower() for word in lines[header]], rows)
        names = table.words("Fleet_name")
        kinds, places, units = (table.words(key) for key in ("fleet_type", "area", "catch_units"))
    elif marked:
        table = ReportTable("DEFINITIONS", [], marked)
        kinds, places, units = table.at(0), table.at(2), table.at(3)
    else:
        units = next((words[1:] for words in lines if words[0].startswith("Catch_units")), [])
        kinds, places = [], report.line("fleet_area")
    are_placed = len(places) == len(names) and {*map(number, places)} <= {*range(1, areas + 1)}
    if not (names and are_placed):
        refuse_as_lacking("the names and areas of its fleets, in DEFINITIONS")
    if _PREDATOR in map(number, kinds):
        raise InputError("Predator fleets are not imported yet.")
    if len({*names}) < len(names):
        warn("Some fleets have the same name, so their numbers are added to it.")
        names = [f"{n}_{at + 1}" if names.count(n) > 1 else n for at, n in enumerate(names)]
    return [
        SynthesisFleet(at + 1, name, int(number(places[at])) - 1, units[at : at + 1] == ["2"])
        for at, name in enumerate(names)
    ]
