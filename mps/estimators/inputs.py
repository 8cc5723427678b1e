"""Checks on what is given to the public estimators."""

from typing import Any

import numpy as np

from mps.core.errors import InputError
from mps.core.fields import as_floats
from mps.numerics.arrays import Array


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
