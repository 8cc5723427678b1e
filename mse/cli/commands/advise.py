"""`mse advise`: what each procedure advises for a real fishery."""

from pathlib import Path
from typing import Annotated

import typer

from mse.cli.options import (
    JsonOption,
    NameOption,
    OverwriteOption,
)
from mse.cli.output import print_json


def command(
    data: Annotated[Path, typer.Argument(help="The fishery's data: a sheet, a table or JSON.")],
    mps: Annotated[
        str | None,
        typer.Option(
            help="Names or file.py:function, with commas; or all. Default: the data-limited MPs."
        ),
    ] = None,
    assessments: Annotated[
        bool, typer.Option("--assessments", help="Also ask the MPs that fit a stock assessment.")
    ] = False,
    reps: Annotated[int, typer.Option(help="The size of each sample of TACs.")] = 1000,
    seed: Annotated[int, typer.Option(help="Seed of the samples.")] = 1,
    sensitivity: Annotated[
        str | None,
        typer.Option(metavar="MP", help="Also change each input of this MP by up to 30%."),
    ] = None,
    diagnostics: Annotated[
        bool, typer.Option("--diagnostics", help="Also draw how each MP reached its advice.")
    ] = False,
    sim: Annotated[
        int | None, typer.Option(help="Which simulation, from 0, if the file holds several.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for the tables and plots.")] = None,
    name: NameOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Apply procedures to real data, and say what the others lack."""
    import mse
    from mse.advice.text import sensitivity_text
    from mse.cli import advise_output as report
    from mse.files.atomic import user_path

    out = None if out is None else user_path(out)
    if diagnostics and out is None:
        raise mse.InputError("--diagnostics needs --out, the folder to write them in.")
    if out is not None:
        report.check_outputs(out, sensitivity is not None, overwrite)
    fishery = mse.load_data(data, name=name)
    if sim is not None and not 0 <= sim < fishery.nsim:
        raise mse.InputError(f"--sim is {sim}; for {data} it must be 0 to {fishery.nsim - 1}.")
    fishery = fishery if sim is None else fishery.select(sim)
    advice = mse.advise(fishery, mps, assessments=assessments, reps=reps, seed=seed)
    varied = {} if sensitivity is None else {sensitivity: advice.sensitivity(sensitivity)}
    if out is not None:
        report.write_files(out, advice, varied, diagnostics, overwrite)
    if as_json:
        print_json(report.for_programs(advice, varied))
    else:
        typer.echo(
            "\n\n".join([str(advice), *(sensitivity_text(*each) for each in varied.items())])
        )
    if not as_json:
        report.print_hints(has_chosen=mps is not None or assessments, has_written=out is not None)
    if not advice.recs:
        raise mse.InputError(f"None of these MPs gives advice for {data}.")
