"""Summaries of the accepted runs of catch-MSY."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from mps.catch_msy.distributions import SHAPED
from mps.catch_msy.results import BY_DRAW, accepted_runs
from mps.numerics.arrays import Array

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PUBLISHED_DECIMALS = {"mean": 3, "median": 4, "2.5%": 4, "97.5%": 4}
_PARAMETERS = {"k": "k", "r": "r", "natural_mortality": "M"}
_ESTIMATES = {"msy": "MSY", "bmsy": "BMSY", "fmsy": "FMSY", "umsy": "Umsy", "ofl": "OFL"}


def statistics(values: Array) -> dict[str, Array]:
    """The mean, median and central 95% over the first axis; NaN if it is empty."""
    if not len(values):
        return dict.fromkeys(PUBLISHED_DECIMALS, np.full(values.shape[1:], np.nan))
    found = [values.mean(axis=0), *np.quantile(values, [0.5, 0.025, 0.975], axis=0)]
    return dict(zip(PUBLISHED_DECIMALS, found, strict=True))


def catchmsy_summary(draws: "xr.Dataset") -> "pd.DataFrame":
    """The mean, median, 2.5% and 97.5% of each quantity over the accepted runs, unrounded."""
    import pandas as pd

    kept, names = accepted_runs(draws), [name for name in BY_DRAW if name != "accepted"]
    values = np.column_stack([kept[name].values for name in names])
    return pd.DataFrame(statistics(values), index=pd.Index(names, name="quantity"))


def catchmsy_tables(draws: "xr.Dataset") -> dict[str, Any]:
    """The result as fishmethods lays it out, under its names and with its rounding.

    `Initial`, `Parameters`, `Estimates` and `Values` are DataFrames, beside `end1yr` and `type`.
    """
    import pandas as pd

    summary = catchmsy_summary(draws).round(PUBLISHED_DECIMALS)
    values = {quantity.published: draws[name].values for name, quantity in BY_DRAW.items()}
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
