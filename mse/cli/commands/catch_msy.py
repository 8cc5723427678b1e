"""`mse catch-msy`: MSY from a catch series."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

import mps
import mse
from mps.core.data import Data
from mps.core.errors import InputError, warn
from mps.numerics.arrays import Array
from mps.plots.style import number_text
from mse.cli import options
from mse.cli.output import OutFolder, print_json, print_table

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_RANGE = "LOW,UP"
_FEW_RUNS = 100


def _text(description: str, *names: str, metavar: str = "PRIOR") -> Any:
    return typer.Option(*names, help=description, metavar=metavar, show_default=False)


_Capacity = Annotated[
    str | None, _text("Carrying capacity. Default: 1 to 100 times the largest catch.", "--k")
]
_Growth = Annotated[
    str | None,
    _text("Growth rate, or a resilience: very-low, low, medium, high. Default: 0,1.", "--r"),
]
_Depletion = Annotated[
    str | None, _text("Plausible biomass over k.", "--depletion", "--lt", metavar=_RANGE)
]
_Year = Annotated[
    int | None, _text("When that holds. Default: the year after the last catch.", metavar="YEAR")
]
_Initial = Annotated[
    str | None,
    _text("Biomass over k at first. Default: 0,1.", "--initial-depletion", "--l0", metavar=_RANGE),
]
_Mortality = Annotated[
    str | None, _text("Default: the file's, or else 0.2.", "--natural-mortality", "--M")
]
_Noise = Annotated[
    float, typer.Option("--process-sd", "--sigv", help="Log standard deviation of biomass.")
]
_CatchError = Annotated[
    str,
    _text(
        "Resample the catch: norm, lnorm or unif, with bounds as in unif:low=1x,up=1.5x, "
        "where x is the year's catch.",
        metavar="DIST",
    ),
]
_CatchCV = Annotated[
    float | None, _text("For norm and lnorm. Default: the file's, or else 0.2.", metavar="CV")
]
_FutureCatch = Annotated[
    str | None,
    _text("One catch, one a year, or the mean (default) or median MSY.", metavar="CATCH"),
]
_Runs = Annotated[
    bool, typer.Option("--trajectories", help="Also write every run's biomass and catch.")
]


def command(
    catches: Annotated[Path, typer.Argument(help="A table of year and catch, data, or example.")],
    k: _Capacity = None,
    r: _Growth = None,
    depletion: _Depletion = None,
    reference_year: _Year = None,
    initial_depletion: _Initial = None,
    step: Annotated[float, typer.Option(help="Try each step of the initial depletion.")] = 0,
    natural_mortality: _Mortality = None,
    process_sd: _Noise = 0,
    catch_error: _CatchError = "none",
    catch_cv: _CatchCV = None,
    draws: Annotated[int, typer.Option("--draws", "--nsims", help="Parameter draws.")] = 30_000,
    seed: Annotated[int, typer.Option(help="Seed of the draws.")] = 1,
    project: Annotated[int | None, _text("Project the accepted runs.", metavar="YEARS")] = None,
    project_catch: _FutureCatch = None,
    out: Annotated[Path | None, typer.Option(help="A folder for the tables and plots.")] = None,
    trajectories: _Runs = False,
    name: options.Name = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate MSY from catch and resilience.

    The method is Martell and Froese's (2012). A PRIOR is a number, a uniform range LOW,UP, or a
    distribution (norm, lnorm, gamma or beta) such as norm:mean=0.3,sd=0.1,low=0.1,up=0.6.
    """
    if project_catch is not None and project is None:
        raise InputError("--project-catch needs --project, the number of years.")
    if trajectories and out is None:
        raise InputError("--trajectories needs --out, the folder to write them in.")
    files = _files(project is not None, trajectories, not catch_error.startswith("none"))
    folder = OutFolder(out, files, overwrite)
    data = mse.load_data(catches, name=name)
    series = _catch_series(data, catches, catch_error, catch_cv)
    priors = {
        "k": _prior(k, "--k"),
        "r": _growth_prior(r),
        "depletion": _depletion(depletion, reference_year, series),
        "initial_depletion": _initial_depletion(initial_depletion, step),
        "natural_mortality": _natural_mortality(natural_mortality, data),
    }
    result = mps.catchmsy(**series, **priors, process_sd=process_sd, draws=draws, seed=seed)
    if not result["accepted"].any():
        raise typer.Exit(1)  # The warning has said which prior to widen.
    projection = _projection(result, project, project_catch)
    folder.write({file: partial(make, result, projection) for file, make in files.items()})
    (_print_as_json if as_json else _print_as_text)(result, projection)


