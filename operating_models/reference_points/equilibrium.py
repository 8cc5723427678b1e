"""Equilibrium at a constant apical F, and the F that gives the greatest yield.

Areas and the ceiling on F play no part, and yield counts dead discards.
"""

import math

import numpy as np

from mps.numerics.arrays import TINY, Array, dense
from mps.numerics.compiling import in_place_kernel, step
from mps.numerics.exponential import fast_exp
from operating_models.dynamics.state import Recruitment, Schedules

MSY_POINTS = ("fmsy", "msy", "ssb_msy", "b_msy", "vb_msy")
LOWEST_F, HIGHEST_F = 1e-4, 3.0
_LOWEST_LOG_F, _HIGHEST_LOG_F = math.log(LOWEST_F), math.log(HIGHEST_F)
_SCAN_POINTS = 16

Year = tuple[Array, Array, Array, Array, Array, float, bool]
"""One year's mortality, weight, catch weight, fecundity and selection at age; spawning time;
and whether there is a plus group."""


def msy_points(
    schedules: Schedules, selection: Array, curve: Recruitment, plus_group: bool, wanted: Array
) -> dict[str, Array]:
    """The MSY_POINTS by (sim, year), where `wanted`. All are 0 if the stock has no surplus."""
    points = np.zeros((len(MSY_POINTS), *wanted.shape))
    _fill_msy(
        schedules, dense(selection), curve, plus_group, wanted, points, np.empty(selection.shape[2])
    )
    return dict(zip(MSY_POINTS, points, strict=True))


def is_at_bound(fmsy: Array) -> Array:
    """Whether yield was still rising where the search for FMSY ended."""
    return np.isclose(fmsy, HIGHEST_F, rtol=1e-8) | np.isclose(fmsy, LOWEST_F, rtol=1e-8, atol=0)


def per_recruit(
    schedules: Schedules,
    selection: Array,
    spawning_time: Array,
    plus_group: bool,
    rates: Array,
) -> tuple[Array, Array, Array]:
    """Yield per recruit, its slope in F, and spawning biomass per recruit, by (sim, year, rate)."""
    table = np.empty((3, *selection.shape[:2], rates.shape[-1]))
    _fill_per_recruit(
        schedules,
        selection,
        spawning_time,
        plus_group,
        dense(np.broadcast_to(rates, table.shape[1:])),
        table,
        np.empty(selection.shape[2]),
    )
    return table[0], table[1], table[2]


def peaking_at_one(killed: Array) -> Array:
    """Selection scaled so that F is the rate of the most vulnerable age."""
    return killed / np.maximum(killed.max(axis=2, keepdims=True), TINY)


@in_place_kernel
def _fill_per_recruit(
    schedules: Schedules,
    selection: Array,
    spawning_time: Array,
    plus_group: bool,
    rates: Array,
    table: Array,
    work: Array,
) -> None:
    for sim in range(len(selection)):
        for column in range(selection.shape[1]):
            year = _year(schedules, selection, sim, column, spawning_time[sim], plus_group)
            for rate in range(rates.shape[2]):
                totals = _per_recruit(rates[sim, column, rate], year, work)
                for total in range(3):
                    table[total, sim, column, rate] = totals[total]


@in_place_kernel
def _fill_msy(
    schedules: Schedules,
    selection: Array,
    curve: Recruitment,
    plus_group: bool,
    wanted: Array,
    points: Array,
    work: Array,
) -> None:
    for sim in range(len(selection)):
        coefficients = curve.ricker[sim], curve.gain[sim], curve.base[sim], curve.crowding[sim]
        log_f, curvature = math.nan, -1.0
        for column in range(wanted.shape[1]):
            if not wanted[sim, column]:
                continue
            year = _year(schedules, selection, sim, column, curve.spawning_time[sim], plus_group)
            log_f, curvature, found = _climb(log_f, curvature, year, coefficients, work)
            if found[0] > 0.0:
                points[0, sim, column] = math.exp(log_f)
                for point in range(4):
                    points[point + 1, sim, column] = found[point]
            else:
                log_f = math.nan


@step
def _year(
    schedules: Schedules,
    selection: Array,
    sim: int,
    year: int,
    spawning_time: float,
    plus_group: bool,
) -> Year:
    return (
        schedules.mortality[sim, year],
        schedules.weight[sim, year],
        schedules.catch_weight[sim, year],
        schedules.fecundity[sim, year],
        selection[sim, year],
        spawning_time,
        plus_group,
    )


