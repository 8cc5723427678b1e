"""An operating model that replays an assessment's estimates at age."""

import datetime
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.biology import recruitment
from mps.biology.demography import survivorship_at_age
from mps.core.errors import InputError
from mps.core.fields import POSITIVE, Limits, as_floats
from mps.numerics.arrays import Array
from mps.numerics.streams import Streams
from operating_models.conditioning.estimates import Estimates
from operating_models.inputs.custom_table import CUSTOM
from operating_models.inputs.model import OperatingModel
from operating_models.inputs.stock import RICKER

# fmt: off
# Custom parameters override the 1s; the rest switch off what an assessment says nothing about.
_STOCK = {
    "natural_mortality": 1, "linf": 1, "growth_rate": 0.3, "t0": 0, "maturity_l50": 1,
    "maturity_l50_to_l95": 1, "weight_scale": 1, "weight_exponent": 1, "natural_mortality_sd": 0,
    "linf_sd": 0, "growth_rate_sd": 0,
}
_FLEET = {
    "selection_l5": 1, "selection_full": 1, "selection_at_linf": 1, "effort_lower": [1] * 3,
    "effort_upper": [1.1] * 3, "effort_sd": 0,
}
# fmt: on


def model_from_estimates(given: Mapping[str, Any], source: Estimates) -> OperatingModel:
    """The model whose history is `source`. `given` has the arguments of `om_from_assessment`."""
    nsim, ages, years = source.numbers.shape
    Limits(0, years - 1).check("discarded_years", given["discarded_years"])
    Limits(1, years).check("averaged_years", given["averaged_years"])
    with np.errstate(divide="ignore", invalid="ignore"):  # The model refuses what is not finite.
        cpars = _recruitment(given, source) | _schedules(given, source)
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
        **{k: given[k] for k in ("name", "projection_years", "interval", "seed", "obs", "imp")},
        nsim=nsim,
        max_f=math.ceil(cpars["historical_effort"].max()),
        stock=_STOCK | stock | {"max_age": ages - 1, "stock_recruit": given["stock_recruit"]},
        fleet=_FLEET | fleet | {"current_year": year},
        cpars=cpars,
    )


def _recruitment(given: Mapping[str, Any], source: Estimates) -> dict[str, Array]:
    """The custom parameters that make recruitment follow the assessment, and then go on."""
    nsim, _, years = source.numbers.shape
    time = by_simulation(given, "spawning_time", 0.0, nsim)
    alive = survivorship_at_age(source.natural_mortality.mT, given["plus_group"]).mT
    at_spawning = alive * np.exp(-time[:, None, None] * source.natural_mortality)
    phi = source.spawners_per_recruit(at_spawning)
    steepness, r0 = _curve(given, source, phi)
    curve = recruitment.ricker if given["stock_recruit"] == RICKER else recruitment.beverton_holt
    depletion = source.spawning_biomass(time) / (r0 * phi)[:, None]
    logs = _log_deviations(source.numbers[:, 0], r0[:, None] * curve(depletion, steepness[:, None]))
    sd = by_simulation(given, "recruitment_sd", logs.std(axis=1, ddof=1), nsim)
    usual = np.nan_to_num(recruitment.lag_one_correlation(logs))
    correlation = by_simulation(given, "recruitment_autocorrelation", usual, nsim)
    first = source.first_cohorts(alive, at_spawning if given["initialisation"] == 2 else None)
    past = np.hstack([first / r0[:, None], np.exp(logs[:, 1 : years - given["discarded_years"]])])
    normals = _normals(given["seed"], nsim, given["discarded_years"] + given["projection_years"])
    future = recruitment.autocorrelated(normals, sd, correlation, np.log(past[:, -1]))
    return {
        "depletion": depletion[:, -1],
        "steepness": steepness,
        "unfished_recruits": r0,
        "recruitment_multipliers": np.hstack([past, np.exp(future)]),
        "recruitment_sd": sd,
        "recruitment_autocorrelation": correlation,
    } | ({"spawning_time": time} if time.any() else {})


