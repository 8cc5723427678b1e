"""What the fleet does in a year: spread its effort, and catch fish by Baranov's equation."""

import math

from mps.numerics.arrays import Array
from mps.numerics.compiling import step, summing_step
from mps.numerics.exponential import fast_exp
from operating_models.dynamics.stock import weigh
from operating_models.dynamics.year import Work, Year

_FEWEST = 1e-290
"""Below this, sums of fish lose their digits."""


@step
def find_fish(
    year: Year, weight: Array, killed: Array, habitat: Array, targeting: float, pattern: Array
) -> None:
    """Fill `pattern` with each area's appeal: habitat x (vulnerable biomass on it)^targeting."""
    densest = 0.0
    for area in range(len(pattern)):
        pattern[area] = weigh(year.numbers[area], weight, killed)
        densest = pattern[area] if pattern[area] > densest else densest
    if targeting != 1.0:
        for area in range(len(pattern)):
            if pattern[area] > 0.0:
                size = habitat[area] if year.corrected else 1.0
                pattern[area] = size * (pattern[area] / (densest * size)) ** targeting


@step
def spread_effort(
    pattern: Array, open_areas: Array, reallocation: float, area_size: Array
) -> float:
    """Turn appeal into effort per unit of habitat. Returns the share of effort that is spent."""
    everywhere = in_open_areas = habitat = open_habitat = 0.0
    for area in range(len(pattern)):
        everywhere += pattern[area]
        in_open_areas += pattern[area] * open_areas[area]
        habitat += area_size[area]
        open_habitat += area_size[area] * open_areas[area]
    if not everywhere > _FEWEST:  # With no fish to guide it, the fleet spreads evenly.
        for area in range(len(pattern)):
            pattern[area] = area_size[area]
        everywhere, in_open_areas = habitat, open_habitat
    spent = 1.0 - (1.0 - in_open_areas / everywhere) * (1.0 - reallocation)
    spent = spent if in_open_areas > 0.0 else 0.0
    for area in range(len(pattern)):
        share = pattern[area] * open_areas[area] / in_open_areas if spent > 0.0 else 0.0
        pattern[area] = share * spent / area_size[area]
    return spent


@summing_step
def fish(year: Year, work: Work, rate: float, max_f: float, pressure: Array) -> None:
    """Fill each area's pressure, and F and survival by area and age."""
    f, survival = work.f, work.survival
    for area in range(len(pressure)):
        full = pressure[area] = rate * work.pattern[area]
        for age in range(len(year.killed)):
            uncapped = full * year.killed[age]
            capped = f[area, age] = uncapped if uncapped < max_f else max_f
            survival[area, age] = fast_exp(-year.mortality[age] - capped)


@summing_step
def catches(year: Year, work: Work, max_f: float, pressure: Array) -> tuple[float, float]:
    """The weight removed, and the weight landed."""
    removals = landings = 0.0
    for area in range(len(pressure)):
        for age in range(len(year.killed)):
            dying = year.numbers[area, age] * (1.0 - work.survival[area, age])
            per_unit_f = dying * year.catch_weight[age] / (year.mortality[age] + work.f[area, age])
            uncapped = pressure[area] * year.killed[age]
            cut = 1.0 if uncapped < max_f else max_f / uncapped
            removals += per_unit_f * work.f[area, age]
            landings += per_unit_f * pressure[area] * year.landed[age] * cut
    return removals, landings


@step
def solve_rate(year: Year, pattern: Array, target: float, ceiling: float) -> float:
    """The rate, at most `ceiling`, that removes `target` if no single F is capped.

    Newton's method on 1/removals against 1/rate, which is nearly a straight line.
    """
    exposed = 0.0
    for area in range(len(pattern)):
        exposed += pattern[area] * weigh(year.numbers[area], year.catch_weight, year.killed)
    if not exposed > _FEWEST:
        return ceiling
    if not target > _FEWEST * exposed:
        return 0.0
    low, high = target / exposed, math.inf
    rate = 1.25 * low
    for _ in range(100):
        rate = rate if rate < ceiling else ceiling
        removed, slope = _removals_and_slope(year, pattern, rate)
        if removed > target:
            high = rate
        elif rate == ceiling:
            break
        else:
            low = rate
        proposal = rate / (1.0 + (removed / target - 1.0) * (removed / slope) / rate)
        if abs(proposal - rate) < 1e-6 * rate:  # The error left is about the square of this.
            return proposal if proposal < ceiling else ceiling
        rate = proposal if low < proposal < high else 0.5 * (low + high)
    return rate


@summing_step
def _removals_and_slope(year: Year, pattern: Array, rate: float) -> tuple[float, float]:
    per_unit_rate = slope = 0.0
    for area in range(len(pattern)):
        for age in range(len(year.killed)):
            natural, exposure = year.mortality[age], pattern[area] * year.killed[age]
            total = natural + rate * exposure
            survival, inverse = fast_exp(-total), 1.0 / total
            at_risk = year.numbers[area, age] * year.catch_weight[age] * exposure * inverse
            per_unit_rate += at_risk * (1.0 - survival)
            slope += at_risk * ((1.0 - survival) * natural * inverse + rate * exposure * survival)
    return rate * per_unit_rate, slope
