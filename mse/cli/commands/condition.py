"""`mse condition`: fit an operating model to data, and write the model and a report of its fits."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mse
from mps.core.errors import InputError
from mse.cli import options
from mse.cli.output import OutFolder, print_json, print_table
from mse.files.atomic import user_path

if TYPE_CHECKING:
    from mse.conditioning.fit import ConditionedModel

_MODEL = "om.toml"
_FILES = ("estimates.nc", "fits.csv", "report.html")
_SHOWN = ("depletion", "ssb0", "r0", "objective")
_SECONDS_FOR_A_FIT = 0.1
"""Roughly: that of the example, with its ages and lengths."""

_Condition = Annotated[
    str | None, typer.Option(help="catch, catch2 or effort; or one for each fleet, with commas.")
]
_Selectivity = Annotated[
    str | None,
    typer.Option(help="logistic_length, dome_length, logistic_age or dome_age; or by block."),
]
_IndexSelectivity = Annotated[
    str | None, typer.Option(help="For each index: B, SSB, a fleet's number or a curve.")
]
_Likelihood = Annotated[
    str | None, typer.Option(help="multinomial, lognormal, mvlogistic, dirmult1 or dirmult2.")
]
_Settings = Annotated[
    Path | None,
    typer.Option(help="A TOML or JSON file of any arguments, such as prior, LWT and map."),
]
_Drop = Annotated[bool, typer.Option("--drop-nonconv", help="Leave out fits that do not converge.")]
_Separate = Annotated[
    bool, typer.Option("--separate-fleets", help="Keep the model's fleets apart.")
]


def command(
    om: Annotated[str, typer.Argument(help="The operating model's file, or an example's name.")],
    data: Annotated[str, typer.Argument(help="A data file, a folder of CSV tables, or example.")],
    out: Annotated[Path | None, typer.Option(help="A folder for the model and its report.")] = None,
    condition: _Condition = None,
    selectivity: _Selectivity = None,
    s_selectivity: _IndexSelectivity = None,
    comp_like: _Likelihood = None,
    settings: _Settings = None,
    resample: Annotated[bool, typer.Option("--resample", help="Add estimation error.")] = False,
    drop_nonconv: _Drop = False,
    separate_fleets: _Separate = False,
    nsim: options.Nsim = None,
    peels: Annotated[int, typer.Option(min=0, help="Years of the retrospective.")] = 5,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    name: options.Name = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit an operating model to catches, indices and samples."""
    folder = OutFolder(out, (_MODEL, *_FILES), overwrite)
    arguments = {
        "condition": _listed(condition),
        "selectivity": _listed(selectivity),
        "s_selectivity": _listed(s_selectivity),
        "comp_like": comp_like,
        "resample": resample or None,
        "drop_nonconv": drop_nonconv or None,
        "merge_fleets": False if separate_fleets else None,
        "name": name,
        "jobs": jobs,
        "scheduler": scheduler,
    }
    given = {key: value for key, value in arguments.items() if value is not None}
    fit = _fit(om, nsim, data, _settings(settings) | given)
    if folder.path:
        mse.save_om(fit.om, folder.path / _MODEL, overwrite=overwrite)
        typer.echo(f"Wrote {folder.path / _MODEL}, the conditioned model.", err=True)
    contents = fit.estimates, fit.fits, lambda: fit.report(peels=peels)
    folder.write(dict(zip(_FILES, contents, strict=True)))
    if as_json:
        print_json({"fits": fit.fits.reset_index().to_dict("records"), "cautions": fit.cautions})
    else:
        _print(fit)
        folder.offer("the model, the estimates and the report")


def _fit(source: str, nsim: int | None, data: str, arguments: dict[str, Any]) -> "ConditionedModel":
    from mse.files.load import load_model

    om = load_model(source)
    om = om if nsim is None else om.replace(nsim=nsim)
    arguments.setdefault("jobs", options.workers_repaid(om.nsim * _SECONDS_FOR_A_FIT))
    return mse.condition(om, data, **arguments)


def _print(fit: "ConditionedModel") -> None:
    for dim in ("fleet", "survey"):
        if dim in fit.estimates.dims:
            typer.echo(f"{dim.title()}s: {', '.join(fit.estimates[dim].values)}")
    typer.echo(f"{fit.fits.converged.sum()} of {len(fit.fits)} fits converged.")
    spreads = {key: fit.estimates[key].quantile([0.5, 0.05, 0.95]).values for key in _SHOWN}
    rows = ([key, *(f"{value:.5g}" for value in values)] for key, values in spreads.items())
    print_table(["Estimate", "Median", "5%", "95%"], rows)


def _listed(text: str | None) -> list[str] | None:
    return [word.strip() for word in text.split(",")] if text else None


def _settings(path: Path | None) -> dict[str, Any]:
    from mse.files.contents import naming, read_bytes
    from mse.files.native.documents import parsed

    if path is None:
        return {}
    with naming(path):
        language = "JSON" if path.suffix.lower() == ".json" else "TOML"
        values = parsed(read_bytes(user_path(path)), language)
        for key in values.keys() & {"om", "data"}:
            raise InputError(f"{key} belongs on the command line.")
    return values
