"""A stock's equilibrium at a constant F, and the F that gives the greatest yield.

The fleets fish in fixed proportions, the ceiling on F plays no part, and yield counts dead
discards. A cell is a population, or a population in one area. Time runs through the seasons of
each age in turn.
"""

import math
from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import Array, dense
from mps.numerics.compiling import (
    in_place_kernel,
    inlined_step,
    short_loop_kernel,
    step,
    summing_step,
)
from mps.numerics.exponential import fast_exp
from operating_models.dynamics.arrays import StockArrays, at, row_of
from operating_models.dynamics.recruitment import equilibrium_recruitment, expected_recruitment

LOWEST_F, HIGHEST_F = 1e-4, 3.0
_LOWEST_LOG_F, _HIGHEST_LOG_F = math.log(LOWEST_F), math.log(HIGHEST_F)
_SCAN_POINTS = 16

YIELD, SSB, BIOMASS, VULNERABLE, YIELD_SLOPE, SSB_SLOPE = range(6)
_SURVIVAL, _ALIVE, _SLOPE, _STAYING, _ARRIVING, _ARRIVING_SLOPE, _TO_SPAWNING = range(7)


class Cohorts(NamedTuple):
    """A stock's schedules, by (sim, year, cell, time) unless it is said otherwise."""

    cells: Array
    """POPULATION by (sim, cell)."""
    tabulated_curve: Array
    """(sim, point)."""
    level: Array
    """(sim,): the factor on expected recruitment."""
    entering: Array
    """(sim, year, cell): unfished recruits."""
    peak: Array
    """(sim, year): the largest yearly sum of `killed`, so that F is apical."""
    mortality: Array
    killed: Array
    removed: Array
    weight: Array
    """0 but in the first season, like the next."""
    vulnerable: Array
    fecundity: Array
    """0 but in the spawning season."""
    transitions: Array
    """(sim, year, from, to, time): sex change and movement into that time. Empty without any."""
    seasons: int


class _Year(NamedTuple):
    """One simulation's and year's part of the above."""

    cells: Array
    entering: Array
    scale: float
    mortality: Array
    killed: Array
    removed: Array
    weight: Array
    vulnerable: Array
    fecundity: Array
    transitions: Array
    seasons: int


def unfished_cohorts(stocks: StockArrays, level: Array, *, by_area: bool) -> Cohorts:
    """The cohorts of one stock, without fishing. Unless `by_area`, areas play no part."""
    seasons, areas = stocks.mortality.shape[2], stocks.settlement.shape[3] if by_area else 1
    settlement = stocks.settlement if by_area else stocks.settlement.sum(axis=3, keepdims=True)
    entering = stocks.populations["unfished_recruits"][:, None, :, None] * settlement
    spawning_season = stocks.populations["spawning_season"][:, :1, None, None, None]
    fecundity, weight = stocks.fecundity[:, :, None], stocks.weight
    if seasons > 1:
        season = np.arange(seasons)[:, None, None]
        fecundity, weight = fecundity * (season == spawning_season), weight * (season == 0)
    mortality, weight, fecundity = (
        by_cell(each[:, :, :, :, None], areas) for each in (stocks.mortality, weight, fecundity)
    )
    none = np.zeros((1, 1, *mortality.shape[2:]))
    return Cohorts(
        cells=stocks.populations.repeat(areas, axis=1),
        tabulated_curve=dense(stocks.tabulated_curve[:, 0]),
        level=dense(level),
        entering=dense(entering.reshape(*entering.shape[:2], -1)),
        peak=np.ones((1, 1)),
        mortality=mortality,
        killed=none,
        removed=none,
        weight=weight,
        vulnerable=none,
        fecundity=fecundity,
        transitions=_transitions(stocks, by_area),
        seasons=seasons,
    )


def by_cell(values: Array, areas: int) -> Array:
    """From (sim, year, season, population, area or 1, age) to (sim, year, cell, time)."""
    nsim, years, seasons, populations, _, ages = values.shape
    values = np.broadcast_to(values, (*values.shape[:4], areas, ages)) if areas > 1 else values
    ordered = values.transpose(0, 1, 3, 4, 5, 2)
    return dense(ordered.reshape(nsim, years, populations * areas, ages * seasons))


