"""What is asked of a model's dynamics, and the stock-recruit curve that most of them have.

The dynamics are written once. They run on traced arrays in a fit, and on (sim, replicate, entry)
arrays for reference points and projections; a single value has a last axis of length 1.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mps.assessments.common.fit import FitProblem, Parameter, solve
from mps.assessments.common.likelihood import MAX_F, logit, normal, sigmoid
from mps.biology.recruitment import AlphaBetaCurve
from mps.numerics.arrays import Array
from mps.numerics.autodiff.tape import Terms, joined, total

State = Sequence[Any]
_FARTHEST = 12.0  # Of the transformed steepness, where the curve is as good as flat or straight.
_LEVELS = ("r0", "steepness", "plateau", "hinge", "smoothness")


class StockDynamics:
    """A model's dynamics at given parameters. A state describes the start of a year."""

    harvest_rates = False
    """Whether F stands for the share of the vulnerable biomass that is taken."""
    corrected = True
    """Whether the TAC comes from the model's own catch equation."""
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
        """The TAC for a target F. SAMtool may ignore the year's production and natural deaths."""
        if not self.corrected:
            return self.describe(state)["vulnerable_biomass"] * -np.expm1(-f)
        return self.catch(state, np.minimum(f, self.own_rate(MAX_F)))

    def own_rate(self, f: Any) -> Any:
        """An instantaneous rate in the model's own terms."""
        return -np.expm1(-f) if self.harvest_rates else f


class BiomassDynamics(StockDynamics):
    """A stock whose biomass is all mature and all vulnerable, and comes first in the state."""

    def describe(self, state: State) -> dict[str, Any]:
        return dict.fromkeys(("biomass", "ssb", "vulnerable_biomass"), state[0])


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


def transformed_steepness(steepness: Array, kind: str) -> Array:
    """On the scale of the search."""
    return np.log(steepness - 0.2) if kind == "Ricker" else logit((steepness - 0.2) / 0.8)


def curve_levels(curve: Any) -> dict[str, Any]:
    """What a fit reports of its stock-recruit curve, whichever kind that is."""
    return {name: getattr(curve, name)[0] for name in _LEVELS if hasattr(curve, name)}


class CurveForm(NamedTuple):
    """A curve is fitted to the median of recruitment, by least squares, or else to its mean."""

    stock_recruit: str
    to_mean: bool


def curve_through(
    ssb: Array, recruits: Array, ssb_per_recruit: Array, form: CurveForm, steepness: Parameter
) -> tuple[AlphaBetaCurve, Array]:
    """The curve for pairs by (sim, year), some of them NaN; and the sd of its log residuals."""
    is_pair = (ssb > 0) & (recruits > 0)
    log_recruits = np.log(np.where(is_pair, recruits, 1.0))
    mean = log_recruits.cumsum(axis=1)[:, -1] / is_pair.sum(axis=1)  # In order, whatever the gaps.
    parameters = {
        "log_r0": Parameter(mean),
        "transformed_steepness": steepness._replace(lower=-_FARTHEST, upper=_FARTHEST),
    }
    series = {"ssb": np.where(is_pair, ssb, 1.0), "log_recruits": log_recruits, "is_pair": is_pair}
    failure = np.where(is_pair.sum(axis=1) > 1, "", "there are too few recruits for a curve")
    known, year = {"ssb_per_recruit": ssb_per_recruit.ravel()}, np.arange(ssb.shape[1])
    found = solve(FitProblem(_objective, form, year, parameters, known, series, failure))
    return fitted_curve(found.named, form.stock_recruit, ssb_per_recruit), found.results["sd"]


def _objective(given: Any, form: CurveForm) -> Terms:
    curve = fitted_curve(given, form.stock_recruit, given.ssb_per_recruit)
    residuals = given.is_pair * (given.log_recruits - np.log(curve.from_spawners(given.ssb)))
    variance = total(np.square(residuals)) / total(given.is_pair) + 1e-12  # A fit can be exact.
    sd = variance**0.5
    fit = normal(residuals + 0.5 * variance * float(form.to_mean), sd)
    components = {"recruits": total(given.is_pair * fit), "penalty": 0.0 * sd}
    return Terms(components, {"sd": sd[0]}, {})
