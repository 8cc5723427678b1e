"""Steepness as it is observed, which must stay within the bounds of the stock-recruit curve."""

import math
from types import SimpleNamespace

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.compiling import in_place_kernel
from mps.numerics.lognormal import log_sd
from mps.numerics.streams import normal_at, subkey, uniform_at
from operating_models.dynamics.recruitment import (
    CONSTANT,
    EXPONENTIAL_RICKER,
    POWER_RICKER,
    RICKER,
    SURVIVAL,
    expected_recruitment,
)
from operating_models.sampling.sampler import Sampler
from operating_models.sampling.setup import PairSetup

_LEAST_SIZE = 0.01


def true_steepness(populations: Array) -> Array:
    """R / R0 at a fifth of unfished SSB. Some curves hold another parameter under that name."""
    steepness = populations["steepness"].copy()
    for sim in np.flatnonzero(
        np.isin(populations["curve"], (SURVIVAL, EXPONENTIAL_RICKER, CONSTANT))
    ):
        row = SimpleNamespace(
            **{name: populations[name][sim] for name in populations.dtype.names or ()}
        )
        steepness[sim] = expected_recruitment(row, np.zeros(1), 0.2)
    return steepness


def observed_steepness(draws: Sampler, steepness: Array) -> Array:
    """A beta draw on (0.2, 1) around the truth; a shifted lognormal if every stock is Ricker."""
    setup = draws.setup
    if _all_ricker(setup):
        sd = log_sd(setup.setting("steepness_bias_cv"))
        return (
            0.2 + (steepness - 0.2) * np.exp(sd * draws.normal("steepness_bias")[:, 0]) - sd**2 / 2
        )
    mean, size = _beta(setup, steepness)
    size = np.maximum(size, _LEAST_SIZE)
    varies = np.isfinite(size)
    log_gammas = np.where(varies, [mean * size, (1 - mean) * size], 1.0)
    _draw_log_gammas(draws.keys("steepness_bias"), log_gammas)
    share = np.exp(log_gammas[0] - np.logaddexp(*log_gammas))
    return np.where(varies, 0.2 + 0.8 * share, steepness)


def exceeds_beta_spread(setup: PairSetup, steepness: Array) -> Array:
    """For each simulation, whether the stated error is more than a beta distribution can have."""
    is_drawn = not (_all_ricker(setup) or "steepness_bias_cv" in setup.om.overridden)
    return _beta(setup, steepness)[1] < _LEAST_SIZE if is_drawn else np.zeros(len(steepness), bool)


def _all_ricker(setup: PairSetup) -> bool:
    curves = setup.custom.get("stock_recruit", setup.setting("stock_recruit"))
    return bool(np.isin(curves, (RICKER, EXPONENTIAL_RICKER, POWER_RICKER)).all())


@np.errstate(divide="ignore", invalid="ignore")
def _beta(setup: PairSetup, steepness: Array) -> tuple[Array, Array]:
    """The mean, and the sum of the two shapes."""
    mean = (steepness - 0.2) / 0.8
    sd = setup.setting("steepness_bias_cv") * np.minimum(mean, 1 - mean)
    return mean, mean * (1 - mean) / np.square(sd) - 1


@in_place_kernel
def _draw_log_gammas(keys: Array, shapes: Array) -> None:
    """Replace each shape by the logarithm of a gamma draw (Marsaglia and Tsang 2000)."""
    for which in range(len(shapes)):
        for sim in range(len(keys)):
            key, shape = subkey(keys[sim], which), shapes[which, sim]
            centre = shape + 2.0 / 3.0  # Draw with shape + 1, which suits any shape, and step down.
            for trial in range(1, 200):
                normal = normal_at(key, 2 * trial)
                root = 1.0 + normal / math.sqrt(9.0 * centre)
                cube = root * root * root
                limit = 0.5 * normal * normal + centre * (1.0 - cube + math.log(cube))
                if math.log(uniform_at(key, 4 * trial + 2)) < limit:
                    break
            shapes[which, sim] = math.log(centre * cube) + math.log(uniform_at(key, 0)) / shape