def _transitions(stocks: StockArrays, by_area: bool) -> Array:
    _, _, seasons, populations, _, _, ages = stocks.movement.shape
    movement = stocks.movement if by_area else np.ones((1, 1, seasons, populations, 1, 1, ages))
    becomes, cells = stocks.populations["becomes"][0], populations * movement.shape[4]
    if not becomes.any() and cells == populations:
        return np.empty((1, 1, 0, 0, 0))
    sex = np.zeros((*stocks.sex_change.shape[:2], seasons, populations, populations, ages))
    for index, offset in enumerate(becomes):
        sex[:, :, :, index, index] = 1.0
        sex[:, :, 0, index, index] -= stocks.sex_change[:, :, index]
        sex[:, :, 0, index, index + offset] += stocks.sex_change[:, :, index]
    # By (sim, year, season, from population, to population, from area, to area, age).
    both = sex[:, :, :, :, :, None, None] * movement[:, :, :, None]
    ordered = both.transpose(0, 1, 3, 5, 4, 6, 7, 2)
    transitions = dense(ordered.reshape(*both.shape[:2], cells, cells, ages * seasons))
    transitions[..., 0] = np.eye(cells)  # Recruits stay where they settle.
    return transitions


def per_recruit(cohorts: Cohorts, years: Array, rates: Array) -> Array:
    """The totals of an unfished year's recruits, by (YIELD to SSB_SLOPE, sim, year, rate, cell)."""
    return _tabulated(cohorts, years, rates, 0)[0]


def unfished_numbers(cohorts: Cohorts, years: Array) -> Array:
    """The fish of those recruits without fishing, by (sim, year, cell, time)."""
    return _tabulated(cohorts, years, np.zeros(1), cohorts.mortality.shape[3])[1]


def _tabulated(cohorts: Cohorts, years: Array, rates: Array, times: int) -> tuple[Array, Array]:
    nsim, cells = cohorts.cells.shape
    rates = dense(np.broadcast_to(rates, (nsim, len(years), rates.shape[-1])))
    totals, numbers = np.empty((*rates.shape, cells, 6)), np.empty((nsim, len(years), cells, times))
    _tabulate(cohorts, years, rates, totals, numbers, _new_work(cohorts))
    return np.moveaxis(totals, -1, 0), numbers


def maximum_yield(cohorts: Cohorts, wanted: Array) -> tuple[Array, Array]:
    """Where `wanted`, by (sim, year): the best F, and there (YIELD to VULNERABLE, sim, year, cell).

    All are 0 if the stock has no surplus.
    """
    best, totals = np.zeros(wanted.shape), np.zeros((*wanted.shape, cohorts.cells.shape[1], 6))
    _maximise(cohorts, wanted, best, totals, _new_work(cohorts))
    return best, np.moveaxis(totals, -1, 0)[:4]


def recruitment_at(cohorts: Cohorts, values: Array, *, in_equilibrium: bool = False) -> Array:
    """R / R0 at each depletion by (sim, point), or else in equilibrium at each spr."""
    recruitment = np.empty(values.shape)
    level = cohorts.level[:, None]
    values = dense(values * level if in_equilibrium else values)
    _read_curve(cohorts.cells, cohorts.tabulated_curve, values, in_equilibrium, recruitment)
    return level * recruitment


def _new_work(cohorts: Cohorts) -> Array:
    work = np.zeros((cohorts.mortality.shape[2], 7, cohorts.mortality.shape[3]))
    work[:, _STAYING] = 1.0
    return work


@in_place_kernel
def _read_curve(
    cells: Array, tables: Array, values: Array, in_equilibrium: bool, found: Array
) -> None:
    for sim in range(len(values)):
        cell, table = cells[sim, 0], tables[row_of(tables, sim)]
        for point in range(values.shape[1]):
            if in_equilibrium:
                found[sim, point] = equilibrium_recruitment(cell, table, values[sim, point])[0]
            else:
                found[sim, point] = expected_recruitment(cell, table, values[sim, point])


@short_loop_kernel
def _tabulate(
    cohorts: Cohorts, years: Array, rates: Array, totals: Array, numbers: Array, work: Array
) -> None:
    for sim in range(len(rates)):
        for row in range(len(years)):
            year = _year(cohorts, sim, years[row])
            for rate in range(rates.shape[2]):
                _per_recruit(year, rates[sim, row, rate], work, totals[sim, row, rate])
            for cell in range(len(work)):
                for time in range(numbers.shape[3]):
                    numbers[sim, row, cell, time] = work[cell, _ALIVE, time]


@short_loop_kernel
def _maximise(cohorts: Cohorts, wanted: Array, best: Array, totals: Array, work: Array) -> None:
    for sim in range(len(wanted)):
        table = cohorts.tabulated_curve[row_of(cohorts.tabulated_curve, sim)]
        log_f, curvature = math.nan, -1.0
        for row in range(wanted.shape[1]):
            if wanted[sim, row]:
                year, found = _year(cohorts, sim, row), totals[sim, row]
                log_f, curvature, recruitment = _climb(
                    log_f, curvature, year, table, cohorts.level[sim], work, found
                )
                for cell in range(len(found)):
                    for total in range(4):
                        found[cell, total] *= recruitment
                if recruitment > 0.0:
                    best[sim, row] = math.exp(log_f)
                else:
                    log_f = math.nan


