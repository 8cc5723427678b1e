"""Array types, and conversion to and from the nested lists of JSON."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mps.errors import InputError

Array = NDArray[Any]

TINY = 1e-15
"""Stands for zero wherever a quantity is later divided by, or its logarithm taken."""


def as_floats(value: Any, name: str) -> Array:
    """A new C-ordered array of floats, with None and masked values as NaN."""
    try:
        if np.ma.isMaskedArray(value):
            value = np.ma.filled(value.astype(float), np.nan)
        return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be a number or a rectangular array of numbers, not {value!r:.60}."
        ) from None


def as_lists(values: Any) -> Any:
    """Nested lists of plain numbers, with None for NaN."""
    array = np.asarray(values)
    return np.where(np.isnan(array), None, array).tolist()  # type: ignore[call-overload]


def read_only(values: Array) -> Array:
    """A view that cannot be written through."""
    view = values.view()
    view.flags.writeable = False
    return view


def dense(values: Any) -> Array:
    """A writable, C-ordered array of floats, so that a kernel needs only one signature."""
    return np.require(values, float, ["C", "W"])
