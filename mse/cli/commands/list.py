"""`mse list`: the built-in procedures, presets and examples."""

from typing import Annotated

import typer

from mse.cli.options import (
    JsonOption,
)


def command(
    name: Annotated[
        str | None, typer.Argument(help="An MP or a preset to describe; or presets, or examples.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(help="Show only the names, grouped by family, control or data.")
    ] = None,
    family: Annotated[str | None, typer.Option(help="Only MPs of these families.")] = None,
    control: Annotated[
        str | None,
        typer.Option(help="Only MPs that set tac, effort, size or area; or output, input, mixed."),
    ] = None,
    needs: Annotated[
        str | None, typer.Option(help="Only MPs that need all these fields, such as index.")
    ] = None,
    have: Annotated[
        str | None, typer.Option(help="Only MPs that need no more than these fields.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the MPs, presets and examples, or describe one. Lists of values take commas."""
    from mps import InputError
    from mse.candidates import built_in
    from mse.cli import list_mps, list_presets

    known = built_in()
    if name in (None, "mps"):
        list_mps.show_many(list_mps.filtered(known, family, control, needs, have), by, as_json)
    elif any(option is not None for option in (by, family, control, needs, have)):
        raise InputError(f"These options choose among all MPs, so they do not go with {name!r}.")
    elif name in known:
        list_mps.show_one(known[name], as_json)
    else:
        list_presets.show(str(name), known, as_json)
