"""What `mse sweep` prints and writes once its pieces are all there."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import typer
import xarray as xr

import performance
from mps.core.errors import InputError, InputWarning
from mse.cli import reporting
from mse.cli.saving import write_all
from mse.files.atomic import check_folder, numbered_folder
from mse.sweeps.folder import MANIFEST
from mse.sweeps.plans import cautions_of
from mse.sweeps.results import StoredSweep

_OUTPUTS = (*reporting.RESULT_FILES, "scenarios.csv")
_LARGEST_LOADED = 2**30


def check_outputs(folder: Path, overwrite: bool) -> None:
    """Stop if the folder holds results that did not come from a sweep."""
    check_folder(folder, [] if overwrite or (folder / MANIFEST).exists() else _OUTPUTS)


def deliver(
    stored: StoredSweep,
    metrics: list[performance.Metric],
    command: str,
    tables_only: bool,
    overwrite: bool,
    as_json: bool,
) -> None:
    """The weighted table, and the files. Failed scenarios are left out, and end it in an error."""
    try:
        each, updates = stored._tabulate(metrics)
    except ValueError as error:
        raise InputError(str(error)) from None
    about, folder = stored.scenarios, stored.folder
    finished = about[about["scenario_error"] == ""]
    table = _weighted(each.loc[finished.index], updates, finished, metrics)
    rows = each.assign(failed_updates=updates["failed"] / updates["due"]).join(about)
    tables = {folder / "scenarios.csv": rows, folder / "summary.csv": table}
    failures = [f"{name!r}" for name in about.index.difference(finished.index, sort=False)]
    note = f"These scenarios failed, and the summary is without them: {', '.join(failures)}."
    is_too_large = not tables_only and stored.nbytes > _LARGEST_LOADED
    others = {}
    if not (tables_only or is_too_large):
        result = _loaded(stored, list(finished.index), [note] if failures else [])
        result.attrs["command"] = command
        others = reporting.result_files(result, lambda: table, metrics, folder)
    _write(folder, tables, others, overwrite)

    if is_too_large:
        typer.echo("The result is too large to load. Read its parts with mse.open_sweep.", err=True)
    typer.echo(_heading(about, finished), err=True)
    reporting.print_summary(table, metrics, as_json)
    if failures:
        raise InputError(note)
    if each.isna().all(axis=None):
        raise InputError("No MP gave any results.")


def _weighted(
    each: pd.DataFrame,
    updates: pd.DataFrame,
    about: pd.DataFrame,
    metrics: list[performance.Metric],
) -> pd.DataFrame:
    table = performance.combine_scenarios(
        each, metrics, weights=about["weight"], sets=about["scenario_set"]
    )
    totals = updates.groupby("mp").sum()
    failed = totals["failed"] / totals["due"]
    return table.assign(failed_updates=failed) if failed.any() else table


def _heading(about: pd.DataFrame, finished: pd.DataFrame) -> str:
    reference = int((finished["scenario_set"] == "reference").sum())
    counted = f"{reference} reference" if reference else f"{len(finished)} robustness"
    return f"Weighted mean over the {counted} of {len(about)} scenarios:"


def _write(
    folder: Path, tables: Mapping[Path, pd.DataFrame], others: Mapping[Path, Any], overwrite: bool
) -> None:
    """Outputs that say something else than the new ones are moved aside, unless they may go."""
    is_stale = any(
        path.is_file() and path.read_bytes() != performance.to_csv(table).encode()
        for path, table in tables.items()
    )
    outdated = dict.fromkeys(folder / name for name in _OUTPUTS if is_stale)
    archive = numbered_folder(folder, "earlier") if is_stale and not overwrite else None
    write_all({**outdated, **others, **tables}, overwrite=True, archive=archive)
    if archive:
        typer.echo(f"The earlier results were different, and are now in {archive}", err=True)


def _loaded(stored: StoredSweep, scenarios: list[str], notes: list[str]) -> xr.Dataset:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # They came with the tables.
        result = stored.load(scenarios)
    return result.assign_attrs(warnings=json.dumps([*notes, *cautions_of(result)]))
