"""Per-recruit stand-ins for FMSY, read off the same coarse grid of F as in openMSE."""

import numpy as np

from mps.arrays import Array
from operating_models.dynamics.state import Record, Schedules
from operating_models.fishery import Fishery
from operating_models.reference_points.equilibrium import peaking_at_one, per_recruit
from operating_models.sampling.frame import Frame

SPR_TARGETS = np.arange(20, 61, 5) / 100
_GRID = np.exp(np.linspace(np.log(0.001), np.log(3.0), 50))


def proxy_points(frame: Frame, fishery: Fishery, history: Record, years: slice) -> dict[str, Array]:
    """Each point by (sim, year); `f_spr` has a last axis of SPR_TARGETS."""
    schedules = Schedules(
        *(np.ascontiguousarray(each[:, years]) for each in fishery.biology.schedules)
    )
    selection = peaking_at_one(fishery.gear.killed[:, years])
    yields, spawners = per_recruit(
        schedules,
        selection,
        fishery.recruitment.spawning_time,
        frame.plus_group,
        np.append(0.0, _GRID),
    )
    yields, spr, replacement = (
        yields[..., 1:],
        spawners[..., 1:] / spawners[..., :1],
        1 / spawners[..., 1:],
    )
    slopes = np.diff(yields) / np.diff(_GRID)
    median_survival = np.median(history.get("recruits") / history.get("ssb"), axis=1)[:, None]
    return {
        "f_spr": _read(_GRID, spr[..., None, :].repeat(len(SPR_TARGETS), axis=-2), SPR_TARGETS),
        "f01": _read(_GRID[:-1], slopes, 0.1 * slopes[..., 0]),
        "f_max": _GRID[yields.argmax(axis=-1)],
        "f_med": _read(_GRID, replacement, median_survival),
        **_crash(fishery, spr, replacement),
    }


def _crash(fishery: Fishery, spr: Array, replacement: Array) -> dict[str, Array]:
    """Where the recruits needed per spawner reach the most that the curve can give."""
    curve = fishery.recruitment
    most = np.where(curve.ricker, curve.gain, curve.gain / curve.base)[:, None]
    always, never = replacement.min(axis=-1) >= most, replacement.max(axis=-1) <= most
    trend = (spr[..., -1] - spr[..., -2]) / (replacement[..., -1] - replacement[..., -2])
    beyond = np.fmax(0.01, spr[..., -1] + trend * (most - replacement[..., -1]))
    before = np.minimum(1.0, replacement[..., 0] / most)
    return {
        "f_crash": np.select([always, never], [0.0, 3.0], _read(_GRID, replacement, most)),
        "spr_crash": np.select([always, never], [before, beyond], _read(spr, replacement, most)),
    }


def _read(wanted: Array, known: Array, target: Array | float) -> Array:
    """`wanted` where `known` meets the target, on the line through the nearest point and the next.

    The next is the one above if the nearest falls short, even where `known` falls with F.
    """
    goal = np.asarray(target)[..., None]
    nearest = np.abs(known - goal).argmin(axis=-1)[..., None]
    x1 = np.take_along_axis(known, nearest, -1)
    other = np.where((x1 < goal) & (nearest + 1 < known.shape[-1]), nearest + 1, nearest - 1)
    x2 = np.take_along_axis(known, other, -1)
    y1, y2 = (
        np.take_along_axis(np.broadcast_to(wanted, known.shape), at, -1) for at in (nearest, other)
    )
    return np.where(other < 0, 0.0, y1 + (goal - x1) * (y2 - y1) / (x2 - x1))[..., 0]
