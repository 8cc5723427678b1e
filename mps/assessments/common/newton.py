"""One simulation's search for a minimum: damped Newton steps within bounds, and standard errors.

Each round takes the exact Hessian, and damps it until it is definite and its step is short.
Limited-memory BFGS steps then update it, since a gradient costs far less than a Hessian.
The rounds are few and are run by Python, which keeps the kernels small and quick to compile.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mps.numerics.arrays import Array, aligned
from mps.numerics.autodiff.sweeps import (
    HessianLayout,
    Program,
    differentiate,
    evaluate,
    hessian_of,
    lay_out,
    prune,
)
from mps.numerics.autodiff.tape import Tape
from mps.numerics.cholesky import add_multiple, dot, empty_factor, factorise, solve
from mps.numerics.compiling import in_place_kernel, step

REPORT_SIZE = 7
OBJECTIVE, PENALTY, DEFINITE, MAX_GRADIENT, ITERATIONS, EVALUATIONS, HIT_LIMIT = range(REPORT_SIZE)
"""The entries of a search's report."""

MOST_STEPS = 1000

_MEMORY = 32  # The most quasi-Newton steps between two Hessians.
_LONGEST_STEP = 0.5  # Longer steps jump the cliff where the stock crashes, to false minima.
_TOLERANCE = 1e-7  # On the squared distance to the minimum, in standard errors.
_SMALL_GRADIENT = 0.05
_RESOLUTION = 1e-13  # The least relative change in the objective that can be told from rounding.
_MOST_NUDGES = 40
_MOST_PROGRAMS = 8  # Kept for the simulations to come.

# The rows of `Search.vectors`. The moves and the changes of gradient that are remembered follow.
_LOWER, _UPPER, _GRADIENT, _DIRECTION, _MOVES = range(5)
_CHANGES = _MOVES + _MEMORY

Stages = tuple[tuple[int, bool], ...]
NO_STEPS = ((0, False),)


class Search(NamedTuple):
    """Working arrays for one fit. Vectors have one entry for each free parameter."""

    vectors: Array
    held: Array
    factor: Array
    pairs: Array
    """For each remembered move, its curvature and its weight in the direction."""
    report: Array


class SearchResult(NamedTuple):
    """Where a search ended. The gradient is NaN for a parameter that is not free."""

    inputs: Array
    report: Array
    gradient: Array
    errors: Array


