"""`mse sweep`: test MPs on every scenario of a study."""

from __future__ import annotations

import contextlib
import json
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mse
from mps.core.errors import InputError, InputWarning
from mse.cli import options
from mse.cli.output import RESULT_FILES, command_line, pictures, print_summary, write_all
from mse.files.atomic import check_folder, numbered_folder

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from mse.sweeps.results import StoredSweep
    from performance import Metric


_OUTPUTS = (*RESULT_FILES, "scenarios.csv")
_LARGEST_LOADED = 2**30


def command(
    study: Annotated[Path, typer.Argument(help="The study's TOML file.")],
    out: Annotated[
        Path | None, typer.Option(help="Folder for the work. Default: named after the study.")
    ] = None,
    mps: Annotated[str | None, typer.Option(help="As for mse run. Default: the study's.")] = None,
    nsim: options.Nsim = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    metrics: options.Metrics = None,
    tables_only: Annotated[
        bool, typer.Option("--tables-only", help="Write only the two CSV files.")
    ] = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Test MPs on every scenario of a study.

    Finished work is kept. Give the same command again to continue after a stop, or after
    adding to the study: only what is new is computed.
    """
    from mse.candidates import choose_mps
    from mse.sweeps.folder import MANIFEST
    from mse.sweeps.study_file import read_study

    read, folder = read_study(study), out or study.with_suffix("")
    scored = options.checked_metrics(metrics) if metrics else read.metrics
    is_ours = (folder / MANIFEST).exists()  # Results that did not come from a sweep must stay.
    check_folder(folder, [] if overwrite or is_ours else _OUTPUTS)
    size: dict[str, Any] = {"nsim": nsim, "seed": seed}
    given = {name: value for name, value in size.items() if value is not None}
    chosen, settings = choose_mps(mps or read.mps), read.settings | given
    models = [each.model for each in read.scenarios.values()]
    options.check_subjects(scored, *models)
    if jobs is None:
        jobs = options.workers_worth_starting(models, chosen, settings.get("nsim"))
    settings |= {"out": folder, "jobs": jobs, "scheduler": scheduler, "load": False}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Scenario .* failed")  # The tables will tell.
            stored = mse.sweep(read.scenarios, chosen, **settings)
    except KeyboardInterrupt:
        typer.echo(f"Stopped. What is finished is in {folder}; run it again to go on.", err=True)
        raise typer.Exit(130) from None
    again = command_line("sweep", study, given | {"mps": mps, "metrics": metrics})
    _deliver(stored, scored, read.report, again, tables_only, overwrite, as_json)


def _deliver(
    stored: StoredSweep,
    metrics: list[Metric],
    report: Mapping[str, Any],
    command: str,
    tables_only: bool,
    overwrite: bool,
    as_json: bool,
) -> None:
    """The weighted table, and the files. Failed scenarios are left out, and end it in an error."""
    from mse.sweeps.results import cautions_of

    each, updates = stored._tabulate(metrics)
    about, folder = stored.scenarios, stored.folder
    finished = about[about["scenario_error"] == ""]
    table = _weighted(each.loc[finished.index], updates, finished, metrics)
    rows = each.assign(failed_updates=updates["failed"] / updates["due"]).join(about)
    tables = {"scenarios.csv": rows, "summary.csv": table}
    failures = [f"{name!r}" for name in about.index.difference(finished.index, sort=False)]
    note = f"These scenarios failed, and the summary is without them: {', '.join(failures)}."
    is_too_large = not tables_only and stored.nbytes > _LARGEST_LOADED
    if tables_only:
        _write(folder, tables, {}, overwrite)
    else:
        with _result(stored, list(finished.index), is_too_large) as result:
            cautions = [note] * bool(failures) + cautions_of(result)
            result.attrs |= {"warnings": json.dumps(cautions), "command": command}
            whole = {} if is_too_large else {"result.nc": result}
            others = {**whole, "summary.csv": table, **pictures(result, metrics, report)}
            _write(folder, tables, others, overwrite)

    if is_too_large:
        typer.echo("The result is too large for result.nc. Read it with mse.open_sweep.", err=True)
    reference = (finished["scenario_set"] == "reference").sum()
    counted = f"{reference} reference" if reference else f"{len(finished)} robustness"
    typer.echo(f"Weighted mean over the {counted} of {len(about)} scenarios:", err=True)
    print_summary(table, metrics, as_json)
    if failures:
        raise InputError(note)
    if each.isna().all(axis=None):
        raise InputError("No MP gave any results.")


def _weighted(
    each: pd.DataFrame, updates: pd.DataFrame, about: pd.DataFrame, metrics: list[Metric]
) -> pd.DataFrame:
    import performance

    weights, sets = about["weight"], about["scenario_set"]
    table = performance.combine_scenarios(each, metrics, weights=weights, sets=sets)
    totals = updates.groupby("mp").sum()
    failed = totals["failed"] / totals["due"]
    return table.join(failed.rename("failed_updates")) if failed.any() else table


def _write(
    folder: Path, tables: Mapping[str, pd.DataFrame], others: Mapping[str, Any], overwrite: bool
) -> None:
    """Outputs that say something else than the new ones are moved aside, unless they may go."""
    import performance

    is_stale = any(
        (folder / name).read_bytes() != performance.to_csv(table).encode()
        for name, table in tables.items()
        if (folder / name).is_file()
    )
    contents = {**dict.fromkeys(_OUTPUTS if is_stale else ()), **others, **tables}
    archive = numbered_folder(folder, "earlier") if is_stale and not overwrite else None
    write_all({folder / name: each for name, each in contents.items()}, True, archive)
    if archive:
        typer.echo(f"The earlier results were different, and are now in {archive}", err=True)


@contextlib.contextmanager
def _result(stored: StoredSweep, scenarios: list[str], is_too_large: bool) -> Iterator[xr.Dataset]:
    if is_too_large:
        with stored._opened(scenarios) as result:
            yield result
    else:
        # The warnings came with the tables.
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            result = stored.load(scenarios)
        yield result
