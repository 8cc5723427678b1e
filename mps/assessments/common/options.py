"""The options that the models share, already checked, and the parameters and priors they set."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from mps.assessments.common.dynamics import transformed_steepness
from mps.assessments.common.fit import FitProblem, Parameter, Start
from mps.assessments.common.likelihood import MAX_F, misfit
from mps.assessments.common.observations import (
    GROWTH,
    Observations,
    first_given,
    index_field,
    observe,
)
from mps.biology.recruitment import AlphaBetaCurve
from mps.core.data import Data
from mps.core.errors import InputError, check_known
from mps.numerics.arrays import Array

LOGNORMAL, LOG_UNIFORM, UNIFORM = 1, 2, 3
"""The kinds of prior on unfished recruitment."""


def settled(value: Any) -> Any:
    """The value of a parent's option that a variant does not take as an argument."""
    return field(default=value, init=False)


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """A model with its options set. It is hashable, so that its tape can be kept."""

    indices: Any = "B"
    stock_recruit: str = "BH"
    start: Any = None
    prior: Any = None
    weights: Any = None
    fix_process_sd: bool = True

    dynamics: ClassVar[Any]
    starts: ClassVar[tuple[str, ...]]
    priors: ClassVar[tuple[str, ...]]
    weighted: ClassVar[tuple[str, ...]] = ("index",)

    def __post_init__(self) -> None:
        allowed = {"start": self.starts, "prior": self.priors, "weights": self.weighted}
        for name, keys in allowed.items():
            check_known(getattr(self, name), keys, f"{self.label}'s {name} has no")
        if len(self.weights.get("index", (1.0,))) not in (1, len(self.indices)):
            raise InputError(
                f"The index weights are {self.weights['index']}; give one, or one for each of the"
                f" indices {self.indices}."
            )

    @property
    def label(self) -> str:
        """The model's name in SAMtool."""
        raise NotImplementedError

    @property
    def needs(self) -> tuple[str, ...]:
        """The fields of `Data` without which there is no fit."""
        return ("catch", *dict.fromkeys(map(index_field, self.indices)))

    @property
    def further_starts(self) -> tuple[Start, ...]:
        """Those that are worth trying outside a closed loop."""
        raise NotImplementedError

    def idle(self) -> dict[str, str]:
        """The arguments, and entries such as "start.f", that have no effect; and why."""
        return {}

    def problems(self, data: Data) -> list[FitProblem]:
        """One for each year in which some of the batch's catches start, earliest first."""
        return [self.posed(seen) for seen in observe(data, self.needs)]

    def posed(self, seen: Observations) -> FitProblem:
        """The data, parameters and starting values."""
        raise NotImplementedError

    def shortened(self, problem: FitProblem, years: int) -> FitProblem:
        """The problem of a retrospective peel."""
        return problem.shortened(years)

    def warn_of(self, fit: Any) -> None:
        """Warn of what is doubtful in an `Assessment`, and is so only in this model."""

    def index_weights(self, data: Data) -> Array:
        """By (sim, index)."""
        return np.ones((data.nsim, len(self.indices))) * self.weights.get("index", 1.0)

    def check_choice(self, name: str, *allowed: Any) -> None:
        """Refuse a value that only another model takes."""
        value = getattr(self, name)
        if value not in allowed and type(value) not in allowed:
            words = ["a whole number" if each is int else repr(each) for each in allowed]
            raise InputError(f"{name} is {value!r}; {self.label} takes {' or '.join(words)}.")


@dataclass(frozen=True, kw_only=True)
class RecruitmentOptions(ModelOptions):
    """Of a model with growth, natural mortality and a stock-recruit curve."""

    fix_steepness: bool = True

    starts: ClassVar[tuple[str, ...]] = ("r0", "steepness", "natural_mortality", "process_sd")
    priors: ClassVar[tuple[str, ...]] = ("r0", "steepness", "natural_mortality", "catchability")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_priors(self)

    @property
    def needs(self) -> tuple[str, ...]:
        mortality = () if "natural_mortality" in self.start else ("natural_mortality",)
        return (*super().needs, *mortality, *GROWTH, "maturity_l50")

    def mortality(self, data: Data) -> Array:
        """Natural mortality, or its start if it is estimated."""
        return first_given(data.nsim, self.start.get("natural_mortality"), data.natural_mortality)


@dataclass(frozen=True, kw_only=True)
class AgeOptions(RecruitmentOptions):
    """Of a model with age classes, which is fitted to the samples of the catch in `sampled`."""

    sampled: ClassVar[tuple[str, ...]] = ("age",)

    @property
    def needs(self) -> tuple[str, ...]:
        needs = (*super().needs, *(f"catch_at_{kind}" for kind in self.sampled), "maturity_l95")
        is_guessed = not self.fix_steepness or "steepness" in self.start | self.prior
        return needs if is_guessed else (*needs, "steepness")


def recruitment_parameters(
    seen: Observations, options: RecruitmentOptions, r0: Array
) -> dict[str, Parameter]:
    """Unfished recruitment (starting from `r0` unless told), steepness, M and process error."""
    data, start, prior = seen.data, options.start, options.prior
    steepness = first_given(data.nsim, start.get("steepness"), data.steepness, 0.9)
    seen.fail(~(steepness > 0.2), "steepness must be above 0.2")
    mortality = options.mortality(data)
    seen.fail(~(mortality > 0), "natural_mortality must be above 0")
    process_sd = first_given(data.nsim, start.get("process_sd"), data.recruitment_sd, 0.6)
    if options.stock_recruit == "BH" and options.fix_steepness and "steepness" not in prior:
        is_extreme = (steepness < 0.208) | (steepness > 0.992)
        seen.caution(is_extreme, "steepness is moved into 0.208 to 0.992")
    r0 = first_given(data.nsim, start.get("r0"), r0)
    parameters = stock_parameters(options, r0, steepness, mortality)
    is_moved = "r0" in start and parameters["log_r0"].start != np.log(r0)
    seen.caution(is_moved, "The start for r0 is moved within the bounds of its prior")
    if getattr(options, "process_error", True) and options.fix_process_sd:
        seen.caution(process_sd <= 0, "recruitment_sd is 0, and is raised to 0.01")
    # An operating model may have no process error, which a likelihood cannot.
    log_sd = np.log(np.where(process_sd > 0, process_sd, 0.01))
    return parameters | {"log_process_sd": Parameter(log_sd, not options.fix_process_sd)}


def stock_parameters(
    options: Any, r0: Array, steepness: Array, mortality: Array
) -> dict[str, Parameter]:
    """From their starts. A prior frees steepness or M, and may bound unfished recruitment."""
    prior, transformed = options.prior, transformed_steepness(steepness, options.stock_recruit)
    kind, *limits = prior.get("r0", (LOGNORMAL,))
    lower, upper = (-np.inf, np.inf) if kind == LOGNORMAL else np.log(limits)
    is_free = not options.fix_steepness or "steepness" in prior
    return {
        "log_r0": Parameter(np.clip(np.log(r0), lower, upper), lower=lower, upper=upper),
        "transformed_steepness": Parameter(transformed, is_free),
        "log_natural_mortality": Parameter(np.log(mortality), "natural_mortality" in prior),
    }


def yearly_log_f(start: Array, free: Any = True, max_f: float = MAX_F) -> Parameter:
    """Its bound keeps the search off the kink in the objective where F is capped."""
    ceiling = math.log(max_f) - 1e-12
    return Parameter(np.minimum(start, ceiling), free, upper=ceiling, yearly=True, follows=True)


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
