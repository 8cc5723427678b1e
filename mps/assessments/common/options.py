"""The options that the models share, already checked, and the parameters that they set."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from mps.assessments.common.life_history import GROWTH
from mps.assessments.common.likelihood import logit
from mps.assessments.common.observations import Observations, first_given, index_field, observe
from mps.assessments.common.priors import LOGNORMAL, check_priors
from mps.assessments.fit.problem import FitProblem, Parameter
from mps.assessments.fit.starts import Start
from mps.core.data import Data
from mps.core.errors import InputError, did_you_mean
from mps.numerics.arrays import Array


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
            for key in getattr(self, name).keys() - keys:
                raise InputError(
                    f"{self.label} has no {key!r} in {name}.{did_you_mean(key, keys)}"
                    f" It takes: {', '.join(keys)}."
                )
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
        raise NotImplementedError

    def problems(self, data: Data) -> list[FitProblem]:
        """One for each year in which some of the batch's catches start, earliest first."""
        return [self.posed(seen) for seen in observe(data, self.needs)]

    def problem(self, data: Data) -> FitProblem:
        """That of the simulations whose catches start first."""
        return self.problems(data)[0]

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


def recruitment_parameters(
    seen: Observations, options: RecruitmentOptions, r0: Array
) -> dict[str, Parameter]:
    """Unfished recruitment (starting from `r0` unless told), steepness, M and process error."""
    data, start, prior = seen.data, options.start, options.prior
    steepness = first_given(data.nsim, start.get("steepness"), data.steepness, 0.9)
    seen.fail(~(steepness > 0.2), "steepness must be above 0.2")
    is_ricker = options.stock_recruit == "Ricker"
    transformed = np.log(steepness - 0.2) if is_ricker else logit((steepness - 0.2) / 0.8)
    mortality = options.mortality(data)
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
