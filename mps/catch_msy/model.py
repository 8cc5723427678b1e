"""The Schaefer model, run for all draws at once from their random numbers."""

from collections.abc import Mapping

import numpy as np

from mps.arrays import Array
from mps.catch_msy.settings import Settings
from mps.streams import Streams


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
    """Each run's parameters, biomass by year and reference points, and whether it is accepted."""
    runs = _parameters(settings, numbers)
    k, fmsy = runs["k"], runs["r"] / 2
    biomass = _biomass(settings, runs, numbers.get("process"))
    mortality = fmsy + runs["natural_mortality"]
    umsy = fmsy / mortality * -np.expm1(-mortality)
    runs |= {
        "msy": runs["r"] * k / 4,
        "bmsy": k / 2,
        "fmsy": fmsy,
        "umsy": umsy,
        "ofl": umsy * biomass[:, -1],
        "depletion": biomass[:, settings.years.tolist().index(settings.reference_year)] / k,
        "biomass": biomass,
    }
    return {"accepted": ~np.any([*faults(settings, runs).values()], axis=0)} | runs


def faults(settings: Settings, runs: Mapping[str, Array]) -> dict[str, Array]:
    """For each reason to reject a run, the runs to which it applies."""
    low, up = settings.depletion.low, settings.depletion.up
    return {
        "collapsed": ~(runs["biomass"].min(axis=1) > 0),
        "too_low": runs["depletion"] < low,
        "too_high": (runs["depletion"] > up) & (up < 1),  # Above 1 is the next reason.
        "above_k": runs["biomass"].max(axis=1) > runs["k"],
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


def _biomass(settings: Settings, runs: Mapping[str, Array], normal: Array | None) -> Array:
    """Biomass at the start of each year, by (run, year)."""
    k, r = runs["k"], runs["r"]
    catches = runs.get("resampled_catch", settings.catches.catch).T
    errors = np.ones(len(catches) + 1) if normal is None else np.exp(settings.process_sd * normal.T)
    biomass = np.empty((len(catches) + 1, len(k)))
    biomass[0] = runs["initial_depletion"] * k * errors[0]
    for year, catch in enumerate(catches):
        left = biomass[year] + production(biomass[year], r, k) - catch
        biomass[year + 1] = np.maximum(0.0, left * errors[year + 1])
    return biomass.T
