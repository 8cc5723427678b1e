"""The Dataset in which catch-MSY hands over its runs, and the summaries of those accepted."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mps.catch_msy.priors import SHAPED, CatchMsySettings
from mps.core.errors import InputError
from mps.core.fields import Field
from mps.numerics.arrays import Array

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


BY_DRAW: dict[str, Field[Array]] = {
    "accepted": Field("likeli", (), "1", "The run is plausible"),
    "initial_depletion": Field("l0", (), "1", "Biomass over k in the first year"),
    "k": Field("k", (), "weight", "Carrying capacity, k"),
    "r": Field("r", (), "1/year", "Intrinsic growth rate, r"),
    "natural_mortality": Field("M", (), "1/year", "Natural mortality, M"),
    "msy": Field("MSY", (), "weight", "MSY"),
    "bmsy": Field("Bmsy", (), "weight", "Biomass at MSY"),
    "fmsy": Field("Fmsy", (), "1/year", "Fishing mortality at MSY"),
    "umsy": Field("Umsy", (), "1", "Exploitation rate at MSY"),
    "ofl": Field("OFL", (), "weight", "Overfishing limit"),
    "depletion": Field("Btk", (), "1", "Biomass over k in the reference year"),
}
"""Each result by draw, under its own name and that in fishmethods."""

QUANTITIES: dict[str, Field[Array]] = BY_DRAW | {
    "biomass": Field("Biotraj", (), "weight", "Biomass at the start of the year"),
    "resampled_catch": Field("Catchtraj", (), "weight", "Resampled catch"),
    "catch": Field("catch", (), "weight", "Catch"),
}

PUBLISHED_DECIMALS = {"mean": 3, "median": 4, "2.5%": 4, "97.5%": 4}
_PARAMETERS = {"k": "k", "r": "r", "natural_mortality": "M"}
_ESTIMATES = {"msy": "MSY", "bmsy": "BMSY", "fmsy": "FMSY", "umsy": "Umsy", "ofl": "OFL"}


def as_dataset(settings: CatchMsySettings, runs: Mapping[str, Array], seed: int) -> "xr.Dataset":
    """The runs by `draw` and `year`. The last year has a biomass, but no catch."""
    import xarray as xr

    catch, unit = settings.catches.catch, settings.catches.unit
    variables = {name: described(name, ("draw",), runs[name], unit) for name in BY_DRAW}
    variables["catch"] = described("catch", ("year",), padded(catch), unit)
    variables["biomass"] = described("biomass", ("draw", "year"), runs["biomass"], unit)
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


def statistics(values: Array) -> dict[str, Array]:
    """The mean, median and central 95% over the first axis; NaN if it is empty."""
    if not len(values):
        return dict.fromkeys(PUBLISHED_DECIMALS, np.full(values.shape[1:], np.nan))
    found = [values.mean(axis=0), *np.quantile(values, [0.5, 0.025, 0.975], axis=0)]
    return dict(zip(PUBLISHED_DECIMALS, found, strict=True))


def catchmsy_summary(draws: "xr.Dataset") -> "pd.DataFrame":
    """The mean, median, 2.5% and 97.5% of each quantity over the accepted runs, unrounded.

    Args:
        draws: the result of `catchmsy`.
    """
    import pandas as pd

    kept, names = accepted_runs(draws), [name for name in BY_DRAW if name != "accepted"]
    values = np.column_stack([kept[name].values for name in names])
    return pd.DataFrame(statistics(values), index=pd.Index(names, name="quantity"))


def catchmsy_tables(draws: "xr.Dataset") -> dict[str, Any]:
    """The result as fishmethods lays it out, under its names and with its rounding.

    `Initial`, `Parameters`, `Estimates` and `Values` are DataFrames, beside `end1yr` and `type`.

    Args:
        draws: the result of `catchmsy`.
    """
    import pandas as pd

    summary = catchmsy_summary(draws).round(PUBLISHED_DECIMALS)
    values = {quantity.openmse: draws[name].values for name, quantity in BY_DRAW.items()}
    return {
        "Initial": _initial(json.loads(draws.attrs["priors"])),
        "Parameters": summary.loc[[*_PARAMETERS]].rename(index=_PARAMETERS),
        "Estimates": summary.loc[[*_ESTIMATES]].rename(index=_ESTIMATES),
        "Values": pd.DataFrame(values).astype({"likeli": int}),
        "end1yr": draws["year"].values[-1].item(),
        "type": "catchmsy",
    }


def _initial(priors: dict[str, dict[str, Any]]) -> "pd.DataFrame":
    import pandas as pd

    start, end = priors["initial_depletion"], priors["depletion"]
    rows = {"l0": ["increment" if start["step"] else "unif", start["low"], start["up"]]}
    for name, published in _PARAMETERS.items():
        prior = priors[name]
        shape = [prior["mean"], prior["sd"]] if prior["dist"] in ("none", *SHAPED) else []
        rows[published] = [prior["dist"], prior["low"], prior["up"], *shape]
    rows |= {"lt": ["", end["low"], end["up"]], "refyr": ["", end["refyr"], end["refyr"]]}
    columns = ["Distr", "Lower", "Upper", "Mean", "SD"]
    records = [dict(zip(columns, row, strict=False)) for row in rows.values()]
    return pd.DataFrame(records, index=[*rows], columns=columns)
