"""`Fishery`: the populations of one stock and the fleets on them, drawn for a batch."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import Array, dense
from operating_models.dynamics.arrays import (
    POPULATION,
    Conventions,
    FleetArrays,
    Plan,
    StockArrays,
    compact,
    new_orders,
    of_years,
    stacked,
)
from operating_models.dynamics.quotas import largest_of_rows
from operating_models.dynamics.year import Run
from operating_models.inputs.component import NO_MORTALITY
from operating_models.sampling.biology import Biology, sample_biology
from operating_models.sampling.movement import Space, sample_space
from operating_models.sampling.sampler import Sampler, for_all
from operating_models.sampling.seasons import (
    SeasonalGear,
    Timing,
    by_season,
    sample_seasonal_gear,
    sample_timing,
    season_factor,
)
from operating_models.sampling.selectivity import Gear, GearInputs, sample_gear
from operating_models.sampling.setup import PairSetup


class Population(NamedTuple):
    """A sex or growth pattern. `parameters` are its values by simulation, as in the result."""

    setup: PairSetup
    parameters: dict[str, Array]
    biology: Biology
    timing: Timing
    space: Space
    mortality: Array
    """(sim, year, season, age), like the next."""
    weight: Array
    sex_change: Array
    """(sim, year, age): the chance of leaving for the other sex on reaching that age."""


class Pair(NamedTuple):
    """A fleet on one population."""

    setup: PairSetup
    parameters: dict[str, Array]
    gear: Gear
    gear_inputs: GearInputs
    seasonal: SeasonalGear


@dataclass
class Fishery:
    """What is drawn once, and what is drawn again if a simulation misses its depletion."""

    sims: Array
    populations: list[Population]
    pairs: list[list[Pair]]
    """By [population][fleet]."""
    stocks: StockArrays
    fleets: FleetArrays
    """With the conventions of the history."""
    values: dict[str, Array]
    """The stock's own values by simulation, such as its unfished levels."""
    multipliers: Array = None  # type: ignore[assignment]
    """(sim, cohort, population): recruitment over its expected value. Year t's is max_age + t."""
    effort: Array = None  # type: ignore[assignment]
    """(sim, historical year, population, fleet)."""
    first_numbers: Array = None  # type: ignore[assignment]
    """(sim, population, area, age)."""
    misses_initial_depletion: bool = False

    @property
    def setup(self) -> PairSetup:
        """That of the lead population and the first fleet."""
        return self.populations[0].setup

    def spawning_total(self, by_population: Array) -> Array:
        """The stock's spawning output, from that of each population along the last axis."""
        return weighted_sum(by_population, self.stocks.populations["spawning_weight"][0])

    def drawn(self, draw: Callable[[Sampler], Array]) -> Array:
        """One value for every pair, by (sim, population, fleet)."""
        rows = [[draw(Sampler(pair.setup, self.sims)) for pair in row] for row in self.pairs]
        return by_pair(rows, axis=1)

    def survival_to_spawning(self, years: slice | Array) -> Array:
        """Without fishing, from the start of the year, by (sim, year, population, age)."""
        populations, mortality = self.stocks.populations, self.stocks.mortality[:, years]
        season = np.arange(mortality.shape[2])[:, None]
        ahead = populations["spawning_season"][:, None] - season
        share = np.clip(ahead + populations["before_spawning"][:, None], 0, 1)
        return np.exp(-(share[:, None, :, :, None] * mortality).sum(axis=2))

    def open_areas(self, years: Array) -> Array:
        """The model's own closures, by (1, step, population, fleet, area)."""
        flags = [[pair.setup.open_areas[years] for pair in pairs] for pairs in self.pairs]
        return dense(np.moveaxis(np.array(flags), 2, 0)[None])

    def plan(self, years: Array, catchability: Array, effort: Array | float) -> Plan:
        """These years with their own closures, movement and deviations, at given efforts.

        Catchability and effort broadcast to (sim, step, population, fleet).
        """
        shape = len(self.sims), len(years), len(self.pairs), len(self.pairs[0])
        open_areas = self.open_areas(years)
        if not self.setup.closes_first_year:
            open_areas[:, 0] = 1.0
        following = np.minimum(years + 1, self.setup.years - 1)
        return Plan(
            years=np.append(years, following[-1]),
            movement_years=following,
            orders=new_orders(shape, catchability, effort),
            open_areas=open_areas,
            multipliers=dense(self.multipliers[:, self.setup.max_age + years]),
            scale=np.ones(len(self.sims)),
            stop=np.full(len(self.sims), len(years)),
        )

    def run(
        self, plan: Plan, start: Array | None = None, *, in_full: bool = False, **rules: Any
    ) -> Run:
        """A run with the conventions of the history, by default from the first year's numbers."""
        setup, stocks = self.setup, self.stocks
        if not in_full:
            rules = dict.fromkeys(("first_caught", "first_described"), len(plan.years)) | rules
        if "survival_factors" in setup.custom and start is None:
            stocks = stocks._replace(movement=self._movement_with_survival_factors())
        conventions = Conventions(
            setup.max_f, setup.corrected, first_vulnerable_age=int(not setup.corrected), **rules
        )
        start = self.first_numbers if start is None else start
        return Run(stocks, self.fleets, plan, conventions, start, in_full=in_full)

    def _movement_with_survival_factors(self) -> Array:
        """Such factors act just where movement does: on each age as the fish reach it."""
        setup, factors = self.setup, []
        for population in self.populations:
            given = Sampler(population.setup, self.sims).given("survival_factors")
            given = np.ones((1, len(setup.ages), 1)) if given is None else compact(given)
            widths = [(0, 0), (0, setup.years - given.shape[2]), (0, 0)]
            factors.append(np.pad(given.transpose(0, 2, 1), widths, constant_values=1.0))
        factor = stacked(factors, axis=2)[:, :, None, :, None, None]
        is_first_season = (np.arange(len(setup.seasons)) == 0)[:, None, None, None, None]
        return dense(self.stocks.movement * np.where(is_first_season, factor, 1.0))


