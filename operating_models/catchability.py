"""The first year, and the catchabilities that lead from it to the stated depletion."""

import dataclasses

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import TINY, Array, dense
from mps.numerics.solvers import first_root
from operating_models.dynamics.arrays import Record
from operating_models.dynamics.recruitment import BEVERTON_HOLT
from operating_models.reference_points.msy import (
    current_points,
    equilibrium_of,
    mix_of,
    msy_points,
)
from operating_models.reference_points.unfished import unfished_distribution, unfished_levels
from operating_models.sampling.effort import sample_effort
from operating_models.sampling.fishery import Fishery, by_pair, summed, weighted_sum
from operating_models.sampling.recruitment import sample_curve, sample_multipliers, tabulated_curve
from operating_models.sampling.sampler import Sampler, either

_LOWEST, _HIGHEST = 1e-4, 15.0
_FIXES_THE_HISTORY = {"depletion", "steepness", "recruitment_multipliers", "historical_effort"}
_MOST_ROUNDS = 200


class CatchabilityFit:
    """Completes a fishery: its unfished levels, and all that is drawn again to reach a depletion.

    Attributes:
        levels: the unfished totals by (sim, population), `vb0` also by fleet.
        catchability: by (sim, population, fleet).
        catch_shares: the same, as stated; NaN where they are not.
    """

    def __init__(self, fishery: Fishery, *, redraws_effort: bool) -> None:
        self._fishery, self._redraws_effort = fishery, redraws_effort
        self.levels = unfished_levels(fishery)
        lead = Sampler(fishery.setup, fishery.sims, of="stock")
        ssb0 = either(lead.given("unfished_ssb"), fishery.spawning_total(self.levels["ssb0"]))
        self._recruits = fishery.stocks.populations["unfished_recruits"].sum(axis=1)
        fishery.values |= {"ssb0": ssb0, "unfished_recruits": self._recruits}
        table = tabulated_curve(lead, ssb0, self._recruits)
        tables = table[:, None].repeat(len(fishery.populations), axis=1)
        fishery.stocks = fishery.stocks._replace(tabulated_curve=dense(tables))
        self._distribution = unfished_distribution(fishery, self.levels["numbers"])
        self.catch_shares = stated_shares(fishery, "catch_share")
        self.catchability = self._given_catchability()
        self._attempts = np.zeros(len(fishery.sims), np.int64)
        self._draw()
        missed = np.zeros(len(fishery.sims), bool)
        if np.isnan(self.catchability).any():
            missed = self._fit_and_redraw()
        fishery.values |= {"depletion_missed": missed, "redraws": self._attempts}

    def _given_catchability(self) -> Array:
        if self._fishery.setup.control.unfished:
            return np.zeros(self.catch_shares.shape)
        none = np.full(len(self._fishery.sims), np.nan)
        return self._fishery.drawn(lambda draws: either(draws.given("catchability"), none)).copy()

    def _fit_and_redraw(self) -> Array:
        """Says which simulations never reach their depletion. They keep their first draws."""
        setup = self._fishery.setup
        if np.isnan(self.catch_shares).any():
            self.catch_shares[:] = 1 / self.catch_shares.shape[2]
        allowed = 0 if setup.custom.keys() >= _FIXES_THE_HISTORY else setup.control.redraws
        missed = self._fit(np.ones(len(self._attempts), bool))
        first = self.catchability.copy()
        for attempt in range(1, allowed + 1):
            if not missed.any():
                return missed
            self._attempts[missed] = attempt
            self._draw()
            missed = self._fit(missed)
        if allowed and missed.any():
            self._attempts[missed], self.catchability[missed] = 0, first[missed]
            self._draw()
        return missed

    def _draw(self) -> None:
        """Steepness, depletion, recruitment deviations and effort, and the first year's numbers."""
        fishery, sims = self._fishery, self._fishery.sims
        lead = Sampler(fishery.setup, sims, self._attempts, of="stock")
        for name, values in sample_curve(lead, fishery.values["ssb0"], self._recruits).items():
            fishery.stocks.populations[name] = values[:, None]
        self._depletion = lead.parameter("depletion")
        fishery.multipliers = self._multipliers(lead)
        if "assessment" in fishery.setup.custom:
            lead.parameter("assessment")
        fishery.values |= lead.parameters
        attempts = self._attempts if self._redraws_effort else 0
        draws = [
            [Sampler(pair.setup, sims, attempts, of="fleet") for pair in row]
            for row in fishery.pairs
        ]
        efforts = [
            [sample_effort(*both) for both in zip(row, draws[0], strict=True)] for row in draws
        ]
        fishery.effort = by_pair(efforts, axis=2)
        for pairs, row in zip(fishery.pairs, draws, strict=True):
            for pair, own in zip(pairs, row, strict=True):
                pair.parameters.update(own.parameters)
        cohorts = fishery.multipliers[:, fishery.setup.max_age :: -1].transpose(0, 2, 1)
        numbers = self.levels["numbers"] * cohorts
        fishery.first_numbers = dense(numbers[:, :, None] * self._distribution)
        for index, population in enumerate(fishery.populations):
            if (given := Sampler(population.setup, sims).given("first_numbers")) is not None:
                fishery.first_numbers[:, index] = given.transpose(0, 2, 1)

    def _multipliers(self, lead: Sampler) -> Array:
        """All populations share the lead's, but for the history of those that state their own."""
        fishery, setup = self._fishery, self._fishery.setup
        multipliers = sample_multipliers(lead)[..., None].repeat(len(fishery.populations), axis=2)
        history = slice(setup.max_age + setup.historical_years)
        for index, population in enumerate(fishery.populations[1:], 1):
            own = Sampler(population.setup, fishery.sims).given("recruitment_multipliers")
            if own is not None:
                multipliers[:, history, index] = own[:, history]
        if (wanted := lead.given("initial_depletion")) is not None:
            lead.parameters["initial_depletion"] = wanted
            spawning = self.levels["numbers"] * fishery.stocks.fecundity[:, 0]
            if setup.corrected:
                spawning = spawning * fishery.survival_to_spawning(slice(1))[:, 0]
            ssb = (spawning * multipliers[:, setup.max_age :: -1].transpose(0, 2, 1)).sum(axis=2)
            factor = wanted * fishery.values["ssb0"] / fishery.spawning_total(ssb)
            fishery.misses_initial_depletion = bool(((factor < 0.01) | (factor > 10)).any())
            multipliers[:, : setup.max_age] *= np.clip(factor, 0.01, 10)[:, None, None]
        return multipliers

    def _fit(self, wanted: Array) -> Array:
        """Fit the wanted simulations, and say which of them end at a bound.

        The fleets' shares of a total catchability are put right after each search for that total.
        """
        fishery, now = self._fishery, self._fishery.setup.historical_years - 1
        by_biomass = fishery.setup.control.depletion_of.lower() == "vb"
        shares = self._first_shares()
        plan = fishery.plan(np.arange(now + 1), shares[:, None], fishery.effort)
        first_caught, first_described = now + (shares.shape[2] == 1), now + (not by_biomass)
        run = fishery.run(plan, first_caught=first_caught, first_described=first_described)
        target = self._target(None)

        def excess(total: Array, running: Array) -> Array:
            record = run(total, running & unsettled)
            if by_biomass:
                vulnerable = record.pairs["vulnerable_biomass"][:, now]
                reached = vulnerable_total(vulnerable, self.catch_shares)
            else:
                reached = fishery.spawning_total(record.populations["ssb"][:, now])
            return np.where(unsettled, np.log(np.maximum(reached / target, 1e-100)), 0.0)

        # With other curves a stock can rise with fishing, and have several roots: find the first.
        is_steady = fishery.stocks.populations["curve"][:, 0] == BEVERTON_HOLT
        busiest = weighted_sum(fishery.effort[:, :, 0], shares[:, None, 0]).max(axis=1)
        start = np.where(is_steady, 0.15, 0.02) / np.maximum(busiest, TINY)
        growth, total, unsettled = np.where(is_steady, 4.0, 1.2), np.ones(len(start)), wanted
        for _ in range(_MOST_ROUNDS):
            root = first_root(excess, (_LOWEST, _HIGHEST), start, growth)
            total = np.where(unsettled, root, total)
            self.catchability[unsettled] = (total[:, None, None] * shares)[unsettled]
            is_inside = (total >= 1.1 * _LOWEST) & (total <= 0.9 * _HIGHEST)
            factors, before = self._share_factors(run.record), target
            target = self._target(self.catchability)
            error = np.maximum(np.abs(factors - 1).max(axis=(1, 2)), np.abs(target / before - 1))
            if not (unsettled := unsettled & is_inside & (error > 1e-10)).any():
                break
            shares = np.where(unsettled[:, None, None], _summing_to_one(shares * factors), shares)
            plan.orders["catchability"] = shares[:, None]
            margin = 1 + np.minimum(2 * error, 1.0)
            start, growth = total / margin, np.minimum(np.maximum(margin**2, 1.001), growth)
        return wanted & ~is_inside

    def _first_shares(self) -> Array:
        if self.catch_shares.shape[2] == 1:
            return np.ones(self.catch_shares.shape)
        effort = self._fishery.effort[:, -1]
        for _, population, fleet in np.argwhere((self.catch_shares > 0) & (effort <= TINY))[:1]:
            setup = self._fishery.pairs[population][fleet].setup
            raise InputError(
                f"{setup.fleet} has a share of the catch of {setup.population}, but no effort in "
                "the last historical year. Its effort trend is scaled so that its lowest bound "
                "is 0."
            )
        return _summing_to_one(self.catch_shares / np.maximum(effort, TINY))

    def _share_factors(self, record: Record) -> Array:
        """Each fleet's stated share of last year's removals over the share that it took."""
        if self.catch_shares.shape[2] == 1:
            return np.ones(self.catch_shares.shape)
        taken = _summing_to_one(record.pairs["removals"][:, -1])
        return np.where((self.catch_shares > 0) & (taken > 0), self.catch_shares / taken, 1.0)

    def _target(self, catchability: Array | None) -> Array:
        """SSBMSY can itself depend on the catchabilities, through the mix of fleets."""
        fishery, measure = self._fishery, self._fishery.setup.control.depletion_of.lower()
        if measure == "ssb":
            return self._depletion * fishery.values["ssb0"]
        if measure == "vb":
            return self._depletion * vulnerable_total(self.levels["vb0"], self.catch_shares)
        mix = mix_of(fishery, self.catch_shares, None)
        if catchability is not None and mix.pressure is not None:
            mix = mix_of(fishery, self.catch_shares, run_history(fishery, catchability).pressure)
        points = msy_points(fishery, equilibrium_of(fishery, fishery.fleets, mix))
        return self._depletion * fishery.spawning_total(current_points(fishery, points)["ssb_msy"])


