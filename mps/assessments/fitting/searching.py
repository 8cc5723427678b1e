"""One simulation's search: prune the tape, improve the start, minimise, and take the errors."""

import math
from typing import NamedTuple

import numpy as np

from mps.assessments.fitting.cholesky import dot, whiten
from mps.assessments.fitting.layout import lay_out
from mps.assessments.fitting.newton import DEFINITE, MEMORY, REPORT_SIZE, Search, minimise
from mps.assessments.fitting.pruning import prune
from mps.assessments.fitting.sweeps import Program, differentiate, evaluate
from mps.assessments.fitting.tape import Tape
from mps.numerics.arrays import Array
from mps.numerics.compiling import in_place_kernel

Stages = tuple[tuple[int, bool], ...]
NO_STEPS = ((0, False),)

_MOST_NUDGES = 40


class Outcome(NamedTuple):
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

    def __init__(self, tape: Tape, nodes: Array, stages: Stages) -> None:
        self.tape, self.nodes, self.stages = tape, nodes, stages
        self.wanted = np.concatenate([[tape.results["objective"]], tape.nudges, nodes])
        self.values, self.factors, self.store = tape.blank(), np.empty(len(tape.code)), np.empty(0)

    def __call__(self, inputs: Array, free: Array, lower: Array, upper: Array) -> Outcome:
        tape, chosen = self.tape, np.flatnonzero(free)
        self.values[: len(inputs)] = inputs
        evaluate(tape.code, len(inputs), self.values, self.factors)
        program, places = prune(tape.code, self.values, len(inputs), free, self.wanted)
        layout = lay_out(program)
        if len(self.store) < layout.size:
            self.store = np.empty(layout.size + layout.size // 4)
        search = _new_search(lower[chosen], upper[chosen], self.store)
        if self.stages != NO_STEPS:
            _nudge(program, places[tape.nudges[chosen]], search.lower, search.upper)
        for limit, rough in self.stages:
            minimise(program, layout, search, limit, rough)
        found, gradient = inputs.copy(), np.full(len(free), np.nan)
        found[chosen] = program.values[: program.free]
        gradient[chosen] = program.adjoints[: program.free]
        errors = np.full(len(self.nodes), np.nan)
        if search.report[DEFINITE]:
            _standard_errors(program, search.factor, search.held, places[self.nodes], errors)
        return Outcome(found, search.report, gradient, errors)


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
        moves=np.empty((MEMORY, size)),
        changes=np.empty((MEMORY, size)),
        weights=np.empty(MEMORY),
        curvatures=np.empty(MEMORY),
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
