"""What a report's fleets select, kill and land, and what its indices of abundance measure."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mps.core.errors import warn
from mps.numerics.arrays import Array, ratio
from mse.files.assessments.synthesis.biology import Sizes
from mse.files.assessments.synthesis.report import (
    ReportTable,
    Structure,
    SynthesisFleet,
    held,
    number,
)
from mse.files.contents import Ignored
from operating_models.conditioning.morphs import Catching, FittedIndex, Measure, MorphEstimates

_OF_SPAWNING = {"ssb": (30, 34), "recruits": (33,)}
"""The units of the indices that have no curve."""
_SAME = 1e-4
_DOUBTFUL_SHAPE = 0.1


class Selectivity:
    """The curves of AGE_SELEX and LEN_SELEX. Those at age are by (year, season, morph, age)."""

    def __init__(self, structure: Structure, sizes: Sizes) -> None:
        self._structure, self._sizes = structure, sizes
        self._rows: dict[tuple[str, str], ReportTable] = {}
        tables = structure.of_ages(structure.report["AGE_SELEX"]), structure.report.get("LEN_SELEX")
        for table in filter(None, tables):
            keys = zip(table.words("Factor"), table.words("Fleet"), strict=True)
            for (factor, fleet), row in zip(keys, table.rows, strict=True):
                if (key := (factor.lower(), fleet)) not in self._rows:
                    self._rows[key] = replace(table, rows=[])
                self._rows[key].rows.append(row)

    def _by_morph(self, factor: str, fleet: SynthesisFleet) -> Array | None:
        if (rows := self._rows.get((factor.lower(), str(fleet.number)))) is None:
            return None
        grid = self._structure.by_age(rows, "Yr", "Seas", "Morph")
        return None if np.isnan(grid).all() else held(grid)

    def _by_sex(self, factor: str, fleet: SynthesisFleet, otherwise: Any = np.nan) -> Array:
        """By (year, morph, age or length)."""
        grid = np.full((len(self._structure.years), 1, 1), np.nan)
        if (rows := self._rows.get((factor.lower(), str(fleet.number)))) is not None:
            grid = held(self._structure.by_kind(rows, ["Yr"], {"Sex": "sex"}))
        grid = np.where(np.isnan(grid), otherwise, grid)
        return self._structure.complete(grid, f"{factor} of {fleet.name}")

    def selects_by_length(self, fleet: SynthesisFleet) -> bool:
        return bool(np.ptp(self._by_sex("Lsel", fleet, 1.0), axis=2).any())

    def from_lengths(self, fleet: SynthesisFleet, sub_season: int) -> Array:
        """What is selected in numbers and in weight, at the lengths of a sub-season."""
        self._structure.report.require("LEN_SELEX")
        by_age = self._by_sex("Asel", fleet)[:, None]
        return by_age * self._sizes.averaged(self._by_sex("Lsel", fleet), sub_season)

    def selected(self, fleet: SynthesisFleet) -> Array:
        """The same in mid-season, as printed. Old reports print none for surveys."""
        numbers, weight = self._by_morph("Asel2", fleet), self._by_morph("bodywt", fleet)
        if numbers is None or weight is None:
            return self.from_lengths(fleet, self._sizes.middle)
        self._structure.complete(numbers, f"Asel2 of {fleet.name}")
        weight = np.where(numbers > 0, numbers * weight, 0.0)
        return np.array([numbers, self._structure.complete(weight, f"bodywt of {fleet.name}")])

    def _catching(self, fleet: SynthesisFleet, lands: bool) -> Catching:
        """A catch fleet's curves, per unit of its apical rate."""
        selected, sizes = self.selected(fleet), self._sizes
        at_length = self._by_sex("Lsel", fleet, 1.0)
        fates = [self._by_sex(factor, fleet, at_length) for factor in ("Dead", "Keep")]
        if any((curve != at_length).any() for curve in fates):
            # As shares of the printed curves, so that a fault in our key nearly cancels.
            whole = sizes.averaged(at_length, sizes.middle)
            dead, kept = (ratio(sizes.averaged(curve, sizes.middle), whole) for curve in fates)
            if sizes.are_empirical:  # The shares in numbers serve for weight too.
                dead, kept = dead[0], kept[0]
        else:
            kept = self._by_sex("Aret", fleet, 1.0)[:, None]
            dead = kept + (1 - kept) * self._by_sex("Amort", fleet, 1.0)[:, None]
        killed, landed = selected * dead, selected * kept * lands
        return Catching(selected[0], killed[0], landed[0], killed[1], landed[1])

    def of_catchers(self) -> Catching:
        """By (year, season, fleet, morph, age). A fleet that never kept a fish only discards."""
        structure = self._structure
        is_fishing = structure.by_catcher("dead(B)").any(axis=(0, 1))
        lands: Any = structure.by_catcher("retain(N)").any(axis=(0, 1)) | ~is_fishing
        return Catching(*np.stack([*map(self._catching, structure.catchers, lands)], axis=3))


