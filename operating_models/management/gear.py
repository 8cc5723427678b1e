"""How advice on sizes, gear and discarding reshapes the fleet's curves, year by year."""

from collections.abc import Mapping

import numpy as np

from mps.numerics.arrays import Array
from operating_models.management.advice import or_else
from operating_models.sampling.fishery import Pair, Population
from operating_models.sampling.lengths import curves_at_age
from operating_models.sampling.sampler import from_first_age
from operating_models.sampling.selectivity import (
    CURVE_PARAMETERS,
    Gear,
    double_normal,
    share_killed,
)

_REBUILD_EVERY_YEAR = ("selection_at_linf", "max_length", "discard_mortality", "discard_rate")
_FOLLOW_THE_ERROR = ("retention_l5", "selection_l5", "selection_full")


class GearRules:
    """One MP's own copy of the gear. Advice changes the curve that it names, and persists.

    Attributes:
        gear: the curves in force, after each year's advice.
        expected: the curves at age as each year began, before its advice.
        departs: by (sim, year), whether the MP's MSY points differ from the operating model's.
    """

    def __init__(self, population: Population, pair: Pair, size_error: Array) -> None:
        self._pair, self._size_error = pair, size_error
        self._growth, self._linf = population.biology.growth, population.parameters["linf"]
        own, nsim, years = self._pair.gear, len(size_error), self._pair.setup.years
        curves = (np.broadcast_to(curve, (nsim, years, curve.shape[2])).copy() for curve in own)
        self.gear = Gear(*curves)
        self.expected = Gear._make([*(curve.copy() for curve in self.gear[:5]), *own[5:]])
        self.departs = np.zeros((nsim, years), bool)
        self._none = np.full(nsim, np.nan)
        self._in_force: dict[str, Array] = {}

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def follow(self, advice: Mapping[str, Array], span: slice) -> None:
        """Apply the advice in some projected years, and carry the curves into the next."""
        for name, value in advice.items():
            self._in_force[name] = or_else(value, self._in_force.get(name, self._none))
        setup = self._pair.setup
        projected = np.arange(span.start, min(span.stop + 1, setup.projection_years))
        years = setup.historical_years + projected
        advised = np.max(~np.isnan(list(self._in_force.values())), axis=0)
        curves = self._curves(years, self._size_error[:, projected])
        for target, curve in zip(self.gear, curves, strict=True):
            target[:, years] = np.where(advised[:, None, None], curve, target[:, years])
        self._expect(years[1:])
        self.departs[:, years] = advised[:, None]

    def _expect(self, years: Array | int) -> None:
        for target, curve in zip(self.expected[:5], self.gear, strict=False):
            target[:, years] = curve[:, years]

    def _curves(self, years: Array, error: Array) -> Gear:
        inputs, midpoints = self._pair.gear_inputs, self._pair.setup.length_midpoints
        selection, selection_at_length = self._curve(
            "selection", years, 1.0, self._pair.gear.selection, inputs.selection_at_length
        )
        retention, retention_at_length = self._curve(
            "retention", years, error, inputs.retention, inputs.retention_at_length
        )
        slot = self._advised("max_length") * error[..., None]
        planned = _in_year(inputs.discard_rate, years)[..., None]
        kept = 1 - or_else(self._advised("discard_rate"), planned)
        retention = retention * kept * ~(self._growth.length[:, years] > slot)
        retention_at_length = retention_at_length * kept * ~(midpoints >= slot)
        mortality, mortality_at_length = (
            or_else(self._advised("discard_mortality"), _in_year(own, years))
            for own in (inputs.discard_mortality, inputs.discard_mortality_at_length)
        )
        landed, landed_at_length = selection * retention, selection_at_length * retention_at_length
        return Gear(
            selection,
            retention,
            landed,
            share_killed(selection, landed, mortality),
            mortality,
            landed_at_length,
            share_killed(selection_at_length, landed_at_length, mortality_at_length),
        )

    def _curve(
        self, curve: str, years: Array, error: Array | float, at_age: Array, at_length: Array
    ) -> tuple[Array, Array]:
        """Selection or retention at age and at length: the model's own, unless it is advised."""
        names = [name for name in CURVE_PARAMETERS if name.startswith(curve)]
        at_age, at_length = at_age[:, years], _in_year(at_length, years)
        advice = [self._advised(name)[..., 0] for name in names]
        advised = np.max(~np.isnan(advice), axis=0)[..., None]
        if not advised.any():
            return at_age, at_length
        tracks = self._pair.gear_inputs.curves
        l5, full, at_linf = (
            or_else(value * factor, _in_year(tracks[:, CURVE_PARAMETERS.index(name)], years))
            for name, value, factor in zip(names, advice, (error, error, 1.0), strict=True)
        )
        l5, full = in_order(l5, full, advice[0], advice[1])
        setup, growth = self._pair.setup, self._growth
        on_key, on_bins = (
            double_normal(lengths, l5, full, at_linf, self._linf[:, None])
            for lengths in (setup.key_lengths, setup.length_midpoints)
        )
        sizes = growth.length[:, years], growth.length_sd[:, years]
        new = from_first_age(setup, curves_at_age(on_key, on_key, *sizes, setup.key_lengths)[0])
        return np.where(advised, new, at_age), np.where(advised, on_bins, at_length)

    def _advised(self, name: str) -> Array:
        return self._in_force.get(name, self._none)[:, None, None]


