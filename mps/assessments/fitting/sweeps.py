"""Sweeps over a tape: forward for the values, and backward for the gradient."""

import math
from typing import NamedTuple

from mps.arrays import Array
from mps.compiling import in_place_kernel, inlined_step, step
from mps.numerics.exponential import fast_exp

PRODUCT, QUOTIENT, EXP, LOG, LESS = range(5)
"""The operations: a b + c, a / b, exp(a), ln(a), and 1 if a < b else 0."""


class Program(NamedTuple):
    """A tape cut down to what varies in one fit.

    Its nodes are the `free` parameters, then one for each row of `code`, then the constants.
    """

    code: Array
    free: int
    objective: int
    values: Array
    adjoints: Array


@in_place_kernel
def evaluate(code: Array, first: int, values: Array) -> None:
    """Fill in the value of each operation; the result of the first is node `first`."""
    results = values[first:]
    for row in range(len(code)):
        operation, a, b = code[row, 0], values[code[row, 1]], values[code[row, 2]]
        if operation == PRODUCT:
            results[row] = a * b + values[code[row, 3]]
        elif operation == QUOTIENT:
            results[row] = a / b
        elif operation == EXP:
            results[row] = math.inf if a > 709.0 else fast_exp(a)
        elif operation == LOG:
            results[row] = math.log(a)
        else:
            results[row] = 1.0 if a < b else 0.0


@inlined_step
def derivatives(
    operation: int, a: float, b: float, result: float
) -> tuple[float, float, float, float, float]:
    """Of one operation: by a, by b, twice by a, by a and b, and twice by b."""
    if operation == PRODUCT:
        return b, a, 0.0, 1.0, 0.0
    if operation == QUOTIENT:
        inverse = 1.0 / b
        return inverse, -result * inverse, 0.0, -inverse * inverse, 2.0 * result * inverse * inverse
    if operation == EXP:
        return result, 0.0, result, 0.0, 0.0
    if operation == LOG:
        inverse = 1.0 / a
        return inverse, 0.0, -inverse * inverse, 0.0, 0.0
    return 0.0, 0.0, 0.0, 0.0, 0.0


@step
def differentiate(program: Program, node: int) -> None:
    """Set each adjoint to the derivative of `node` by that node. Call `evaluate` first."""
    code, values, adjoints = program.code, program.values, program.adjoints
    for each in range(len(adjoints)):
        adjoints[each] = 0.0
    adjoints[node] = 1.0
    for row in range(min(len(code) - 1, node - program.free), -1, -1):
        adjoint = adjoints[program.free + row]
        if adjoint != 0.0:
            a, b = code[row, 1], code[row, 2]
            slopes = derivatives(code[row, 0], values[a], values[b], values[program.free + row])
            adjoints[a] += adjoint * slopes[0]
            adjoints[b] += adjoint * slopes[1]
            adjoints[code[row, 3]] += adjoint
