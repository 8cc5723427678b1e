"""The arrays that the kernels work on. Each has the simulation as its first axis.

Years count from 0 at the start of the history, and ages from 0.
"""

from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import Array


class Schedules(NamedTuple):
    """Biology, each by (sim, year, age)."""

    mortality: Array
    weight: Array
    catch_weight: Array
    fecundity: Array


class Recruitment(NamedTuple):
    """When fish spawn, and the stock-recruit curve, each by (sim,).

    Beverton-Holt is gain S / (base + crowding S); Ricker is gain S exp(-crowding S).
    """

    spawning_time: Array
    ricker: Array
    gain: Array
    base: Array
    crowding: Array


class Space(NamedTuple):
    """Where the fish are, and how the fleet follows them."""

    movement: Array
    """(sim, year, from, to, age), with a single year if it never changes."""
    settlement: Array
    """(sim, area): the share of recruits."""
    area_size: Array
    targeting: Array


class Gear(NamedTuple):
    """Shares by (sim, year, age or bin). Curves at length have one year if they never change."""

    selection: Array
    retention: Array
    landed: Array
    killed: Array
    landed_at_length: Array
    killed_at_length: Array


class World(NamedTuple):
    """All that the dynamics read, apart from the plan or the advice."""

    schedules: Schedules
    recruitment: Recruitment
    space: Space
    killed: Array
    landed: Array
    corrected: bool


SERIES = (
    "ssb",
    "biomass",
    "vulnerable_biomass",
    "recruits",
    "removals",
    "catch",
    "spawners_per_recruit",
    "f",
    "effort",
    "limit",
)
SSB, BIOMASS, VULNERABLE, RECRUITS, REMOVALS, CATCH, PER_RECRUIT, F, EFFORT, LIMIT = range(10)

LIMITS = ("none", "max_f", "effort", "biomass", "closure")
"""What can keep removals from the TAC."""
UNLIMITED, BY_MAX_F, BY_EFFORT, BY_BIOMASS, BY_CLOSURE = range(5)


class Record(NamedTuple):
    """What happened in a run of years."""

    numbers: Array
    """(sim, year + 1, area, age) at the start of the year, with the year's recruits."""
    pressure: Array
    """(sim, year, area). F at age is this times the share killed, up to the ceiling."""
    series: Array
    """(sim, SERIES, year)."""

    def get(self, name: str) -> Array:
        """One of the series, by (sim, year)."""
        return self.series[:, SERIES.index(name)]

    def reported(self, spr_scale: Array) -> dict[str, Array]:
        """The series that history and projection both report."""
        series = {name: self.get(name) for name in SERIES if name != "limit"}
        series["spr"] = series.pop("spawners_per_recruit") * spr_scale
        return series


def new_record(start: Array, years: int, *, keep_numbers: bool = True) -> Record:
    """An empty record. Without `keep_numbers`, two years of numbers are written in turn."""
    nsim, areas, ages = start.shape
    numbers = np.empty((nsim, years + 1 if keep_numbers else 2, areas, ages))
    numbers[:, 0] = start
    return Record(numbers, np.empty((nsim, years, areas)), np.zeros((nsim, len(SERIES), years)))


def of_years(values: Array, years: slice) -> Array:
    """Some years of an array whose second axis is every year, or one that stands for all."""
    return values if values.shape[1] == 1 else values[:, years]
