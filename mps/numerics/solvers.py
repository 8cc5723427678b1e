"""Solvers in one unknown, for a whole batch at once: roots, readings off a table, and minima."""

import math
from collections.abc import Callable

import numpy as np

from mps.numerics.arrays import Array, dense
from mps.numerics.compiling import in_place_kernel, step

Objective = Callable[[Array, Array], Array]

BRENT_TOLERANCE = 2.0**-13
"""The tolerance at which the published procedures stop."""

_SIZE = 12
_TRIAL, _BEST, _BEST_VALUE, _SECOND, _SECOND_VALUE, _THIRD, _THIRD_VALUE = range(7)
_LOWER, _UPPER, _STEP, _EARLIER_STEP, _TOLERANCE = range(7, _SIZE)

_GOLDEN = (3.0 - math.sqrt(5.0)) / 2.0
_RESOLUTION = 2.0**-26
_LARGEST = float(np.finfo(float).max)


@np.errstate(invalid="ignore", divide="ignore")  # Searches that have ended divide 0 by 0.
def first_root(
    excess: Callable[[Array, Array], Array],
    bounds: tuple[float, float],
    start: Array,
    growth: Array | float,
    tolerance: float = 1e-10,
) -> Array:
    """Each simulation's smallest root within positive bounds of `excess(x, running)`.

    It steps up from `start` by the factor `growth` until the sign changes, then closes in by
    regula falsi. Without a root it gives the upper bound if the excess is positive, else the
    lower. `excess` must keep its last value wherever `running` is false.
    """
    lowest, highest = bounds
    running = np.ones(len(start), bool)
    kept, latest = np.full(len(start), lowest), np.clip(start, lowest, highest)
    at_kept, at_latest = excess(kept, running), excess(latest, running)
    while (running := (at_kept * at_latest > 0) & (latest < highest)).any():
        kept, at_kept = np.where(running, latest, kept), np.where(running, at_latest, at_kept)
        latest = np.where(running, np.minimum(latest * growth, highest), latest)
        at_latest = excess(latest, running)
    bracketed = at_kept * at_latest <= 0
    for _ in range(100):
        running = bracketed & (np.abs(at_latest) > tolerance)
        if not running.any():
            break
        secant = (kept * at_latest - latest * at_kept) / (at_latest - at_kept)
        trial = np.where(running, secant, latest)
        at_trial = excess(trial, running)
        crossed = at_trial * at_latest < 0
        # Shrinking the far end's value keeps it from stalling (Anderson and Bjorck 1973).
        shrink = np.where(at_trial / at_latest < 1, 1 - at_trial / at_latest, 0.5)
        kept = np.where(crossed, latest, kept)
        at_kept = np.where(crossed, at_latest, at_kept * shrink)
        latest, at_latest = trial, at_trial
    return np.where(bracketed, latest, np.where(at_latest > 0, highest, lowest))


def read_off(
    wanted: Array, known: Array, target: Array | float, before_first: float | None = None
) -> Array:
    """`wanted` where `known` meets the target, along the last axis of the table.

    The line runs through the nearest entry and one neighbour: the next if the nearest is below
    the target, even where `known` falls, and otherwise the one before. Where none comes before,
    the answer is `before_first`, or by default on the line through the first two entries.
    """
    goal = np.asarray(target)[..., None]
    nearest = np.abs(known - goal).argmin(axis=-1)[..., None]
    x1 = np.take_along_axis(known, nearest, -1)
    other = np.where((x1 < goal) & (nearest + 1 < known.shape[-1]), nearest + 1, nearest - 1)
    x2 = np.take_along_axis(known, np.abs(other), -1)
    table = np.broadcast_to(wanted, known.shape)
    y1, y2 = (np.take_along_axis(table, at, -1) for at in (nearest, np.abs(other)))
    line = y1 + (goal - x1) * (y2 - y1) / (x2 - x1)
    return (line if before_first is None else np.where(other < 0, before_first, line))[..., 0]


def minimise_each(
    objective: Objective, lower: Array, upper: Array, tolerance: float
) -> tuple[Array, Array]:
    """Each simulation's minimiser and minimum, by golden sections and parabolas (Brent 1973).

    `objective(x, running)` need only be right where `running` is true.
    """
    searches = np.zeros((len(lower), _SIZE))
    searches[:, _LOWER], searches[:, _UPPER], searches[:, _TOLERANCE] = lower, upper, tolerance
    searches[:, [_TRIAL, _BEST, _SECOND, _THIRD]] = (lower + _GOLDEN * (upper - lower))[:, None]
    searches[:, _BEST_VALUE] = np.nan
    return _finish(objective, searches, np.ones(len(lower), bool))


