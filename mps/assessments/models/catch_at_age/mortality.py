"""The catch-at-age model with a natural mortality that takes a random walk, or follows biomass."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.common.dynamics import State
from mps.assessments.common.likelihood import normal, sigmoid
from mps.assessments.common.observations import Observations, first_given
from mps.assessments.fit.problem import FitProblem, Parameter
from mps.assessments.models.catch_at_age.model import AgeDynamics
from mps.assessments.models.catch_at_age.options import CatchAtAge, Samples
from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mps.numerics.autodiff.tracing import joined, total

_USUAL_BOUNDS = (0.75, 1.25)
_HALVINGS = 14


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

    dynamics = WalkDynamics
    starts = (*CatchAtAge.starts, "mortality_sd")

    @property
    def label(self) -> str:
        return "SCA_RWM"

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

    dynamics = DensityDynamics
    priors = tuple(name for name in CatchAtAge.priors if name != "natural_mortality")

    @property
    def label(self) -> str:
        return "SCA_DDM"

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
