"""The catch-at-age model with mean recruitment, with a changing M, and on catches alone."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mps.assessments.arguments import Entries
from mps.assessments.common.dynamics import CurveForm, State, curve_through
from mps.assessments.common.fit import FitProblem, Parameter, Start
from mps.assessments.common.likelihood import normal, sigmoid
from mps.assessments.common.observations import Observations, first_given, maturity_ages, schedules
from mps.assessments.common.options import AgeOptions, recruitment_parameters, settled
from mps.assessments.models.catch_at_age.model import (
    AgeDynamics,
    UnevenAges,
    age_classes,
    objective,
)
from mps.assessments.models.catch_at_age.options import CatchAtAge, Samples, selection_parameter
from mps.core.errors import InputError, warn
from mps.numerics.arrays import Array
from mps.numerics.autodiff.tape import joined, total

_USUAL_BOUNDS = (0.75, 1.25)
_HALVINGS = 14
_INDEX_SD = 0.01
_MOST_AGES = 500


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

    label = "SCA2"
    dynamics = MeanRecruitDynamics
    starts = tuple(name for name in CatchAtAge.starts if name != "steepness")
    priors = tuple(name for name in CatchAtAge.priors if name != "steepness")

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


class WalkDynamics(AgeDynamics):
    """The curve is set at the first year's M. Equilibria are at that of the reference years."""

    def __init__(self, given: Any, options: Any) -> None:
        super().__init__(given, options)
        self._step_sd = options.start.get("mortality_sd", 0.05)
        self._reference = self.mortality

    def walk(self, given: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        terms = total(normal(given.mortality_deviations, self._step_sd))
        return {"mortality": self._yearly(given)[:-1]}, {"mortality": terms}

    def _yearly(self, given: Any) -> Any:
        low, high = given.mortality_bounds[:1], given.mortality_bounds[1:]
        first = np.log((self.mortality - low) / (high - self.mortality))
        return low + (high - low) * sigmoid(joined(first, given.mortality_deviations).cumsum(-1))

    def reported(self, given: Any, numbers: Any) -> dict[str, Any]:
        yearly, chosen = self._yearly(given), given.is_reference
        mean = total(chosen * yearly[:-1]) / np.maximum(total(chosen), 1.0)
        reference = np.where(total(chosen) > 0.0, mean, yearly[-2:-1])
        unfished = self.under(reference).equilibrium(0.0)
        r0 = unfished["recruits"]
        return self.under(yearly[:, None]).reported(given, numbers) | {
            "yearly_mortality": yearly,
            "natural_mortality": reference[0],
            "r0": r0[0],
            "steepness": (self.curve.from_spawners(0.2 * r0 * unfished["ssb"]) / r0)[0],
        }

    def after_fit(self, results: Mapping[str, Any]) -> dict[str, Any]:
        self.mortality = results["yearly_mortality"][:, -1, None, None]
        self._reference = results["natural_mortality"][:, None, None]
        return {}

    def equilibrium(self, f: Any) -> dict[str, Any]:
        return self.under(self._reference).equilibrium(f)


class DensityDynamics(AgeDynamics):
    """M rises in a straight line from its lower bound, unfished, to its upper at no biomass."""

    def __init__(self, given: Any, options: Any) -> None:
        super().__init__(given, options)
        self._highest = given.mortality_bounds[..., 1:]
        self._b0 = self.curve.r0 * total(self.survivorship(0.0) * self.weight)

    def _mortality_at(self, biomass: Any) -> Any:
        lost = np.minimum(np.maximum(1.0 - biomass / self._b0, 0.0), 1.0)
        return self.mortality + (self._highest - self.mortality) * lost

    def _with(self, numbers: Any) -> AgeDynamics:
        return self.under(self._mortality_at(total(numbers * self.weight)))

    def _settled(self, f: Any) -> AgeDynamics:
        """At the M whose equilibrium biomass gives that same M.

        The bracket is halved, and then crossed by a straight line, which carries the derivatives.
        """
        if isinstance(f, float) and f == 0:
            return self.under(self.mortality)

        def excess(mortality: Any) -> Any:
            steady = self.under(mortality)
            alive = steady.survivorship(f)
            recruits = self.curve.in_equilibrium(total(alive * self.fecundity))
            return self._mortality_at(recruits * total(alive * self.weight)) - mortality

        low, width = self.mortality, self._highest - self.mortality
        for _ in range(_HALVINGS):
            width = 0.5 * width
            low = low + (excess(low + width) > 0.0) * width
        above, below = excess(low), excess(low + width)
        root = low + width * above / np.maximum(above - below, 1e-30)
        return self.under(np.where(f > 0.0, root, self.mortality))

    def fish(self, numbers: Any, f: Any) -> tuple[Any, Any]:
        return self._with(numbers).fish(numbers, f)

    def describe(self, state: State) -> dict[str, Any]:
        return self._with(state[0]).describe(state)

    def survivorship(self, f: Any) -> Any:
        return self._settled(f).survivorship(f)

    def equilibrium(self, f: Any) -> dict[str, Any]:
        return self._settled(f).equilibrium(f)

    def reported(self, given: Any, numbers: Any) -> dict[str, Any]:
        yearly = self._with(numbers).mortality[:, 0]
        return super().reported(given, numbers) | {"yearly_mortality": yearly}


@dataclass(frozen=True, kw_only=True)
class _MovingMortality(CatchAtAge):
    mortality_bounds: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mortality_bounds and len(set(self.mortality_bounds)) == 1:
            raise InputError(f"mortality_bounds are {self.mortality_bounds}; they must differ.")

    def bounds(self, seen: Observations) -> Array:
        """By (sim, 2)."""
        data = seen.data
        if self.mortality_bounds:
            return np.tile(self.mortality_bounds, (data.nsim, 1))
        usual = first_given(data.nsim, data.natural_mortality, self.mortality(data))
        return np.outer(usual, _USUAL_BOUNDS)


@dataclass(frozen=True, kw_only=True)
class WalkingMortality(_MovingMortality):
    """SCA with a natural mortality that takes a random walk within its bounds.

    Reference points are at the mean M of the `reference_years`, by default the last. The TAC and
    projections use the M of the year after the last.
    """

    reference_years: Any = None

    label = "SCA_RWM"
    dynamics = WalkDynamics
    starts = (*CatchAtAge.starts, "mortality_sd")

    def posed(self, seen: Observations) -> FitProblem:
        problem, bounds, first = super().posed(seen), self.bounds(seen), self.mortality(seen.data)
        is_within = (bounds[:, 0] < first) & (first < bounds[:, 1])
        seen.fail(~is_within, "natural_mortality must lie between the mortality_bounds")
        steps = np.zeros(problem.series["catch"].shape)
        problem.known["mortality_bounds"] = bounds
        problem.series["is_reference"] = steps + self._is_reference(seen.year)
        problem.parameters["mortality_deviations"] = Parameter(steps, yearly=True)
        return problem

    def _is_reference(self, year: Array) -> Array:
        stated, numbers = self.reference_years or (), np.arange(1, len(year) + 1)
        if not np.isin(stated, [year, numbers]).all():
            raise InputError(
                f"reference_years are {stated}; each must be a year from {year[0]} to {year[-1]},"
                f" or its number from 1 to {len(year)}."
            )
        return np.isin(year if np.isin(stated, year).all() else numbers, stated)


@dataclass(frozen=True, kw_only=True)
class DensityMortality(_MovingMortality):
    """SCA with a natural mortality that rises as the stock falls.

    M = low + (high - low) max(0, 1 - B / B0), between the `mortality_bounds`, in projections and
    equilibria too. The cohorts born before the first year have no deviations.
    """

    label = "SCA_DDM"
    dynamics = DensityDynamics
    priors = tuple(name for name in CatchAtAge.priors if name != "natural_mortality")

    def idle(self) -> dict[str, str]:
        return super().idle() | {"start.natural_mortality": "the mortality_bounds set M"}

    def deviations(self, samples: Samples) -> dict[str, Parameter]:
        usual = super().deviations(samples)
        early = usual["early_deviations"]
        return usual | {"early_deviations": early._replace(free=np.zeros_like(early.free))}

    def posed(self, seen: Observations) -> FitProblem:
        problem, bounds = super().posed(seen), self.bounds(seen)
        problem.known["mortality_bounds"] = bounds
        problem.parameters["log_natural_mortality"] = Parameter(np.log(bounds[:, 0]), free=False)
        return problem


@dataclass(frozen=True, kw_only=True)
class CatchOnly(AgeOptions):
    """Simple Stock Synthesis: the unfished recruitment that the catches bring to a depletion.

    It is `SCA_Pope` without deviations, indices or samples, and with selection like maturity.
    `depletion` is the biomass of the last year over that of the first; None takes the data's.
    """

    depletion: float | None = 0.4
    indices: Any = settled(("B",))
    weights: Any = settled(Entries())
    fix_steepness: bool = settled(True)
    fix_process_sd: bool = settled(True)

    label = "SSS"
    dynamics = UnevenAges
    starts = ("r0", "steepness", "natural_mortality", "selection")
    priors = ("r0", "steepness", "natural_mortality")
    catch_equation = "Pope"
    selection = "logistic"
    process_error = False
    sampled = ()

    @property
    def needs(self) -> tuple[str, ...]:
        needs = tuple(name for name in super().needs if name not in ("index", "max_age"))
        return (*needs, "depletion") if self.depletion is None else needs

    @property
    def further_starts(self) -> tuple[Start, ...]:
        return Start({"log_r0": -1.0}), Start(from_best=True)

    def posed(self, seen: Observations) -> FitProblem:
        data, mortality = seen.data, self.mortality(seen.data)
        oldest = _life_span(seen, first_given(data.nsim, data.natural_mortality, mortality))
        known = age_classes(oldest) | schedules(seen, oldest)
        weight = known["weight"]
        known |= {
            "index_pattern": weight[:, None],
            "index_share": 0.0 * weight[:, None],
            "index_weight": self.index_weights(data),
            "initial_f": np.zeros(data.nsim),
            **dict.fromkeys(("early_deviations", "early_on"), np.zeros(weight[:, 1:].shape)),
        }
        alive = np.exp(-mortality[:, None] * known["age_class"]) * known["is_used"]
        r0 = seen.ample_biomass(mortality) / UnevenAges.total(alive * weight)[:, 0]
        age50, age95 = maturity_ages(data, oldest)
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
