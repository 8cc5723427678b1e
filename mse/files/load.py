"""Opening operating models and data, whatever the kind of file."""

import warnings
from dataclasses import dataclass
from typing import Any

from mps.core.data import Data
from mps.core.errors import InputError, InputWarning, did_you_mean
from mse.files.atomic import PathLike, user_path
from mse.files.formats import DESCRIPTIONS, Request, read_content
from mse.files.notes import Notes, gathering, naming
from mse.files.r.slots import Part
from operating_models import OperatingModel
from operating_models.presets import SECTIONS, preset_table


@dataclass(frozen=True)
class Reading:
    """What a file holds, the format it is in, and what the reader had to say."""

    value: Any
    format: str
    notes: Notes


def load_om(source: PathLike, *, name: str | None = None, sheet: str | None = None) -> Any:
    """Read an `OperatingModel` from a file, or take a bundled example by name.

    The file may be TOML, JSON, an openMSE workbook or a saved R object. A file that holds one
    part gives that `Stock`, `Fleet`, `Obs` or `Imp`. `name` picks an object from an R workspace,
    and `sheet` a worksheet or one of a workbook's models. A saved `Hist` gives its model.
    """
    return announced(read(source, ("OM", *SECTIONS), sheet or name))


def load_model(source: PathLike, name: str | None = None) -> OperatingModel:
    """As `load_om`, but refuse a file that holds only one part."""
    return announced(read(source, ("OM",), name))


def load_data(path: PathLike, *, sheet: str | None = None, name: str | None = None) -> Data:
    """Read the data of one fishery from a file.

    The file may be a data sheet or a table by year (CSV or .xlsx), TOML, JSON or a saved R object.
    `sheet` picks a worksheet, and `name` an object from an R workspace.
    """
    return announced(read(path, ("Data",), sheet or name))


def read(
    source: PathLike, wanted: tuple[str, ...] = tuple(DESCRIPTIONS), name: str | None = None
) -> Reading:
    """Read a file or example that holds one of the wanted kinds. Warnings are kept, not shown."""
    path, examples = user_path(source), preset_table("model") if "OM" in wanted else {}
    if not path.is_file() and str(source) in examples:
        if name is not None:
            raise InputError(f"{source} is a bundled example; it has no worksheet {name!r}.")
        return Reading(OperatingModel(**examples[str(source)]), "bundled example", Notes())
    if not path.exists() and examples and not path.suffix:
        raise InputError(
            f"There is no file or bundled example {str(source)!r}."
            f"{did_you_mean(str(source), examples)} The examples are: {', '.join(examples)}."
        )
    with gathering() as notes:
        value, form = read_content(Request(path, wanted, name))
        if isinstance(value, Part):
            with naming(path):
                value = value.alone()
    return Reading(value, form, notes)


def announced(reading: Reading) -> Any:
    """Show a reading's warnings, and give what was read."""
    for message in reading.notes.warnings:
        warnings.warn(message, InputWarning, stacklevel=3)
    return reading.value
