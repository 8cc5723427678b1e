"""`Structure`: a report's years, seasons, areas, morphs and fleets, and its numbers at age."""

import re
from typing import Any, NamedTuple

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mse.files.assessments.synthesis.tables import (
    ReportTable,
    SynthesisReport,
    number,
    refuse_as_lacking,
)
from mse.files.notes import note
from operating_models.conditioning.morphs import Morph

_PREDATOR = 4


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
        labels: the `morph`, `bio_pattern`, `sex`, `settlement` and `platoon` of each morph.
        fleets, catchers: all fleets by number, and those that have a catch.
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
        self.by_season: dict[str, Any] = {"Yr": self.years, "Seas": range(1, seasons + 1)}
        self.by_area = self.by_season | {"Area": range(1, self.areas + 1)}
        self.is_pope = "pope" in series.notes.lower()
        self.fleets = _fleets(report, self.areas)
        self.catchers = [
            each for each in self.fleets.values() if series.has(f"dead(B):_{each.number}")
        ]
        if not self.catchers:
            refuse_as_lacking("the catch of any fleet")
        self._read_spawning()
        self._read_numbers()

    def series(self, *names: str) -> Array:
        """A column of TIME_SERIES, by (year, season, area)."""
        return self._series.gridded(self.by_area, self._series.column(*names))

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
        return self.of_ages(rows).gridded(self.by_area | {"Morph": self.labels["morph"]})

    def of_ages(self, table: ReportTable) -> ReportTable:
        """The table, once it is known to have the model's ages."""
        if not np.array_equal(table.scale, np.arange(self.ages)):
            raise InputError(f"The report's {table.name} is not by age from 0 to {self.ages - 1}.")
        return table

    def complete(self, values: Array, what: str) -> Array:
        """Refuse gaps and negative values in an array by (year, ...)."""
        for flags, fault in ((np.isnan(values), "missing"), (values < 0, "negative")):
            if flags.any():
                year = self.years[np.argwhere(flags)[0, 0]]
                raise InputError(
                    f"The report's {what} is {fault} in {year}; "
                    "the report is cut short, or the assessment has not converged."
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
        numbers = self.at_age(table)
        for flags, fault in ((numbers < 0, "negative"), (np.isnan(numbers), "missing")):
            if flags.any():
                raise InputError(
                    f"Numbers at age are {fault} in {self.years[np.argwhere(flags)[0, 0]]}; "
                    "the assessment has not converged."
                )
        is_used = numbers.any(axis=(0, 1, 2, 4))
        self.labels = {name: values[is_used] for name, values in self.labels.items()}
        self.numbers, self.middle_numbers = numbers[:, :, :, is_used], self.at_age(table, "M")
        if not (self.labels["sex"] == 1).any():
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
        axes = {"Seas": self.by_area["Seas"], "Area": self.by_area["Area"]}
        return np.nansum(rows.gridded(axes | {"Morph": self.labels["morph"]}), axis=1)

    def _first_seen(self) -> list[tuple[int, int]]:
        """The first age, then season, at which each morph has any fish."""
        unfished, ever = self.before_fishing("VIRG") > 0, self.numbers.any(axis=(0, 2))
        present = np.where(unfished.any(axis=(0, 2), keepdims=True), unfished, ever)
        return [
            divmod(int(own.ravel().argmax()), len(self.durations))
            for own in present.transpose(1, 2, 0)
        ]

    def _morph(self, index: int, entry: tuple[int, int]) -> Morph:
        (age, season), labels = entry, self.labels
        is_early = season < self.spawning_season or (
            season == self.spawning_season and self.spawning_time > 0
        )
        if age > 1:
            raise InputError(f"Recruits that settle at age {age} are not imported yet.")
        words = ["female" if labels["sex"][index] == 1 else "male"] * len({*labels["sex"]} - {1})
        for label in ("bio_pattern", "settlement", "platoon"):
            if len({*labels[label]}) > 1:
                words.append(f"{label.removeprefix('bio_')}_{labels[label][index]}")
        name = "_".join(words) or "stock"
        return Morph(name, bool(labels["sex"][index] == 1), age or int(is_early), season, age)


def _run_of(table: ReportTable, name: str, start: int | None = None) -> Array:
    """The values of a column, which must be whole numbers without a gap."""
    values = np.unique(table.column(name))
    first = start or (values[0] if len(values) else np.nan)
    is_run = np.array_equal(values, np.round(first) + np.arange(len(values)))
    if not (is_run and len(values) and 0 <= first < 10_000):
        raise InputError(f"The column {name} of the report's {table.name} is damaged or cut short.")
    return values


def _fleets(report: SynthesisReport, areas: int) -> dict[int, SynthesisFleet]:
    """From whichever of the three layouts DEFINITIONS has."""
    lines = report.section("DEFINITIONS")
    header = next((at for at, words in enumerate(lines) if words[:2] == ["Fleet", "fleet_type"]), 0)
    marked = [words for words in lines if any(re.fullmatch(r"Fleet:_\d+_", w) for w in words)]
    names = report.line("fleet_names")
    if header:
        rows = [words for words in lines[header + 1 :] if words[0].isdigit()]
        table = ReportTable("DEFINITIONS", "", [word.lower() for word in lines[header]], rows)
        names = table.words("Fleet_name")
        kinds, places, units = (table.words(key) for key in ("fleet_type", "area", "catch_units"))
    elif marked:
        table = ReportTable("DEFINITIONS", "", [], marked)
        kinds, places, units = table.at(0), table.at(2), table.at(3)
    else:
        units = next((words[1:] for words in lines if words[0].startswith("Catch_units")), [])
        kinds, places = [], report.line("fleet_area")
    if (
        not names
        or len(places) != len(names)
        or not {*map(number, places)} <= {*range(1, areas + 1)}
    ):
        refuse_as_lacking("the names and areas of its fleets, in DEFINITIONS")
    if _PREDATOR in map(number, kinds):
        raise InputError("Predator fleets are not imported yet.")
    return {
        at + 1: SynthesisFleet(
            at + 1, name, int(number(places[at])) - 1, units[at : at + 1] == ["2"]
        )
        for at, name in enumerate(_distinct(names))
    }


def _distinct(names: list[str]) -> list[str]:
    """Stock Synthesis lets fleets share a name."""
    own = [f"{name}_{at + 1}" if names.count(name) > 1 else name for at, name in enumerate(names)]
    if own != names:
        note("Some fleets have the same name, so their numbers are added to it.")
    return own
