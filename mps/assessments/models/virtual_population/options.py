"""The options of virtual population analysis, and the catch at age that it makes of the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.arguments import Entries
from mps.assessments.common import life_history
from mps.assessments.common.likelihood import MAX_F, SMALLEST
from mps.assessments.common.observations import FEWEST_YEARS, Observations, first_given, observe
from mps.assessments.common.options import RecruitmentOptions, recruitment_parameters, settled
from mps.assessments.fit.problem import FitProblem, Parameter
from mps.assessments.fit.starts import Start
from mps.assessments.models.catch_at_age.model import age_classes
from mps.assessments.models.catch_at_age.options import (
    age_samples,
    index_patterns,
    plus_group,
    selection_ages,
    selection_parameter,
)
from mps.assessments.models.virtual_population.model import CohortDynamics, objective
from mps.core.circumstances import caution
from mps.core.data import Data
from mps.core.errors import InputError
from mps.core.user_warnings import warn
from mps.numerics.arrays import Array


@dataclass(frozen=True, kw_only=True)
class VirtualPopulation(RecruitmentOptions):
    """Virtual population analysis, which takes each year's catch at age as exact.

    It estimates the last year's F and selection from the indices, and then fits a stock-recruit
    curve for the reference points. As in SAMtool, its TAC is VB (1 - exp(-F)), its shrinkage
    counts once for each index, and its plus group may be 5% off; `corrected=True` mends all three.
    """

    expanded: bool = False
    selection: str = "logistic"
    min_age: int | None = None
    max_age: int | None = None
    shrinkage: Any = None
    f_iterations: int = 5
    fix_terminal_f: bool = False
    fix_f_ratio: bool = True
    corrected: bool = False
    prior: Any = settled(Entries())
    fix_process_sd: bool = settled(True)

    dynamics = CohortDynamics
    starts = ("terminal_f", "f_ratio", "selection", "steepness", "natural_mortality")
    catch_equation = "Baranov"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_age and self.max_age < (self.min_age or 0) + 2:
            raise InputError(f"max_age is {self.max_age}; it must be at least min_age + 2.")

    @property
    def label(self) -> str:
        return "VPA"

    @property
    def needs(self) -> tuple[str, ...]:
        is_known = self.fix_steepness and "steepness" not in self.start
        return (*super().needs, "catch_at_age", "maturity_l95", *["steepness"] * is_known)

    @property
    def further_starts(self) -> tuple[Start, ...]:
        return *(Start({"log_terminal_f": by}) for by in (-1.5, 1.5)), Start(from_best=True)

    def idle(self) -> dict[str, str]:
        return {"start.selection": "selection is free"} if self.selection == "free" else {}

    def warn_of(self, fit: Any) -> None:
        """An empty cell in the last year leaves its cohort no fish, and so an endless F before."""
        if (fit.converged & (fit.f > MAX_F).any(axis=1)).any():
            warn(
                f"In some fits of VPA, F is above {MAX_F:g} in some year, and the advice may be far"
                " off. Ages that the samples miss can cause this; pool them by min_age and max_age."
            )

    def problems(self, data: Data) -> list[FitProblem]:
        """Each simulation has its own age classes in all of them, so that their arrays line up."""
        spans = [
            (seen, age_samples(seen, self.label, None))
            for seen in observe(_from_first_sample(data), self.needs)
        ]
        ages = np.max([self._age_range(*span) for span in spans], axis=0)
        return [self._posed(*span, *ages) for span in spans]

    def _posed(
        self, seen: Observations, samples: Array, youngest: Array, oldest: Array
    ) -> FitProblem:
        data = seen.data
        stated = samples.shape[2] - 1
        life_history.caution_of_maturity(seen, stated, "maturity_l50", "maturity_l95")
        weight = life_history.weight_at(data, np.arange(stated + 1))
        maturity = life_history.maturity_at_age(data, stated, first_spawning=0)
        known = age_classes(oldest - youngest)
        is_in = _classes(youngest, oldest, stated)
        averaging = is_in * (np.arange(stated + 1) >= youngest[:, None, None])
        averaging = averaging / np.maximum(averaging.sum(axis=2, keepdims=True), 1)
        by_age = {"weight": weight, "maturity": maturity}
        known |= {name: _pooled(averaging, each[:, None])[:, 0] for name, each in by_age.items()}
        known |= index_patterns(data, self.indices, known, youngest[:, None] + known["age_class"])
        usual = recruitment_parameters(seen, self, np.ones(data.nsim))
        known |= {
            "log_natural_mortality": usual["log_natural_mortality"].start,
            "transformed_steepness": usual["transformed_steepness"].start,
            "recruitment_sd": np.exp(usual["log_process_sd"].start),
            "is_before_plus": np.roll(known["is_plus"], -1, axis=1),
            "is_parent": np.arange(youngest.max() + 1) == youngest[:, None],
            "youngest_age": youngest,
            "index_weight": self.index_weights(data),
        }
        series = seen.common_series(self.indices, least_sd=0.05)
        series["age_counts"] = caught = _pooled(is_in, samples)
        if not self.expanded:
            caught = caught * (series["catch"] / (samples * weight[:, None]).sum(axis=2))[..., None]
        series["caught"] = _filled(caught, known)
        parameters = self._parameters(seen, samples, youngest, oldest)
        return FitProblem(objective, self, seen.year, parameters, known, series, seen.failure)

    def _age_range(self, seen: Observations, samples: Array) -> Array:
        """The ages of the first class and of the plus group; the least, where there is no fit."""
        nsim, stated = len(samples), samples.shape[2] - 1
        is_fished, is_sampled = seen.series("catch") > SMALLEST, samples.any(axis=2)
        seen.fail(
            is_fished.sum(axis=1) < FEWEST_YEARS, f"VPA needs {FEWEST_YEARS} years of fishing"
        )
        seen.fail((is_fished & ~is_sampled).any(axis=1), "VPA needs catch_at_age in every year")
        reached = np.where(is_fished, stated - (samples[..., ::-1] > 0).argmax(axis=2), stated)
        stated_oldest = self.max_age and plus_group(stated, self.max_age)
        oldest = first_given(nsim, stated_oldest, reached.min(axis=1))
        latest = samples[np.arange(nsim), -1 - is_fished[:, ::-1].argmax(axis=1)]
        youngest = first_given(nsim, self.min_age, (latest > 0).argmax(axis=1))
        seen.fail(oldest < youngest + 2, "VPA needs three ages from min_age to max_age")
        return np.where(seen.failure == "", [youngest, oldest], [[0], [2]]).astype(int)

    def _parameters(
        self, seen: Observations, samples: Array, youngest: Array, oldest: Array
    ) -> dict[str, Parameter]:
        nsim, last = len(samples), (oldest - youngest)[:, None]
        if self.selection == "free":
            each = np.arange(samples.shape[2])
            is_free = (each < last) & (each != np.round((last + 1) / 2) - 1)
            selection = Parameter(np.zeros(is_free.shape), is_free)
        else:
            past_peak = samples.sum(axis=1).argmax(axis=1) + 1.0
            full, rise, _ = selection_ages(seen.data, oldest, past_peak)
            selection = selection_parameter(self, oldest, full, rise, np.ones(nsim))
        starts = (self.start.get("terminal_f", 0.2), self.start.get("f_ratio", 1.0))
        terminal_f, f_ratio = np.log(np.outer(starts, np.ones(nsim)))
        return {
            "log_terminal_f": Parameter(terminal_f, not self.fix_terminal_f),
            "log_f_ratio": Parameter(f_ratio, not self.fix_f_ratio),
            "selection_shape": selection,
        }


def _from_first_sample(data: Data) -> Data:
    """Without the catches before it, since a cohort's later years do not rest on its earlier."""
    sampled = np.nansum(data.padded("catch_at_age"), axis=2)[:, : data.catch.shape[1]] > 0
    is_early = (sampled.cumsum(axis=1) == 0) & sampled.any(axis=1, keepdims=True)
    if not is_early.any():
        return data
    is_cut = (is_early & (data.catch > 0)).any(axis=1)
    caution(is_cut, "VPA leaves out the years before the first catch_at_age")
    return data.replace(catch=np.where(is_early, np.nan, data.catch))


