"""From a model's problems to an `Assessment`, and outside a closed loop to the doubts about it."""

from collections.abc import Sequence

import numpy as np

from mps.assessments.assessment import Assessment, assessment_of
from mps.assessments.fitted import LEAST_FMSY
from mps.assessments.fitting.problem import Problem
from mps.assessments.fitting.restarts import restarted
from mps.assessments.fitting.solution import solve
from mps.assessments.fitting.staggering import Staggered
from mps.assessments.models.terms import MAX_F
from mps.core.circumstances import caution, in_loop
from mps.numerics.arrays import Array


def solved(problems: Sequence[Problem], name: str, previous: Array | None = None) -> Assessment:
    """Fit a batch, which has a problem for each year in which some of its catches start."""
    with np.errstate(all="ignore"):
        parts = [solve(problem, previous) for problem in problems]
        if not in_loop():
            parts = [restarted(part, part.problem.options.further_starts) for part in parts]
    return assessment_of(parts[0] if len(parts) == 1 else Staggered(parts), name)


def caution_of_rivals(fit: Assessment, model: str) -> None:
    """Warn where converged starts disagree, with the figures of the closest contest."""
    if (disagree := fit.minima > 1).any():
        gaps = fit.rival_objective - fit.objective
        row = np.nanargmin(gaps)
        caution(
            disagree,
            f"The starts of {model} ended in {fit.minima[row]:.0f} different minima, and the lowest"
            f" is kept. The next has an objective {gaps[row]:.3g} higher, and a latest spawning"
            f" biomass {fit.rival_ssb[row] / fit.ssb[row, -1]:.3g} times as large",
        )


def caution_of_bounds(fit: Assessment, model: str) -> None:
    """Warn of estimates that are only where their search had to stop."""
    fitted = fit._model("bounds")
    options, highest = fitted.problem.options, fitted.stock.own_rate(MAX_F)
    is_capped = (fit.components["penalty"] > 0) | (np.abs(fit.f / highest - 1) < 1e-6).any(axis=1)
    bounds = {"f is at its cap in some year, whose catch may not all be taken": is_capped}
    if fitted.has_recruits:
        is_extreme = (fit.fmsy < 1.01 * LEAST_FMSY) | (fit.fmsy > 0.999 * fitted.stock.highest_fmsy)
        bounds["fmsy is at the end of its search, so MSY and its levels mean little"] = is_extreme
        bounds["r0 is at a bound of its prior"] = fit.scale_error == 0
        if fitted.problem.parameters["transformed_steepness"].free:
            is_flat = (fit.steepness > 0.999) & (options.stock_recruit == "BH")
            bounds["steepness is at the end of its range"] = is_flat | (fit.steepness < 0.201)
    else:
        bounds["fmsy has fallen to nothing, so MSY means little"] = fit.fmsy < LEAST_FMSY
    for message, where in bounds.items():
        caution(where & fit.converged, f"In the fit of {model}, {message}")
