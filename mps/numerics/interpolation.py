"""Reading a value off a table, as openMSE does for its per-recruit reference points."""

import numpy as np

from mps.numerics.arrays import Array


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
