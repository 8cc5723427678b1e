"""Growth and maturity. Arguments are numbers or arrays that broadcast together."""

import numpy as np

from mps.numerics.arrays import Array

Numbers = Array | float


def length_at_age(age: Numbers, linf: Numbers, growth_rate: Numbers, t0: Numbers) -> Array:
    """The von Bertalanffy curve, Linf (1 - exp(-K (age - t0)))."""
    return linf * (1.0 - np.exp(-growth_rate * (age - t0)))


def age_at_length(length: Numbers, linf: Numbers, growth_rate: Numbers, t0: Numbers) -> Array:
    """The inverse of `length_at_age`: infinite at Linf and NaN above it."""
    return t0 - np.log(1.0 - length / linf) / growth_rate


def logistic(x: Numbers, x50: Numbers, x95: Numbers) -> Array:
    """The logistic curve that passes 0.5 at `x50` and 0.95 at `x95`."""
    return 1.0 / (1.0 + np.exp(-np.log(19.0) * (x - x50) / (x95 - x50)))
