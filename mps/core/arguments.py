"""`Argument`: a row of a table of arguments, and the checks that such rows are made of."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mps.core.errors import InputError, did_you_mean, refusal
from mps.core.fields import NOT_NEGATIVE, Limits, as_floats
from mps.numerics.arrays import Array

Check = Callable[[Any, str], Any]
"""Takes a value and its name. Gives the value in a standard, hashable form, or raises."""


class Argument(NamedTuple):
    """The published names of an argument, separated by spaces, and the check of its value."""

    published: str
    check: Check


def flag(value: Any, name: str) -> bool:
    """Check for True or False."""
    if not isinstance(value, bool | np.bool_):
        raise refusal(value, name, "True or False")
    return bool(value)


def mapping(value: Any, name: str) -> Mapping[str, Any]:
    """Check for a dict, or a file's table."""
    if not isinstance(value, Mapping):
        raise refusal(value, name, "a table of named entries (a dict)")
    return value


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
        fits = fits and all(map(is_number, given)) and limits.admit(given)
        if not fits or [*map(kind, given)] != (sorted(given) if rising else given):
            raise refusal(value, name, allowed)
        return tuple(map(kind, given))

    return check


def number(limits: Limits = NOT_NEGATIVE, kind: type = float) -> Check:
    """A check for one number."""
    check = numbers(limits, 1, kind=kind)
    return lambda value, name: check(value, name)[0]


def as_number(value: Any, name: str, limits: Limits = NOT_NEGATIVE, kind: type = float) -> Any:
    """One number, also from what only converts to one, as True and "0.2" do."""
    return number(limits, kind)(as_floats(value, name).tolist(), name)


def whole(least: int = 1) -> Check:
    """A check for one whole number, which may be written as 3.0."""
    return number(Limits(least), int)


def whole_number(value: Any, name: str, least: int = 1) -> int:
    """A count or a seed, which must be written as an integer."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise refusal(value, name, f"a whole number of at least {least}")
    return int(value)


def choice(*allowed: str, otherwise: Check | None = None) -> Check:
    """A check for one of some words or, with `otherwise`, for a whole number."""

    def check(value: Any, name: str) -> Any:
        if isinstance(value, str) and value in allowed:
            return value
        if otherwise and not isinstance(value, str):
            return otherwise(value, name)
        words = f"one of {', '.join(map(repr, allowed))}" + ", or a whole number" * bool(otherwise)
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
    written: dict[str, str] = {}
    for key in given:
        if (first := written.setdefault(names.get(key, key), key)) != key:
            raise InputError(f"{owner} was given both {first} and {key}, two names of one value.")
    return {name: given[key] for name, key in written.items()}


def distinct(pairs: Iterable[tuple[str, Any]], fault: str) -> dict[str, Any]:
    """The pairs as a dict. A name that comes twice is refused, in the place of `{}` in `fault`."""
    table: dict[str, Any] = {}
    for name, value in pairs:
        if name in table:
            raise InputError(fault.format(name))
        table[name] = value
    return table


def for_each(values: Any, count: int, name: str, what: str) -> tuple[Any, ...]:
    """A value for each of `count` years, fleets or the like, from those or from one for all."""
    if len(values) not in (1, count):
        allowed = f"one, or one for each {what} ({count})"
        raise InputError(f"{name} has {len(values)} values; give {allowed}.")
    return tuple(values) * (count if len(values) == 1 else 1)


def is_number(value: Any) -> bool:
    """Whether it is a finite number, and not True or False."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def broadcast(**values: Any) -> list[Array]:
    """Numbers or arrays as arrays of floats of one shape, in the order given."""
    arrays = [as_floats(value, name) for name, value in values.items()]
    try:
        return list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = ", ".join(f"{n} {a.shape}" for n, a in zip(values, arrays, strict=True) if a.ndim)
        raise InputError(f"These shapes do not fit each other: {shapes}.") from None


def as_rows(values: Any, name: str, axis: str) -> tuple[Array, tuple[int, ...]]:
    """An array whose last axis is `axis` as a table of rows, and the shape of its other axes."""
    array = as_floats(values, name)
    if array.ndim == 0 or array.size == 0:
        raise InputError(f"{name} must hold a value for each {axis}, not {values!r:.60}.")
    return array.reshape(-1, array.shape[-1]), array.shape[:-1]
