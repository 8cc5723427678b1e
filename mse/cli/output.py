"""What commands print, as tables for people or JSON for programs, and the files they write."""

from __future__ import annotations

import contextlib
import json
import math
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from mps.plots.style import png
from mse.files import atomic

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from performance.metrics.standard import Metric, Metrics


RESULT_FILES = ("result.nc", "summary.csv", "tradeoff.png", "report.html")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print aligned columns that are never cut: the first `left` flush left, the rest right."""
    lines = [header, *rows]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    for line in lines:
        cells = [
            cell.ljust(width) if column < left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        ]
        typer.echo("  ".join(cells).rstrip())


def print_entries(heading: str, entries: Iterable[tuple[str, Any]]) -> None:
    """Print names and their values, indented under a heading."""
    print_table([heading, ""], [[f"  {name}", str(value)] for name, value in entries], left=2)


def print_json(value: Any) -> None:
    """Print strict JSON, with null for what is not finite, and an object as its repr."""
    typer.echo(json.dumps(_plain(value), indent=2, default=repr))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_summary(table: pd.DataFrame, metrics: list[Metric], as_json: bool) -> None:
    """Print the table, with what each column means."""
    from performance.analysis.tables import FAILED
    from performance.plots.appearance import shown

    by_stock = "stock" in table.index.names
    if as_json:
        stocks = table.index.unique("stock") if by_stock else ()
        tables = {name: table.loc[name].to_dict("index") for name in stocks}
        print_json(tables or table.to_dict("index"))
        return
    shares = {FAILED, *(metric.name for metric in metrics if metric.probability)}
    is_share = [column in shares for column in table]
    rows = (
        [*(names if by_stock else [str(names)]), *map(shown, values, is_share)]
        for names, *values in table.itertuples()
    )
    print_table([*["Stock"] * by_stock, "MP", *table.columns], rows, left=1 + by_stock)
    meanings = {metric.name: metric.caption for metric in metrics}
    if FAILED in table:
        meanings[FAILED] = "Share of updates that failed, where the last advice stood"
    typer.echo("\n" + "\n".join(f"{name}: {meaning}" for name, meaning in meanings.items()))


def command_line(command: str, source: str | Path, options: Mapping[str, Any]) -> str:
    """What to type to repeat the work, with those of the options that have a value."""
    words = ["mse", command, str(source)]
    for name, value in options.items():
        if value not in (None, ""):
            words += [f"--{name}", str(value)]
    return shlex.join(words)


def pictures(
    result: xr.Dataset, metrics: Metrics, report: Mapping[str, Any] | None = None
) -> dict[str, Callable[[], Any]]:
    """A result's plot and report, as functions. `report` has further arguments of the latter."""
    import performance

    return {
        "tradeoff.png": partial(_tradeoff, result, metrics),
        "report.html": partial(performance.report, result, metrics, **report or {}),
    }


def _tradeoff(result: xr.Dataset, metrics: Metrics) -> bytes:
    from performance.metrics.standard import get_metrics
    from performance.plots.tradeoffs import plot_tradeoff

    chosen = get_metrics(metrics)
    is_usual = {"P50", "LTY"} <= {each.name for each in chosen} or len(chosen) < 2
    return png(plot_tradeoff(result) if is_usual else plot_tradeoff(result, *chosen[:2]))


class OutFolder:
    """The folder of `--out`, if one was given. It is checked at once, before the work."""

    def __init__(self, path: Path | None, names: Iterable[str], overwrite: bool) -> None:
        self.path, self._overwrite = path and atomic.user_path(path), overwrite
        if self.path:
            atomic.check_folder(self.path, () if overwrite else names)

    def write(self, contents: Mapping[str, Any]) -> None:
        """As `write_all`, by the files' names."""
        if self.path:
            write_all({self.path / name: each for name, each in contents.items()}, self._overwrite)

    def offer(self, what: str) -> None:
        """Without a folder, say what one would hold."""
        if not self.path:
            typer.echo(f"\nNothing was saved. Add --out FOLDER for {what}.", err=True)


def write_all(contents: Mapping[Path, Any], overwrite: bool, archive: Path | None = None) -> None:
    """Write the files in order, and replace the earlier ones only when all are whole.

    A content may be a function that makes it. With None the file is deleted, as an earlier one
    would pass for part of the new set. `archive` is a folder in which to keep the earlier files.
    """
    drafts: dict[Path, Path] = {}
    with contextlib.ExitStack() as stack:
        try:
            for path, content in contents.items():
                if content is not None:
                    draft = stack.enter_context(atomic.draft_of(path))
                    _write(draft, content() if callable(content) else content)
                    drafts[path] = draft
            if not overwrite:
                atomic.refuse_to_replace(*drafts)
            deleted = dict.fromkeys(contents if overwrite else ())
            atomic.replace_together(deleted | drafts, archive)
        except BaseException:
            with contextlib.suppress(OSError):
                _rescue(drafts, list(contents))
            raise
    _announce(list(drafts))


def _write(path: Path, content: Any) -> None:
    from mse.files.native.results import write_netcdf
    from performance import to_csv

    if path.suffix == ".nc":
        write_netcdf(content, path)
    elif path.suffix in (".csv", ".html"):
        text = to_csv(content) if path.suffix == ".csv" else content
        path.write_text(text, encoding="utf-8", newline="")
    else:
        path.write_bytes(content if isinstance(content, bytes) else png(content))
    atomic.flush(path)


def _rescue(drafts: Mapping[Path, Path], planned: list[Path]) -> None:
    """Keep what is whole of an unfinished set, apart from any earlier set."""
    folder = planned[0].parent
    is_taken = any(path.exists() for path in planned)
    place = atomic.numbered_folder(folder, "new") if is_taken else folder
    kept = {place / path.relative_to(folder): d for path, d in drafts.items() if d.exists()}
    for path, draft in kept.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.rename(path)
    _announce(list(kept))
    if kept and is_taken:
        typer.echo(f"The earlier files in {folder} stay.", err=True)


def _announce(paths: list[Path]) -> None:
    for folder in dict.fromkeys(path.parent for path in paths):
        names = [path.name for path in paths if path.parent == folder]
        listed = ", ".join(names) if len(names) < 10 else f"{len(names)} files"
        typer.echo(f"Wrote {listed} in {folder}", err=True)
