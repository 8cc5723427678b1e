"""A prior on the intrinsic rate of increase, from life history by the Euler-Lotka equation."""

import numpy as np

from mps.assessments.models import life_history
from mps.assessments.models.recruitment import beta_shapes, compensation_ratio
from mps.core.data import Data
from mps.numerics.arrays import Array
from mps.numerics.lognormal import log_sd, unit_lognormal
from mps.numerics.streams import Streams

NEEDS = (
    *life_history.GROWTH,
    *("maturity_l50", "maturity_l95"),
    *("natural_mortality", "natural_mortality_cv", "steepness", "steepness_cv"),
)
_LEAST_SD = 0.01  # Life history stated without error must not make the prior a point.


def euler_lotka(data: Data, curve: str, draws: int) -> Array:
    """By (sim, 2): the mean of r and the sd of its logarithm, over draws of M and steepness."""
    streams = Streams(1, np.array([0]))  # The same draws for all, so the prior is the data's alone.
    spread = unit_lognormal(streams.normal("M", draws), log_sd(data.natural_mortality_cv)[:, None])
    mortality = data.natural_mortality[:, None] * spread
    ratio = compensation_ratio(_steepness(data, curve, streams.uniform("h", draws)), curve)
    age = np.arange(1, (data.max_age or 1) + 1)
    fecundity = (
        life_history.weight_at(data, age) * life_history.maturity_at_age(data, age[-1])[:, 1:]
    )
    spawning = np.exp(-mortality[..., None] * (age - 1)) * fecundity[:, None]
    spawning[..., -1] /= -np.expm1(-mortality)
    spawning *= (ratio / spawning.sum(axis=2))[..., None]
    log_r, width = np.full(mortality.shape, -2.0), 2.0
    for _ in range(40):  # Bisection from -6 to 2.
        is_low = (spawning * np.exp(-np.exp(log_r)[..., None] * age)).sum(axis=2) > 1.0
        log_r, width = log_r + np.where(is_low, width, -width), width / 2
    sd = np.fmax(log_r.std(axis=1, ddof=1), _LEAST_SD)
    return np.column_stack([np.exp(log_r).mean(axis=1), sd])


def _steepness(data: Data, curve: str, quantiles: Array) -> Array:
    """Beta on 0.2 to 1, or for the Ricker curve lognormal above 0.2."""
    from scipy.special import betaincinv, ndtri

    mean = data.steepness[:, None]
    sd = np.maximum(mean * data.steepness_cv[:, None], 1e-4)
    if curve == "Ricker":
        return 0.2 + (mean - 0.2) * unit_lognormal(ndtri(quantiles), log_sd(sd / (mean - 0.2)))
    return np.minimum(0.2 + 0.8 * betaincinv(*beta_shapes(mean, sd), quantiles), 0.99)
