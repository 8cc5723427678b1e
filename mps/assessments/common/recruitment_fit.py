"""A stock-recruit curve through the spawners and recruits of a model fitted without one."""

from typing import Any, NamedTuple

import numpy as np

from mps.assessments.common.dynamics import fitted_curve
from mps.assessments.common.likelihood import normal
from mps.assessments.fit.problem import FitProblem, Parameter
from mps.assessments.fit.solution import solve
from mps.biology.recruitment import AlphaBetaCurve
from mps.numerics.arrays import Array
from mps.numerics.autodiff.tape import Terms
from mps.numerics.autodiff.tracing import total

_FARTHEST = 12.0  # Of the transformed steepness, where the curve is as good as flat or straight.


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
    series = {
        "ssb": np.where(is_pair, ssb, 1.0),
        "log_recruits": log_recruits,
        "is_pair": is_pair,
    }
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
