"""A report's indices of abundance: their observations, and what each one measures."""

from collections.abc import Iterator

import numpy as np

from mps.numerics.arrays import Array, ratio
from mse.files.assessments.synthesis.biology import Sizes
from mse.files.assessments.synthesis.fleets import Selectivity
from mse.files.assessments.synthesis.structure import Structure, SynthesisFleet
from mse.files.assessments.synthesis.tables import ReportTable, number
from mse.files.notes import Ignored, note
from operating_models.conditioning.morphs import FittedIndex, Measure, MorphEstimates

_SPAWNING_UNITS, _RECRUIT_UNITS = (30, 34), 33
_SAME = 1e-4
_DOUBTFUL_SHAPE = 0.1


def read_indices(
    structure: Structure, sizes: Sizes, selectivity: Selectivity, estimates: MorphEstimates
) -> list[FittedIndex]:
    """Those that the assessment fitted, and that follow the stock."""
    table, summary = structure.report.get("INDEX_2"), structure.report.get("INDEX_1")
    if table is None:
        return []
    is_used = table.column("Use") > 0 if table.has("Use") else True
    is_positive = (table.column("Obs") > 0) & (table.column("Exp") > 0)
    table = table.only(is_used & is_positive & np.isin(table.column("Yr"), structure.years))
    summary = summary or structure.report["INDEX_1"]
    units = dict(zip(_fleet_numbers(summary), summary.column("Num=0/Bio=1"), strict=True))
    numbers, indices = _fleet_numbers(table), []
    for fleet in structure.fleets.values():
        if (rows := table.only(numbers == fleet.number)).rows:
            series = _Series(structure, estimates, fleet, rows)
            own_units = units.get(fleet.number, np.nan)
            measures = series.measures(own_units, sizes, selectivity)
            if (best := min(measures, key=series.shape_gap, default=None)) is None:
                what = "effort" if own_units == 2 else f"units {own_units:g}"
                note(f"The index {fleet.name}, which is of {what} and not of abundance.", Ignored)
            elif np.isfinite(series.shape_gap(best)):
                indices.append(series.index(best))
            else:
                note(f"The index {fleet.name} is left out, since it sees no fish in some year.")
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
        seasons = rows.column("Seas")
        counts = [(seasons == season).sum() for season in structure.by_season["Seas"]]
        self._season = int(np.argmax(counts))
        own = rows.only(seasons == self._season + 1)
        _, firsts = np.unique(own.column("Yr"), return_index=True)
        self._rows = own.only(np.isin(np.arange(len(own.rows)), firsts))
        self._rows.rows.sort(key=lambda row: number(row[rows.header.index("yr")]))
        if left := len(rows.rows) - len(firsts):
            note(f"{left} value(s) of the index {fleet.name}, from other times of year.", Ignored)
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
        for kind, is_stated in (
            ("ssb", units in _SPAWNING_UNITS),
            ("recruits", units == _RECRUIT_UNITS),
        ):
            measure = Measure(kind, fleet.area, season, time)
            if is_stated or np.allclose(self._true(measure), self._fitted, rtol=_SAME, atol=0):
                yield measure
                return
        if units not in (0, 1):
            return
        measure = Measure(("numbers", "biomass")[int(units)], fleet.area, season, time)
        if fleet in self._structure.catchers:
            catching, at = self._estimates.catching, self._structure.catchers.index(fleet)
            curves = catching.landed[:, season, at], catching.landed_weight[:, season, at]
            # Under Pope's rates the model's own curves for the fleet are converted ones.
            measure = measure._replace(
                curves=curves, fleet="" if self._structure.is_pope else fleet.name
            )
            yield from (measure, measure._replace(time=None))
            return
        numbers, weight = selectivity.selected(fleet)
        yield measure._replace(curves=(numbers[:, season], weight[:, season]))
        if selectivity.selects_by_length(fleet) and sizes.can_make_key and not sizes.are_empirical:
            yield measure._replace(curves=self._by_sub_season(selectivity, sizes.mean.shape[2]))

    def _by_sub_season(self, selectivity: Selectivity, count: int) -> tuple[Array, Array]:
        """Curves at the lengths of each observation's own time; in other years, of the last's."""
        shares = self._times / self._structure.durations[self._season]
        held_in = np.minimum((shares * count + 1e-6).astype(int), count - 1)
        parts = np.full(len(self._structure.years), held_in[-1])
        parts[self._years] = held_in
        used, which = np.unique(parts, return_inverse=True)
        curves = np.array([selectivity.from_lengths(self._fleet, part) for part in used])
        chosen = curves[which, :, np.arange(len(parts)), self._season]
        return chosen[:, 0], chosen[:, 1]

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
        return (numbers * alive * measure.curves[measure.kind == "biomass"][years]).sum(axis=(1, 2))

    def shape_gap(self, measure: Measure) -> float:
        """How far its course is from that which the assessment fitted, whatever its scale."""
        logs = np.log(self._true(measure) / self._fitted)
        return float(np.nan_to_num(np.abs(logs - logs.mean()).max(), nan=np.inf))

    def index(self, measure: Measure) -> FittedIndex:
        name, rows, gap = self._fleet.name, self._rows, self.shape_gap(measure)
        if gap > _DOUBTFUL_SHAPE:
            note(f"The index {name} is rebuilt only to within {gap:.0%} of the assessment's fit.")
        expected = rows.column("Exp")
        if np.ptp(np.log(expected / self._fitted)) > 10 * _SAME:
            note(f"The catchability of the index {name} is not constant; it stays as it ended.")
        values = rows.column("Obs"), expected, rows.column("SE")
        return FittedIndex(name, measure, self._years, *values, gap)
