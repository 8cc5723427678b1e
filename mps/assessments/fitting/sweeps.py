"""Sweeps over a tape: forward for the values, and backward for the gradient.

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
