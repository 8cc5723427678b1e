"""`Argument`: a row of a table of arguments, and the checks that such rows are made of."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mps.core.errors import InputError, did_you_mean
from mps.core.fields import NOT_NEGATIVE, Limits

Check = Callable[[Any, str], Any]
"""Takes a value and its name. Gives the value in a standard, hashable form, or raises."""


class Argument(NamedTuple):
    """The published names of an argument, separated by spaces, and the check of its value."""

    published: str
    check: Check


def refusal(value: Any, name: str, allowed: str, hint: str = "") -> InputError:
    """The error that says what a value must be."""
    return InputError(f"{name} is {value!r:.80}; it must be {allowed}.{hint}")


def flag(value: Any, name: str) -> bool:
    """Check for True or False."""
    if not isinstance(value, bool | np.bool_):
        raise refusal(value, name, "True or False")
    return bool(value)


def numbers(
    limits: Limits = NOT_NEGATIVE,
    count: int | None = None,
    *,
    rising: bool = False,
    kind: type = float,
) -> Check:
    """A check for a tuple of `count` numbers, or of one or more. `rising` ones may repeat."""
    noun = "whole number" if kind is int else "number"
    allowed = f"a {noun}" if count == 1 else f"{count or 'one or more'} {noun}s"
    if limits != Limits():
        allowed += f" {limits}".replace(" at least", " of at least")
    allowed += ", in rising order" if rising else ""

    def check(value: Any, name: str) -> tuple[Any, ...]:
        given = np.array(value, dtype=object).ravel().tolist()
        fits = len(given) == count if count else len(given) > 0
        fits = fits and all(map(_is_number, given)) and limits.admit(given)
        if not fits or [*map(kind, given)] != (sorted(given) if rising else given):
            raise refusal(value, name, allowed)
        return tuple(map(kind, given))

    return check


def number(limits: Limits = NOT_NEGATIVE, kind: type = float) -> Check:
    """A check for one number."""
    check = numbers(limits, 1, kind=kind)
    return lambda value, name: check(value, name)[0]


def whole(least: int = 1) -> Check:
    """A check for one whole number, which may be written as 3.0."""
    return number(Limits(least), int)


def choice(*allowed: str, otherwise: Check | None = None) -> Check:
    """A check for one of some words or, with `otherwise`, for a whole number."""

    def check(value: Any, name: str) -> Any:
        if isinstance(value, str) and value in allowed:
            return value
        if otherwise and not isinstance(value, str):
            return otherwise(value, name)
        words = " or ".join([*map(repr, allowed), *(["a whole number"] if otherwise else [])])
        raise refusal(value, name, words, did_you_mean(value, allowed))

    return check


def optional(check: Check) -> Check:
    """The same check, which also lets None through."""
    return lambda value, name: None if value is None else check(value, name)


def aliases(table: Mapping[str, Argument]) -> dict[str, str]:
    """Each published name, mapped to its spelt-out name."""
    return {alias: name for name, row in table.items() for alias in row.published.split()}


def spelt_out(given: Mapping[str, Any], names: Mapping[str, str], owner: str) -> dict[str, Any]:
    """The same values under their spelt-out names."""
    renamed = {names.get(name, name): value for name, value in given.items()}
    if len(renamed) < len(given):
        raise InputError(f"{owner} was given one value under two names: {[*given]}.")
    return renamed


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)
