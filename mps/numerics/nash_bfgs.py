"""The BFGS minimiser, with the line search and restarts of Nash (1990, chapter 15).

The search asks for the objective's value or gradient at `search.point`, and the caller answers:

    request = start_descent(search, objective(search.point))
    while request in (VALUE, GRADIENT):
        if request == VALUE:
            request = take_value(search, objective(search.point))
        else:
            search.gradient[:] = gradient(search.point)
            request = take_gradient(search)
"""

import math
from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.cholesky import dot
from mps.numerics.compiling import step

VALUE, GRADIENT, DONE, FAILED = range(4)

_TOLERANCE = 2.0**-26
_SUFFICIENT_GAIN = 1e-4  # As a share of the gain that the slope promises.
_SHORTENING = 0.2
_MOST_GRADIENTS = 100
_LEAST, _SLOPE, _LENGTH, _GRADIENTS, _UPDATES = range(5)


class Descent(NamedTuple):
    """The state of a search. Each line search starts at `origin`."""

    point: Array
    gradient: Array
    origin: Array
    origin_gradient: Array
    direction: Array
    inverse_hessian: Array
    scalars: Array


def empty_descent(parameters: int) -> Descent:
    """Space for a search, which can be used again and again."""
    return Descent._make([*np.empty((5, parameters)), np.empty((parameters,) * 2), np.empty(5)])


@step
def start_descent(search: Descent, value: float) -> int:
    """Start from `search.point`, where the objective has this value."""
    search.scalars[_LEAST] = value
    search.scalars[_GRADIENTS] = search.scalars[_UPDATES] = 0
    return GRADIENT if math.isfinite(value) else FAILED


@step
def take_gradient(search: Descent) -> int:
    """Learn from the gradient, and start the next line search."""
    scalars = search.scalars
    if not math.isfinite(dot(search.gradient, search.gradient)):
        return FAILED
    is_young = scalars[_GRADIENTS] > 0 and scalars[_UPDATES] < 2 * len(search.point)
    scalars[_UPDATES] = scalars[_UPDATES] + 1 if is_young and _update(search) else 0
    scalars[_GRADIENTS] += 1
    return DONE if scalars[_GRADIENTS] == _MOST_GRADIENTS else _start_line(search)


@step
def take_value(search: Descent, value: float) -> int:
    """Accept a step that gains enough, or shorten it. Without progress, go straight downhill."""
    scalars, least = search.scalars, search.scalars[_LEAST]
    if -math.inf < value <= least + _SUFFICIENT_GAIN * scalars[_SLOPE] * scalars[_LENGTH]:
        scalars[_LEAST] = value
        if abs(value - least) > _TOLERANCE * (abs(least) + _TOLERANCE):
            return GRADIENT
    elif _step_to(search, scalars[_LENGTH] * _SHORTENING):
        return VALUE
    return _start_line(search) if _forget(search) else DONE


@step
def _start_line(search: Descent) -> int:
    inverse = search.inverse_hessian
    while True:
        for row in range(len(inverse)):
            if search.scalars[_UPDATES] == 0:
                for column in range(len(inverse)):
                    inverse[row, column] = row == column
            search.direction[row] = -dot(inverse[row], search.gradient)
            search.origin[row] = search.point[row]
            search.origin_gradient[row] = search.gradient[row]
        search.scalars[_SLOPE] = dot(search.direction, search.gradient)
        if -math.inf < search.scalars[_SLOPE] < 0.0 and _step_to(search, 1.0):
            return VALUE
        if not _forget(search):
            return DONE


@step
def _forget(search: Descent) -> bool:
    """Drop what was learnt of the curvature, and say whether there was anything."""
    updates, search.scalars[_UPDATES] = search.scalars[_UPDATES], 0
    return updates > 0


@step
def _step_to(search: Descent, length: float) -> bool:
    """Move the point along the line; say whether it is off the origin by more than rounding."""
    search.scalars[_LENGTH], is_off = length, False
    for axis in range(len(search.point)):
        search.point[axis] = search.origin[axis] + length * search.direction[axis]
        is_off |= 10.0 + search.point[axis] != 10.0 + search.origin[axis]
    return is_off


@step
def _update(search: Descent) -> bool:
    """H += ((1 + y'Hy / s'y) ss' - s(Hy)' - (Hy)s') / s'y, if the curvature s'y is positive.

    The step s, the change of gradient y and Hy take the space of the finished line search.
    """
    inverse = search.inverse_hessian
    s, y, hy = search.direction, search.origin_gradient, search.origin
    for axis in range(len(s)):
        s[axis] *= search.scalars[_LENGTH]
        y[axis] = search.gradient[axis] - y[axis]
    curvature = dot(s, y)
    if not curvature > 0.0:
        return False
    for row in range(len(s)):
        hy[row] = dot(inverse[row], y)
    weight = 1.0 + dot(hy, y) / curvature
    for row in range(len(s)):
        for column in range(row + 1):
            cross = s[column] * hy[row] + s[row] * hy[column]
            inverse[row, column] += (weight * s[row] * s[column] - cross) / curvature
            inverse[column, row] = inverse[row, column]
    return True
