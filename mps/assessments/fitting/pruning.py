"""Cuts a tape down to the operations that lead from one fit's free parameters to its results."""

import numpy as np

from mps.assessments.fitting.sweeps import PRODUCT, Program
from mps.numerics.arrays import Array
from mps.numerics.compiling import in_place_kernel

_CONSTANT, _VARYING, _NEEDED = -1, -2, -3


def prune(
    code: Array, values: Array, first: int, free: Array, wanted: Array
) -> tuple[Program, Array]:
    """The program whose objective is the first of `wanted`, and each kept node's number in it."""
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
