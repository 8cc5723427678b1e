"""`Future`: the years ahead for all the stocks of a batch, before any MP has a say in them."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mps.numerics.arrays import TINY, Array, ratio
from operating_models.dynamics.arrays import (
    AT_EACH,
    AT_FIRST,
    AT_LAST,
    Conventions,
    FleetArrays,
    Plan,
    StockArrays,
    joined,
    new_orders,
)
from operating_models.history import StockHistory
from operating_models.management.economics import Market, sample_market
from operating_models.sampling.effort import Compliance, catchability_drift, sample_compliance
from operating_models.sampling.fishery import by_pair, fleet_arrays
from operating_models.sampling.sampler import Sampler
from operating_models.sampling.setup import ModelSetup

_POPULATION_AXES = {
    StockArrays: (1, 1, 1, 3, 3, 3, 2, 2, 2, 3),
    FleetArrays: (3, 3, 3, 3, 3, 3, 1, 3, 2),
}


class Place(NamedTuple):
    """Where a population is: its stock, its position in that, and its position in the model."""

    history: StockHistory
    within: int
    position: int


class Jurisdiction(NamedTuple):
    """The pairs that one piece of advice applies to, and how it is divided among them."""

    pairs: list[tuple[str, int]]
    """Each one's population and the position of its fleet. Fleets at a fixed effort are not in."""
    columns: slice | Array
    """Their positions among all pairs."""
    populations: slice | Array
    tac_shares: Array
    """(sim, 1, pair), like the next."""
    effort_factors: Array
    landings: Array
    """(sim,): theirs in the last historical year."""


