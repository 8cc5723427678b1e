"""Array types, and conversion to and from the nested lists of JSON."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

TINY = 1e-15
"""Stands for zero wherever a quantity is later divided by, or its logarithm taken."""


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
    array = np.asarray(values, float, order="C")
    return array if array.flags.writeable else array.copy()


def record_type(fields: list[Any]) -> np.dtype:
    """Named values that a kernel reads as attributes, as Python does when numba is disabled."""
    return np.dtype((np.record, np.dtype(fields, align=True)))


def aligned(*shape: int, dtype: Any = float) -> Array:
    """Space that starts on a line of the processor's cache, so that no vector straddles two."""
    space = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    return np.ndarray(shape, dtype, space.data, -space.ctypes.data % 64)


def mean_present(values: Array, axis: int = -1) -> Array:
    """The mean of the values that are not NaN; NaN if there is none."""
    if values.size and not np.count_nonzero(np.isnan(values)):  # The usual case, and quicker.
        return values.sum(axis=axis) / values.shape[axis]
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=axis) / (~np.isnan(values)).sum(axis=axis)


def ratio(numerator: Any, denominator: Any, otherwise: Any = 0.0) -> Array:
    """The quotient where the denominator is positive."""
    is_defined = np.asarray(denominator) > 0
    return np.where(is_defined, numerator / np.where(is_defined, denominator, 1.0), otherwise)
