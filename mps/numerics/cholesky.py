"""Cholesky factors, U'U = A, in plain loops that give the same bits on any number of threads."""

import math

from mps.numerics.arrays import Array
from mps.numerics.compiling import inlined_step, step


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
        _eliminate(factor, row, size)
        if not 0.0 < factor[row, row] < math.inf:
            return False
        scale = 1.0 / math.sqrt(factor[row, row])
        for column in range(row, size):
            factor[row, column] *= scale
    return True


@inlined_step
def _eliminate(factor: Array, row: int, size: int) -> None:
    """Take the rows above out of this one, four at a time so as to write it less often."""
    target = factor[row, row:size]
    for above in range(0, row - 3, 4):
        a, b = factor[above, row:size], factor[above + 1, row:size]
        c, d = factor[above + 2, row:size], factor[above + 3, row:size]
        p, q, r, s = a[0], b[0], c[0], d[0]
        for i in range(len(target)):
            target[i] -= (p * a[i] + q * b[i]) + (r * c[i] + s * d[i])
    for above in range(row - row % 4, row):
        add_multiple(target, -factor[above, row], factor[above, row:size])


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
    p0 = p1 = p2 = p3 = 0.0  # Four sums do not have to wait for each other.
    whole = len(a) // 4
    for block in range(whole):
        i = 4 * block
        p0, p1 = p0 + a[i] * b[i], p1 + a[i + 1] * b[i + 1]
        p2, p3 = p2 + a[i + 2] * b[i + 2], p3 + a[i + 3] * b[i + 3]
    for i in range(len(a) - 4 * whole):
        p0 += a[4 * whole + i] * b[4 * whole + i]
    return (p0 + p1) + (p2 + p3)