def _filled(caught: Array, known: dict[str, Array]) -> Array:
    """An empty cell has next to no fish, but just before the plus group it has that group's.

    A closed year has next to none of the catch before it, which divides its oldest two classes.
    """
    years, is_fished = np.arange(caught.shape[1]), (caught > 0).any(axis=2, keepdims=True)
    latest = np.maximum.accumulate(years[:, None] * is_fished, axis=1)
    before = np.take_along_axis(caught, latest, axis=1)
    caught = np.where(is_fished, caught, SMALLEST * before / before.max(axis=2, keepdims=True))
    plus = np.where(known["is_plus"][:, None], caught, 0.0).sum(axis=2, keepdims=True)
    filling = np.where(known["is_before_plus"][:, None] & (plus > 0), plus, SMALLEST)
    return np.where(caught > 0, caught, filling)


def _classes(youngest: Array, oldest: Array, stated: int) -> Array:
    """By (sim, class, age), whether the class holds the age."""
    place = np.clip(np.arange(stated + 1), youngest[:, None], oldest[:, None]) - youngest[:, None]
    return place[:, None] == np.arange(place.max() + 1)[:, None]


def _pooled(shares: Array, values: Array) -> Array:
    """From (sim, row, age) to (sim, row, class), with each age's share in each class."""
    return (shares[:, None] * values[:, :, None]).sum(axis=3)
