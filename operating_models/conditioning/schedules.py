"""From arrays by age and year to an operating model: their checks, and their custom parameters."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.biology.cohort import length_at_age
from mps.core.arguments import for_each, mapping, number
from mps.core.errors import InputError
from mps.core.fields import FRACTION, NOT_NEGATIVE, POSITIVE, Limits, as_floats
from mps.numerics.arrays import TINY, Array
from operating_models.inputs.component import MAX_AGE, MAX_YEARS, MORTALITY, NO_MORTALITY
from operating_models.inputs.custom_table import CUSTOM
from operating_models.inputs.model import OperatingModel
from operating_models.sampling.lengths import fitted_growth

LIMITS = {
    "numbers": Limits(0, gaps=True),
    "natural_mortality": MORTALITY,
    "maturity": FRACTION,
    "retention": FRACTION,
    "length": POSITIVE,
}
"""Of the arrays at age. Any other must only not be negative."""

STEADY = dict.fromkeys(("natural_mortality_sd", "linf_sd", "growth_rate_sd"), 0)
"""The fields of a stock whose schedules vary only as they are given."""
USUAL_SETTINGS = {"corrected": True, "obs": "typical", "imp": "perfect"}
LEAST_MAX_F = 3
PROJECTION_YEARS = 50

_MOST_VALUES = 2**26
_NEEDED = ("natural_mortality", "weight", "maturity", "selection")
_OPTIONAL = ("length", "catch_weight", "retention", "landed_weight")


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
        length: mean length. Without it, MPs that need lengths or growth give no advice.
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
    if absent := [name for name in ("f", *_NEEDED) if name not in given]:
        raise InputError(f"A model from schedules needs {', '.join(absent)}.")
    history = in_order("f", f, ("sim", "year"))
    NOT_NEGATIVE.check("f", history)
    if history.ndim not in (1, 2):
        raise InputError(f"f has shape {history.shape}; it must be by year, or by (sim, year).")
    rows, years = np.atleast_2d(history).shape
    arrays = {name: in_order(name, given[name]) for name in (*_NEEDED, *_OPTIONAL) if name in given}
    schedules = checked_at_age(arrays, _count_of_ages(arrays), years, rows if rows > 1 else None)
    first_age = number(Limits(0, MAX_AGE), int)(first_age, "first_age")
    if not (selection := schedules.pop("selection")).any(axis=1).all():
        raise InputError("selection must be above 0 at some age, in every year.")
    cpars = custom_schedules(selection, schedules, first_age)
    cpars["historical_effort"] = history * cpars["historical_effort"]
    cpars["spawning_time"] = spawning_time
    return one_area_model(cpars, first_age, plus_group, {"name": "From schedules"} | fields)


def in_order(name: str, value: Any, axes: tuple[str, ...] = ("sim", "age", "year")) -> Array:
    """An argument as an array. One with named dimensions gets all these axes."""
    if dims := getattr(value, "dims", None):
        if not {*dims} <= {*axes}:
            raise InputError(f"{name} has the dimensions {dims}; they must be among {axes}.")
        value = value.expand_dims([axis for axis in axes if axis not in dims]).transpose(*axes)
    return as_floats(value, name)


def _count_of_ages(arrays: Mapping[str, Array]) -> int:
    """A vector is surer of its axis than a table is."""
    vectors = [len(each) for each in arrays.values() if each.ndim == 1 and len(each) > 1]
    tables = [each.shape[-2] for each in arrays.values() if each.ndim > 1]
    ages = vectors[-1] if vectors else max(tables, default=1)
    Limits(2, MAX_AGE).check("The count of ages", ages)
    return ages


def checked_at_age(
    arrays: Mapping[str, Array],
    ages: int,
    years: int,
    rows: int | None = None,
    limits: Mapping[str, Limits] = LIMITS,
) -> dict[str, Array]:
    """Each by (sim or 1, age, year), from that, (age, year), age or one number."""
    rows = rows or max((len(each) for each in arrays.values() if each.ndim == 3), default=1)
    Limits(2, MAX_YEARS).check("The count of historical years", years)
    Limits(1, _MOST_VALUES).check("The number of values in each array", rows * ages * years)
    checked = {}
    for name, values in arrays.items():
        limits.get(name, NOT_NEGATIVE).check(name, values)
        shape = rows if values.ndim == 3 and len(values) > 1 else 1, ages, years
        try:
            checked[name] = np.broadcast_to(values[:, None] if values.ndim == 1 else values, shape)
        except ValueError:
            raise InputError(
                f"{name} has shape {values.shape}; it must be (sim, age, year) = "
                f"{rows, ages, years}, or be by (age, year), by age, or one number."
            ) from None
    return checked


def by_simulation(name: str, value: Any, nsim: int) -> Array:
    """An argument of one value, or of one for each simulation."""
    values = as_floats(value, name).ravel()
    (CUSTOM[name].limits if name in CUSTOM else POSITIVE).check(name, values)
    return np.array(for_each(values, nsim, name, "simulation"))


def checked_recent_years(
    average_years: Any, redraw_recruits: Any, years: int, first_age: int = 0
) -> tuple[int, int]:
    """How many of an assessment's last years are averaged, and how many recruitments redrawn."""
    averaged = number(Limits(1, years), int)(average_years, "average_years")
    redrawn = number(Limits(0, years - first_age - 1), int)(redraw_recruits, "redraw_recruits")
    return averaged, redrawn


