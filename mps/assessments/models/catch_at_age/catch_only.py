"""Simple Stock Synthesis (Cope 2013): the catch-at-age model on catches and a stated depletion."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.arguments import Entries
from mps.assessments.common import life_history
from mps.assessments.common.observations import Observations, first_given
from mps.assessments.common.options import RecruitmentOptions, recruitment_parameters, settled
from mps.assessments.fit.problem import FitProblem
from mps.assessments.fit.starts import Start
from mps.assessments.models.catch_at_age.model import UnevenAges, age_classes, objective
from mps.assessments.models.catch_at_age.options import selection_parameter
from mps.core.user_warnings import warn
from mps.numerics.arrays import Array

_INDEX_SD = 0.01
_MOST_AGES = 500


@dataclass(frozen=True, kw_only=True)
class CatchOnly(RecruitmentOptions):
    """Simple Stock Synthesis: the unfished recruitment that the catches bring to a depletion.

    It is `SCA_Pope` without deviations, indices or samples, and with selection like maturity.
    `depletion` is the biomass of the last year over that of the first; None takes the data's.
    """

    depletion: float | None = 0.4
    indices: Any = settled(("B",))
    weights: Any = settled(Entries())
    fix_steepness: bool = settled(True)
    fix_process_sd: bool = settled(True)

    dynamics = UnevenAges
    starts = ("r0", "steepness", "natural_mortality", "selection")
    priors = ("r0", "steepness", "natural_mortality")
    catch_equation = "Pope"
    selection = "logistic"
    process_error = False
    sampled = ()

    @property
    def label(self) -> str:
        return "SSS"

    @property
    def needs(self) -> tuple[str, ...]:
        needs = [name for name in super().needs if name not in ("index", "max_age")]
        needs += ["maturity_l95"] + ["steepness"] * ("steepness" not in self.start | self.prior)
        return (*needs, *["depletion"] * (self.depletion is None))

    @property
    def further_starts(self) -> tuple[Start, ...]:
        return Start({"log_r0": -1.0}), Start(from_best=True)

    def idle(self) -> dict[str, str]:
        return {}

    def posed(self, seen: Observations) -> FitProblem:
        data, mortality = seen.data, self.mortality(seen.data)
        oldest = _life_span(seen, first_given(data.nsim, data.natural_mortality, mortality))
        life_history.caution_of_maturity(seen, oldest, "maturity_l50", "maturity_l95")
        known = age_classes(oldest)
        weight = life_history.weight_at(data, known["age_class"])
        known |= {
            "weight": weight,
            "maturity": life_history.maturity_at_age(data, oldest),
            "index_pattern": weight[:, None],
            "index_share": 0.0 * weight[:, None],
            "index_weight": self.index_weights(data),
            "initial_f": np.zeros(data.nsim),
            **dict.fromkeys(("early_deviations", "early_on"), np.zeros(weight[:, 1:].shape)),
        }
        alive = np.exp(-mortality[:, None] * known["age_class"]) * known["is_used"]
        r0 = seen.ample_biomass(mortality) / UnevenAges.total(alive * weight)[:, 0]
        age50, age95 = life_history.maturity_ages(data, oldest)
        full = np.minimum(age95, 0.74 * oldest)
        selection = selection_parameter(self, oldest, full, age95 - age50, np.ones(data.nsim))
        parameters = recruitment_parameters(seen, self, r0)
        parameters["selection_shape"] = selection._replace(free=False)
        depletion = first_given(data.nsim, self.depletion, data.depletion)
        seen.fail(~(depletion > 0), "depletion must be above 0")
        catch = np.maximum(seen.series("catch"), 0.0)
        series = {"catch": catch, "deviations": 0.0 * catch, "deviation_on": 0.0 * catch}
        series |= _index(depletion, len(seen.year))
        return FitProblem(objective, self, seen.year, parameters, known, series, seen.failure)

    def shortened(self, problem: FitProblem, years: int) -> FitProblem:
        """Each peel ends at the same depletion."""
        peel = problem.shortened(years)
        index = _index(problem.series["index"][:, -1, 0], len(peel.year))
        return dataclasses.replace(peel, series=peel.series | index)

    def warn_of(self, fit: Any) -> None:
        if (np.abs(np.log(fit.index / fit.observed_index)) > _INDEX_SD).any():
            warn(
                "In some fits of SSS the catches do not bring the stock to the stated depletion,"
                " so the advice rests on another; see b_b0."
            )


def _life_span(seen: Observations, mortality: Array) -> Array:
    """The age that one fish in a hundred reaches, and at least 2."""
    oldest = np.floor(math.log(100.0) / mortality)
    seen.fail(
        (mortality > 0) & (oldest > _MOST_AGES),
        f"natural_mortality is so low that fish outlive {_MOST_AGES} years",
    )
    return np.where((oldest > 2) & (oldest <= _MOST_AGES), oldest, 2).astype(int)


def _index(depletion: Array, years: int) -> dict[str, Array]:
    """Of total biomass: 1 in the first year, and the depletion in the last."""
    index = np.ones((len(depletion), years, 1))
    is_seen = np.zeros(index.shape, bool)
    index[:, -1, 0], is_seen[:, [0, -1]] = depletion, True
    return {"index": index, "index_seen": is_seen, "index_sd": np.full(index.shape, _INDEX_SD)}
