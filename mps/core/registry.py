"""Where a procedure is looked up by name, by code that lies below the catalogue."""

from typing import Any

from mps.core.errors import InputError, did_you_mean
from mps.core.procedure import Procedure, procedure

BUILT_IN: dict[str, Procedure] = {}
"""Filled by `mps.catalogue`, when `mps` is imported."""


def get(name: str) -> Procedure:
    """The built-in procedure with this published name.

    Example:
        >>> get("AvC").summary
        'Average historical catch.'
    """
    if name not in BUILT_IN:
        raise InputError(f"There is no MP {name!r}.{did_you_mean(name, BUILT_IN)} See `mse list`.")
    return BUILT_IN[name]


def as_procedure(mp: Any) -> Procedure:
    """A procedure, from itself, its published name or a plain function."""
    return mp if isinstance(mp, Procedure) else get(mp) if isinstance(mp, str) else procedure(mp)
