"""Cuts a tape down to the operations that lead from one fit's free parameters to its results."""

from mps.arrays import Array
from mps.assessments.fitting.sweeps import PRODUCT
from mps.compiling import in_place_kernel, inlined_step, step

_CONSTANT, _VARYING, _NEEDED = -1, -2, -3


@in_place_kernel
def prune(
    code: Array, values: Array, first: int, free: Array, wanted: Array, places: Array, pruned: Array
) -> tuple[int, int]:
    """Write the short code to `pruned`, and each kept node's new number to `places`.

    Returns the numbers of operations and of nodes kept. Other nodes' places are negative.
    """
    _mark(code, values, first, free, wanted, places)
    nodes = rows = 0
    for node in range(first + len(code)):
        if places[node] == _NEEDED:
            places[node], nodes = nodes, nodes + 1
            if node >= first:
                for column in range(4):
                    pruned[rows, column] = code[node - first, column]
                if _first_operand(code, node - first, values, places) == 3:
                    pruned[rows, 2] = pruned[rows, 1]  # The other factor may never be updated.
                rows += 1
    for row in range(rows):
        for column in range(1, 4):
            node = pruned[row, column]
            if places[node] < 0:
                places[node], nodes = nodes, nodes + 1
            pruned[row, column] = places[node]
    for node in wanted:
        if places[node] < 0:
            places[node], nodes = nodes, nodes + 1
    return rows, nodes


@step
def _mark(code: Array, values: Array, first: int, free: Array, wanted: Array, marks: Array) -> None:
    for node in range(len(marks)):
        marks[node] = _NEEDED if node < len(free) and free[node] else _CONSTANT
    for row in range(len(code)):
        for column in range(_first_operand(code, row, values, marks), 4):
            if marks[code[row, column]] != _CONSTANT:
                marks[first + row] = _VARYING
    for node in wanted:
        if marks[node] == _VARYING:
            marks[node] = _NEEDED
    for row in range(len(code) - 1, -1, -1):
        if marks[first + row] == _NEEDED:
            for column in range(_first_operand(code, row, values, marks), 4):
                if marks[code[row, column]] == _VARYING:
                    marks[code[row, column]] = _NEEDED


@inlined_step
def _first_operand(code: Array, row: int, values: Array, marks: Array) -> int:
    """The column of the first operand that counts: a factor of a constant zero does not."""
    a = code[row, 1]
    return 3 if code[row, 0] == PRODUCT and marks[a] == _CONSTANT and values[a] == 0.0 else 1
