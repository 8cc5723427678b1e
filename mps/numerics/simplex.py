"""The simplex search of Nelder and Mead (1965), with the stopping rules of Nash (1990, chapter 14).

The search proposes points and the caller evaluates them, so one compiled search serves any kernel:

    start_simplex(search)  # From the point in search.trial.
    while advance_simplex(search, objective(search.trial)):
        pass

`search.trial` is then the best point, or NaN if the objective was not finite at the start.
"""

import math
from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.compiling import step

_TOLERANCE = 2.0**-26
_NOT_FINITE = 1e35
_MOST_MOVES = 5000

# What the trial is, when it is not the vertex of that number. A follow-up comes after a reflection
# that was kept, and a last try after one that was not.
_REFLECTION, _FOLLOW_UP, _LAST_TRY = -1, -2, -3
_STAGE, _BEST, _WORST, _MOVES = range(4)
_LEAST_SPREAD, _SIZE = range(2)


class Simplex(NamedTuple):
    """The state of a search."""

    trial: Array
    vertices: Array
    values: Array
    marks: Array
    scales: Array


def empty_simplex(parameters: int) -> Simplex:
    """Space for a search, which can be used again and again."""
    return Simplex(
        trial=np.empty(parameters),
        vertices=np.empty((parameters + 1, parameters)),
        values=np.empty(parameters + 1),
        marks=np.empty(4, np.int64),
        scales=np.empty(2),
    )


@step
def start_simplex(search: Simplex) -> None:
    """Put a vertex at the trial, and one along each axis by a tenth of its largest coordinate."""
    start, edge = search.trial, 0.0
    for axis in range(len(start)):
        edge = max(edge, 0.1 * abs(start[axis]))
    for vertex in range(len(search.vertices)):
        for axis in range(len(start)):
            search.vertices[vertex, axis] = start[axis] + (edge if vertex == axis + 1 else 0.0)
    search.scales[_SIZE] = len(start) * edge
    search.marks[_STAGE] = search.marks[_BEST] = search.marks[_MOVES] = 0


@step
def advance_simplex(search: Simplex, value: float) -> bool:
    """Take the objective's value at the trial; say whether there is another trial."""
    marks, value = search.marks, value if math.isfinite(value) else _NOT_FINITE
    if marks[_STAGE] >= 0:
        return _value_vertex(search, value)
    is_best, is_kept = value < search.values[marks[_BEST]], value < search.values[marks[_WORST]]
    if is_kept:
        search.values[marks[_WORST]] = value
        for axis in range(len(search.trial)):
            search.vertices[marks[_WORST], axis] = search.trial[axis]
    if marks[_STAGE] == _REFLECTION:
        marks[_STAGE] = _FOLLOW_UP if is_kept else _LAST_TRY
        _try_along_line(search, 2.0 if is_best else 0.5)  # Expand, or contract.
        return True
    return _reflect(search) if is_kept or marks[_STAGE] == _FOLLOW_UP else _shrink(search)


@step
def _value_vertex(search: Simplex, value: float) -> bool:
    marks = search.marks
    if marks[_STAGE] == marks[_MOVES] == 0:
        search.scales[_LEAST_SPREAD] = _TOLERANCE * (abs(value) + _TOLERANCE)
        if value >= _NOT_FINITE:
            for axis in range(len(search.trial)):
                search.trial[axis] = math.nan
            return False
    search.values[marks[_STAGE]] = value
    marks[_STAGE] += 1
    if marks[_STAGE] == len(search.values):
        return _reflect(search)
    _try_vertex(search, marks[_STAGE])
    return True


@step
def _reflect(search: Simplex) -> bool:
    """Rank the vertices, and try the worst one's mirror image unless their values agree."""
    marks, values = search.marks, search.values
    best = worst = marks[_BEST]  # It keeps its place in a tie.
    for vertex in range(len(values)):
        best = vertex if values[vertex] < values[best] else best
        worst = vertex if values[vertex] > values[worst] else worst
    if values[worst] <= values[best] + search.scales[_LEAST_SPREAD] or marks[_MOVES] == _MOST_MOVES:
        _try_vertex(search, best)
        return False
    marks[_BEST], marks[_WORST] = best, worst
    marks[_STAGE] = _REFLECTION
    marks[_MOVES] += 1
    _try_along_line(search, -1.0)
    return True


@step
def _shrink(search: Simplex) -> bool:
    """Halve the simplex towards its best vertex, and go on only if it is the smallest so far."""
    vertices, best, size = search.vertices, search.marks[_BEST], 0.0
    for vertex in range(len(vertices)):
        for axis in range(len(search.trial)):
            offset = 0.5 * (vertices[vertex, axis] - vertices[best, axis])
            vertices[vertex, axis] = vertices[best, axis] + offset
            size += abs(offset)
    is_smaller = size < search.scales[_SIZE]
    search.scales[_SIZE], search.marks[_STAGE] = size, 0
    _try_vertex(search, 0 if is_smaller else best)
    return is_smaller


@step
def _try_vertex(search: Simplex, vertex: int) -> None:
    for axis in range(len(search.trial)):
        search.trial[axis] = search.vertices[vertex, axis]


@step
def _try_along_line(search: Simplex, distance: float) -> None:
    """On the line from the centroid of the other vertices, at 0, to the worst vertex, at 1."""
    worst = search.vertices[search.marks[_WORST]]
    for axis in range(len(worst)):
        total = -worst[axis]
        for vertex in range(len(search.vertices)):
            total += search.vertices[vertex, axis]
        search.trial[axis] = (1.0 - distance) * (total / len(worst)) + distance * worst[axis]
