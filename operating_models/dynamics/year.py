"""`Year`: one simulation's arrays for one year, as the steps of the dynamics take them."""

from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.compiling import inlined_step
from operating_models.dynamics.state import World


class Work(NamedTuple):
    """Working space that the steps of a year fill in turn."""

    pattern: Array
    """(area,): effort per unit of habitat. F is rate x pattern[area] x killed[age]."""
    f: Array
    """(area, age), like the next two."""
    survival: Array
    to_spawning: Array


class Year(NamedTuple):
    """`numbers` is (area, age), with age 0 empty until the recruits arrive. The rest is by age."""

    numbers: Array
    mortality: Array
    weight: Array
    catch_weight: Array
    fecundity: Array
    killed: Array
    landed: Array
    corrected: bool


def new_work(areas: int, ages: int) -> Work:
    """Working space for one thread."""
    return Work(np.empty(areas), *np.empty((3, areas, ages)))


@inlined_step
def year_of(world: World, sim: int, year: int, numbers: Array) -> Year:
    """Pick out the schedules."""
    mortality, weight, catch_weight, fecundity = world.schedules
    return Year(
        numbers,
        mortality[sim, year],
        weight[sim, year],
        catch_weight[sim, year],
        fecundity[sim, year],
        world.killed[sim, year],
        world.landed[sim, year],
        world.corrected,
    )
