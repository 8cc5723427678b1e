"""The arrays that the kernels work on, and the part of them that each step of a year takes.

Each has the simulation first. An axis of length one stands for all: a single population, fleet or
season, or a schedule that every simulation or year shares. Years count from 0 at the start of the
history. Mortality is the total over a season, not a rate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import Array, dense, record_type
from mps.numerics.compiling import inlined_step


def _row(floats: str, wholes: str = "") -> np.dtype:
    """A type of array whose every cell has these named values."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in wholes.split()]
    return record_type(fields)


POPULATION = _row(
    "unfished_recruits spawning_weight before_spawning ssb0 steepness shape hinge plateau",
    "stock curve oldest plus_group spawning_season lagged delayed becomes receives pool decides",
)
"""What a population does not change from year to year.

`before_spawning` is the share of the spawning season that passes before it. `ssb0` to `plateau`
describe its stock's `curve`. Its recruits may enter a year after spawning (`lagged`), and then
perhaps still at age 0 (`delayed`). `becomes` is the step to the population that its fish change
sex into, which `receives` them. Populations of one `pool` add up their quotas, and those that
`decides` marks can stop a fleet.
"""

ORDER = _row("catchability effort quota reallocation")
"""What a fleet sets out to do to a population in a year. NaN is no effort limit, or no quota."""

POPULATION_SERIES = _row("ssb biomass recruits spawning_per_cohort f")
PAIR_SERIES = _row("removals catch vulnerable_biomass f effort", "limit choke")

LIMITS = ("none", "max_f", "effort", "biomass", "closure", "other_stock")
"""What can keep removals from the TAC."""
UNLIMITED, BY_MAX_F, BY_EFFORT, BY_BIOMASS, BY_CLOSURE, BY_OTHER_STOCK = range(6)
AT_EACH, AT_FIRST, AT_LAST = range(3)
"""The quota at which a fleet stops."""

_PAIR_STATE = _row(
    "spent rate quota most_effort usual_effort taken charged available per_rate needed "
    "effort stretch",
    "held is_cut limit choke",
)
"""A pair in a season: the share of effort spent, the rate, the orders, and the removals taken; how
much of its quota it has been charged this year; and the state of the search for several quotas."""

_ADDRESS = _row("", "start per_sim per_step")


class StockArrays(NamedTuple):
    """The fish. Ages that have not yet entered weigh nothing, and neither die nor spawn."""

    populations: Array
    """POPULATION by (sim, population)."""
    tabulated_curve: Array
    """(sim, population, point): a user's own stock-recruit curve."""
    area_size: Array
    """(sim, population, area)."""
    mortality: Array
    """(sim, year, season, population, age), like the next two."""
    weight: Array
    catch_weight: Array
    fecundity: Array
    """(sim, year, population, age), like the next."""
    sex_change: Array
    settlement: Array
    """(sim, year, population, area): where that year's recruits go."""
    movement: Array
    """(sim, year, season, population, from, to, age), at the start of the season."""


class FleetArrays(NamedTuple):
    """Each fleet's curves at a rate of 1, by (sim, year, season, population, fleet, age)."""

    killed: Array
    removed: Array
    """The share killed times its weight. The next four are weights too."""
    landed: Array
    against_quota: Array
    guiding: Array
    """What the fleet follows from area to area."""
    vulnerable: Array
    """What counts as vulnerable biomass."""
    targeting: Array
    """(sim, population, fleet)."""
    effort_share: Array
    """(sim, year, season, population, fleet): the season's part of the year's effort."""
    quota_share: Array
    """(sim, season, population, fleet): the season's part of the quota that is left."""


CURVES = FleetArrays._fields[:6]
"""Those of them that are by age."""


class Plan(NamedTuple):
    """A run of years."""

    years: Array
    """(step + 1,): the year whose schedules apply."""
    movement_years: Array
    """(step,): the year whose movement leads into the next step."""
    orders: Array
    """ORDER by (sim, step, population, fleet)."""
    open_areas: Array
    """(sim, step, population, fleet, area)."""
    multipliers: Array
    """(sim, step, population): recruitment over its expected value."""
    scale: Array
    """(sim,): a factor on all catchability, for searches to vary."""
    stop: Array
    """(sim,): the step before which to stop."""
    start: int = 0


class Conventions(NamedTuple):
    """How a run goes, and how much of it is recorded."""

    max_f: float
    corrected: bool
    managed: bool = False
    """Whether the orders may hold quotas, and F and effort are recorded."""
    starts_with_recruits: bool = True
    catches_recruits: bool = True
    first_vulnerable_age: int = 0
    first_caught: int = 0
    """The step from which to record catches."""
    first_described: int = 0
    """The step from which to record biomass and spawning per cohort."""
    stop: int = AT_EACH
    mean_f_from: int = 0
    mean_f_ages: int = 0
    """How many ages F is the mean of, or 0 for the largest at any age."""


