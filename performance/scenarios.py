"""The scenarios of a sweep: taking them one at a time, and combining their numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from performance.results import Array, simulated, tidy

Combination = Literal["weighted", "worst"]
Scenarios = Literal["weighted", "worst", "each"]


@dataclass(frozen=True)
class Scenario:
    """One scenario's own result, and its share of a weighted mean."""

    name: Any
    weight: float
    result: xr.Dataset


def scenarios_of(result: xr.Dataset) -> list[Scenario]:
    """Each scenario without its padding. A plain result is one scenario."""
    result = tidy(result)
    if "scenario" not in result.dims:
        return [Scenario(None, 1.0, _unpadded(result) if "scenario" in result.coords else result)]
    names = result["scenario"].values.tolist()
    weights = shares(
        result["weight"].values if "weight" in result else np.ones(len(names)),
        result["scenario_set"].values if "scenario_set" in result else None,
    )
    return [
        Scenario(name, weights[index], _unpadded(result.isel(scenario=index)))
        for index, name in enumerate(names)
    ]


def shares(weights: Any, sets: Any = None) -> Array:
    """Weights that sum to 1. Robustness scenarios get none, unless there are no others."""
    weights = np.array(weights, dtype=float)
    if not weights.size or not np.isfinite(weights).all() or (weights < 0).any():
        raise ValueError(f"The scenario weights are {weights.tolist()}; each must be 0 or more.")
    counted = np.full(len(weights), True) if sets is None else np.asarray(sets) != "robustness"
    counted = counted if counted.any() else ~counted
    weights = weights * counted if weights[counted].any() else counted
    return weights / weights.sum()


def _unpadded(result: xr.Dataset) -> xr.Dataset:
    present = simulated(result)
    if present is None or not present.values.any():
        return result
    spans = {}
    for dim in ("sim", "year"):
        others = tuple(axis for axis, name in enumerate(present.dims) if name != dim)
        filled = np.flatnonzero(present.values.any(axis=others))
        spans[dim] = slice(filled[0], filled[-1] + 1)
    return result.isel(spans)


def combined(
    values: Sequence[Array], weights: Sequence[float], how: str, higher_is_better: bool = True
) -> Array:
    """One array from one for each scenario. NaN in a scenario that counts gives NaN."""
    if how == "worst":
        return np.min(values, axis=0) if higher_is_better else np.max(values, axis=0)
    if how != "weighted":
        raise ValueError(
            f"scenarios is {how!r}; it must be 'weighted' or 'worst', or for a table also 'each'."
        )
    terms = [weight * each for weight, each in zip(weights, values, strict=True) if weight]
    return sum(terms[1:], terms[0])


def tabulated(result: xr.Dataset, scenarios: str, table: Callable[[xr.Dataset, Any], Any]) -> Any:
    """`table(result, combination)`; or, for "each", that of every scenario under its name."""
    result = tidy(result)
    if scenarios != "each":
        return table(result, scenarios)
    if "scenario" not in result.dims:
        return table(result, "weighted")
    parts = scenarios_of(result)
    tables = [table(part.result, "weighted") for part in parts]
    return pd.concat(tables, keys=[part.name for part in parts], names=["scenario"])
