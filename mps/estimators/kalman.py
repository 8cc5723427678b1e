"""A Kalman smoother for a noisy series of estimates."""

import math
from typing import Any

import numpy as np

from mps.core.errors import InputError
from mps.estimators.inputs import as_rows
from mps.numerics.arrays import Array
from mps.numerics.smoothers import smooth_random_walk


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

    Args:
        series: the values, with NaN for a gap.
        observation_variance: that of a value about the true state.
        step_variance: that of the state's change from one value to the next.
        initial_variance: that of the prior.
    """
    variances = float(observation_variance), float(step_variance), float(initial_variance)
    if not all(0 < variance < math.inf for variance in variances):
        raise InputError(f"The variances are {variances}; each must be a number above 0.")
    rows, shape = as_rows(series, "series", "year")
    smoothed = rows.copy()
    smooth_random_walk(smoothed, *variances, np.empty(rows.shape[1]))
    is_lone = (~np.isnan(rows)).sum(axis=1, keepdims=True) == 1
    return np.where(is_lone, rows, smoothed).reshape(*shape, -1)
