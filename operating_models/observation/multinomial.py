"""Multinomial samples whose cost does not grow with their size."""

import math
from typing import Any

import numpy as np

from mps.numerics.arrays import Array, dense
from mps.numerics.compiling import in_place_kernel, step
from mps.numerics.streams import subkey, uniform_at


def multinomial(keys: Array, first_year: int, sizes: Array, weights: Array) -> Array:
    """Counts by (sim, year, class), in proportion to `weights`; zeros where those are all zero."""
    counts = np.zeros(weights.shape)
    _fill(keys, first_year, dense(sizes), dense(weights), counts, np.empty(weights.shape[2] + 1))
    return counts


@in_place_kernel
def _fill(
    keys: Array, first_year: int, sizes: Array, weights: Array, counts: Array, beyond: Array
) -> None:
    """Each class takes a binomial share of the fish that the classes before it left."""
    classes = weights.shape[2]
    for sim in range(len(keys)):
        for year in range(weights.shape[1]):
            key, left, row = subkey(keys[sim], first_year + year), sizes[sim], weights[sim, year]
            beyond[classes] = 0.0
            for each in range(classes - 1, -1, -1):
                beyond[each] = beyond[each + 1] + row[each]
            for each in range(classes):
                if left > 0.0 and row[each] > 0.0:
                    chance = row[each] / beyond[each]
                    rarer = _binomial(
                        subkey(key, each), left, chance if chance < 0.5 else 1.0 - chance
                    )
                    counts[sim, year, each] = rarer if chance < 0.5 else left - rarer
                    left -= counts[sim, year, each]


@step
def _binomial(key: Any, trials: float, chance: float) -> float:
    """For a chance up to one half. A small mean is drawn by walking up the distribution."""
    if trials * chance >= 10.0:
        return _binomial_by_rejection(key, trials, chance)
    remaining, count = uniform_at(key, 0), 0.0
    if remaining < 1.0 - trials * chance:  # The chance of none is at least this.
        return count
    mass, odds = math.exp(trials * math.log1p(-chance)), chance / (1.0 - chance)
    while remaining > mass > 0.0 and count < trials:
        remaining -= mass
        count += 1.0
        mass *= odds * (trials - count + 1.0) / count
    return count


@step
def _binomial_by_rejection(key: Any, trials: float, chance: float) -> float:
    """Transformed rejection with a squeeze (Hormann 1993), in that paper's symbols."""
    sd = math.sqrt(trials * chance * (1.0 - chance))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    mode = ((trials + 1.0) * chance) // 1.0
    for attempt in range(1000):
        u, v = uniform_at(key, 2 * attempt) - 0.5, uniform_at(key, 2 * attempt + 1)
        margin = 0.5 - abs(u)
        count = float(math.floor((2.0 * a / margin + b) * u + trials * chance + 0.5))
        if count < 0.0 or count > trials:
            continue
        if margin >= 0.07 and v <= 0.92 - 4.2 / b:
            return count
        over_mode = math.lgamma(mode + 1.0) + math.lgamma(trials - mode + 1.0)
        over_mode -= math.lgamma(count + 1.0) + math.lgamma(trials - count + 1.0)
        over_mode += (count - mode) * math.log(chance / (1.0 - chance))
        if math.log(v * (2.83 + 5.1 / b) * sd / (a / (margin * margin) + b)) <= over_mode:
            return count
    return mode
