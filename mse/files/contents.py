"""A file's bytes: unpacked within limits, recognised by content, and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mps.core.errors import InputError
from mse.files.notes import note, parsing

MEGABYTE = 2**20
MAX_BYTES = 512 * MEGABYTE
"""Of any file, packed or unpacked."""
MAX_TEXT_BYTES = 16 * MEGABYTE
"""Of a CSV or TOML file."""
MAX_WORKBOOK_BYTES = 64 * MEGABYTE
"""Of a workbook, unpacked, without its empty cells."""
MAX_FORMATTED_BYTES = 1024 * MEGABYTE
"""With them."""
MAX_VALUES = MAX_BYTES // 8
"""Of the arrays that a small file can ask for."""

_PACKINGS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_R_STREAM = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n")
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
_TOML_LINE = re.compile(r"^[ \t]*(\[\w+\][ \t]*$|(?!sep\b)[\w.]+[ \t]*=[ \t]*[\[{\"'\d])", re.M)


def read_bytes(path: Path) -> bytes:
    """The file's content, with any gzip, bzip2 or xz packing undone."""
    check_size(path.stat().st_size, MAX_BYTES, "The file")
    content = path.read_bytes()
    for magic, opener in _PACKINGS.items():
        if content.startswith(magic):
            return _unpacked(opener(io.BytesIO(content)))
    return content


def _unpacked(stream: Any) -> bytes:
    parts: list[bytes] = []
    with parsing("a compressed file"), stream:
        while part := stream.read(MEGABYTE):
            parts.append(part)
            may_be_large = _R_STREAM.match(parts[0]) or parts[0].lstrip().startswith(b"{")
            limit = MAX_BYTES if may_be_large else MAX_TEXT_BYTES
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


def format_of(content: bytes, suffix: str) -> str:
    """One of R, xlsx, JSON, TOML and CSV. The suffix only tells one kind of text from another."""
    if _R_STREAM.match(content):
        return "R"
    if content.startswith(b"PK\x03\x04"):
        return "xlsx"
    for magic, what in _NOT_READ.items():
        if content.startswith(magic):
            raise InputError(f"It is {what}.")
    start = decoded(content[:4096], whole=False).lstrip()
    if not start and len(content) <= 4096:
        raise InputError("The file is empty.")
    if start.startswith("{") or suffix == ".json":
        return "JSON"
    check_size(len(content), MAX_TEXT_BYTES, "The file")
    is_toml = suffix == ".toml" or (suffix not in (".csv", ".tsv") and _TOML_LINE.search(start))
    return "TOML" if is_toml else "CSV"


def decoded(content: bytes, whole: bool = True) -> str:
    """The text of a file, with line feeds for its line endings."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) * 3 > len(content[:200]):
        encoding = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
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
        note("It is neither UTF-8 nor Western European text, so names may be garbled.")
    return re.sub(
        "[\udc80-\udcff]+",
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", errors="replace"),
        text,
    )
