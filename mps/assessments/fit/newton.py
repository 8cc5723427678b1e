"""One simulation's search for a minimum: damped Newton steps within bounds, and standard errors.

Each round takes the exact Hessian, and damps it until it is definite and its step is short.
Limited-memory BFGS steps then update it, since a gradient costs far less than a Hessian.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.autodiff.hessian import HessianLayout, fill_hessian, lay_out
from mps.numerics.autodiff.sweeps import Program, differentiate, evaluate, prune
from mps.numerics.autodiff.tape import Tape
from mps.numerics.cholesky import add_multiple, dot, factorise, solve, whiten
from mps.numerics.compiling import in_place_kernel, inlined_step, step

REPORT_SIZE = 6
OBJECTIVE, DEFINITE, MAX_GRADIENT, ITERATIONS, EVALUATIONS, HIT_LIMIT = range(REPORT_SIZE)
"""The entries of a search's report."""

MOST_STEPS = 1000

_MEMORY = 32  # The most quasi-Newton steps between two Hessians.
_LONGEST_STEP = 0.5  # Longer steps jump the cliff where the stock crashes, to false minima.
_TOLERANCE = 1e-7  # On the squared distance to the minimum, in standard errors.
_SMALL_GRADIENT = 0.05
_RESOLUTION = 1e-13  # The least relative change in the objective that can be told from rounding.
_MOST_NUDGES = 40

Stages = tuple[tuple[int, bool], ...]
NO_STEPS = ((0, False),)


