"""The lengths of fish of all ages, sampled in every month as they grow.

A cell is one month of one age. This is the costliest observation, so its densities are in
single precision, whose error of 1e-6 is far below that of any sample drawn from them. Cells are
worked on in blocks of a fixed size, whose loops the compiler turns into whole vectors.
"""

import math
from typing import Any

import numpy as np

from mps.numerics.arrays import Array, aligned, dense, record_type
from mps.numerics.compiling import in_place_kernel, step, summing_step
from mps.numerics.exponential import fast_exp, single_exp2

_MONTHS, _AGES_IN_BLOCK = 12, 4
_CELLS = _MONTHS * _AGES_IN_BLOCK
_BLOCK = record_type(
    [(name, "f4", _CELLS) for name in ("mean", "precision", "offset", "reach")]
    + [(name, "f4", _CELLS) for name in ("total", "caught", "measured")]
    + [("scale", "f8", _CELLS)]
)
"""`offset` scales a cell's density in the nearest bin to 1. The next row holds sums over bins."""
_TO_BASE_2 = math.sqrt(0.5 / math.log(2))
"""exp(-z^2 / 2) is 2^-(z times this)^2."""
_UNDERFLOW = 38.6
"""Standard deviations at which even a double-precision density is 0."""
_NEGLIGIBLE = 1e-18


def mix_lengths(exposed: Array, kept: Array, growth: Array, cv: Array, midpoints: Array) -> Array:
    """Expected fish by (sim, year, bin).

    `exposed` is fish by (sim, year, age), `kept` the chance of landing by (sim, year or 1, bin),
    and `growth` Linf, K and t0 by (sim, year, 3).
    """
    blocks = aligned(math.ceil(exposed.shape[2] / _AGES_IN_BLOCK), dtype=_BLOCK)
    rows = aligned(1 + len(midpoints), len(blocks) * _CELLS, dtype=np.float32)
    kept = np.where(kept < _NEGLIGIBLE, 0.0, kept).astype(np.float32, order="C")
    shares = dense(exposed / np.maximum(exposed.sum(axis=2, keepdims=True), 1e-300))
    expected = np.empty((*exposed.shape[:2], len(midpoints)))
    _fill(shares, kept, dense(growth), dense(cv), midpoints.astype("f4"), blocks, rows, expected)
    return expected


@in_place_kernel
def _fill(
    shares: Array,
    kept: Array,
    growth: Array,
    cv: Array,
    midpoints: Array,
    blocks: Array,
    rows: Array,
    expected: Array,
) -> None:
    """`rows` is by cell: the share of its fish measured in each bin, and last its weight."""
    for sim in range(shares.shape[0]):
        curve = (math.nan, math.nan, math.nan)
        for year in range(shares.shape[1]):
            last, curve = curve, (growth[sim, year, 0], growth[sim, year, 1], growth[sim, year, 2])
            for number in range(len(blocks)):
                block, first = blocks[number], number * _CELLS
                if curve != last or kept.shape[1] > 1:
                    _grow(block, first, curve, cv[sim], midpoints)
                    _spread(block, first, midpoints, kept[sim, year % kept.shape[1]], rows)
                _weigh(block, first, shares[sim, year], rows[-1])
            _add_up(rows, _MONTHS * shares.shape[2], expected[sim, year])


@step
def _grow(block: Any, first: int, curve: Any, cv: float, midpoints: Array) -> None:
    """Each cell's mean length, and how far from it a fish is measured: 2 sd, or the nearest bin."""
    linf, rate, t0 = curve
    for cell in range(_CELLS):
        length = linf * (1.0 - fast_exp(rate * (t0 - (first + cell) * (1 / _MONTHS))))
        block.mean[cell], block.reach[cell] = length if length > 0.001 else 0.001, math.inf
    for position in range(len(midpoints)):
        midpoint = midpoints[position]
        for cell in range(_CELLS):
            gap = abs(midpoint - block.mean[cell])
            block.reach[cell] = gap if gap < block.reach[cell] else block.reach[cell]
    for cell in range(_CELLS):
        gap, sd = block.reach[cell], cv * block.mean[cell]
        precision = block.precision[cell] = _TO_BASE_2 / sd
        deviation = gap * precision
        block.offset[cell] = deviation * deviation if gap < _UNDERFLOW * sd else -math.inf
        block.reach[cell] = gap if gap > 2.0 * sd else 2.0 * sd
        block.total[cell] = block.caught[cell] = block.measured[cell] = 0.0


@summing_step
def _spread(block: Any, first: int, midpoints: Array, kept: Array, rows: Array) -> None:
    """Fill in the lengths measured in each cell, and leave its chance of capture in `caught`."""
    for position in range(len(midpoints)):
        midpoint, share = midpoints[position], kept[position]
        for cell in range(_CELLS):
            distance = midpoint - block.mean[cell]
            deviation = distance * block.precision[cell]
            density = single_exp2(block.offset[cell] - deviation * deviation)
            measured = density * (share if abs(distance) <= block.reach[cell] else np.float32(0.0))
            block.total[cell] += density
            block.caught[cell] += density * share
            block.measured[cell] += measured
            rows[position, np.uint64(first + cell)] = measured  # Unsigned, it needs no wrapping.
    for cell in range(_CELLS):
        block.caught[cell] /= block.total[cell] + np.float32(_NEGLIGIBLE)


@step
def _weigh(block: Any, first: int, shares: Array, weights: Array) -> None:
    """Share each age among its months by their chance of capture."""
    for start in range(0, _CELLS, _MONTHS):
        age, whole_year = (first + start) // _MONTHS, 0.0
        for month in range(_MONTHS):
            whole_year += block.caught[start + month]
        scale = shares[age] / whole_year if age < len(shares) and whole_year > _NEGLIGIBLE else 0.0
        for month in range(_MONTHS):
            block.scale[start + month] = scale
    for cell in range(_CELLS):
        fish, measured = np.float32(block.caught[cell] * block.scale[cell]), block.measured[cell]
        weight, is_usable = fish / measured, (measured > _NEGLIGIBLE) & (fish > _NEGLIGIBLE)
        weights[np.uint64(first + cell)] = weight if is_usable else np.float32(0.0)


@summing_step
def _add_up(rows: Array, cells: int, expected: Array) -> None:
    for position in range(len(expected)):
        count = np.float32(0.0)
        for cell in range(cells):
            count += rows[position, cell] * rows[len(expected), cell]
        expected[position] = count
