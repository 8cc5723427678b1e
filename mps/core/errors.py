"""Errors and warnings about what a user gave us, with help in wording them; and no advice."""

import contextlib
import difflib
import inspect
import warnings
from collections.abc import Collection, Iterable, Iterator

OWN_PACKAGES = ("mps", "operating_models", "performance", "mse")
_MOST_LISTED = 20


class InputError(ValueError):
    """A mistake in a file or an argument. The command line shows it without a traceback."""


class InputWarning(UserWarning):
    """Something in the input was converted, ignored or looks doubtful."""


class NoAdviceError(Exception):
    """Raised by a procedure that can advise none of its batch; the message is the reason."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known names; or nothing."""
    by_lower_case = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=3)
    offers = " or ".join(repr(by_lower_case[option]) for option in nearest)
    return f" Did you mean {offers}?" if nearest else ""


def refusal(value: object, name: str, allowed: str, hint: str = "") -> InputError:
    """The error that says what a value must be."""
    return InputError(f"{name} is {value!r:.80}; it must be {allowed}.{hint}")


def check_known(names: Iterable[object], known: Collection[str], lack: str, hint: str = "") -> None:
    """Refuse an unknown name, in a sentence that starts with `lack`, as in "Data has no field"."""
    for name in names:
        if not isinstance(name, str) or name not in known:
            if not hint and len(known) <= _MOST_LISTED:
                hint = f" The choices are: {', '.join(known) or 'none'}."
            raise InputError(f"{lack} {name!r:.80}.{did_you_mean(str(name), known)}{hint}")


@contextlib.contextmanager
def errors_of(place: object) -> Iterator[None]:
    """Begin the block's error with the place that it concerns, if there is one."""
    try:
        yield
    except InputError as error:
        raise (InputError(f"{place}: {error}") if place else error) from None


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn from the line that made the outermost call into fishmse.

    The innermost call would not do, since a library such as pydantic may lie between two of ours.
    """
    frame, level, outermost = inspect.currentframe(), 1, 1
    while frame:
        if str(frame.f_globals.get("__name__")).partition(".")[0] in OWN_PACKAGES:
            outermost = level
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=outermost + 1)
