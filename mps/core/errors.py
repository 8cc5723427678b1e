"""Errors: for a mistake in what a user gave us, with help in wording it; and for no advice."""

import difflib
from collections.abc import Iterable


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
