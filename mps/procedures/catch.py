"""Procedures that set the TAC from past catches."""

import numpy as np

from mps.context import Context
from mps.contract import procedure
from mps.data import Data
from mps.procedures.windows import history, mean_present
from mps.rec import Rec


@procedure(family="catch", controls=["tac"], needs=["year", "last_historical_year", "catch"])
def AvC(data: Data, ctx: Context) -> Rec:
    """Average historical catch.

    TAC = mean catch up to the last historical year. A sample of TACs is lognormal with that
    median and a log standard deviation of 0.2.
    """
    average = mean_present(history(data, data.catch))[:, None]
    ctx.note(average_catch=average)
    return Rec(tac=average if ctx.reps == 1 else average * np.exp(0.2 * ctx.normal("catch")))
