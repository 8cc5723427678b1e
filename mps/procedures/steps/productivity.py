"""Draws of a stock's productivity, from the life history in the data. Draws are (sim, rep)."""

import numpy as np

from mps.core.calls import NoAdviceError
from mps.core.context import Context
from mps.core.data import Data
from mps.estimators.life_history import demographic_r, f01, maturity_age
from mps.numerics.arrays import Array
from mps.procedures.published import with_cv
from mps.procedures.steps.advice import require
from mps.procedures.steps.draws import draw, draw_steepness, draw_t0

MATURITY = ("linf", "growth_rate", "t0", "maturity_l50")
WEIGHT = ("max_age", "weight_scale", "weight_exponent")
OPTIMAL_LENGTH = ("natural_mortality", "linf", "growth_rate", "weight_exponent")
_DRAWN = ("natural_mortality", "linf", "growth_rate")
# DLMtool's demographic rules ask for FMSY/M without using it, and so run on the same stocks here.
DEMOGRAPHY = (*with_cv(*_DRAWN, "t0", "steepness"), *WEIGHT, "maturity_l50", "fmsy_m")
YIELD_PER_RECRUIT = (*with_cv(*_DRAWN, "t0", "selection_full"), *WEIGHT)


def age_at_maturity(data: Data, ctx: Context) -> Array:
    """The age at 50% maturity, by sim."""
    age = maturity_age(data.maturity_l50, data.linf, data.growth_rate, data.t0)
    return require(ctx, age, "maturity_l50 must be below linf")


def oldest_age(data: Data) -> int:
    """The maximum age, which an age-structured rule needs to be at least 2."""
    if data.max_age is None or data.max_age < 2:
        raise NoAdviceError("max_age must be at least 2")
    return data.max_age


def draw_fmsy(data: Data, ctx: Context) -> Array:
    """FMSY as natural mortality times FMSY/M."""
    return draw(data, ctx, "natural_mortality") * draw(data, ctx, "fmsy_m")


def draw_r(data: Data, ctx: Context, keep_positive_t0: bool = False) -> Array:
    """The intrinsic rate of increase, by the demographic method."""
    r = demographic_r(
        **{name: draw(data, ctx, name) for name in _DRAWN},
        t0=draw_t0(data, ctx, keep_positive_t0),
        weight_exponent=data.weight_exponent[:, None],
        age_at_maturity=age_at_maturity(data, ctx)[:, None],
        steepness=draw_steepness(data, ctx),
        max_age=oldest_age(data),
    )
    ctx.note(r=r)
    return require(ctx, r, "no fish matures by max_age")


def draw_f01(data: Data, ctx: Context, corrected: bool) -> Array:
    """F0.1, from yield per recruit."""
    rate = f01(
        **{name: draw(data, ctx, name) for name in (*_DRAWN, "selection_full")},
        t0=draw_t0(data, ctx),
        weight_scale=data.weight_scale[:, None],
        weight_exponent=data.weight_exponent[:, None],
        max_age=oldest_age(data),
        corrected=corrected,
    )
    return require(ctx, rate, "there is no yield per recruit by max_age")


def max_sustainable_f(ctx: Context, growth_rate: Array, linf: Array, first: Array) -> Array:
    """Beddington and Kirkwood's Fmax, from the length at first capture; NaN unless positive."""
    rate = 0.6 * growth_rate / (0.67 - first / linf)
    rate = np.where(rate > 0, rate, np.nan)
    return require(ctx, rate, "the length at first capture is not within 0 to 0.67 linf")


def optimal_length(data: Data) -> Array:
    """The length at which an unfished cohort has its greatest biomass."""
    exponent = data.weight_exponent
    return data.linf * exponent / (data.natural_mortality / data.growth_rate + exponent)
