"""Procedures that multiply a fishing rate by an estimate of abundance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mps.core.context import Context, caution
from mps.core.data import Data
from mps.core.rec import Rec
from mps.numerics.arrays import Array
from mps.procedures.published import FORTY_TEN, Pair, published, with_cv, with_depletion
from mps.procedures.steps.advice import ramp, require, tac_advice
from mps.procedures.steps.draws import (
    AGES,
    DEMOGRAPHY,
    LENGTHS,
    POOL,
    YIELD_PER_RECRUIT,
    by_catch_curve,
    by_mean_length,
    draw,
    draw_depletion,
    draw_f01,
    draw_fmsy,
    draw_r,
    first_accepted,
    last_catch,
    lognormal,
    mean_length_f,
)

_ABUNDANCE = with_cv("abundance")
_FMSY = with_cv("natural_mortality", "fmsy_m")
_FRATIO = (*_FMSY, *_ABUNDANCE)
_FMAX = (*with_cv("linf", "growth_rate"), "selection_l5")


def _fratio_needs(arguments: Mapping[str, Any]) -> Sequence[str]:
    if arguments["breakpoints"]:
        return with_depletion(_FRATIO)(arguments)
    caution(arguments["assumed_depletion"], "assumed_depletion has no effect without breakpoints")
    return _FRATIO


@published("abundance", _fratio_needs)
def Fratio(
    data: Data,
    ctx: Context,
    *,
    breakpoints: Pair | None = None,
    assumed_depletion: float | None = None,
) -> Rec:
    """FMSY as a multiple of natural mortality, times abundance.

    TAC = FMSY/M x M x abundance.

    With `breakpoints`, the TAC falls in a line from all of it at the second depletion to
    nothing at the first; (0.1, 0.4) is the 40-10 rule. An `assumed_depletion` replaces the data's.

    Data: M, FMSY/M and abundance; depletion, with `breakpoints`. Gulland (1971).
    """
    rec = _advice(ctx, draw_fmsy(data, ctx), draw(data, ctx, "abundance"))
    if breakpoints is None:
        return rec
    return Rec(tac=rec.tac * ramp(draw_depletion(data, ctx, assumed_depletion), breakpoints))


Fratio4010 = Fratio.variant("Fratio4010", "Fratio, with the 40-10 rule.", breakpoints=FORTY_TEN)


@published("abundance", with_depletion(_FRATIO))
def DepF(data: Data, ctx: Context, *, assumed_depletion: float | None = None) -> Rec:
    """Fratio, reduced along the Schaefer production curve.

    TAC = that of Fratio x 4 D (1 - D) when depletion D, or the `assumed_depletion`, is below 0.5.

    Data: M, FMSY/M, abundance and depletion. Gulland (1971).
    """
    depletion = np.minimum(0.5, draw_depletion(data, ctx, assumed_depletion))
    return Rec(tac=Fratio.function(data, ctx).tac * 4 * depletion * (1 - depletion))


@published("abundance", [*_FMSY, *AGES])
def Fratio_CC(data: Data, ctx: Context, *, min_f: float = 0.005, corrected: bool = False) -> Rec:
    """Fratio, with abundance from a catch curve.

    TAC = FMSY/M x M x mean catch / (1 - exp(-F)), where F = Z - M and Z comes from the catch curve
    of the last three years. Draws of F below 0.005 are rejected. As in DLMtool, F = `min_f` when
    too few are left, which by default makes abundance 200 times the catch.

    `corrected=True` rejects F below `min_f`, gives no advice when none is left, and fits a
    weighted curve without the plus group.

    Data: catch, its ages, M and FMSY/M. Gulland (1971).
    """
    least_f = min_f if corrected else 0.005
    abundance = by_catch_curve(data, ctx, min_f, corrected, mean=True, least_f=least_f)
    return _advice(ctx, draw_fmsy(data, ctx), abundance)


@published("abundance", [*_FMSY, *LENGTHS])
def Fratio_ML(data: Data, ctx: Context, *, corrected: bool = False) -> Rec:
    """Fratio, with abundance from mean length.

    TAC = FMSY/M x M x latest catch / (1 - exp(-F)), where F = Z - M must be positive and
    Z = K (Linf - L) / (L - Lc). L is the mean length above the mode in the last three years.

    As in DLMtool, the cut-off Lc is the first year's modal length. `corrected=True` takes it from
    the same years as L.

    Data: catch, its lengths, growth, M and FMSY/M. Gulland (1971).
    """
    return _advice(ctx, draw_fmsy(data, ctx), by_mean_length(data, ctx, 0.0, corrected))


@published("abundance", [*DEMOGRAPHY, *_ABUNDANCE])
def Fdem(data: Data, ctx: Context) -> Rec:
    """Half the demographic rate of increase, times abundance.

    TAC = r / 2 x abundance, where r solves the Euler-Lotka equation (see `demographic_r`).

    Data: life history, steepness and abundance. McAllister, Pikitch and Babcock (2001).
    """
    return _advice(ctx, _half_r(data, ctx), draw(data, ctx, "abundance"))


@published("abundance", [*DEMOGRAPHY, *AGES])
def Fdem_CC(data: Data, ctx: Context, *, min_f: float = 0.005, corrected: bool = False) -> Rec:
    """Fdem, with abundance from a catch curve.

    TAC = r / 2 x latest catch / (1 - exp(-F)), with F above `min_f` from the catch curve.
    When too few draws pass, F = `min_f`; `corrected=True` repairs this as for Fratio_CC.

    Data: catch, its ages, life history and steepness. McAllister, Pikitch and Babcock (2001).
    """
    return _advice(ctx, _half_r(data, ctx), by_catch_curve(data, ctx, min_f, corrected))


@published("abundance", [*DEMOGRAPHY, *LENGTHS])
def Fdem_ML(data: Data, ctx: Context, *, min_f: float = 0.005, corrected: bool = False) -> Rec:
    """Fdem, with abundance from mean length.

    TAC = r / 2 x latest catch / (1 - exp(-F)), with F above `min_f` found as for Fratio_ML.
    `corrected=True` takes the cut-off from the recent years, not the first.

    Data: catch, its lengths, life history and steepness. McAllister, Pikitch and Babcock (2001).
    """
    return _advice(ctx, _half_r(data, ctx), by_mean_length(data, ctx, min_f, corrected))


@published("abundance", [*YIELD_PER_RECRUIT, *_ABUNDANCE])
def YPR(data: Data, ctx: Context, *, corrected: bool = False) -> Rec:
    """F0.1 from yield per recruit, times abundance.

    TAC = F0.1 x abundance (see `f01`). As in DLMtool, slopes are rounded to two decimals, so the
    advice depends on the unit of weight. `corrected=True` does not round.

    Data: growth, M, the length at full selection and abundance. Beverton and Holt (1954).
    """
    return _advice(ctx, draw_f01(data, ctx, corrected), draw(data, ctx, "abundance"))


@published("abundance", [*YIELD_PER_RECRUIT, *AGES])
def YPR_CC(data: Data, ctx: Context, *, min_f: float = 0.005, corrected: bool = False) -> Rec:
    """YPR, with abundance from a catch curve.

    TAC = F0.1 x mean catch / (1 - exp(-F)), with F above `min_f` from the catch curve.
    When too few draws pass, F = `min_f`; `corrected=True` repairs this as for Fratio_CC, and
    F0.1 as for YPR.

    Data: catch, its ages, growth, M and the length at full selection. Beverton and Holt (1954).
    """
    abundance = by_catch_curve(data, ctx, min_f, corrected, mean=True)
    return _advice(ctx, draw_f01(data, ctx, corrected), abundance)


@published("abundance", [*YIELD_PER_RECRUIT, *LENGTHS])
def YPR_ML(data: Data, ctx: Context, *, corrected: bool = False) -> Rec:
    """YPR, with abundance from mean length.

    TAC = F0.1 x latest catch / (1 - exp(-F)), with F found as for Fratio_ML. `corrected=True`
    takes the cut-off from the recent years, not the first, and repairs F0.1 as for YPR.

    Data: catch, its lengths, growth, M and the length at full selection. Beverton and Holt (1954).
    """
    return _advice(ctx, draw_f01(data, ctx, corrected), by_mean_length(data, ctx, 0.0, corrected))


@published("abundance", [*_FMAX, *_ABUNDANCE])
def BK(data: Data, ctx: Context) -> Rec:
    """Beddington and Kirkwood's life-history rate, times abundance.

    TAC = Fmax x abundance, with Fmax = 0.6 K / (0.67 - Lc / Linf). The length at first capture,
    Lc, is always drawn with a CV of 0.2, and draws with a negative Fmax are rejected.

    Data: growth, the length at first capture and abundance. Beddington and Kirkwood (2005).
    """
    size = POOL * ctx.reps
    pools = _fmax(data, ctx, size), draw(data, ctx, "abundance", size)
    return _advice(ctx, *first_accepted(pools[0] > 0, ctx.reps, *pools))


@published("abundance", [*_FMAX, *AGES])
def BK_CC(data: Data, ctx: Context, *, min_f: float = 0.005, corrected: bool = False) -> Rec:
    """BK, with abundance from a catch curve.

    TAC = Fmax x latest catch / (1 - exp(-F)), with F above `min_f` from the catch curve. When
    fewer than half the draws pass, some have F = `min_f`; `corrected=True` repairs this as for
    Fratio_CC.

    Data: catch, its ages, growth, M and length at first capture. Beddington and Kirkwood (2005).
    """
    abundance = by_catch_curve(data, ctx, min_f, corrected, stride=1 if corrected else 5)
    return _advice(ctx, _fmax(data, ctx, ctx.reps), abundance)


@published("abundance", [*_FMAX, *LENGTHS])
def BK_ML(data: Data, ctx: Context, *, corrected: bool = False) -> Rec:
    """BK, with abundance from mean length.

    TAC = Fmax x latest catch / (1 - exp(-F)), with F found as for Fratio_ML from the same K and
    Linf as Fmax. `corrected=True` takes the cut-off from the recent years, not the first.

    Data: catch, its lengths, growth, M and length at first capture. Beddington and Kirkwood (2005).
    """
    size = POOL * ctx.reps
    f, growth_rate, linf = mean_length_f(data, ctx, size, corrected)
    pools = _fmax(data, ctx, size, growth_rate, linf), last_catch(data, ctx, size) / -np.expm1(-f)
    rate, abundance = first_accepted(~(f <= 0), ctx.reps, *pools)
    require(ctx, abundance, "mean length gives no total mortality above natural mortality")
    require(ctx, rate, "the length at first capture was drawn above 0.67 linf")
    return _advice(ctx, rate, abundance)


def _advice(ctx: Context, rate: Array, abundance: Array) -> Rec:
    ctx.note(fishing_rate=rate, abundance=abundance)
    return tac_advice(ctx, rate * abundance)


def _half_r(data: Data, ctx: Context) -> Array:
    return draw_r(data, ctx, keep_positive_t0=True) / 2


def _fmax(data: Data, ctx: Context, size: int, *growth: Array) -> Array:
    """Beddington and Kirkwood's Fmax, for any K and Linf that are given; NaN unless positive."""
    growth_rate, linf = growth or (draw(data, ctx, name, size) for name in ("growth_rate", "linf"))
    first = lognormal(ctx, "selection_l5", data.selection_l5, 0.2, size)
    rate = 0.6 * growth_rate / (0.67 - first / linf)
    rate = np.where(rate > 0, rate, np.nan)
    return require(ctx, rate, "the length at first capture is not within 0 to 0.67 linf")
