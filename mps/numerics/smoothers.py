"""Smoothers of a series for each simulation: a straight line, loess and a Kalman smoother."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from mps.numerics.arrays import Array, read_only
from mps.numerics.compiling import in_place_kernel

_MARGIN = 0.005  # Loess widens the range of years by this share at each end.
_CELL = 0.2  # The most points between two knots, as a share of those in a local fit.


@dataclass(frozen=True)
class Line:
    """Fitted lines. Every attribute is (sim,); a standard error needs three points."""

    slope: Array
    slope_se: Array
    centre: Array
    level: Array
    level_se: Array
    points: Array

    def at(self, x: Array) -> Array:
        """The fitted values, by (sim, x)."""
        return self.level[:, None] + self.slope[:, None] * (x - self.centre[:, None])

    def se_at(self, x: float) -> Array:
        """The standard error of the fitted value at one point."""
        return np.hypot(self.level_se, self.slope_se * (x - self.centre))


def fit_line(x: Array, y: Array, weights: Array | float = 1.0) -> Line:
    """Regress each row of y on x, leaving out the points where y is NaN."""
    present = ~np.isnan(y)
    weight, y = np.where(present, weights, 0.0), np.where(present, y, 0.0)
    points, total = present.sum(axis=1), weight.sum(axis=1)
    centre, level = (weight * x).sum(axis=1) / total, (weight * y).sum(axis=1) / total
    across, up = x - centre[:, None], y - level[:, None]
    spread = (weight * across**2).sum(axis=1)
    slope = np.where(points > 1, (weight * across * up).sum(axis=1) / spread, np.nan)
    squares = (weight * (up - slope[:, None] * across) ** 2).sum(axis=1)
    variance = np.where(points > 2, squares / (points - 2), np.nan)
    return Line(slope, np.sqrt(variance / spread), centre, level, np.sqrt(variance / total), points)


def loess(series: Array, span: float = 0.75, degree: int = 1) -> Array:
    """Smooth each row by local lines or quadratics (Cleveland and Grosse 1991), as R's loess does.

    Gaps stay gaps. A row is all NaN if the share `span` of its values is too few for a fit.
    """
    smoothed, present = np.full(series.shape, np.nan), ~np.isnan(series)
    waiting = np.ones(len(series), bool)
    while waiting.any():  # Rows with the same gaps share one matrix.
        pattern = present[waiting.argmax()]
        alike, years = (present == pattern).all(axis=1), np.flatnonzero(pattern)
        if _neighbours(len(years), span) > degree + 1:
            cells, matrix = np.ix_(alike, years), _loess_matrix(tuple(years.tolist()), span, degree)
            smoothed[cells] = (series[cells][:, None] * matrix).sum(axis=2)
        waiting &= ~alike
    return smoothed


def latest_smoothed(series: Array, span: float) -> Array:
    """The loess of degree 2 of each row, at its last year that is not NaN."""
    latest = series.shape[1] - 1 - np.isnan(series[:, ::-1]).argmin(axis=1)
    return loess(series, span, degree=2)[np.arange(len(series)), latest]


@functools.lru_cache(maxsize=256)
def _loess_matrix(years: tuple[int, ...], span: float, degree: int) -> Array:
    """The matrix that smooths: fits are made at knots, and joined by cubic Hermite curves."""
    x, margin = np.array(years, float), _MARGIN * (years[-1] - years[0])
    inner = sorted(_bisect(0, len(x) - 1, int(_CELL * span * len(x) + 1e-9)))
    knots = np.array([x[0] - margin, *x[inner], x[-1] + margin])
    values, slopes = _local_fits(x, knots, span, degree)
    left = np.searchsorted(knots, x) - 1
    width = np.diff(knots)[left, None]
    along = (x - knots[left])[:, None] / width
    return read_only(
        (1 - along) ** 2 * ((1 + 2 * along) * values[left] + along * width * slopes[left])
        + along**2 * ((3 - 2 * along) * values[left + 1] - (1 - along) * width * slopes[left + 1])
    )


def _bisect(first: int, last: int, most: int) -> set[int]:
    """The points that halve a range again and again, until no part has more than `most`."""
    if last - first + 1 <= most:
        return set()
    if first == last:
        return {first}
    middle = (first + last) // 2
    return _bisect(first, middle, most) | {middle} | _bisect(middle + 1, last, most)


def _local_fits(x: Array, knots: Array, span: float, degree: int) -> tuple[Array, Array]:
    """By (knot, point): the weights that give the value, and the slope, of each tricube fit."""
    offset = x - knots[:, None]
    radius = np.sort(np.abs(offset))[:, [_neighbours(len(x), span) - 1]] * math.sqrt(max(span, 1))
    root_weight = np.maximum(0.0, 1 - np.abs(offset / radius) ** 3) ** 1.5
    design = root_weight[..., None] * (offset / radius)[..., None] ** np.arange(degree + 1)
    coefficients = np.linalg.pinv(design) * root_weight[:, None]
    return coefficients[:, 0], coefficients[:, 1] / radius


def _neighbours(count: int, span: float) -> int:
    return min(count, int(count * span + 1e-5))


@in_place_kernel
def smooth_random_walk(
    rows: Array, noise: float, walk: float, initial: float, filtered: Array
) -> None:
    """Kalman's filter and the Rauch-Tung-Striebel pass, in place. `filtered` is work space."""
    for row in range(len(rows)):
        values = rows[row]
        state, variance = 0.0, initial
        for year in range(len(values)):
            if not math.isnan(values[year]):
                gain = variance / (variance + noise)
                state += gain * (values[year] - state)
                values[year], filtered[year] = state, variance * (1.0 - gain)
                variance = filtered[year] + walk
        for year in range(len(values) - 1, -1, -1):
            if not math.isnan(values[year]):
                state = values[year] + (state - values[year]) / (1.0 + walk / filtered[year])
                values[year] = state
