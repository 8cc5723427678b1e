"""The operating model of openMSE's `Assess2OM`, which replays an assessment's estimates at age."""

import datetime
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.biology import recruitment
from mps.biology.cohort import survivorship_at_age
from mps.core.errors import InputError
from mps.core.fields import NOT_NEGATIVE, Limits, as_floats
from mps.numerics.arrays import Array, mean_present
from mps.numerics.streams import Streams
from operating_models.conditioning.schedules import (
    LIMITS,
    STEADY,
    by_simulation,
    checked_at_age,
    from_age_zero,
    yearly_parameters,
)
from operating_models.inputs.component import MAX_AGE
from operating_models.inputs.model import OperatingModel
from operating_models.inputs.stock import RICKER
from operating_models.sampling.biology import first_crossing

Estimates = dict[str, Array]
"""By (sim, age from 0, year), under the names of their arguments."""

_SCHEDULES = ("natural_mortality", "weight", "length", "maturity", "fecundity")
_LIMITS = LIMITS | dict.fromkeys(("maturity", "length"), NOT_NEGATIVE)
_SETTINGS = ("name", "projection_years", "interval", "seed", "obs", "imp")

# fmt: off
# Custom parameters override the 1s; the rest switch off what an assessment says nothing about.
_STOCK = STEADY | {
    "natural_mortality": 1, "linf": 1, "growth_rate": 0.3, "t0": 0, "maturity_l50": 1,
    "maturity_l50_to_l95": 1, "weight_scale": 1, "weight_exponent": 1,
}
_FLEET = {
    "selection_l5": 1, "selection_full": 1, "selection_at_linf": 1, "effort_lower": [1] * 3,
    "effort_upper": [1.1] * 3, "effort_sd": 0,
}
# fmt: on


@np.errstate(divide="ignore", invalid="ignore")  # The model refuses what is not finite.
def model_from_estimates(given: Mapping[str, Any]) -> OperatingModel:
    """`given` has the arguments of `om_from_assessment`."""
    estimates = _checked_estimates(given)
    nsim, ages, years = estimates["numbers"].shape
    Limits(0, years - 1).check("discarded_years", given["discarded_years"])
    Limits(1, years).check("averaged_years", given["averaged_years"])
    schedules = {name: estimates[name] for name in _SCHEDULES if given[name] is not None}
    cpars = _recruitment(given, estimates) | yearly_parameters(
        estimates["fishing_mortality"],
        schedules,
        given["averaged_years"],
        given["projection_years"],
    )
    cpars["length_cv"] = np.full(nsim, 0.1)
    if given["fixed_catchability"]:
        cpars["catchability"] = np.ones(nsim)
    if not given["plus_group"]:
        cpars["plus_group"] = np.zeros(1)
    stock = {name: cpars[name][0] for name in ("depletion", "steepness", "unfished_recruits")}
    stock |= {k: cpars[k].mean() for k in ("recruitment_sd", "recruitment_autocorrelation")}
    fleet = {"historical_years": years, "effort_years": [1, min(5, years), years]}
    year = datetime.date.today().year if given["current_year"] is None else given["current_year"]
    return OperatingModel(
        **{name: given[name] for name in _SETTINGS},
        nsim=nsim,
        max_f=math.ceil(cpars["historical_effort"].max()),
        stock=_STOCK | stock | {"max_age": ages - 1, "stock_recruit": given["stock_recruit"]},
        fleet=_FLEET | fleet | {"current_year": year},
        cpars=cpars,
    )


def _checked_estimates(given: Mapping[str, Any]) -> Estimates:
    """Fecundity is weight times maturity unless it is given."""
    arrays, first_age = {}, given["first_age"]
    for name in ("numbers", "fishing_mortality", *_SCHEDULES):
        if given[name] is not None:
            arrays[name] = as_floats(given[name], name)
        elif name != "fecundity":
            raise InputError(f"om_from_assessment needs {name}, by (sim, age, year).")
    if len(shape := arrays["numbers"].shape) not in (2, 3):
        raise InputError(f"numbers has shape {shape}; it must be (sim, age, year) or (age, year).")
    ages, years = shape[-2:]
    Limits(1, MAX_AGE).check("The oldest age of numbers", ages - 1 + first_age)
    arrays = checked_at_age(arrays, ages, years, given["nsim"], _LIMITS)
    arrays.setdefault("fecundity", arrays["weight"] * arrays["maturity"])
    if np.isnan(arrays["numbers"][:, :, 0]).any():
        raise InputError("numbers must be known at every age in the first year.")
    arrays = {name: from_age_zero(name, values, first_age) for name, values in arrays.items()}
    if first_age:  # Age 0 holds next year's recruits.
        recruits = arrays["numbers"][:, 1, 1:]
        arrays["numbers"][:, 0] = np.column_stack([recruits, mean_present(recruits)])
    shape = given["nsim"] or max(map(len, arrays.values())), first_age + ages, years
    return {name: np.broadcast_to(values, shape) for name, values in arrays.items()}