def summed(values: Array) -> Array:
    """Along the last axis, in an order that does not depend on the batch."""
    return functools.reduce(np.add, (values[..., each] for each in range(values.shape[-1])))


def weighted_sum(values: Array, weights: Array) -> Array:
    """The same, with weights."""
    if values.shape[-1] == 1 and not np.count_nonzero(weights != 1):
        return values[..., 0]
    terms = (values[..., each] * weights[..., each] for each in range(values.shape[-1]))
    return sum(terms, np.zeros(1))


def sample_fishery(setups: list[list[PairSetup]], sims: Array, stock: int) -> Fishery:
    """Draw the life history, areas and gear of the stock with this position in the model."""
    is_shared = all(setup.has_shared_schedules for row in setups for setup in row)
    drawn = [_sample_population(row, sims, sims[:1] if is_shared else sims) for row in setups]
    populations, pairs = [each[0] for each in drawn], [each[1] for each in drawn]
    for fleet, lead in enumerate(pairs[0]):
        targeting = Sampler(lead.setup, sims, of="fleet").parameter("targeting")
        for row in pairs:
            row[fleet].parameters["targeting"] = targeting
    stocks = _stock_arrays(populations, pairs, _population_table(populations, sims, stock))
    fleets = fleet_arrays(populations, pairs, projected=False)
    return Fishery(sims, populations, pairs, stocks, fleets, {})


def _sample_population(
    setups: list[PairSetup], sims: Array, distinct: Array
) -> tuple[Population, list[Pair]]:
    """Schedules are drawn for the `distinct` simulations: all, or one that stands for all."""
    setup, nsim = setups[0], len(sims)
    draws = Sampler(setup, distinct, of="stock")
    biology, timing = sample_biology(draws), sample_timing(draws)
    seasons, entered = len(setup.seasons), timing.entered
    lengths = setup.seasons[:, None] if seasons > 1 else None
    factor = season_factor(draws, "mortality_season")
    mortality = by_season(biology.mortality, seasons, lengths, factor, entered)
    if seasons > 1 or entered is not None:
        mortality = np.maximum(mortality, NO_MORTALITY)
    factor = season_factor(draws, "weight_season")
    weight = by_season(biology.growth.weight, seasons, factor, entered)
    pairs = [
        _sample_pair(each, distinct, nsim, draws.parameters, biology, timing) for each in setups
    ]
    sex_change = _sex_change(draws)
    by_sim = Sampler(setup, sims, of="stock")
    for name, values in draws.parameters.items():
        by_sim.parameters[name] = np.resize(values, nsim)
    by_sim.parameter("unfished_recruits")
    space, biology = sample_space(by_sim, entered), for_all(biology, nsim)
    population = Population(
        setup, by_sim.parameters, biology, timing, space, mortality, weight, sex_change
    )
    return population, pairs


