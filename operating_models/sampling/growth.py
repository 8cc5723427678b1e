"""Length and weight at age, year by year."""

from typing import NamedTuple

import numpy as np

from mps.biology.growth import length_at_age
from mps.numerics.arrays import TINY, Array
from operating_models.sampling.sampler import Sampler, either, from_first_age


class Growth(NamedTuple):
    """The curve's parameters by (sim, year), and sizes by (sim, year, age)."""

    linf: Array
    rate: Array
    t0: Array
    length: Array
    length_sd: Array
    weight: Array


def sample_growth(draws: Sampler) -> Growth:
    """All ages follow the parameters of the year, not of their cohort."""
    linf = yearly(draws, "linf", "linf")
    rate = yearly(draws, "growth_rate", "growth_rate")
    t0 = draws.parameter("t0")[:, None]
    length = draws.schedule("length_at_age")
    if length is None:
        length = length_at_age(draws.setup.ages, linf[..., None], rate[..., None], t0[..., None])
        np.maximum(length, TINY, out=length)
    length_sd = draws.parameter("length_cv")[:, None, None] * length
    weight = draws.schedule("weight_at_age")
    if weight is None:
        setting = draws.setup.setting
        weight = setting("weight_scale") * length ** setting("weight_exponent")
    length_sd = either(draws.schedule("length_sd_at_age"), length_sd)
    t0 = either(draws.by_year("t0_by_year"), t0.repeat(draws.setup.years, axis=1))
    return Growth(linf, rate, t0, length, length_sd, from_first_age(draws.setup, weight))


def yearly(draws: Sampler, parameter: str, stem: str) -> Array:
    """A parameter with white noise that keeps its mean over all years, by (sim, year)."""
    mean, sd = draws.parameter(parameter), draws.parameter(f"{parameter}_sd")
    if (given := draws.by_year(f"{stem}_by_year")) is not None:
        return given
    noise = draws.multipliers(f"{stem}_multipliers", sd, draws.setup.years)
    return mean[:, None] * noise / noise.mean(axis=1, keepdims=True)


def length_weight(growth: Growth) -> tuple[float, float]:
    """The a and b of weight = a length^b, from one regression over every age, year and row."""
    usable = (growth.length > TINY) & (growth.weight > 0)
    x, y = np.log(growth.length[usable]), np.log(growth.weight[usable])
    slope = np.mean((x - x.mean()) * (y - y.mean())) / x.var()
    intercept = y.mean() - slope * x.mean()
    variance = np.square(y - intercept - slope * x).sum() / (len(x) - 2)
    return np.exp(intercept + variance / 2), slope
