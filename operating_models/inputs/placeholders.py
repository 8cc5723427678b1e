"""Harmless oddities in custom parameters: values that nothing uses, or that mean almost 0."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mps.numerics.arrays import TINY, Array, read_only
from operating_models.inputs.custom_table import CUSTOM, REPORTED_WEIGHT, SUPERSEDED, custom_label

_ROUNDING = 1e-9
_SIZES = {"length_at_age": TINY} | dict.fromkeys(
    ("length_sd_at_age", "weight_at_age", "catch_weight_at_age", "fecundity_at_age"), 0.0
)


def mended(custom: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The entries as they are used, and a remark on each that differs from what was given."""
    arrays = {name: _as_declared(name, value) for name, value in custom.items() if name in CUSTOM}
    remarks = [
        remark
        for mend in (_unborn_sizes, _maturity_beside_fecundity, _unused, _reported_weight)
        for remark in mend(arrays)
    ]
    kept = (name for name in custom if name in arrays or name not in CUSTOM)
    return {name: arrays.get(name, custom[name]) for name in kept}, remarks


def _as_declared(name: str, values: Array) -> Array:
    """DLMtool wanted a row for each simulation, also of what they all share."""
    shapes, limits = CUSTOM[name].shapes, CUSTOM[name].limits
    if not values.size:
        return values
    if not any("sim" in shape for shape in shapes) and (values == values[0]).all():
        if shapes == (("one",),):
            values = values[:1]
        elif values.ndim == len(shapes[0]) + 1:
            values = values[0]
    excess = max(limits.low - values.min(), values.max() - limits.high)
    if 0 < excess < _ROUNDING and not limits.strict:
        return read_only(values.clip(limits.low, limits.high))
    return values


def _unborn_sizes(arrays: dict[str, Array]) -> Iterator[str]:
    """A growth curve is negative before t0, and a power of it may be undefined."""
    for name, least in _SIZES.items():
        if (values := arrays.get(name)) is None or values.ndim != 3 or (values >= 0).all():
            continue
        undefined = np.isnan(values) & (name != "length_at_age")
        young = np.logical_and.accumulate((values < 0) | undefined, axis=1)
        if young.any() and not young[:, -1].any():
            arrays[name] = read_only(np.where(young, least, values))
            yield (
                f"{custom_label(name)} is negative or undefined up to age "
                f"{young.sum(axis=1).max() - 1}, where it is taken as 0."
            )


def _maturity_beside_fecundity(arrays: dict[str, Array]) -> Iterator[str]:
    """Stock Synthesis reports a maturity of -1 when it is given the spawning output."""
    maturity, fecundity = arrays.get("maturity_at_age"), arrays.get("fecundity_at_age")
    if maturity is None or fecundity is None or fecundity.ndim != 3 or not fecundity.size:
        return
    if (maturity > 0).any() and CUSTOM["maturity_at_age"].limits.admit(maturity):
        return
    weight = arrays.get("weight_at_age")
    if weight is not None and weight.shape == fecundity.shape:
        fecundity = fecundity / np.where(weight > 0, weight, np.inf)
    share = fecundity / np.maximum(fecundity.max(axis=1, keepdims=True), np.finfo(float).tiny)
    arrays["maturity_at_age"] = read_only(share)
    yield (
        f"{custom_label('maturity_at_age')} holds placeholders, so maturity is taken from "
        f"{custom_label('fecundity_at_age')}, which alone sets the spawning output."
    )


def _unused(arrays: dict[str, Array]) -> Iterator[str]:
    winners = {
        loser: name
        for name in arrays
        for loser in (*CUSTOM[name].overrides, *SUPERSEDED.get(name, ()))
    }
    for name, winner in winners.items():
        if name in arrays and not CUSTOM[name].limits.admit(arrays[name]):
            del arrays[name]
            yield (
                f"{custom_label(name)} is not {CUSTOM[name].limits}, so it is passed over as a "
                f"placeholder for {custom_label(winner)}."
            )


def _reported_weight(arrays: dict[str, Array]) -> Iterator[str]:
    """openMSE leaves these whole when it takes some of a model's simulations."""
    rows = len(arrays.get("weight_at_age", ()))
    for name in (name for name in REPORTED_WEIGHT if name in arrays):
        values = arrays[name]
        if not CUSTOM[name].limits.admit(values):
            del arrays[name]
            yield f"{custom_label(name)} is not {CUSTOM[name].limits}, so MPs are not told it."
        elif values.size > 1 and len(values) != rows:
            arrays[name] = read_only(np.array([values.mean()]))
            yield (
                f"{custom_label(name)} does not have a value for each row of "
                f"{custom_label('weight_at_age')}, so its mean is taken."
            )
