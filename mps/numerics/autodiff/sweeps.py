"""Sweeps over a tape: forward for the values, backward for the gradient, and both to prune it.

Each row of code is (operation, a, b, c), and computes a f(b) + c from three earlier nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.compiling import in_place_kernel, inlined_step, step
from mps.numerics.exponential import fast_exp

PRODUCT, QUOTIENT, EXP, LOG, POSITIVE = range(5)
"""The operations, for which f(b) is: b, 1 / b, exp(b), ln(b), and 1 if b > 0 else 0."""

_CONSTANT, _VARYING, _NEEDED = -1, -2, -3


class Program(NamedTuple):
    """A tape cut down to what varies in one fit.

    Its nodes are the `free` parameters, then one for each row of `code`, then the constants.
    `factors` keeps each row's f(b).
    """

    code: Array
    free: int
    objective: int
    values: Array
    factors: Array
    adjoints: Array


@in_place_kernel
def evaluate(code: Array, first: int, values: Array, factors: Array) -> None:
    """Fill in the value of each row; that of the first is node `first`."""
    results = values[first:]
    for row in range(len(code)):
        operation, factor = code[row, 0], values[code[row, 2]]
        if operation != PRODUCT:
            factor = _function(operation, factor)
        factors[row], results[row] = factor, values[code[row, 1]] * factor + values[code[row, 3]]


@inlined_step
def _function(operation: int, b: float) -> float:
    if operation == QUOTIENT:
        return 1.0 / b
    if operation == EXP:
        return math.inf if b > 709.0 else fast_exp(b)
    return math.log(b) if operation == LOG else 1.0 * (b > 0.0)


@inlined_step
def derivatives(operation: int, b: float, factor: float) -> tuple[float, float]:
    """The first and second derivatives of f at b, where f(b) is `factor`."""
    if operation == PRODUCT:
        return 1.0, 0.0
    if operation == QUOTIENT:
        return -factor * factor, 2.0 * factor * factor * factor
    if operation == EXP:
        return factor, factor
    if operation == LOG:
        inverse = 1.0 / b
        return inverse, -inverse * inverse
    return 0.0, 0.0


@step
def differentiate(program: Program, node: int) -> None:
    """Set each adjoint to the derivative of `node` by that node. Call `evaluate` first."""
    code, values, adjoints = program.code, program.values, program.adjoints
    of_rows, varying = adjoints[program.free :], program.free + len(code)
    for each in range(varying):
        adjoints[each] = 0.0
    adjoints[node] = 1.0
    for back in range(len(code)):
        row = np.uint64(len(code) - 1 - back)
        adjoint, factor = of_rows[row], program.factors[row]
        if adjoint != 0.0:
            a, b, c = code[row, 1], code[row, 2], code[row, 3]
            if a < varying:  # Adding to the same constant again and again would stall.
                adjoints[a] += adjoint * factor
            if b < varying:
                adjoints[b] += adjoint * values[a] * derivatives(code[row, 0], values[b], factor)[0]
            if c < varying:
                adjoints[c] += adjoint


def prune(
    code: Array, values: Array, first: int, free: Array, wanted: Array
) -> tuple[Program, Array]:
    """Keep only the operations that lead from the `free` inputs to the `wanted` nodes.

    Gives the program, whose objective is the first of `wanted`, and each kept node's number in it.
    """
    code, places = code.copy(), np.full(len(values), _CONSTANT)
    places[np.flatnonzero(free)] = _NEEDED
    _mark_varying(code, values, first, places)
    places[wanted[places[wanted] == _VARYING]] = _NEEDED
    _mark_needed(code, first, places)
    kept = np.flatnonzero(places == _NEEDED)
    places[kept], size = np.arange(len(kept)), int(free.sum())
    pruned = code.take(kept[size:] - first, axis=0)
    short = np.empty(len(values))
    nodes = _renumber(pruned, wanted, values, len(kept), places, short)
    short[: len(kept)] = values[kept]
    working = np.empty(len(pruned)), np.zeros(nodes)
    return Program(pruned, size, int(places[wanted[0]]), short[:nodes], *working), places


@in_place_kernel
def _mark_varying(code: Array, values: Array, first: int, marks: Array) -> None:
    """Whatever is multiplied by a constant zero is dropped from the code."""
    for row in range(len(code)):
        a = code[row, 1]
        if marks[a] == _CONSTANT and values[a] == 0.0:
            code[row, 0], code[row, 2] = PRODUCT, a
        if min(marks[a], min(marks[code[row, 2]], marks[code[row, 3]])) != _CONSTANT:
            marks[first + row] = _VARYING


@in_place_kernel
def _mark_needed(code: Array, first: int, marks: Array) -> None:
    for row in range(len(code) - 1, -1, -1):
        if marks[first + row] == _NEEDED:
            for column in range(1, 4):
                if marks[code[row, column]] == _VARYING:
                    marks[code[row, column]] = _NEEDED


@in_place_kernel
def _renumber(
    code: Array, wanted: Array, values: Array, nodes: int, places: Array, short: Array
) -> int:
    """Place the constants after the first `nodes`, and return how many nodes there then are."""
    for node in wanted:
        if places[node] < 0:
            places[node], short[nodes], nodes = nodes, values[node], nodes + 1
    for row in range(len(code)):
        for column in range(1, 4):
            node = code[row, column]
            if places[node] < 0:
                places[node], short[nodes], nodes = nodes, values[node], nodes + 1
            code[row, column] = places[node]
    return nodes
