"""The catch-at-age model with recruits that vary about a mean, and a curve fitted afterwards."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mps.assessments.common.observations import Observations
from mps.assessments.common.recruitment_fit import CurveForm, curve_through
from mps.assessments.fit.problem import FitProblem, Parameter
from mps.assessments.models.catch_at_age.model import AgeDynamics
from mps.assessments.models.catch_at_age.options import CatchAtAge


class FlatCurve(NamedTuple):
    """The same recruitment from any spawners."""

    r0: Any

    def from_spawners(self, ssb: Any) -> Any:
        return 0.0 * ssb + self.r0

    def in_equilibrium(self, ssb_per_recruit: Any) -> Any:
        return self.from_spawners(ssb_per_recruit)


class MeanRecruitDynamics(AgeDynamics):
    """Only the equilibria of a fished stock use the curve that is fitted afterwards."""

    def _curve(self, given: Any, options: Any) -> Any:
        self._form = CurveForm(options.stock_recruit, to_mean=False)
        self._msy_curve: Any = FlatCurve(np.exp(given.log_r0))
        return self._msy_curve

    def _levels(self) -> dict[str, Any]:
        return {"r0": self.curve.r0[0]}

    def after_fit(self, results: Mapping[str, Any]) -> dict[str, Any]:
        pairs, steepness = (results["ssb"], results["recruits"]), np.zeros(len(results["ssb"]))
        fitted = curve_through(*pairs, self.ssb_per_recruit, self._form, Parameter(steepness))
        self._msy_curve = fitted[0]
        return {}

    def equilibrium(self, f: Any) -> dict[str, Any]:
        sums = super().equilibrium(f)
        return sums | {"recruits": self._msy_curve.in_equilibrium(sums["ssb"])}

    def unfished_equilibrium(self) -> dict[str, Any]:
        return super().equilibrium(0.0)


@dataclass(frozen=True, kw_only=True)
class MeanRecruitment(CatchAtAge):
    """SCA without a stock-recruit curve: every cohort deviates from one mean, `r0`.

    A curve is then fitted to the estimated spawners and recruits, for the MSY levels alone. The
    unfished levels and projections are those of mean recruitment.
    """

    early_deviations: str | int = "all"
    late_deviations: str | int = 0
    common_deviations: str | int = "comp50"

    dynamics = MeanRecruitDynamics
    starts = tuple(name for name in CatchAtAge.starts if name != "steepness")
    priors = tuple(name for name in CatchAtAge.priors if name != "steepness")

    @property
    def label(self) -> str:
        return "SCA2"

    @property
    def needs(self) -> tuple[str, ...]:
        return tuple(name for name in super().needs if name != "steepness")

    def idle(self) -> dict[str, str]:
        return super().idle() | {
            "fix_steepness": "steepness is always fitted afterwards",
            "common_deviations": "early_deviations and late_deviations say which are estimated",
        }

    def posed(self, seen: Observations) -> FitProblem:
        problem = super().posed(dataclasses.replace(seen, data=seen.data.replace(steepness=None)))
        del problem.parameters["transformed_steepness"]
        return problem
