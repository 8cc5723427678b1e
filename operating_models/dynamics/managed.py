"""Projected years, in which the fleet follows advice."""

import math
from typing import NamedTuple

from mps.arrays import TINY, Array
from mps.compiling import in_place_kernel, step
from operating_models.dynamics.fishing import catches, set_mortality, solve_rate, spread_effort
from operating_models.dynamics.planned import World
from operating_models.dynamics.state import (
    BIOMASS,
    BY_BIOMASS,
    BY_CLOSURE,
    BY_EFFORT,
    BY_MAX_F,
    CATCH,
    EFFORT,
    LIMIT,
    PER_RECRUIT,
    RECRUITS,
    REMOVALS,
    SSB,
    UNLIMITED,
    VULNERABLE,
    F,
    Record,
)
from operating_models.dynamics.stock import (
    age_and_move,
    expected_recruits,
    spawn,
    spawners_per_recruit,
    survive,
    weigh,
)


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
    world: World,
    future: Future,
    orders: Orders,
    start: int,
    stop: int,
    record: Record,
    work: Array,
    pattern: Array,
) -> None:
    """Implement the orders, fish, spawn and recruit, record, and age into the next year."""
    schedules, recruitment, space = world.schedules, world.recruitment, world.space
    f, survival, to_spawning, max_f = work[0], work[1], work[2], future.max_f
    for sim in range(len(record.series)):
        series, spawning_time = record.series[sim], recruitment.spawning_time[sim]
        for now in range(start, stop):
            year, numbers = future.first_year + now, record.numbers[sim, now]
            mortality, weight = schedules.mortality[sim, year], schedules.catch_weight[sim, year]
            fecundity, killed = schedules.fecundity[sim, year], world.killed[sim, year]
            open_areas, pressure = orders.open_areas[sim, now], record.pressure[sim, now]
            catchability, peak = future.catchability[sim, now], _largest(killed)

            spent = spread_effort(
                numbers,
                weight,
                future.expected_killed[sim, year],
                space.targeting[sim],
                open_areas,
                orders.reallocation[sim, now],
                space.area_size[sim],
                pattern,
            )
            rate, series[LIMIT, now] = _implement(
                orders.removals[sim, now],
                orders.effort[sim, now],
                catchability,
                max_f / peak,
                spent,
                numbers,
                weight,
                mortality,
                killed,
                pattern,
                open_areas,
            )

            set_mortality(rate, pattern, killed, max_f, pressure, f)
            survive(mortality, f, 1.0, survival)
            removals, series[CATCH, now] = catches(
                numbers, weight, mortality, f, survival, pressure, world.landed[sim, year], max_f
            )
            series[REMOVALS, now] = removals
            if _largest(pressure) * peak > max_f:  # Report the rate that has the same effect.
                ceiling = max_f / (spent * (peak if peak < 1.0 else 1.0))
                rate = solve_rate(removals, ceiling, numbers, weight, mortality, killed, pattern)
                if series[LIMIT, now] == UNLIMITED and not math.isnan(orders.removals[sim, now]):
                    series[LIMIT, now] = BY_MAX_F
            series[F, now], series[EFFORT, now] = _f_and_effort(
                rate * spent, peak, catchability, max_f, removals
            )

            if spawning_time > 0.0 or now == start:
                survive(mortality, f, spawning_time, to_spawning)
            series[SSB, now] = spawn(numbers, fecundity, to_spawning)
            recruits = expected_recruits(recruitment, sim, series[SSB, now])
            series[RECRUITS, now] = recruits * future.multipliers[sim, now]
            for area in range(len(pattern)):
                numbers[area, 0] = series[RECRUITS, now] * space.settlement[sim, area]
                series[BIOMASS, now] += weigh(
                    numbers[area], schedules.weight[sim, year], work[3, 0]
                )
                series[VULNERABLE, now] += weigh(numbers[area], weight, future.selection[sim, year])
            series[PER_RECRUIT, now] = spawners_per_recruit(
                space.settlement[sim], survival, to_spawning, fecundity, future.plus_group
            )

            movement = space.movement[sim, year + 1 if year + 1 < space.movement.shape[1] else 0]
            age_and_move(
                numbers, survival, movement, future.plus_group, record.numbers[sim, now + 1]
            )


@step
def _implement(
    removals: float,
    effort: float,
    catchability: float,
    max_rate: float,
    spent: float,
    numbers: Array,
    weight: Array,
    mortality: Array,
    killed: Array,
    pattern: Array,
    open_areas: Array,
) -> tuple[float, int]:
    """The fishing rate that the orders lead to, and what kept it from taking the TAC."""
    if math.isnan(removals):
        return catchability * (1.0 if math.isnan(effort) else effort), UNLIMITED
    available = 0.0
    for area in range(len(pattern)):
        for age in range(len(weight)):
            available += open_areas[area] * numbers[area, age] * weight[age]
    if spent == 0.0:
        return 0.0, BY_BIOMASS if _largest(open_areas) > TINY else BY_CLOSURE
    limit = BY_CLOSURE if spent < 1.0 else UNLIMITED
    if removals > available:
        removals, limit = 0.999 * available, BY_BIOMASS
    # The rate is set as if all effort were spent, so a closed area's share goes uncaught.
    ceiling = max_rate / spent
    rate = solve_rate(removals, ceiling, numbers, weight, mortality, killed, pattern)
    if catchability * effort < rate * spent:
        return catchability * effort, BY_EFFORT
    return rate * spent, BY_MAX_F if rate == ceiling else limit


@step
def _f_and_effort(
    rate: float, peak: float, catchability: float, max_f: float, removals: float
) -> tuple[float, float]:
    """Apical F and relative effort as reported. Both stop at the ceiling on F."""
    if removals <= 1e-9:
        return TINY, TINY
    effort = (rate if rate < max_f else max_f) / catchability
    return rate * peak if rate * peak < max_f else max_f, effort if rate > 0.001 else TINY


@step
def _largest(values: Array) -> float:
    largest = TINY
    for position in range(len(values)):
        if values[position] > largest:
            largest = values[position]
    return largest
