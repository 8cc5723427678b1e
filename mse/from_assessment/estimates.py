"""An assessment's estimates at age, checked and brought to ages from 0."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mps.core.errors import InputError
from mps.core.fields import NOT_NEGATIVE, Limits, as_floats
from mps.numerics.arrays import Array
from mse.files.contents import check_shape
from operating_models.inputs.limits import MAX_AGE, MAX_YEARS, MORTALITY, NO_MORTALITY


class Estimates(NamedTuple):
    """Arrays by (sim, age, year)."""

    numbers: Array
    fishing_mortality: Array
    natural_mortality: Array
    weight: Array
    maturity: Array
    length: Array
    fecundity: Array


_LIMITS = {"numbers": Limits(0, gaps=True), "natural_mortality": MORTALITY}


def checked_estimates(given: Mapping[str, Any], first_age: int) -> Estimates:
    """The estimates in one shape. Fecundity is weight times maturity unless it is given."""
    for name in Estimates._fields:
        if given[name] is None and name != "fecundity":
            raise InputError(f"om_from_assessment needs {name}, by (sim, age, year).")
    arrays = {k: as_floats(given[k], k) for k in Estimates._fields if given[k] is not None}
    shape = _shape(arrays, first_age, given["nsim"])
    check_shape(shape, "Each array")
    for name, values in arrays.items():
        _LIMITS.get(name, NOT_NEGATIVE).check(name, values)
        arrays[name] = _spread(name, values, shape)
    arrays.setdefault("fecundity", arrays["weight"] * arrays["maturity"])
    if np.isnan(arrays["numbers"][:, :, 0]).any():
        raise InputError("numbers must be known at every age in the first year.")
    return Estimates(**(_with_age_zero(arrays) if first_age else arrays))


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


def _spread(name: str, values: Array, shape: tuple[int, int, int]) -> Array:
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
