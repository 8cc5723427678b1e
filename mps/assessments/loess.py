"""The latest value of R's default loess smoother: local quadratics with tricube weights."""

import math

import numpy as np

from mps.numerics.arrays import Array, dense
from mps.numerics.compiling import in_place_kernel, step

_MARGIN = 0.005  # R widens the range of years by this share at each end.


def latest_smoothed(series: Array, span: float) -> Array:
    """Of each row, at its last year that is not NaN; NaN if there are too few for a quadratic."""
    smoothed, years = np.empty(len(series)), series.shape[1]
    _smooth_each(
        dense(series), float(span), np.empty(years), np.empty(years), np.empty(8), smoothed
    )
    return smoothed


@in_place_kernel
def _smooth_each(
    series: Array, span: float, x: Array, y: Array, sums: Array, smoothed: Array
) -> None:
    for sim in range(len(series)):
        count = 0
        for year in range(series.shape[1]):
            if not math.isnan(series[sim, year]):
                x[count], y[count], count = year, series[sim, year], count + 1
        smoothed[sim] = math.nan
        if min(count, int(count * span + 1e-5)) > 3:
            smoothed[sim] = _between_knots(x[:count], y, span, sums)


@step
def _between_knots(x: Array, y: Array, span: float, sums: Array) -> float:
    """R fits only at knots that halve the years again and again, and joins those by cubics."""
    count, margin = len(x), _MARGIN * (x[-1] - x[0])
    left, right, first = x[0] - margin, x[-1] + margin, 1
    while first < count and count - first + 1 > int(0.2 * count * span):
        middle = (first + count) // 2
        left, first = x[middle - 1], middle + 1
    value0, slope0 = _local_fit(x, y, left, span, sums)
    value1, slope1 = _local_fit(x, y, right, span, sums)
    width = right - left
    t = (x[-1] - left) / width
    blend = t * t * (3.0 - 2.0 * t)
    bend = width * t * (1.0 - t) * ((1.0 - t) * slope0 - t * slope1)
    return value0 + blend * (value1 - value0) + bend


@step
def _local_fit(x: Array, y: Array, at: float, span: float, sums: Array) -> tuple[float, float]:
    """The value and the slope of the weighted quadratic, by its normal equations."""
    low, high = 0, len(x) - 1
    while high - low + 1 > int(len(x) * span + 1e-5):
        low, high = (low + 1, high) if at - x[low] > x[high] - at else (low, high - 1)
    radius = max(at - x[low], x[high] - at) * math.sqrt(max(span, 1.0))
    for power in range(8):
        sums[power] = 0.0
    for each in range(low, high + 1):
        u = (x[each] - at) / radius
        term = (1.0 - abs(u) ** 3) ** 3
        for power in range(5):
            sums[power] += term
            if power < 3:
                sums[5 + power] += term * y[each]
            term *= u
    s0, s1, s2, s3, s4, t0, t1, t2 = sums
    a, b, d = s0 - s2 * s2 / s4, s1 - s2 * s3 / s4, s2 - s3 * s3 / s4
    e, f = t0 - s2 * t2 / s4, t1 - s3 * t2 / s4
    return (e * d - b * f) / (a * d - b * b), (a * f - b * e) / (a * d - b * b) / radius