@inlined_step
def _year(cohorts: Cohorts, sim: int, year: int) -> _Year:
    return _Year(
        cohorts.cells[sim],
        cohorts.entering[at(cohorts.entering, sim, year)],
        1.0 / cohorts.peak[at(cohorts.peak, sim, year)],
        cohorts.mortality[at(cohorts.mortality, sim, year)],
        cohorts.killed[at(cohorts.killed, sim, year)],
        cohorts.removed[at(cohorts.removed, sim, year)],
        cohorts.weight[at(cohorts.weight, sim, year)],
        cohorts.vulnerable[at(cohorts.vulnerable, sim, year)],
        cohorts.fecundity[at(cohorts.fecundity, sim, year)],
        cohorts.transitions[at(cohorts.transitions, sim, year)],
        cohorts.seasons,
    )


@step
def _climb(
    log_f: float,
    curvature: float,
    year: _Year,
    table: Array,
    level: float,
    work: Array,
    totals: Array,
) -> tuple[float, float, float]:
    """Find where log yield is flat in log F, by secant steps inside a shrinking bracket.

    It starts from last year's answer, so a year like the last costs one evaluation. With none
    (NaN), a coarse scan first picks the highest hill. A hockey stick's yield may instead rise until
    it falls to 0 in one step; the search then ends just short of that.
    """
    scanning = _SCAN_POINTS if math.isnan(log_f) else 0
    low, high, best, best_yield = -math.inf, math.inf, _LOWEST_LOG_F, 0.0
    previous = previous_slope = math.nan
    for trial in range(scanning + 100):
        if trial < scanning:
            log_f = _LOWEST_LOG_F + trial * (_HIGHEST_LOG_F - _LOWEST_LOG_F) / (scanning - 1)
        total, slope, recruitment = _yield(math.exp(log_f), year, table, level, work, totals)
        if trial < scanning:
            if total > best_yield:
                best, best_yield = log_f, total
            log_f = best
            continue
        low, high = (log_f, high) if slope > 0.0 else (low, log_f)
        secant = (slope - previous_slope) / (log_f - previous)
        curvature = secant if -math.inf < secant < 0.0 else curvature
        move = _clipped(-slope / curvature, -0.5, 0.5)
        is_narrow = high - low < 1e-9
        is_at_bound = low >= _HIGHEST_LOG_F or high <= _LOWEST_LOG_F
        if abs(move) < 1e-9 or (is_narrow and total > 0.0) or is_at_bound:
            break
        previous, previous_slope = log_f, slope
        log_f = log_f + move if low < log_f + move < high else 0.5 * (low + high)
        log_f = _clipped(low if is_narrow else log_f, _LOWEST_LOG_F, _HIGHEST_LOG_F)
    return log_f, curvature, recruitment


