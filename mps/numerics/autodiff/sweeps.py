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

_CONSTANT, _VARYING, _READ = range(3)  # The bits that mark a node in pruning.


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


@step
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


@in_place_kernel
def differentiate(program: Program, node: int) -> None:
    """Set each adjoint to the derivative of `node` by that node. Call `evaluate` first."""
    code, values, adjoints = program.code, program.values, program.adjoints
    varying = program.free + len(code)
    for each in range(varying):
        adjoints[each] = 0.0
    adjoints[node], carried = 1.0, 0.0  # A sum hands its adjoint down without a trip to memory.
    for back in range(len(code)):
        row, own = np.uintp(len(code) - 1 - back), np.uintp(varying - 1 - back)
        adjoints[own] = adjoint = adjoints[own] + carried
        factor, carried = program.factors[row], 0.0
        if adjoint != 0.0:
            a, b, c = code[row, 1], code[row, 2], code[row, 3]
            if a < varying:  # Adding to the same constant again and again would stall.
                adjoints[a] += adjoint * factor
            if b < varying:
                adjoints[b] += adjoint * values[a] * derivatives(code[row, 0], values[b], factor)[0]
            if c == varying - 2 - back and c >= program.free:
                carried = adjoint
            elif c < varying:
                adjoints[c] += adjoint


def prune(
    code: Array, values: Array, first: int, free: Array, wanted: Array
) -> tuple[Program, Array, Array]:
    """Keep only the operations that lead from the `free` inputs to the `wanted` nodes.

    Gives the program, whose objective is the first of `wanted`; the tape's node for each of its
    own; and the reverse. It serves any `values` in which the same operands a are zero.
    """
    code, marks = code.copy(), np.full(len(values), _CONSTANT, np.uint8)
    marks[np.flatnonzero(free)] = _VARYING | _READ
    _mark(code, values, first, wanted, marks)
    varying, size = np.flatnonzero(marks == _VARYING | _READ), int(free.sum())
    sources = np.concatenate([varying, np.flatnonzero(marks == _CONSTANT | _READ)])
    places, pruned = np.zeros(len(values), np.uint32), code.take(varying[size:] - first, axis=0)
    places[sources] = np.arange(len(sources))
    rows = places.take(pruned)
    rows[:, 0] = pruned[:, 0]
    working = np.empty(len(rows)), np.zeros(len(sources))
    return Program(rows, size, int(places[wanted[0]]), values[sources], *working), sources, places


@in_place_kernel
def _mark(code: Array, values: Array, first: int, wanted: Array, marks: Array) -> None:
    """Mark what varies, and then what is read. Whatever a constant zero multiplies is dropped."""
    for row in range(len(code)):
        a = code[row, 1]
        if marks[a] == _CONSTANT and values[a] == 0.0:
            code[row, 0], code[row, 2] = PRODUCT, a
        marks[first + row] = (marks[a] | marks[code[row, 2]] | marks[code[row, 3]]) & _VARYING
    for each in range(len(wanted)):
        marks[wanted[each]] |= _READ
    for row in range(len(code) - 1, -1, -1):
        if marks[first + row] == _VARYING | _READ:
            for column in range(1, 4):
                marks[code[row, column]] |= _READ
