"""An assessment's estimates at age, checked and brought to ages from 0, and what they imply."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mps.core.errors import InputError
from mps.core.fields import NOT_NEGATIVE, Limits, as_floats
from mps.numerics.arrays import Array
from operating_models.inputs.limits import MAX_AGE, MAX_YEARS, MORTALITY, NO_MORTALITY
from operating_models.sampling.maturity import first_crossing

MOST_VALUES = 2**26
_LIMITS = {"numbers": Limits(0, gaps=True), "natural_mortality": MORTALITY}


class Estimates(NamedTuple):
    """Arrays by (sim, age, year)."""

    numbers: Array
    fishing_mortality: Array
    natural_mortality: Array
    weight: Array
    maturity: Array
    length: Array
    fecundity: Array

    def spawning_biomass(self, spawning_time: Array) -> Array:
        """By (sim, year), without any missing numbers."""
        dying = spawning_time[:, None, None] * (self.natural_mortality + self.fishing_mortality)
        return np.nansum(self.numbers * np.exp(-dying) * self.fecundity, axis=1)

    def spawners_per_recruit(self, at_spawning: Array) -> Array:
        """Unfished, as a mean over about as many first years as a fish takes to mature."""
        yearly = (at_spawning * self.fecundity).sum(axis=1)
        max_age = self.numbers.shape[1] - 1
        ages = first_crossing(self.maturity[:, :, 0], 0.5, np.arange(max_age + 1))
        years = np.ceil(np.minimum(ages + 1, max_age - 1)) + 1
        return yearly.mean(axis=1, where=np.arange(yearly.shape[1]) < years[:, None])

    def first_cohorts(self, alive: Array, at_spawning: Array | None) -> Array:
        """The recruits from which the first year's fish are left if unfished, oldest age first.

        With `at_spawning`, the plus group starts from one cohort, as it does in some assessments.
        """
        numbers, alive = self.numbers[:, :, 0], alive[:, :, 0]
        if at_spawning is None:
            return (numbers / alive)[:, ::-1]
        recruits = numbers / at_spawning[:, :, 0]
        lifetime = self.natural_mortality[:, :, 0].sum(axis=1)
        recruits[:, -1] = numbers[:, -1] * np.exp(-lifetime) / alive[:, -1] ** 2
        return recruits[:, ::-1]


def checked_estimates(given: Mapping[str, Any]) -> Estimates:
    """The estimates in one shape. Fecundity is weight times maturity unless it is given."""
    for name in Estimates._fields:
        if given[name] is None and name != "fecundity":
            raise InputError(f"om_from_assessment needs {name}, by (sim, age, year).")
    arrays = {k: as_floats(given[k], k) for k in Estimates._fields if given[k] is not None}
    shape = _shape(arrays, given["first_age"], given["nsim"])
    Limits(1, MOST_VALUES).check("The number of values in each array", math.prod(shape))
    for name, values in arrays.items():
        _LIMITS.get(name, NOT_NEGATIVE).check(name, values)
        arrays[name] = spread(name, values, shape)
    arrays.setdefault("fecundity", arrays["weight"] * arrays["maturity"])
    if np.isnan(arrays["numbers"][:, :, 0]).any():
        raise InputError("numbers must be known at every age in the first year.")
    return Estimates(**(_with_age_zero(arrays) if given["first_age"] else arrays))


def _shape(arrays: Mapping[str, Array], first_age: int, nsim: int | None) -> tuple[int, int, int]:
    if arrays["numbers"].ndim not in (2, 3):
        raise InputError(
            f"numbers has shape {arrays['numbers'].shape}; "
            "it must be (sim, age, year) or (age, year)."
        )
    ages, years = arrays["numbers"].shape[-2:]
    Limits(1, MAX_AGE).check("The oldest age of numbers", ages - 1 + first_age)
    Limits(2, MAX_YEARS).check("The count of years of numbers", years)
    rows = max((len(each) for each in arrays.values() if each.ndim == 3), default=1)
    return nsim or rows, ages, years


def spread(name: str, values: Array, shape: tuple[int, int, int]) -> Array:
    """By (sim, age, year), from that, (age, year), age or one number."""
    try:
        return np.broadcast_to(values[:, None] if values.ndim == 1 else values, shape)
    except ValueError:
        raise InputError(
            f"{name} has shape {values.shape}; it must be (sim, age, year) = {shape}, "
            "or be by (age, year), by age, or one number."
        ) from None


def _with_age_zero(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """Age 0 holds next year's recruits, which neither die nor spawn."""
    widths = ((0, 0), (1, 0), (0, 0))
    padded = {name: np.pad(values, widths) for name, values in arrays.items()}
    padded["natural_mortality"][:, 0] = NO_MORTALITY
    recruits = arrays["numbers"][:, 0, 1:]
    padded["numbers"][:, 0, :-1] = recruits
    padded["numbers"][:, 0, -1] = np.ma.masked_invalid(recruits).mean(axis=1).filled(np.nan)
    return padded
