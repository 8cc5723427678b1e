"""`mse report`: one page about a saved result."""

from pathlib import Path
from typing import Annotated

import typer

import mse
from mps.core.errors import InputError
from mse.cli.options import JsonOption, LimitOption, MetricsOption, OverwriteOption, parsed_limits
from mse.cli.output import print_json
from mse.files.atomic import refuse_to_replace, whole_file


def command(
    result: Annotated[Path, typer.Argument(help="A result file, such as out/result.nc.")],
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
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write a self-contained HTML report on a result."""
    import performance

    if out.resolve() == result.resolve():
        raise InputError(f"--out is {out}, the result itself; choose another name.")
    if not overwrite:
        refuse_to_replace(out)
    limits, opened = parsed_limits(limit), mse.open(result)
    try:
        page = performance.report(
            opened,
            metrics,
            limits=limits,
            inclusive=inclusive,
            scenarios="worst" if worst else "weighted",
            title=title,
        )
    except ValueError as error:
        raise InputError(f"{result}: {error}") from None
    with whole_file(out, overwrite=overwrite) as partial:
        partial.write_text(page, encoding="utf-8")
    if as_json:
        print_json({"report": str(out)})
    else:
        typer.echo(f"Wrote {out}")
