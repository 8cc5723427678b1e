"""`mse check`."""

import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from mps.core.errors import InputError
from mse.cli import options
from mse.cli.output import print_entries, print_json, write_all


def command(
    file: Annotated[
        str, typer.Argument(help="A model, a part of one, an assessment or data, in any format.")
    ],
    name: options.Name = None,
    as_json: options.Json = False,
    plot: Annotated[
        Path | None, typer.Option(help="Picture of the model's history over the assessment's.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Say what a file holds and what it lacks.

    Lists what was read, defaulted and ignored; for an assessment, how closely the model replays
    it and what was assumed. The exit status is 1 if the file cannot be read, or is a model with
    blanks that keep it from running.
    """
    from mse.files.inventory import inventory
    from mse.files.load import read

    reading = read(file, name=name)
    if plot is not None:
        if reading.check is None:
            raise InputError(f"--plot draws an imported assessment, and {file} is not one.")
        if plot.suffix.lower() != ".png":
            raise InputError(f"--plot is {plot}; it must name a .png file.")
        write_all({plot: reading.check.plot()}, overwrite)
    found = inventory(reading)
    if as_json:
        print_json({"file": file, **found})
    else:
        _print(file, found)
    if found["kind"] == "operating model" and found["missing"]:
        raise InputError(f"{file}: it cannot run without {', '.join(found['missing'])}.")


def _print(file: str, found: dict[str, Any]) -> None:
    typer.echo(f"{file}: {found['kind']} ({found['format']})")
    gaps = {name: f"{gap['gap']:.1e}  {gap['at']}" for name, gap in found.get("gaps", {}).items()}
    tables = {"Read": found["read"], "Defaulted": found["defaulted"], "Largest relative gap": gaps}
    for heading, entries in tables.items():
        if entries:
            typer.echo()
            print_entries(f"{heading}:", entries.items())
    lists = {
        "Assumed": found.get("assumed"),
        "Ignored": found["ignored"],
        "Warnings": [message.removeprefix(f"{file}: ") for message in found["warnings"]],
        "Missing": textwrap.wrap(", ".join(found["missing"]), 96) or ["nothing"],
    }
    for heading, lines in lists.items():
        if lines:
            typer.echo(f"\n{heading}:\n" + "\n".join(f"  {line}" for line in lines))
