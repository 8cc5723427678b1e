"""`mse condition`: fit an operating model to data, and write the model and a report of its fits."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mse
from mps.core.errors import InputError
from mse.cli.options import JsonOption, NameOption, OverwriteOption, SchedulerOption
from mse.cli.output import print_json, print_table, write_all
from mse.files.atomic import check_folder, user_path

_MODEL = "om.toml"
_FILES = ("estimates.nc", "fits.csv", "report.html")
_SHOWN = ("depletion", "ssb0", "r0", "objective")


def command(
    om: Annotated[str, typer.Argument(help="The operating model's file, or an example's name.")],
    data: Annotated[
        str, typer.Argument(help="A data file, a folder of CSV tables, or an example's name.")
    ],
    out: Annotated[
        Path | None, typer.Option(help="A folder for the model, the estimates and the report.")
    ] = None,
    condition: Annotated[
        str | None,
        typer.Option(help="catch, catch2 or effort; or one for each fleet, with commas."),
    ] = None,
    selectivity: Annotated[
        str | None,
        typer.Option(help="logistic_length, dome_length, logistic_age or dome_age; or by block."),
    ] = None,
    s_selectivity: Annotated[
        str | None, typer.Option(help="For each index: B, SSB, a fleet's number or a curve.")
    ] = None,
    comp_like: Annotated[
        str | None, typer.Option(help="multinomial, lognormal, mvlogistic, dirmult1 or dirmult2.")
    ] = None,
    settings: Annotated[
        Path | None,
        typer.Option(help="A TOML or JSON file of any arguments, such as prior, LWT and map."),
    ] = None,
    resample: Annotated[bool, typer.Option("--resample", help="Add estimation error.")] = False,
    drop_nonconv: Annotated[
        bool, typer.Option("--drop-nonconv", help="Leave out the fits that do not converge.")
    ] = False,
    separate_fleets: Annotated[
        bool, typer.Option("--separate-fleets", help="Keep the fleets apart in the model.")
    ] = False,
    nsim: Annotated[int | None, typer.Option(help="Simulations. Default: the model's.")] = None,
    peels: Annotated[int, typer.Option(min=0, help="Years of the retrospective.")] = 5,
    jobs: Annotated[int, typer.Option(help="Worker processes; -1 for every core.")] = 1,
    scheduler: SchedulerOption = None,
    name: NameOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Fit an operating model to catches, indices and samples."""
    from mse.files.load import load_model

    out = None if out is None else user_path(out)
    if out is not None:
        check_folder(out, () if overwrite else (_MODEL, *_FILES))
    listed = {"condition": condition, "selectivity": selectivity, "s_selectivity": s_selectivity}
    options: dict[str, Any] = {k: [*map(str.strip, v.split(","))] for k, v in listed.items() if v}
    flags = {"comp_like": comp_like, "resample": resample, "drop_nonconv": drop_nonconv}
    options |= {key: value for key, value in flags.items() if value}
    options |= {"merge_fleets": False} if separate_fleets else {}
    usual: dict[str, Any] = {"name": name, "jobs": jobs, "scheduler": scheduler}
    model = load_model(om)
    fit = mse.condition(
        model if nsim is None else model.replace(nsim=nsim),
        data,
        **usual | _settings(settings) | options,
    )
    if out is not None:
        mse.save_om(fit.om, out / _MODEL, overwrite=overwrite)
        typer.echo(f"Wrote {out / _MODEL}, the conditioned model.", err=True)
        contents = (fit.estimates, fit.fits, lambda: fit.report(peels=peels))
        write_all(
            {out / file: each for file, each in zip(_FILES, contents, strict=True)}, overwrite
        )
    if as_json:
        print_json({"fits": fit.fits.reset_index().to_dict("records"), "cautions": fit.cautions})
        return
    for dim in (dim for dim in ("fleet", "survey") if dim in fit.estimates.dims):
        typer.echo(f"{dim.title()}s: {', '.join(fit.estimates[dim].values)}")
    typer.echo(f"{fit.fits.converged.sum()} of {len(fit.fits)} fits converged.")
    spreads = {key: fit.estimates[key].quantile([0.5, 0.05, 0.95]).values for key in _SHOWN}
    rows = ([key, *(f"{value:.5g}" for value in values)] for key, values in spreads.items())
    print_table(["Estimate", "Median", "5%", "95%"], rows)
    if out is None:
        typer.echo("\nAdd --out FOLDER for the model, the estimates and the report.", err=True)


def _settings(path: Path | None) -> dict[str, Any]:
    from mse.files.contents import read_bytes
    from mse.files.native.documents import parsed
    from mse.files.notes import naming

    if path is None:
        return {}
    with naming(path):
        language = "JSON" if path.suffix.lower() == ".json" else "TOML"
        values = parsed(read_bytes(user_path(path)), language)
        for key in values.keys() & {"om", "data"}:
            raise InputError(f"{key} belongs on the command line.")
    return values
