"""From orders to a fishing rate, and from the rate to the F and effort that are reported."""

import math

from mps.numerics.arrays import TINY, Array
from mps.numerics.compiling import step
from operating_models.dynamics.fishing import solve_rate
from operating_models.dynamics.state import BY_BIOMASS, BY_CLOSURE, BY_EFFORT, BY_MAX_F, UNLIMITED
from operating_models.dynamics.stock import weigh_all
from operating_models.dynamics.year import Year

Fleet = tuple[Array, float, float, float]
"""The pattern of effort, the share of it that is spent, catchability, and the ceiling on F."""


@step
def implement(
    year: Year, fleet: Fleet, removals: float, effort: float, open_areas: Array
) -> tuple[float, int]:
    """The fishing rate that the orders lead to, and what kept it from taking the TAC."""
    pattern, spent, catchability, max_f = fleet
    if math.isnan(removals):
        return catchability * (1.0 if math.isnan(effort) else effort), UNLIMITED
    peak = _largest(year.killed)
    if spent == 0.0 or peak == TINY:
        return 0.0, BY_BIOMASS if _largest(open_areas) > TINY else BY_CLOSURE
    available, limit = 0.0, BY_CLOSURE if spent < 1.0 and not year.corrected else UNLIMITED
    for area in range(len(pattern)):
        in_area, _ = weigh_all(year.numbers[area : area + 1], year.catch_weight, year.killed)
        available += open_areas[area] * in_area
    if removals > available:
        removals, limit = 0.999 * available, BY_BIOMASS
    ceiling = max_f / (peak * spent)
    needed = solve_rate(year, pattern, removals, ceiling)
    # openMSE sets the rate as if all effort were spent, so a closed area's share goes uncaught.
    rate = needed if year.corrected else needed * spent
    if catchability * effort < rate:
        return catchability * effort, BY_EFFORT
    is_capped = needed == ceiling or rate * _largest(pattern) * peak > max_f
    return rate, BY_MAX_F if is_capped else limit


@step
def f_and_effort(year: Year, fleet: Fleet, rate: float, removals: float) -> tuple[float, float]:
    """The apical F and relative effort that would take these removals, each up to the ceiling."""
    pattern, spent, catchability, max_f = fleet
    peak = _largest(year.killed)
    if rate * _largest(pattern) * peak > max_f:
        rate = solve_rate(year, pattern, removals, max_f / (spent * (peak if peak < 1.0 else 1.0)))
    rate *= spent
    saturated = max_f / peak if year.corrected else max_f
    effort = (rate if rate < saturated else saturated) / catchability
    return rate * peak if rate * peak < max_f else max_f, effort


@step
def _largest(values: Array) -> float:
    largest = TINY
    for position in range(len(values)):
        if values[position] > largest:
            largest = values[position]
    return largest
