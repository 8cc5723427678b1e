"""`mse report`: one page about a saved result."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mse
from mps.core.errors import InputError
from mse.cli import options
from mse.cli.output import OutFolder, print_json
from mse.files.atomic import refuse_to_replace, whole_file

_TABLES = ("mps", "scenarios", "metrics", "scores", "simulations", "series", "history", "fleets")


def command(
    result: Annotated[
        Path, typer.Argument(help="A result file, or the folder of a run or a sweep.")
    ],
    out: Annotated[Path, typer.Option(help="The page to write.")] = Path("report.html"),
    metrics: options.Metrics = None,
    limit: options.Limit = None,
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
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write a self-contained HTML report on a result."""
    from mse.sweeps.study_file import read_phrases, read_presentation

    result = options.stored_result(result)
    if out.resolve() == result.resolve():
        raise InputError(f"--out is {out}, the result itself; choose another name.")
    if not overwrite:
        refuse_to_replace(out)
    folder = OutFolder(tables, [f"{name}.csv" for name in _TABLES], overwrite)
    scored, arguments = read_presentation(study) if study else (None, {})
    given: dict[str, Any] = {
        "limits": options.parsed_limits(limit),
        "inclusive": inclusive,
        "scenarios": worst and "worst",
        "title": title,
        "language": language,
        "text": text and read_phrases(text),
    }
    arguments |= {name: value for name, value in given.items() if value}
    page, tidy = _made(result, metrics or scored, arguments, with_tables=tables is not None)
    with whole_file(out, overwrite=overwrite) as partial:
        partial.write_text(page, encoding="utf-8")
    folder.write({f"{name}.csv": tidy.get(name) for name in _TABLES})
    if as_json:
        print_json({"report": str(out)} | ({"tables": str(tables)} if tables else {}))
    else:
        typer.echo(f"Wrote {out}")


def _made(
    path: Path, metrics: Any, arguments: dict[str, Any], with_tables: bool
) -> tuple[str, dict[str, Any]]:
    """The page, and any tidy tables. Only those need the whole of a sweep in memory."""
    import performance

    opened: Any = mse.open_sweep(path) if path.is_dir() else mse.open(path)
    try:
        if path.is_dir() and not with_tables:
            return opened.report(metrics, **arguments), {}
        result = opened.load() if path.is_dir() else opened
        page = performance.report(result, metrics, **arguments)
        return page, performance.tidy_tables(result, metrics) if with_tables else {}
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
