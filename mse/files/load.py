"""Opening operating models and data: which format a file has, and which reader gets it."""

import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from mps.core.data import Data
from mps.core.errors import InputError, did_you_mean
from mps.core.user_warnings import warn
from mse.files.assessments.ices.flr import is_flstock
from mse.files.assessments.ices.lowestoft import is_lowestoft
from mse.files.assessments.ices.reader import read_ices
from mse.files.assessments.synthesis.reader import import_runs, is_synthesis, read_synthesis
from mse.files.atomic import PathLike
from mse.files.contents import DESCRIPTIONS, MAX_TEXT_BYTES, R_STREAM, Request, check_size
from mse.files.examples import EXAMPLE_DATA, assessment_path, example_path
from mse.files.native.documents import read_document
from mse.files.notes import Notes, gathering, naming
from mse.files.r.objects import read_r
from mse.files.r.slots import StoredPart
from mse.files.sheets.reader import read_csv, read_workbook
from mse.import_check import ImportCheck, Imported
from operating_models import OperatingModel
from operating_models.conditioning.ices_stock import ImportOptions
from operating_models.presets import SECTIONS, preset_table

_TOML_LINE = re.compile(r"^[ \t]*(\[\w+\][ \t]*$|(?!sep\b)[\w.]+[ \t]*=[ \t]*[\[{\"'\d])", re.M)


class Format(NamedTuple):
    """A kind of file. Its reader gives an `OperatingModel`, `Data`, `StoredPart` or `Imported`."""

    name: str
    recognises: Callable[[Request], Any]
    read: Callable[[Request], Any]
    has_members: bool = False
    """Whether it holds worksheets or objects, of which one can be asked for by name."""
    most_bytes: int | None = None


def _is_json(file: Request) -> bool:
    return file.opening.startswith("{") or file.path.suffix.lower() == ".json"


def _is_toml(file: Request) -> bool:
    suffix = file.path.suffix.lower()
    looks_like_it = suffix not in (".csv", ".tsv") and _TOML_LINE.search(file.opening)
    return suffix == ".toml" or bool(looks_like_it)


FORMATS = (
    Format("Lowestoft files", is_lowestoft, read_ices),
    Format("Stock Synthesis run", is_synthesis, read_synthesis),
    Format("saved FLStock", is_flstock, read_ices, has_members=True),
    Format("saved R object", lambda file: R_STREAM.match(file.content), read_r, has_members=True),
    Format("workbook", lambda file: file.content[:4] == b"PK\3\4", read_workbook, has_members=True),
    Format("JSON", _is_json, partial(read_document, language="JSON")),
    Format("TOML", _is_toml, partial(read_document, language="TOML"), most_bytes=MAX_TEXT_BYTES),
    Format("CSV", lambda file: True, read_csv, most_bytes=MAX_TEXT_BYTES),
)
"""The first that recognises a file reads it. A new format is a row here: before the text formats
if it is binary, and first of all if it is a folder. A suffix only tells kinds of text apart."""


@dataclass(frozen=True)
class Reading:
    """What a file holds, the format it is in, and what the reader had to say."""

    value: Any
    format: str
    notes: Notes
    check: ImportCheck | None = None
    """Of a model that was made from an assessment."""


def load_om(source: PathLike, *, name: str | None = None, sheet: str | None = None) -> Any:
    """Read an `OperatingModel` from a file, or take a bundled example by name.

    Args:
        source: TOML, JSON, an openMSE workbook, a saved R object or `FLStock`, or the folder of
            a Stock Synthesis run or of Lowestoft files. A saved `Hist` gives its model, and a file
            that holds one part gives that `Stock`, `Fleet`, `Obs` or `Imp`.
        name: the object to take from an R workspace.
        sheet: the worksheet, or the model, to take from a workbook.

    Example:
        >>> load_om("example").corrected
        True
    """
    return announced(read(source, ("OM", *SECTIONS), sheet or name))


def load_model(source: PathLike, name: str | None = None) -> OperatingModel:
    """As `load_om`, but refuse a file that holds only one part."""
    return announced(read(source, ("OM",), name))


def read_stock_synthesis(
    folders: PathLike | Iterable[PathLike],
    weights: Any = None,
    average_years: int = 1,
    redraw_recruits: int = 0,
    index: str | None = None,
) -> OperatingModel:
    """Build an operating model from the output of Stock Synthesis 3.23 to 3.30.

    Every fleet, sex, season and area is kept. The history is run and compared with the report;
    how close it is, and what was assumed for the future, is printed to standard error.

    Args:
        folders: one in which Stock Synthesis was run, or its report; or several, as of a grid.
            With k of them, simulation i takes number i mod k, from 0.
        weights: one for each folder. Each simulation then draws its folder by these.
        average_years: the last years, whose mean biology and selectivity the future takes.
        redraw_recruits: the last years, whose recruits are drawn anew in each simulation.
        index: the fleet or survey whose index most MPs read. By default, of those observed in
            the last three years, the one with most observations.

    Example:
        >>> read_stock_synthesis("example_assessment", average_years=3).fleet_names
        ('Trawl', 'Line')
    """
    with gathering() as notes:
        model, check = import_runs(folders, weights, average_years, redraw_recruits, index)
    return announced(Reading(model, "Stock Synthesis run", notes, check))


