"""Procedures that compare an index with a reference level that comes with the data."""

import numpy as np

from mps.core.circumstances import caution
from mps.core.context import Context
from mps.core.data import Data
from mps.core.rec import Rec
from mps.numerics.arrays import Array
from mps.procedures.advice import LEAST_EFFORT, require, tac_advice, toward_target
from mps.procedures.catch import near_last_catch
from mps.procedures.draws import draw, index_error
from mps.procedures.levels import recent_level
from mps.procedures.published import published, with_cv
from mps.procedures.windows import mean_present

_INDEX = ("year", *with_cv("index"), "reference_index")


@published("index", ["index", *with_cv("reference_catch", "reference_index")])
def GB_target(data: Data, ctx: Context, *, floor_share: float = 0.5) -> Rec:
    """Move the catch to a reference catch as the index nears its reference level.

    TAC = reference catch x (w + (1 - w) (I - I0) / (Iref - I0)) if I >= I0, else x w (I / I0)^2,
    held within 0.8 to 1.2 times the latest catch if that is known. w is `floor_share`, I is the
    mean index of the last four years, and I0 is a fifth of that of the last five.

    Data: an index, its reference level and a reference catch. Geromont and Butterworth (2014).
    """
    floor = 0.2 * recent_level(data, ctx, "index", 5)
    level = recent_level(data, ctx, "index", 4)
    ctx.note(
        floor_index=floor, target_index=data.reference_index, reference_catch=data.reference_catch
    )
    target = draw(data, ctx, "reference_index")
    change = toward_target(level[:, None], floor[:, None], target, floor_share)
    return tac_advice(ctx, near_last_catch(data, draw(data, ctx, "reference_catch") * change))


@published("index", ["previous_tac", *_INDEX])
def IT5(data: Data, ctx: Context, *, years: int = 5, max_change: float = 0.05) -> Rec:
    """Move the TAC with the index over its reference level, by at most 5%.

    TAC = previous TAC x mean index of the last `years` / reference index, with that ratio held
    within 1 - max_change to 1 + max_change.

    Data: the previous TAC, an index and its reference level.
    """
    level = recent_level(data, ctx, "index", _window(data, years))
    return tac_advice(ctx, data.previous_tac[:, None] * _change(data, ctx, level, max_change))


IT10 = IT5.variant("IT10", IT5.summary.replace("5%", "10%"), max_change=0.1)


@published("index", [*IT5.needs, "natural_mortality"])
def ITM(data: Data, ctx: Context) -> Rec:
    """Move the TAC with the index over its reference level, faster for a short-lived stock.

    TAC as for IT5, with max_change = min(0.2, 0.05 + M / 4) and years = 4 M^-0.25, rounded down.

    Data: the previous TAC, an index, its reference level, and M.
    """
    years = np.floor(4 * data.natural_mortality**-0.25)
    inside = np.arange(data.index.shape[1], 0, -1) <= years[:, None]
    level = mean_present(np.where(inside, data.index, np.nan))
    require(ctx, level, "index has no value in the recent years")
    ctx.note(recent_index=level, recent_years=years)
    max_change = np.minimum(0.2, 0.05 + 0.25 * data.natural_mortality)
    return tac_advice(ctx, data.previous_tac[:, None] * _change(data, ctx, level, max_change))


@published("index", ["previous_effort", *_INDEX], ["effort"])
def ITe5(data: Data, ctx: Context, *, years: int = 5, max_change: float = 0.05) -> Rec:
    """Move effort with the index over its reference level, by at most 5%.

    Effort = previous effort x mean index of the last `years` / reference index, with that ratio
    held within 1 - max_change to 1 + max_change. Effort never falls below 0.01.

    Data: an index with no gap in those years, and its reference level.
    """
    level = recent_level(data, ctx, "index", _window(data, years), gaps=False)
    effort = data.previous_effort[:, None] * _change(data, ctx, level, max_change)
    return Rec(effort=np.maximum(LEAST_EFFORT, effort).mean(axis=1))


ITe10 = ITe5.variant("ITe10", ITe5.summary.replace("5%", "10%"), max_change=0.1)


def _window(data: Data, years: int) -> int:
    length = data.index.shape[1]
    caution(years > length, f"years is {years}, but index has only {length}, which are all used")
    return min(years, length)


def _change(data: Data, ctx: Context, level: Array, max_change: Array | float) -> Array:
    ctx.note(target_index=data.reference_index)
    ratio = np.clip(level / data.reference_index, 1 - max_change, 1 + max_change)
    return ratio[:, None] * index_error(data, ctx)
