"""The options that the models share. Their values have been through `arguments.checked`."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mps.assessments.fitting.problem import Problem
from mps.assessments.fitting.restarts import Start
from mps.assessments.models.life_history import GROWTH
from mps.assessments.models.observations import Observations, first_given, index_field, observe
from mps.assessments.models.recruitment import check_priors
from mps.core.data import Data
from mps.core.errors import InputError, did_you_mean
from mps.numerics.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Options:
    """A model with its options set. It is hashable, so that its tape can be kept."""

    indices: Any = "B"
    stock_recruit: str = "BH"
    start: Any = None
    prior: Any = None
    weights: Any = None
    fix_process_sd: bool = True

    stock: ClassVar[Any]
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

    def problems(self, data: Data) -> list[Problem]:
        """One for each year in which some of the batch's catches start, earliest first."""
        return [self.posed(seen) for seen in observe(data, self.needs)]

    def problem(self, data: Data) -> Problem:
        """That of the simulations whose catches start first."""
        return self.problems(data)[0]

    def posed(self, seen: Observations) -> Problem:
        """The data, parameters and starting values."""
        raise NotImplementedError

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
class RecruitmentOptions(Options):
    """Of a model with growth, natural mortality and a stock-recruit curve."""

    fix_steepness: bool = True

    starts: ClassVar[tuple[str, ...]] = ("r0", "steepness", "natural_mortality", "process_sd")
    priors = ("r0", "steepness", "natural_mortality", "catchability")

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