def _recruitment(given: Mapping[str, Any], estimates: Estimates) -> dict[str, Array]:
    """The custom parameters that make recruitment follow the assessment, and then go on."""
    numbers, mortality = estimates["numbers"], estimates["natural_mortality"]
    nsim, _, years = numbers.shape
    time = _stated(given, "spawning_time", np.zeros(nsim))[:, None, None]
    alive = survivorship_at_age(mortality.mT, given["plus_group"]).mT
    at_spawning = alive * np.exp(-time * mortality)
    phi = _spawners_per_recruit(estimates, at_spawning)
    steepness, r0 = _curve(given, numbers[:, 0, 0], phi)

    spawners = numbers * np.exp(-time * (mortality + estimates["fishing_mortality"]))
    depletion = np.nansum(spawners * estimates["fecundity"], axis=1) / (r0 * phi)[:, None]
    curve = recruitment.ricker if given["stock_recruit"] == RICKER else recruitment.beverton_holt
    logs = _log_deviations(numbers[:, 0], r0[:, None] * curve(depletion, steepness[:, None]))
    sd = _stated(given, "recruitment_sd", logs.std(axis=1, ddof=1))
    usual = np.nan_to_num(recruitment.lag_one_correlation(logs))
    correlation = _stated(given, "recruitment_autocorrelation", usual)

    # The recruits from which the first year's fish are left if unfished.
    first = numbers[:, :, 0] / (at_spawning if given["initialisation"] == 2 else alive)[:, :, 0]
    if given["initialisation"] == 2:  # The plus group starts from one cohort.
        lifetime = mortality[:, :, 0].sum(axis=1)
        first[:, -1] = numbers[:, -1, 0] * np.exp(-lifetime) / alive[:, -1, 0] ** 2
    kept = logs[:, 1 : years - given["discarded_years"]]
    past = np.hstack([first[:, ::-1] / r0[:, None], np.exp(kept)])
    normals = _normals(given["seed"], nsim, given["discarded_years"] + given["projection_years"])
    future = recruitment.autocorrelated(normals, sd, correlation, np.log(past[:, -1]))
    return {
        "depletion": depletion[:, -1],
        "steepness": steepness,
        "unfished_recruits": r0,
        "recruitment_multipliers": np.hstack([past, np.exp(future)]),
        "recruitment_sd": sd,
        "recruitment_autocorrelation": correlation,
    } | ({"spawning_time": time.ravel()} if time.any() else {})


def _stated(given: Mapping[str, Any], name: str, usual: Array) -> Array:
    return usual if given[name] is None else by_simulation(name, given[name], len(usual))


def _spawners_per_recruit(estimates: Estimates, at_spawning: Array) -> Array:
    """Unfished, as a mean over about as many first years as a fish takes to mature."""
    _, ages, years = at_spawning.shape
    mature = first_crossing(estimates["maturity"][:, :, 0], 0.5, np.arange(ages))
    is_counted = np.arange(years) <= np.ceil(np.minimum(mature + 1, ages - 2))[:, None]
    phi = (at_spawning * estimates["fecundity"]).sum(axis=1).mean(axis=1, where=is_counted)
    if not (phi > 0).all():
        raise InputError("No fish spawn in the first years; check maturity, weight and fecundity.")
    return phi


def _curve(given: Mapping[str, Any], first_recruits: Array, phi: Array) -> tuple[Array, Array]:
    """The given curve's steepness and R0, in terms of `phi` unfished spawners per recruit."""
    h = _stated(given, "steepness", np.full(len(phi), 0.999))
    r0 = _stated(given, "unfished_recruits", first_recruits)
    if given["stock_recruit"] != RICKER:
        Limits(0.2, 1).check("steepness", h)
    if given["spawners_per_recruit"] is None:
        return h, r0
    spr = phi / _stated(given, "spawners_per_recruit", phi)
    if given["stock_recruit"] == RICKER:
        return h * spr**0.8, r0 * recruitment.ricker_equilibrium(spr, h)
    return h * spr / (1 - h + h * spr), r0 * recruitment.beverton_holt_equilibrium(spr, h)


def _log_deviations(recruits: Array, expected: Array) -> Array:
    logs = np.log(recruits / expected)
    for sim, year in np.argwhere(np.isinf(logs))[:1]:
        raise InputError(f"There are no recruits, or no spawners, in year {year + 1} of row {sim}.")
    return np.nan_to_num(logs)


def _normals(seed: int, nsim: int, years: int) -> Array:
    return Streams(seed, np.arange(nsim)).normal("recruitment after an assessment", years)
