"""The delay-difference model in continuous time (Walters 2020)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.common import life_history
from mps.assessments.common.dynamics import State
from mps.assessments.common.likelihood import SMALLEST, misfit
from mps.assessments.common.observations import first_given
from mps.assessments.common.options import RecruitmentOptions, settled
from mps.assessments.models.delay_difference import DelayDifference, DelayDynamics
from mps.core.data import Data
from mps.numerics.arrays import Array

_LARGEST_SHARE = 0.99
_LEAST_TAKEN = 0.9


class ContinuousDynamics(DelayDynamics):
    """Recruits arrive, and fish grow and die, throughout the year: dw/dt = rate (heaviest - w)."""

    def __init__(self, given: Any, options: Any) -> None:
        self.rate, self.heaviest = given.weight_growth_rate, given.heaviest
        super().__init__(given, options)

    def _per_recruit(self, f: Any) -> State:
        deaths = self.mortality + f
        gain = self.recruit_weight + self.rate * self.heaviest / deaths
        return gain / (deaths + self.rate), 1.0 / deaths

    def _course(self, state: State, f: Any) -> tuple[Any, Any]:
        """The biomass towards which the stock moves in the year, and the rate at which it does.

        As in SAMtool, growth is that of the numbers at the start of the year.
        """
        gain = self.recruit_weight * state[2][..., :1] + self.rate * self.heaviest * state[1]
        speed = self.mortality + f + self.rate
        return gain / speed, speed

    def catch(self, state: State, f: Any) -> Any:
        goal, speed = self._course(state, f)
        return f * (goal + (state[0] - goal) * (1.0 - np.exp(-speed)) / speed)

    def advance(self, state: State, f: Any, multiplier: Any) -> State:
        (biomass, numbers, coming), (goal, speed) = state, self._course(state, f)
        deaths = self.mortality + f
        settled_numbers = coming[..., :1] / deaths
        return (
            goal + (biomass - goal) * np.exp(-speed),
            settled_numbers + (numbers - settled_numbers) * np.exp(-deaths),
            self._coming(state, multiplier),
        )

    def f_for_catch(self, state: State, catch: Any, iterations: int) -> tuple[Any, Any]:
        """F is not capped. A year's catch can exceed the biomass, where SAMtool has no F at all;
        there a catch that is not taken has a penalty."""
        wanted = np.maximum(catch, SMALLEST)
        share = wanted / state[0]
        f = np.maximum(-np.log(1.0 - np.minimum(share, _LARGEST_SHARE)), share)
        for _ in range(iterations - 1):
            f = f * wanted / self.catch(state, f)
        shortfall = np.minimum(self.catch(state, f) / wanted - _LEAST_TAKEN, 0.0)
        penalty = (share > _LARGEST_SHARE) * misfit(shortfall, 0.01)
        return (catch > SMALLEST) * f, penalty


@dataclass(frozen=True, kw_only=True)
class ContinuousDelay(DelayDifference):
    """Delay-difference model in continuous time, fitted to catch and indices.

    It estimates unfished recruitment, and one error for all the indices. As in SAMtool, its TAC
    is B (1 - exp(-F)); `corrected=True` uses the model's own catch equation.
    """

    f_iterations: int = 5
    condition: str = settled("catch")

    dynamics = ContinuousDynamics
    starts = (
        *RecruitmentOptions.starts,
        *("recruitment_age", "weight_growth_rate", "initial_f", "index_sd", "mean_weight_sd"),
    )

    @property
    def label(self) -> str:
        return "cDD_SS" if self.process_error else "cDD"

    @property
    def estimates_observation_sd(self) -> bool:
        return not self.fix_observation_sd

    @property
    def counts_index_once(self) -> bool:
        return True

    def further_growth(self, data: Data, age: Array, heaviest: Array) -> dict[str, Array]:
        """The rate is from the regression of each year's shortfall in weight on the last's."""
        each = np.arange(max(data.max_age or 0, 1) + 1)
        short = life_history.weight_at(data, each) - heaviest[:, None]
        earlier = short[:, :-1] * (each[:-1] >= np.minimum(np.maximum(age, 2), each[-2])[:, None])
        rate = -np.log((earlier * short[:, 1:]).sum(axis=1) / np.square(earlier).sum(axis=1))
        stated = self.start.get("weight_growth_rate")
        return {"weight_growth_rate": first_given(data.nsim, stated, rate), "heaviest": heaviest}
