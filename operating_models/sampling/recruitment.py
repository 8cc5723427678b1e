"""The stock-recruit curve, and the deviations from it."""

import numpy as np

from mps.numerics.arrays import Array
from operating_models.dynamics.state import Recruitment
from operating_models.inputs.stock import RICKER
from operating_models.sampling.sampler import Sampler


def stock_recruit_curve(
    steepness: Array, recruits: Array, ssb0: Array, ricker: Array, spawning_time: Array
) -> Recruitment:
    """The curve with this steepness that gives `recruits` at `ssb0`."""
    return Recruitment(
        spawning_time,
        ricker,
        gain=np.where(ricker, (5 * steepness) ** 1.25 * recruits / ssb0, 4 * steepness * recruits),
        base=ssb0 * (1 - steepness),
        crowding=np.where(ricker, np.log(5 * steepness) / (0.8 * ssb0), 5 * steepness - 1),
    )


def sample_curve(draws: Sampler, ssb0: Array) -> Recruitment:
    """The curve of each simulation."""
    steepness, recruits = draws.parameter("steepness"), draws.parameter("unfished_recruits")
    ricker = draws.parameter("stock_recruit") == RICKER
    return stock_recruit_curve(steepness, recruits, ssb0, ricker, draws.parameters["spawning_time"])


def sample_multipliers(draws: Sampler) -> Array:
    """Recruitment over its expected value, by (sim, cohort), from the oldest fish of year 0 on."""
    if (given := draws.given("recruitment_multipliers")) is not None:
        _describe(draws, np.ma.log(given))
        return given
    sd, correlation = (
        draws.parameter("recruitment_sd"),
        draws.parameter("recruitment_autocorrelation"),
    )
    normal = draws.normal("recruitment_multipliers", draws.setup.max_age + draws.setup.years)
    return np.exp(autocorrelated(normal, sd, correlation))


def autocorrelated(
    normal: Array, sd: Array, correlation: Array, previous: Array | None = None
) -> Array:
    """A lag-1 autoregression whose exponential has a long-run mean of 1, by (sim, year)."""
    fresh = np.sqrt(1 - correlation**2)
    values = sd * normal.T - 0.5 * sd**2 * (1 - correlation) / fresh
    values = np.ascontiguousarray(values)
    if previous is not None:
        values[0] = correlation * previous + fresh * values[0]
    values[1:] *= fresh
    for year in range(1, len(values)):
        values[year] += correlation * values[year - 1]
    return np.ascontiguousarray(values.T)


def lag_one_correlation(values: Array) -> Array:
    """The sample autocorrelation of each row."""
    centred = values - values.mean(axis=1, keepdims=True)
    return (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / np.square(centred).sum(axis=1)


def _describe(draws: Sampler, deviations: np.ma.MaskedArray) -> None:
    """Report the spread of given deviations. Years without recruits have no logarithm."""
    draws.parameters["recruitment_sd"] = deviations.std(axis=1, ddof=1).filled(0.0)
    correlation = draws.given("recruitment_autocorrelation")
    if correlation is None:
        correlation = np.ma.filled(lag_one_correlation(deviations), 0.0)
    draws.parameters["recruitment_autocorrelation"] = correlation
