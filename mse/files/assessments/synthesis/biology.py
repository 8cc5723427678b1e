"""A report's natural mortality, sizes, fecundity and movement."""

import functools
import re
from collections.abc import Callable, Iterator

import numpy as np

from mps.core.errors import InputError, warn
from mps.numerics.arrays import Array, ratio
from mse.files.assessments.synthesis.report import (
    ReportTable,
    Structure,
    held,
    lines_of,
    refuse_as_lacking,
)

_PASSES = 1e-4
"""How near a year's fecundity must bring its numbers to its spawning output."""
_USUAL_CV = 0.1


def first_parameter(structure: Structure, start: str) -> float:
    """The value of the first whose label starts so, or NaN."""
    return next((x for label, x in structure.parameters.items() if label.startswith(start)), np.nan)


def varies_in_time(structure: Structure, parameter: str) -> list[str]:
    """The labels that make a parameter change from year to year."""
    return [k for k in structure.parameters if re.match(f"{parameter}.*(BLK|DEV|ENV|Trend)", k)]


def natural_mortality(structure: Structure) -> Array:
    """A yearly rate, by (year, season, morph, age)."""
    table = structure.report["Natural_Mortality"]
    table = table.where("Area", "1") if table.has("Area") else table
    is_yearly = table.has("Yr")
    axes = ("Yr", "Seas") if is_yearly else ("Seas",)
    settlement = "Settlement" if table.has("Settlement") else "BirthSeas"
    kinds = {"Bio_Pattern": "bio_pattern", "Sex": "sex", settlement: "settlement"}
    printed = structure.by_kind(structure.of_ages(table), axes, kinds)
    printed = held(printed) if is_yearly else printed[None].repeat(len(structure.years), axis=0)
    if not is_yearly and varies_in_time(structure, "NatM"):
        printed = mortality_from_numbers(structure, printed)
    return structure.complete(printed, "natural mortality")


def mortality_from_numbers(structure: Structure, printed: Array) -> Array:
    """What is left of total mortality after the catch, in the area that has most of the fish."""
    table = structure.report["CATCH_AT_AGE"].where("Era", "TIME")
    table = table.where("Type", "dead") if table.has("Type") else table
    fleets = [fleet.number for fleet in structure.fleets]
    by_fleet = structure.by_age(table, "Yr", "Seas", "Area", "Morph", Fleet=fleets)
    caught = ratio(np.nansum(by_fleet, axis=4), structure.numbers)
    halfway = ratio(structure.middle_numbers, structure.numbers)
    if structure.is_pope:
        mortality = -2 * np.log(halfway + caught / 2)  # Its numbers lie midway through the catch.
    else:
        mortality = -2 * np.log(halfway) * (1 - caught / (1 - halfway**2))
    fullest = structure.numbers.argmax(axis=2)[:, :, None]
    rates = np.take_along_axis(mortality, fullest, 2)[:, :, 0] / structure.durations[:, None, None]
    return np.where(np.isfinite(rates) & (rates > 0), rates, printed)


def stock_weight(structure: Structure) -> Array:
    """At the start of each season, by (year, season, morph, age)."""
    if (table := structure.report.get("MEAN_BODY_WT(Begin)")) is not None:
        weight = held(structure.by_age(table, "Yr", "Seas", "Morph"))
    elif (table := structure.report.get("BIOMASS_AT_AGE")) is not None:
        weight = ratio(structure.at_age(table).sum(axis=2), structure.numbers.sum(axis=2))
    else:
        refuse_as_lacking("MEAN_BODY_WT(Begin)")
    return structure.complete(weight, "weight at age")


def movement(structure: Structure) -> Array:
    """The share that moves after each season, by (season, morph, age, from, to)."""
    areas, staying = range(1, structure.areas + 1), np.eye(structure.areas)
    moving = np.zeros((len(structure.durations), len(structure.morphs), structure.ages, 1, 1))
    if len(areas) > 1 and (table := structure.report.get("MOVEMENT")) is not None:
        patterns, which = np.unique(structure.labels["bio_pattern"], return_inverse=True)
        printed = structure.by_age(table, "Seas", GP=patterns, Source_area=areas, Dest_area=areas)
        moving = np.moveaxis(np.nan_to_num(printed[:, which]), 4, 2) * (1 - staying)
    return moving + staying * np.maximum(1 - moving.sum(axis=4, keepdims=True), 0.0)