class Future:
    """Every MP meets the same recruitment, catchability and implementation errors.

    Attributes:
        places: where each population is, by name.
        spans: each stock's populations among all, by name.
        values: the parameters of each stock's first fleet that concern only the projection.
        markets: for each stock on which a fleet keeps accounts, by name.
        compliance: by (sim, projected year, pair).
        fixed_efforts: by (population, fleet), the effort that is kept whatever the advice, or NaN.
    """

    @np.errstate(all="ignore")
    def __init__(self, model: ModelSetup, histories: Sequence[StockHistory]) -> None:
        self.model, self.histories, self.sims = model, histories, histories[0].sims
        self.places: dict[str, Place] = {}
        self.spans: dict[str, slice] = {}
        for history in histories:
            first = len(self.places)
            for within, population in enumerate(history.fishery.populations):
                self.places[population.setup.population] = Place(history, within, first + within)
            self.spans[history.name] = slice(first, len(self.places))
        self.values: dict[str, dict[str, Array]] = {}
        self.markets: dict[str, Market] = {}
        catchability, compliance = zip(*map(self._draw, histories), strict=True)
        self.catchability = joined(catchability, axis=2)
        self.compliance = Compliance(*(joined(kind, 2) for kind in zip(*compliance, strict=True)))
        rows = [row for each in histories for row in each.fishery.pairs]
        fixed = [[pair.setup.om.fleet.fixed_effort for pair in row] for row in rows]
        self.fixed_efforts = np.array(fixed, float)
        self.stocks = self._with_ties(_side_by_side([each.fishery.stocks for each in histories]))
        self.fleets = _side_by_side([_projected_fleets(each) for each in histories])
        self.start = joined([each.record.numbers[:, -1, 0] for each in histories], axis=1)
        biomass = [each.record.populations["biomass"][:, -1] for each in histories]
        self.last_biomass = joined(biomass, axis=1)
        self.plan, self.rules = self._plan(), self._rules()

    def jurisdiction(
        self, populations: Sequence[str], fleets: Sequence[str], *, by_fleet: bool
    ) -> Jurisdiction:
        """A TAC goes to the populations by the first fleet's vulnerable biomass in the last
        historical year, and to the fleets by their allocation. Advice `by_fleet` has no factors."""
        places, count = [self.places[name] for name in populations], len(self.model.fleets)
        biomass = [
            place.history.record.pairs["vulnerable_biomass"][:, -1, place.within, 0]
            for place in places
        ]
        pairs, columns, shares, factors, landings = [], [], [], [], np.zeros(len(self.sims))
        parts = _shares(biomass, [np.ones(1)] * len(biomass))
        positions = [self.model.fleets.index(fleet) for fleet in fleets]
        for name, part in zip(populations, parts, strict=True):
            history, within, index = self.places[name]
            managed = [f for f in positions if np.isnan(self.fixed_efforts[index, f])]
            allocations = _shares(
                [history.allocation[:, within, f] for f in managed],
                [by_fleet | (history.catchability[:, within, f] > 0) for f in managed],
            )
            for fleet, allocation in zip(managed, allocations, strict=True):
                pairs.append((name, fleet))
                columns.append(index * count + fleet)
                shares.append(part * allocation)
                factor = history.effort_factors[:, within, fleet]
                factors.append(np.ones_like(factor) if by_fleet else factor)
                landings = landings + history.record.pairs["catch"][:, -1, within, fleet]
        shape = len(pairs), 1, len(self.sims)
        by_tac, by_effort = (np.array(each).reshape(shape).T for each in (shares, factors))
        own = _selection([place.position for place in places])
        return Jurisdiction(pairs, _selection(columns), own, by_tac, by_effort, landings)

    @functools.cached_property
    def licensed_efforts(self) -> Array:
        """The standing limits on effort by (sim, 1, pair), or NaN."""
        limits = np.full(self.catchability[:, :1].shape, np.nan)
        for stock, market in self.markets.items():
            limits[:, 0, self.spans[stock]] = market.licensed_effort[:, None]
        return limits.reshape(len(limits), 1, -1)

    def effort_at_fmsy(self, history: StockHistory) -> Array:
        """For all of a stock's fleets, by (sim, projected year).

        openMSE's is short by the peak of the curve of fish killed.
        """
        years, lead = slice(self.model.historical_years, None), self.spans[history.name].start
        rates = self.catchability[:, :, lead : lead + 1]
        f = history.lead_f(rates, years, peaking_at_one=not self.model.corrected)
        return history.points["fmsy"][:, years, 0] / np.maximum(f, TINY * TINY)

    def _draw(self, history: StockHistory) -> tuple[Array, list[Array]]:
        """F at the last historical effort, and implementation errors, which are the lead's."""
        draws = [Sampler(pair.setup, self.sims, of="fleet") for pair in history.fishery.pairs[0]]
        drift = by_pair([[catchability_drift(each) for each in draws]], axis=2)
        present = history.catchability * history.fishery.effort[:, -1]
        errors = zip(*map(sample_compliance, draws), strict=True)
        populations = len(history.fishery.pairs)
        compliance = [np.tile(np.stack(kind, axis=2), populations) for kind in errors]
        pairs = [Sampler(each.setup, self.sims) for each in draws]
        if market := sample_market(history, pairs):
            self.markets[history.name] = market
        self.values[history.name] = draws[0].parameters | pairs[0].parameters
        return np.maximum(present[:, None] * drift, TINY), compliance

    def _with_ties(self, stocks: StockArrays) -> StockArrays:
        om, table = self.model.om, stocks.populations.copy()
        for pool, populations in enumerate(om.managed_together):
            if om.split == "pooled" and len(populations) > 1:
                table["pool"][:, [self.places[name].position for name in populations]] = pool
        if om.stop in self.spans:
            table["decides"] = 0
            table["decides"][:, self.spans[om.stop]] = 1
        return stocks._replace(populations=table)

    def _plan(self) -> Plan:
        model = self.model
        years = np.arange(model.historical_years, model.years)
        following = np.minimum(years + 1, model.years - 1)
        fisheries = [each.fishery for each in self.histories]
        return Plan(
            years=np.append(years, following[-1]),
            movement_years=following,
            orders=new_orders(self.catchability.shape, self.catchability, self.fixed_efforts),
            open_areas=joined([each.open_areas(years) for each in fisheries], axis=2),
            multipliers=joined([each.multipliers[:, -len(years) :] for each in fisheries], axis=2),
            scale=np.ones(len(self.sims)),
            stop=np.zeros(len(self.sims), np.int64),
        )

    def _rules(self) -> Conventions:
        om, ages = self.model.om, [int(age) for age in self.model.om.mean_f_ages or (0, -1)]
        stop = {"each": AT_EACH, "last": AT_LAST}.get(om.stop, AT_FIRST)
        return Conventions(
            self.model.max_f,
            om.corrected,
            managed=True,
            starts_with_recruits=False,
            catches_recruits=om.corrected,
            stop=stop if len(self.places) > 1 else AT_EACH,
            mean_f_from=ages[0],
            mean_f_ages=ages[1] - ages[0] + 1,
        )


def _projected_fleets(history: StockHistory) -> FleetArrays:
    fishery = history.fishery
    if history.setup.corrected:
        return fishery.fleets
    return fleet_arrays(fishery.populations, fishery.pairs, projected=True)


def _side_by_side(parts: list[Any]) -> Any:
    """The arrays of several stocks as those of one model."""
    kind = type(parts[0])
    return kind._make(map(joined, zip(*parts, strict=True), _POPULATION_AXES[kind]))


def _shares(amounts: list[Array], claims: list[Array]) -> list[Array]:
    """Each amount's share of their sum; where that is nothing, each claim's."""
    total, claimed = (sum(each, np.zeros(1)) for each in (amounts, claims))
    both = zip(amounts, claims, strict=True)
    return [ratio(amount, total, ratio(claim, claimed)) for amount, claim in both]


def _selection(positions: list[int]) -> slice | Array:
    """A slice where one will do, since numpy takes it much more quickly."""
    is_run = positions and positions == list(range(positions[0], positions[-1] + 1))
    return slice(positions[0], positions[-1] + 1) if is_run else np.array(positions, int)
