"""`StockHistory`: a batch of simulations of one stock up to now, and its reference points."""

import functools

import numpy as np

from mps.numerics.arrays import TINY, Array, ratio
from operating_models.catchability import (
    CatchabilityFit,
    run_history,
    stated_shares,
    vulnerable_total,
)
from operating_models.dynamics.arrays import Record
from operating_models.dynamics.equilibrium import SSB, per_recruit, recruitment_at
from operating_models.dynamics.quotas import largest_of_rows
from operating_models.reference_points import msy
from operating_models.reference_points.long_runs import low_biomass, reference_yield
from operating_models.reference_points.per_recruit import proxy_points
from operating_models.reference_points.unfished import (
    entered_at_start,
    generation_time,
    unfished_totals,
)
from operating_models.sampling.fishery import (
    by_pair,
    measure_f,
    sample_fishery,
    summed,
    weighted_sum,
    yearly_f,
)
from operating_models.sampling.setup import ModelSetup


class StockHistory:
    """Every MP projects from it.

    Attributes:
        values: the stock's parameters and reference points, by (sim,). Where populations or fleets
            differ, they are those of the lead population and the first fleet.
        catchability, catch_shares, allocation, effort_factors: by (sim, population, fleet).
        points: the MSY points by (sim, year, population), over history and projection.
        current: their present averages, by (sim, population).
    """

    @np.errstate(all="ignore")  # Branches that np.where discards may divide by zero.
    def __init__(self, model: ModelSetup, name: str, sims: Array) -> None:
        self.name, self.sims = name, sims
        position = list(model.stocks).index(name)
        self.fishery = fishery = sample_fishery(model.stocks[name], sims, position)
        self.setup = fishery.setup
        # A fleet has one history of effort, so one stock's redraws cannot change it for the others.
        start = CatchabilityFit(fishery, redraws_effort=len(model.stocks) == 1)
        self.catchability, self._levels = start.catchability, start.levels
        self.record = run_history(fishery, self.catchability)
        self.record.pairs["effort"] = fishery.effort / np.maximum(fishery.effort[:, -1:], TINY)
        self.catch_shares = self._or_realised(start.catch_shares)
        allocation = stated_shares(fishery, "allocation")
        self.allocation = np.where(np.isnan(allocation), self.catch_shares, allocation)
        self.effort_factors = fishery.drawn(lambda draws: draws.parameter("effort_factor"))
        self.mix = msy.mix_of(fishery, self.catch_shares, self.record.pressure)
        self._equilibrium = msy.equilibrium_of(fishery, fishery.fleets, self.mix)
        self.points = msy.msy_points(fishery, self._equilibrium)
        self.current = msy.current_points(fishery, self.points)
        self.values = fishery.populations[0].parameters | fishery.pairs[0][0].parameters
        self.values |= fishery.values | {"catchability": self.catchability[:, 0, 0]}
        self.values |= self._unfished_levels()
        self.values |= self._msy_values()
        self.values |= self._other_points() | {"depletion": self._depletion()}
        self._spr_weights = self._weights_of_spr()
        for level in ("b_lim", "b_trigger"):
            if (stated := getattr(self.setup.om.stock, level)) is not None:
                self.values[level] = np.full(len(sims), stated)

    def over_fleets(self, by_pairs: Array) -> Array:
        """The mean of the lead's fleets, by (sim, year), weighted by last year's removals."""
        return weighted_sum(by_pairs[:, :, 0], self.catch_shares[:, None, 0])

    def reported(self, record: Record, years: slice) -> dict[str, Array]:
        """The series by (sim, year) that history and projection both report, but for F."""
        populations, pairs = record.populations, record.pairs
        return {
            "ssb": self.fishery.spawning_total(populations["ssb"]),
            "biomass": summed(populations["biomass"]),
            "vulnerable_biomass": vulnerable_total(
                pairs["vulnerable_biomass"], self.catch_shares[:, None]
            ),
            "recruits": summed(populations["recruits"]),
            "removals": summed(summed(pairs["removals"])),
            "catch": summed(summed(pairs["catch"])),
            "effort": self.over_fleets(pairs["effort"]),
            "spr": summed(populations["spawning_per_cohort"] * self._spr_weights[:, years]),
        }

    @np.errstate(all="ignore")
    def series(self) -> dict[str, Array]:
        """The reported series, by (sim, historical year).

        As in openMSE, `f` is catchability times effort, whereas `f_fmsy` has the F that this gives.
        """
        setup, years = self.setup, slice(self.setup.historical_years)
        rates = self.catchability[:, None, :1] * self.fishery.effort[:, :, :1]
        f = self.lead_f(rates, years, ceiling=setup.max_f)
        is_nominal = not (setup.om.mean_f_ages or setup.control.assessed)
        series = self.reported(self.record, years)
        points = msy.stock_points(self.fishery, self.points)
        return series | {
            "f": self.lead_f(rates, years, peaking_at_one=True) if is_nominal else f,
            "sb_sbmsy": series["ssb"] / points["ssb_msy"][:, years],
            "f_fmsy": f_over_fmsy(f, points["fmsy"][:, years]),
        }

    def lead_f(
        self, rates: Array, years: slice, *, ceiling: float = np.inf, peaking_at_one: bool = False
    ) -> Array:
        """The lead's F by (sim, year) at rates by (sim, year, 1, fleet), from its curves or from
        those curves scaled to peak at 1."""
        fleets = self.fishery.fleets
        if fleets.killed.shape[2] == rates.shape[3] == 1 and not self.setup.om.mean_f_ages:
            if peaking_at_one:
                return rates[:, :, 0, 0]
            if self.mix.pressure is None:
                peak = self._equilibrium.cohorts.peak
                return np.minimum(rates[:, :, 0, 0] * peak[:, years], ceiling)
        killed, effort_share = fleets.killed[:, :, :, :1], fleets.effort_share[:, :, :, :1]
        lead = fleets._replace(killed=killed, effort_share=effort_share)
        if peaking_at_one:
            peaks = [largest_of_rows(pair.gear.killed[:, years]) for pair in self.fishery.pairs[0]]
            rates = rates / np.maximum(by_pair([peaks], axis=2), TINY)
        at_age = summed(yearly_f(lead, rates, years)[:, :, 0].swapaxes(2, 3))
        if self.setup.om.mean_f_ages:
            at_age = np.minimum(at_age, ceiling)
        return np.minimum(measure_f(self.setup, at_age), ceiling)

    @np.errstate(all="ignore")
    def yearly_points(self) -> dict[str, Array]:
        """By (sim, year): `yearly_` points of each year's schedules; `dynamic_` unfished ones."""
        years = np.arange(self.setup.years)
        proxies = self.proxies(years)
        yearly = msy.stock_points(self.fishery, self.points) | self.unfished_equilibrium(years)
        yearly |= {name: values for name, values in proxies.items() if values.dtype != bool}
        return {
            **{f"yearly_{name}": values for name, values in yearly.items()},
            **{f"dynamic_{name}": values for name, values in self.dynamic_unfished.items()},
        }

    def proxies(self, years: Array) -> dict[str, Array]:
        """The per-recruit points of some years' schedules."""
        return proxy_points(self.fishery, self._equilibrium, self._recruits_per_spawner(), years)

    def recruitment_when_unfished(self) -> Array:
        """R / R0 that the curve gives at SSB0, by (sim, 1)."""
        return recruitment_at(self._equilibrium.cohorts, np.ones((len(self.sims), 1)))

    def _or_realised(self, stated: Array) -> Array:
        """Shares that are not stated are those of the last year's removals, or else equal."""
        if not np.isnan(stated).any():
            return stated
        removals = self.record.pairs["removals"][:, -1]
        total = summed(removals)[..., None]
        return np.where(np.isnan(stated), ratio(removals, total, 1 / stated.shape[2]), stated)

    def _weights_of_spr(self) -> Array:
        """(sim, year, population): what turns spawning per cohort into a ratio to unfished."""
        fishery, cohorts = self.fishery, self._equilibrium.cohorts
        unfished = per_recruit(cohorts, np.arange(self.setup.years), np.zeros(1))[SSB, :, :, 0]
        total = weighted_sum(unfished, cohorts.cells["spawning_weight"][0])
        weights = fishery.stocks.populations["spawning_weight"][:, None] / total[..., None]
        if self.setup.corrected or not any(
            each.parameters["spawning_time"].any() for each in fishery.populations
        ):
            return weights
        return weights * fishery.survival_to_spawning(slice(None))[..., 0]

    def _unfished_levels(self) -> dict[str, Array]:
        levels = {name: summed(self._levels[name]) for name in ("n0", "b0")}
        return levels | {
            "spawners0": self.fishery.spawning_total(self._levels["spawners0"]),
            "vb0": vulnerable_total(self._levels["vb0"], self.catch_shares),
        }

    def _msy_values(self) -> dict[str, Array]:
        points, values = msy.stock_points(self.fishery, self.current), self.values
        at_bound = self.points["fmsy_at_bound"][:, self.setup.historical_years - 1 :]
        return points | {
            "umsy": points["msy"] / points["vb_msy"],
            "fmsy_m": points["fmsy"] / values["natural_mortality"],
            "ssb_msy_ssb0": points["ssb_msy"] / values["ssb0"],
            "b_msy_b0": points["b_msy"] / values["b0"],
            "vb_msy_vb0": points["vb_msy"] / values["vb0"],
            "fmsy_at_bound": np.max(at_bound, axis=1),
        }

    def _other_points(self) -> dict[str, Array]:
        fishery, values, now = self.fishery, self.values, self.setup.historical_years - 1
        year = np.array([now + self.setup.control.assessed])
        proxies = self.proxies(year)
        points = {name: each[:, 0] for name, each in proxies.items()}
        points["generation_time"] = generation_time(fishery, now)
        rates = self.catchability[:, None] * fishery.effort
        last = msy.last_fished_years(rates.reshape(*rates.shape[:2], -1).max(axis=2) > 0)[:, -1]
        mix = self._proportions(rates[np.arange(len(last)), last])
        points |= reference_yield(fishery, self.record, mix, values["fmsy"])
        mix, total = self._proportions(self.catchability), summed(self.catchability[:, 0])
        generation = points["generation_time"]
        return points | low_biomass(fishery, mix, total, values["ssb_msy"], generation)

    def _depletion(self) -> Array:
        values, now = self.values, self.setup.historical_years - 1
        if self.setup.control.depletion_of.lower() == "vb":
            vulnerable = self.record.pairs["vulnerable_biomass"][:, now]
            return vulnerable_total(vulnerable, self.catch_shares) / values["vb0"]
        return self.fishery.spawning_total(self.record.populations["ssb"][:, now]) / values["ssb0"]

    def _proportions(self, rates: Array) -> Array:
        """Rates by (sim, population, fleet) over the lead's sum; without any, the catch shares."""
        total = summed(rates[:, 0])[:, None, None]
        return np.where(total > 0, rates / total, self.catch_shares)

    def _recruits_per_spawner(self) -> Array:
        series = self.record.populations
        return summed(series["recruits"]) / self.fishery.spawning_total(series["ssb"])

    def unfished_equilibrium(self, years: Array) -> dict[str, Array]:
        """Where the stock would settle on the fixed stock-recruit curve; 0 if it would die out."""
        fishery, cohorts = self.fishery, self._equilibrium.cohorts
        totals, ssb0 = unfished_totals(fishery, years), self.values["ssb0"][:, None]
        points = {name: summed(totals[name]) for name in ("n0", "b0")}
        points |= {name: fishery.spawning_total(totals[name]) for name in ("spawners0", "ssb0")}
        points["vb0"] = vulnerable_total(totals["vb0"], self.catch_shares[:, None])
        if not self.setup.corrected and self.mix.pressure is None:  # As for vb_msy.
            points["vb0"] = points["vb0"] / cohorts.peak[:, years]
        points["recruits0"] = self.values["unfished_recruits"][:, None]
        recruitment = recruitment_at(cohorts, points["ssb0"] / ssb0, in_equilibrium=True)
        points = {name: recruitment * total for name, total in points.items()}
        points["steepness"] = recruitment_at(cohorts, 0.2 * points["ssb0"] / ssb0) / recruitment
        has_surplus = summed(self.points["msy"][:, years]) > 0
        return {name: np.where(has_surplus, values, 0.0) for name, values in points.items()}

    @functools.cached_property
    def dynamic_unfished(self) -> dict[str, Array]:
        """The stock in every year had it never been fished."""
        fishery = self.fishery
        record = run_history(fishery, np.zeros_like(self.catchability), self.setup.years)
        series = self.reported(record, slice(None))
        numbers = record.numbers[:, :-1, 0].sum(axis=3) * entered_at_start(fishery)
        maturity = [each.biology.maturity.at_age for each in fishery.populations]
        spawners = numbers * np.stack(maturity, axis=2)
        spawners[:, :1] *= fishery.survival_to_spawning(slice(1))
        return {
            "n0": summed(numbers.sum(axis=3)),
            "b0": series["biomass"],
            "vb0": series["vulnerable_biomass"],
            "spawners0": fishery.spawning_total(spawners.sum(axis=3)),
            "ssb0": series["ssb"],
            "recruits0": series["recruits"],
        }


def f_over_fmsy(f: Array, fmsy: Array) -> Array:
    """No fishing is not overfishing, even of a stock that can bear none."""
    return np.where(f > TINY, f / fmsy, f / np.where(fmsy > 0, fmsy, 1.0))
