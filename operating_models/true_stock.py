"""`TrueStock`: one stock as it truly is, for the assessments that only add error to the truth."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from mps.numerics.arrays import TINY, Array
from operating_models.catchability import vulnerable_total
from operating_models.dynamics.arrays import Record, of_years
from operating_models.management.future import Jurisdiction
from operating_models.management.shortcut import of_all_fish
from operating_models.observation.truth import AtAge, PairRun
from operating_models.projection import Projection
from operating_models.reference_points.msy import stock_points
from operating_models.reference_points.per_recruit import SPR_TARGETS
from operating_models.sampling.fishery import measure_f, summed, weighted_sum

_LEAST_F = 1e-8


class TrueStock:
    """Years count from the first historical one. Numbers are by (sim, year, population, age).

    Attributes:
        as_in_openmse: whether the fleet's selection stands for the share of fish that it kills.
        label: what keeps this stock's errors apart from another's.
        memory: what an assessment has worked out, for its next.
    """

    def __init__(self, projection: Projection, reach: Jurisdiction) -> None:
        future = projection.future
        self._projection, self._history = projection, future.places[reach.pairs[0][0]].history
        self._fishery, self._setup = self._history.fishery, self._history.setup
        self._is_advised = np.zeros(self._history.catch_shares.shape[1:])
        for population, fleet in reach.pairs:
            self._is_advised[future.places[population].within, fleet] = 1.0
        self._f = np.empty((len(future.sims), 0))
        self.sims, self.years, self.ages = future.sims, self._setup.years, self._setup.ages
        self.label = self._history.name if len(future.histories) > 1 else ""
        is_simple = self._history.mix.pressure is None and not self._setup.om.mean_f_ages
        self.as_in_openmse = is_simple and not self._setup.corrected
        usual = self._history.mix.pressure  # By area if the model's F is the sum of the areas'.
        self._is_by_area = usual is not None and usual.shape[5] > 1
        self.spawning_time = self._fishery.populations[0].parameters["spawning_time"]
        self.memory: dict[Any, Any] = {}
        self._unfished: dict[int, dict[str, Array]] = {}

    def numbers(self, start: int, now: int) -> Array:
        """Over all areas, up to the start of the year `now`, whose own young are still to come."""

        def over_areas(record: Record, rows: slice) -> Array:
            first, *others = record.numbers[:, rows, 0].transpose(3, 0, 1, 2, 4)
            return sum(others, first.copy())

        numbers = self._recorded(over_areas, start, now + 1)
        numbers[:, -1, :, 0] *= self._setup.is_delayed
        return numbers

    def series(self, name: str, start: int, now: int) -> Array:
        """The "ssb", "biomass" or "vulnerable_biomass" by (sim, year), to the start of `now`."""
        history, year = self._history, slice(now, now + 1)

        def reported(record: Record, rows: slice) -> Array:
            if name == "vulnerable_biomass":
                return vulnerable_total(record.pairs[name][:, rows], history.catch_shares[:, None])
            add_up = self._fishery.spawning_total if name == "ssb" else summed
            return add_up(record.populations[name][:, rows])

        is_vulnerable = name == "vulnerable_biomass"
        weight = self._by_shares("vulnerable", year) if is_vulnerable else self.weight(name, year)
        last = of_all_fish(self.numbers(now, now) * weight)
        return np.hstack([self._recorded(reported, start, now), last]) if start < now else last

    def weight(self, name: str, years: slice) -> Array:
        """What each fish adds to a series. Spawners allow only for natural deaths."""
        stocks = self._fishery.stocks
        if name in ("ssb", "ssb_from_birth"):
            spawns = (self.ages > 0) | (self._setup.is_delayed or name != "ssb")
            counted = stocks.populations["spawning_weight"][0, :, None] * spawns
            fecundity = of_years(stocks.fecundity, years) * counted
            is_late = self.spawning_time.any()
            return fecundity * self._fishery.survival_to_spawning(years) if is_late else fecundity
        weight = of_years(stocks.weight, years)[:, :, 0]
        if name == "biomass":
            return weight
        if name == "mature_biomass":
            return weight * self._fishery.populations[0].biology.maturity.at_age[:, years, None]
        if name == "selected_biomass":
            return weight * self.selection(years)
        return weight * self._by_shares("killed", years)

    def mortality(self, years: slice) -> Array:
        """The year's natural mortality."""
        return of_years(self._fishery.stocks.mortality, years).sum(axis=2)

    def selection(self, years: slice) -> Array:
        """The year's F at age when the stock's F is 1."""
        killed = self._curves(years, years)[0].sum(axis=3)
        return (killed * self._area_shares(years.start, years.stop)).sum(axis=0)

    def older(self, survivors: Array) -> Array:
        """At the age that they reach; by (..., population, age), or of the lead alone."""
        table = self._fishery.stocks.populations[0, : survivors.shape[-2]]
        older = np.zeros_like(survivors)
        older[..., 1:] = survivors[..., :-1] * (self.ages[1:] <= table["oldest"][:, None])
        is_plus = (self.ages == table["oldest"][:, None]) * table["plus_group"][:, None]
        return older + survivors * is_plus

    @np.errstate(all="ignore")
    def f_at_age(self, unfished: Array, reached: Array) -> Array:
        """From a year's survivors had there been no fishing, and the numbers a year older."""
        rates = np.log(self.older(unfished) / reached)
        rates = np.where(np.isfinite(rates), np.maximum(rates, _LEAST_F), _LEAST_F)
        return np.concatenate([rates[..., 1:], rates[..., -1:]], axis=-1)

    def f(self, now: int) -> Array:
        """By (sim, year) before `now`: the model's measure of the F that the lead has borne."""
        first = self._setup.historical_years
        for stop, projection in ((min(now, first), None), (now, self._projection)):
            if (start := self._f.shape[1]) < stop:
                years = AtAge(PairRun(self._history, 0, 0, projection), start, stop)
                alive = years.numbers * np.exp(-self.mortality(years.years)[:, :, :1])
                unfished = alive.sum(axis=2, keepdims=True)
                left = (alive * np.exp(-years.f)).sum(axis=2, keepdims=True)
                at_age = self.f_at_age(unfished, self.older(left))[:, :, 0]
                at_age = years.f.sum(axis=2) if self._is_by_area else at_age
                self._f = np.hstack([self._f, measure_f(self._setup, at_age)])
        return self._f[:, :now]

    def catch(self, numbers: Array, f: Array, now: int) -> Array:
        """What counts against the TAC at an F by (sim, rep), by Baranov's equation.

        The fleets are in last year's mix, and only those that are advised count.
        """
        killed, counted = self._coming_curves(now)
        mortality = of_years(self._fishery.stocks.mortality, slice(now, now + 1))
        rate, catch = f[:, :, None, None], np.zeros(1)
        numbers = numbers * self._area_shares(now, now + 1)
        for season in range(killed.shape[3]):
            deaths = mortality[:, :, season] + rate * killed[:, :, :, season]
            dead = numbers * -np.expm1(-deaths)
            catch = catch + f * of_all_fish(dead / deaths * counted[:, :, :, season]).sum(axis=0)
            numbers = numbers - dead
        return catch

    def exploitable(self, now: int) -> Array:
        """By (sim, 1), the biomass that a small F takes its share of."""
        if self.as_in_openmse:
            return self.series("vulnerable_biomass", now, now)
        numbers = self.numbers(now, now) * self._area_shares(now, now + 1)
        return of_all_fish(numbers * self._coming_curves(now)[1].sum(axis=3)).sum(axis=0)

    def msy_points(self, now: int) -> dict[str, Array]:
        """That year's, by their names in an assessment, with the gear as advice has changed it."""
        points, year = self._msy_points, now - self._setup.historical_years
        if self._projection.gear_rules and year >= 0:
            points, now = self._projection.msy_points(self._history)[0], year
        return {
            "bmsy" if name == "b_msy" else name: values[:, now] for name, values in points.items()
        }

    def unfished(self, name: str, now: int) -> Array:
        """A total of the unfished equilibrium under that year's schedules, by (sim,)."""
        if now not in self._unfished:
            self._unfished[now] = self._history.unfished_equilibrium(np.array([now]))
        return self._unfished[now]["recruits0" if name == "r0" else name][:, 0]

    def dynamic_ssb0(self, now: int) -> Array:
        """By (sim, year), up to `now`."""
        return self._history.dynamic_unfished["ssb0"][:, : now + 1]

    def per_recruit_points(self, now: int) -> dict[str, Array]:
        """`f01` and `f_max` by simulation, and `f_spr` at each `spr`."""
        points = self._history.proxies(np.array([now]))
        return {name: values[:, 0] for name, values in points.items()} | {"spr": SPR_TARGETS}

    @functools.cached_property
    def _msy_points(self) -> dict[str, Array]:
        return stock_points(self._fishery, self._history.points)

    def _recorded(self, pick: Callable[[Record, slice], Array], start: int, stop: int) -> Array:
        """The rows of the history, and then those of the projection."""
        first, parts = self._setup.historical_years, []
        if start < first:
            parts.append(pick(self._history.record, slice(start, min(stop, first))))
        if stop > first:
            rows = slice(max(start - first, 0), stop - first)
            parts.append(pick(self._projection.record(self._history.name), rows))
        return np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]

    def _area_shares(self, start: int, stop: int) -> Array:
        """Of the fish, by (area, sim, year, population, age), where areas are told apart."""
        if not self._is_by_area:
            return np.ones((1, 1, 1, 1, 1))
        numbers = self._recorded(lambda record, rows: record.numbers[:, rows, 0], start, stop)
        by_area = np.moveaxis(numbers, 3, 0)
        return by_area / np.maximum(sum(by_area), TINY * TINY)

    def _in_force(self, curve: str, years: slice) -> Array:
        return of_years(getattr(self._projection.fleets(self._history.name), curve), years)

    def _by_shares(self, curve: str, years: slice) -> Array:
        """The fleets' curves as the year starts, weighted by their shares of the catch."""
        shares = self._history.catch_shares[:, None, :, None]
        return weighted_sum(self._in_force(curve, years)[:, :, 0].swapaxes(3, 4), shares)

    def _coming_curves(self, now: int) -> tuple[Array, Array]:
        return self._curves(slice(now, now + 1), slice(now - 1, now))

    def _curves(self, years: slice, mix_years: slice) -> tuple[Array, Array]:
        """At an F of 1, by (area or 1, sim, year, season, population, age): the share killed, and
        the weight that counts against the TAC."""
        if self.as_in_openmse:
            run = PairRun(self._history, 0, 0, self._projection)
            selection = run.pair.seasonal.curves(run.gear(), years)[0][None, :, :, :, None]
            return selection, selection * run.pair.seasonal.catch_weight[:, years, :, None]
        mix = self._mix(mix_years)[..., None, :]
        killed = weighted_sum(self._in_force("killed", years).swapaxes(4, 5)[None], mix)
        against_quota = self._in_force("against_quota", years).swapaxes(4, 5)[None]
        counted = weighted_sum(against_quota, mix * self._is_advised[:, None])
        yearly = killed[..., 0, :].sum(axis=3).sum(axis=0)
        unit = np.maximum(measure_f(self._setup, yearly), TINY * TINY)
        return killed / unit[..., None, None, None], counted / unit[..., None, None, None]

    def _mix(self, years: slice) -> Array:
        """By (area or 1, sim, year, season, population, fleet). Where an advised fleet has stopped,
        it is that of the reference points, so that a closed fishery can open again."""
        usual, size = self._history.mix.pressure, self._fishery.stocks.area_size
        if usual is None:
            return np.ones((1, 1, 1, 1, 1, 1))
        mix = self._recorded(lambda record, rows: record.pressure[:, rows], years.start, years.stop)
        if not self._is_by_area:
            mix = weighted_sum(mix, size[:, None, None, :, None])[..., None]
        usual = of_years(usual, years)
        is_idle = (mix.max(axis=(2, 5)) <= 1e3 * TINY) & (usual.max(axis=(2, 5)) > 1e3 * TINY)
        has_stopped = (is_idle & (self._is_advised > 0)).any(axis=(2, 3))
        is_closed = has_stopped | (mix[:, :, :, 0].max(axis=(2, 3, 4)) == 0)
        return np.moveaxis(np.where(is_closed[..., None, None, None, None], usual, mix), 5, 0)