def _sample_pair(
    setup: PairSetup,
    sims: Array,
    nsim: int,
    of_population: dict[str, Array],
    biology: Biology,
    timing: Timing,
) -> Pair:
    draws = Sampler(setup, sims, of="fleet")
    draws.parameters |= of_population
    of_stock = Sampler(setup, sims, of="stock")
    draws.parameters["discard_mortality"] = of_stock.parameter("discard_mortality")
    gear, inputs = sample_gear(draws, biology.growth)
    seasonal = sample_seasonal_gear(draws, biology.growth.weight, timing)
    own = {
        name: np.resize(values, nsim)
        for name, values in draws.parameters.items()
        if name not in of_population
    }
    return Pair(setup, own, for_all(gear, nsim), for_all(inputs, nsim), seasonal)


def _sex_change(draws: Sampler) -> Array:
    """The yearly chance of changing, from the share of a cohort that has changed by each age.

    At age 0 it is the share that is born as the other sex.
    """
    if (changed := draws.given("sex_change")) is None:
        return np.zeros((1, 1, len(draws.setup.ages)))
    is_steady = changed.ndim == 2
    yearly = changed[:, None] if is_steady else draws.setup.carried_on(changed.swapaxes(1, 2))
    unchanged = 1 - yearly
    before = np.concatenate([np.ones_like(unchanged[..., :1]), unchanged[..., :-1]], axis=2)
    return np.where(before > 0, np.maximum(0.0, 1 - unchanged / before), 1.0)


def _population_table(populations: list[Population], sims: Array, stock: int) -> Array:
    """POPULATION by (sim, population), as yet without the stock-recruit curve."""
    table = np.zeros((len(sims), len(populations)), POPULATION)
    names = [each.setup.population for each in populations]
    table["stock"], table["pool"], table["decides"] = stock, -1, 1
    for row, each in zip(table.T, populations, strict=True):
        row["unfished_recruits"] = each.parameters["unfished_recruits"]
        row["spawning_weight"] = each.setup.om.stock.spawning_weight
        row["spawning_season"], row["before_spawning"] = each.timing[:2]
        row["oldest"], row["plus_group"] = each.setup.oldest, each.setup.plus_group
        row["lagged"], row["delayed"] = each.setup.is_lagged, each.setup.is_delayed
        _check_timing(each, populations[0])
    for index, each in enumerate(populations):
        if "sex_change" in each.setup.custom:
            other, recruits = names.index(each.setup.om.stock.becomes), table["unfished_recruits"]
            table["becomes"][:, index], table["receives"][:, other] = other - index, 1
            recruits[:, other] = recruits[:, index] * each.sex_change[:, 0, 0]
            recruits[:, index] -= recruits[:, other]
            each.sex_change[..., 0] = 0.0
    return table


def _check_timing(population: Population, lead: Population) -> None:
    setup, season = population.setup, population.timing.spawning_season
    if (season != lead.timing.spawning_season).any():
        raise InputError(
            f"{setup.population} and {lead.setup.population} are one stock, so their "
            "spawning_time must fall in the same season."
        )
    if not setup.is_lagged and (0 < setup.whole("recruit_season") <= season.max()):
        raise InputError(
            f"The recruit_season of {setup.population} is before its spawning_time; "
            "give it a recruit_lag of 1."
        )