class Search(NamedTuple):
    """Working arrays for one fit. Vectors have one entry for each free parameter."""

    lower: Array
    upper: Array
    held: Array
    gradient: Array
    direction: Array
    hessian: Array
    factor: Array
    moves: Array
    changes: Array
    weights: Array
    curvatures: Array
    store: Array
    rough_store: Array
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

    last: Search

    def __init__(self, tape: Tape, nodes: Array, stages: Stages) -> None:
        self.tape, self.nodes, self.stages = tape, nodes, stages
        self.wanted = np.concatenate([[tape.results["objective"]], tape.nudges, nodes])
        self.values, self.factors, self.store = tape.blank(), np.empty(len(tape.code)), np.empty(0)

    def __call__(self, inputs: Array, free: Array, lower: Array, upper: Array) -> SearchResult:
        tape, chosen = self.tape, np.flatnonzero(free)
        self.values[: len(inputs)] = inputs
        evaluate(tape.code, len(inputs), self.values, self.factors)
        program, places = prune(tape.code, self.values, len(inputs), free, self.wanted)
        layout = lay_out(program)
        if len(self.store) < layout.size:
            self.store = np.empty(layout.size + layout.size // 4)
        search = self.last = _new_search(lower[chosen], upper[chosen], self.store)
        if self.stages != NO_STEPS:
            _nudge(program, places[tape.nudges[chosen]], search.lower, search.upper)
        for limit, rough in self.stages:
            _minimise(program, layout, search, limit, rough)
        found, gradient = inputs.copy(), np.full(len(free), np.nan)
        found[chosen] = program.values[: program.free]
        gradient[chosen] = program.adjoints[: program.free]
        errors = np.full(len(self.nodes), np.nan)
        if search.report[DEFINITE]:
            _standard_errors(program, search.factor, search.held, places[self.nodes], errors)
        return SearchResult(found, search.report, gradient, errors)


def _new_search(lower: Array, upper: Array, store: Array) -> Search:
    size = len(lower)
    return Search(
        lower=lower,
        upper=upper,
        held=np.zeros(size, bool),
        gradient=np.empty(size),
        direction=np.empty(size),
        hessian=np.empty((size, size)),
        factor=np.empty((size, size)),
        moves=np.empty((_MEMORY, size)),
        changes=np.empty((_MEMORY, size)),
        weights=np.empty(_MEMORY),
        curvatures=np.empty(_MEMORY),
        store=store,
        rough_store=store.view(np.float32),
        report=np.zeros(REPORT_SIZE),
    )


@in_place_kernel
def _nudge(program: Program, nudges: Array, lower: Array, upper: Array) -> None:
    """Apply the model's corrections until they die away. Where they are NaN, raise the scale."""
    values = program.values
    for _ in range(_MOST_NUDGES):
        longest = 0.0
        for each in range(program.free):
            move = values[nudges[each]]
            if not math.isfinite(move):
                move = 0.5 if each == 0 else 0.0
            moved = min(max(values[each] + move, lower[each]), upper[each])
            values[each], longest = moved, max(longest, abs(moved - values[each]))
        if longest < 0.01:
            return
        evaluate(program.code, program.free, values, program.factors)


@in_place_kernel
def _minimise(
    program: Program, layout: HessianLayout, search: Search, limit: int, rough: bool
) -> None:
    """Move the parameters to a minimum in about `limit` steps at most, and leave its factor.

    A `rough` search arrives as closely, but its Hessians are in single precision, and it takes no
    last one if the one before was definite and led straight to the minimum.
    """
    report, damping, gain = search.report, 100.0, math.inf
    report[OBJECTIVE], report[HIT_LIMIT] = _objective(program, search), 0.0
    while math.isfinite(report[OBJECTIVE]):
        _take_gradient(program, search)
        if rough:
            fill_hessian(program, layout, search.rough_store, search.hessian)
        else:
            fill_hessian(program, layout, search.store, search.hessian)
        report[DEFINITE] = definite = factorise(search.hessian, 0.0, search.held, search.factor)
        decrement = _aim(search, np.int64(0)) if definite else math.inf
        if limit == 0 or _has_arrived(search, decrement) or gain < 0.1 * _TOLERANCE:
            break
        if report[ITERATIONS] >= limit:
            report[HIT_LIMIT], report[DEFINITE] = 1.0, decrement < 1.0
            break
        is_near = definite and _longest(search.direction) <= _LONGEST_STEP
        if not is_near:
            damping = _damp(search, max(damping / 16.0, 1e-8))
        before = report[OBJECTIVE]
        if damping < math.inf and _descend(program, search) and is_near and rough:
            break
        gain = before - report[OBJECTIVE]
    report[MAX_GRADIENT] = _longest(search.gradient) if report[OBJECTIVE] < math.inf else math.nan


@inlined_step
def _has_arrived(search: Search, decrement: float) -> bool:
    return decrement < _TOLERANCE and _longest(search.gradient) < _SMALL_GRADIENT


@step
def _damp(search: Search, damping: float) -> float:
    """Raise the damping until the step is short. It is infinite if the Hessian is not finite."""
    while damping < 1e30:
        if factorise(search.hessian, damping, search.held, search.factor):
            _aim(search, np.int64(0))
            if _longest(search.direction) <= _LONGEST_STEP:
                return damping
        damping *= 4.0
    return math.inf


@step
def _descend(program: Program, search: Search) -> bool:
    """Take quasi-Newton steps until a new Hessian is worth its cost; True if they arrive."""
    pairs = np.int64(0)
    for _ in range(min(3 + program.free // 5, _MEMORY)):
        decrement = _aim(search, pairs)
        move, change = search.moves[pairs], search.changes[pairs]
        if _has_arrived(search, decrement) or not _line_search(program, search, move):
            return decrement < _TOLERANCE
        for each in range(program.free):
            change[each] = -search.gradient[each]
        search.report[ITERATIONS] += 1.0
        if _take_gradient(program, search):
            break
        add_multiple(change, 1.0, search.gradient)
        search.curvatures[pairs] = dot(move, change)
        if search.curvatures[pairs] > 0.0:
            pairs += 1
    return False


@step
def _aim(search: Search, pairs: Any) -> float:
    """Set the direction by the two-loop recursion. Returns twice the gain that it promises.

    Callers pass no pairs as `np.int64(0)`, since a literal would have this compiled twice.
    """
    direction, size = search.direction, len(search.direction)
    for each in range(size):
        direction[each] = -search.gradient[each]
    for pair in range(pairs - 1, -1, -1):
        move, change = search.moves[pair], search.changes[pair]
        search.weights[pair] = dot(move, direction) / search.curvatures[pair]
        add_multiple(direction, -search.weights[pair], change)
    solve(search.factor, direction)
    for pair in range(pairs):
        move, change = search.moves[pair], search.changes[pair]
        weight = search.weights[pair] - dot(change, direction) / search.curvatures[pair]
        add_multiple(direction, weight, move)
    return -dot(direction, search.gradient)


@step
def _line_search(program: Program, search: Search, move: Array) -> bool:
    """Step back along the direction until the objective falls enough; else stay, and say so."""
    point, start = program.values, search.report[OBJECTIVE]
    for each in range(len(move)):
        move[each] = point[each]
    slope = dot(search.direction, search.gradient)
    length, value = min(1.0, _LONGEST_STEP / _longest(search.direction)), math.nan
    while -slope * length > _RESOLUTION * (1.0 + abs(start)):
        for each in range(len(move)):
            trial = move[each] + length * search.direction[each]
            point[each] = min(max(trial, search.lower[each]), search.upper[each])
        value = _objective(program, search)
        if -math.inf < value < start + 1e-4 * length * slope:
            search.report[OBJECTIVE] = value
            for each in range(len(move)):
                move[each] = point[each] - move[each]
            return True
        vertex = -0.5 * slope * length / (value - start - slope * length)
        length *= min(vertex, 0.5) if vertex > 0.1 else 0.1
    for each in range(len(move)):
        point[each] = move[each]
    _objective(program, search)
    return False


@step
def _objective(program: Program, search: Search) -> float:
    search.report[EVALUATIONS] += 1.0
    evaluate(program.code, program.free, program.values, program.factors)
    return program.values[program.objective]


@step
def _take_gradient(program: Program, search: Search) -> bool:
    """Hold the parameters that press on a bound, and say whether that set has changed."""
    differentiate(program, program.objective)
    changed = False
    for each in range(program.free):
        value, slope = program.values[each], program.adjoints[each]
        held = value <= search.lower[each] if slope > 0.0 else value >= search.upper[each]
        changed |= held != search.held[each]
        search.held[each], search.gradient[each] = held, 0.0 if held else slope
    return changed


@step
def _longest(vector: Array) -> float:
    longest = 0.0
    for entry in vector:
        longest = max(longest, abs(entry))
    return longest


@in_place_kernel
def _standard_errors(
    program: Program, factor: Array, held: Array, nodes: Array, errors: Array
) -> None:
    """By the delta method."""
    slopes = program.adjoints[: program.free]
    for each in range(len(nodes)):
        differentiate(program, nodes[each])
        for parameter in range(program.free):
            if held[parameter]:
                slopes[parameter] = 0.0
        whiten(factor, slopes)
        errors[each] = math.sqrt(dot(slopes, slopes))
