"""The age-length key: the normal spread of length at each age, over the length bins."""

import numpy as np

from mps.numerics.arrays import TINY, Array, dense
from mps.numerics.compiling import in_place_kernel, summing_step
from mps.numerics.exponential import fast_exp


def curves_at_age(
    first: Array, second: Array, length: Array, length_sd: Array, midpoints: Array
) -> Array:
    """Two curves at length, averaged over each age's lengths: (2, sim, year, age).

    Each curve is (sim, year, bin), or has a single year that stands for all.
    """
    at_age = np.empty((2, *length.shape))
    _average(dense(first), dense(second), dense(length), dense(length_sd), midpoints, at_age)
    return at_age


@in_place_kernel
def _average(
    first: Array, second: Array, length: Array, sd: Array, midpoints: Array, at_age: Array
) -> None:
    steady_curves = first.shape[1] == second.shape[1] == 1
    for sim in range(length.shape[0]):
        for year in range(length.shape[1]):
            curves = first[sim, year % first.shape[1]], second[sim, year % second.shape[1]]
            for age in range(length.shape[2]):
                mean, spread = length[sim, year, age], sd[sim, year, age]
                if (
                    steady_curves
                    and year
                    and mean == length[sim, year - 1, age]
                    and spread == sd[sim, year - 1, age]
                ):
                    pair = at_age[0, sim, year - 1, age], at_age[1, sim, year - 1, age]
                else:
                    pair = _average_one(curves[0], curves[1], mean, spread, midpoints)
                at_age[0, sim, year, age], at_age[1, sim, year, age] = pair


@summing_step
def _average_one(
    first: Array, second: Array, mean: float, sd: float, midpoints: Array
) -> tuple[float, float]:
    total = of_first = of_second = 0.0
    precision = 1.0 / (sd if sd > TINY else TINY)
    for position in range(len(midpoints)):
        deviation = (midpoints[position] - mean) * precision
        # With this constant it vanishes just where the normal density underflows.
        density = fast_exp(36.0 - 0.5 * deviation * deviation)
        total += density
        of_first += density * first[position]
        of_second += density * second[position]
    return (of_first / total, of_second / total) if total > 0.0 else (0.0, 0.0)
