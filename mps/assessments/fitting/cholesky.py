"""Cholesky factors, U'U = A, in plain loops that give the same bits on any number of threads."""

import math

from mps.arrays import Array
from mps.compiling import inlined_step, step


@step
def factorise(matrix: Array, damping: float, held: Array, factor: Array) -> bool:
    """Factorise an upper triangle with `damping` added to its diagonal; False unless definite.

    The rows and columns that are `held` count as those of an identity matrix.
    """
    size = len(held)
    for row in range(size):
        for column in range(row, size):
            factor[row, column] = 0.0 if held[row] or held[column] else matrix[row, column]
        factor[row, row] += 1.0 if held[row] else damping
        for above in range(row):
            add_multiple(factor[row, row:size], -factor[above, row], factor[above, row:size])
        if not 0.0 < factor[row, row] < math.inf:
            return False
        scale = 1.0 / math.sqrt(factor[row, row])
        for column in range(row, size):
            factor[row, column] *= scale
    return True


@step
def whiten(factor: Array, vector: Array) -> None:
    """Replace v by the solution of U'x = v, whose squared length is v' A^-1 v."""
    size = len(vector)
    for row in range(size):
        vector[row] /= factor[row, row]
        add_multiple(vector[row + 1 :], -vector[row], factor[row, row + 1 : size])


@step
def solve(factor: Array, vector: Array) -> None:
    """Replace v by A^-1 v."""
    whiten(factor, vector)
    size = len(vector)
    for row in range(size - 1, -1, -1):
        known = dot(vector[row + 1 :], factor[row, row + 1 : size])
        vector[row] = (vector[row] - known) / factor[row, row]


@inlined_step
def add_multiple(target: Array, multiple: float, source: Array) -> None:
    """target += multiple x source."""
    for each in range(len(target)):
        target[each] += multiple * source[each]


@step
def dot(a: Array, b: Array) -> float:
    """The inner product over the length of `a`."""
    product = 0.0
    for each in range(len(a)):
        product += a[each] * b[each]
    return product
