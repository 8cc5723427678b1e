"""Opening operating models and data: which format a file has, and which reader gets it."""

import pkgutil
import re
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from mps.core.data import Data
from mps.core.errors import InputError, check_known
from mse.files.atomic import PathLike
from mse.files.contents import (
    DESCRIPTIONS,
    EXAMPLE_DATA,
    MAX_TEXT_BYTES,
    R_STREAM,
    Notes,
    Reading,
    Request,
    announced,
    assessment_path,
    check_size,
    example_path,
    gathering,
    naming,
)
from operating_models import OperatingModel
from operating_models.presets import SECTIONS, preset_table

if TYPE_CHECKING:
    from mse.import_check import ImportCheck

_TOML_LINE = re.compile(r"^[ \t]*(\[\w+\][ \t]*$|(?!sep\b)[\w.]+[ \t]*=[ \t]*[\[{\"'\d])", re.M)


class Format(NamedTuple):
    """A kind of file, and the function in this package that reads it, which is imported only then.

    That gives an `OperatingModel`, `Data`, a `StoredPart`, or a model and its `ImportCheck`.
    """

    name: str
    recognises: Callable[[Request], Any]
    reader: str
    has_members: bool = False
    """Whether it holds worksheets or objects, of which one can be asked for by name."""
    most_bytes: int | None = None


def _call(function: str, file: Request) -> Any:
    return pkgutil.resolve_name(f"mse.files.{function}")(file)


def _is_synthesis(file: Request) -> bool:
    """A folder of unknown files is taken for a run. A report is known by its name or its start."""
    if file.path.is_dir():
        has_report = any(".sso" in path.name.lower() for path in file.path.iterdir())
        return has_report or not _is_lowestoft(file)
    if ".sso" in map(str.lower, file.path.suffixes):
        return True
    return bool(re.match(rb"(#V3\.|SS-V).{0,400}Stock[_ ]Synthesis", file.content, re.S))


def _is_lowestoft(file: Request) -> bool:
    """In each of its files the line after the title starts with 1."""
    may_be = file.path.is_dir() or re.search(rb"[\r\n][\s\0]*1\b", file.content[:2048])
    return bool(may_be) and _call("assessments.lowestoft:is_lowestoft", file)


def _is_flstock(file: Request) -> bool:
    may_be = R_STREAM.match(file.content) and b"FLStock" in file.content
    return bool(may_be) and _call("assessments.flr:is_flstock", file)


def _is_toml(file: Request) -> bool:
    suffix = file.path.suffix.lower()
    looks_like_it = suffix not in (".csv", ".tsv") and _TOML_LINE.search(file.opening)
    return suffix == ".toml" or bool(looks_like_it)


_FORMATS = (
    Format("Stock Synthesis run", _is_synthesis, "assessments.synthesis.reader:read_synthesis"),
    Format("Lowestoft files", _is_lowestoft, "assessments.ices:read_ices"),
    Format("saved FLStock", _is_flstock, "assessments.ices:read_ices", True),
    Format("saved R object", lambda file: R_STREAM.match(file.content), "r.objects:read_r", True),
    Format("workbook", lambda file: file.content[:4] == b"PK\3\4", "sheets.reader:read_xlsx", True),
    Format("JSON", lambda file: file.is_json, "native.documents:read_document"),
    Format("TOML", _is_toml, "native.documents:read_document", most_bytes=MAX_TEXT_BYTES),
    Format("CSV", lambda file: True, "sheets.reader:read_csv", most_bytes=MAX_TEXT_BYTES),
)
"""The first that recognises a file reads it. A new format is a row here: before the text formats
if it is binary, and first of all if it is a folder. A suffix only tells kinds of text apart."""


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


def check_import(source: PathLike, *, name: str | None = None) -> "ImportCheck":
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
    if not path.exists() and (known := examples | data_sets) and not path.suffix:
        check_known([str(source)], known, "There is no file or bundled example")
    with gathering() as notes:
        value, form = _read_file(Request(path, wanted, name, _read_file))
        value, check = value if isinstance(value, tuple) else (value, None)
        if not isinstance(value, OperatingModel | Data):  # A lone `StoredPart`.
            with naming(path):
                value = value.alone()
    return Reading(value, form, notes, check)


def format_of(file: Request) -> Format:
    """Refuse a file that is too large for its format."""
    form = next(each for each in _FORMATS if each.recognises(file))
    if form.most_bytes:
        check_size(len(file.content), form.most_bytes, "The file")
    return form


def _read_file(file: Request) -> tuple[Any, str]:
    """What the file holds, and the name of its format."""
    with naming(file.path):
        form = format_of(file)
        if file.name is not None and not form.has_members:
            raise InputError(f"It is {form.name}, so it has no worksheet or object {file.name!r}.")
        return _call(form.reader, file), form.name
