"""A Kalman smoother for a noisy series of estimates."""

import math
from typing import Any

import numpy as np

from mps.core.errors import InputError
from mps.estimators.inputs import as_rows
from mps.numerics.arrays import Array
from mps.numerics.compiling import in_place_kernel


def kalman_smooth(
    series: Any,
    *,
    observation_variance: float = 0.2,
    step_variance: float = 0.1,
    initial_variance: float = 100.0,
) -> Array:
    """Smooth along the last axis, as a random walk that is observed with error.

    A forward filter from a prior mean of 0 is followed by the Rauch-Tung-Striebel pass. Gaps stay
    gaps and add no variance, and a series of one value is returned as it is.
    """
    variances = float(observation_variance), float(step_variance), float(initial_variance)
    if not all(0 < variance < math.inf for variance in variances):
        raise InputError(f"The variances are {variances}; each must be a number above 0.")
    rows, shape = as_rows(series, "series", "year")
    smoothed = rows.copy()
    _smooth_rows(smoothed, *variances, np.empty(rows.shape[1]))
    is_lone = (~np.isnan(rows)).sum(axis=1, keepdims=True) == 1
    return np.where(is_lone, rows, smoothed).reshape(*shape, -1)


@in_place_kernel
def _smooth_rows(rows: Array, noise: float, walk: float, initial: float, filtered: Array) -> None:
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
