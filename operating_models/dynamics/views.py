"""One simulation's part of the arrays, as the steps of a year take it. Each is by population."""

from typing import NamedTuple

from mps.numerics.arrays import Array
from mps.numerics.compiling import inlined_step
from operating_models.dynamics.arrays import (
    FleetArrays,
    Plan,
    Record,
    StockArrays,
    Work,
    at,
    row_of,
)


class Season(NamedTuple):
    """The fish, and the orders and curves of the fleets that catch them."""

    number: int
    populations: Array
    numbers: Array
    mortality: Array
    catch_weight: Array
    killed: Array
    removed: Array
    against_quota: Array
    orders: Array
    open_areas: Array
    pairs: Array


class Habits(NamedTuple):
    """Where and when the fleets fish in a season, and what they land."""

    area_size: Array
    guiding: Array
    targeting: Array
    effort_share: Array
    quota_share: Array
    landed: Array
    pressure: Array


class Spawning(NamedTuple):
    """A year's spawning and recruitment."""

    fecundity: Array
    tabulated_curve: Array
    multipliers: Array
    settlement: Array
    totals: Array
    numbers: Array
    """At the start of the year."""
    keeps_recruits: bool
    """Whether the run starts in this year, with its recruits in place."""


class Passage(NamedTuple):
    """The way into the next season, which after the last is the next year's first."""

    ageing: bool
    sex_change: Array
    movement: Array
    numbers: Array


class Census(NamedTuple):
    """What the totals at the start of a year are taken with."""

    populations: Array
    weight: Array
    vulnerable: Array
    sex_change: Array
    pairs: Array


@inlined_step
def season_of(
    stocks: StockArrays,
    fleets: FleetArrays,
    plan: Plan,
    record: Record,
    sim: int,
    row: int,
    season: int,
) -> Season:
    """Of the plan's step `row`, like the rest."""
    year = plan.years[row]
    return Season(
        season,
        stocks.populations[sim],
        record.numbers[sim, _slot(record, row), season],
        stocks.mortality[at(stocks.mortality, sim, year)][season],
        stocks.catch_weight[at(stocks.catch_weight, sim, year)][season],
        fleets.killed[at(fleets.killed, sim, year)][season],
        fleets.removed[at(fleets.removed, sim, year)][season],
        fleets.against_quota[at(fleets.against_quota, sim, year)][season],
        plan.orders[sim, row],
        plan.open_areas[at(plan.open_areas, sim, row)],
        record.pairs[sim, row],
    )


@inlined_step
def habits_of(
    stocks: StockArrays,
    fleets: FleetArrays,
    plan: Plan,
    record: Record,
    sim: int,
    row: int,
    season: int,
) -> Habits:
    year = plan.years[row]
    return Habits(
        stocks.area_size[row_of(stocks.area_size, sim)],
        fleets.guiding[at(fleets.guiding, sim, year)][season],
        fleets.targeting[row_of(fleets.targeting, sim)],
        fleets.effort_share[at(fleets.effort_share, sim, year)][season],
        fleets.quota_share[row_of(fleets.quota_share, sim), season],
        fleets.landed[at(fleets.landed, sim, year)][season],
        record.pressure[at(record.pressure, sim, row)][season],
    )


@inlined_step
def spawning_of(
    stocks: StockArrays, plan: Plan, record: Record, sim: int, row: int, starts_with_recruits: bool
) -> Spawning:
    year = plan.years[row]
    return Spawning(
        stocks.fecundity[at(stocks.fecundity, sim, year)],
        stocks.tabulated_curve[row_of(stocks.tabulated_curve, sim)],
        plan.multipliers[sim, row],
        stocks.settlement[at(stocks.settlement, sim, year)],
        record.populations[sim, row],
        record.numbers[sim, _slot(record, row), 0],
        starts_with_recruits and row == 0,
    )


@inlined_step
def passage_of(
    stocks: StockArrays, plan: Plan, record: Record, sim: int, row: int, season: int
) -> Passage:
    ageing = season + 1 == record.numbers.shape[2]
    year, following = (plan.movement_years[row], 0) if ageing else (plan.years[row], season + 1)
    return Passage(
        ageing,
        stocks.sex_change[at(stocks.sex_change, sim, plan.years[row + 1])],
        stocks.movement[at(stocks.movement, sim, year)][following],
        record.numbers[sim, _slot(record, row + ageing), following],
    )


@inlined_step
def census_of(
    stocks: StockArrays, fleets: FleetArrays, plan: Plan, record: Record, sim: int, row: int
) -> Census:
    year = plan.years[row]
    return Census(
        stocks.populations[sim],
        stocks.weight[at(stocks.weight, sim, year)][0],
        fleets.vulnerable[at(fleets.vulnerable, sim, year)][0],
        stocks.sex_change[at(stocks.sex_change, sim, year)],
        record.pairs[sim, row],
    )


@inlined_step
def is_lone(
    stocks: StockArrays, fleets: FleetArrays, plan: Plan, record: Record, work: Work
) -> bool:
    """Whether the arrays that a year loops over have one season, population and fleet."""
    return (
        (work.pairs.shape == (1, 1))
        & (work.survival.shape[:2] == (1, 1))
        & (len(work.alive) == 1)
        & (record.numbers.shape[2:4] == (1, 1))
        & (record.pressure.shape[2:5] == (1, 1, 1))
        & (record.populations.shape[2] == 1)
        & (record.pairs.shape[2:] == (1, 1))
        & (plan.orders.shape[2:] == (1, 1))
        & (stocks.mortality.shape[2:4] == (1, 1))
        & (fleets.killed.shape[2:5] == (1, 1, 1))
    )


@inlined_step
def _slot(record: Record, row: int) -> int:
    return row & 1 if record.numbers.shape[1] == 2 else row
