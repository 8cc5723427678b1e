"""What `mse catch-msy` prints and writes."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import typer
import xarray as xr

import mps
from mps.catch_msy.results import BY_DRAW
from mps.catch_msy.tables import statistics
from mse.advice.text import number_text
from mse.cli.output import print_json, print_table
from mse.cli.saving import write_all
from mse.files.atomic import check_folder

_FEW_RUNS = 100


def planned_files(
    out: Path | None, projects: bool, trajectories: bool, catch_error: str, overwrite: bool
) -> list[Path]:
    """The files that these options ask for, once it is clear that they may be written."""
    names = ["summary.csv", "draws.csv", "catch-msy.png"]
    names += ["projection.csv", "projection.png"] if projects else []
    names += ["biomass.csv"] if trajectories else []
    names += ["resampled-catch.csv"] if trajectories and not catch_error.startswith("none") else []
    if out is None:
        return []
    check_folder(out, [] if overwrite else names)
    return [out / name for name in names]


def write_files(paths: Sequence[Path], draws: xr.Dataset, projection: Any, overwrite: bool) -> None:
    """Write the planned tables and plots."""
    makers: dict[str, Callable[[], Any]] = {
        "summary.csv": lambda: mps.catchmsy_summary(draws),
        "draws.csv": lambda: draws[[*BY_DRAW]].to_dataframe(),
        "catch-msy.png": lambda: mps.plot_catchmsy(draws),
        "projection.csv": lambda: _by_year(projection),
        "projection.png": lambda: mps.plot_dlproj(projection),
        "biomass.csv": lambda: _by_run(draws, "biomass"),
        "resampled-catch.csv": lambda: _by_run(draws, "resampled_catch").iloc[:, :-1],
    }
    write_all({path: makers[path.name] for path in paths}, overwrite)


def print_as_text(draws: xr.Dataset, projection: xr.Dataset | None) -> None:
    """The assumptions, the summary of the accepted runs, and any projection."""
    print_table(["Assumed", ""], _assumptions(draws), left=2)
    accepted, unit = int(draws["accepted"].sum()), draws.attrs["catch_unit"]
    weights = f" Weights are in {unit}." if unit else ""
    typer.echo(f"\n{accepted:,} of {draws.sizes['draw']:,} runs were accepted.{weights}")
    _print_frame(mps.catchmsy_summary(draws))
    if projection is not None:
        typer.echo("\nProjected biomass at the start of the year")
        _print_frame(_by_year(projection))
    if accepted < _FEW_RUNS:
        message = "So few runs give rough quantiles; take more --draws."
        warnings.warn(message, mps.InputWarning, stacklevel=2)


def print_as_json(draws: xr.Dataset, projection: xr.Dataset | None) -> None:
    """The same for programs, unrounded."""
    found = {name: draws.attrs[name] for name in ("seed", "process_sd", "catch_error")} | {
        "priors": json.loads(draws.attrs["priors"]),
        "runs": draws.sizes["draw"],
        "accepted": draws["accepted"].values.sum(),
        "summary": mps.catchmsy_summary(draws).to_dict("index"),
    }
    if projection is not None:
        found["projection"] = _by_year(projection).to_dict("index")
    print_json(found)


def _assumptions(draws: xr.Dataset) -> list[list[str]]:
    priors = json.loads(draws.attrs["priors"])
    rows = [[name, _prior_text(prior)] for name, prior in priors.items()]
    rows.append(["process_sd", f"{draws.attrs['process_sd']:g}"])
    return [*rows, ["catch_error", draws.attrs["catch_error"]]]


def _prior_text(prior: Mapping[str, Any]) -> str:
    low, up = prior["low"], prior["up"]
    text = f"{low:,.7g}" if low == up else f"{low:,.7g} to {up:,.7g}"
    if prior.get("sd"):
        return f"{prior['dist']} with mean {prior['mean']:g} and sd {prior['sd']:g}, from {text}"
    text += f" in steps of {prior['step']:g}" if prior.get("step") else ""
    return text + (f" at the start of {prior['refyr']}" if "refyr" in prior else "")


def _by_year(projection: xr.Dataset) -> pd.DataFrame:
    columns = statistics(projection["biomass"].values) | {"catch": projection["catch"].values}
    return pd.DataFrame(columns, index=projection.indexes["year"])


def _by_run(draws: xr.Dataset, name: str) -> pd.DataFrame:
    table = draws[name].to_pandas().rename(columns=str)
    table.insert(0, "accepted", draws["accepted"].values)
    return table


def _print_frame(table: pd.DataFrame) -> None:
    rows = [[str(label), *map(number_text, row)] for label, row in table.iterrows()]
    print_table([table.index.name, *table.columns], rows)
