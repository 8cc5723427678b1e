"""The moves of the Nelder-Mead simplex, in Nash's form. The caller evaluates the objective.

A simplex has a row for each vertex: its coordinates, then its value.
"""

from mps.numerics.arrays import Array
from mps.numerics.compiling import step


@step
def extremes(simplex: Array, best: int) -> tuple[int, int]:
    """The best and the worst vertex. The previous best wins a tie."""
    worst = best
    for vertex in range(len(simplex)):
        if simplex[vertex, -1] < simplex[best, -1]:
            best = vertex
        if simplex[vertex, -1] > simplex[worst, -1]:
            worst = vertex
    return best, worst


@step
def through_centroid(simplex: Array, worst: int, distance: float, point: Array) -> None:
    """Put `point` on the line from the other vertices' centroid (0) to the worst vertex (1)."""
    for axis in range(len(simplex) - 1):
        total = -simplex[worst, axis]
        for vertex in range(len(simplex)):
            total += simplex[vertex, axis]
        centroid = total / (len(simplex) - 1)
        point[axis] = (1.0 - distance) * centroid + distance * simplex[worst, axis]


@step
def keep_if_better(simplex: Array, vertex: int, point: Array) -> bool:
    """Replace a vertex with a point, laid out as a vertex is, that has a lower value."""
    if not point[-1] < simplex[vertex, -1]:
        return False
    for axis in range(len(point)):
        simplex[vertex, axis] = point[axis]
    return True


@step
def halve(simplex: Array, best: int) -> float:
    """Move every vertex halfway to the best one, and give the summed distances that remain."""
    size = 0.0
    for vertex in range(len(simplex)):
        for axis in range(len(simplex) - 1):
            offset = 0.5 * (simplex[vertex, axis] - simplex[best, axis])
            simplex[vertex, axis] = simplex[best, axis] + offset
            size += abs(offset)
    return size