def _catch_series(data: Data, path: Path, error: str, cv: float | None) -> dict[str, Any]:
    """The arguments that describe the catch, from its first year with a value to its last."""
    if data.nsim > 1:
        raise InputError(f"{path} holds {data.nsim} simulations; catch-MSY takes one series.")
    if not data.has("catch").all():
        raise InputError(f"{path} has no catch. A table needs the columns year and catch.")
    present = np.flatnonzero(~np.isnan(data.catch[0]))
    span = slice(present[0], present[-1] + 1)
    year, catch = data.year[span], data.catch[0, span]
    if (gaps := year[np.isnan(catch)]).size:
        listed = str(gaps.tolist())[1:-1]
        raise InputError(f"{path}: catch is missing in {listed:.80}; catch-MSY needs every year's.")
    resampling = _distribution(error, "--catch-error", catch) | {"unit": data.units}
    series = {"year": year, "catch": catch, "catch_error": resampling}
    if resampling["dist"] in ("norm", "lnorm"):
        in_file = data.padded("catch_cv")[0, span] if data.has("catch_cv").all() else 0.2
        return series | {"catch_cv": in_file if cv is None else cv}
    if cv is not None:
        raise InputError("--catch-cv needs --catch-error norm or lnorm.")
    return series


def _prior(text: str | None, option: str) -> dict[str, Any] | None:
    """A prior from a number, LOW,UP or DIST:ENTRY=VALUE,... Without bounds, it is not cut off."""
    if text is None:
        return None
    if ":" not in text:
        return _bounds(text, option)
    given = _distribution(text, option)
    return given if given["dist"] == "unif" else {"low": 0, "up": np.inf} | given


def _growth_prior(text: str | None) -> Any:
    """The prior of r, or the name of a class of resilience."""
    if text is None:
        _assume("--r", "0,1", "A resilience, such as --r low, gives a narrower estimate.")
    return text if re.fullmatch(r"[A-Za-z _-]+", text or "") else _prior(text, "--r")


def _initial_depletion(text: str | None, step: float) -> dict[str, Any]:
    """The range of biomass over k in the first year, and the step through it."""
    if text is None:
        text = "0,1"
        _assume("--initial-depletion", text, "Its low end can raise MSY greatly; 1 is unfished.")
    return _bounds(text, "--initial-depletion") | {"step": step}


def _depletion(text: str | None, year: int | None, series: Mapping[str, Any]) -> dict[str, Any]:
    """The accepted range. If none is given, that of Martell and Froese's (2012) rule of thumb."""
    if text is None:
        if year is not None:
            raise InputError("--reference-year needs --depletion, the range that holds then.")
        is_high = series["catch"][-1] > 0.5 * series["catch"].max()
        text = "0.3,0.7" if is_high else "0.01,0.4"
        share = "over" if is_high else "at most"
        _assume("--depletion", text, f"The last catch is {share} half the largest.")
    year = series["year"][-1] + 1 if year is None else year
    return _bounds(text, "--depletion") | {"refyr": year}


def _natural_mortality(text: str | None, data: Data) -> Any:
    """The prior that the option gives, or else the value in the data, if any."""
    if text is None and data.has("natural_mortality").all():
        return data.natural_mortality.item()
    return _prior(text, "--natural-mortality")


def _projection(draws: xr.Dataset, years: int | None, text: str | None) -> xr.Dataset | None:
    """Under the catches in the text, or the statistic of MSY that it names."""
    catch: Any = text if text is None or text.isalpha() else _numbers(text, "--project-catch")
    return None if years is None else mps.dlproj(draws, years, catch)


def _assume(option: str, value: str, remark: str) -> None:
    warn(f"{option} is taken as {value}. {remark}")


