"""Straight lines fitted by least squares, one for each simulation."""

from dataclasses import dataclass

import numpy as np

from mps.numerics.arrays import Array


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