def observed_catch(structure: Structure) -> Array:
    """In weight, by (year, fleet)."""
    mean_weight = ratio(structure.by_catcher("retain(B)"), structure.by_catcher("retain(N)"))
    counts_fish = [fleet.counts_fish for fleet in structure.catchers]
    return (structure.by_catcher("obs_cat") * np.where(counts_fish, mean_weight, 1.0)).sum(axis=1)


def read_indices(
    structure: Structure, sizes: Sizes, selectivity: Selectivity, estimates: MorphEstimates
) -> list[FittedIndex]:
    """Those that the assessment fitted, and that follow the stock."""
    if (table := structure.report.get("INDEX_2")) is None:
        return []
    is_used = table.column("Use") > 0 if table.has("Use") else True
    is_positive = (table.column("Obs") > 0) & (table.column("Exp") > 0)
    table = table.only(is_used & is_positive & np.isin(table.column("Yr"), structure.years))
    summary = structure.report["INDEX_1"]
    units = dict(zip(_fleet_numbers(summary), summary.column("Num=0/Bio=1"), strict=True))
    numbers, indices = _fleet_numbers(table), []
    for fleet in structure.fleets:
        if (rows := table.only(numbers == fleet.number)).rows:
            series = _Series(structure, estimates, fleet, rows)
            own_units = units.get(fleet.number, np.nan)
            measures = series.measures(own_units, sizes, selectivity)
            if (best := min(measures, key=series.shape_gap, default=None)) is None:
                what = "effort" if own_units == 2 else f"units {own_units:g}"
                warn(f"The index {fleet.name}, which is of {what} and not of abundance.", Ignored)
            elif np.isfinite(series.shape_gap(best)):
                indices.append(series.index(best))
            else:
                warn(f"The index {fleet.name} is left out, since it sees no fish in some year.")
    return indices


def _fleet_numbers(table: ReportTable) -> Array:
    """Version 3.23 joins the name to the number."""
    return np.array([number(word.partition("_")[0]) for word in table.at(0)])


