"""What the stock does in a year: die, spawn, recruit, age and move."""

import math

from mps.numerics.arrays import Array
from mps.numerics.compiling import step, summing_step
from mps.numerics.exponential import fast_exp
from operating_models.dynamics.state import Recruitment
from operating_models.dynamics.year import Work, Year


@summing_step
def survive(mortality: Array, f: Array, duration: float, survival: Array) -> None:
    """The share of fish that live through the first part of the year, by (area, age)."""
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


@summing_step
def weigh_all(numbers: Array, weight: Array, share: Array) -> tuple[float, float]:
    """The weight of the fish in all areas, and of a share of them by age."""
    whole = part = 0.0
    for area in range(numbers.shape[0]):
        for age in range(numbers.shape[1]):
            whole += numbers[area, age] * weight[age]
            part += numbers[area, age] * weight[age] * share[age]
    return whole, part


@step
def spawn(year: Year, work: Work, curve: Recruitment, sim: int) -> tuple[float, float]:
    """Spawning biomass, and the recruits that it is expected to give."""
    ssb = 0.0
    for area in range(len(year.numbers)):
        ssb += weigh(year.numbers[area], year.fecundity, work.to_spawning[area])
    if ssb <= 0.0:
        return 0.0, 0.0
    if curve.ricker[sim]:
        return ssb, curve.gain[sim] * ssb * math.exp(-curve.crowding[sim] * ssb)
    return ssb, curve.gain[sim] * ssb / (curve.base[sim] + curve.crowding[sim] * ssb)


@step
def settle(numbers: Array, recruits: float, settlement: Array) -> None:
    """Put the recruits in their areas."""
    for area in range(len(settlement)):
        numbers[area, 0] = recruits * settlement[area]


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
            fish, living, moving = numbers[area], survival[area], movement[area, to]
            for age in range(oldest):
                following[to, age + 1] += fish[age] * living[age] * moving[age + 1]
            if plus_group:
                following[to, oldest] += fish[oldest] * living[oldest] * moving[oldest]


@step
def spawners_per_recruit(year: Year, work: Work, settlement: Array, plus_group: bool) -> float:
    """What a recruit would spawn if this year's mortality lasted and nothing moved.

    Uncorrected, the count starts at spawning time; the caller allows for natural deaths to then.
    """
    fecundity = year.fecundity
    total, oldest = 0.0, len(fecundity) - 1
    for area in range(len(settlement)):
        survival, to_spawning = work.survival[area], work.to_spawning[area]
        alive = settlement[area] / (1.0 if year.corrected else to_spawning[0])
        for age in range(oldest):
            total += alive * to_spawning[age] * fecundity[age]
            alive *= survival[age]
        if plus_group:
            alive /= 1.0 - survival[oldest]
        total += alive * to_spawning[oldest] * fecundity[oldest]
    return total
