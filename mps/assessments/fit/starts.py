"""Looks for a lower minimum than a solution's, from the further starts that its model names."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mps.assessments.fit import newton
from mps.assessments.fit.newton import SearchResult
from mps.assessments.fit.problem import FitProblem
from mps.assessments.fit.solution import TIE, Solution, search_from
from mps.numerics.arrays import Array
from mps.numerics.streams import Streams

_MOST_ROUNDS = 6
_SPIKE = 1e-4  # A smaller error of the scale marks a crashing stock or a vanishing variance.
_DISTINCT = 0.01  # Minima differ by this much, in the objective and in the log of the latest SSB.


class Start(NamedTuple):
    """The usual start, or the best fit so far, with some changes.

    `shifts` are added to the estimated parameters that they name, and normal draws with the sd
    `jitter` to all. From there the search may first go to the optimum of a `simpler` problem.
    """

    shifts: Mapping[str, Any] = {}
    jitter: float = 0.0
    simpler: Callable[[FitProblem], FitProblem] | None = None
    from_best: bool = False


def without_deviations(problem: FitProblem) -> FitProblem:
    """The same problem with no process error."""
    held = {
        name: parameter._replace(free=False)
        for name, parameter in problem.parameters.items()
        if name.endswith("deviations") or name == "log_process_sd"
    }
    return dataclasses.replace(problem, parameters=problem.parameters | held)


def restarted(first: Solution, starts: Sequence[Start]) -> Solution:
    """The lowest minimum that any start reaches, with a count of the minima and the next best.

    Starts from the best fit are tried again for as long as they improve it.
    """
    problem, rows = first.problem, np.flatnonzero(first.problem.failure == "")
    arrays = (first.inputs, first.reports, first.gradients, first.scale_error[:, None])
    best = SearchResult(*(each.copy() for each in arrays))
    minima = [_minima(problem, best, np.arange(len(best.inputs)))]
    for cycle in range(_MOST_ROUNDS):
        improved = np.zeros(len(best.inputs), bool)
        for number, start in enumerate(starts if len(rows) else ()):
            if start.from_best or cycle == 0:
                origin = best.inputs if start.from_best else problem.inputs()
                attempt = _attempt(problem, start, origin, rows, f"start {number} of {cycle}")
                minima.append(_minima(problem, attempt, rows))
                improved[_keep_lower(best, attempt, rows)] = True
        rows = np.flatnonzero(improved)
    solution = Solution(problem, best.inputs, best.report, best.gradient, best.errors[:, 0])
    return dataclasses.replace(solution, rivals=_rivals(solution, np.stack(minima, axis=1)))


def _attempt(
    problem: FitProblem, start: Start, origin: Array, rows: Array, name: str
) -> SearchResult:
    free = problem.each_parameter("estimated") > 0
    # The same draws for every simulation, so that a fit depends on its own data alone.
    move = start.jitter * Streams(1, np.array([0])).normal(name, free.shape[1])[0]
    for parameter, shift in start.shifts.items():
        move[problem.tape.inputs[parameter]] += shift
    inputs, limits = origin.copy(), map(problem.each_parameter, ("lower", "upper"))
    parameters = inputs[:, : free.shape[1]]
    parameters[free] = np.clip(parameters + move, *limits)[free]
    if start.simpler:
        inputs[rows] = search_from(start.simpler(problem), inputs, rows).inputs
    return search_from(problem, inputs, rows)


def _is_minimum(outcome: SearchResult) -> Array:
    error = outcome.errors[:, 0]  # It is 0 for a scale that is held at its bound.
    return (outcome.report[:, newton.DEFINITE] == 1) & ((error > _SPIKE) | (error == 0))


def _keep_lower(best: SearchResult, attempt: SearchResult, rows: Array) -> Array:
    """Take each minimum that is lower, or as low where there was none. Says in which rows."""
    old = best.report[rows]
    gain = np.nan_to_num(old[:, newton.OBJECTIVE], nan=np.inf) - attempt.report[:, newton.OBJECTIVE]
    is_lower = _is_minimum(attempt) & (gain > np.where(old[:, newton.DEFINITE] == 1, TIE, -TIE))
    for kept, new in zip(best, attempt, strict=True):
        kept[rows[is_lower]] = new[is_lower]
    return rows[is_lower]


def _minima(problem: FitProblem, outcome: SearchResult, rows: Array) -> Array:
    """By sim: the objective, the latest SSB and the penalty; NaN where no minimum was reached."""
    tape, found = problem.tape, np.full((len(problem.failure), 3), np.nan)
    nodes = {"ssb": tape.results["ssb"][-1:], "penalty": tape.components["penalty"]}
    values = [outcome.report[:, newton.OBJECTIVE], *tape.evaluate(outcome.inputs, nodes).values()]
    counts = _is_minimum(outcome) & (outcome.errors[:, 0] < 1.0)
    found[rows[counts]] = np.column_stack(values)[counts]
    return found


def _rivals(solution: Solution, minima: Array) -> dict[str, Array]:
    """A worse minimum that cannot supply the catches is no rival to a fit that can."""
    rivals = np.full((len(minima), 3), np.nan)
    for row in np.flatnonzero(solution.converged):
        kept = [(solution.reports[row, newton.OBJECTIVE], solution.results["ssb"][row, -1])]
        found = minima[row, ~np.isnan(minima[row, :, 0])]
        if solution.components["penalty"][row, 0] == 0:
            found = found[found[:, 2] == 0]
        for objective, ssb, _ in sorted(found.tolist()):
            gaps = [(objective - other, np.log(ssb / level)) for other, level in kept]
            if (np.abs(gaps).max(axis=1) > _DISTINCT).all():
                kept.append((objective, ssb))
        rivals[row] = len(kept), *(kept[1] if len(kept) > 1 else (np.nan, np.nan))
    return dict(zip(("minima", "rival_objective", "rival_ssb"), rivals.T, strict=True))
