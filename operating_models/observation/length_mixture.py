"""The lengths of fish of all ages, sampled in every month as they grow.

A cell is one month of one age. This is the costliest observation, so its densities are in
single precision, whose error of 1e-6 is far below that of any sample drawn from them.
"""

import math
from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import Array, dense
from mps.numerics.compiling import in_place_kernel, step, summing_step
from mps.numerics.exponential import fast_exp, single_exp2

_MONTHS = 12
_TO_BASE_2 = math.sqrt(0.5 / math.log(2))
"""exp(-z^2 / 2) is 2^-(z times this)^2."""
_UNDERFLOW = 38.6
"""Standard deviations at which even a double-precision density is 0."""
_NEGLIGIBLE = 1e-18


class _Cells(NamedTuple):
    """Working space, with one value for each cell."""

    mean: Array
    precision: Array
    offset: Array
    """Scales the density in the nearest bin to 1."""
    reach: Array
    total: Array
    caught: Array
    measured: Array
    weight: Array


def mix_lengths(exposed: Array, kept: Array, growth: Array, cv: Array, midpoints: Array) -> Array:
    """Expected fish by (sim, year, bin).

    `exposed` is fish by (sim, year, age), `kept` the chance of landing by (sim, year or 1, bin),
    and `growth` Linf, K and t0 by (sim, year, 3).
    """
    count = _MONTHS * exposed.shape[2]
    cells = _Cells(*np.empty((len(_Cells._fields), count), np.float32))
    near = np.empty((len(midpoints), count), np.float32)
    kept = np.where(kept < _NEGLIGIBLE, 0.0, kept).astype(np.float32, order="C")
    expected = np.empty((*exposed.shape[:2], len(midpoints)))
    shares = exposed / np.maximum(exposed.sum(axis=2, keepdims=True), 1e-300)
    _fill(
        dense(shares),
        kept,
        dense(growth),
        dense(cv),
        midpoints.astype(np.float32),
        cells,
        near,
        expected,
    )
    return expected


@in_place_kernel
def _fill(
    shares: Array,
    kept: Array,
    growth: Array,
    cv: Array,
    midpoints: Array,
    cells: _Cells,
    near: Array,
    expected: Array,
) -> None:
    for sim in range(shares.shape[0]):
        for year in range(shares.shape[1]):
            changed = year == 0 or kept.shape[1] > 1
            for parameter in range(3):
                changed |= growth[sim, year, parameter] != growth[sim, year - 1, parameter]
            if changed:
                _grow(growth[sim, year], cv[sim], midpoints, cells)
                _spread(midpoints, kept[sim, year % kept.shape[1]], cells, near)
            _mix(shares[sim, year], cells, near, expected[sim, year])


@step
def _grow(growth: Array, cv: float, midpoints: Array, cells: _Cells) -> None:
    """Each cell's mean length, and how far from it a fish is measured: 2 sd, or the nearest bin."""
    linf, rate, t0 = growth[0], growth[1], growth[2]
    to_grow, monthly, nearest = fast_exp(rate * t0), fast_exp(-rate / _MONTHS), 0
    for cell in range(len(cells.mean)):
        length, to_grow = linf * (1.0 - to_grow), to_grow * monthly
        mean = cells.mean[cell] = np.float32(length if length > 0.001 else 0.001)
        while (
            nearest + 1 < len(midpoints)
            and midpoints[nearest + 1] - mean < mean - midpoints[nearest]
        ):
            nearest += 1
        gap, sd = abs(midpoints[nearest] - mean), cv * mean
        precision = cells.precision[cell] = _TO_BASE_2 / sd
        cells.offset[cell] = (gap * precision) ** 2 if gap < _UNDERFLOW * sd else -math.inf
        cells.reach[cell] = gap if gap > 2.0 * sd else 2.0 * sd
        cells.total[cell] = cells.caught[cell] = cells.measured[cell] = 0.0


@summing_step
def _spread(midpoints: Array, kept: Array, cells: _Cells, near: Array) -> None:
    """Fill `near` with the lengths measured in each cell, and add up its densities over bins."""
    mean, precision, offset, reach, total, caught, measured, _ = cells
    for position in range(len(midpoints)):
        midpoint, share, row = midpoints[position], kept[position], near[position]
        for cell in range(len(row)):
            deviation = (midpoint - mean[cell]) * precision[cell]
            row[cell] = single_exp2(offset[cell] - deviation * deviation)
        for cell in range(len(row)):
            total[cell] += row[cell]
            caught[cell] += row[cell] * share
        for cell in range(len(row)):
            row[cell] *= share if abs(midpoint - mean[cell]) <= reach[cell] else np.float32(0.0)
            measured[cell] += row[cell]


@summing_step
def _mix(shares: Array, cells: _Cells, near: Array, expected: Array) -> None:
    """Share each age among its months by their chance of capture, and add up the lengths."""
    _, _, _, _, total, caught, measured, weight = cells
    for cell in range(len(weight)):
        weight[cell] = caught[cell] / total[cell] if total[cell] > 0.0 else np.float32(0.0)
    for age in range(len(shares)):
        months, whole_year = weight[_MONTHS * age : _MONTHS * (age + 1)], 0.0
        for month in range(_MONTHS):
            whole_year += months[month]
        scale = shares[age] / whole_year if whole_year > _NEGLIGIBLE else 0.0
        for month in range(_MONTHS):
            months[month] *= scale
    for cell in range(len(weight)):
        usable = measured[cell] > _NEGLIGIBLE and weight[cell] > _NEGLIGIBLE
        weight[cell] = weight[cell] / measured[cell] if usable else np.float32(0.0)
    for position in range(len(expected)):
        count = np.float32(0.0)
        for cell in range(len(weight)):
            count += near[position, cell] * weight[cell]
        expected[position] = count