def read_ices_stock(
    source: PathLike,
    *,
    name: str | None = None,
    stock_recruit: str = "beverton_holt",
    steepness: Any = None,
    unfished_recruits: Any = None,
    hinge_ssb: Any = None,
    length: Any = None,
    average_years: int = 3,
    redraw_recruits: int = 0,
    **fields: Any,
) -> OperatingModel:
    """Build an operating model from a saved `FLStock`, or from Lowestoft files.

    What is not given of the stock-recruit curve is fitted to the assessment's SSB and recruits.
    How close the history is, and what was found and assumed, is printed to standard error.

    Args:
        source: an .RData or .rds file; or a Lowestoft index file, or its folder.
        name: the object to take from an R workspace.
        stock_recruit: beverton_holt, ricker or hockey_stick.
        steepness: of the first two curves, with the biology of the future. Like the next two,
            it is one value, or one for each iteration.
        hinge_ssb: the SSB at the bend of the hockey stick.
        length: mean length by age, or by (age, year), for the MPs that need lengths.
        average_years: the last years, whose mean biology and selection the future takes.
        redraw_recruits: the last recruitments, which are drawn anew in each simulation.
        fields: any others, as for `OperatingModel.replace`: `b_lim`, `mean_f_ages`, `nsim` ...

    Example:
        >>> read_ices_stock("example_ices_stock", steepness=0.8, b_lim=9000).stock.b_lim
        9000.0
    """
    curve = stock_recruit, steepness, unfished_recruits, hinge_ssb
    options = ImportOptions(*curve, length, average_years, redraw_recruits, fields)
    with gathering() as notes, naming(path := assessment_path(source)):
        model, check = read_ices(Request(path, ("OM",), name, _read_file), options)
    return announced(Reading(model, "ICES stock", notes, check))


def check_import(source: PathLike, *, name: str | None = None) -> ImportCheck:
    """Import an assessment, and give its check: print that, or call its `plot`.

    Args:
        source: the folder or file of an assessment, as for `load_om`.
        name: the object to take from an R workspace.
    """
    reading = read(source, ("OM",), name)
    if reading.check is None:
        raise InputError(f"{source} is not an assessment, so there is no history to compare with.")
    announced(replace(reading, check=None))
    return reading.check


def load_data(path: PathLike, *, sheet: str | None = None, name: str | None = None) -> Data:
    """Read the data of one fishery from a file, or take a bundled, invented data set by name.

    Args:
        path: a data sheet or a table by year (CSV or .xlsx), TOML, JSON or a saved R object.
        sheet: the worksheet to take from a workbook.
        name: the object to take from an R workspace.

    Example:
        >>> load_data("example").name
        'Invented groundfish'
    """
    return announced(read(path, ("Data",), sheet or name))


def read(
    source: PathLike, wanted: tuple[str, ...] = tuple(DESCRIPTIONS), name: str | None = None
) -> Reading:
    """Read a file or example that holds one of the wanted kinds. Warnings are kept, not shown."""
    path, examples = assessment_path(source), preset_table("model") if "OM" in wanted else {}
    if not path.is_file() and str(source) in examples:
        if name is not None:
            raise InputError(f"{source} is a bundled example; it has no worksheet {name!r}.")
        return Reading(OperatingModel(**examples[str(source)]), "bundled example", Notes())
    data_sets = EXAMPLE_DATA if "Data" in wanted else {}
    if not path.is_file() and str(source) in data_sets:
        path = example_path(str(source))
    if not path.exists() and (known := dict.fromkeys([*examples, *data_sets])) and not path.suffix:
        raise InputError(
            f"There is no file or bundled example {str(source)!r}."
            f"{did_you_mean(str(source), known)} The examples are: {', '.join(known)}."
        )
    with gathering() as notes:
        value, form = _read_file(Request(path, wanted, name, _read_file))
        if isinstance(value, StoredPart):
            with naming(path):
                value = value.alone()
    if isinstance(value, Imported):
        return Reading(value.model, form, notes, value.check)
    return Reading(value, form, notes)


def _read_file(request: Request) -> tuple[Any, str]:
    """What the file holds, and the name of its format."""
    with naming(request.path):
        form = next(each for each in FORMATS if each.recognises(request))
        if form.most_bytes:
            check_size(len(request.content), form.most_bytes, "The file")
        if request.name is not None and not form.has_members:
            raise InputError(
                f"It is {form.name}, so it has no worksheet or object {request.name!r}."
            )
        return form.read(request), form.name


def announced(reading: Reading) -> Any:
    """Show a reading's warnings and an import's check, and give what was read."""
    if reading.check is not None:
        print(reading.check, file=sys.stderr)
    for message in reading.notes.warnings:
        warn(message)
    return reading.value
