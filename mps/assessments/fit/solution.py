"""`Solution`: the estimates of a batch, from its last estimates or from fresh starts."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from mps.assessments.fit import newton
from mps.assessments.fit.newton import NO_STEPS, Searcher, SearchResult, Stages
from mps.assessments.fit.problem import OTHER_SPAN, FitProblem
from mps.numerics.arrays import Array

TIE = 1e-4
"""Objectives that differ by less are the same."""

_LARGER_STOCKS = (0.0, 1.0)  # Added to the log of the scale at each fresh start.
_ROUGH, _EXACT = (newton.MOST_STEPS, True), (newton.MOST_STEPS, False)
_COUNTS = [newton.ITERATIONS, newton.EVALUATIONS]


@dataclass(frozen=True)
class Solution:
    """A problem's inputs with the estimates in place, and how the search for them went."""

    problem: FitProblem
    inputs: Array
    reports: Array
    gradients: Array
    scale_error: Array
    rivals: dict[str, Array] = field(default_factory=dict)

    @property
    def converged(self) -> Array:
        """Whether the Hessian is positive definite, and no step limit left the search far off."""
        return self.reports[:, newton.DEFINITE] == 1

    @property
    def estimates(self) -> Array:
        """The parameters, in the order in which `solve` takes them back; NaN if not converged."""
        return np.where(self.converged[:, None], self.inputs[:, : self.gradients.shape[1]], np.nan)

    @functools.cached_property
    def results(self) -> dict[str, Array]:
        return self.problem.tape.evaluate(self.inputs, self.problem.tape.results)

    @functools.cached_property
    def components(self) -> dict[str, Array]:
        return self.problem.tape.evaluate(self.inputs, self.problem.tape.components)

    @functools.cached_property
    def named(self) -> SimpleNamespace:
        """The inputs by name, with an axis for replicates after that of the simulations."""
        nodes = self.problem.tape.inputs
        return SimpleNamespace(**{n: self.inputs.take(at[None], axis=1) for n, at in nodes.items()})

    def rerun(self, result: str, changes: dict[str, float]) -> Array:
        """One result with some inputs changed, and nothing fitted again."""
        tape, inputs = self.problem.tape, self.inputs.copy()
        for name in changes.keys() & tape.inputs.keys():
            inputs[:, tape.inputs[name]] = changes[name]
        return tape.evaluate(inputs, {result: tape.results[result]})[result]

    def errors_of(self, name: str) -> Array:
        """The standard errors of a result or a parameter."""
        return self.standard_errors((self.problem.tape.inputs | self.problem.tape.results)[name])

    def covariance(self, row: int) -> Array:
        """Of one converged fit's parameters; 0 for those that are fixed or at a bound."""
        free = self.problem.each_parameter("estimated")[row] > 0
        limits = [self.problem.each_parameter(side)[row] for side in ("lower", "upper")]
        searcher = Searcher(self.problem.tape, np.array([0]), NO_STEPS)
        searcher(self.inputs[row], free, *limits)
        upper, moves = np.triu(searcher.last.hessian), ~searcher.last.held
        inner, covariance = np.flatnonzero(free)[moves], np.zeros((len(free), len(free)))
        hessian = (upper + np.triu(upper, 1).T)[np.ix_(moves, moves)]
        covariance[np.ix_(inner, inner)] = np.linalg.inv(hessian)
        return covariance

    def standard_errors(self, nodes: Array) -> Array:
        """Of any nodes of the tape, by the delta method."""
        rows = np.flatnonzero(self.converged)
        errors = np.full((len(self.inputs), nodes.size), np.nan)
        if len(rows):
            errors[rows] = _search(self.problem, self.inputs, rows, nodes.ravel(), NO_STEPS).errors
        return errors.reshape(-1, *nodes.shape)


