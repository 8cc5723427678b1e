"""Terms of a negative log-likelihood, and the penalised limits that the models share.

In the terms of an age or length sample, `predicted` may be on any scale, and `observed` are shares
with `SMALLEST` in the empty cells.
"""

import math
from typing import Any

import numpy as np

from mps.numerics.autodiff.tape import joined, total

MAX_F = 3.0
SMALLEST = 1e-8
"""A catch, biomass or proportion that counts as nothing."""

_LEAST_SURVIVAL = 0.025
TRACE = 1e-140
"""Added to what may underflow. Its logarithm still has a second derivative."""

_STIRLING = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_SHIFT = 6


def misfit(residual: Any, sd: Any) -> Any:
    """The normal term without its constants."""
    return residual * (residual * (0.5 / np.square(sd)))


def normal(residual: Any, sd: Any) -> Any:
    """The whole normal term."""
    return misfit(residual, sd) + (np.log(sd) + 0.5 * math.log(2.0 * math.pi))


def sigmoid(x: Any) -> Any:
    return 1.0 / (1.0 + np.exp(-x))


def logit(proportion: Any) -> Any:
    """The inverse of `sigmoid`, of a proportion held within 0.01 to 0.99."""
    held = np.clip(proportion, 0.01, 0.99)
    return np.log(held / (1.0 - held))


def compare_indices(given: Any, stock: Any) -> tuple[Any, dict[str, Any]]:
    """The log residuals by (index, year), and the results, for the stock by (year, index).

    Catchability is the geometric mean of index over stock, in the years that have an index.
    """
    seen, stock = given.index_seen.T, stock.reshape(given.index.shape)
    log_ratio = (np.log(given.index) - np.log(stock)).T
    log_catchability = total(seen * log_ratio) / np.maximum(total(seen), 1.0)
    catchability = np.exp(log_catchability[:, 0])
    results = {"catchability": catchability, "index": catchability * stock}
    return log_ratio - log_catchability, results


def index_terms(given: Any, residuals: Any, sd: Any = None) -> Any:
    """By index, summed over its years: whole terms for this sd, or else misfits at its own."""
    terms = misfit(residuals, given.index_sd.T) if sd is None else normal(residuals, sd)
    return total(given.index_seen.T * terms)[:, 0]


def log_catch_residuals(observed: Any, predicted: Any) -> Any:
    """Observed over predicted, and 0 in years without catch."""
    fished = observed > 0.0
    return fished * (np.log(np.where(fished, observed, 1.0)) - np.log(predicted))


def deviation_multiplier(deviation: Any, estimated: Any, sd: Any) -> Any:
    """Lognormal with mean 1, and exactly 1 where the deviation is not estimated."""
    return np.exp(estimated * (deviation - 0.5 * np.square(sd)))


def capped_f(f: Any, ceiling: Any = MAX_F) -> tuple[Any, Any]:
    """F no higher than the ceiling, and the penalty for exceeding it."""
    capped = np.minimum(f, ceiling)
    return capped, 0.01 * np.square(f - capped)


def kept_positive(value: Any, floor: float) -> tuple[Any, Any]:
    """The value bent, below the floor, to stay above zero; and the penalty for bending it."""
    low = np.minimum(value, floor)
    bent = np.where(value < floor, floor / (2.0 - low / floor), value)
    return bent, 0.01 * np.square(low - floor)


def harvest_rate(catch: Any, biomass: Any) -> tuple[Any, Any]:
    """Catch over biomass, kept below 1; and the penalty for keeping it so."""
    rate = catch / biomass
    survival, penalty = kept_positive(1.0 - rate, _LEAST_SURVIVAL)
    return np.where(rate > 1.0 - _LEAST_SURVIVAL, 1.0 - survival, rate), penalty


def crash_nudge(penalty: Any) -> Any:
    """How much to raise the log of the scale at a start that cannot supply the catches."""
    return 0.5 - 0.5 * (penalty < 1e-300)  # An undefined penalty raises it too.


def catch_nudges(given: Any, gaps: dict[str, Any], max_f: float = MAX_F) -> dict[str, Any]:
    """Each log F moves to take its catch, and the stock grows while some catch is out of reach."""
    wanted = joined(*(getattr(given, name) + gap for name, gap in gaps.items()))
    return gaps | {"log_r0": 0.1 * (total(wanted > math.log(max_f)) > 0.0)}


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