def refine_each(
    objective: Objective, points: Array, tolerance: float, running: Array
) -> tuple[Array, Array]:
    """The same, between the neighbours of the best of some rising `points`, by (sim, point).

    The scan finds the right valley, and its values give the search its first parabola.
    """
    values = np.stack([objective(column.copy(), running) for column in points.T], axis=1)
    values = np.where(np.isfinite(values), values, _LARGEST)
    best = values.argmin(axis=1)[:, None]
    around = np.clip(best + np.array([0, -1, 1]), 0, points.shape[1] - 1)
    points, values = np.take_along_axis(points, around, 1), np.take_along_axis(values, around, 1)
    searches = np.empty((len(points), _SIZE))
    searches[:, [_BEST, _SECOND, _THIRD]] = points
    searches[:, [_BEST_VALUE, _SECOND_VALUE, _THIRD_VALUE]] = values
    searches[:, _TRIAL] = points[:, 0]
    searches[:, [_LOWER, _UPPER]], searches[:, _TOLERANCE] = points[:, 1:], tolerance
    searches[:, [_STEP, _EARLIER_STEP]] = 2 * (points[:, 2:] - points[:, 1:2])
    running = running.copy()
    _advance_each(searches, np.zeros(len(points)), running, False)
    return _finish(objective, searches, running)


def _finish(objective: Objective, searches: Array, running: Array) -> tuple[Array, Array]:
    while running.any():
        values = dense(objective(searches[:, _TRIAL].copy(), running))
        _advance_each(searches, values, running, True)
    return searches[:, _BEST].copy(), searches[:, _BEST_VALUE].copy()


@in_place_kernel
def _advance_each(searches: Array, values: Array, running: Array, evaluated: bool) -> None:
    """Take the values at the trials, if they were `evaluated`, and set the next trials."""
    for sim in range(len(searches)):
        if running[sim]:
            if evaluated:
                _accept(searches[sim], values[sim] if math.isfinite(values[sim]) else _LARGEST)
            running[sim] = _propose(searches[sim])


@step
def _propose(search: Array) -> bool:
    best, middle = search[_BEST], 0.5 * (search[_LOWER] + search[_UPPER])
    least_step = _RESOLUTION * abs(best) + search[_TOLERANCE] / 3.0
    if not abs(best - middle) > 2.0 * least_step - 0.5 * (search[_UPPER] - search[_LOWER]):
        return False
    move = _parabolic_step(search, least_step)
    if math.isnan(move):
        search[_EARLIER_STEP] = (search[_UPPER] if best < middle else search[_LOWER]) - best
        move = _GOLDEN * search[_EARLIER_STEP]
    elif (
        best + move - search[_LOWER] < 2 * least_step
        or search[_UPPER] - best - move < 2 * least_step
    ):
        move = least_step if best < middle else -least_step
    search[_STEP] = move
    if abs(move) < least_step:
        move = least_step if move > 0.0 else -least_step
    search[_TRIAL] = best + move
    return True


@step
def _accept(search: Array, value: float) -> None:
    """Narrow the bracket and rank the trial among the three best points."""
    trial, best = search[_TRIAL], search[_BEST]
    if math.isnan(search[_BEST_VALUE]):
        search[_BEST_VALUE] = search[_SECOND_VALUE] = search[_THIRD_VALUE] = value
    elif value <= search[_BEST_VALUE]:
        search[_UPPER if trial < best else _LOWER] = best
        search[_THIRD], search[_THIRD_VALUE] = search[_SECOND], search[_SECOND_VALUE]
        search[_SECOND], search[_SECOND_VALUE] = best, search[_BEST_VALUE]
        search[_BEST], search[_BEST_VALUE] = trial, value
    else:
        search[_LOWER if trial < best else _UPPER] = trial
        second, third = search[_SECOND], search[_THIRD]
        if value <= search[_SECOND_VALUE] or second == best:
            search[_THIRD], search[_THIRD_VALUE] = second, search[_SECOND_VALUE]
            search[_SECOND], search[_SECOND_VALUE] = trial, value
        elif value <= search[_THIRD_VALUE] or best == third or second == third:
            search[_THIRD], search[_THIRD_VALUE] = trial, value


@step
def _parabolic_step(search: Array, least_step: float) -> float:
    """The step to the vertex of the parabola through the three best points, or NaN if unsafe."""
    earlier, best = search[_EARLIER_STEP], search[_BEST]
    if abs(earlier) <= least_step:
        return math.nan
    search[_EARLIER_STEP] = search[_STEP]
    by_second = (best - search[_SECOND]) * (search[_BEST_VALUE] - search[_THIRD_VALUE])
    by_third = (best - search[_THIRD]) * (search[_BEST_VALUE] - search[_SECOND_VALUE])
    numerator = (best - search[_THIRD]) * by_third - (best - search[_SECOND]) * by_second
    denominator = 2.0 * (by_third - by_second)
    if denominator > 0.0:
        numerator = -numerator
    denominator = abs(denominator)
    below, above = search[_LOWER] - best, search[_UPPER] - best
    inside = denominator * below < numerator < denominator * above
    shrinking = abs(numerator) < abs(0.5 * denominator * earlier)
    return numerator / denominator if inside and shrinking else math.nan
