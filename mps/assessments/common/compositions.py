"""Likelihoods of a year's age or length sample.

`predicted` may be on any scale. `observed` are shares, with `SMALLEST` in the empty cells.
"""

import math
from typing import Any

import numpy as np

from mps.assessments.common.likelihood import SMALLEST, misfit
from mps.numerics.autodiff.tracing import total

TRACE = 1e-140
"""Added to what may underflow. Its logarithm still has a second derivative."""

_STIRLING = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_SHIFT = 6


def multinomial(predicted: Any, observed: Any, size: Any) -> Any:
    log_total = total(observed) * np.log(total(predicted))
    return size * (log_total - total(observed * np.log(predicted)))


def lognormal(predicted: Any, observed: Any, size: Any) -> Any:
    """The variance of a log share is 0.02 over the observed share."""
    gaps = np.log(observed) - np.log(predicted) + np.log(total(predicted))
    return (size > 0.0) * total(observed * misfit(gaps, math.sqrt(0.02)))


def dirichlet_multinomial(predicted: Any, observed: Any, size: Any, concentration: Any) -> Any:
    alpha = predicted * (concentration / total(predicted))
    posterior = alpha + size * observed
    cells = total(log_gamma(posterior) - log_gamma(alpha))
    return (size > 0.0) * (log_gamma(total(posterior)) - log_gamma(total(alpha)) - cells)


def logistic_squares(predicted: Any, observed: Any, size: Any) -> tuple[Any, Any]:
    """The squared, centred log residuals with the empty cells pooled, and their freedom."""
    seen = observed > SMALLEST
    has_pool = total(1.0 - seen) > 0.0
    pools = [total((1.0 - seen) * each) + (1.0 - has_pool) for each in (observed, predicted)]
    gaps, pooled = np.log(observed) - np.log(predicted), np.log(pools[0]) - np.log(pools[1])
    cells = total(seen) + has_pool
    mean = (total(seen * gaps) + has_pool * pooled) / cells
    squares = total(seen * np.square(gaps - mean)) + has_pool * np.square(pooled - mean)
    return (size > 0.0) * squares, (size > 0.0) * (cells - 1.0)


def multivariate_logistic(squares: Any, freedom: Any) -> Any:
    """The term of a whole series, from the sums of `logistic_squares` over its years."""
    is_empty = 1.0 - (freedom > 0.0)
    return 0.5 * freedom * (np.log((squares + is_empty) / (freedom + is_empty)) + 1.0)


def log_gamma(x: Any) -> Any:
    """Of positive values, to 1e-11: Stirling's series some steps up, and the recurrence back."""
    product, series = x, _STIRLING[0]
    for step in range(1, _SHIFT):
        product = product * (x + step)
    z = x + _SHIFT
    inverse_square = 1.0 / np.square(z)
    for coefficient in _STIRLING[1:]:
        series = series * inverse_square + coefficient
    return (z - 0.5) * np.log(z) - z + series / z - np.log(product) + 0.5 * math.log(2 * math.pi)