class _Series:
    """A fleet's observations in the season that has most of them, one for each year."""

    def __init__(
        self,
        structure: Structure,
        estimates: MorphEstimates,
        fleet: SynthesisFleet,
        rows: ReportTable,
    ) -> None:
        self._structure, self._estimates, self._fleet = structure, estimates, fleet
        seasons = rows.column("Seas") - 1
        self._season = max(range(len(structure.durations)), key=lambda at: (seasons == at).sum())
        own = rows.only(seasons == self._season)
        _, firsts = np.unique(own.column("Yr"), return_index=True)
        self._rows = replace(own, rows=[own.rows[at] for at in firsts])
        if left := len(rows.rows) - len(firsts):
            warn(f"{left} value(s) of the index {fleet.name}, from other times of year.", Ignored)
        self._years = (self._rows.column("Yr") - structure.years[0]).astype(int)
        self._fitted = self._rows.column("Vuln_bio")
        self._times = self._times_into_season()

    def _times_into_season(self) -> Array:
        durations, rows = self._structure.durations, self._rows
        length, columns = durations[self._season], ("Yr.S", "Yr.frac", "Time")
        if not any(map(rows.has, columns)):
            return np.full(len(self._years), length / 2)
        times = rows.column(*columns) - rows.column("Yr") - durations[: self._season].sum()
        return np.clip(np.nan_to_num(times, nan=length / 2), 0.0, length)

    def measures(self, units: float, sizes: Sizes, selectivity: Selectivity) -> Iterator[Measure]:
        """What it may measure. Old reports give no code for spawning output or recruits."""
        fleet, season, time = self._fleet, self._season, float(self._times[-1])
        for kind, codes in _OF_SPAWNING.items():
            measure = Measure(kind, fleet.area, season, time)
            if units in codes or np.allclose(self._true(measure), self._fitted, rtol=_SAME, atol=0):
                yield measure
                return
        if units not in (0, 1):
            return
        measure = Measure(("numbers", "biomass")[int(units)], fleet.area, season, time)
        if fleet in self._structure.catchers:
            catching, at = self._estimates.catching, self._structure.catchers.index(fleet)
            landed = catching.landed, catching.landed_weight
            curves = np.array([each[:, season, at] for each in landed])
            # Under Pope's rates the model's own curves for the fleet are converted ones.
            name = "" if self._structure.is_pope else fleet.name
            measure = measure._replace(curves=curves, fleet=name)
            yield from (measure, measure._replace(time=None))
            return
        yield measure._replace(curves=selectivity.selected(fleet)[:, :, season])
        if selectivity.selects_by_length(fleet) and sizes.can_make_key and not sizes.are_empirical:
            yield measure._replace(curves=self._by_sub_season(selectivity, sizes.mean.shape[2]))

    def _by_sub_season(self, selectivity: Selectivity, count: int) -> Array:
        """Curves at the lengths of each observation's own time; in other years, of the last's."""
        shares = self._times / self._structure.durations[self._season]
        held_in = np.minimum((shares * count + 1e-6).astype(int), count - 1)
        parts = np.full(len(self._structure.years), held_in[-1])
        parts[self._years] = held_in
        used, which = np.unique(parts, return_inverse=True)
        curves = np.array([selectivity.from_lengths(self._fleet, part) for part in used])
        return curves[which, :, np.arange(len(parts)), self._season].swapaxes(0, 1)

    def _true(self, measure: Measure) -> Array:
        """Its value in the years of the observations, by the assessment's own estimates."""
        structure, years, season = self._structure, self._years, self._season
        if measure.curves is None:
            latest = np.maximum(years - (season < structure.spawning_season), 0)
            if measure.kind == "ssb":
                return structure.ssb_by_area[latest, measure.area]
            return self._estimates.recruitment.recruits[latest]
        mortality = self._estimates.total_mortality[years, season, measure.area]
        if measure.time is None:
            whole = mortality * structure.durations[season]
            alive = ratio(-np.expm1(-whole), whole, 1.0)
        else:
            alive = np.exp(-mortality * self._times[:, None, None])
        numbers = structure.numbers[years, season, measure.area]
        curve = measure.curves[int(measure.kind == "biomass"), years]
        return (numbers * alive * curve).sum(axis=(1, 2))

    def shape_gap(self, measure: Measure) -> float:
        """How far its course is from that which the assessment fitted, whatever its scale."""
        logs = np.log(self._true(measure) / self._fitted)
        return float(np.nan_to_num(np.abs(logs - logs.mean()).max(), nan=np.inf))

    def index(self, measure: Measure) -> FittedIndex:
        name, rows, gap = self._fleet.name, self._rows, self.shape_gap(measure)
        if gap > _DOUBTFUL_SHAPE:
            warn(f"The index {name} is rebuilt only to within {gap:.0%} of the assessment's fit.")
        expected = rows.column("Exp")
        if np.ptp(np.log(expected / self._fitted)) > 10 * _SAME:
            warn(f"The catchability of the index {name} is not constant; it stays as it ended.")
        values = rows.column("Obs"), expected, rows.column("SE")
        return FittedIndex(name, measure, self._years, *values, gap)
