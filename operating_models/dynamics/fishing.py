"""What the fleets do to a population in a season: spread their effort, and catch fish."""

import math
from typing import Any

from mps.numerics.arrays import Array
from mps.numerics.compiling import inlined_step, step, summing_step
from mps.numerics.exponential import fast_exp
from operating_models.dynamics.arrays import BY_EFFORT, BY_MAX_F, Season, Work

FEWEST = 1e-290
"""Below this, sums of fish lose their digits."""


@summing_step
def weigh(numbers: Array, weight: Array) -> float:
    """The weight of the fish in one area."""
    total = 0.0
    for age in range(len(numbers)):
        total += numbers[age] * weight[age]
    return total


@summing_step
def weigh_from(numbers: Array, weight: Array, first_age: int) -> float:
    """That of the fish in all areas, from one age on."""
    total = 0.0
    for area in range(len(numbers)):
        for age in range(len(weight)):
            total += numbers[area, age] * weight[age] if age >= first_age else 0.0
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
    spent = 1.0 if open_habitat > 0.0 else 0.0
    if spent and reallocation != 1.0:
        staying = in_open_areas / everywhere if everywhere > FEWEST else open_habitat / habitat
        spent -= (1.0 - staying) * (1.0 - reallocation)
    is_guided = in_open_areas > FEWEST  # With no fish to guide it, the fleet spreads evenly.
    for area in range(len(pattern)):
        share = pattern[area] / in_open_areas if is_guided else area_size[area] / open_habitat
        pattern[area] = share * (open_areas[area] * spent / area_size[area]) if spent else 0.0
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
def fish(now: Season, work: Work) -> None:
    """Fill F and survival by area and age. Where the ceiling cuts any F, it limits the quotas."""
    for population in range(len(work.pairs)):
        pairs, mortality, cut = work.pairs[population], now.mortality[population], 0.0
        for area in range(now.numbers.shape[1]):
            place = population, area
            uncapped, f, room = work.uncapped[place], work.f[place], work.room[place]
            survival = work.survival[now.number, population, area]
            add_up_f(now.killed[population], work.pattern[population], pairs, area, False, uncapped)
            for age in range(len(f)):
                capped = f[age] = uncapped[age] if uncapped[age] < room[age] else room[age]
                cut += uncapped[age] - capped
                survival[age] = fast_exp(-mortality[age] - capped)
        for fleet in range(len(pairs)):
            pair = pairs[fleet]
            pair.is_cut = cut > 0.0
            if pair.is_cut and pair.choke >= 0 and pair.limit != BY_EFFORT:
                pair.limit = BY_MAX_F


@summing_step
def count_deaths(now: Season, work: Work, population: int) -> None:
    """Fill `work.scratch` with the fish killed per unit of uncapped F, by Baranov's equation."""
    mortality = now.mortality[population]
    for area in range(now.numbers.shape[1]):
        place = population, area
        uncapped, f, deaths = work.uncapped[place], work.f[place], work.scratch[place]
        numbers, survival = now.numbers[place], work.survival[now.number, population, area]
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

    `stock` is the numbers, natural mortality and share killed. This is Halley's method, which is
    exact for a hyperbola; and the catch is nearly one, so two steps are usually enough.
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
        taken, slope, curvature = _catch_at(stock, weight, pattern, rate)
        if taken > target:
            high = rate
        elif rate == ceiling:
            break
        else:
            low = rate
        newton = (target - taken) / slope
        proposal = rate + newton / (1.0 + 0.5 * newton * (curvature / slope))
        if abs(newton) < 1e-4 * rate:  # The error left is below the cube of this.
            return proposal if proposal < ceiling else ceiling
        bisection = 0.5 * (low + high) if high < math.inf else 2.0 * rate
        rate = proposal if low < proposal < high else bisection
    return rate


@summing_step
def _catch_at(stock: Any, weight: Array, pattern: Array, rate: float) -> tuple[float, float, float]:
    """The catch, and its first two derivatives in the rate."""
    numbers, mortality, killed = stock
    per_unit_rate = slope = curvature = 0.0
    for area in range(len(pattern)):
        for age in range(len(killed)):
            natural, exposure = mortality[age], pattern[area] * killed[age]
            fishing = rate * exposure
            survival, inverse = fast_exp(-natural - fishing), 1.0 / (natural + fishing)
            at_risk = numbers[area, age] * weight[age] * pattern[area] * inverse
            dying = (1.0 - survival) * inverse
            per_unit_rate += at_risk * (1.0 - survival)
            slope += at_risk * (dying * natural + fishing * survival)
            bend = 2.0 * natural * inverse * (survival - dying) - fishing * survival
            curvature += at_risk * exposure * bend
    return rate * per_unit_rate, slope, curvature
