"""`mse monitor`: whether real data still look like those that the adopted MP was tested on."""

from pathlib import Path
from typing import Annotated

import typer

import mse
from mps.core.errors import InputError
from mse.cli import options
from mse.cli.output import OutFolder, print_json

_FACTS = ("mp", "exceptional", "distance", "critical_distance", "tails", "notes", "cautions")
_TABLES = ("tests", "observations", "years")
_FILES = (*(f"{name}.csv" for name in _TABLES), "intervals.png")


def command(
    result: Annotated[
        Path, typer.Argument(help="A result's file or folder, made with --keep data.")
    ],
    data: Annotated[Path, typer.Argument(help="The fishery's data, with the newest years.")],
    mp: Annotated[str | None, typer.Option(help="The adopted MP, if there are several.")] = None,
    stock: Annotated[str | None, typer.Option(help="The stock, if there are several.")] = None,
    series: Annotated[
        str | None, typer.Option(help="Series to check, with commas. Default: all that can be.")
    ] = None,
    alternative: Annotated[
        str | None,
        typer.Option(help='For the power: a second result, or a condition like "sb_sbmsy<0.5".'),
    ] = None,
    tail: Annotated[
        str,
        typer.Option(help="lower, upper, both or auto; or by series: catch=upper,index=both."),
    ] = "lower",
    alpha: Annotated[
        float, typer.Option(help="The false-alarm rate of each series in each year.")
    ] = 0.025,
    joint_alpha: Annotated[float, typer.Option(help="That of the joint test.")] = 0.05,
    rescale: Annotated[
        str, typer.Option(help="Catch or length series to rescale, as indices always are.")
    ] = "",
    out: Annotated[Path | None, typer.Option(help="A folder for the tables and chart.")] = None,
    name: options.Name = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Check real data for exceptional circumstances."""
    folder = OutFolder(out, _FILES, overwrite)
    verdict = mse.monitor(
        options.stored_result(result),
        mse.load_data(data, name=name),
        mp=mp,
        stock=stock,
        series=series,
        alternative=alternative,
        tail=_tails(tail),
        alpha=alpha,
        joint_alpha=joint_alpha,
        rescale=rescale,
    )
    tables = {table: getattr(verdict, table) for table in _TABLES}
    folder.write(dict(zip(_FILES, [*tables.values(), verdict.plot], strict=True)))
    if as_json:
        records = {key: table.reset_index().to_dict("records") for key, table in tables.items()}
        print_json({key: getattr(verdict, key) for key in _FACTS} | records)
    else:
        typer.echo(str(verdict))
        folder.offer("these tables as CSV and the chart")


def _tails(text: str) -> str | dict[str, str]:
    if "=" not in text:
        return text
    pairs = [part.split("=") for part in text.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"--tail is {text!r}; write SERIES=TAIL, as in catch=upper,index=both.")
    return {name.strip(): side.strip() for name, side in pairs}
