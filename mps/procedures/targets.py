"""Procedures that steer the index, or the mean length of the catch, towards a target level."""

import numpy as np

from mps.core.context import Context
from mps.core.data import Data
from mps.core.rec import Rec
from mps.numerics.arrays import Array
from mps.procedures.advice import (
    effort_advice,
    first_area_closed,
    tac_advice,
    toward_target,
)
from mps.procedures.draws import starting_catch
from mps.procedures.levels import historical_level, recent_level
from mps.procedures.published import CATCH, HISTORY, published

_EFFORT_STEP = (0.85, 1.15)
_FLOOR = {"index": 0.8, "mean_length": 0.9}


@published("index", [*HISTORY, *CATCH, "index"])
def Itarget1(
    data: Data,
    ctx: Context,
    *,
    years: int = 5,
    reduction: float = 0.0,
    index_multiplier: float = 1.5,
) -> Rec:
    """Set the TAC to bring the index to 1.5 times its historical level.

    TAC = 0.5 T (1 + (I - I0) / (Itarget - I0)) if I >= I0, else 0.5 T (I / I0)^2. I is the mean
    index of the last `years`. I0 is 0.8, and Itarget is `index_multiplier`, times the mean index
    of the last 2 x `years` historical years. T is (1 - reduction) times the mean catch of the
    last `years` historical years.

    Data: catch and an index. Geromont and Butterworth (2015).
    """
    change = _change(data, ctx, "index", years, index_multiplier)
    return tac_advice(ctx, starting_catch(data, ctx, years, reduction) * change[:, None])


_INDEX_TAC = "Set the TAC to bring the index to {} times its historical level{}."
Itarget2 = Itarget1.variant("Itarget2", _INDEX_TAC.format(2, ""), index_multiplier=2)
Itarget3 = Itarget1.variant("Itarget3", _INDEX_TAC.format(2.5, ""), index_multiplier=2.5)
Itarget4 = Itarget3.variant("Itarget4", _INDEX_TAC.format(2.5, ", from 70%"), reduction=0.3)


@published("index", [*Itarget1.needs, "areas"], ["tac", "open_areas"])
def Itarget1_MPA(
    data: Data,
    ctx: Context,
    *,
    years: int = 5,
    reduction: float = 0.0,
    index_multiplier: float = 1.5,
) -> Rec:
    """Itarget1, with the first area closed.

    TAC as for Itarget1.

    Data: catch, an index and the number of areas. Geromont and Butterworth (2015).
    """
    rec = Itarget1.function(
        data, ctx, years=years, reduction=reduction, index_multiplier=index_multiplier
    )
    return tac_advice(ctx, rec.tac, open_areas=first_area_closed(data))


@published("index", [*HISTORY, "previous_effort", "index"], ["effort"])
def ItargetE1(data: Data, ctx: Context, *, years: int = 5, index_multiplier: float = 1.5) -> Rec:
    """Adjust effort to bring the index to 1.5 times its historical level.

    Effort = previous effort times the multiplier of Itarget1 (its TAC / T), held within 0.85 to
    1.15. Effort never falls below 0.01.

    Data: an index with no gap in the years used. Geromont and Butterworth (2015).
    """
    change = _change(data, ctx, "index", years, index_multiplier, gaps=False)
    return effort_advice(data, np.clip(change, *_EFFORT_STEP))


_INDEX_EFFORT = "Adjust effort to bring the index to {} times its historical level."
ItargetE2 = ItargetE1.variant("ItargetE2", _INDEX_EFFORT.format(2), index_multiplier=2)
ItargetE3 = ItargetE1.variant("ItargetE3", _INDEX_EFFORT.format(2.5), index_multiplier=2.5)
ItargetE4 = ItargetE3.variant("ItargetE4", "The same rule as ItargetE3.")


@published("length", [*HISTORY, *CATCH, "mean_length"])
def Ltarget1(
    data: Data,
    ctx: Context,
    *,
    years: int = 5,
    reduction: float = 0.0,
    length_multiplier: float = 1.05,
) -> Rec:
    """Set the TAC to bring mean length to 1.05 times its historical level.

    TAC = 0.5 T (1 + (L - L0) / (Ltarget - L0)) if L >= L0, else 0.5 T (L / L0)^2. L is the mean
    length of the last `years`. L0 is 0.9, and Ltarget is `length_multiplier`, times the mean
    length of the last 2 x `years` historical years. T is (1 - reduction) times the mean catch of
    the last `years` historical years.

    Data: catch and its mean length. Geromont and Butterworth (2015).
    """
    change = _change(data, ctx, "mean_length", years, length_multiplier)
    return tac_advice(ctx, starting_catch(data, ctx, years, reduction) * change[:, None])


_LENGTH_TAC = "Set the TAC to bring mean length to {} times its historical level{}."
Ltarget2 = Ltarget1.variant("Ltarget2", _LENGTH_TAC.format(1.1, ""), length_multiplier=1.1)
Ltarget3 = Ltarget1.variant("Ltarget3", _LENGTH_TAC.format(1.15, ""), length_multiplier=1.15)
Ltarget4 = Ltarget3.variant("Ltarget4", _LENGTH_TAC.format(1.15, ", from 80%"), reduction=0.2)


@published("length", [*Ltarget1.needs, "maturity_l50", "maturity_l95"], idle=("length_multiplier",))
def L95target(
    data: Data,
    ctx: Context,
    *,
    years: int = 5,
    reduction: float = 0.0,
    length_multiplier: float = 1.05,
) -> Rec:
    """Set the TAC to bring mean length to the length at 95% maturity.

    TAC as for Ltarget1, with L0 = 0.9 L50 and Ltarget = L95. As in DLMtool, `length_multiplier`
    has no effect.

    Data: catch, its mean length, and maturity. Geromont and Butterworth (2015).
    """
    floor, target = 0.9 * data.maturity_l50, data.maturity_l95
    ctx.fail(target <= floor, "maturity_l95 is below maturity_l50")
    ctx.note(floor_mean_length=floor, target_mean_length=target)
    change = toward_target(recent_level(data, ctx, "mean_length", years), floor, target)
    return tac_advice(ctx, starting_catch(data, ctx, years, reduction) * change[:, None])


@published("length", [*HISTORY, "previous_effort", "mean_length"], ["effort"])
def LtargetE1(data: Data, ctx: Context, *, years: int = 5, length_multiplier: float = 1.05) -> Rec:
    """Adjust effort to bring mean length to 1.05 times its historical level.

    Effort = previous effort times the multiplier of Ltarget1 (its TAC / T), held within 0.85 to
    1.15. Effort never falls below 0.01.

    Data: mean length with no gap in the years used. Geromont and Butterworth (2015).
    """
    change = _change(data, ctx, "mean_length", years, length_multiplier, gaps=False)
    return effort_advice(data, np.clip(change, *_EFFORT_STEP))


LtargetE4 = LtargetE1.variant(
    "LtargetE4",
    "Adjust effort to bring mean length to 1.15 times its historical level.",
    length_multiplier=1.15,
)


def _change(
    data: Data, ctx: Context, field: str, years: int, multiplier: float, gaps: bool = True
) -> Array:
    """The multiplier of catch or effort, for a target that is a multiple of the past level."""
    level = recent_level(data, ctx, field, years, gaps)
    past = historical_level(data, ctx, field, 2 * years, gaps)
    floor, target = _FLOOR[field] * past, multiplier * past
    ctx.note(**{f"floor_{field}": floor, f"target_{field}": target})
    return toward_target(level, floor, target)
