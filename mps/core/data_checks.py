"""Checks that turn what a user gave for `Data` into arrays that fit each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.core.data_fields import FIELDS
from mps.core.errors import InputError, did_you_mean
from mps.core.fields import Field, as_floats
from mps.numerics.arrays import Array

_BY_ANY_NAME = {field.openmse: field for field in FIELDS.values()} | FIELDS


def field_named(name: str) -> Field[Any]:
    """The field with this name, or with this openMSE name."""
    if name not in _BY_ANY_NAME:
        raise InputError(f"Data has no field {name!r}.{did_you_mean(name, _BY_ANY_NAME)}")
    return _BY_ANY_NAME[name]


def checked_values(given: Mapping[str, Any]) -> tuple[dict[str, Any], int]:
    """The fields that hold something, under their own names, and the number of simulations."""
    values: dict[str, Any] = {}
    for key, raw in given.items():
        field = field_named(key)
        if field.name in values:
            raise InputError(f"Data was given both {field.name} and {field.openmse}; give one.")
        if (value := _converted(field, raw)) is not None:
            values[field.name] = value
    batched = [name for name in values if "sim" in FIELDS[name].dims]
    nsim = max((len(values[name]) for name in batched), default=1)
    for name in batched:
        if len(values[name]) not in (1, nsim):
            raise InputError(f"{name} has {len(values[name])} simulations; expected 1 or {nsim}.")
        values[name] = np.repeat(values[name], nsim // len(values[name]), axis=0)
    _check_years(values)
    _complete_bins(values)
    return values, nsim


def _converted(field: Field[Any], raw: Any) -> Any:
    """The value in the field's own type and dimensions; None if it holds nothing."""
    if field.unit == "text":
        parts = np.ravel(np.array(raw, dtype=object))
        return " ".join(part for part in parts if isinstance(part, str)) or None
    array = as_floats(raw, field.name)
    # openMSE marks absent length bins with a single edge.
    if np.isnan(array).all() or (field.name == "length_bins" and array.size == 1):
        return None
    if np.isinf(array).any():
        raise InputError(f"{field.name} holds an infinite value; use NaN for a gap.")
    if not field.dims:
        if array.size != 1 or array.item() % 1:
            raise InputError(f"{field.name} must be one whole number, not {raw!r:.60}.")
        return int(array.item())
    if array.ndim > len(field.dims):
        raise InputError(f"{field.name} has shape {array.shape}; expected {field.dims}.")
    return array.reshape((1,) * (len(field.dims) - array.ndim) + array.shape)


def _check_years(values: dict[str, Any]) -> None:
    lengths = {
        name: value.shape[FIELDS[name].dims.index("year")]
        for name, value in values.items()
        if "year" in FIELDS[name].dims
    }
    if not lengths:
        return
    year = values.setdefault("year", np.arange(1.0, max(lengths.values()) + 1))
    if not (np.diff(year) == 1).all() or not year[0] % 1 == 0:
        raise InputError(f"year must be whole numbers that rise by 1, not {year.tolist()!s:.80}.")
    values["year"] = year.astype(np.int64)
    for name, length in lengths.items():
        # A composition may cover only the last years, and a CV may stand for every year.
        may_be_short = name.startswith("catch_at_") or (name.endswith("_cv") and length == 1)
        if length > len(year) or (length < len(year) and not may_be_short):
            raise InputError(f"{name} has {length} years, but year has {len(year)}.")


def _complete_bins(values: dict[str, Any]) -> None:
    edges: Array | None = values.get("length_bins")
    if edges is None:
        return
    if not (np.diff(edges) > 0).all():
        raise InputError(f"length_bins must rise, not {edges.tolist()!s:.80}.")
    values.setdefault("length_midpoints", (edges[1:] + edges[:-1]) / 2)
    for name in ("length_midpoints", "catch_at_length", "length_sample_selection"):
        if name in values and values[name].shape[-1] != len(edges) - 1:
            raise InputError(
                f"{name} has {values[name].shape[-1]} bins, "
                f"but the {len(edges)} edges of length_bins make {len(edges) - 1}."
            )
