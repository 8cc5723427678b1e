"""`mse run`: test MPs on one operating model."""

from __future__ import annotations

import functools
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import mse
from mps.core.errors import InputError
from mse.cli.options import (
    JobsOption,
    JsonOption,
    MetricsOption,
    NameOption,
    OverwriteOption,
    SchedulerOption,
    checked_metrics,
    workers_worth_starting,
)
from mse.cli.output import RESULT_FILES, print_summary, result_files, write_all
from mse.files.atomic import check_folder

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from performance import Metric


def command(
    om: Annotated[str, typer.Argument(help="An operating model's file, or a bundled example.")],
    mps: Annotated[
        str | None,
        typer.Option(
            help="With commas: names, file.py:function, all, by_stock(cod=AvC,ling=curE) or "
            "by_fleet(...). Default: one of each kind."
        ),
    ] = None,
    nsim: Annotated[int | None, typer.Option(help="Simulations. Default: the model's.")] = None,
    seed: Annotated[int | None, typer.Option(help="Seed. Default: the model's.")] = None,
    sim: Annotated[int | None, typer.Option(help="Replay only this simulation, from 0.")] = None,
    projection_years: Annotated[
        int | None, typer.Option(help="Years to project. Default: the model's.")
    ] = None,
    name: NameOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    metrics: MetricsOption = None,
    keep: Annotated[
        str, typer.Option(help="More detail to store: at_age, data, reference_points.")
    ] = "",
    out: Annotated[
        Path | None, typer.Option(help="Folder for the result, table, plot and report.")
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Test MPs in closed loop and print how they perform."""
    from mse.candidates import choose_mps, default_mps
    from mse.files.load import load_model

    model, scored = load_model(om, name), checked_metrics(metrics)
    if projection_years is not None:
        model = model.replace(projection_years=projection_years)
    if missing := model.missing():
        raise InputError(f"{om} cannot run until these are filled in: {', '.join(missing)}.")
    if out is not None:
        check_folder(out, [] if overwrite else RESULT_FILES)
    chosen = choose_mps(default_mps(model) if mps is None else mps)
    if jobs is None:
        jobs = workers_worth_starting([model], chosen, nsim if sim is None else 1)
    result = mse.run(
        model, chosen, nsim=nsim, seed=seed, sim=sim, jobs=jobs, scheduler=scheduler, keep=keep
    )
    options = {
        "mps": mps,
        "nsim": result.nsim if sim is None else None,
        "sim": sim,
        "seed": result.seed,
        "projection-years": projection_years,
        "name": name,
        "metrics": metrics,
        "keep": keep,
    }
    words = [
        f"--{name} {shlex.quote(str(value))}"
        for name, value in options.items()
        if value not in (None, "")
    ]
    result.attrs["command"] = " ".join(["mse run", shlex.quote(om), *words])

    table = functools.cache(lambda: _summary(result, scored))
    if out is not None:
        write_all(result_files(result, table, scored, out), overwrite)
    print_summary(table(), scored, as_json)
    if out is None:
        typer.echo("Nothing was saved. Add --out FOLDER for the result, plot and report.", err=True)
    if result.ssb.isnull().all():
        raise InputError("No MP gave any results.")


def _summary(result: xr.Dataset, metrics: list[Metric]) -> pd.DataFrame:
    """The metrics by MP; and each MP's share of failed updates, if any failed."""
    from performance.analysis.tables import FAILED, marked, summary

    table = marked(summary(result, metrics), result)
    return table if table[FAILED].any() else table.drop(columns=FAILED)
