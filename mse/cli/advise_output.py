"""What `mse advise` writes, and what it gives to programs."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import typer

import mps
from mse.advice.calls import advised
from mse.advice.fishery import Advice
from mse.advice.plots import plot_sensitivity
from mse.cli.saving import write_all
from mse.files.atomic import check_folder

_FILES = ("status.csv", "tac.csv", "tac-samples.csv", "controls.csv", "tac.png")
_SENSITIVITY_FILES = ("sensitivity.csv", "sensitivity.png")


def check_outputs(out: Path, with_sensitivity: bool, overwrite: bool) -> None:
    """Stop if the folder cannot be written to, or holds advice that must stay."""
    names = _FILES + (_SENSITIVITY_FILES if with_sensitivity else ())
    check_folder(out, () if overwrite else names)


def write_files(
    out: Path,
    advice: Advice,
    varied: Mapping[str, pd.DataFrame],
    diagnostics: bool,
    overwrite: bool,
) -> None:
    """Write the tables and plots. A plot with nothing to show is left out."""
    quantiles = advice.tac_quantiles()
    tables = [_status(advice), quantiles, advice.tac_samples(), advice.controls()]
    contents = dict(zip(_FILES, [*tables, advice.plot() if len(quantiles) else None], strict=True))
    for name, table in varied.items():
        figure = plot_sensitivity(advice.data, name, table, None) if len(table) else None
        contents |= dict(zip(_SENSITIVITY_FILES, [table, figure], strict=True))
    if diagnostics:
        contents |= _diagnostics(advice)
    write_all({out / name: each for name, each in contents.items()}, overwrite)


def for_programs(advice: Advice, varied: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The advice as plain values, unrounded."""
    tacs = advice.tac_quantiles().to_dict("index")
    controls = {
        name: {
            control: tacs[name] if control == "tac" else v if control == "open_areas" else v.item()
            for control, v in advised(rec).items()
        }
        for name, rec in advice.recs.items()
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


def print_hints(has_chosen: bool, has_written: bool) -> None:
    """Say how to ask for what was left out."""
    hints = []
    if not has_chosen:
        hints.append(
            "MPs that fit a stock assessment take longer to compile, and were not run. "
            "Add --assessments, or name some with --mps."
        )
    if not has_written:
        hints.append("Add --out FOLDER for these tables as CSV and a plot of the TACs.")
    if hints:
        typer.echo("\n".join(["", *hints]), err=True)


def _status(advice: Advice) -> pd.DataFrame:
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
