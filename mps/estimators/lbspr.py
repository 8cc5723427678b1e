"""Length-based spawning potential ratio (Hordyk et al. 2015), fitted to one year at a time.

The multinomial likelihood is maximised by Fisher scoring, with Levenberg's damping.
"""

import math

import numpy as np

from mps.estimators.lbspr_model import (
    Population,
    empty_population,
    predict,
    set_growth,
    spawning_potential,
)
from mps.numerics.arrays import Array, dense
from mps.numerics.bounded_newton import match_secant, propose
from mps.numerics.compiling import in_place_kernel, step
from mps.numerics.exponential import fast_exp, fast_log

ESTIMATES = ("sl50", "sl95", "f_m", "spr")

_LEAST_WIDTH = math.log(0.05)
_LOG_LIMIT = 25.0  # Stands for no bound on a logarithm.
_MOST_STEPS = 200
# In log-likelihood for each fish: the gain below which the search is nearly done, and is done.
_NEAR, _DONE = 1e-3, 1e-11


def fit_lbspr(counts: Array, midpoints: Array, life: Array, maturity: Array) -> tuple[Array, Array]:
    """The ESTIMATES by (sim, year, 4), and the fitted shares by (sim, year, bin).

    `counts` is (sim, year, bin) and `maturity` is (sim, bin). The columns of `life` are Linf, M/K,
    the CV of length and the weight exponent. A year with a gap or with no fish gets NaN.
    """
    shares = dense(counts / counts.sum(axis=2, keepdims=True))
    maturity = dense(np.column_stack([maturity, maturity.sum(axis=1)]))
    limits, stock = _limits(shares, midpoints, life[:, 0]), empty_population(midpoints)
    estimates = np.full((*counts.shape[:2], len(ESTIMATES)), np.nan)
    _fit_each(shares, dense(life), maturity, limits, stock, np.empty((4, 3, 4)), estimates)
    return estimates, np.where(np.isnan(estimates[..., :1]), np.nan, shares)


def _limits(shares: Array, midpoints: Array, linf: Array) -> Array:
    """The lower bound, start and upper bound of each parameter, by (sim, year, 3, 3)."""
    cumulative = shares.cumsum(axis=2) + 1e-12
    lowest = midpoints[np.maximum(0, (cumulative >= 0.05).argmax(axis=2) - 1)]
    highest = midpoints[(cumulative >= 0.5).argmax(axis=2)]
    start = (midpoints[shares.argmax(axis=2)] + midpoints[(shares > 0).argmax(axis=2)]) / 2
    limits = np.empty((*start.shape, 3, 3))
    limits[..., 0, :] = np.log(
        np.stack([lowest, np.clip(start, lowest, highest), highest], axis=-1)
    )
    limits[..., 1, :] = _LEAST_WIDTH, np.nan, _LOG_LIMIT
    limits[..., 1, 1] = np.maximum(_LEAST_WIDTH, np.log(0.1 * start / linf[:, None]))
    limits[..., 2, :] = -_LOG_LIMIT, math.log(0.99), _LOG_LIMIT
    return limits


@in_place_kernel
def _fit_each(
    shares: Array,
    life: Array,
    maturity: Array,
    limits: Array,
    stock: Population,
    work: Array,
    estimates: Array,
) -> None:
    """Fill in the estimates, and replace the observed shares with the fitted ones."""
    best = work[3, 0]
    for sim in range(len(shares)):
        set_growth(stock, life[sim], maturity[sim])
        for year in range(shares.shape[1]):
            if math.isfinite(_fit(shares[sim, year], limits[sim, year], stock, work)):
                total, found = predict(stock, best), estimates[sim, year]
                for length in range(shares.shape[2]):
                    shares[sim, year, length] = stock.catch[0, length] / total
                found[0], found[2] = fast_exp(best[0]), fast_exp(best[2])
                found[1], found[3] = found[0] * (1.0 + fast_exp(best[1])), spawning_potential(stock)


@step
def _fit(shares: Array, limits: Array, stock: Population, work: Array) -> float:
    """Leave the best parameters in `work[3, 0]`, and give their misfit."""
    normal, tried, scratch, point, trial = work[0], work[1], work[2], work[3, 0], work[3, 1]
    for axis in range(3):
        trial[axis] = limits[axis, 1]
    least, damping = math.inf, 0.01
    for _ in range(_MOST_STEPS):
        value = _misfit(stock, trial, shares, tried)
        if value < least:
            if least - value < _NEAR:
                match_secant(tried, normal, trial, point, scratch)
            least, damping, normal, tried = value, damping * 0.2, tried, normal
            for axis in range(3):
                point[axis] = trial[axis]
        elif least == math.inf:
            break
        else:
            damping = max(10.0 * damping, 1e-4)
        if not propose(normal, damping, limits, point, trial, scratch) > _DONE:
            break
    return least


@step
def _misfit(stock: Population, point: Array, shares: Array, normal: Array) -> float:
    """The negative log-likelihood of one fish, with its information matrix and gradient."""
    total, catch, logs = predict(stock, point), stock.catch, stock.selection[3]
    for axis in range(3):  # Turn each derivative of the catch into that of its share's logarithm.
        scores, drift, gradient = catch[axis + 1], 0.0, 0.0
        for length in range(len(shares)):
            drift += scores[length]
        for length in range(len(shares)):
            scores[length] = scores[length] / catch[0, length] - drift / total
        for length in range(len(shares)):
            gradient -= shares[length] * scores[length]
        normal[axis, 3] = gradient
        for other in range(axis + 1):
            information = 0.0
            for length in range(len(shares)):
                information += catch[0, length] * scores[length] * catch[other + 1, length]
            normal[axis, other] = normal[other, axis] = information / total
    for length in range(len(shares)):
        logs[length] = fast_log(catch[0, length] / total)
    value = 0.0
    for length in range(len(shares)):
        value -= shares[length] * logs[length]
    return value