def _stock_arrays(
    populations: list[Population], pairs: list[list[Pair]], table: Array
) -> StockArrays:
    fecundity, catch_weight = [], []
    for population, row in zip(populations, pairs, strict=True):
        entered, spawning = population.timing.entered, compact(population.biology.fecundity)
        heaviest = functools.reduce(np.maximum, (pair.seasonal.catch_weight for pair in row))
        if entered is not None:
            spawning = spawning * entered[0, 0, population.timing.spawning_season][:, None]
        fecundity.append(spawning)
        catch_weight.append(heaviest if entered is None else heaviest * entered)
    return StockArrays(
        populations=table,
        tabulated_curve=np.zeros((1, len(populations), 1)),
        area_size=stacked([each.space.area_size for each in populations], axis=1),
        mortality=stacked([each.mortality for each in populations], axis=3),
        weight=stacked([each.weight for each in populations], axis=3),
        catch_weight=stacked(catch_weight, axis=3),
        fecundity=stacked(fecundity, axis=2),
        sex_change=stacked([each.sex_change for each in populations], axis=2),
        settlement=stacked([each.space.settlement for each in populations], axis=2),
        movement=stacked([each.space.movement for each in populations], axis=3),
    )


def pair_curves(
    population: Population, pair: Pair, gear: Gear, years: slice | Array, *, projected: bool
) -> dict[str, Array]:
    """One pair's part of FleetArrays, by (sim, year, season, age).

    Uncorrected, the history and the projection differ in what is vulnerable and guides the fleet.
    """
    seasonal, setup = pair.seasonal, pair.setup
    selection, landed, killed = seasonal.curves(gear, years)
    weight, catch_weight = population.weight[:, years], seasonal.catch_weight[:, years]
    removed = killed * catch_weight

    def weighed(curve: Array, weights: Array) -> Array:
        """The year is quicker the fewer arrays it reads."""
        is_removed = _is_one_array(curve, killed) and _is_one_array(weights, catch_weight)
        return removed if is_removed else curve * weights

    landed = weighed(landed, seasonal.landed_weight[:, years])
    is_selected = projected and not setup.corrected
    vulnerable = weighed(selection, catch_weight) if is_selected else weighed(killed, weight)
    return {
        "killed": killed,
        "removed": removed,
        "landed": landed,
        "against_quota": landed if setup.om.tac_on == "landings" else removed,
        "guiding": removed if projected or setup.corrected else vulnerable,
        "vulnerable": vulnerable,
    }


def _is_one_array(first: Array, second: Array) -> bool:
    return first.__array_interface__ == second.__array_interface__


def by_pair(arrays: list[list[Array]], axis: int) -> Array:
    """Arrays by [population][fleet] as one, with those two axes from `axis` on."""
    return stacked([stacked(row, axis) for row in arrays], axis)


def fleet_arrays(
    populations: list[Population], pairs: list[list[Pair]], *, projected: bool
) -> FleetArrays:
    """Every pair's curves, with the conventions of the history or of the projection."""
    curves = [
        [pair_curves(population, pair, pair.gear, slice(None), projected=projected) for pair in row]
        for population, row in zip(populations, pairs, strict=True)
    ]
    every = [each for row in curves for each in row]
    arrays: dict[str, Array] = {}
    for name in curves[0][0]:  # Curves that are one and the same stay so.
        own = [[each[name] for each in row] for row in curves]
        twins = [other for other in arrays if all(each[other] is each[name] for each in every)]
        arrays[name] = arrays[twins[0]] if twins else by_pair(own, axis=3)
    return FleetArrays(
        **arrays,
        targeting=by_pair([[pair.parameters["targeting"] for pair in row] for row in pairs], 1),
        effort_share=by_pair([[pair.seasonal.effort_share for pair in row] for row in pairs], 3),
        quota_share=by_pair([[pair.seasonal.quota_share for pair in row] for row in pairs], 2),
    )


def yearly_f(fleets: FleetArrays, rates: Array, years: slice | Array) -> Array:
    """F by (sim, year, population, fleet, age) at rates by (sim, year, population, fleet)."""
    killed = fleets.killed[:, years]
    if killed.shape[2] > 1:
        shares = of_years(fleets.effort_share, years)[..., None]
        killed = (killed * shares).sum(axis=2, keepdims=True)
    return rates[..., None] * killed[:, :, 0]


def measure_f(setup: PairSetup, at_age: Array) -> Array:
    """The model's measure of F, along the last axis: the largest, or the mean over some ages."""
    if not setup.om.mean_f_ages:
        return largest_of_rows(at_age)
    first, last = map(int, setup.om.mean_f_ages)
    return np.ascontiguousarray(at_age[..., first : last + 1]).mean(axis=-1)