def _bounds(text: str, option: str) -> dict[str, Any]:
    numbers = _numbers(text, option)
    if len(numbers) > 2:
        raise InputError(f"{option} is {text!r}; it must be one number or two, as in 0.1,0.4.")
    return {"low": numbers[0], "up": numbers[-1]}


def _distribution(text: str, option: str, catch: Array | None = None) -> dict[str, Any]:
    name, _, rest = text.partition(":")
    given: dict[str, Any] = {"dist": name.strip()}
    for entry in filter(None, rest.split(",")):
        key, equals, value = (part.strip() for part in entry.partition("="))
        if not equals:
            raise InputError(f"{option} has {entry!r} where it needs an entry such as low=0.1.")
        if catch is not None and value.endswith("x"):
            given[key] = _numbers(value[:-1], option)[0] * catch
        else:
            given[key] = _numbers(value, option)[0]
    return given


def _numbers(text: str, option: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{option} has {text!r} where it needs numbers. See `mse catch-msy --help`."
        ) from None


def _files(projects: bool, trajectories: bool, resamples: bool) -> dict[str, Callable[..., Any]]:
    """The files that these options ask for, each as a function of the draws and the projection."""
    from mps.catch_msy.model import BY_DRAW

    files: dict[str, Callable[..., Any]] = {
        "summary.csv": lambda draws, _: mps.catchmsy_summary(draws),
        "draws.csv": lambda draws, _: draws[[*BY_DRAW]].to_dataframe(),
        "catch-msy.png": lambda draws, _: mps.plot_catchmsy(draws),
    }
    if projects:
        files["projection.csv"] = lambda _, projection: _by_year(projection)
        files["projection.png"] = lambda _, projection: mps.plot_dlproj(projection)
    if trajectories:
        files["biomass.csv"] = lambda draws, _: _by_run(draws, "biomass")
    if trajectories and resamples:
        files["resampled-catch.csv"] = lambda draws, _: _by_run(draws, "resampled_catch", -1)
    return files


def _print_as_text(draws: xr.Dataset, projection: xr.Dataset | None) -> None:
    """The assumptions, the summary of the accepted runs, and any projection."""
    assumed = {name: _prior_text(each) for name, each in json.loads(draws.priors).items()}
    assumed |= {"process_sd": f"{draws.process_sd:g}", "catch_error": draws.catch_error}
    print_table(["Assumed", ""], assumed.items(), left=2)
    accepted, unit = int(draws["accepted"].sum()), draws.attrs["catch_unit"]
    weights = f" Weights are in {unit}." if unit else ""
    typer.echo(f"\n{accepted:,} of {draws.sizes['draw']:,} runs were accepted.{weights}")
    _print_numbers(mps.catchmsy_summary(draws))
    if projection is not None:
        typer.echo("\nProjected biomass at the start of the year")
        _print_numbers(_by_year(projection))
    if accepted < _FEW_RUNS:
        warn("So few runs give rough quantiles; take more --draws.")


def _print_as_json(draws: xr.Dataset, projection: xr.Dataset | None) -> None:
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


def _prior_text(prior: Mapping[str, Any]) -> str:
    low, up = prior["low"], prior["up"]
    text = f"{low:,.7g}" if low == up else f"{low:,.7g} to {up:,.7g}"
    if prior.get("sd"):
        return f"{prior['dist']} with mean {prior['mean']:g} and sd {prior['sd']:g}, from {text}"
    text += f" in steps of {prior['step']:g}" if prior.get("step") else ""
    return text + (f" at the start of {prior['refyr']}" if "refyr" in prior else "")


def _by_year(projection: xr.Dataset) -> pd.DataFrame:
    import pandas as pd

    from mps.catch_msy.model import statistics

    columns = statistics(projection["biomass"].values) | {"catch": projection["catch"].values}
    return pd.DataFrame(columns, index=projection.indexes["year"])


def _by_run(draws: xr.Dataset, name: str, end: int | None = None) -> pd.DataFrame:
    table = draws[name][:, :end].to_pandas().rename(columns=str)
    table.insert(0, "accepted", draws["accepted"].values)
    return table


def _print_numbers(table: pd.DataFrame) -> None:
    rows = [[str(label), *map(number_text, row)] for label, row in table.iterrows()]
    print_table([table.index.name, *table.columns], rows)