class Staggered:
    """Reads like a `Solution` over the longest span, with NaN before a simulation's first year.

    There is a part for each first year, earliest first. Every part holds the whole batch, and
    has fitted only the simulations that start then.
    """

    def __init__(self, parts: Sequence[Solution]) -> None:
        self.parts, problems = tuple(parts), [part.problem for part in parts]
        self._owner = np.argmax([problem.failure != OTHER_SPAN for problem in problems], axis=0)
        self.problem = dataclasses.replace(
            problems[0],
            series=self._each([problem.series for problem in problems]),
            failure=np.array([p.failure for p in problems])[self._owner, range(len(self._owner))],
        )
        self.reports = self._joined([part.reports for part in parts])
        self.scale_error = self._joined([part.scale_error for part in parts])
        self.converged = self._joined([part.converged for part in parts]) == 1
        self.rivals = self._each([part.rivals for part in parts])

    @property
    def estimates(self) -> Array:
        """Each simulation's come first, as its own part takes them back."""
        return self._joined([part.estimates[:, ::-1] for part in self.parts])[:, ::-1]

    @functools.cached_property
    def results(self) -> dict[str, Array]:
        return self._each([part.results for part in self.parts])

    @functools.cached_property
    def components(self) -> dict[str, Array]:
        return self._each([part.components for part in self.parts])

    @functools.cached_property
    def named(self) -> SimpleNamespace:
        return SimpleNamespace(**self._each([vars(part.named) for part in self.parts]))

    def rerun(self, result: str, changes: dict[str, float]) -> Array:
        return self._joined([part.rerun(result, changes) for part in self.parts])

    def errors_of(self, name: str) -> Array:
        return self._joined([part.errors_of(name) for part in self.parts])

    def _each(self, tables: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
        return {name: self._joined([table[name] for table in tables]) for name in tables[0]}

    def _joined(self, arrays: Sequence[Array]) -> Array:
        """Each simulation's row from its own part. The parts differ only in their early years."""
        whole = np.full(arrays[0].shape, np.nan)
        for number, array in enumerate(arrays):
            ends = [slice(gap, None) for gap in np.subtract(whole.shape, array.shape)]
            whole[self._owner == number, *ends[1:]] = array[self._owner == number]
        return whole


def solve(problem: FitProblem, previous: Array | None = None) -> Solution:
    """Fit every simulation, first from the `estimates` of an earlier fit to fewer years.

    A fit is started afresh if it did not converge, has a penalty or leaves the scale open, until
    two starts end alike.
    """
    fresh = problem.inputs()
    best, pending = _unfitted(problem, fresh), problem.failure == ""
    thorough = _stages(problem)
    starts = [] if previous is None else [(_resumed(problem, fresh, previous), thorough[:1])]
    scale = (np.arange(fresh.shape[1]) == 0) * problem.each_parameter("estimated")[:, :1]
    starts += [(fresh + step * scale, thorough) for step in _LARGER_STOCKS]
    for start, stages in starts:
        if len(rows := np.flatnonzero(pending & ~np.isnan(start[:, 0]))):
            attempt = _search(problem, start, rows, np.array([0]), stages)
            is_repeat = _keep_better(best, attempt, rows)
            penalty = problem.tape.evaluate(best.inputs[rows], problem.tape.components)["penalty"]
            is_sound = (best.scale_error[rows] < 1.0) & ((penalty[:, 0] == 0.0) | is_repeat)
            pending[rows] = ~is_sound
    return best


def search_from(problem: FitProblem, inputs: Array, rows: Array) -> SearchResult:
    """One whole search for each of these rows, with the standard error of the scale."""
    return _search(problem, inputs, rows, np.array([0]), _stages(problem))


def solution_at(problem: FitProblem, inputs: Array) -> Solution:
    """The solution that has these inputs, whether or not they are the best."""
    found = _search(problem, inputs, np.arange(len(inputs)), np.array([0]), NO_STEPS)
    return Solution(problem, found.inputs, found.report, found.gradient, found.errors[:, 0])


def _stages(problem: FitProblem) -> Stages:
    return (_ROUGH, _EXACT) if problem.is_well_conditioned else (_EXACT,)


def _unfitted(problem: FitProblem, inputs: Array) -> Solution:
    reports = np.zeros((len(inputs), newton.REPORT_SIZE))
    reports[:, [newton.OBJECTIVE, newton.MAX_GRADIENT]] = np.nan
    gradients = np.full((len(inputs), len(problem.tape.nudges)), np.nan)
    return Solution(problem, np.full_like(inputs, np.nan), reports, gradients, gradients[:, 0] + 0)


def _search(
    problem: FitProblem, inputs: Array, rows: Array, nodes: Array, stages: Stages
) -> SearchResult:
    """The outcomes for these rows, stacked."""
    free = problem.each_parameter("estimated") > 0
    lower, upper = problem.each_parameter("lower"), problem.each_parameter("upper")
    search = Searcher(problem.tape, nodes, stages)
    outcomes = [search(inputs[row], free[row], lower[row], upper[row]) for row in rows]
    return SearchResult(*map(np.array, zip(*outcomes, strict=True)))


def _keep_better(best: Solution, attempt: SearchResult, rows: Array) -> Array:
    """The lower objective wins, or in a tie the fit that converged. Says which rows tied."""
    old, new = best.reports[rows], attempt.report
    counts = old[:, _COUNTS] + new[:, _COUNTS]
    gain = np.nan_to_num(old[:, newton.OBJECTIVE], nan=np.inf) - new[:, newton.OBJECTIVE]
    tied = np.abs(gain) < TIE
    better = np.where(tied, new[:, newton.DEFINITE] > old[:, newton.DEFINITE], gain > 0)
    best.inputs[rows[better]] = attempt.inputs[better]
    best.reports[rows[better]] = new[better]
    best.gradients[rows[better]] = attempt.gradient[better]
    best.scale_error[rows[better]] = attempt.errors[better, 0]
    best.reports[rows[:, None], _COUNTS] = counts
    return tied


def _resumed(problem: FitProblem, fresh: Array, previous: Array) -> Array:
    """The fresh inputs with each free parameter at its last estimate; NaN if there is none."""
    free = problem.each_parameter("estimated") > 0
    shift = np.full(free.shape, np.nan)
    shared = min(previous.shape[1], free.shape[1])
    shift[:, :shared] = previous[:, :shared] - fresh[:, :shared]
    shift[~free] = np.nan
    for name, parameter in problem.parameters.items():
        if parameter.follows:
            shift[:, problem.tape.inputs[name]] = _held_on(shift[:, problem.tape.inputs[name]])
    resumed = fresh.copy()
    resumed[:, : free.shape[1]] += np.where(free & ~np.isnan(shift), shift, 0.0)
    if "scale_gap" in problem.tape.results:
        gap = problem.tape.evaluate(resumed, {"gap": problem.tape.results["scale_gap"]})["gap"]
        scale = next(iter(problem.parameters.values()))
        resumed[:, 0] = np.clip(resumed[:, 0] + gap, scale.lower, scale.upper)
    resumed[np.isnan(shift[:, 0])] = np.nan
    return resumed


def _held_on(series: Array) -> Array:
    """Each gap filled with the last value before it."""
    latest = np.where(np.isnan(series), 0, np.arange(series.shape[1]))
    return np.take_along_axis(series, np.maximum.accumulate(latest, axis=1), axis=1)