class Record(NamedTuple):
    """What happened in a run of years."""

    numbers: Array
    """(sim, year + 1, season, population, area, age) at its start, with the year's recruits."""
    pressure: Array
    """(sim, year, season, population, fleet, area): F is this times the share killed, to max_f."""
    populations: Array
    """POPULATION_SERIES by (sim, year, population)."""
    pairs: Array
    """PAIR_SERIES by (sim, year, population, fleet)."""

    def of(self, populations: slice) -> "Record":
        """The part that concerns some populations."""
        return Record(
            self.numbers[:, :, :, populations],
            self.pressure[:, :, :, populations],
            self.populations[:, :, populations],
            self.pairs[:, :, populations],
        )


class Work(NamedTuple):
    """Working space that the steps of a year fill in turn."""

    pairs: Array
    """(population, fleet). F is rate x pattern[area] x killed[age]."""
    pattern: Array
    """(population, fleet, area): effort per unit of habitat."""
    rates: Array
    """(population, 1 + fleet, age): the year's F so far, as it is reported, in all and by fleet."""
    survival: Array
    """(season, population, area, age)."""
    uncapped: Array
    """(population, area, age), like the rest."""
    f: Array
    room: Array
    """The F that the ceiling still allows this year."""
    to_spawning: Array
    scratch: Array
    alive: Array
    """The same with one more age."""
    addresses: Array
    """Where in memory the arrays lie that are worth fetching ahead."""


def new_orders(shape: tuple[int, ...], catchability: Array | float, effort: Array | float) -> Array:
    """Orders without quotas, under which all effort that a closure displaces moves."""
    orders = np.empty(shape, ORDER)
    orders["catchability"], orders["effort"] = catchability, effort
    orders["quota"], orders["reallocation"] = np.nan, 1.0
    return orders


def new_record(start: Array, years: int, seasons: int, fleets: int, *, in_full: bool) -> Record:
    """An empty record from numbers by (sim, population, area, age).

    Unless it is kept `in_full`, two years of numbers are written in turn, and one of pressure.
    """
    nsim, populations, areas, ages = start.shape
    numbers = np.empty((nsim, years + 1 if in_full else 2, seasons, populations, areas, ages))
    numbers[:, 0, 0] = start
    return Record(
        numbers,
        np.empty((nsim, years if in_full else 1, seasons, populations, fleets, areas)),
        np.zeros((nsim, years, populations), POPULATION_SERIES),
        np.zeros((nsim, years, populations, fleets), PAIR_SERIES),
    )


def new_work(record: Record, fetched: Sequence[Array]) -> Work:
    """Working space for one thread. The arrays to be `fetched` ahead are by (sim, step)."""
    seasons, populations, areas, ages = record.numbers.shape[2:]
    fleets = record.pairs.shape[3]
    addresses = {
        (each.ctypes.data, each.strides[0], each.strides[1] * (each.shape[1] > 1))
        for each in fetched
        if len(each) > 1
    }
    uncapped, f, room, to_spawning, scratch = np.empty((5, populations, areas, ages))
    return Work(
        pairs=np.zeros((populations, fleets), _PAIR_STATE),
        pattern=np.empty((populations, fleets, areas)),
        rates=np.empty((populations, 1 + fleets, ages)),
        survival=np.empty((seasons, populations, areas, ages)),
        uncapped=uncapped,
        f=f,
        room=room,
        to_spawning=to_spawning,
        scratch=scratch,
        alive=np.empty((populations, areas, ages + 1)),
        addresses=np.array(list(addresses), _ADDRESS),
    )


def compact(values: Array) -> Array:
    """One row of an array that only repeats it for every simulation; otherwise the array."""
    return values[:1] if values.strides[0] == 0 else values


def stacked(arrays: Sequence[Array], axis: int) -> Array:
    """The arrays along a new axis, with what they share still stored once."""
    return joined([compact(each)[(*[slice(None)] * axis, None)] for each in arrays], axis)


def joined(arrays: Sequence[Array], axis: int) -> Array:
    """The same along an axis that they have."""
    if len(arrays) == 1:
        return arrays[0] if arrays[0].dtype.names else dense(arrays[0])
    shape = np.max([each.shape for each in arrays], axis=0)
    shapes = ((*shape[:axis], each.shape[axis], *shape[axis + 1 :]) for each in arrays)
    return np.ascontiguousarray(np.concatenate(list(map(np.broadcast_to, arrays, shapes)), axis))


@inlined_step
def row_of(values: Array, sim: int) -> int:
    """A simulation's place in an array that may have one row for all."""
    return sim if values.shape[0] > 1 else 0


@inlined_step
def at(values: Array, sim: int, year: int) -> tuple[int, int]:
    """The same with a year, of which it may have one for all too."""
    return sim if values.shape[0] > 1 else 0, year if values.shape[1] > 1 else 0


def of_years(values: Array, years: slice | Array) -> Array:
    """Some years of an array whose second axis is every year, or one that stands for all."""
    return values if values.shape[1] == 1 else values[:, years]


# One simulation's part of the arrays, as the steps of a year take it. Each is by population.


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
