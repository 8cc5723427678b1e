"""`mse report`: one page about a saved result."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mse
from mps.core.errors import InputError
from mse.cli.options import JsonOption, LimitOption, MetricsOption, OverwriteOption, parsed_limits
from mse.cli.output import print_json, write_all
from mse.files.atomic import check_folder, refuse_to_replace, whole_file

_TABLES = ("mps", "scenarios", "metrics", "scores", "simulations", "series", "history", "fleets")


def command(
    result: Annotated[
        Path, typer.Argument(help="A result file, such as out/result.nc, or a sweep's folder.")
    ],
    out: Annotated[Path, typer.Option(help="The page to write.")] = Path("report.html"),
    metrics: MetricsOption = None,
    limit: LimitOption = None,
    inclusive: Annotated[
        bool, typer.Option("--inclusive", help="Let a value exactly on its limit pass.")
    ] = False,
    worst: Annotated[
        bool, typer.Option("--worst", help="Judge a sweep by its worst scenario, not its weights.")
    ] = False,
    title: Annotated[str | None, typer.Option(help="The page's heading.")] = None,
    study: Annotated[
        Path | None, typer.Option(help="A TOML file whose metrics and report table to use.")
    ] = None,
    language: Annotated[str | None, typer.Option(help="en, es or fr.")] = None,
    text: Annotated[
        Path | None, typer.Option(help="A TOML file of the page's phrases to replace.")
    ] = None,
    tables: Annotated[
        Path | None, typer.Option(help="A folder for tidy CSV tables, for R and Slick.")
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write a self-contained HTML report on a result."""
    import performance
    from mse.sweeps.results import StoredSweep
    from mse.sweeps.study_file import read_phrases, read_presentation

    if out.resolve() == result.resolve():
        raise InputError(f"--out is {out}, the result itself; choose another name.")
    if not overwrite:
        refuse_to_replace(out)
    if tables is not None:
        check_folder(tables, [] if overwrite else [f"{name}.csv" for name in _TABLES])
    scored, options = read_presentation(study) if study else (None, {})
    given: dict[str, Any] = {
        "limits": parsed_limits(limit),
        "inclusive": inclusive,
        "scenarios": "worst" if worst else "weighted",
        "title": title,
        "language": language,
        "text": text and read_phrases(text),
    }
    options |= {name: value for name, value in given.items() if value}
    opened = mse.open_sweep(result) if result.is_dir() else mse.open(result)
    if tables and isinstance(opened, StoredSweep):
        opened = opened.load()  # The tables have a row for every simulation and year.
    try:
        if isinstance(opened, StoredSweep):
            page, tidy = opened.report(metrics or scored, **options), {}
        else:
            page = performance.report(opened, metrics or scored, **options)
            tidy = performance.tidy_tables(opened, metrics or scored) if tables else {}
    except ValueError as error:
        raise InputError(f"{result}: {error}") from None
    with whole_file(out, overwrite=overwrite) as partial:
        partial.write_text(page, encoding="utf-8")
    if tables is not None:
        write_all({tables / f"{name}.csv": tidy.get(name) for name in _TABLES}, overwrite)
    if as_json:
        print_json({"report": str(out)} | ({"tables": str(tables)} if tables else {}))
    else:
        typer.echo(f"Wrote {out}")
