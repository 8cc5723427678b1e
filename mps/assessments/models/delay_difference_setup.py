"""The options of the delay-difference model, and what it makes of the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.fitting.problem import Parameter, Problem
from mps.assessments.fitting.restarts import Start, without_deviations
from mps.assessments.models import life_history
from mps.assessments.models.delay_difference import DelayStock, objective
from mps.assessments.models.observations import Observations, counts_numbers, first_given
from mps.assessments.models.options import RecruitmentOptions
from mps.assessments.models.recruitment import recruitment_parameters
from mps.core.data import Data
from mps.core.errors import InputError
from mps.numerics.arrays import Array


@dataclass(frozen=True, kw_only=True)
class DelayDifference(RecruitmentOptions):
    """Delay-difference model, fitted to catch and indices. It estimates unfished recruitment.

    As in SAMtool, it counts the indices once for every year of the model, and its TAC is
    B (1 - exp(-F)). `corrected=True` counts them once, and uses the model's own catch equation.
    """

    condition: str = "catch"
    initial_depletion: float = 1
    f_iterations: int = 3
    mean_weight: Any = False
    process_error: bool = False
    fix_observation_sd: bool | None = None
    corrected: bool = False

    stock = DelayStock
    starts = (
        *RecruitmentOptions.starts,
        *("recruitment_age", "growth_slope", "growth_intercept", "initial_f", "f_per_effort"),
        *("index_sd", "catch_sd", "mean_weight_sd"),
    )
    weighted = ("index", "mean_weight")

    @property
    def label(self) -> str:
        return "DD_SS" if self.process_error else "DD_TMB"

    @property
    def needs(self) -> tuple[str, ...]:
        lengths = ("catch_at_length", "length_midpoints") if self.mean_weight is True else ()
        return super().needs + lengths

    @property
    def estimates_observation_sd(self) -> bool:
        """That of the index, or of the catch when the model is driven by effort."""
        has_one_series = self.condition == "effort" or len(self.indices) == 1
        return has_one_series and not (self.mean_weight or self.fix_observation_sd)

    @property
    def further_starts(self) -> tuple[Start, ...]:
        """Deviations can explain the index or leave it to its error, and F can meet its cap."""
        starts = [Start({"log_r0": shift}) for shift in (-1.5, -0.7, 2.0)]
        if self.process_error:
            starts += [Start(simpler=without_deviations), *[Start(jitter=0.7)] * 2]
            if self.estimates_observation_sd:
                errors = [{"log_observation_sd": shift} for shift in (-1.5, -0.7, 1.5)]
                starts += [Start(each, from_best=best) for best in (False, True) for each in errors]
            starts += [Start(jitter=0.5, from_best=True)] * 4
        return (*starts, Start(from_best=True))

    def idle(self) -> dict[str, str]:
        by_effort = ("f_iterations", "weights.index", "start.index_sd")
        by_catch = ("start.f_per_effort", "start.catch_sd")
        unused = by_effort if self.condition == "effort" else by_catch
        idle = dict.fromkeys(unused, f"the condition is {self.condition!r}")
        if self.condition == "catch" and not self.estimates_observation_sd:
            idle["start.index_sd"] = "the error of an index comes from its CV"
        if self.fix_observation_sd is False and not self.estimates_observation_sd:
            idle["fix_observation_sd"] = "the error is estimated only when one series is fitted"
        if not self.process_error:
            idle |= dict.fromkeys(("fix_process_sd", "start.process_sd"), "it has no deviations")
        if not self.mean_weight:
            names = ("weights.mean_weight", "start.mean_weight_sd")
            idle |= dict.fromkeys(names, "mean_weight is not fitted")
        if self.initial_depletion == 1:
            idle["start.initial_f"] = "initial_depletion is 1"
        return idle

    def posed(self, seen: Observations) -> Problem:
        data = seen.data
        series = seen.common_series(self.indices)
        series["index_weight"] = _index_weights(self, data, len(seen.year))
        series["deviation_on"] = np.full(series["catch"].shape, self.process_error)
        if self.condition == "effort":
            seen.fail(~series["index_seen"][..., 0].all(axis=1), "effort needs an unbroken index")
            effort = series["catch"] / series["index"][..., 0]
            series["effort"] = effort / np.ascontiguousarray(effort).mean(axis=1, keepdims=True)
        if self.mean_weight:
            weight = _mean_weight(seen, self.mean_weight)
            series |= {
                "mean_weight": np.where(weight > 0, weight, 1),
                "mean_weight_seen": weight > 0,
            }
        if "recruitment_age" not in self.start:
            life_history.caution_of_maturity(seen, data.max_age or 2, "maturity_l50")
        known = _growth(data, self.start) | {"in_numbers": counts_numbers(data, self.indices)}
        parameters = _parameters(seen, self, known)
        return Problem(objective, self, seen.year, parameters, known, series, seen.failure)


def _index_weights(options: DelayDifference, data: Data, years: int) -> Array:
    """By (sim, year, index), to be summed over the years: SAMtool compounds them in its loop."""
    year = np.arange(1, years + 1)[:, None]
    compounded = options.index_weights(data)[:, None] ** year
    return np.where(year == 1, compounded, 0.0) if options.corrected else compounded


def _growth(data: Data, start: dict[str, Any]) -> dict[str, Array]:
    mature, half_life = (
        np.ceil(life_history.age_at(data, data.maturity_l50)),
        (data.max_age or 2) / 2,
    )
    usual = np.where(mature > half_life, np.ceil(half_life), mature)
    age = first_given(data.nsim, start.get("recruitment_age"), usual)
    weights = life_history.weight_at(data, age[:, None] + np.arange(3))
    heaviest = data.weight_scale * data.linf**data.weight_exponent
    ratio = (weights[:, 2] - heaviest) / (weights[:, 1] - heaviest)
    slope = first_given(data.nsim, start.get("growth_slope"), ratio)
    intercept = first_given(data.nsim, start.get("growth_intercept"), heaviest * (1.0 - slope))
    return {
        "weight": weights[:, 0],
        "growth_slope": slope,
        "growth_intercept": intercept,
        "newest": np.arange(1, age.max() + 1) == age[:, None],
    }


def _mean_weight(seen: Observations, stated: Any) -> Array:
    """By (sim, year): as stated for each of the data's years, or from the length samples."""
    data = seen.data
    if stated is True:
        counts = np.nan_to_num(seen.series("catch_at_length"))
        weight = data.weight_scale[:, None] * data.length_midpoints ** data.weight_exponent[:, None]
        return (counts * weight[:, None]).sum(axis=2) / counts.sum(axis=2)
    if len(stated) != len(data.year):
        raise InputError(f"mean_weight has {len(stated)} years, but the data {len(data.year)}.")
    return np.tile(np.array(stated, float)[seen.span], (data.nsim, 1))