def run_history(fishery: Fishery, catchability: Array, years: int | None = None) -> Record:
    """The historical years in full; or more `years`, in which there is then no fishing."""
    setup = fishery.setup
    plan = fishery.plan(np.arange(years or setup.historical_years), catchability[:, None], 0.0)
    plan.orders["effort"][:, : setup.historical_years] = fishery.effort
    record = (fishery if years else _as_assessed(fishery)).run(plan, in_full=True)(plan.scale)
    first, numbers = record.populations[:, 0], record.numbers[:, 0, 0].sum(axis=2)
    populations = fishery.stocks.populations
    settled = fishery.stocks.settlement[:, 0].sum(axis=2)
    in_place = numbers[:, :, 0] / np.where(settled > 0, settled, 1.0)
    first["recruits"] = np.where(populations["lagged"], first["recruits"], in_place)
    if not setup.control.assessed:  # openMSE counts only natural deaths before the first spawning.
        spawners = numbers * fishery.survival_to_spawning(slice(1))[:, 0]
        spawning = spawners * fishery.stocks.fecundity[:, 0]
        first["ssb"] = spawning[:, :, 1:].sum(axis=2) + populations["delayed"] * spawning[:, :, 0]
    vulnerable = numbers[:, :, None] * fishery.fleets.vulnerable[:, 0, 0]
    record.pairs["vulnerable_biomass"][:, 0] = vulnerable.sum(axis=3)
    return record