class Sizes:
    """Lengths at age, their spread over the length bins, and the weights of those.

    Attributes:
        mean: length by (year, season, sub-season, morph, age).
        middle: the sub-season that holds the middle of a season.
        are_empirical: whether the assessment was given its weights at age, and uses no lengths.
    """

    def __init__(self, structure: Structure, weight: Array) -> None:
        self._structure, self._weight, report = structure, weight, structure.report
        self._has_last_year = report.get("Biology_at_age") is not None
        self.can_make_key = self._has_last_year and report.get("BIOLOGY") is not None
        self.are_empirical = report.line("Empirical_wt_at_age(0,1)") == ["1"] or any(
            "wtatage" in word for word in report.line("MEAN_BODY_WT(Begin)")
        )
        if (table := report.get("MEAN_SIZE_TIMESERIES")) is not None:
            part = "SubSeas" if table.has("SubSeas") else "Beg/Mid"
            parts = {part: np.unique(table.column(part))}
            mean = held(structure.by_age(table, "Yr", "Seas", "Morph", **parts)).swapaxes(2, 3)
        elif self._has_last_year:
            last = np.stack([self.last_year("Len_Beg"), self.last_year("Len_Mid")], axis=1)
            mean = last[None].repeat(len(structure.years), axis=0)
        else:
            mean = self._from_weights()[:, :, None]
        self.mean = structure.complete(np.maximum(mean, 0.0), "length at age")
        self.middle = mean.shape[2] // 2

    def _from_weights(self) -> Array:
        scale, exponent = (first_parameter(self._structure, f"Wtlen_{n}") for n in (1, 2))
        if not (scale > 0 and exponent > 0):
            refuse_as_lacking("MEAN_SIZE_TIMESERIES", "Biology_at_age")
        warn(
            "The report has no lengths at age, so MPs get those that its weights imply, "
            f"with a CV of {_USUAL_CV}."
        )
        return (self._weight / scale) ** (1 / exponent)

    def cv(self) -> Array:
        """Of length at age, by morph."""
        if not self._has_last_year:
            return np.full(len(self._structure.morphs), _USUAL_CV)
        return ratio(self.last_year("SD_Mid"), self.last_year("Len_Mid"))[0, :, 1:].mean(axis=1)

    def last_year(self, name: str) -> Array:
        """A column of Biology_at_age, by (season, morph, age)."""
        structure, table = self._structure, self._structure.report["Biology_at_age"]
        age = {"int_Age" if table.has("int_Age") else "Age": range(structure.ages)}
        values = table.gridded(structure.axes("Seas", "Morph") | age, table.column(name))
        if np.isnan(values).any():
            refuse_as_lacking(f"{name} at some ages, in Biology_at_age")
        return values

    @functools.cached_property
    def _spread(self) -> Array:
        """The sd or the CV. All settlements are printed with the spread of the last."""
        labels, length = self._structure.labels, self.last_year("Len_Mid")
        spread = self.last_year("SD_Mid")
        spread = spread if self._is_sd else ratio(spread, length)
        kinds = np.stack([labels[name] for name in ("bio_pattern", "sex", "platoon")], axis=1)
        for morph, kind in enumerate(kinds):
            last = np.where((kinds == kind).all(axis=1), labels["settlement"], 0).argmax()
            if last != morph:
                order = np.argsort(length[:, last], axis=None, kind="stable")
                known = length[:, last].ravel()[order], spread[:, last].ravel()[order]
                spread[:, morph] = np.interp(length[:, morph], *known)
        return spread

    @property
    def _is_sd(self) -> bool:
        return "SD=" in self._structure.report["Biology_at_age"].notes

    @functools.cached_property
    def _bins(self) -> tuple[Array, Array]:
        """The lower edges, and weight by (morph, bin)."""
        table, labels = self._structure.report["BIOLOGY"], self._structure.labels
        weights = []
        for pattern, sex in zip(labels["bio_pattern"], labels["sex"], strict=True):
            own = table.where("GP", str(pattern)) if table.has("GP") else table
            own = own if own.rows else table.where("GP", "1")
            letter = "F" if sex == 1 else "M"
            weights.append(own.column(f"Wt_len_{letter}", f"Wt_{letter}", "Wt_len"))
        return own.column("Low", "Len_lo"), np.array(weights)

    def averaged(self, curve: Array, sub_season: int) -> Array:
        """A curve by (year, morph, bin) over each age's lengths, as it is and times weight.

        It is by (numbers or weight, year, season, morph, age).
        """
        from scipy.special import ndtr

        (edges, weight), mean = self._bins, self.mean[:, :, sub_season]
        if curve.shape[2] != len(edges):
            raise InputError("The report's LEN_SELEX and BIOLOGY have different length bins.")
        sd = np.maximum(self._spread * (1.0 if self._is_sd else mean), 1e-9)
        below = ndtr((edges[1:] - mean[..., None]) / sd[..., None])
        key = np.diff(below, prepend=0.0, append=1.0)
        return np.array([np.einsum("ysgal,ygl->ysga", key, curve * each) for each in (1, weight)])

    def maturity(self, fecundity: Array) -> Array:
        """By age, of the first females; if fecundity was given, that per unit of weight."""
        at = self._structure.spawning_season, int(self._structure.is_female.argmax())
        if self._has_last_year and not self.are_empirical:
            share = self.last_year("Len_Mat")[at] * self.last_year("Age_Mat")[at]
            if share.min() >= 0 and 0 < share.max() <= 1 + 1e-5:
                return np.minimum(share, 1.0)
        share = ratio(fecundity[-1, at[1]], self._weight[-1][at])
        return ratio(share, share.max())