class RebuildingGearRules(GearRules):
    """openMSE's rules, in which any change rebuilds both curves from their parameters.

    That replaces given schedules. Retention at age then stays as it was built, while selection
    keeps following growth.
    """

    def __init__(self, population: Population, pair: Pair, size_error: Array) -> None:
        super().__init__(population, pair, size_error)
        is_new = np.diff(size_error, axis=1, prepend=np.nan) != 0
        self._error_steady_from = (is_new * np.arange(is_new.shape[1])).max(axis=1)
        own, nsim = self._pair.gear, len(size_error)
        tracks = self._pair.gear_inputs.curves
        tracks = tracks[:, :, min(self._pair.setup.historical_years, tracks.shape[2]) - 1 :]
        self._parameters = dict(zip(CURVE_PARAMETERS, tracks[:, :, 0].T, strict=True))
        varies = np.ptp(tracks, axis=2).T > 0
        self._planned_change = dict(zip(CURVE_PARAMETERS, varies, strict=True))
        self._last_advice: Mapping[str, Array] = {}
        self._discard_rate = self._discard_mortality = self._none
        self._rebuilt = np.zeros(nsim, bool)
        bins = len(self._pair.setup.length_midpoints)
        self._selection_at_length = self._retention_at_length = np.zeros((nsim, bins))
        self._retention = np.zeros_like(own.retention[:, 0])

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def follow(self, advice: Mapping[str, Array], span: slice) -> None:
        for projected in range(span.start, span.stop):
            self._apply(advice, projected)

    def _apply(self, advice: Mapping[str, Array], projected: int) -> None:
        year = self._pair.setup.historical_years + projected
        due = self._update_parameters(advice, projected)
        if due.any():
            slot = advice.get("max_length", self._none) * self._size_error[:, projected]
            self._write(year, due, self._rebuild(year, due, slot))
        if self._rebuilt.any() and year + 1 < self._pair.setup.years:
            self._carry_into(year + 1)

    def _update_parameters(self, advice: Mapping[str, Array], projected: int) -> Array:
        """Move the parameters to this year, and say which simulations need new curves."""
        error = self._size_error[:, projected]
        error_varies = projected < self._error_steady_from
        due = np.zeros(len(error), bool)
        for name, value in advice.items():
            advised = ~np.isnan(value)
            if name in _REBUILD_EVERY_YEAR:
                due |= advised
            if name in self._parameters:
                is_length = not name.endswith("at_linf")
                new = value * error if is_length else value
                changes = (new != self._parameters[name]) | (error_varies & is_length)
                changes |= self._planned_change[name] & (projected == 0)
                if name in _FOLLOW_THE_ERROR:  # Repeating such advice changes nothing.
                    changes &= value != self._last_advice.get(name, self._none)
                due |= advised & changes
                self._parameters[name] = np.where(advised, new, self._parameters[name])
        for curve in ("selection", "retention"):
            names = f"{curve}_l5", f"{curve}_full"
            l5, full = (self._parameters[name] for name in names)
            advised_l5, advised_full = (advice.get(name, self._none) for name in names)
            ordered = in_order(l5, full, advised_l5, advised_full)
            self._parameters.update(zip(names, ordered, strict=True))
        self._last_advice = dict(advice)
        self._discard_rate = or_else(advice.get("discard_rate", self._none), self._discard_rate)
        dying = advice.get("discard_mortality", self._none)
        self._discard_mortality = or_else(dying, self._discard_mortality)
        return due

    def _rebuild(self, year: int, due: Array, slot: Array) -> Array:
        """Build new curves where due. Returns this year's selection at age."""
        values = [self._parameters[name] for name in CURVE_PARAMETERS]
        midpoints, linf = self._pair.setup.length_midpoints, self._linf
        selection = double_normal(midpoints, values[0], values[1], values[2], linf)
        retention = double_normal(midpoints, values[3], values[4], values[5], linf)
        selection_at_age, retention_at_age = self._at_age(selection, retention, year)
        own_rate = _in_year(self._pair.gear_inputs.discard_rate, year)
        kept = 1.0 - or_else(self._discard_rate, own_rate)[:, None]
        too_long = self._growth.length[:, year] > slot[:, None]
        rows = due[:, None]
        self._selection_at_length = np.where(rows, selection, self._selection_at_length)
        self._retention_at_length = np.where(
            rows, kept * retention * ~(midpoints >= slot[:, None]), self._retention_at_length
        )
        self._retention = np.where(rows, kept * retention_at_age * ~too_long, self._retention)
        self._rebuilt |= due
        return selection_at_age

    def _carry_into(self, year: int) -> None:
        selection, _ = self._at_age(self._selection_at_length, self._retention_at_length, year)
        self._write(year, self._rebuilt, selection)
        gear, own = self.gear, self._pair.gear
        self._expect(year)
        gap = np.abs(gear.selection[:, year] - own.selection[:, year])
        gap += np.abs(gear.retention[:, year] - own.retention[:, year])
        self.departs[:, year] = gap.max(axis=1) > 1e-12

    def _write(self, year: int, rows: Array, selection: Array) -> None:
        inputs, advised = self._pair.gear_inputs, self._discard_mortality[:, None]
        mortality = or_else(advised, _in_year(inputs.discard_mortality, year))
        mortality_at_length = or_else(advised, _in_year(inputs.discard_mortality_at_length, year))
        landed = selection * self._retention
        landed_at_length = self._selection_at_length * self._retention_at_length
        curves = Gear(
            selection,
            self._retention,
            landed,
            share_killed(selection, landed, mortality),
            mortality,
            landed_at_length,
            share_killed(self._selection_at_length, landed_at_length, mortality_at_length),
        )
        for target, curve in zip(self.gear, curves, strict=True):
            np.copyto(target[:, year], curve, where=rows[:, None])

    def _at_age(self, selection: Array, retention: Array, year: int) -> Array:
        growth, midpoints = self._growth, self._pair.setup.length_midpoints
        sizes = growth.length[:, year, None], growth.length_sd[:, year, None]
        curves = curves_at_age(selection[:, None], retention[:, None], *sizes, midpoints)
        return from_first_age(self._pair.setup, curves[:, :, 0])


def in_order(l5: Array, full: Array, advised_l5: Array, advised_full: Array) -> tuple[Array, Array]:
    """Where advice on one length passes the other, that one moves with it to a knife edge."""
    full = np.where(np.isnan(advised_l5), full, np.maximum(full, l5))
    return np.where(np.isnan(advised_full), l5, np.minimum(l5, full)), full


def _in_year(values: Array, year: Array | int) -> Array:
    return values[:, year % values.shape[1]]