def _schedules(given: Mapping[str, Any], source: Estimates) -> dict[str, Array]:
    """Effort, and the rates at age with their recent means in every year of the projection."""
    by_age = {
        "mortality_at_age": source.natural_mortality,
        "weight_at_age": source.weight,
        "length_at_age": source.length,
        "maturity_at_age": source.maturity,
    } | ({} if given["fecundity"] is None else {"fecundity_at_age": source.fecundity})
    years = given["averaged_years"], given["projection_years"]
    return yearly_parameters(source.fishing_mortality, by_age, *years)


def yearly_parameters(
    fishing_mortality: Array, by_age: Mapping[str, Array], averaged: int, ahead: int
) -> dict[str, Array]:
    """Effort, selection and these schedules by (sim, age, year), with some years `ahead` in
    which each has its mean of the last `averaged`."""
    effort, extended = fishing_mortality.max(axis=1), {}
    for name, values in {
        "selection_at_age": _selection(fishing_mortality, effort),
        **by_age,
    }.items():
        recent = values[:, :, -averaged:].mean(axis=2, keepdims=True)
        extended[name] = np.dstack([values, recent.repeat(ahead, axis=2)])
    return extended | {"historical_effort": effort}


def by_simulation(given: Mapping[str, Any], name: str, usual: Any, nsim: int) -> Array:
    """An argument of one value or one for each simulation; `usual` if it is not given."""
    if given[name] is None:
        return np.broadcast_to(usual, nsim)
    values = as_floats(given[name], name).ravel()
    if len(values) not in (1, nsim):
        raise InputError(f"{name} has {len(values)} values; it must have 1 or {nsim}.")
    (CUSTOM[name].limits if name in CUSTOM else POSITIVE).check(name, values)
    return np.broadcast_to(values, nsim)


def _log_deviations(recruits: Array, expected: Array) -> Array:
    logs = np.log(recruits / expected)
    for sim, year in np.argwhere(np.isinf(logs))[:1]:
        raise InputError(f"There are no recruits, or no spawners, in year {year + 1} of row {sim}.")
    return np.nan_to_num(logs)


def _normals(seed: int, nsim: int, years: int) -> Array:
    return Streams(seed, np.arange(nsim)).normal("recruitment after an assessment", years)


def _curve(given: Mapping[str, Any], source: Estimates, phi: Array) -> tuple[Array, Array]:
    """The given curve's steepness and R0, in terms of `phi` unfished spawners per recruit."""
    if not (phi > 0).all():
        raise InputError("No fish spawn in the first years; check maturity, weight and fecundity.")
    h = by_simulation(given, "steepness", 0.999, len(phi))
    r0 = by_simulation(given, "unfished_recruits", source.numbers[:, 0, 0], len(phi))
    if given["stock_recruit"] != RICKER:
        Limits(0.2, 1).check("steepness", h)
    if given["spawners_per_recruit"] is None:
        return h, r0
    spr = phi / by_simulation(given, "spawners_per_recruit", phi, len(phi))
    if given["stock_recruit"] == RICKER:
        return h * spr**0.8, r0 * recruitment.ricker_equilibrium(spr, h)
    return h * spr / (1 - h + h * spr), r0 * recruitment.beverton_holt_equilibrium(spr, h)


def _selection(fishing_mortality: Array, effort: Array) -> Array:
    """Unfished years take the curve of the year after the last of them, or else the latest one."""
    selection = fishing_mortality / effort[:, None]
    for sim in np.flatnonzero((effort == 0).any(axis=1)):
        fished, idle = np.flatnonzero(effort[sim]), np.flatnonzero(effort[sim] == 0)
        if not len(fished):
            raise InputError(f"fishing_mortality is 0 in every year of simulation {sim}.")
        selection[sim][:, idle] = selection[sim][:, [min(idle[-1] + 1, fished[-1])]]
    return selection
