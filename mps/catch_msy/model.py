"""The Schaefer model, run for all draws at once from their random numbers."""

from collections.abc import Iterator, Mapping

import numpy as np

from mps.catch_msy.settings import Settings
from mps.numerics.arrays import Array
from mps.numerics.streams import Streams

Runs = Mapping[str, Array]
"""Quantities by name, each with the run as its first axis."""


def production(biomass: Array, r: Array, k: Array) -> Array:
    """A year's surplus production."""
    return r * biomass * (1 - biomass / k)


def random_numbers(settings: Settings, draws: int, seed: int) -> dict[str, Array]:
    """Uniforms for each prior and for the catch, by draw, and normals for each run's biomass."""
    streams, years = Streams(seed, np.arange(draws)), len(settings.catches.year)
    names = ("k", "r", "natural_mortality", "initial_depletion")
    numbers = {name: streams.uniform(f"catch_msy/{name}", 1)[:, 0] for name in names}
    if settings.catches.error is not None:
        numbers["catch"] = streams.uniform("catch_msy/catch", years)
    if settings.process_sd:
        normal = streams.normal("catch_msy/process", settings.starts * (years + 1))
        numbers["process"] = normal.reshape(-1, years + 1)
    return numbers


def run_model(settings: Settings, numbers: Mapping[str, Array]) -> dict[str, Array]:
    """Each run's parameters, the course of its biomass, and whether it is accepted."""
    runs = _parameters(settings, numbers)
    if "process" in numbers:
        runs["process_error"] = np.exp(settings.process_sd * numbers["process"])
    runs |= _course(settings, runs)
    runs |= _reference_points(runs)
    return runs | {"accepted": ~np.any([*faults(settings, runs).values()], axis=0)}


def yearly_biomass(catch: Array, runs: Runs) -> Iterator[Array]:
    """Every run's biomass at the start of each year, and after the last catch."""
    k, r = runs["k"], runs["r"]
    errors = runs.get("process_error", np.ones(len(catch) + 1)).T
    biomass = runs["initial_depletion"] * k * errors[0]
    yield biomass
    for taken, error in zip(runs.get("resampled_catch", catch).T, errors[1:], strict=True):
        biomass = np.maximum(0.0, (biomass + production(biomass, r, k) - taken) * error)
        yield biomass


def faults(settings: Settings, runs: Runs) -> dict[str, Array]:
    """For each reason to reject a run, the runs to which it applies."""
    low, up = settings.depletion.low, settings.depletion.up
    return {
        "collapsed": ~(runs["last_biomass"] > 0),  # A biomass of zero never recovers.
        "too_low": runs["depletion"] < low,
        "too_high": (runs["depletion"] > up) & (up < 1),  # Above 1 is the next reason.
        "above_k": runs["highest_biomass"] > runs["k"],
    }


def _parameters(settings: Settings, numbers: Mapping[str, Array]) -> dict[str, Array]:
    """A draw has one run from each initial depletion, and they share all their other values."""
    names = ("k", "r", "natural_mortality")
    drawn = {name: getattr(settings, name).quantile(numbers[name]) for name in names}
    if settings.catches.error is not None:
        drawn["resampled_catch"] = settings.catches.resampled(numbers["catch"])
    prior = settings.initial_depletion
    if not settings.step:
        return {"initial_depletion": prior.quantile(numbers["initial_depletion"])} | drawn
    grid = np.minimum(prior.low + settings.step * np.arange(settings.starts), prior.up)
    repeated = {name: np.repeat(values, len(grid), axis=0) for name, values in drawn.items()}
    return {"initial_depletion": np.tile(grid, len(drawn["k"]))} | repeated


def _course(settings: Settings, runs: Runs) -> dict[str, Array]:
    """What acceptance and the overfishing limit need to know of each run's biomass."""
    course = {"highest_biomass": np.zeros(len(runs["k"]))}
    series = yearly_biomass(settings.catches.catch, runs)
    for year, biomass in zip(settings.years, series, strict=True):
        np.maximum(course["highest_biomass"], biomass, out=course["highest_biomass"])
        if year == settings.reference_year:
            course["depletion"] = biomass / runs["k"]
    return course | {"last_biomass": biomass}


def _reference_points(runs: Runs) -> dict[str, Array]:
    fmsy = runs["r"] / 2
    mortality = fmsy + runs["natural_mortality"]
    umsy = fmsy / mortality * -np.expm1(-mortality)
    return {
        "msy": runs["r"] * runs["k"] / 4,
        "bmsy": runs["k"] / 2,
        "fmsy": fmsy,
        "umsy": umsy,
        "ofl": umsy * runs["last_biomass"],
    }
