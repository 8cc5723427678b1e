"""Fitting a model to a batch of data: the `FitProblem`, and its `Solution`.

The search starts from the last estimates, or else from one start after another.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from mps.assessments.common import newton
from mps.assessments.common.newton import NO_STEPS, Searcher, SearchResult, Stages
from mps.numerics.arrays import Array
from mps.numerics.autodiff.tape import Shapes, Tape, Terms, record
from mps.numerics.streams import Streams

OTHER_SPAN = "its catch starts in another year"
"""The failure of a simulation that another problem of the same batch is to fit."""
TIE = 1e-4
"""Objectives that differ by less are the same."""
_LARGER_STOCKS = (0.0, 1.0)  # Added to the log of the scale at each fresh start.
_ROUGH, _EXACT = (newton.MOST_STEPS, True), (newton.MOST_STEPS, False)
_SCALE = np.array([0])
_COUNTS = [newton.ITERATIONS, newton.EVALUATIONS]
_MOST_ROUNDS = 6
_SPIKE = 1e-4  # A smaller error of the scale marks a crashing stock or a vanishing variance.
_DISTINCT = 0.01  # Minima differ by this much, in the objective and in the log of the latest SSB.


class Parameter(NamedTuple):
    """`start` is (sim,) or (sim, entry), and the other fields broadcast to it.

    A `yearly` parameter is not estimated in its last `idle` years. If it `follows`, a refit
    starts each new year as far from its usual start as the last estimate ended.
    """

    start: Array
    free: Any = True
    lower: Any = -np.inf
    upper: Any = np.inf
    yearly: bool = False
    idle: Any = 0
    follows: bool = False

    @property
    def estimated(self) -> Array:
        years = self.start.shape[1] if self.yearly else 1
        active = np.arange(years) < years - np.reshape(self.idle, (-1, 1))
        return _table(self.free) & active if self.yearly else np.asarray(self.free)


@dataclass(frozen=True)
class FitProblem:
    """The first parameter is the logarithm of the stock's scale.

    Attributes:
        known: values that are not estimated, by (sim, ...).
        series: the same, by (sim, year, ...). Some may run to the year after the last.
        failure: for each simulation, why its data cannot be fitted, or "".
        is_well_conditioned: whether a Hessian in single precision is enough to steer by.
    """

    objective: Callable[[Any, Any], Terms]
    options: Any
    year: Array
    parameters: dict[str, Parameter]
    known: dict[str, Array]
    series: dict[str, Array]
    failure: Array
    is_well_conditioned: bool = False

    @functools.cached_property
    def tape(self) -> Tape:
        def shapes(yearly: bool) -> Shapes:
            chosen = {name: p.start for name, p in self.parameters.items() if p.yearly == yearly}
            return _shapes(chosen)

        known = _shapes(self.known | self.series)
        return record(self.objective, self.options, shapes(False), shapes(True), known)

    @functools.cached_property
    def free(self) -> Array:
        """By (sim, node), whether each parameter is estimated."""
        return self.each_parameter("estimated") > 0

    @functools.cached_property
    def limits(self) -> tuple[Array, Array]:
        """The lower and upper bounds, by (sim, node)."""
        return self.each_parameter("lower"), self.each_parameter("upper")

    def inputs(self) -> Array:
        """The tape's inputs by (sim, node), with the parameters at their starts."""
        starts = {name: parameter.start for name, parameter in self.parameters.items()}
        return self.packed(starts | self.known | self.series)

    def each_parameter(self, field: str) -> Array:
        """One field of `Parameter`, by (sim, node)."""
        return self.packed({name: getattr(p, field) for name, p in self.parameters.items()})

    def packed(self, values: Mapping[str, Any]) -> Array:
        """The first inputs of the tape, from their values by name."""
        nodes = self.tape.inputs
        packed = np.empty((len(self.failure), sum(nodes[name].size for name in values)))
        for name, value in values.items():
            packed[:, nodes[name]] = _table(value)
        return packed

    def shortened(self, years: int) -> "FitProblem":
        """The same problem without its last years."""
        kept = len(self.year) - years

        def cut(parameter: Parameter) -> Parameter:
            start, free = parameter.start, _table(parameter.free)
            if not parameter.yearly:
                return parameter
            return parameter._replace(start=start[:, :kept], free=free[:, :kept])

        return dataclasses.replace(
            self,
            year=self.year[:kept],
            parameters={name: cut(parameter) for name, parameter in self.parameters.items()},
            series={
                name: values[:, : values.shape[1] - years] for name, values in self.series.items()
            },
        )


