"""Cholesky factors, U'U = A, in plain loops that give the same bits on any number of threads."""

import math

import numpy as np

from mps.numerics.arrays import Array, aligned
from mps.numerics.compiling import in_place_kernel, inlined_step, step

_BLOCK = 8  # Rows are worked on in whole blocks, which fill the processor's vectors.


def empty_factor(size: int) -> Array:
    """Space for a factor. Only its upper triangle, up to column `size`, means anything."""
    return aligned(size, size + -size % _BLOCK)


@in_place_kernel
def factorise(matrix: Array, damping: float, held: Array, factor: Array) -> bool:
    """Factorise an upper triangle with `damping` added to its diagonal; False unless definite.

    The rows and columns that are `held` count as those of an identity matrix.
    """
    for row in range(len(held)):
        columns = range(np.uintp(row - row % _BLOCK), np.uintp(factor.shape[1]))
        for column in columns:
            is_used = row <= column < len(held) and not (held[row] or held[column])
            factor[row, column] = matrix[row, column] if is_used else 0.0
        factor[row, row] += 1.0 if held[row] else damping
        _eliminate(factor, row, columns)
        if not 0.0 < factor[row, row] < math.inf:
            return False
        scale = 1.0 / math.sqrt(factor[row, row])
        for column in columns:
            factor[row, column] *= scale
    return True


@inlined_step
def _eliminate(factor: Array, row: int, columns: range) -> None:
    """Take the rows above out of this one, four at a time so as to write it less often."""
    for a in range(0, row - 3, 4):
        p, q, r, s = factor[a, row], factor[a + 1, row], factor[a + 2, row], factor[a + 3, row]
        for i in columns:
            pair = p * factor[a, i] + q * factor[a + 1, i]
            factor[row, i] -= pair + (r * factor[a + 2, i] + s * factor[a + 3, i])
    for a in range(row - row % 4, row):
        multiple = -factor[a, row]
        for i in columns:
            factor[row, i] += multiple * factor[a, i]


@in_place_kernel
def solve(factor: Array, vector: Array) -> float:
    """Replace v by A^-1 v, and give v' A^-1 v."""
    for row in range(len(vector)):
        vector[row] /= factor[row, row]
        add_multiple(vector[row + 1 :], -vector[row], factor[row, row + 1 :])
    square = dot(vector, vector)
    for row in range(len(vector) - 1, -1, -1):
        known = dot(vector[row + 1 :], factor[row, row + 1 :])
        vector[row] = (vector[row] - known) / factor[row, row]
    return square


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