@step
def _clipped(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@step
def _yield(
    f: float, year: _Year, table: Array, level: float, work: Array, totals: Array
) -> tuple[float, float, float]:
    """Equilibrium yield, the slope of its logarithm in log F, and R / R0."""
    _per_recruit(year, f, work, totals)
    yields = yields_slope = ssb = ssb_slope = 0.0
    for cell in range(len(totals)):
        weight = year.cells[cell].spawning_weight
        yields += totals[cell, YIELD]
        yields_slope += totals[cell, YIELD_SLOPE]
        ssb += weight * totals[cell, SSB]
        ssb_slope += weight * totals[cell, SSB_SLOPE]
    lead = year.cells[0]
    recruitment, elasticity = equilibrium_recruitment(lead, table, level * ssb / lead.ssb0)
    if not (recruitment > 0.0 and yields > 0.0):
        return 0.0, -math.inf, 0.0
    slope = f * (yields_slope / yields + elasticity * ssb_slope / ssb)
    return level * recruitment * yields, slope, level * recruitment


@summing_step
def _per_recruit(year: _Year, f: float, work: Array, totals: Array) -> None:
    """Follow every cell's recruits through life. Where cells trade fish, repeat until settled."""
    rate, is_trading = f * year.scale, year.transitions.shape[0] > 0
    for cell in range(len(work)):
        mortality, killed, survival = year.mortality[cell], year.killed[cell], work[cell, _SURVIVAL]
        for time in range(len(survival)):
            survival[time] = fast_exp(-mortality[time] - rate * killed[time])
        if is_trading:
            for time in range(len(survival)):
                work[cell, _ALIVE, time] = work[cell, _SLOPE, time] = 0.0
    before = 0.0
    for _ in range(100_000):
        fish = 0.0
        for cell in range(len(work)):
            if is_trading:
                _gather_arrivals(year, cell, work)
            fish += _follow(year, cell, work[cell])
        if not is_trading or not fish - before > 1e-15 * fish:
            break
        before = fish
    for cell in range(len(work)):
        _add_up(year, cell, rate, work[cell], totals[cell])


@step
def _gather_arrivals(year: _Year, to: int, work: Array) -> None:
    own = work[to]
    for time in range(own.shape[1]):
        own[_STAYING, time] = year.transitions[to, to, time]
        own[_ARRIVING, time] = own[_ARRIVING_SLOPE, time] = 0.0
    for cell in range(len(work)):
        end, other = (year.cells[cell].oldest + 1) * year.seasons, work[cell]
        for time in range(end - 1 + year.cells[cell].plus_group if cell != to else 0):
            reached = time + 1 if time + 1 < end else end - year.seasons
            share = other[_SURVIVAL, time] * year.transitions[cell, to, reached]
            slope = other[_SLOPE, time] - other[_ALIVE, time] * year.scale * year.killed[cell, time]
            own[_ARRIVING, reached] += share * other[_ALIVE, time]
            own[_ARRIVING_SLOPE, reached] += share * slope


@inlined_step
def _follow(year: _Year, cell: int, work: Array) -> float:
    """Fill the numbers alive and their slope in F. Returns a sum that grows until all settles."""
    survival, alive, slopes, staying = work[_SURVIVAL], work[_ALIVE], work[_SLOPE], work[_STAYING]
    killed, end = year.killed[cell], (year.cells[cell].oldest + 1) * year.seasons
    fish, slope, total, living, caught = year.entering[cell], 0.0, 0.0, 1.0, 0.0
    for time in range(end):
        kept = living * staying[time]
        fish = alive[time] = fish * kept + work[_ARRIVING, time]
        slope = slopes[time] = slope * kept + (work[_ARRIVING_SLOPE, time] - caught * kept)
        living, caught = survival[time], fish * year.scale * killed[time]
        total += fish
    fish, slope = fish * living, (slope - caught) * living
    if year.cells[cell].plus_group:
        kept, log_slope = 1.0, 0.0  # Of a year in the plus group.
        for time in range(end - year.seasons, end):
            kept *= survival[time] * staying[time]
            log_slope -= year.scale * killed[time]
        fish /= 1.0 - kept
        slope = (slope + fish * kept * log_slope) / (1.0 - kept)
        for time in range(end - year.seasons, end):
            fish, slope = fish * staying[time], slope * staying[time]
            alive[time] += fish
            slopes[time] += slope
            slope = (slope - fish * year.scale * killed[time]) * survival[time]
            fish *= survival[time]
    return total


@summing_step
def _add_up(year: _Year, cell: int, rate: float, work: Array, totals: Array) -> None:
    mortality, killed, removed = year.mortality[cell], year.killed[cell], year.removed[cell]
    weight, fecundity = year.weight[cell], year.fecundity[cell]
    survival, alive, slopes = work[_SURVIVAL], work[_ALIVE], work[_SLOPE]
    early, to_spawning = year.cells[cell].before_spawning, work[_TO_SPAWNING]
    if early > 0.0:
        for time in range(len(alive)):
            to_spawning[time] = fast_exp(-early * (mortality[time] + rate * killed[time]))
    yields = yields_slope = ssb = ssb_slope = biomass = vulnerable = 0.0
    for time in range(len(alive)):
        fishing, dying = rate * killed[time], 1.0 - survival[time]
        inverse = 1.0 / (mortality[time] + fishing)
        at_risk = removed[time] * inverse
        yields += at_risk * alive[time] * dying
        own_slope = dying * mortality[time] * inverse + fishing * survival[time]
        yields_slope += at_risk * (
            year.scale * alive[time] * own_slope + rate * slopes[time] * dying
        )
        spawning = fecundity[time] * (to_spawning[time] if early > 0.0 else 1.0)
        ssb += spawning * alive[time]
        ssb_slope += spawning * (slopes[time] - early * year.scale * killed[time] * alive[time])
        biomass += alive[time] * weight[time]
        vulnerable += alive[time] * year.vulnerable[cell, time]
    totals[YIELD], totals[YIELD_SLOPE] = rate * yields, yields_slope
    totals[SSB], totals[SSB_SLOPE] = ssb, ssb_slope
    totals[BIOMASS], totals[VULNERABLE] = biomass, vulnerable
