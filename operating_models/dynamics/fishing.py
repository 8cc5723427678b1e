"""What the fleet does in a year: spread its effort, and catch fish by Baranov's equation.

Arrays are one simulation's. F at an age in an area is rate x pattern[area] x killed[age].
"""

import math

from mps.arrays import TINY, Array
from mps.compiling import step, summing_step
from mps.numerics.exponential import fast_exp
from operating_models.dynamics.stock import weigh


@step
def spread_effort(
    numbers: Array,
    weight: Array,
    killed: Array,
    targeting: float,
    open_areas: Array,
    reallocation: float,
    area_size: Array,
    pattern: Array,
) -> float:
    """Fill `pattern` with effort per unit of habitat. Returns the share of effort that is spent."""
    everywhere = in_open_areas = 0.0
    for area in range(len(pattern)):
        appeal = weigh(numbers[area], weight, killed)
        if targeting != 1.0 and appeal > 0.0:
            appeal = appeal**targeting
        pattern[area] = appeal * open_areas[area]
        everywhere += appeal
        in_open_areas += pattern[area]
    if not in_open_areas > 0.0:
        return 0.0
    spent = 1.0 - (1.0 - in_open_areas / everywhere) * (1.0 - reallocation)
    for area in range(len(pattern)):
        pattern[area] = pattern[area] / in_open_areas * spent / area_size[area]
    return spent


@step
def set_mortality(
    rate: float, pattern: Array, killed: Array, max_f: float, pressure: Array, f: Array
) -> None:
    """Fill each area's pressure, and F by area and age."""
    for area in range(len(pattern)):
        full = pressure[area] = rate * pattern[area]
        for age in range(len(killed)):
            uncapped = full * killed[age]
            f[area, age] = uncapped if uncapped < max_f else max_f


@summing_step
def catches(
    numbers: Array,
    weight: Array,
    mortality: Array,
    f: Array,
    survival: Array,
    pressure: Array,
    landed: Array,
    max_f: float,
) -> tuple[float, float]:
    """The weight removed, and the weight landed."""
    removals = landings = 0.0
    for area in range(f.shape[0]):
        for age in range(f.shape[1]):
            dying = numbers[area, age] * weight[age] * (1.0 - survival[area, age])
            per_unit_f = dying / (mortality[age] + f[area, age])
            uncapped = pressure[area] * landed[age]
            removals += per_unit_f * f[area, age]
            landings += per_unit_f * (uncapped if uncapped < max_f else max_f)
    return removals, landings


@step
def solve_rate(
    target: float,
    ceiling: float,
    numbers: Array,
    weight: Array,
    mortality: Array,
    killed: Array,
    pattern: Array,
) -> float:
    """The rate, at most `ceiling`, that removes `target` if no single F is capped.

    Newton's method on 1/removals against 1/rate, which is nearly a straight line.
    """
    exposed = 0.0
    for area in range(len(pattern)):
        exposed += pattern[area] * weigh(numbers[area], weight, killed)
    if target <= 1e-9 or target <= 1e-9 * exposed:
        return TINY
    low, high = target / exposed, math.inf
    rate = 1.25 * low
    for _ in range(100):
        rate = rate if rate < ceiling else ceiling
        removed, slope = _removals_and_slope(rate, numbers, weight, mortality, killed, pattern)
        if removed > target:
            high = rate
        elif rate == ceiling:
            break
        else:
            low = rate
        proposal = rate / (1.0 + (removed / target - 1.0) * removed / (rate * slope))
        if abs(proposal - rate) < 1e-6 * rate:  # The error left is about the square of this.
            return proposal if proposal < ceiling else ceiling
        rate = proposal if low < proposal < high else 0.5 * (low + high)
    return rate


@summing_step
def _removals_and_slope(
    rate: float, numbers: Array, weight: Array, mortality: Array, killed: Array, pattern: Array
) -> tuple[float, float]:
    per_unit_rate = slope = 0.0
    for area in range(len(pattern)):
        for age in range(len(killed)):
            exposure = pattern[area] * killed[age]
            total = mortality[age] + rate * exposure
            survival, inverse = fast_exp(-total), 1.0 / total
            at_risk = numbers[area, age] * weight[age] * exposure * inverse
            per_unit_rate += at_risk * (1.0 - survival)
            slope += at_risk * (
                (1.0 - survival) * mortality[age] * inverse + rate * exposure * survival
            )
    return rate * per_unit_rate, slope
