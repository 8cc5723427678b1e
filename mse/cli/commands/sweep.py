"""`mse sweep`: test MPs on every scenario of a study."""

import shlex
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli.options import (
    JobsOption,
    JsonOption,
    MetricsOption,
    OverwriteOption,
    SchedulerOption,
)


def command(
    study: Annotated[Path, typer.Argument(help="The study's TOML file.")],
    out: Annotated[
        Path | None, typer.Option(help="Folder for the work. Default: named after the study.")
    ] = None,
    mps: Annotated[
        str | None,
        typer.Option(help="With commas: names or file.py:function. Default: the study's."),
    ] = None,
    nsim: Annotated[int | None, typer.Option(help="Simulations. Default: the study's.")] = None,
    seed: Annotated[int | None, typer.Option(help="Seed. Default: the study's.")] = None,
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
    metrics: MetricsOption = None,
    tables_only: Annotated[
        bool, typer.Option("--tables-only", help="Never hold the whole result in memory.")
    ] = False,
    overwrite: OverwriteOption = False,
    json: JsonOption = False,
) -> None:
    """Test MPs on every scenario of a study.

    Finished pieces are kept. Give the same command again to continue after a stop, or after
    adding to the study: only what is new is computed.
    """
    import mse
    from mse.cli import reporting, sweep_output
    from mse.sweeps.study_file import read_study

    read, folder = read_study(study), out or study.with_suffix("")
    scored = reporting.checked_metrics(metrics) if metrics else read.metrics
    sweep_output.check_outputs(folder, overwrite)
    given: dict[str, Any] = {
        name: value for name, value in (("nsim", nsim), ("seed", seed)) if value is not None
    }
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Scenario .* failed")  # The tables will tell.
            stored = mse.sweep(
                read.scenarios,
                mps or read.mps,
                out=folder,
                jobs=jobs,
                scheduler=scheduler,
                load=False,
                **read.settings | given,
            )
    except KeyboardInterrupt:
        typer.echo(f"Stopped. What is finished is in {folder}; run it again to go on.", err=True)
        raise typer.Exit(130) from None
    options = given | {"mps": mps, "metrics": metrics}
    words = [f"--{name}={value}" for name, value in options.items() if value is not None]
    again = shlex.join(["mse", "sweep", str(study), *words])
    sweep_output.deliver(stored, scored, again, tables_only, overwrite, json)
