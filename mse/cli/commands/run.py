"""`mse run`: test MPs on one operating model."""

import functools
import shlex
from pathlib import Path
from typing import Annotated

import typer

from mse.cli.options import (
    JobsOption,
    JsonOption,
    MetricsOption,
    NameOption,
    OverwriteOption,
    SchedulerOption,
)


def command(
    om: Annotated[str, typer.Argument(help="An operating model's file, or a bundled example.")],
    mps: Annotated[
        str | None,
        typer.Option(
            help="With commas: names, file.py:function, or all. Default: one of each kind."
        ),
    ] = None,
    nsim: Annotated[int | None, typer.Option(help="Simulations. Default: the model's.")] = None,
    seed: Annotated[int | None, typer.Option(help="Seed. Default: the model's.")] = None,
    projection_years: Annotated[
        int | None, typer.Option(help="Years to project. Default: the model's.")
    ] = None,
    name: NameOption = None,
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
    metrics: MetricsOption = None,
    keep: Annotated[
        str, typer.Option(help="More detail to store: at_age, data, reference_points.")
    ] = "",
    out: Annotated[
        Path | None, typer.Option(help="Folder for the result, table, plot and report.")
    ] = None,
    overwrite: OverwriteOption = False,
    json: JsonOption = False,
) -> None:
    """Test MPs in closed loop and print how they perform."""
    import mse
    from mse.candidates import DEFAULT_MPS
    from mse.cli import reporting
    from mse.cli.saving import write_all
    from mse.files.atomic import check_folder
    from mse.files.load import load_model

    model, scored = load_model(om, name), reporting.checked_metrics(metrics)
    if projection_years is not None:
        model = model.replace(projection_years=projection_years)
    if missing := model.missing():
        raise mse.InputError(f"{om} cannot run until these are filled in: {', '.join(missing)}.")
    if out is not None:
        check_folder(out, [] if overwrite else reporting.RESULT_FILES)
    result = mse.run(
        model,
        DEFAULT_MPS if mps is None else mps,
        nsim=nsim,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        keep=keep,
    )
    options = {
        "mps": mps,
        "nsim": result.nsim,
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

    table = functools.cache(lambda: reporting.summary_table(result, scored))
    if out is not None:
        write_all(reporting.result_files(result, table, scored, out), overwrite)
    reporting.print_summary(table(), scored, json)
    if out is None:
        typer.echo("Nothing was saved. Add --out FOLDER for the result, plot and report.", err=True)
    if result.ssb.isnull().all():
        raise mse.InputError("No MP gave any results.")
