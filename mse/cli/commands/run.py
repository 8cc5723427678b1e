"""`mse run`: test MPs on one operating model."""

from __future__ import annotations

import functools
import importlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import mse
from mps.core.errors import InputError
from mse.cli import options
from mse.cli.output import RESULT_FILES, OutFolder, command_line, pictures, print_summary
from mse.parallel.assistant import Assistant

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from operating_models import OperatingModel
    from performance import Metric

_LARGEST_SENT = 2**26
"""Bytes of a result. A larger one is drawn in this process, to spare the memory of a copy."""


def command(
    om: Annotated[str, typer.Argument(help="An operating model's file, or a bundled example.")],
    mps: Annotated[
        str | None,
        typer.Option(
            help="With commas: names, file.py:function, all, by_stock(cod=AvC,ling=curE) or "
            "by_fleet(...). Default: one of each kind."
        ),
    ] = None,
    nsim: options.Nsim = None,
    seed: options.Seed = None,
    sim: Annotated[int | None, typer.Option(help="Replay only this simulation, from 0.")] = None,
    projection_years: Annotated[
        int | None, typer.Option(help="Years to project. Default: the model's.")
    ] = None,
    name: options.Name = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    metrics: options.Metrics = None,
    keep: Annotated[
        str, typer.Option(help="More detail to store: at_age, data, reference_points.")
    ] = "",
    out: Annotated[
        Path | None, typer.Option(help="Folder for the result, table, plot and report.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Test MPs in closed loop and print how they perform."""
    folder = OutFolder(out, RESULT_FILES, overwrite)
    is_worth_help = out is not None and "matplotlib" not in sys.modules
    with Assistant(_prepare_to_draw if is_worth_help else None) as assistant:
        from mse.candidates import choose_mps, default_mps

        model, scored = _model(om, name, projection_years), options.checked_metrics(metrics)
        options.check_subjects(scored, model)
        chosen = choose_mps(default_mps(model) if mps is None else mps)
        if jobs is None:
            jobs = options.workers_worth_starting([model], chosen, nsim if sim is None else 1)
        result = mse.run(
            model, chosen, nsim=nsim, seed=seed, sim=sim, jobs=jobs, scheduler=scheduler, keep=keep
        )
        size = {"nsim": result.nsim} if sim is None else {"sim": sim}
        others = {"projection-years": projection_years, "name": name, "metrics": metrics}
        given = {"mps": mps, **size, "seed": result.seed, **others, "keep": keep}
        result.attrs["command"] = command_line("run", om, given)
        table = functools.cache(lambda: _summary(result, scored))
        drawn = pictures(result, metrics)
        drawn = assistant.start(drawn) if result.nbytes < _LARGEST_SENT else drawn
        # The result is written first, so it is safe whatever happens to the others.
        folder.write({"result.nc": result, "summary.csv": table, **drawn})
    print_summary(table(), scored, as_json)
    folder.offer("the result, plot and report")
    if result.ssb.isnull().all():
        raise InputError("No MP gave any results.")


def _model(source: str, name: str | None, projection_years: int | None) -> OperatingModel:
    from mse.files.load import load_model

    model = load_model(source, name)
    if projection_years is not None:
        model = model.replace(projection_years=projection_years)
    if missing := model.missing():
        raise InputError(f"{source} cannot run until these are filled in: {', '.join(missing)}.")
    return model


def _prepare_to_draw() -> None:
    """Load what the plot and the report will need."""
    from mps.plots.style import one_panel, png
    from performance.reports.page import environment

    importlib.import_module("scipy.special")
    png(one_panel(None, 2, 2)[0])
    for name in ("report.html", "tables.html"):
        environment().get_template(name)


def _summary(result: xr.Dataset, metrics: list[Metric]) -> pd.DataFrame:
    """The metrics by MP; and each MP's share of failed updates, if any failed."""
    from performance.analysis.tables import FAILED, marked, summary

    table = marked(summary(result, metrics), result)
    return table if table[FAILED].any() else table.drop(columns=FAILED)