@step
def _climb(
    log_f: float, curvature: float, year: Year, curve: tuple[bool, float, float, float], work: Array
) -> tuple[float, float, tuple[float, ...]]:
    """Find where log yield is flat in log F, by secant steps inside a shrinking bracket.

    It starts from last year's answer, so a year like the last costs one evaluation. With none
    (NaN), a coarse scan first picks the highest hill.
    """
    scanning = _SCAN_POINTS if math.isnan(log_f) else 0
    low, high, best, best_yield = -math.inf, math.inf, _LOWEST_LOG_F, 0.0
    previous = previous_slope = math.nan
    for trial in range(scanning + 100):
        if trial < scanning:
            log_f = _LOWEST_LOG_F + trial * (_HIGHEST_LOG_F - _LOWEST_LOG_F) / (scanning - 1)
        found = _equilibrium(math.exp(log_f), year, curve, work)
        if trial < scanning:
            if found[0] > best_yield:
                best, best_yield = log_f, found[0]
            log_f = best
            continue
        slope = found[4]
        low, high = (log_f, high) if slope > 0.0 else (low, log_f)
        secant = (slope - previous_slope) / (log_f - previous)
        curvature = secant if -math.inf < secant < 0.0 else curvature
        move = _clipped(-slope / curvature, -0.5, 0.5)
        if abs(move) < 1e-9 or high - low < 1e-9 or low >= _HIGHEST_LOG_F or high <= _LOWEST_LOG_F:
            break
        previous, previous_slope = log_f, slope
        log_f = log_f + move if low < log_f + move < high else 0.5 * (low + high)
        log_f = _clipped(log_f, _LOWEST_LOG_F, _HIGHEST_LOG_F)
    return log_f, curvature, found


@step
def _clipped(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@step
def _equilibrium(
    f: float, year: Year, curve: tuple[bool, float, float, float], work: Array
) -> tuple[float, ...]:
    """Yield, spawning, total and vulnerable biomass; and the slope of log yield in log F."""
    yields, yields_slope, spawners, spawners_slope, biomass, vulnerable = _per_recruit(
        f, year, work
    )
    ricker, gain, base, crowding = curve
    surplus = math.log(gain * spawners) if ricker else gain * spawners - base
    if not (surplus > 0.0 and yields > 0.0 and crowding > 0.0):
        return 0.0, 0.0, 0.0, 0.0, -math.inf
    recruits = surplus / (crowding * spawners)
    elasticity = 1.0 / surplus - 1.0 if ricker else base / surplus
    slope = f * (yields_slope / yields + elasticity * spawners_slope / spawners)
    return recruits * yields, recruits * spawners, recruits * biomass, recruits * vulnerable, slope


@step
def _per_recruit(f: float, year: Year, work: Array) -> tuple[float, ...]:
    """Yield and its slope in F, spawning biomass and its slope, total and vulnerable biomass."""
    mortality, weight, catch_weight, fecundity, selection, spawning_time, plus_group = year
    survival, ages = work, len(mortality)
    for age in range(ages):
        survival[age] = fast_exp(-mortality[age] - f * selection[age])
    yields = yields_slope = spawners = spawners_slope = biomass = vulnerable = 0.0
    alive, log_alive_slope = 1.0, 0.0
    for age in range(ages):
        share, surviving = selection[age], survival[age]
        if plus_group and age == ages - 1:
            alive /= 1.0 - surviving
            log_alive_slope -= share * surviving / (1.0 - surviving)
        inverse = 1.0 / (mortality[age] + f * share)
        at_risk, dying = alive * catch_weight[age] * share * inverse, 1.0 - surviving
        yields += at_risk * f * dying
        yields_slope += at_risk * (
            dying * (mortality[age] * inverse + f * log_alive_slope) + f * share * surviving
        )
        spawning = alive * fecundity[age] * (surviving**spawning_time if spawning_time else 1.0)
        spawners += spawning
        spawners_slope += spawning * (log_alive_slope - spawning_time * share)
        biomass += alive * weight[age]
        vulnerable += alive * weight[age] * share
        alive *= surviving
        log_alive_slope -= share
    return yields, yields_slope, spawners, spawners_slope, biomass, vulnerable
