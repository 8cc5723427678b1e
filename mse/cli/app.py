"""Gathers the subcommands, and turns mistakes in the input into one-line messages.

A subcommand imports the heavy libraries inside its function, so that `mse --help` is quick.
"""

import contextlib
import gc
import importlib
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from mps.core.errors import InputError
from mse.cli import commands
from mse.parallel.interrupts import end_soon_after_ctrl_c
from mse.version import __version__


def launch() -> None:
    """Run the command line as a process of its own."""
    # Imports make many lasting objects, which the collector would keep going through.
    gc.set_threshold(1_000_000)
    end_soon_after_ctrl_c()
    try:
        main()
    finally:
        gc.freeze()  # Spares the ending process a last search for garbage.


def build_app(only: str | None = None) -> typer.Typer:
    """The command line; with just one subcommand, if `only` names one."""
    app = typer.Typer(
        add_completion=False,
        context_settings={"help_option_names": ["-h", "--help"]},
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback(invoke_without_command=True)(_describe)
    found = pkgutil.iter_modules(commands.__path__)
    modules = {each.name.replace("_", "-"): each.name for each in found}
    for name in [only] if only in modules else modules:
        app.command(name)(importlib.import_module(f"{commands.__name__}.{modules[name]}").command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. It always ends by raising SystemExit."""
    arguments = [_at_home(word) for word in (sys.argv[1:] if arguments is None else arguments)]
    if isinstance(sys.stdout, io.TextIOWrapper):  # Its encoding may lack a letter of a name.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = partial(_show_warning, set())
        try:
            build_app(arguments[0] if arguments else None)(arguments, prog_name="mse")
        except (InputError, OSError) as error:
            typer.echo(f"Error: {error}", err=True)
            raise SystemExit(1) from None
        except MemoryError as error:
            typer.echo(f"Error: There is too little memory for this. {error}".strip(), err=True)
            raise SystemExit(1) from None


def _at_home(word: str) -> str:
    """A shell leaves the ~ in `--out=~/study`, and in quotes."""
    option, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
    is_home = value == "~" or value.startswith(("~/", f"~{os.sep}"))
    return f"{option}{equals}{Path(value).expanduser()}" if is_home else word


def _describe(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Test fishery management procedures in closed loop, and apply them to real data."""
    if version:
        typer.echo(f"fishmse {__version__}")
        raise typer.Exit


def _show_warning(told: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in told:
        told.add(str(message))
        with contextlib.suppress(OSError):  # A closed pipe must not stop the work.
            typer.echo(f"Warning: {message}", err=True)