def _parameters(
    seen: Observations, options: DelayDifference, growth: dict[str, Array]
) -> dict[str, Parameter]:
    nsim, start, mortality = seen.data.nsim, options.start, options.mortality(seen.data)
    survival = np.exp(-mortality)
    gain = survival * growth["growth_intercept"] / (1.0 - survival) + growth["weight"]
    per_recruit = gain / (1.0 - growth["growth_slope"] * survival)
    parameters = recruitment_parameters(seen, options, seen.ample_biomass(mortality) / per_recruit)
    is_depleted, by_effort = options.initial_depletion < 1, options.condition == "effort"
    initial_f = first_given(nsim, start.get("initial_f"), 0.25 * mortality) * is_depleted
    fitted = "catch" if by_effort else "index"
    sd = first_given(nsim, start.get(f"{fitted}_sd"), seen.first_sd(fitted, least=0.05))
    f_per_effort = first_given(nsim, start.get("f_per_effort"), 0.75 * mortality)
    parameters |= {
        "initial_f": Parameter(initial_f, is_depleted, lower=0.0),
        "log_observation_sd": Parameter(np.log(sd), options.estimates_observation_sd),
        "log_f_per_effort": Parameter(np.log(f_per_effort), by_effort),
    }
    if options.process_error:
        parameters["deviations"] = Parameter(np.zeros((nsim, len(seen.year))), yearly=True)
    else:
        parameters["log_process_sd"] = parameters["log_process_sd"]._replace(free=False)
    return parameters