class Searcher:
    """Searches a tape for one simulation after another, in the same working arrays.

    It gives the standard errors of `nodes`. Each of `stages` is a step limit and whether that
    search is rough; with no steps it only takes the derivatives.
    """

    program: Program
    layout: HessianLayout
    search: Search
    hessian: Array

    def __init__(self, tape: Tape, nodes: Array, stages: Stages) -> None:
        self.tape, self.nodes, self.stages = tape, nodes, stages
        objective, penalty = tape.results["objective"], tape.components["penalty"]
        self.wanted = np.hstack([objective, penalty, tape.nudges, nodes])
        self.values, self.factors, self.store = tape.blank(), np.empty(len(tape.code)), np.empty(0)
        self.is_multiplier = np.zeros(len(self.values), bool)
        self.is_multiplier[tape.code[:, 1]] = True
        self.programs: dict[bytes, tuple[Program, HessianLayout, Array, Array]] = {}

    def __call__(self, inputs: Array, free: Array, lower: Array, upper: Array) -> SearchResult:
        places, chosen = self._load(inputs, free), np.flatnonzero(free)
        program, size = self.program, len(chosen)
        search = self.search = Search(
            vectors=np.zeros((_CHANGES + _MEMORY, size)),
            held=np.zeros(size, bool),
            factor=empty_factor(size),
            pairs=np.empty((_MEMORY, 2)),
            report=np.zeros(REPORT_SIZE),
        )
        search.vectors[_LOWER], search.vectors[_UPPER] = lower[chosen], upper[chosen]
        if self.stages != NO_STEPS:
            self._nudge(places[self.tape.nudges[chosen]].astype(int))
        for limit, rough in self.stages:
            self._minimise(limit, rough)
        search.report[PENALTY] = program.values[places[self.wanted[1]]]
        found, gradient = inputs.copy(), np.full(len(free), np.nan)
        found[chosen], gradient[chosen] = program.values[:size], program.adjoints[:size]
        errors = [self._standard_error(node) for node in places[self.nodes].tolist()]
        return SearchResult(found, search.report, gradient, np.array(errors))

    def _load(self, inputs: Array, free: Array) -> Array:
        """Take up the program of these inputs, and give the places of the tape's nodes in it."""
        code, values = self.tape.code, self.values
        values[: len(inputs)] = inputs
        evaluate(code, len(inputs), values, self.factors)
        form = free.tobytes() + np.packbits((values == 0) & self.is_multiplier).tobytes()
        if form not in self.programs:
            if len(self.programs) == _MOST_PROGRAMS:
                self.programs.clear()
            program, sources, places = prune(code, values, len(inputs), free, self.wanted)
            self.programs[form] = program, lay_out(program), sources, places
        self.program, self.layout, sources, places = self.programs[form]
        self.program.values[:], self.program.adjoints[:] = values[sources], 0.0
        if len(self.store) < self.layout.size:
            self.store = aligned(self.layout.size + self.layout.size // 4)
        return places

    def _nudge(self, nudges: Array) -> None:
        """Apply the model's corrections until they die away. For a NaN, raise the scale."""
        program, (lower, upper) = self.program, self.search.vectors[[_LOWER, _UPPER]]
        point, fallback = program.values[: program.free], 0.5 * (np.arange(program.free) == 0)
        for _ in range(_MOST_NUDGES):
            moves, before = program.values[nudges], point.copy()
            point += np.where(np.isfinite(moves), moves, fallback)
            np.minimum(np.maximum(point, lower), upper, out=point)
            if _longest(point - before) < 0.01:
                return
            evaluate(program.code, program.free, program.values, program.factors)

    def _minimise(self, limit: int, rough: bool) -> None:
        """Move the parameters to a minimum in about `limit` steps at most, and leave its factor.

        A `rough` search arrives as closely, but its Hessians are in single precision, and it takes
        no last one if the one before was definite and led straight to the minimum.
        """
        program, search, report = self.program, self.search, self.search.report
        gradient, store = search.vectors[_GRADIENT], self.store.view("f4" if rough else "f8")
        evaluate(program.code, program.free, program.values, program.factors)
        report[OBJECTIVE], report[HIT_LIMIT] = program.values[program.objective], 0.0
        report[EVALUATIONS] += 1.0
        if not math.isfinite(report[OBJECTIVE]):
            report[MAX_GRADIENT] = math.nan
            return
        _take_gradient(program, search.vectors, search.held)
        damping, gain = 100.0, math.inf
        while True:
            self.hessian = hessian_of(program, self.layout, store)
            decrement, longest = self._newton_step(0.0) or (math.inf, math.inf)
            report[DEFINITE] = longest < math.inf
            has_arrived = decrement < _TOLERANCE and _longest(gradient) < _SMALL_GRADIENT
            if limit == 0 or has_arrived or gain < 0.1 * _TOLERANCE:
                break
            if report[ITERATIONS] >= limit:
                report[HIT_LIMIT], report[DEFINITE] = 1.0, decrement < 1.0
                break
            is_near, before = longest <= _LONGEST_STEP, report[OBJECTIVE]
            if not is_near:
                damping = self._damp(max(damping / 16.0, 1e-8))
            if damping < math.inf and _descend(program, search) and is_near and rough:
                break
            gain = before - report[OBJECTIVE]
        report[MAX_GRADIENT] = _longest(gradient)

    def _newton_step(self, damping: float) -> tuple[float, float] | None:
        """Twice the gain that it promises, and its longest move; None unless it is definite."""
        search = self.search
        if not factorise(self.hessian, damping, search.held, search.factor):
            return None
        move = search.vectors[_GRADIENT].copy()
        return solve(search.factor, move), _longest(move)

    def _damp(self, damping: float) -> float:
        """Raise the damping until the step is short; to infinity if the Hessian is not finite."""
        while damping < 1e30:
            if (newton := self._newton_step(damping)) and newton[1] <= _LONGEST_STEP:
                return damping
            damping *= 4.0
        return math.inf

    def _standard_error(self, node: int) -> float:
        """By the delta method."""
        if not self.search.report[DEFINITE]:
            return math.nan
        differentiate(self.program, node)
        slopes = np.where(self.search.held, 0.0, self.program.adjoints[: self.program.free])
        return math.sqrt(solve(self.search.factor, slopes))


@in_place_kernel
def _descend(program: Program, search: Search) -> bool:
    """Take quasi-Newton steps until a new Hessian is worth its cost; True if they arrive."""
    vectors, count = search.vectors, np.int64(0)  # A literal would compile `_aim` twice.
    gradient = vectors[_GRADIENT]
    for _ in range(min(3 + program.free // 5, _MEMORY)):
        slope = _aim(vectors, search.factor, search.pairs, count)
        move, change = vectors[_MOVES + count], vectors[_CHANGES + count]
        has_arrived = -slope < _TOLERANCE and _longest(gradient) < _SMALL_GRADIENT
        if has_arrived or not _line_search(program, vectors, slope, move, search.report):
            return -slope < _TOLERANCE
        search.report[ITERATIONS] += 1.0
        _combine(change, 0.0, -1.0, gradient)
        if _take_gradient(program, vectors, search.held):
            break
        _combine(change, 1.0, 1.0, gradient)
        search.pairs[count, 0] = curvature = dot(move, change)
        count += curvature > 0.0
    return False


@step
def _aim(vectors: Array, factor: Array, pairs: Array, count: Any) -> float:
    """Set the direction by the two-loop recursion, and give the objective's slope along it."""
    direction = vectors[_DIRECTION]
    _combine(direction, 0.0, -1.0, vectors[_GRADIENT])
    for pair in range(count - 1, -1, -1):
        pairs[pair, 1] = dot(vectors[_MOVES + pair], direction) / pairs[pair, 0]
        add_multiple(direction, -pairs[pair, 1], vectors[_CHANGES + pair])
    solve(factor, direction)
    for pair in range(count):
        weight = pairs[pair, 1] - dot(vectors[_CHANGES + pair], direction) / pairs[pair, 0]
        add_multiple(direction, weight, vectors[_MOVES + pair])
    return dot(direction, vectors[_GRADIENT])


@step
def _line_search(
    program: Program, vectors: Array, slope: float, move: Array, report: Array
) -> bool:
    """Step back along the direction until the objective falls enough; else stay, and say so."""
    point, start, direction = program.values, report[OBJECTIVE], vectors[_DIRECTION]
    _combine(move, 0.0, 1.0, point)
    length = min(1.0, _LONGEST_STEP / _longest(direction))
    while True:
        is_resolved = -slope * length > _RESOLUTION * (1.0 + abs(start))
        for each in range(len(move)):
            trial = move[each] + length * direction[each]
            trial = min(max(trial, vectors[_LOWER, each]), vectors[_UPPER, each])
            point[each] = trial if is_resolved else move[each]
        evaluate(program.code, program.free, point, program.factors)
        value = point[program.objective]
        report[EVALUATIONS] += 1.0
        if not is_resolved:
            return False
        if -math.inf < value < start + 1e-4 * length * slope:
            report[OBJECTIVE] = value
            _combine(move, -1.0, 1.0, point)
            return True
        vertex = -0.5 * slope * length / (value - start - slope * length)
        length *= min(vertex, 0.5) if vertex > 0.1 else 0.1


@in_place_kernel
def _take_gradient(program: Program, vectors: Array, held: Array) -> bool:
    """Hold the parameters that press on a bound, and say whether that set has changed."""
    differentiate(program, program.objective)
    changed = False
    for each in range(program.free):
        value, slope = program.values[each], program.adjoints[each]
        is_held = value <= vectors[_LOWER, each] if slope > 0.0 else value >= vectors[_UPPER, each]
        changed |= is_held != held[each]
        held[each], vectors[_GRADIENT, each] = is_held, 0.0 if is_held else slope
    return changed


@step
def _combine(target: Array, kept: float, multiple: float, source: Array) -> None:
    """target = kept x target + multiple x source. If nothing is kept, nor is a NaN."""
    for each in range(len(target)):
        target[each] = (kept * target[each] if kept else 0.0) + multiple * source[each]


@in_place_kernel
def _longest(vector: Array) -> float:
    longest = 0.0
    for each in range(len(vector)):
        longest = max(longest, abs(vector[each]))
    return longest
