"""The last steps that many procedures share, and the reasons they give for no advice."""

from typing import Any

import numpy as np

from mps.core.context import Context
from mps.core.data import Data
from mps.core.rec import Rec
from mps.numerics.arrays import TINY, Array, mean_present
from mps.procedures.published import Pair

LEAST_EFFORT = 0.01
EFFORT_STEP = (0.85, 1.15)  # The limits on a change of effort by the target rules.
SIZE_LIMIT = ("retention_l5", "retention_full")


def require(ctx: Context, values: Array, reason: str) -> Array:
    """Pass on values by sim or by (sim, rep), and fail the simulations that have no finite one."""
    finite = np.isfinite(values)
    if np.count_nonzero(finite) < finite.size:
        ctx.fail(~finite.reshape(len(values), -1).any(axis=1), reason)
    return values


def filter_tac(tac: Array) -> Array:
    """A sample without its negative values and those over 5 standard deviations above its mean."""
    tac = np.where((tac >= 0) & (tac < np.inf), tac, np.nan)
    if tac.shape[1] == 1:
        return tac
    excess = tac - mean_present(tac)[:, None]
    variance = np.nansum(excess**2, axis=1) / ((tac >= 0).sum(axis=1) - 1)
    return np.where(excess > 5 * np.sqrt(variance)[:, None], np.nan, tac)


def tac_advice(ctx: Context, tac: Array, **other_controls: Any) -> Rec:
    """Advice from a sample of TACs, (sim, rep), once it is filtered."""
    kept = require(ctx, filter_tac(tac), "the rule gives a negative or unbounded TAC")
    return Rec(tac=kept, **other_controls)


def effort_advice(data: Data, change: Array) -> Rec:
    """Advice to multiply the previous effort by `change`."""
    return Rec(effort=np.maximum(LEAST_EFFORT, data.previous_effort * change))


def size_limit(length: Array, onset: float = 0.95) -> dict[str, Any]:
    """The controls of a minimum size: full retention at `length`, and 5% a little below it."""
    return {"retention_l5": onset * length, "retention_full": length}


def first_area_closed(data: Data) -> Array:
    """The open areas of a reserve in the first area."""
    return (np.arange(data.areas or 0) > 0).astype(float)


def ramp(depletion: Array, breakpoints: Pair | None) -> Array | float:
    """A multiplier that rises in a line from nothing to 1 between two depletions, if given."""
    return 1.0 if breakpoints is None else np.interp(depletion, breakpoints, (TINY, 1.0))


def toward_target(level: Array, floor: Array, target: Array, at_floor: float = 0.5) -> Array:
    """A multiplier that is 1 at the target and `at_floor` at the floor, and quadratic below it."""
    above = at_floor + (1 - at_floor) * (level - floor) / (target - floor)
    return np.where(level >= floor, above, at_floor * (level / floor) ** 2)


def near_last_catch(data: Data, tac: Array) -> Array:
    """The TAC held within 20% of the latest catch, where there is one."""
    if not data.catch.size:
        return tac
    latest = data.catch[:, -1:]
    return np.where(np.isnan(latest), tac, np.clip(tac, 0.8 * latest, 1.2 * latest))