class Fecundity:
    """Output per fish at spawning. Some printed rows are wrong, so each year's is tested.

    Attributes:
        at_age: by (year, morph, age).
        replaced: the years whose printed row failed, with what took its place.
    """

    def __init__(self, structure: Structure, weights_file: Callable[[], bytes]) -> None:
        self._structure, self._weights_file = structure, weights_file
        table = structure.report["AGE_SELEX"].where("Factor", "Fecund")
        if not table.rows:
            refuse_as_lacking("Fecund, in AGE_SELEX")
        printed = structure.by_age(table, "Yr", "Morph")
        self.at_age = np.nan_to_num(held(printed)) * structure.is_female[:, None]
        self.replaced: dict[int, str] = {}
        self._share = 1.0
        self._explain_first_year()
        for year in range(len(structure.years)):
            if not self._passes(year, self.at_age[year]):
                self._replace(year)
        # The engine has no spawners of the age that has yet to be spawned.
        first = self.at_age[0]
        first *= ratio(self._output(0, first), self._output(0, first, initial=False))

    @functools.cached_property
    def _initial_recruits(self) -> Array:
        return self._structure.before_fishing("INIT")[self._structure.spawning_season, :, 0]

    def _output(self, year: int, fecundity: Array, *, initial: bool = True) -> float:
        structure, season = self._structure, self._structure.spawning_season
        numbers = structure.numbers[year, season]
        if time := structure.spawning_time:
            halfway = ratio(structure.middle_numbers[year, season], numbers)
            numbers = numbers * halfway ** (2 * time / structure.durations[season])
        spawners = numbers.sum(axis=0)
        for index, morph in enumerate(structure.morphs):
            if not morph.lag:
                counts = initial and year == 0 and morph.season == season
                spawners[index, 0] = self._initial_recruits[index] if counts else 0.0
        return float((spawners * fecundity).sum())

    def _passes(self, year: int, fecundity: Array) -> bool:
        ssb = self._structure.ssb[year]
        return bool(abs(self._output(year, fecundity) - ssb) <= _PASSES * ssb)

    def _explain_first_year(self) -> None:
        """A model of one sex may count only its females, and old reports give no spawning time."""
        structure, first = self._structure, self.at_age[0]
        if self._passes(0, first):
            return
        share = first_parameter(structure, "FracFemale")
        if structure.is_female.all() and self._passes(0, share * first):
            self.at_age, self._share = share * self.at_age, share
        elif not structure.states_spawning_time:
            early, late = 0.0, structure.durations[structure.spawning_season]
            for _ in range(40):
                structure.spawning_time = time = (early + late) / 2
                is_early = self._output(0, first) > structure.ssb[0]
                early, late = (time, late) if is_early else (early, time)
            structure.spawning_time *= self._passes(0, first)

    def _replace(self, year: int) -> None:
        calendar = int(self._structure.years[year])
        for source, fecundity in self._substitutes(year):
            if self._passes(year, fecundity):
                self.at_age[year], self.replaced[calendar] = fecundity, source
                return
        raise InputError(
            f"Fecundity does not give the spawning output of {calendar}; "
            "add the run's wtatage.ss_new."
        )

    def _substitutes(self, year: int) -> Iterator[tuple[str, Array]]:
        yield "that of wtatage.ss_new", self._from_weights_file[year]
        if year:
            yield "the year before's", self.at_age[year - 1]
        factor = ratio(self._structure.ssb[year], self._output(year, self.at_age[year]))
        if year == len(self.at_age) - 1 and 0.5 <= factor <= 2:
            yield f"the printed one times {factor:.4g}", factor * self.at_age[year]

    @functools.cached_property
    def _from_weights_file(self) -> Array:
        structure, header = self._structure, ["yr", "seas", "sex", "gp", "settlement", "fleet"]
        header += map(str, range(structure.ages))
        lines = (line.split("#")[0].split() for line in lines_of(self._weights_file()))
        rows = [[words[0].lstrip("-"), *words[1:]] for words in lines if len(words) == len(header)]
        table = ReportTable("wtatage.ss_new", header, rows)
        table = table.where("Fleet", "-2").where("Sex", "1")
        if str(structure.spawning_season + 1) in table.words("Seas"):
            table = table.where("Seas", str(structure.spawning_season + 1))
        given = structure.by_kind(table, ["Yr"], {"GP": "bio_pattern", "Settlement": "settlement"})
        return self._share * np.nan_to_num(held(given)) * structure.is_female[:, None]
