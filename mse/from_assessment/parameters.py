"""The custom parameters that make a model replay an assessment."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.core.errors import InputError
from mps.core.fields import POSITIVE, Limits, as_floats
from mps.numerics.arrays import Array
from mps.numerics.streams import Streams
from mse.from_assessment import stock_recruit as recruitment
from mse.from_assessment.estimates import Estimates
from operating_models.inputs.custom_table import CUSTOM
from operating_models.inputs.stock import RICKER
from operating_models.reference_points.unfished import survivorship
from operating_models.sampling.recruitment import autocorrelated, lag_one_correlation


def recruitment_parameters(given: Mapping[str, Any], source: Estimates) -> dict[str, Array]:
    """The custom parameters that make recruitment follow the assessment, and then go on."""
    nsim, _, years = source.numbers.shape
    time = _by_simulation(given, "spawning_time", 0.0, nsim)
    alive = survivorship(source.natural_mortality.mT, given["plus_group"]).mT
    at_spawning = alive * np.exp(-time[:, None, None] * source.natural_mortality)
    curve = _curve(given, source, recruitment.spawners_per_recruit(source, at_spawning))
    ssb = recruitment.spawning_biomass(source, time)
    logs = _log_deviations(source.numbers[:, 0], curve.recruits(ssb))
    sd = _by_simulation(given, "recruitment_sd", logs.std(axis=1, ddof=1), nsim)
    usual = np.nan_to_num(lag_one_correlation(logs))
    correlation = _by_simulation(given, "recruitment_autocorrelation", usual, nsim)
    first = recruitment.first_year_deviations(
        source, alive, at_spawning if given["initialisation"] == 2 else None
    )
    past = np.hstack(
        [
            first / curve.unfished_recruits[:, None],
            np.exp(logs[:, 1 : years - given["discarded_years"]]),
        ]
    )
    normals = _normals(given["seed"], nsim, given["discarded_years"] + given["projection_years"])
    future = autocorrelated(normals, sd, correlation, np.log(past[:, -1]))
    return {
        "depletion": ssb[:, -1] / (curve.unfished_recruits * curve.spawners_per_recruit),
        "steepness": curve.steepness,
        "unfished_recruits": curve.unfished_recruits,
        "recruitment_multipliers": np.hstack([past, np.exp(future)]),
        "recruitment_sd": sd,
        "recruitment_autocorrelation": correlation,
    } | ({"spawning_time": time} if time.any() else {})


def schedules(given: Mapping[str, Any], source: Estimates) -> dict[str, Array]:
    """Effort, and the rates at age with their recent means in every year of the projection."""
    effort = source.fishing_mortality.max(axis=1)
    by_age = {
        "selection_at_age": _selection(source.fishing_mortality, effort),
        "mortality_at_age": source.natural_mortality,
        "weight_at_age": source.weight,
        "length_at_age": source.length,
        "maturity_at_age": source.maturity,
    } | ({} if given["fecundity"] is None else {"fecundity_at_age": source.fecundity})
    for name, values in by_age.items():
        recent = values[:, :, -given["averaged_years"] :].mean(axis=2, keepdims=True)
        by_age[name] = np.dstack([values, recent.repeat(given["projection_years"], axis=2)])
    return by_age | {"historical_effort": effort}


def _by_simulation(given: Mapping[str, Any], name: str, usual: Any, nsim: int) -> Array:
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


def _curve(given: Mapping[str, Any], source: Estimates, phi: Array) -> recruitment.Curve:
    if not (phi > 0).all():
        raise InputError("No fish spawn in the first years; check maturity, weight and fecundity.")
    curve = recruitment.Curve(
        given["stock_recruit"] == RICKER,
        _by_simulation(given, "steepness", 0.999, len(phi)),
        _by_simulation(given, "unfished_recruits", source.numbers[:, 0, 0], len(phi)),
        _by_simulation(given, "spawners_per_recruit", phi, len(phi)),
    )
    if not curve.is_ricker:
        Limits(0.2, 1).check("steepness", curve.steepness)
    return curve if given["spawners_per_recruit"] is None else curve.restated(phi)


def _selection(fishing_mortality: Array, effort: Array) -> Array:
    """Unfished years take the curve of the year after the last of them, or else the latest one."""
    selection = fishing_mortality / effort[:, None]
    for sim in np.flatnonzero((effort == 0).any(axis=1)):
        fished, idle = np.flatnonzero(effort[sim]), np.flatnonzero(effort[sim] == 0)
        if not len(fished):
            raise InputError(f"fishing_mortality is 0 in every year of simulation {sim}.")
        selection[sim][:, idle] = selection[sim][:, [min(idle[-1] + 1, fished[-1])]]
    return selection
