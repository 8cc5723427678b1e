"""An operating model from schedules at age and a history of F."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.biology.growth import length_at_age
from mps.core.errors import InputError
from mps.core.fields import FRACTION, NOT_NEGATIVE, POSITIVE, Limits, as_floats
from mps.core.procedure import whole_number
from mps.numerics.arrays import TINY, Array
from operating_models.conditioning.assessment import yearly_parameters
from operating_models.conditioning.estimates import MOST_VALUES, spread
from operating_models.inputs.limits import MAX_AGE, MAX_YEARS, MORTALITY, NO_MORTALITY
from operating_models.inputs.model import OperatingModel
from operating_models.sampling.growth_fit import fitted_growth

_LEAST_MAX_F = 3
_AXES = ("sim", "age", "year")
_NEEDED = ("f", "natural_mortality", "weight", "maturity", "selection")
_LIMITS = {
    "natural_mortality": MORTALITY,
    "maturity": FRACTION,
    "retention": FRACTION,
    "length": POSITIVE,
}
_STOCK = {"natural_mortality_sd": 0, "linf_sd": 0, "growth_rate_sd": 0, "discard_mortality": 1}
_TABLES = ("stock", "fleet", "cpars")


def om_from_schedules(
    *,
    f: Any = None,
    natural_mortality: Any = None,
    weight: Any = None,
    maturity: Any = None,
    selection: Any = None,
    length: Any = None,
    catch_weight: Any = None,
    retention: Any = None,
    landed_weight: Any = None,
    first_age: int = 0,
    plus_group: bool = True,
    spawning_time: Any = 0.0,
    **fields: Any,
) -> OperatingModel:
    """Build an operating model from schedules at age and a history of fishing mortality.

    The stock starts unfished, in one area. Each schedule is one number, a vector by age, or an
    array by (age, year) or (sim, age, year); a `DataArray` may have any of those dimensions, by
    name. The future keeps the last year's.

    Args:
        f: by historical year, or by (sim, year). F at age is `f` times `selection`.
        length: mean length. Without it, MPs that read or limit length give no advice.
        catch_weight: by default, `weight`.
        retention: the share landed; by default all. Discards die.
        landed_weight: by default, `catch_weight`.
        first_age: of the schedules. Recruits enter at this age, that many years after spawning.
        spawning_time: the share of the year's M and F that comes before spawning.
        fields: any other fields, as for `OperatingModel.replace`. A run needs `recruitment_sd`
            and `steepness`, which refers to the schedules of the first years.

    Example:
        >>> fish = {"weight": [0.2, 0.6, 1.1], "maturity": [0, 0.5, 1], "natural_mortality": 0.4}
        >>> fishing = {"selection": [0.2, 0.8, 1], "f": [0.1] * 10 + [0.3] * 10}
        >>> om_from_schedules(first_age=1, steepness=0.75, recruitment_sd=0.6, **fish, **fishing)
        <OperatingModel 'From schedules': 48 simulations, 20 + 50 years>
    """
    given = {name: value for name, value in locals().items() if value is not None}
    if absent := [name for name in _NEEDED if name not in given]:
        raise InputError(f"A model from schedules needs {', '.join(absent)}.")
    history = as_floats(_in_order("f", f, ("sim", "year")), "f")
    NOT_NEGATIVE.check("f", history)
    if history.ndim not in (1, 2):
        raise InputError(f"f has shape {history.shape}; it must be by year, or by (sim, year).")
    history = np.atleast_2d(history)
    names = (*_NEEDED[1:], "length", "catch_weight", "retention", "landed_weight")
    schedules = checked_schedules({k: given[k] for k in names if k in given}, history.shape)
    first_age = whole_number(first_age, "first_age", least=0)
    if not (selection := schedules.pop("selection")).any(axis=1).all():
        raise InputError("selection must be above 0 at some age, in every year.")
    cpars = custom_schedules(selection, schedules, first_age)
    cpars["historical_effort"] = history * cpars["historical_effort"]
    cpars["spawning_time"] = spawning_time
    return one_area_model(cpars, first_age, plus_group, {"name": "From schedules"} | fields)


def checked_schedules(given: Mapping[str, Any], shape: tuple[int, ...]) -> dict[str, Array]:
    """Each by (sim or 1, age, year), for a history of this shape: (sim or 1, year)."""
    arrays = {name: as_floats(_in_order(name, given[name], _AXES), name) for name in given}
    rows = max([shape[0], *(len(each) for each in arrays.values() if each.ndim == 3)])
    ages = max(len(each) if each.ndim == 1 else (1, 1, *each.shape)[-2] for each in arrays.values())
    for each in arrays.values():  # A vector is surer of its axis than a table is.
        ages = len(each) if each.ndim == 1 and len(each) > 1 else ages
    Limits(2, MAX_AGE).check("The count of ages", ages)
    Limits(2, MAX_YEARS).check("The count of historical years", shape[1])
    Limits(1, MOST_VALUES).check("The number of values in each array", rows * ages * shape[1])
    if shape[0] not in (1, rows):
        raise InputError(f"f has {shape[0]} simulations, but a schedule has {rows}.")
    for name, values in arrays.items():
        _LIMITS.get(name, NOT_NEGATIVE).check(name, values)
        own_rows = rows if values.ndim == 3 and len(values) > 1 else 1
        arrays[name] = spread(name, values, (own_rows, ages, shape[1]))
    return arrays


def _in_order(name: str, value: Any, axes: tuple[str, ...]) -> Any:
    """An array with named dimensions gets all these axes."""
    if not (dims := getattr(value, "dims", None)):
        return value
    if not {*dims} <= {*axes}:
        raise InputError(f"{name} has the dimensions {dims}; they must be among {axes}.")
    return value.expand_dims([axis for axis in axes if axis not in dims]).transpose(*axes).values


def custom_schedules(
    fishing_mortality: Array,
    schedules: Mapping[str, Array],
    first_age: int,
    averaged: int = 1,
    ahead: int = 0,
) -> dict[str, Any]:
    """The custom parameters of checked schedules. Younger fish only wait to recruit."""
    Limits(0, MAX_AGE).check("first_age", first_age)
    by_age = {f"{name.removeprefix('natural_')}_at_age": each for name, each in schedules.items()}
    cpars = yearly_parameters(fishing_mortality, by_age, averaged, ahead)
    lengths = cpars.get("length_at_age")
    for name in cpars.keys() - {"historical_effort"}:
        young = NO_MORTALITY if name == "mortality_at_age" else 0.0
        cpars[name] = np.pad(cpars[name], [(0, 0), (first_age, 0), (0, 0)], constant_values=young)
    if lengths is not None and first_age:
        cpars["length_at_age"][:, :first_age] = _younger(lengths, first_age)
    return {name: shared_once(values) for name, values in cpars.items()}


def _younger(lengths: Array, first_age: int) -> Array:
    """The lengths before the first age, on a growth curve through those stated."""
    with warnings.catch_warnings(action="ignore"):  # A run warns of lengths that fit no curve.
        growth = fitted_growth({"length_at_age": lengths}, 1)
    linf, rate = (growth[f"{name}_by_year"][:, None] for name in ("linf", "growth_rate"))
    young = length_at_age(
        np.arange(-first_age, 0)[:, None], linf, rate, growth["t0"][:, None, None]
    )
    return np.maximum(young, TINY)


def shared_once(values: Array) -> Array:
    """One row, if all are the same."""
    rows = np.broadcast_to(values[:1], values.shape)
    return values[:1] if np.allclose(values, rows, rtol=1e-14, atol=0, equal_nan=True) else values


def one_area_model(
    cpars: Mapping[str, Any],
    first_age: int,
    plus_group: bool,
    fields: Mapping[str, Any],
    stock: Mapping[str, Any] = {},
    fleet: Mapping[str, Any] = {},
) -> OperatingModel:
    """A corrected model of `custom_schedules`, changed by a user's `fields`."""
    effort, ages = cpars["historical_effort"], cpars["weight_at_age"].shape[1]
    own = {"catchability": [1.0], "movement": np.ones((1, ages, 1, 1)), "plus_group": plus_group}
    own |= dict.fromkeys(("recruit_season", "recruit_lag", "recruit_age"), 1) if first_age else {}
    settings, changes = _sorted_fields(fields)
    usual = {"corrected": True, "obs": "typical", "imp": "perfect", "interval": 1}
    model = OperatingModel(
        **usual | {"max_f": max(_LEAST_MAX_F, math.ceil(effort.max()))} | settings,
        stock={"max_age": ages - 1, **_STOCK, **stock},
        fleet={"historical_years": effort.shape[1], **fleet},
        cpars={**own, **cpars},
    )
    if model.mean_f_ages:
        Limits(first_age, ages - 1).check("mean_f_ages", model.mean_f_ages)
    if model.rows > 1 and "nsim" not in settings:
        changes["nsim"] = model.rows
    return model.replace(**changes) if changes else model


def _sorted_fields(fields: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The model's own settings under their own names, and the changes to its parts."""
    settings: dict[str, Any] = {}
    changes: dict[str, Any] = {}
    names = OperatingModel.names()
    for key, value in fields.items():
        if key in _TABLES:
            if not isinstance(value, Mapping):
                raise InputError(f"Beside schedules, {key} must be a table of fields.")
            changes |= {f"{key}.{name}": item for name, item in value.items()}
        elif key in names:
            settings[names[key]] = value
        else:
            changes[key] = value
    return settings, changes