def yearly_parameters(
    fishing_mortality: Array, schedules: Mapping[str, Array], averaged: int, ahead: int
) -> dict[str, Array]:
    """Effort, selection and these schedules as custom parameters, with some years `ahead` in
    which each has its mean of the last `averaged`."""
    effort = fishing_mortality.max(axis=1)
    cpars = {}
    for name, values in {"selection": _selection(fishing_mortality, effort), **schedules}.items():
        future = values[:, :, -averaged:].mean(axis=2, keepdims=True).repeat(ahead, axis=2)
        cpars[f"{name.removeprefix('natural_')}_at_age"] = np.dstack([values, future])
    return cpars | {"historical_effort": effort}


def _selection(fishing_mortality: Array, effort: Array) -> Array:
    """Unfished years take the curve of the year after the last of them, or else the latest one."""
    selection = fishing_mortality / effort[:, None]
    for sim in np.flatnonzero((effort == 0).any(axis=1)):
        fished, idle = np.flatnonzero(effort[sim]), np.flatnonzero(effort[sim] == 0)
        if not len(fished):
            raise InputError(f"fishing_mortality is 0 in every year of simulation {sim}.")
        selection[sim][:, idle] = selection[sim][:, [min(idle[-1] + 1, fished[-1])]]
    return selection


def from_age_zero(name: str, values: Array, first_age: int) -> Array:
    """An array by (sim, age, year) with the younger ages, at which fish only wait to recruit."""
    young = NO_MORTALITY if name in ("natural_mortality", "mortality_at_age") else 0.0
    return np.pad(values, [(0, 0), (first_age, 0), (0, 0)], constant_values=young)


def custom_schedules(
    fishing_mortality: Array,
    schedules: Mapping[str, Array],
    first_age: int,
    averaged: int = 1,
    ahead: int = 0,
) -> dict[str, Any]:
    """The `yearly_parameters` from age 0, each with one row if its rows are alike."""
    cpars = yearly_parameters(fishing_mortality, schedules, averaged, ahead)
    lengths = cpars.get("length_at_age")
    for name in cpars.keys() - {"historical_effort"}:
        cpars[name] = from_age_zero(name, cpars[name], first_age)
    if lengths is not None and first_age:
        cpars["length_at_age"][:, :first_age] = _younger(lengths, first_age)
    return {name: shared_once(values) for name, values in cpars.items()}


def _younger(lengths: Array, first_age: int) -> Array:
    """The lengths before the first age, on a growth curve through those stated."""
    with warnings.catch_warnings(action="ignore"):  # A run warns of lengths that fit no curve.
        growth = fitted_growth({"length_at_age": lengths}, 1)
    linf, rate = (growth[f"{name}_by_year"][:, None] for name in ("linf", "growth_rate"))
    ages = np.arange(-first_age, 0)[:, None]
    return np.maximum(length_at_age(ages, linf, rate, growth["t0"][:, None, None]), TINY)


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
    usual = USUAL_SETTINGS | {"interval": 1, "max_f": max(LEAST_MAX_F, math.ceil(effort.max()))}
    model = OperatingModel(
        **usual | settings,
        stock={"max_age": ages - 1, "discard_mortality": 1, **STEADY, **stock},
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
        if key in ("stock", "fleet", "cpars"):
            table = mapping(value, f"Beside schedules, {key}")
            changes |= {f"{key}.{name}": item for name, item in table.items()}
        elif key in names:
            settings[names[key]] = value
        else:
            changes[key] = value
    return settings, changes
