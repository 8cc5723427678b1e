"""The steps of a damped Newton search in three bounded parameters.

The caller evaluates the objective and its normal equations: curvature beside gradient, (3, 4).
`limits` has a row of lower bound, start and upper bound for each parameter.
"""

from mps.numerics.arrays import Array
from mps.numerics.compiling import step


@step
def propose(
    normal: Array, damping: float, limits: Array, point: Array, trial: Array, system: Array
) -> float:
    """Set the trial by a damped step that holds the bounds, and give the gain that it promises."""
    for row in range(3):
        at_lower, at_upper = point[row] <= limits[row, 0], point[row] >= limits[row, 2]
        held = (at_lower and normal[row, 3] > 0.0) or (at_upper and normal[row, 3] < 0.0)
        for column in range(4):
            system[row, column] = 0.0 if held else normal[row, column]
        system[row, row] += 1.0 if held else damping
    for pivot in range(3):
        for row in range(3):
            factor = 0.0 if row == pivot else system[row, pivot] / system[pivot, pivot]
            for column in range(4):
                system[row, column] -= factor * system[pivot, column]
    promise, longest = 0.0, 1.0
    for axis in range(3):
        system[axis, 3] /= system[axis, axis]
        promise += system[axis, 3] * normal[axis, 3]
        longest = max(longest, abs(system[axis, 3]))
    for axis in range(3):
        moved = point[axis] - system[axis, 3] / longest
        trial[axis] = min(max(moved, limits[axis, 0]), limits[axis, 2])
    return promise


@step
def match_secant(normal: Array, earlier: Array, point: Array, origin: Array, work: Array) -> None:
    """Make an approximate curvature agree with the gradient's change over the last step (BFGS)."""
    expected, observed = work[0], work[1]
    assumed, found = 0.0, 0.0
    for row in range(3):
        expected[row], observed[row] = 0.0, normal[row, 3] - earlier[row, 3]
        for column in range(3):
            expected[row] += normal[row, column] * (point[column] - origin[column])
        assumed += expected[row] * (point[row] - origin[row])
        found += observed[row] * (point[row] - origin[row])
    if found > 0.2 * assumed > 0.0:
        for row in range(3):
            for column in range(3):
                gained = observed[row] * observed[column] / found
                normal[row, column] += gained - expected[row] * expected[column] / assumed
