"""`mse catch-msy`: MSY from a catch series."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli.options import (
    JsonOption,
    NameOption,
    OverwriteOption,
)

_RANGE = "LOW,UP"


def _text(description: str, *names: str, metavar: str = "PRIOR") -> Any:
    return typer.Option(*names, help=description, metavar=metavar, show_default=False)


def command(
    catches: Annotated[Path, typer.Argument(help="A table of year and catch, or any data file.")],
    k: Annotated[
        str | None, _text("Carrying capacity. Default: 1 to 100 times the largest catch.", "--k")
    ] = None,
    r: Annotated[
        str | None,
        _text("Growth rate, or a resilience: very-low, low, medium, high. Default: 0,1.", "--r"),
    ] = None,
    depletion: Annotated[
        str | None,
        _text("Plausible biomass over k.", "--depletion", "--lt", metavar=_RANGE),
    ] = None,
    reference_year: Annotated[
        int | None,
        _text("When that holds. Default: the year after the last catch.", metavar="YEAR"),
    ] = None,
    initial_depletion: Annotated[
        str | None,
        _text(
            "Biomass over k at first. Default: 0,1.", "--initial-depletion", "--l0", metavar=_RANGE
        ),
    ] = None,
    step: Annotated[float, typer.Option(help="Try each step of the initial depletion.")] = 0,
    natural_mortality: Annotated[
        str | None, _text("Default: the file's, or else 0.2.", "--natural-mortality", "--M")
    ] = None,
    process_sd: Annotated[
        float, typer.Option("--process-sd", "--sigv", help="Log standard deviation of biomass.")
    ] = 0,
    catch_error: Annotated[
        str,
        _text(
            "Resample the catch: norm, lnorm or unif, with bounds as in unif:low=1x,up=1.5x, "
            "where x is the year's catch.",
            metavar="DIST",
        ),
    ] = "none",
    catch_cv: Annotated[
        float | None, _text("For norm and lnorm. Default: the file's, or else 0.2.", metavar="CV")
    ] = None,
    draws: Annotated[int, typer.Option("--draws", "--nsims", help="Parameter draws.")] = 30_000,
    seed: Annotated[int, typer.Option(help="Seed of the draws.")] = 1,
    project: Annotated[int | None, _text("Project the accepted runs.", metavar="YEARS")] = None,
    project_catch: Annotated[
        str | None,
        _text("One catch, one a year, or the mean (default) or median MSY.", metavar="CATCH"),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for the tables and plots.")] = None,
    trajectories: Annotated[
        bool, typer.Option("--trajectories", help="Also write every run's biomass and catch.")
    ] = False,
    name: NameOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Estimate MSY from catch and resilience (Martell and Froese 2012).

    A PRIOR is a number, a uniform range LOW,UP, or a distribution (norm, lnorm, gamma or beta)
    such as norm:mean=0.3,sd=0.1,low=0.1,up=0.6.
    """
    import mps
    from mse.cli import catch_msy_input as read
    from mse.cli import catch_msy_output as report
    from mse.files.atomic import user_path
    from mse.files.load import load_data

    out = None if out is None else user_path(out)
    if project_catch is not None and project is None:
        raise mps.InputError("--project-catch needs --project, the number of years.")
    if trajectories and out is None:
        raise mps.InputError("--trajectories needs --out, the folder to write them in.")
    files = report.planned_files(out, project is not None, trajectories, catch_error, overwrite)
    data = load_data(catches, name=name)
    series = read.catch_series(data, catches, catch_error, catch_cv)
    result = mps.catchmsy(
        **series,
        k=read.prior(k, "--k"),
        r=read.growth_prior(r),
        depletion=read.depletion(depletion, reference_year, series),
        initial_depletion=read.initial_depletion(initial_depletion, step),
        natural_mortality=read.natural_mortality(natural_mortality, data),
        process_sd=process_sd,
        draws=draws,
        seed=seed,
    )
    if not result["accepted"].any():
        raise typer.Exit(1)  # The warning has said which prior to widen.
    catch = read.projected_catch(project_catch)
    projection = None if project is None else mps.dlproj(result, project, catch)
    report.write_files(files, result, projection, overwrite)
    (report.print_as_json if as_json else report.print_as_text)(result, projection)
