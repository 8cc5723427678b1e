"""What the fleets do to a population in a season: spread their effort, and catch fish."""

import math
from typing import Any

from mps.numerics.arrays import Array
from mps.numerics.compiling import inlined_step, step, summing_step
from mps.numerics.exponential import fast_exp
from operating_models.dynamics.arrays import Work
from operating_models.dynamics.views import Season

FEWEST = 1e-290
"""Below this, sums of fish lose their digits."""


@summing_step
def weigh(numbers: Array, weight: Array) -> float:
    """The weight of the fish in one area."""
    total = 0.0
    for age in range(len(numbers)):
        total += numbers[age] * weight[age]
    return total


@step
def effort_weights(
    numbers: Array,
    guiding: Array,
    area_size: Array,
    targeting: float,
    by_density: bool,
    weights: Array,
) -> None:
    """Each area's appeal: its size times (density)^targeting, or else (biomass)^targeting."""
    most = 0.0
    for area in range(len(weights)):
        weights[area] = weigh(numbers[area], guiding)
        most = weights[area] if weights[area] > most else most
    if targeting != 1.0:
        for area in range(len(weights)):
            if weights[area] > 0.0:
                size = area_size[area] if by_density else 1.0
                weights[area] = size * (weights[area] / (most * size)) ** targeting


@inlined_step
def spread_effort(
    pattern: Array, open_areas: Array, reallocation: float, area_size: Array
) -> float:
    """Turn the weights into effort per unit of habitat. Returns the share of effort spent."""
    everywhere = in_open_areas = habitat = open_habitat = 0.0
    for area in range(len(pattern)):
        everywhere += pattern[area]
        in_open_areas += pattern[area] * open_areas[area]
        habitat += area_size[area]
        open_habitat += area_size[area] * open_areas[area]
    staying = in_open_areas / everywhere if everywhere > FEWEST else open_habitat / habitat
    spent = 1.0 - (1.0 - staying) * (1.0 - reallocation) if open_habitat > 0.0 else 0.0
    is_guided = in_open_areas > FEWEST  # With no fish to guide it, the fleet spreads evenly.
    for area in range(len(pattern)):
        share = pattern[area] / in_open_areas if is_guided else area_size[area] / open_habitat
        pattern[area] = share * open_areas[area] * spent / area_size[area] if spent > 0.0 else 0.0
    return spent


@summing_step
def add_up_f(
    killed: Array, pattern: Array, pairs: Array, area: int, stretched: bool, f: Array
) -> None:
    """F at age in one area from all fleets, before the ceiling."""
    for fleet in range(len(pairs)):
        pressure, curve = pairs[fleet].rate * pattern[fleet, area], killed[fleet]
        pressure *= pairs[fleet].stretch if stretched else 1.0
        if fleet == 0:
            for age in range(len(f)):
                f[age] = pressure * curve[age]
        elif pressure > 0.0:
            for age in range(len(f)):
                f[age] += pressure * curve[age]


@summing_step
def fish(now: Season, work: Work, population: int) -> bool:
    """Fill F and survival by area and age. Says whether the ceiling cut any F."""
    mortality, cut = now.mortality[population], 0.0
    for area in range(now.numbers.shape[1]):
        uncapped, f = work.uncapped[population, area], work.f[population, area]
        room, survival = work.room[population, area], work.survival[now.number, population, area]
        pairs = work.pairs[population]
        add_up_f(now.killed[population], work.pattern[population], pairs, area, False, uncapped)
        for age in range(len(f)):
            capped = f[age] = uncapped[age] if uncapped[age] < room[age] else room[age]
            cut += uncapped[age] - capped
            survival[age] = fast_exp(-mortality[age] - capped)
    return cut > 0.0


@summing_step
def count_deaths(now: Season, work: Work, population: int) -> None:
    """Fill `work.scratch` with the fish killed per unit of uncapped F, by Baranov's equation."""
    mortality = now.mortality[population]
    for area in range(now.numbers.shape[1]):
        uncapped, f = work.uncapped[population, area], work.f[population, area]
        numbers, survival = (
            now.numbers[population, area],
            work.survival[now.number, population, area],
        )
        deaths = work.scratch[population, area]
        for age in range(len(f)):
            is_cut = uncapped[age] > f[age]
            dying = numbers[age] * (1.0 - survival[age]) * (f[age] if is_cut else 1.0)
            deaths[age] = dying / ((mortality[age] + f[age]) * (uncapped[age] if is_cut else 1.0))


@step
def weigh_catch(deaths: Array, pattern: Array, weight: Array) -> float:
    """What one fleet takes of those deaths, per unit of its rate."""
    total = 0.0
    for area in range(len(pattern)):
        total += pattern[area] * weigh(deaths[area], weight)
    return total


@step
def solve_rate(stock: Any, weight: Array, pattern: Array, target: float, ceiling: float) -> float:
    """The rate, at most `ceiling`, at which a lone fleet takes `target` if no single F is capped.

    `stock` is the numbers, natural mortality and share killed. This is Newton's method on 1/catch
    against 1/rate, which is nearly a straight line.
    """
    exposed = weigh_catch(stock[0], pattern, weight)
    if not exposed > FEWEST:
        return ceiling
    if not target > FEWEST * exposed:
        return 0.0
    low, high = target / exposed, math.inf
    rate = 1.25 * low
    for _ in range(100):
        rate = rate if rate < ceiling else ceiling
        taken, slope = _catch_and_slope(stock, weight, pattern, rate)
        if taken > target:
            high = rate
        elif rate == ceiling:
            break
        else:
            low = rate
        proposal = rate / (1.0 + (taken / target - 1.0) * (taken / slope) / rate)
        if abs(proposal - rate) < 1e-6 * rate:  # The error left is about the square of this.
            return proposal if proposal < ceiling else ceiling
        bisection = 0.5 * (low + high) if high < math.inf else 2.0 * rate
        rate = proposal if low < proposal < high else bisection
    return rate


@summing_step
def _catch_and_slope(stock: Any, weight: Array, pattern: Array, rate: float) -> tuple[float, float]:
    numbers, mortality, killed = stock
    per_unit_rate = slope = 0.0
    for area in range(len(pattern)):
        for age in range(len(killed)):
            natural, fishing = mortality[age], rate * pattern[area] * killed[age]
            survival, inverse = fast_exp(-natural - fishing), 1.0 / (natural + fishing)
            at_risk = numbers[area, age] * weight[age] * pattern[area] * inverse
            per_unit_rate += at_risk * (1.0 - survival)
            slope += at_risk * ((1.0 - survival) * natural * inverse + fishing * survival)
    return rate * per_unit_rate, slope
