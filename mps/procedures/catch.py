"""Procedures that set the TAC from past catches."""

import numpy as np

from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import warn
from mps.core.rec import Rec
from mps.numerics.arrays import Array, mean_present
from mps.procedures.published import CATCH, FORTY_TEN, HISTORY, Pair, published, with_cv
from mps.procedures.steps.advice import (
    SIZE_LIMIT,
    history,
    near_last_catch,
    ramp,
    require,
    size_limit,
    tac_advice,
)
from mps.procedures.steps.draws import catch_cv, draw, draw_depletion, starting_catch


@published("catch", [*HISTORY, "catch"])
def AvC(data: Data, ctx: Context) -> Rec:
    """Average historical catch.

    TAC = mean catch up to the last historical year. A sample of TACs is lognormal with that
    median and a log standard deviation of 0.2.

    Data: catch.
    """
    return Rec(tac=_average_catch(ctx, history(data, data.catch), 0.2))


@published("catch", AvC.needs, ["tac", *SIZE_LIMIT])
def AvC_MLL(data: Data, ctx: Context) -> Rec:
    """Average historical catch, with a size limit at the length of maturity.

    TAC as for AvC. Retention is full at L50 and 5% at 0.95 L50.

    Data: catch, and the length at maturity. Without that length it warns and sets only the TAC.
    """
    length = data.maturity_l50
    if not (length > 0).all():
        warn("AvC_MLL sets no size limit without maturity_l50.")
        length = np.ma.masked_where(~(length > 0), length)
    return Rec(tac=AvC.function(data, ctx).tac, **size_limit(length))


@published("catch", [*HISTORY, *CATCH])
def CC1(data: Data, ctx: Context, *, years: int = 5, reduction: float = 0.0) -> Rec:
    """Constant catch: the mean of the last five historical years.

    TAC = (1 - reduction) x mean catch of the last `years` historical years.

    Data: catch. Geromont and Butterworth (2015).
    """
    return tac_advice(ctx, starting_catch(data, ctx, years, reduction))


CC2 = CC1.variant("CC2", "Constant catch: 90% of the recent historical mean.", reduction=0.1)
CC3 = CC1.variant("CC3", "Constant catch: 80% of the recent historical mean.", reduction=0.2)
CC4 = CC1.variant("CC4", "Constant catch: 70% of the recent historical mean.", reduction=0.3)
CC5 = CC1.variant("CC5", "Constant catch: 60% of the recent historical mean.", reduction=0.4)
CurC = CC1.variant("CurC", "Constant catch: that of the last historical year.", years=1)


@published("catch", with_cv("reference_catch"))
def GB_CC(data: Data, ctx: Context) -> Rec:
    """Move the catch to a reference catch, by at most 20% at a time.

    TAC = reference catch, held within 0.8 to 1.2 times the latest catch if that is known.

    Data: a reference catch, such as MSY. Geromont and Butterworth (2014).
    """
    ctx.note(reference_catch=data.reference_catch)
    return tac_advice(ctx, near_last_catch(data, draw(data, ctx, "reference_catch")))


@published("catch", with_cv("catch", "depletion"))
def MCD(data: Data, ctx: Context, *, breakpoints: Pair | None = None) -> Rec:
    """Mean catch times twice the depletion.

    TAC = 2 D x mean catch of all years, where depletion D is drawn from a beta distribution.
    With `breakpoints`, the TAC falls in a line from all of it at the second depletion to
    nothing at the first; (0.1, 0.4) is the 40-10 rule.

    Data: catch and depletion.
    """
    average = _average_catch(ctx, data.catch, catch_cv(data, ctx)[:, None])
    depletion = draw_depletion(data, ctx)
    return tac_advice(ctx, 2 * depletion * average * ramp(depletion, breakpoints))


MCD4010 = MCD.variant(
    "MCD4010", "Mean catch times twice the depletion, with the 40-10 rule.", breakpoints=FORTY_TEN
)


def _average_catch(ctx: Context, catch: Array, sd: Array | float) -> Array:
    average = require(ctx, mean_present(catch), "there is no catch to average")[:, None]
    ctx.note(average_catch=average)
    return average if ctx.reps == 1 else average * np.exp(sd * ctx.normal("catch"))
