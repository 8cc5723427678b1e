"""The lognormal distribution, stated by its mean and coefficient of variation."""

import numpy as np

from mps.numerics.arrays import Array


def log_sd(cv: Array | float) -> Array:
    """The standard deviation of the logarithm. A CV below 1e-8 gives exactly 0."""
    return np.sqrt(np.log(1.0 + np.square(cv)))


def unit_lognormal(normal: Array, sd: Array | float) -> Array:
    """Multipliers with mean 1, from standard normal draws and the logarithm's sd."""
    return np.exp(sd * normal - 0.5 * np.square(sd))
