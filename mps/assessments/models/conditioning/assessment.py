"""`RCM_assess`: the conditioning model as an assessment of one fleet's `Data`."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from mps.assessments.arguments import Entries
from mps.assessments.common.fit import FitProblem
from mps.assessments.common.likelihood import SMALLEST
from mps.assessments.common.observations import Observations, counts_numbers, schedules
from mps.assessments.common.options import AgeOptions, recruitment_parameters, settled
from mps.assessments.models.catch_at_age.options import age_samples, index_patterns, sample_series
from mps.assessments.models.conditioning.data import INDEX_CURVES, ConditioningData, blank_arrays
from mps.assessments.models.conditioning.options import Conditioning, with_selection_maps
from mps.assessments.models.conditioning.problem import LifeHistory, posed
from mps.numerics.streams import log_sd

_WEIGHTS = {"index": "index", "ages": "catch_at_age", "catch": "catch"}
_LEAST_CATCH_SD = 0.01


@dataclass(frozen=True, kw_only=True)
class ConditionedAssessment(AgeOptions):
    """The model of `mse.condition`, fitted to one fleet's catch, indices and age samples.

    It estimates unfished recruitment, selection at age, and each year's F and recruitment.
    """

    selectivity: str = "logistic"
    age_sample_size: float = 50
    fix_steepness: bool = settled(True)
    fix_process_sd: bool = settled(True)

    label = "RCM_assess"
    weighted = tuple(_WEIGHTS)

    def posed(self, seen: Observations) -> FitProblem:
        data = self._data(seen)
        form = Conditioning(
            selectivity=(f"{self.selectivity.removesuffix('_age')}_age",),
            index_selectivity=tuple(INDEX_CURVES.get(which, "stated") for which in self.indices),
            weights=Entries({_WEIGHTS[name]: each for name, each in self.weights.items()}),
            prior=self.prior,
            stock_recruit=self.stock_recruit,
            samples=(("catch_at_age", 0),),
            is_nudged=True,
        )
        life = self._life_history(seen, data.ages - 1)
        problem = posed(with_selection_maps(form, data.ages), data, life)
        series = problem.series | {"age_counts": data["catch_at_age"][:, :, 0]}
        return dataclasses.replace(problem, series=series, failure=seen.failure)

    def _data(self, seen: Observations) -> ConditioningData:
        ages, series = age_samples(seen, self.label, None), seen.common_series(self.indices)
        seen.caution_of_floor("catch_cv", catch_cv := seen.series("catch_cv"), _LEAST_CATCH_SD)
        size = sample_series(seen, "age", ages, self.age_sample_size)["age_sample_size"]
        age = np.tile(np.arange(ages.shape[2]), (len(ages), 1))
        unweighted = dict.fromkeys(("weight", "maturity"), np.ones(age.shape))
        patterns = index_patterns(seen.data, self.indices, unweighted, age)["index_pattern"]
        arrays = blank_arrays(len(seen.year), ages.shape[2], 1, len(self.indices), 0) | {
            "catch": np.maximum(series["catch"], SMALLEST)[..., None],
            "catch_sd": np.fmax(log_sd(catch_cv), _LEAST_CATCH_SD)[..., None],
            "catch_at_age": ages[:, :, None],
            "catch_at_age_size": size[..., None],
            "index": series["index"] * series["index_seen"],
            "index_sd": series["index_sd"],
            "index_units": 1.0 - counts_numbers(seen.data, self.indices),
            "index_selection": patterns,
        }
        names = tuple(map(str, self.indices))
        return ConditioningData(arrays, seen.year, ("fleet",), names, np.empty(0))

    def _life_history(self, seen: Observations, oldest: int) -> LifeHistory:
        data, years = seen.data, len(seen.year) + 1
        by_age = schedules(seen, oldest, rescaled=False)
        parameters = recruitment_parameters(seen, self, 2 * seen.mean_catch)
        starts = {name: parameter.start for name, parameter in parameters.items()}
        weight = by_age["weight"][:, None].repeat(years, axis=1)
        maturity = by_age["maturity"][:, None].repeat(years, axis=1)
        ones, x = np.ones(data.nsim), np.exp(starts["transformed_steepness"])
        return LifeHistory(
            mortality=np.broadcast_to(self.mortality(data)[:, None, None], weight.shape),
            length=np.ones_like(weight),
            length_sd=np.ones_like(weight),
            weight=weight,
            maturity=maturity,
            fecundity=weight * maturity,
            linf=ones,
            steepness=0.2 + (x if self.stock_recruit == "Ricker" else 0.8 * x / (1.0 + x)),
            process_sd=np.exp(starts["log_process_sd"]),
            spawning_time=0.0 * ones,
            maturity_age=0.0 * ones,
            r0=np.exp(starts["log_r0"]),
            selection=np.full((data.nsim, 3), 0.5),
        )