def _as_assessed(fishery: Fishery) -> Fishery:
    """With the curve to which the recruitment of the history refers."""
    draws, values = Sampler(fishery.setup, fishery.sims, of="stock"), fishery.values
    if (steepness := draws.given("historical_steepness")) is None:
        return fishery
    draws.parameters["steepness"], table = steepness, fishery.stocks.populations.copy()
    for name, each in sample_curve(draws, values["ssb0"], values["unfished_recruits"]).items():
        table[name] = each[:, None]
    return dataclasses.replace(fishery, stocks=fishery.stocks._replace(populations=table))


def stated_shares(fishery: Fishery, name: str) -> Array:
    """A table by (sim, population, fleet), rescaled to sum to 1 over fleets; NaN if not stated."""
    if len(fishery.pairs[0]) == 1:
        return np.ones((len(fishery.sims), len(fishery.pairs), 1))
    shares = fishery.drawn(lambda draws: draws.optional(name))
    is_unstated = np.isnan(shares).all(axis=2, keepdims=True)
    return np.where(is_unstated, np.nan, _summing_to_one(np.nan_to_num(shares)))


def vulnerable_total(by_pairs: Array, catch_shares: Array) -> Array:
    """A stock's vulnerable biomass: each fleet's, weighted by its share of the catch."""
    return summed(weighted_sum(by_pairs, catch_shares))


def _summing_to_one(values: Array) -> Array:
    return values / summed(values)[..., None]
