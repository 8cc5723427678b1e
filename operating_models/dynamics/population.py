"""What the fish do in a year: die, spawn, recruit, age, change sex and move."""

from typing import Any

from mps.numerics.arrays import Array
from mps.numerics.compiling import inlined_step, summing_step
from mps.numerics.exponential import fast_exp
from operating_models.dynamics.arrays import Work


@summing_step
def survive(mortality: Array, f: Array, share: float, survival: Array) -> None:
    """The fish that live through a share of the season, by (area, age)."""
    for area in range(f.shape[0]):
        for age in range(f.shape[1]):
            survival[area, age] = fast_exp(-share * (mortality[age] + f[area, age]))


@summing_step
def spawning_biomass(numbers: Array, to_spawning: Array, fecundity: Array, first_age: int) -> float:
    """Of one population, from `first_age` on."""
    total = 0.0
    for area in range(len(numbers)):
        for age in range(len(fecundity)):
            spawning = numbers[area, age] * to_spawning[area, age] * fecundity[age]
            total += spawning if age >= first_age else 0.0
    return total


@inlined_step
def settle(numbers: Array, recruits: float, settlement: Array) -> None:
    """Put the recruits in their areas."""
    for area in range(len(settlement)):
        numbers[area, 0] = recruits * settlement[area]


@inlined_step
def survivors(population: Any, numbers: Array, survival: Array, ageing: bool, alive: Array) -> None:
    """Those left at the end of a season; at the end of the year, at the age that they reach.

    `alive` has room for one more age.
    """
    oldest = population.oldest
    for area in range(len(numbers)):
        before, living, after = numbers[area], survival[area], alive[area]
        after[0] = 0.0
        for age in range(len(before)):
            after[age + ageing] = before[age] * living[age]
        if ageing:
            after[oldest] += population.plus_group * after[oldest + 1]
            after[oldest + 1] = 0.0
            for age in range(oldest + 2, len(before)):
                after[age] = 0.0


@inlined_step
def change_sex(leaving: Array, joining: Array, chance: Array) -> None:
    """Move a share of each age from one population to another, area by area."""
    for area in range(len(leaving)):
        for age in range(len(chance)):
            changing = leaving[area, age] * chance[age]
            leaving[area, age] -= changing
            joining[area, age] += changing


@summing_step
def move(alive: Array, movement: Array, numbers: Array) -> None:
    """Where the fish are after moving by (from, to, age)."""
    for to in range(len(numbers)):
        arrived = numbers[to]
        for age in range(len(arrived)):
            arrived[age] = alive[0, age] * movement[0, to, age]
        for area in range(1, len(alive)):
            for age in range(len(arrived)):
                arrived[age] += alive[area, age] * movement[area, to, age]


@inlined_step
def join_seasons(work: Work, population: int, spawning_season: int) -> None:
    """Make the first season's survival that of the year, and `to_spawning` count from its start."""
    whole_year, to_spawning = work.survival[0, population], work.to_spawning[population]
    for season in range(1, len(work.survival)):
        for area in range(whole_year.shape[0]):
            for age in range(whole_year.shape[1]):
                if season == spawning_season:
                    to_spawning[area, age] *= whole_year[area, age]
                whole_year[area, age] *= work.survival[season, population, area, age]


@inlined_step
def spawning_per_cohort(
    population: Any, schedules: Any, area: int, recruits: float, work: Work, index: int
) -> float:
    """What a year's recruits would spawn in one area if this year's mortality lasted.

    `schedules` is fecundity and the chance of changing sex. Those who change are left in
    `work.scratch` for the population that receives them.
    """
    fecundity, chance = schedules
    survival, to_spawning = work.survival[0, index, area], work.to_spawning[index, area]
    arriving, leaving = work.scratch[index, area], work.scratch[index + population.becomes, area]
    total, alive, oldest = 0.0, recruits, population.oldest
    if not (population.becomes or population.receives):
        for age in range(oldest):
            total += alive * to_spawning[age] * fecundity[age]
            alive *= survival[age]
        alive /= 1.0 - population.plus_group * survival[oldest]
        return total + alive * to_spawning[oldest] * fecundity[oldest]
    for age in range(oldest + 1):
        staying = 1.0 - chance[age]
        alive += arriving[age] if population.receives else 0.0
        if age == oldest:
            alive /= 1.0 - population.plus_group * staying * survival[age]
        if population.becomes:
            leaving[age] = alive * chance[age]
        total += alive * staying * to_spawning[age] * fecundity[age]
        alive *= staying * survival[age]
    return total
