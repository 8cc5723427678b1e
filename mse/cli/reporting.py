"""What `mse run` and `mse sweep` print and write about a result."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import typer
import xarray as xr

import performance
from mps.core.errors import InputError
from mse.cli.output import print_json, print_table
from performance.analysis.tables import FAILED
from performance.metrics.catalogue import get_metrics
from performance.plots.appearance import shown

RESULT_FILES = ("result.nc", "summary.csv", "tradeoff.png", "report.html")


def checked_metrics(names: str | None) -> list[performance.Metric]:
    """The metrics named on the command line, or the usual four."""
    try:
        return list(get_metrics(names))
    except ValueError as error:
        raise InputError(f"--metrics: {error}") from None


def summary_table(result: xr.Dataset, metrics: list[performance.Metric]) -> pd.DataFrame:
    """The metrics by MP; and each MP's share of failed updates, if any failed."""
    try:
        table = performance.summary(result, metrics)
    except ValueError as error:
        raise InputError(str(error)) from None
    failed = performance.failure_share(result)
    return table.assign(failed_updates=failed) if failed.any() else table


def print_summary(table: pd.DataFrame, metrics: list[performance.Metric], as_json: bool) -> None:
    """Print the table, with what each column means."""
    if as_json:
        print_json(table.to_dict(orient="index"))
        return
    shares = {FAILED, *(metric.name for metric in metrics if metric.probability)}
    is_share = [column in shares for column in table]
    rows = ([str(name), *map(shown, values, is_share)] for name, *values in table.itertuples())
    print_table(["MP", *table.columns], rows)
    meanings = {metric.name: metric.caption for metric in metrics}
    if FAILED in table:
        meanings[FAILED] = "Share of updates that failed, where the last advice stood"
    typer.echo("\n" + "\n".join(f"{name}: {meaning}" for name, meaning in meanings.items()))


def result_files(
    result: xr.Dataset,
    table: Callable[[], pd.DataFrame],
    metrics: list[performance.Metric],
    out: Path,
) -> dict[Path, Any]:
    """The RESULT_FILES for `write_all`. The result is safe before anything is made from it."""
    names = {metric.name for metric in metrics}
    x, y = ("P50", "LTY") if {"P50", "LTY"} <= names or len(names) < 2 else metrics[:2]
    contents = (
        result,
        table,
        lambda: performance.plot_tradeoff(result, x, y),
        lambda: performance.report(result, metrics),
    )
    return {out / name: each for name, each in zip(RESULT_FILES, contents, strict=True)}
