"""Recruitment for models that are built from something else: an assessment, or an old file."""

import numpy as np

from mps.arrays import TINY, Array

NO_MORTALITY = TINY + np.finfo(float).eps
"""M at age 0 for a model that recruits at age 1, so that R0 keeps its meaning."""


def continued(last: Array | None, sd: Array, correlation: Array, normals: Array) -> Array:
    """Autocorrelated log deviations by (sim, year) after `last`, whose exponentials average 1."""
    kept = np.sqrt(1 - correlation**2)
    shocks = (-0.5 * sd**2 * (1 - correlation) / kept)[:, None] + sd[:, None] * normals
    logs = np.empty_like(shocks)
    for year, shock in enumerate(shocks.T):
        last = logs[:, year] = shock if last is None else correlation * last + kept * shock
    return logs
