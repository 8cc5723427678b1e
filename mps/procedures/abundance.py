"""Procedures that multiply a fishing rate by an estimate of abundance."""

from mps.arrays import Array
from mps.context import Context
from mps.data import Data
from mps.procedures.advice import tac_advice
from mps.procedures.draws import draw
from mps.procedures.published import published, with_cv
from mps.rec import Rec


@published("abundance", with_cv("natural_mortality", "fmsy_m", "abundance"))
def Fratio(data: Data, ctx: Context) -> Rec:
    """FMSY as a multiple of natural mortality, times abundance.

    TAC = FMSY/M x M x abundance.
    """
    rate: Array = draw(data, ctx, "natural_mortality") * draw(data, ctx, "fmsy_m")
    return tac_advice(ctx, rate * draw(data, ctx, "abundance"))
