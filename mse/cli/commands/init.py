"""`mse init`."""

from pathlib import Path
from typing import Annotated

import typer

from mse.cli import options

_KIND_HELP = (
    "model, data (a labelled row for each quantity), table (a row for each year), stock, fleet, "
    "obs or imp. The default is data for a .csv file, and otherwise model."
)


def command(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("om.toml"),
    kind: Annotated[str | None, typer.Option(help=_KIND_HELP)] = None,
    stock: Annotated[str | None, typer.Option(help="A stock preset, such as snapper.")] = None,
    fleet: Annotated[str | None, typer.Option(help="A fleet preset, such as gillnet.")] = None,
    obs: Annotated[str | None, typer.Option(help="An observation preset, such as poor.")] = None,
    imp: Annotated[
        str | None, typer.Option(help="An implementation preset, such as overages.")
    ] = None,
    overwrite: options.Overwrite = False,
    example: Annotated[
        str | None, typer.Option(help="A bundled model to start from, such as two_fleets.")
    ] = None,
) -> None:
    """Write a model or a blank sheet to start from.

    A .toml model is commented and ready to run. A .xlsx or .csv file is blank, unless you choose
    a preset or an example.
    """
    from mse.files.save import write_template

    chosen = {"stock": stock, "fleet": fleet, "obs": obs, "imp": imp}
    presets = {section: name for section, name in chosen.items() if name is not None}
    kind = write_template(path, kind, presets, overwrite, example)
    runs = kind == "model" and (presets or example or path.suffix.lower() != ".xlsx")
    next_step = f"Edit it, then: mse run {path}" if runs else f"Fill it in, then: mse check {path}"
    typer.echo(f"Wrote {path}. {next_step}")
