"""Errors and warnings about what a user gave us, with help in wording them; and no advice."""

import difflib
import inspect
import warnings
from collections.abc import Iterable

OWN_PACKAGES = ("mps", "operating_models", "performance", "mse")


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
