"""The steps of the BFGS minimiser, in Nash's form. The caller evaluates the objective."""

from mps.numerics.arrays import Array
from mps.numerics.compiling import step


@step
def reset(inverse: Array) -> None:
    """Make the estimate of the inverse Hessian the identity."""
    for row in range(len(inverse)):
        for column in range(len(inverse)):
            inverse[row, column] = 1.0 if row == column else 0.0


@step
def descend(inverse: Array, gradient: Array, direction: Array) -> float:
    """Fill in the search direction, and give the objective's slope along it."""
    slope = 0.0
    for row in range(len(inverse)):
        total = 0.0
        for column in range(len(inverse)):
            total -= inverse[row, column] * gradient[column]
        direction[row] = total
        slope += total * gradient[row]
    return slope


@step
def move(origin: Array, direction: Array, length: float, point: Array) -> bool:
    """Put `point` a step from the origin, and say whether the two differ by more than rounding."""
    moved = False
    for axis in range(len(origin)):
        point[axis] = origin[axis] + length * direction[axis]
        moved = moved or 10.0 + point[axis] != 10.0 + origin[axis]
    return moved


@step
def update(inverse: Array, moved: Array, turned: Array, work: Array) -> bool:
    """Learn from a step and the change of gradient over it, if the curvature is positive."""
    curvature = 0.0
    for axis in range(len(moved)):
        curvature += moved[axis] * turned[axis]
    if not curvature > 0.0:
        return False
    weight = 1.0 - descend(inverse, turned, work) / curvature
    for row in range(len(moved)):
        for column in range(row + 1):
            cross = moved[column] * work[row] + moved[row] * work[column]
            inverse[row, column] += (weight * moved[row] * moved[column] + cross) / curvature
            inverse[column, row] = inverse[row, column]
    return True
