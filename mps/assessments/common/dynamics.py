"""What reference points, control rules and projections ask of a model's dynamics.

The dynamics are written once. They run on traced arrays in a fit, and on (sim, replicate, entry)
arrays for reference points and projections; a single value has a last axis of length 1.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from mps.assessments.common.likelihood import MAX_F, sigmoid
from mps.biology.recruitment import AlphaBetaCurve
from mps.numerics.autodiff.tracing import joined

State = Sequence[Any]


class StockDynamics:
    """A model's dynamics at given parameters. A state describes the start of a year."""

    harvest_rates = False
    """Whether F stands for the share of the vulnerable biomass that is taken."""
    highest_fmsy: float
    """Where the search for FMSY ends, in a model that has an `equilibrium`."""
    state_names: ClassVar[tuple[str, ...]]
    """The results of the fit that make up the state after its last year."""
    unfished: dict[str, float]
    """The inputs under which the fitted years run again without fishing; none if they cannot."""

    def after_fit(self, results: Mapping[str, Any]) -> dict[str, Any]:
        """Take up what rests on the fit's results, and give any further fields, by (sim, ...)."""
        return {}

    def catch(self, state: State, f: Any) -> Any:
        """The weight caught in a year."""
        raise NotImplementedError

    def advance(self, state: State, f: Any, multiplier: Any) -> State:
        """Next year's state, with its process error."""
        raise NotImplementedError

    def disturbed(self, state: State, multiplier: Any) -> State:
        """The state with this year's process error."""
        raise NotImplementedError

    def describe(self, state: State) -> dict[str, Any]:
        """The biomasses and numbers, under the names of an assessment's series."""
        raise NotImplementedError

    def surveyed(self, state: State) -> Any:
        """What each index is proportional to."""
        raise NotImplementedError

    def equilibrium(self, f: Any) -> dict[str, Any]:
        """`recruits`, and for each of them the `catch` and what `describe` gives."""
        raise NotImplementedError

    def unfished_equilibrium(self) -> dict[str, Any]:
        return self.equilibrium(0.0)

    def projected(self, state: State, f: Any, year: int) -> dict[str, Any]:
        """What a projection reports of one of its years, counted from 0."""
        return self.describe(state) | {"f": f, "catch": self.catch(state, f)}

    def advised_catch(self, state: State, f: Any) -> Any:
        """The TAC for a target F."""
        return self.catch(state, np.minimum(f, self.own_rate(MAX_F)))

    def own_rate(self, f: Any) -> Any:
        """An instantaneous rate in the model's own terms."""
        return -np.expm1(-f) if self.harvest_rates else f


class BiomassDynamics(StockDynamics):
    """A stock whose biomass is all mature and all vulnerable, and comes first in the state."""

    corrected: bool

    def describe(self, state: State) -> dict[str, Any]:
        return dict.fromkeys(("biomass", "ssb", "vulnerable_biomass"), state[0])

    def advised_catch(self, state: State, f: Any) -> Any:
        """SAMtool ignores production and natural deaths within the year."""
        return super().advised_catch(state, f) if self.corrected else state[0] * -np.expm1(-f)


def per_recruit(log_survival: Any, plus_group: bool = True) -> Any:
    """The numbers at age for each recruit, in equilibrium."""
    alive = np.exp(log_survival.cumsum(axis=-1) - log_survival)
    if not plus_group:
        return alive
    return joined(alive[..., :-1], alive[..., -1:] / (1.0 - np.exp(log_survival[..., -1:])))


def fitted_curve(given: Any, kind: str, unfished_ssb_per_recruit: Any) -> AlphaBetaCurve:
    """The stock-recruit curve that a model's parameters describe."""
    r0, is_ricker, x = np.exp(given.log_r0), kind == "Ricker", given.transformed_steepness
    steepness = 0.2 + (np.exp(x) if is_ricker else 0.8 * sigmoid(x))
    return AlphaBetaCurve(r0, steepness, unfished_ssb_per_recruit, is_ricker)
