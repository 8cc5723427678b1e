"""What the stock does in a year: die, spawn, recruit, age and move.

Arrays are one simulation's: (area, age), or (age,) for a schedule.
"""

import math

from mps.arrays import Array
from mps.compiling import step, summing_step
from mps.numerics.exponential import fast_exp
from operating_models.dynamics.state import Recruitment


@summing_step
def survive(mortality: Array, f: Array, duration: float, survival: Array) -> None:
    """The share of fish that live through the first part of the year."""
    for area in range(f.shape[0]):
        for age in range(f.shape[1]):
            survival[area, age] = fast_exp(-duration * (mortality[age] + f[area, age]))


@summing_step
def weigh(numbers: Array, weight: Array, share: Array) -> float:
    """The weight of a share, by age, of the fish in one area."""
    total = 0.0
    for age in range(len(numbers)):
        total += numbers[age] * weight[age] * share[age]
    return total


@step
def spawn(numbers: Array, fecundity: Array, to_spawning: Array) -> float:
    """Spawning biomass. Age 0 is still empty."""
    ssb = 0.0
    for area in range(len(numbers)):
        ssb += weigh(numbers[area], fecundity, to_spawning[area])
    return ssb


@step
def expected_recruits(curve: Recruitment, sim: int, ssb: float) -> float:
    """The stock-recruit curve."""
    if ssb <= 0.0:
        return 0.0
    if curve.ricker[sim]:
        return curve.gain[sim] * ssb * math.exp(-curve.crowding[sim] * ssb)
    return curve.gain[sim] * ssb / (curve.base[sim] + curve.crowding[sim] * ssb)


@step
def age_and_move(
    numbers: Array, survival: Array, movement: Array, plus_group: bool, following: Array
) -> None:
    """Next year's numbers, without its recruits. Fish move as the age that they reach."""
    areas, oldest = numbers.shape[0], numbers.shape[1] - 1
    for to in range(areas):
        for age in range(oldest + 1):
            following[to, age] = 0.0
        for area in range(areas):
            for age in range(oldest):
                following[to, age + 1] += (
                    numbers[area, age] * survival[area, age] * movement[area, to, age + 1]
                )
            if plus_group:
                following[to, oldest] += (
                    numbers[area, oldest] * survival[area, oldest] * movement[area, to, oldest]
                )


@step
def spawners_per_recruit(
    settlement: Array, survival: Array, to_spawning: Array, fecundity: Array, plus_group: bool
) -> float:
    """What a recruit would spawn if this year's mortality lasted and nothing moved.

    As in openMSE, the count starts at spawning time; the caller allows for natural deaths to then.
    """
    total, oldest = 0.0, len(fecundity) - 1
    for area in range(len(settlement)):
        alive = settlement[area] / to_spawning[area, 0]
        for age in range(oldest):
            total += alive * to_spawning[area, age] * fecundity[age]
            alive *= survival[area, age]
        if plus_group:
            alive /= 1.0 - survival[area, oldest]
        total += alive * to_spawning[area, oldest] * fecundity[oldest]
    return total