def _table(value: Any) -> Array:
    return np.reshape(value, (-1, 1)) if np.ndim(value) < 2 else value


def _shapes(values: Mapping[str, Array]) -> Shapes:
    return tuple((name, _table(value).shape[1:]) for name, value in values.items())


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
    def searches(self) -> SearchResult:
        """The same arrays, not copies."""
        return SearchResult(self.inputs, self.reports, self.gradients, self.scale_error[:, None])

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
        return tape.result(inputs, result)

    def errors_of(self, name: str) -> Array:
        """The standard errors of a result or a parameter."""
        return self.standard_errors((self.problem.tape.inputs | self.problem.tape.results)[name])

    def covariance(self, row: int) -> Array:
        """Of one converged fit's parameters; 0 for those that are fixed or at a bound."""
        free, (lower, upper) = self.problem.free[row], self.problem.limits
        searcher = Searcher(self.problem.tape, _SCALE, NO_STEPS)
        searcher(self.inputs[row], free, lower[row], upper[row])
        half, moves = np.triu(searcher.hessian), ~searcher.search.held
        inner, covariance = np.flatnonzero(free)[moves], np.zeros((len(free), len(free)))
        hessian = (half + np.triu(half, 1).T)[np.ix_(moves, moves)]
        covariance[np.ix_(inner, inner)] = np.linalg.inv(hessian)
        return covariance

    def standard_errors(self, nodes: Array) -> Array:
        """Of any nodes of the tape, by the delta method."""
        rows = np.flatnonzero(self.converged)
        errors = np.full((len(self.inputs), nodes.size), np.nan)
        if len(rows):
            errors[rows] = _search(self.problem, self.inputs, rows, NO_STEPS, nodes.ravel()).errors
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
    scale = (np.arange(fresh.shape[1]) == 0) * problem.free[:, :1]
    starts += [(fresh + step * scale, thorough) for step in _LARGER_STOCKS]
    for start, stages in starts:
        if len(rows := np.flatnonzero(pending & ~np.isnan(start[:, 0]))):
            attempt = _search(problem, start, rows, stages)
            is_repeat = _keep_better(best, attempt, rows)
            is_unpenalised = best.reports[rows, newton.PENALTY] == 0.0
            pending[rows] = ~((best.scale_error[rows] < 1.0) & (is_unpenalised | is_repeat))
    return best


def solution_at(problem: FitProblem, inputs: Array) -> Solution:
    """The solution that has these inputs, whether or not they are the best."""
    return _solution(problem, _search(problem, inputs, np.arange(len(inputs)), NO_STEPS))


def _solution(problem: FitProblem, found: SearchResult) -> Solution:
    return Solution(problem, found.inputs, found.report, found.gradient, found.errors[:, 0])


def _stages(problem: FitProblem) -> Stages:
    return (_ROUGH, _EXACT) if problem.is_well_conditioned else (_EXACT,)


def _unfitted(problem: FitProblem, inputs: Array) -> Solution:
    reports = np.zeros((len(inputs), newton.REPORT_SIZE))
    reports[:, [newton.OBJECTIVE, newton.MAX_GRADIENT]] = np.nan
    gradients = np.full((len(inputs), len(problem.tape.nudges)), np.nan)
    return Solution(problem, np.full_like(inputs, np.nan), reports, gradients, gradients[:, 0] + 0)


def _search(
    problem: FitProblem, inputs: Array, rows: Array, stages: Stages, nodes: Array = _SCALE
) -> SearchResult:
    """The outcomes for these rows, stacked, with the standard errors of these nodes."""
    free, (lower, upper) = problem.free, problem.limits
    search = Searcher(problem.tape, nodes, stages)
    outcomes = [search(inputs[row], free[row], lower[row], upper[row]) for row in rows]
    return SearchResult(*map(np.array, zip(*outcomes, strict=True)))


def _keep_better(best: Solution, attempt: SearchResult, rows: Array) -> Array:
    """The lower objective wins, or in a tie the fit that converged. Says which rows tied."""
    old, new, gain = best.reports[rows], attempt.report, _gain(best, attempt, rows)
    tied = np.abs(gain) < TIE
    better = np.where(tied, new[:, newton.DEFINITE] > old[:, newton.DEFINITE], gain > 0)
    _take(best, attempt, rows, better)
    best.reports[rows[:, None], _COUNTS] = old[:, _COUNTS] + new[:, _COUNTS]
    return tied


def _gain(best: Solution, attempt: SearchResult, rows: Array) -> Array:
    so_far = np.nan_to_num(best.reports[rows, newton.OBJECTIVE], nan=np.inf)
    return so_far - attempt.report[:, newton.OBJECTIVE]


