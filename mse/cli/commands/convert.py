"""`mse convert`."""

from pathlib import Path
from typing import Annotated

import typer

from mse.cli import options
from mse.files.atomic import refuse_to_replace, user_path


def command(
    source: Annotated[str, typer.Argument(help="A model, a part of one, or data, in any format.")],
    target: Annotated[Path, typer.Argument(help="The .toml, .json, .xlsx or .csv file to write.")],
    name: options.Name = None,
    partial: Annotated[
        bool,
        typer.Option("--partial", help="Write a sheet without what it has no place for."),
    ] = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a model or data in another format.

    openMSE can read the .xlsx and .csv files. TOML keeps large arrays in a NetCDF file beside it.
    """
    from mps.core.data import Data
    from mse.files.load import announced, read
    from mse.files.save import save_data, save_om

    target = user_path(target)
    if not overwrite:
        refuse_to_replace(target)
    value = announced(read(source, name=name))
    if isinstance(value, Data):
        save_data(value, target, overwrite=overwrite)
    else:
        save_om(value, target, overwrite=overwrite, partial=partial)
    typer.echo(f"Wrote {target}.")
