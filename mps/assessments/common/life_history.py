"""Weight and maturity at age, from the growth and maturity in the data."""

import numpy as np

from mps.assessments.common.observations import Observations
from mps.biology.growth import age_at_length, length_at_age, logistic
from mps.core.circumstances import in_loop
from mps.core.data import Data
from mps.numerics.arrays import Array

GROWTH = ("max_age", "linf", "growth_rate", "t0", "weight_scale", "weight_exponent")


def weight_at(data: Data, age: Array) -> Array:
    """By (sim, age). A fish younger than t0 has next to no length."""
    growth = (data.linf[:, None], data.growth_rate[:, None], data.t0[:, None])
    length = np.maximum(length_at_age(age, *growth), 0.0)
    return data.weight_scale[:, None] * length ** data.weight_exponent[:, None]


def age_at(data: Data, length: Array) -> Array:
    """The age at a length, but at least 1; and 1 for a length that is never reached."""
    age = age_at_length(length, data.linf, data.growth_rate, data.t0)
    return np.where(np.isfinite(age), np.maximum(age, 1.0), 1.0)


def maturity_ages(data: Data, oldest: int | Array) -> tuple[Array, Array]:
    """The ages of 50% and of 95% maturity."""
    age50 = np.minimum(oldest / 2, age_at(data, data.maturity_l50))
    return age50, np.maximum(age50 + 0.5, age_at(data, data.maturity_l95))


def maturity_at_age(
    data: Data, oldest: int | Array, rescaled: bool = True, first_spawning: int = 1
) -> Array:
    """By (sim, age): logistic, 0 before the first spawning, and if rescaled 1 at the oldest age."""
    age50, age95 = maturity_ages(data, oldest)
    age = np.minimum(np.arange(np.max(oldest) + 1), np.reshape(oldest, (-1, 1)))
    maturity = logistic(age, age50[:, None], age95[:, None])
    maturity[:, :first_spawning] = 0.0
    return maturity / maturity[:, -1:] if rescaled else maturity


def caution_of_maturity(seen: Observations, oldest: int | Array, *fields: str) -> None:
    """Warn where the age of maturity that a model uses is not that of these lengths."""
    if in_loop():
        return
    data = seen.data
    for field in fields:
        used = "1" if field == "maturity_l50" else "half a year after that of maturity_l50"
        message = f"{field} is not below linf, so its age is taken as {used}"
        seen.caution(getattr(data, field) >= data.linf, message)
    message = "maturity_l50 is reached after half of max_age, so its age is taken as that half"
    seen.caution(age_at(data, data.maturity_l50) > oldest / 2, message)
