"""What a reader has to say about a file, gathered and marked with the file's name."""

import contextlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from mps.core.errors import InputError, InputWarning, did_you_mean, errors_of, warn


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
