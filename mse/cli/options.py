"""Options that several commands share, and what their values stand for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mps.core.errors import InputError, check_known, errors_of

if TYPE_CHECKING:
    from mps import Procedure
    from operating_models import OperatingModel
    from performance import Metric

Json = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")]
Name = Annotated[
    str | None,
    typer.Option("--name", "--sheet", help="The worksheet, or the object of an R workspace."),
]
Jobs = Annotated[
    int | None,
    typer.Option(help="Worker processes; -1 for every core. Default: as many as the work repays."),
]
Nsim = Annotated[int | None, typer.Option(help="Simulations. Default: the file's.")]
Seed = Annotated[int | None, typer.Option(help="Seed. Default: the file's.")]
Scheduler = Annotated[str | None, typer.Option(help="Address of a Dask scheduler.")]
Metrics = Annotated[str | None, typer.Option(help="Metrics, with commas: PGK,P50@0.8,LTY:-5.")]
Limit = Annotated[
    list[str] | None,
    typer.Option(help="METRIC=VALUE: a floor, or a ceiling if lower is better. Repeatable."),
]

_SECONDS_FOR_A_WORKER = 5
"""The work that repays starting one."""
_BYTES_FOR_A_WORKER = 800_000_000


def parsed_limits(given: list[str] | None) -> dict[Any, float] | None:
    """The values of `--limit`, by metric."""
    if not given:
        return None
    limits = {}
    for text in ",".join(given).split(","):
        name, _, value = text.rpartition("=")
        try:
            limits[name] = float(value)
        except ValueError:
            raise InputError(f"--limit is {text!r}; write METRIC=VALUE, such as P50=0.8.") from None
    return limits


def checked_metrics(names: str | None) -> list[Metric]:
    """The metrics named on the command line, or the usual four."""
    from performance.metrics.standard import get_metrics

    with errors_of("--metrics"):
        return get_metrics(names)


def check_subjects(metrics: Iterable[Metric], *models: OperatingModel) -> None:
    """Refuse, before any work, a metric of a stock or fleet that no model has."""
    stocks = [name for om in models for name in om.populations_of]
    fleets = [name for om in models for name in om.fleet_names]
    for metric in metrics:
        for kind, name, known in (("stock", metric.stock, stocks), ("fleet", metric.fleet, fleets)):
            check_known(filter(None, [name]), known, f"{metric.name}: the model has no {kind}")


def stored_result(path: Path) -> Path:
    """The result in the folder of a run; any other path, such as a sweep's folder, as it is."""
    from mse.sweeps.folder import MANIFEST

    is_run = (path / "result.nc").is_file() and not (path / MANIFEST).exists()
    return path / "result.nc" if is_run else path


def workers_worth_starting(
    models: Iterable[OperatingModel],
    chosen: Mapping[str, Procedure],
    nsim: int | None,
    trials: int = 1,
) -> int:
    """The default of `--jobs` for simulating."""
    from mse.parallel.user_code import can_be_sent

    seconds = sum((nsim or om.nsim) * _seconds_each(om, chosen.values(), trials) for om in models)
    count = workers_repaid(seconds)
    return count if count == 1 or can_be_sent(chosen) else 1


def workers_repaid(seconds: float) -> int:
    """Every core for long work, as far as memory goes, and only this process for short work."""
    from mse.memory import memory_limit
    from mse.parallel.workers import cores

    if (repaid := int(seconds / _SECONDS_FOR_A_WORKER)) < 2:
        return 1
    return max(min(repaid, cores(), memory_limit() // _BYTES_FOR_A_WORKER - 1), 1)


def _seconds_each(om: OperatingModel, mps: Iterable[Procedure], trials: int) -> float:
    """The rough cost of one simulation, after the figures in docs/speed.md."""
    from mps.core.scopes import Assignment

    history, year = 1.5e-3, 20e-6

    def projection(mp: Procedure) -> float:
        if isinstance(mp, Assignment):
            return fmean(map(projection, mp.leaves()))
        is_fitted = mp.family == "assessment" and not mp.reads_truth
        update = 10e-3 if is_fitted else 0.5e-3 if mp.per_sim else 0
        return om.projection_years * (year + update / (mp.interval or om.interval[0]))

    return len(om.pairs) * (history + trials * sum(map(projection, mps)))
