"""Options that several subcommands share."""

from typing import Annotated, Any

import typer

JsonOption = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")]
NameOption = Annotated[
    str | None,
    typer.Option("--name", "--sheet", help="The worksheet, or the object of an R workspace."),
]
JobsOption = Annotated[int, typer.Option(help="Worker processes; -1 for every core.")]
SchedulerOption = Annotated[str | None, typer.Option(help="Address of a Dask scheduler.")]
MetricsOption = Annotated[
    str | None, typer.Option(help="Metrics, with commas: PGK,P50@0.8,LTY:-5.")
]
LimitOption = Annotated[
    list[str] | None,
    typer.Option(help="METRIC=VALUE: a floor, or a ceiling if lower is better. Repeatable."),
]


def parsed_limits(given: list[str] | None) -> dict[Any, float] | None:
    """The values of `--limit`, by metric."""
    from mps.core.errors import InputError

    if not given:
        return None
    limits = {}
    for text in ",".join(given).split(","):
        name, _, value = text.partition("=")
        try:
            limits[name] = float(value)
        except ValueError:
            raise InputError(f"--limit is {text!r}; write METRIC=VALUE, such as P50=0.8.") from None
    return limits
