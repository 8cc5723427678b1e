"""Projected years, in which the fleet follows advice."""

import math
from typing import NamedTuple

from mps.numerics.arrays import Array
from mps.numerics.compiling import in_place_kernel
from operating_models.dynamics.fishing import catches, find_fish, fish, spread_effort
from operating_models.dynamics.implementing import f_and_effort, implement
from operating_models.dynamics.state import (
    BIOMASS,
    CATCH,
    EFFORT,
    LIMIT,
    PER_RECRUIT,
    RECRUITS,
    REMOVALS,
    SSB,
    VULNERABLE,
    F,
    Record,
    World,
)
from operating_models.dynamics.stock import (
    age_and_move,
    settle,
    spawn,
    spawners_per_recruit,
    survive,
    weigh_all,
)
from operating_models.dynamics.year import Work, year_of


class Orders(NamedTuple):
    """What the fleet sets out to do, implementation error included, by (sim, projected year)."""

    removals: Array
    """NaN without a TAC."""
    effort: Array
    """NaN without an effort limit."""
    open_areas: Array
    """With a last axis of areas."""
    reallocation: Array


class Future(NamedTuple):
    """The fixed circumstances of a projection."""

    catchability: Array
    """(sim, projected year): F for the effort of the last historical year."""
    multipliers: Array
    """(sim, projected year): recruitment over its expected value."""
    selection: Array
    """(sim, year, age): the gear's curve."""
    expected_killed: Array
    """(sim, year, age): the share killed before the year's advice, which guides the fleet."""
    first_year: int
    plus_group: bool
    max_f: float


@in_place_kernel
def run_years(
    world: World, future: Future, orders: Orders, start: int, stop: int, record: Record, work: Work
) -> None:
    """Implement the orders, fish, spawn and recruit, record, and age into the next year."""
    space, max_f, plus_group = world.space, future.max_f, future.plus_group
    for sim in range(len(record.series)):
        series, spawning_time = record.series[sim], world.recruitment.spawning_time[sim]
        settlement, pattern = space.settlement[sim], work.pattern
        for now in range(start, stop):
            when, numbers = future.first_year + now, record.numbers[sim, now]
            year, pressure = year_of(world, sim, when, numbers), record.pressure[sim, now]
            expected_killed, open_areas = (
                future.expected_killed[sim, when],
                orders.open_areas[sim, now],
            )

            area_size, targeting = space.area_size[sim], space.targeting[sim]
            find_fish(year, year.catch_weight, expected_killed, area_size, targeting, pattern)
            spent = spread_effort(pattern, open_areas, orders.reallocation[sim, now], area_size)
            fleet = pattern, spent, future.catchability[sim, now], max_f
            tac, effort = orders.removals[sim, now], orders.effort[sim, now]

            # Where this year's recruits are caught they bear on the F that takes a TAC, and with
            # late spawning that F bears on them. Starting from none, the two settle in turn.
            recruits = 0.0
            for attempt in range(100):
                rate, series[LIMIT, now] = implement(year, fleet, tac, effort, open_areas)
                fish(year, work, rate, max_f, pressure)
                if spawning_time > 0.0 or now == start:
                    survive(year.mortality, work.f, spawning_time, work.to_spawning)
                series[SSB, now], expected = spawn(year, work, world.recruitment, sim)
                before, recruits = recruits, expected * future.multipliers[sim, now]
                if not world.corrected:
                    break
                settle(numbers, recruits, settlement)
                if math.isnan(tac) or (attempt and abs(recruits - before) <= 1e-11 * recruits):
                    break

            series[REMOVALS, now], series[CATCH, now] = catches(year, work, max_f, pressure)
            series[F, now], series[EFFORT, now] = f_and_effort(
                year, fleet, rate, series[REMOVALS, now]
            )
            series[RECRUITS, now] = recruits
            settle(numbers, recruits, settlement)

            selection = future.selection[sim, when]
            series[BIOMASS, now], _ = weigh_all(numbers, year.weight, selection)
            if world.corrected:
                _, series[VULNERABLE, now] = weigh_all(numbers, year.weight, year.killed)
            else:
                _, series[VULNERABLE, now] = weigh_all(numbers, year.catch_weight, selection)
            series[PER_RECRUIT, now] = spawners_per_recruit(year, work, settlement, plus_group)

            movement = space.movement[sim, when + 1 if when + 1 < space.movement.shape[1] else 0]
            age_and_move(numbers, work.survival, movement, plus_group, record.numbers[sim, now + 1])
