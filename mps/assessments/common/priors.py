"""Priors on unfished recruitment, steepness, natural mortality, catchability and r."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.assessments.common import life_history
from mps.assessments.common.likelihood import misfit
from mps.biology.demography import euler_lotka, survivorship
from mps.biology.recruitment import AlphaBetaCurve, compensation_ratio
from mps.core.data import Data
from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mps.numerics.lognormal import log_sd, unit_lognormal
from mps.numerics.streams import Streams

LOGNORMAL, LOG_UNIFORM, UNIFORM = 1, 2, 3
"""The kinds of prior on unfished recruitment."""

LIFE_HISTORY_NEEDS = (
    *life_history.GROWTH,
    *("maturity_l50", "maturity_l95"),
    *("natural_mortality", "natural_mortality_cv", "steepness", "steepness_cv"),
)
_LEAST_SD = 0.01  # Life history stated without error must not make the prior a point.
_R_LIMITS = (math.exp(-6.0), math.exp(2.0))


def prior_terms(
    given: Any, prior: Mapping[str, Any], curve: AlphaBetaCurve, catchability: Any
) -> Any:
    """The sum of the terms for the priors that were given."""
    terms = 0.0 * given.log_r0
    if "r0" in prior:
        terms = terms + _r0_prior(given.log_r0, *prior["r0"])
    if "steepness" in prior:
        terms = terms + _steepness_prior(curve, *prior["steepness"])
    if "natural_mortality" in prior:
        mean, sd = prior["natural_mortality"]
        terms = terms + misfit(given.log_natural_mortality - math.log(mean), sd)
    for index, row in enumerate(prior.get("catchability", ())):
        if row:
            terms = terms + misfit(np.log(catchability[index]) - math.log(row[0]), row[1])
    return terms


def check_priors(options: Any) -> None:
    """Refuse priors that do not suit the curve or the indices."""
    prior = options.prior
    if options.stock_recruit == "BH" and min(beta_shapes(*prior.get("steepness", (0.6, 0.1)))) <= 0:
        raise InputError(
            f"The prior on steepness, {prior['steepness']}, is no distribution on 0.2 to 1:"
            " the mean must lie between them, and the sd be smaller."
        )
    if len(prior.get("catchability", options.indices)) != len(options.indices):
        raise InputError("The prior on catchability needs a (mean, sd), or None, for each index.")


def beta_shapes(mean: Any, sd: Any) -> tuple[Any, Any]:
    """Of the beta distribution, stretched over 0.2 to 1, with this mean and sd."""
    share = (mean - 0.2) / 0.8
    size = share * (1.0 - share) / (sd / 0.8) ** 2 - 1.0
    return share * size, (1.0 - share) * size


def _r0_prior(log_r0: Any, kind: int, first: float, second: float) -> Any:
    if kind == LOGNORMAL:
        return misfit(log_r0 - math.log(first), second)
    if kind == LOG_UNIFORM:
        return math.log(math.log(second / first))
    return math.log(second - first) - log_r0


def _steepness_prior(curve: AlphaBetaCurve, mean: float, sd: float) -> Any:
    """Normal for the Ricker curve and otherwise beta, each with its transform's Jacobian."""
    if curve.is_ricker:
        return misfit(curve.steepness - mean, sd) - np.log(curve.steepness - 0.2)
    (a, b), share = beta_shapes(mean, sd), (curve.steepness - 0.2) / 0.8
    return -a * np.log(share) - b * np.log(1.0 - share)


def r_prior(data: Data, curve: str, draws: int) -> Array:
    """By (sim, 2): the mean of r and its log sd, by Euler-Lotka over draws of M and steepness."""
    streams = Streams(1, np.array([0]))  # The same draws for all, so the prior is the data's alone.
    spread = unit_lognormal(streams.normal("M", draws), log_sd(data.natural_mortality_cv)[:, None])
    mortality = data.natural_mortality[:, None] * spread
    steepness = _steepness(data, curve, streams.uniform("h", draws))
    age = np.arange(1, (data.max_age or 1) + 1)
    maturity = life_history.maturity_at_age(data, age[-1])[:, 1:]
    fecundity = life_history.weight_at(data, age) * maturity
    spawning = survivorship(mortality, len(age), plus_group=True) * fecundity[:, None]
    r = euler_lotka(spawning, compensation_ratio(steepness, curve == "Ricker"), age, _R_LIMITS)
    return np.column_stack([r.mean(axis=1), np.fmax(np.log(r).std(axis=1, ddof=1), _LEAST_SD)])


def _steepness(data: Data, curve: str, quantiles: Array) -> Array:
    """Beta on 0.2 to 1, or for the Ricker curve lognormal above 0.2."""
    from scipy.special import betaincinv, ndtri

    mean = data.steepness[:, None]
    sd = np.maximum(mean * data.steepness_cv[:, None], 1e-4)
    if curve == "Ricker":
        return 0.2 + (mean - 0.2) * unit_lognormal(ndtri(quantiles), log_sd(sd / (mean - 0.2)))
    return np.minimum(0.2 + 0.8 * betaincinv(*beta_shapes(mean, sd), quantiles), 0.99)
