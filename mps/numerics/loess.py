"""Local linear smoothing of equally spaced values, as R's `loess` does it with degree 1."""

import functools

import numpy as np

from mps.numerics.arrays import Array, read_only

_SPAN = 0.75


def loess(series: Array) -> Array:
    """Smooth each row, of at least six values."""
    return (series[:, None, :] * _smoother(series.shape[1])).sum(axis=2)


@functools.cache
def _smoother(count: int) -> Array:
    """The matrix that smooths: lines are fitted at knots, and joined by cubic Hermite curves."""
    positions, margin = np.arange(1.0, count + 1), 0.005 * (count - 1)
    inner = sorted(_bisect(1, count, int(0.2 * _SPAN * count + 1e-9)))
    knots = np.array([1 - margin, *inner, count + margin])
    values, slopes = np.stack([_local_line(positions, knot) for knot in knots], axis=1)
    left = np.searchsorted(knots, positions) - 1
    width = np.diff(knots)[left, None]
    along = (positions - knots[left])[:, None] / width
    return read_only(
        (1 - along) ** 2 * ((1 + 2 * along) * values[left] + along * width * slopes[left])
        + along**2 * ((3 - 2 * along) * values[left + 1] - (1 - along) * width * slopes[left + 1])
    )


def _bisect(first: int, last: int, most: int) -> set[int]:
    if last - first + 1 <= most:
        return set()
    if first == last:
        return {first}
    middle = (first + last) // 2
    return _bisect(first, middle, most) | {middle} | _bisect(middle + 1, last, most)


def _local_line(positions: Array, knot: float) -> Array:
    """The weights that give the value, and the slope, of the tricube-weighted line at a knot."""
    offset = positions - knot
    reach = np.sort(np.abs(offset))[int(_SPAN * len(positions)) - 1]
    weight = np.maximum(0.0, 1 - (np.abs(offset) / reach) ** 3) ** 3
    centre = (weight * offset).sum() / weight.sum()
    slope = weight * (offset - centre) / (weight * (offset - centre) ** 2).sum()
    return np.array([weight / weight.sum() - centre * slope, slope])
