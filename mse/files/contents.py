"""What all readers share: the `Request` for a file, its bytes and text, and the `Reading` of it."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import math
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

from mps.core.errors import InputError, InputWarning, check_known, did_you_mean, errors_of, warn
from mse.files.atomic import PathLike, user_path
from operating_models.presets import SECTIONS

MEGABYTE = 2**20
MAX_BYTES = 512 * MEGABYTE
"""Of any file, packed or unpacked."""
MAX_TEXT_BYTES = 16 * MEGABYTE
"""Of a CSV or TOML file."""
MAX_WORKBOOK_BYTES = 64 * MEGABYTE
"""Of a workbook, unpacked, without its empty cells."""
MAX_FORMATTED_BYTES = 1024 * MEGABYTE
"""Of a workbook, unpacked, with its empty cells."""
MAX_VALUES = MAX_BYTES // 8
"""Of the arrays that a small file can ask for."""

DESCRIPTIONS = {"OM": "an operating model", "Data": "fishery data"} | {
    section: f"the {section} part of a model" for section in SECTIONS
}
"""The kinds of thing that a file may hold, in the order in which they are looked for."""

KIND_OF_CLASS = {"OM": "OM", "MOM": "OM", "Data": "Data"} | {
    name.title(): name for name in SECTIONS
}
HOW_TO_PICK = "Pick one with --name (in Python, name=)."
R_STREAM = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n")

# The bundled data sets and assessments are simulated, and describe no real stock.
EXAMPLE_DATA = {
    "example": "Invented groundfish: catch, two indices, ages, lengths and life history to 2025",
    "example_2029": "Invented groundfish in 2029: its series after four years under Itarget1",
}
EXAMPLE_ASSESSMENT = "example_assessment"
EXAMPLE_ICES_STOCK = "example_ices_stock"
_EXAMPLES = Path(__file__).with_name("example_data")

_PACKINGS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook; save it as plain .xlsx",
    b"\x89HDF": "a NetCDF file, such as a result; a model's arrays are opened by its TOML file",
    b"CDF\x01": "a NetCDF file; a model's arrays are opened by its TOML file",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Request:
    """A file, the kinds that will do, and the worksheet or R object to take from it."""

    path: Path
    wanted: tuple[str, ...]
    name: str | None = None
    reader: Any = None
    """Takes a `Request` for a file that this one names, whatever its format."""

    @cached_property
    def content(self) -> bytes:
        """The file's bytes, unpacked."""
        if not self.path.exists():
            raise InputError("There is no such file.")
        if not self.path.is_file():
            raise InputError("It is not a file.")
        return read_bytes(self.path)

    @cached_property
    def opening(self) -> str:
        """The first lines of a file that should be text."""
        for magic, what in _NOT_READ.items():
            if self.content.startswith(magic):
                raise InputError(f"It is {what}.")
        text = decoded(self.content[:4096], whole=False).lstrip()
        if not text and len(self.content) <= 4096:
            raise InputError("The file is empty.")
        return text

    @property
    def is_json(self) -> bool:
        """Whether it starts as JSON does, or is named so."""
        return self.opening.startswith("{") or self.path.suffix.lower() == ".json"

    def accept(self, kind: str) -> None:
        """Refuse a file of the wrong kind."""
        if kind not in self.wanted:
            hint = f' In a TOML model, name it with {kind} = "{self.path.name}".'
            is_part = kind in SECTIONS and "OM" in self.wanted
            self.refuse(DESCRIPTIONS[kind], hint if is_part else "")

    def refuse(self, found: str, hint: str = "") -> NoReturn:
        """Say that the file holds something else."""
        raise InputError(f"It holds {found}, not {DESCRIPTIONS[self.wanted[0]]}.{hint}")

    def check_name(self, names: list[str], what: str) -> None:
        """Refuse a name that is not among those of the file's worksheets or objects."""
        if self.name is not None and self.name not in names:
            check_known([self.name], [*filter(None, names)], f"It has no {what}")

    def neighbour(self, name: Any, key: str) -> Path:
        """The path that one of the file's keys holds, which starts from the file's folder."""
        if not isinstance(name, str) or "\0" in name or not 0 < len(name) < 250:
            raise InputError(f"{key} is {name!r:.60}; it must be the path of a file.")
        return self.path.parent / user_path(name.replace("\\", "/"))

    def read_neighbour(self, name: Any, key: str, kind: str, sheet: Any = None) -> Any:
        """What is in the file that one of this file's keys names."""
        sheet = None if sheet is None else str(sheet)
        return self.reader(Request(self.neighbour(name, key), (kind,), sheet, self.reader))[0]


def read_bytes(path: Path, most_text: int = MAX_TEXT_BYTES) -> bytes:
    """The file's content, with any gzip, bzip2 or xz packing undone."""
    check_size(path.stat().st_size, MAX_BYTES, "The file")
    content = path.read_bytes()
    for magic, opener in _PACKINGS.items():
        if content.startswith(magic):
            return _unpacked(opener(io.BytesIO(content)), most_text)
    return content


