"""Productivity from growth, maturity and natural mortality. Arguments broadcast together."""

from typing import Any

import numpy as np

from mps.biology.cohort import age_at_length, euler_lotka, length_at_age, survivorship
from mps.biology.recruitment import compensation_ratio
from mps.core.arguments import broadcast, whole_number
from mps.core.context import caution_of_draws
from mps.core.errors import warn
from mps.numerics.arrays import Array, dense
from mps.numerics.compiling import in_place_kernel

F_GRID = np.linspace(0.0, 3.0, 200)
_R_LIMITS = (1e-4, 1.4)
_TOO_LIGHT = (
    "Fish weigh so little in this unit that DLMtool's rounding makes F0.1, and the YPR procedures, "
    "meaningless. Give weight_scale in a smaller unit, or use corrected=True."
)


@np.errstate(all="ignore")
def maturity_age(maturity_l50: Array, linf: Array, growth_rate: Array, t0: Array) -> Array:
    """The age at 50% maturity, at least 1; NaN if fish never grow that long."""
    age = age_at_length(maturity_l50, linf, growth_rate, t0)
    return np.where(age < np.inf, np.maximum(1.0, age), np.nan)


@np.errstate(all="ignore")
def demographic_r(
    *,
    natural_mortality: Any,
    linf: Any,
    growth_rate: Any,
    t0: Any,
    weight_exponent: Any,
    age_at_maturity: Any,
    steepness: Any,
    max_age: int,
) -> Array:
    """The intrinsic rate of increase, within 0.0001 to 1.4 (McAllister, Pikitch and Babcock 2001).

    It solves the Euler-Lotka equation 4h / (1 - h) x sum(p exp(-r age)) = 1, where h is steepness
    and p is each age's share of an unfished cohort's spawning biomass. Maturity at age is a
    lognormal ogive with a log standard deviation of 0.2.

    Args:
        age_at_maturity: the age at 50% maturity. The other arguments are fields of `Data`.
    """
    mortality, linf, rate, t0, exponent, maturity, steepness = _with_age_axis(
        natural_mortality=natural_mortality,
        linf=linf,
        growth_rate=growth_rate,
        t0=t0,
        weight_exponent=weight_exponent,
        age_at_maturity=age_at_maturity,
        steepness=steepness,
    )
    ages = np.arange(1.0, whole_number(max_age, "max_age") + 1)
    maturing = np.exp(-0.5 * (np.log(ages / maturity) / 0.2) ** 2) / ages * (ages > 1)
    eggs = _cohort_weight(ages, mortality, linf, rate, t0, exponent) * maturing.cumsum(axis=-1)
    compensation = compensation_ratio(np.minimum(steepness[..., 0], 1 - 1e-12), is_ricker=False)
    r = euler_lotka(eggs, compensation, ages, _R_LIMITS)
    is_held = (r <= _R_LIMITS[0]) | (r >= _R_LIMITS[1])
    caution_of_draws(is_held, "The rate of increase r is at an end of its search, 0.0001 to 1.4")
    return r


@np.errstate(all="ignore")
def f01(
    *,
    natural_mortality: Any,
    linf: Any,
    growth_rate: Any,
    t0: Any,
    weight_scale: Any,
    weight_exponent: Any,
    selection_full: Any,
    max_age: int,
    corrected: bool = False,
) -> Array:
    """F0.1: where the slope of yield per recruit is a tenth of its slope at the origin.

    Selection is knife-edged at the length of full selection, or at 0.8 Linf if that is less. The
    answer is one of 200 values from 0 to 3.

    As in DLMtool, slopes are rounded to two decimals, so the answer depends on the unit of weight;
    it warns when the target slope rounds to zero. `corrected=True` does not round.
    """
    mortality, linf, rate, t0, scale, exponent, selected = _with_age_axis(
        natural_mortality=natural_mortality,
        linf=linf,
        growth_rate=growth_rate,
        t0=t0,
        weight_scale=weight_scale,
        weight_exponent=weight_exponent,
        selection_full=selection_full,
    )
    ages = np.arange(1.0, whole_number(max_age, "max_age") + 1)
    first_age = age_at_length(np.minimum(selected, 0.8 * linf), linf, rate, t0)[..., 0]
    caution_of_draws((selected > 0.8 * linf)[..., 0], "selection_full is lowered to 0.8 linf")
    weight = scale * _cohort_weight(ages, mortality, linf, rate, t0, exponent)
    slopes = np.diff(yield_per_recruit(weight, np.clip(first_age.round(), 1, max_age))) / F_GRID[1]
    target = 0.1 * slopes[..., :1]
    if not corrected:
        target, slopes[..., 1:] = target.round(2), slopes[..., 1:].round(2)
        if (target == 0).any():
            warn(_TOO_LIGHT)
    caution_of_draws(slopes[..., -1] > target[..., 0], "F0.1 is at the end of its search, 3")
    return np.where(slopes[..., 0] > 0, F_GRID[np.abs(slopes - target).argmin(axis=-1)], np.nan)


def yield_per_recruit(weight: Array, first_age: Array) -> Array:
    """Yield at each F of the grid, from an unfished cohort's weight at ages 1 and up."""
    yields = np.zeros((first_age.size, len(F_GRID)))
    rows = dense(weight.reshape(first_age.size, -1))
    _sum_yields(rows, dense(first_age.ravel()), np.exp(-F_GRID), yields)
    return yields.reshape(*first_age.shape, -1)


@in_place_kernel
def _sum_yields(weight: Array, first_age: Array, escape: Array, yields: Array) -> None:
    for row in range(len(weight)):
        total = yields[row]
        for age in range(weight.shape[1], 0, -1):
            if age >= first_age[row]:
                biomass = weight[row, age - 1]
                for f in range(len(escape)):
                    total[f] = total[f] * escape[f] + biomass
        for f in range(len(escape)):
            total[f] *= 1.0 - escape[f]


def _with_age_axis(**values: Any) -> list[Array]:
    return [value[..., None] for value in broadcast(**values)]


def _cohort_weight(
    ages: Array, mortality: Array, linf: Array, rate: Array, t0: Array, exponent: Array
) -> Array:
    length = np.maximum(0.0, length_at_age(ages, linf, rate, t0))
    return survivorship(mortality[..., 0], len(ages)) * length**exponent
