"""The Dataset in which catch-MSY hands over its runs."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mps.catch_msy.settings import Settings
from mps.core.errors import InputError
from mps.numerics.arrays import Array

if TYPE_CHECKING:
    import xarray as xr


class Quantity(NamedTuple):
    """One row of the table of results. `published` is its name in fishmethods."""

    published: str
    unit: str
    meaning: str


BY_DRAW = {
    "accepted": Quantity("likeli", "1", "The run is plausible"),
    "initial_depletion": Quantity("l0", "1", "Biomass over k in the first year"),
    "k": Quantity("k", "weight", "Carrying capacity, k"),
    "r": Quantity("r", "1/year", "Intrinsic growth rate, r"),
    "natural_mortality": Quantity("M", "1/year", "Natural mortality, M"),
    "msy": Quantity("MSY", "weight", "MSY"),
    "bmsy": Quantity("Bmsy", "weight", "Biomass at MSY"),
    "fmsy": Quantity("Fmsy", "1/year", "Fishing mortality at MSY"),
    "umsy": Quantity("Umsy", "1", "Exploitation rate at MSY"),
    "ofl": Quantity("OFL", "weight", "Overfishing limit"),
    "depletion": Quantity("Btk", "1", "Biomass over k in the reference year"),
}
QUANTITIES = BY_DRAW | {
    "biomass": Quantity("Biotraj", "weight", "Biomass at the start of the year"),
    "resampled_catch": Quantity("Catchtraj", "weight", "Resampled catch"),
    "catch": Quantity("catch", "weight", "Catch"),
}


def as_dataset(settings: Settings, runs: Mapping[str, Array], seed: int) -> "xr.Dataset":
    """The runs by `draw` and `year`. The last year has a biomass, but no catch."""
    import xarray as xr

    from mps.catch_msy.trajectories import lazy_biomass

    catch, unit = settings.catches.catch, settings.catches.unit
    variables = {name: described(name, ("draw",), runs[name], unit) for name in BY_DRAW}
    variables["catch"] = described("catch", ("year",), padded(catch), unit)
    variables["biomass"] = described("biomass", ("draw", "year"), lazy_biomass(catch, runs), unit)
    if "resampled_catch" in runs:
        series = padded(runs["resampled_catch"])
        variables["resampled_catch"] = described("resampled_catch", ("draw", "year"), series, unit)
    attributes = {
        "method": "catchmsy",
        "seed": seed,
        "priors": json.dumps(settings.priors()),
        "process_sd": settings.process_sd,
        "catch_error": settings.catches.error.dist if settings.catches.error else "none",
        "catch_unit": unit,
    }
    coordinates = {"draw": np.arange(len(runs["k"])), "year": settings.years}
    return xr.Dataset(variables, coordinates, attributes)


def described(name: str, dims: tuple[str, ...], values: Array, catch_unit: str) -> tuple[Any, ...]:
    """A variable with its meaning and unit, in the form that a Dataset takes."""
    quantity = QUANTITIES[name]
    unit = (quantity.unit == "weight" and catch_unit) or quantity.unit
    return dims, values, {"long_name": quantity.meaning, "units": unit}


def padded(catch: Array) -> Array:
    """A catch series with NaN for the year after its last."""
    return np.concatenate([catch, np.full((*catch.shape[:-1], 1), np.nan)], axis=-1)


def checked_result(result: Any, method: str) -> "xr.Dataset":
    """The result, if it came from this method."""
    if getattr(result, "attrs", {}).get("method") != method:
        raise InputError(f"Expected the result of mps.{method}, not this {type(result).__name__}.")
    return result


def accepted_runs(draws: Any) -> "xr.Dataset":
    """The accepted runs of a result of `catchmsy`."""
    return checked_result(draws, "catchmsy").isel(draw=np.flatnonzero(draws["accepted"].values))