def _take(best: Solution, attempt: SearchResult, rows: Array, where: Array) -> None:
    for kept, new in zip(best.searches, attempt, strict=True):
        kept[rows[where]] = new[where]


def _resumed(problem: FitProblem, fresh: Array, previous: Array) -> Array:
    """The fresh inputs with each free parameter at its last estimate; NaN if there is none."""
    free = problem.free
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
        gap = problem.tape.result(resumed, "scale_gap")
        scale = next(iter(problem.parameters.values()))
        resumed[:, 0] = np.clip(resumed[:, 0] + gap, scale.lower, scale.upper)
    resumed[np.isnan(shift[:, 0])] = np.nan
    return resumed


def _held_on(series: Array) -> Array:
    """Each gap filled with the last value before it."""
    latest = np.where(np.isnan(series), 0, np.arange(series.shape[1]))
    return np.take_along_axis(series, np.maximum.accumulate(latest, axis=1), axis=1)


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
    best = _solution(problem, SearchResult(*(each.copy() for each in first.searches)))
    minima = [_minima(problem, best.searches, np.arange(len(best.inputs)))]
    for cycle in range(_MOST_ROUNDS):
        improved = np.zeros(len(best.inputs), bool)
        for number, start in enumerate(starts if len(rows) else ()):
            if start.from_best or cycle == 0:
                origin = best.inputs if start.from_best else problem.inputs()
                attempt = _attempt(problem, start, origin, rows, f"start {number} of {cycle}")
                minima.append(_minima(problem, attempt, rows))
                least_gain = np.where(best.converged[rows], TIE, -TIE)
                is_lower = _is_minimum(attempt) & (_gain(best, attempt, rows) > least_gain)
                _take(best, attempt, rows, is_lower)
                improved[rows[is_lower]] = True
        rows = np.flatnonzero(improved)
    return dataclasses.replace(best, rivals=_rivals(best, np.stack(minima, axis=1)))


def _attempt(
    problem: FitProblem, start: Start, origin: Array, rows: Array, name: str
) -> SearchResult:
    free, inputs = problem.free, origin.copy()
    # The same draws for every simulation, so that a fit depends on its own data alone.
    move = start.jitter * Streams(1, np.array([0])).normal(name, free.shape[1])[0]
    for parameter, shift in start.shifts.items():
        move[problem.tape.inputs[parameter]] += shift
    parameters = inputs[:, : free.shape[1]]
    parameters[free] = np.clip(parameters + move, *problem.limits)[free]
    if start.simpler:
        simpler = start.simpler(problem)
        inputs[rows] = _search(simpler, inputs, rows, _stages(simpler)).inputs
    return _search(problem, inputs, rows, _stages(problem))


def _is_minimum(outcome: SearchResult) -> Array:
    error = outcome.errors[:, 0]  # It is 0 for a scale that is held at its bound.
    return (outcome.report[:, newton.DEFINITE] == 1) & ((error > _SPIKE) | (error == 0))


def _minima(problem: FitProblem, outcome: SearchResult, rows: Array) -> Array:
    """By sim: the objective, the latest SSB and the penalty; NaN where no minimum was reached."""
    found = np.full((len(problem.failure), 3), np.nan)
    ssb = problem.tape.result(outcome.inputs, "ssb")[:, -1]
    values = [outcome.report[:, newton.OBJECTIVE], ssb, outcome.report[:, newton.PENALTY]]
    counts = _is_minimum(outcome) & (outcome.errors[:, 0] < 1.0)
    found[rows[counts]] = np.column_stack(values)[counts]
    return found


def _rivals(solution: Solution, minima: Array) -> dict[str, Array]:
    """A worse minimum that cannot supply the catches is no rival to a fit that can."""
    rivals = np.full((len(minima), 3), np.nan)
    for row in np.flatnonzero(solution.converged):
        kept = [(solution.reports[row, newton.OBJECTIVE], solution.results["ssb"][row, -1])]
        found = minima[row, ~np.isnan(minima[row, :, 0])]
        if solution.reports[row, newton.PENALTY] == 0:
            found = found[found[:, 2] == 0]
        for objective, ssb, _ in sorted(found.tolist()):
            gaps = [(objective - other, np.log(ssb / level)) for other, level in kept]
            if (np.abs(gaps).max(axis=1) > _DISTINCT).all():
                kept.append((objective, ssb))
        rivals[row] = len(kept), *(kept[1] if len(kept) > 1 else (np.nan, np.nan))
    return dict(zip(("minima", "rival_objective", "rival_ssb"), rivals.T, strict=True))