def read_text_bytes(path: Path) -> bytes:
    """The same, of a table or other text, which may not be as large."""
    check_size(path.stat().st_size, MAX_TEXT_BYTES, "The file")
    return read_bytes(path)


def _unpacked(stream: Any, most_text: int) -> bytes:
    parts: list[bytes] = []
    with parsing("a compressed file"), stream:
        while part := stream.read(MEGABYTE):
            parts.append(part)
            may_be_large = R_STREAM.match(parts[0]) or parts[0].lstrip().startswith(b"{")
            limit = MAX_BYTES if may_be_large else most_text
            check_size(len(parts) * MEGABYTE, limit, "Unpacked, the file")
    return b"".join(parts)


def check_size(size: int, limit: int, what: str) -> None:
    """Refuse more bytes than the limit."""
    if size > limit:
        raise InputError(f"{what} is larger than the limit of {limit // MEGABYTE} MB.")


def check_shape(shape: Sequence[int], what: str) -> None:
    """Refuse an array that is too large, before it is made."""
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{what} would hold {math.prod(shape):,} values; the limit is {MAX_VALUES:,}."
        )


def check_version(version: float, newest: int, what: object) -> None:
    """Refuse a format that is newer than this release."""
    if version > newest:
        raise InputError(
            f"{what} has format version {version}, and this release reads up to {newest}. "
            "Upgrade fishmse."
        )


def decoded(content: bytes, whole: bool = True) -> str:
    """The text of a file, with line feeds for its line endings."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) * 3 > len(content[:200]):
        is_little_endian = content[1:200:2].count(0) > content[:200:2].count(0)
        encoding = "utf-16-le" if is_little_endian else "utf-16-be"
    with parsing("text"):
        errors = "strict" if whole else "ignore"
        text = content.decode(encoding, errors) if encoding else narrow_text(content)
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("It is not text, an .xlsx workbook or a saved R object.")
    return re.sub(r"\r+\n?", "\n", text)


def narrow_text(content: bytes) -> str:
    """Text in UTF-8, with any bytes that are not taken as Windows-1252."""
    text = content.decode("utf-8", errors="surrogateescape")
    if re.search("[\udca1-\udcff]{4}", text):
        warn("It is neither UTF-8 nor Western European text, so names may be garbled.")
    return re.sub(
        "[\udc80-\udcff]+",
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", errors="replace"),
        text,
    )


def example_path(name: str) -> Path:
    """The data sheet of a bundled data set."""
    return _EXAMPLES / f"{name}.csv"


def assessment_path(source: PathLike) -> Path:
    """A user's path, or else the folder of the bundled assessment of that name."""
    path = user_path(source)
    is_example = str(source) in (EXAMPLE_ASSESSMENT, EXAMPLE_ICES_STOCK) and not path.exists()
    return _EXAMPLES / path if is_example else path


class Defaulted(InputWarning):
    """A field that the file leaves out was given a value. Only `mse check` shows it."""


class Ignored(InputWarning):
    """Something that changes no result was passed over. Only `mse check` shows it."""


@dataclass
class Notes:
    """The messages of one reading, by kind."""

    warnings: list[str] = field(default_factory=list)
    defaulted: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Reading:
    """What a file holds, the format it is in, and what the reader had to say."""

    value: Any
    format: str
    notes: Notes
    check: Any = None
    """The `ImportCheck` of a model that was made from an assessment."""


def announced(reading: Reading) -> Any:
    """Show a reading's warnings and an import's check, and give what was read."""
    if reading.check is not None:
        print(reading.check, file=sys.stderr)
    for message in reading.notes.warnings:
        warn(message)
    return reading.value


def note_unknown(what: str, name: str, known: Iterable[str]) -> None:
    """Say that a label or slot is not one of ours."""
    warn(f"{what} {name!r:.60} is not known, so it is ignored.{did_you_mean(name[:60], known)}")


@contextlib.contextmanager
def gathering() -> Iterator[Notes]:
    """Hold back warnings. The notes are complete once the block has ended."""
    notes = Notes()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")  # Libraries remark on styles and other things unused here.
        warnings.simplefilter("always", InputWarning)
        yield notes
    quiet: dict[type, list[str]] = {Defaulted: notes.defaulted, Ignored: notes.ignored}
    for kind, message in dict.fromkeys((each.category, str(each.message)) for each in caught):
        quiet.get(kind, notes.warnings).append(message)


@contextlib.contextmanager
def naming(place: object) -> Iterator[None]:
    """Begin the block's error, or else its warnings, with a file's or a worksheet's name."""
    with errors_of(place), gathering() as notes:
        yield
    for message in notes.warnings:
        warn(f"{place}: {message}" if place else message)
    for message in notes.defaulted:
        warn(message, Defaulted)
    for message in notes.ignored:
        warn(message, Ignored)


@contextlib.contextmanager
def parsing(what: str) -> Iterator[None]:
    """Around a library's parser, which may fail in any way on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f"It cannot be read as {what}; it may be damaged or cut short ({reason})."
        ) from None
