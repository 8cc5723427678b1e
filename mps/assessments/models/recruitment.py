"""The stock-recruit curves, and the parameters and priors of the models that have one."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mps.assessments.fitting.problem import Parameter
from mps.assessments.models.observations import Observations, first_given
from mps.assessments.models.terms import logit, misfit, sigmoid
from mps.core.errors import InputError
from mps.numerics.arrays import Array

LOGNORMAL, LOG_UNIFORM, UNIFORM = 1, 2, 3
"""The kinds of prior on unfished recruitment."""


class Recruitment(NamedTuple):
    """R = alpha S / (1 + beta S), or for the Ricker curve R = alpha S exp(-beta S)."""

    ricker: bool
    r0: Any
    steepness: Any
    alpha: Any
    beta: Any

    def from_spawners(self, ssb: Any) -> Any:
        if self.ricker:
            return self.alpha * ssb * np.exp(-self.beta * ssb)
        return self.alpha * ssb / (1.0 + self.beta * ssb)

    def in_equilibrium(self, ssb_per_recruit: Any) -> Any:
        """Negative where the stock cannot replace itself."""
        slope = self.alpha * ssb_per_recruit
        return (np.log(slope) if self.ricker else slope - 1.0) / (self.beta * ssb_per_recruit)


def recruitment(given: Any, curve: str, unfished_ssb_per_recruit: Any) -> Recruitment:
    """The curve that the parameters describe."""
    r0, ricker, x = np.exp(given.log_r0), curve == "Ricker", given.transformed_steepness
    steepness = 0.2 + (np.exp(x) if ricker else 0.8 * sigmoid(x))
    ratio = compensation_ratio(steepness, curve)
    beta = (np.log(ratio) if ricker else ratio - 1.0) / (r0 * unfished_ssb_per_recruit)
    return Recruitment(ricker, r0, steepness, ratio / unfished_ssb_per_recruit, beta)


def compensation_ratio(steepness: Any, curve: str) -> Any:
    """Recruits per spawner at a vanishing stock, over that at the unfished stock."""
    return (5.0 * steepness) ** 1.25 if curve == "Ricker" else 4.0 * steepness / (1.0 - steepness)


def recruitment_parameters(seen: Observations, options: Any, r0: Array) -> dict[str, Parameter]:
    """Unfished recruitment (starting from `r0` unless told), steepness, M and process error."""
    data, start, prior = seen.data, options.start, options.prior
    steepness = first_given(data.nsim, start.get("steepness"), data.steepness, 0.9)
    seen.fail(~(steepness > 0.2), "steepness must be above 0.2")
    is_ricker = options.stock_recruit == "Ricker"
    transformed = np.log(steepness - 0.2) if is_ricker else logit((steepness - 0.2) / 0.8)
    mortality = first_given(data.nsim, start.get("natural_mortality"), data.natural_mortality)
    seen.fail(~(mortality > 0), "natural_mortality must be above 0")
    process_sd = first_given(data.nsim, start.get("process_sd"), data.recruitment_sd, 0.6)
    if not is_ricker and options.fix_steepness and "steepness" not in prior:
        is_extreme = (steepness < 0.208) | (steepness > 0.992)
        seen.caution(is_extreme, "steepness is moved into 0.208 to 0.992")
    kind, *limits = prior.get("r0", (LOGNORMAL,))
    lower, upper = (-np.inf, np.inf) if kind == LOGNORMAL else np.log(limits)
    if "r0" in start:
        is_outside = not lower <= math.log(start["r0"]) <= upper
        seen.caution(is_outside, "The start for r0 is moved within the bounds of its prior")
    if getattr(options, "process_error", True) and options.fix_process_sd:
        seen.caution(process_sd <= 0, "recruitment_sd is 0, and is raised to 0.01")
    log_r0 = np.clip(np.log(first_given(data.nsim, start.get("r0"), r0)), lower, upper)
    return {
        "log_r0": Parameter(log_r0, lower=lower, upper=upper),
        "transformed_steepness": Parameter(
            transformed, not options.fix_steepness or "steepness" in prior
        ),
        "log_natural_mortality": Parameter(np.log(mortality), "natural_mortality" in prior),
        # An operating model may have no process error, which a likelihood cannot.
        "log_process_sd": Parameter(
            np.log(np.where(process_sd > 0, process_sd, 0.01)), not options.fix_process_sd
        ),
    }


def prior_terms(given: Any, prior: Mapping[str, Any], curve: Recruitment, catchability: Any) -> Any:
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


def _steepness_prior(curve: Recruitment, mean: float, sd: float) -> Any:
    """Normal for the Ricker curve and otherwise beta, each with its transform's Jacobian."""
    if curve.ricker:
        return misfit(curve.steepness - mean, sd) - np.log(curve.steepness - 0.2)
    (a, b), share = beta_shapes(mean, sd), (curve.steepness - 0.2) / 0.8
    return -a * np.log(share) - b * np.log(1.0 - share)
