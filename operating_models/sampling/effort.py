"""Historical effort; and in the projection, catchability and implementation error."""

import functools
from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import TINY, Array
from mps.numerics.streams import log_sd
from operating_models.sampling.sampler import Sampler
from operating_models.sampling.setup import PairSetup


def sample_effort(draws: Sampler, lead: Sampler) -> Array:
    """Relative effort by (sim, historical year). Its noise is that on the stock's lead."""
    effort, slope = draws.given("historical_effort"), draws.given("final_effort_slope")
    if effort is None:
        trend = _trend(draws)
        if slope is None and trend.shape[1] >= 5:
            slope = (trend[:, -1] - trend[:, -5]) / 5
        sd = lead.parameter("effort_sd")
        effort = trend * draws.multipliers("effort_multipliers_in_history", sd, trend.shape[1])
    if slope is not None:
        draws.parameters["final_effort_slope"] = slope
    draws.parameters["final_effort"] = effort[:, -1]
    return effort


def catchability_drift(draws: Sampler) -> Array:
    """Catchability over that of the history, by (sim, projected year)."""
    years = np.arange(1, draws.setup.projection_years + 1)
    sd = draws.parameter("catchability_sd")
    noise = draws.multipliers("catchability_multipliers", sd, len(years))
    return noise * np.exp(np.log1p(draws.parameter("catchability_trend") / 100)[:, None] * years)


def lowest_effort(setup: PairSetup) -> float:
    """The share of the highest stated effort that scaling turns into none."""
    least, most = _span(setup)
    return least / most


def _trend(draws: Sampler) -> Array:
    """Straight lines between draws at the turning points, scaled so that the bounds span 0 to 1."""
    lower, upper = _bounds(draws.setup)
    at_knots = lower + (upper - lower) * draws.uniform("effort_trend", len(lower))
    least, most = _span(draws.setup)
    return np.maximum((_by_year(draws.setup, at_knots) - least) / (most - least), TINY)


def _bounds(setup: PairSetup) -> Array:
    return np.sort(np.array([setup.om.fleet.effort_lower, setup.om.fleet.effort_upper]), axis=0)


def _span(setup: PairSetup) -> tuple[float, float]:
    """The efforts that are scaled to 0 and 1. A constant effort stays as it is."""
    lower, upper = _by_year(setup, _bounds(setup))
    least, most = lower.min(), upper.max()
    return (least, most) if most - least > 1e-12 * most else (0.0, 1.0)


def _by_year(setup: PairSetup, at_knots: Array) -> Array:
    weights = _interpolation(setup.om.fleet.effort_years, setup.historical_years)
    return (at_knots[..., None, :] * weights).sum(axis=-1)


@functools.lru_cache
def _interpolation(turning_points: tuple[float, ...], years: int) -> Array:
    """The weight of each turning point in each year, (year, point). Coinciding points share it."""
    knots = points = np.array(turning_points)
    if not (len(points) == years and points[0] == 1 and points[-1] == years):
        knots = np.ceil(years * ((points - points.min()) / (np.ptp(points) or 1)))
        knots[-1], knots[0] = years, 1
    distinct, counts = np.unique(knots, return_counts=True)
    shares = [(distinct == knot) / counts for knot in knots]
    every = np.arange(1, years + 1)
    return np.stack([np.interp(every, distinct, share) for share in shares], axis=1)


class Compliance(NamedTuple):
    """Multipliers on advice, by (sim, projected year)."""

    tac: Array
    effort: Array
    size_limit: Array


def sample_compliance(draws: Sampler) -> Compliance:
    """Independent lognormal multipliers with the stated arithmetic mean and sd."""
    return Compliance(
        _multipliers(draws, "tac", "tac_sd"),
        _multipliers(draws, "effort", "effort_limit_sd"),
        _multipliers(draws, "size_limit", "size_limit_sd"),
    )


def _multipliers(draws: Sampler, control: str, sd: str) -> Array:
    if (given := draws.given(f"{control}_multipliers")) is not None:
        return given
    mean = draws.parameter(f"{control}_fraction")
    spread = log_sd(draws.parameter(sd) / mean)
    noise = draws.multipliers(f"{control}_multipliers", spread, draws.setup.projection_years)
    return mean[:, None] * noise
