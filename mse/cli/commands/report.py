"""`mse report`: one page about a saved result."""

from pathlib import Path
from typing import Annotated

import typer

from mse.cli.output import JsonOption, OverwriteOption, print_json


def command(
    result: Annotated[Path, typer.Argument(help="A result file, such as out/result.nc.")],
    out: Annotated[Path, typer.Option(help="The page to write.")] = Path("report.html"),
    metrics: Annotated[
        str | None, typer.Option(help="Metrics, with commas: PGK,P50@0.8,LTY:-5.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(help="METRIC=VALUE: a floor, or a ceiling if lower is better. Repeatable."),
    ] = None,
    inclusive: Annotated[
        bool, typer.Option("--inclusive", help="Let a value exactly on its limit pass.")
    ] = False,
    worst: Annotated[
        bool, typer.Option("--worst", help="Judge a sweep by its worst scenario, not its weights.")
    ] = False,
    title: Annotated[str | None, typer.Option(help="The page's heading.")] = None,
    overwrite: OverwriteOption = False,
    json: JsonOption = False,
) -> None:
    """Write a self-contained HTML report on a result."""
    import mse
    import performance
    from mse.files.atomic import refuse_to_replace, whole_file

    if out.resolve() == result.resolve():
        raise mse.InputError(f"--out is {out}, the result itself; choose another name.")
    if not overwrite:
        refuse_to_replace(out)
    limits, opened = _limits(limit) if limit else None, mse.open(result)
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
        raise mse.InputError(f"{result}: {error}") from None
    with whole_file(out, overwrite=overwrite) as partial:
        partial.write_text(page, encoding="utf-8")
    if json:
        print_json({"report": str(out)})
    else:
        typer.echo(f"Wrote {out}")


def _limits(given: list[str]) -> dict:
    from mps.errors import InputError

    limits = {}
    for text in ",".join(given).split(","):
        name, _, value = text.partition("=")
        try:
            limits[name] = float(value)
        except ValueError:
            raise InputError(f"--limit is {text!r}; write METRIC=VALUE, such as P50=0.8.") from None
    return limits
