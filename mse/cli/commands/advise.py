"""`mse advise`: what each procedure advises for a real fishery."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mps
import mse
from mps.core.errors import InputError
from mse.cli import options
from mse.cli.output import OutFolder, print_json

if TYPE_CHECKING:
    import pandas as pd

    from mse.advice.fishery import Advice


_FILES = ("status.csv", "tac.csv", "tac-samples.csv", "controls.csv", "tac.png")
_SENSITIVITY_FILES = ("sensitivity.csv", "sensitivity.png")
_NOT_ASSESSED = (
    "MPs that fit a stock assessment take longer to compile, and were not run. "
    "Add --assessments, or name some with --mps."
)


def command(
    data: Annotated[Path, typer.Argument(help="The fishery's data file, or example (invented).")],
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
    name: options.Name = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Apply procedures to real data, and say what the others lack."""
    from mse.advice.display import sensitivity_text

    if diagnostics and out is None:
        raise InputError("--diagnostics needs --out, the folder to write them in.")
    folder = OutFolder(out, _FILES + (_SENSITIVITY_FILES if sensitivity else ()), overwrite)
    fishery = mse.load_data(data, name=name)
    if sim is not None and not 0 <= sim < fishery.nsim:
        raise InputError(f"--sim is {sim}; for {data} it must be 0 to {fishery.nsim - 1}.")
    fishery = fishery if sim is None else fishery.select(sim)
    advice = mse.advise(fishery, mps, assessments=assessments, reps=reps, seed=seed)
    varied = {} if sensitivity is None else {sensitivity: advice.sensitivity(sensitivity)}
    if out is not None:
        folder.write(_files(advice, varied) | (_diagnostics(advice) if diagnostics else {}))
    if as_json:
        print_json(_for_programs(advice, varied))
    else:
        texts = [sensitivity_text(mp, table) for mp, table in varied.items()]
        typer.echo("\n\n".join([str(advice), *texts]))
        if mps is None and not assessments:
            typer.echo(f"\n{_NOT_ASSESSED}", err=True)
        folder.offer("these tables as CSV and a plot of the TACs")
    if not advice.recs:
        raise InputError(f"None of these MPs gives advice for {data}.")


def _files(advice: Advice, varied: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The tables and plots. A plot with nothing to show is left out."""
    from mse.advice.display import plot_sensitivity

    quantiles = advice.tac_quantiles()
    tables = [_status(advice), quantiles, advice.tac_samples(), advice.controls()]
    contents = dict(zip(_FILES, [*tables, advice.plot() if len(quantiles) else None], strict=True))
    for name, table in varied.items():
        figure = plot_sensitivity(advice.data, name, table, None) if len(table) else None
        contents |= dict(zip(_SENSITIVITY_FILES, [table, figure], strict=True))
    return contents


def _for_programs(advice: Advice, varied: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The advice as plain values, unrounded."""
    from mse.advice.calls import advised

    tacs = advice.tac_quantiles().to_dict("index")

    def plain(mp: str, control: str, value: Any) -> Any:
        if control == "tac":
            return tacs[mp]
        return value if control == "open_areas" else value.item()

    controls = {
        mp: {control: plain(mp, control, value) for control, value in advised(rec).items()}
        for mp, rec in advice.recs.items()
    }
    return {
        "name": advice.data.name,
        "units": advice.data.units,
        "reps": advice.reps,
        "seed": advice.seed,
        "feasible": advice.feasible,
        "advice": controls,
        "cautions": advice.cautions,
        "reasons": advice.reasons,
        "lacking": advice.lacking,
        "sensitivity": {mp: table.reset_index().to_dict("records") for mp, table in varied.items()},
    }


def _status(advice: Advice) -> pd.DataFrame:
    import pandas as pd

    notes, lacking = {**advice.cautions, **advice.reasons}, advice.lacking
    rows = [
        (name, name in advice.recs, lacking.get(name, []), notes.get(name, ""))
        for name in advice.mps
    ]
    return pd.DataFrame(rows, columns=["mp", "feasible", "lacking", "reason"]).set_index("mp")


def _diagnostics(advice: Advice) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for name in advice.recs:
        stem = "diagnostics/" + re.sub(r"[^\w-]", "_", name)[:80]
        while f"{stem}.png".lower() in map(str.lower, figures):
            stem += "_"
        with warnings.catch_warnings(action="ignore", category=mps.InputWarning):  # Already told.
            figures[f"{stem}.png"] = mps.plot_procedure(
                advice.mps[name], advice.data, reps=advice.reps, seed=advice.seed
            )
    return figures
