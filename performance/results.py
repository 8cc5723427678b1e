"""Reading a result, whatever was selected from it: its series, MPs, stocks and scenarios."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from mps.core.errors import InputError, did_you_mean

Array = NDArray[Any]
Combination = Literal["weighted", "worst"]
Scenarios = Literal["weighted", "worst", "each"]

# Series that have a value in every simulated year, so that NaN in them means "not simulated".
_ALWAYS_FILLED = ("sb_sbmsy", "ssb", "catch", "f_fmsy", "effort", "biomass", "f", "removals")
FLEET_SERIES = ("catch", "removals", "effort", "f", "tac", "revenue", "cost", "profit")


def tidy(result: xr.Dataset) -> xr.Dataset:
    """The result with `mp`, `sim` and `year` as dimensions, even if one of each was selected."""
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"Expected a result, the xarray.Dataset from mse.run or mse.open, "
            f"not {type(result).__name__}."
        )
    for dim in ("year", "sim", "mp"):
        if dim not in result.dims and dim not in result.coords:
            raise InputError(f"This Dataset has no {dim!r}, so it is not the result of a run.")
        if dim not in result.dims:
            result = _with_dimension(result, dim)
        if not result.sizes[dim]:
            raise InputError(f"The selection from the result is empty: it has no {dim!r} left.")
    return result


def _with_dimension(result: xr.Dataset, dim: str) -> xr.Dataset:
    def varies(name: str, variable: xr.DataArray) -> bool:
        if dim == "mp":
            return name.startswith("mp_") or "year" in variable.dims
        if dim == "sim":
            return not name.startswith("mp_") and name != "updated"
        is_series = name in (*_ALWAYS_FILLED, "updated", "failed", "tac")
        return is_series or {"mp", "sim"} <= set(variable.dims)

    widened = {
        name: each.variable.set_dims((dim, *each.dims) if varies(str(name), each) else each.dims)
        for name, each in result.data_vars.items()
    }
    coords = {name: each.variable for name, each in result.coords.items()}
    return xr.Dataset(widened, {**coords, dim: [result[dim].item()]}, result.attrs)


def simulated(result: xr.Dataset) -> xr.DataArray | None:
    """Where the result holds numbers; None if it has no series that would tell."""
    name = next((name for name in (*_ALWAYS_FILLED, "tac") if name in result), None)
    return None if name is None else result[name].notnull()


def series(result: xr.Dataset, name: str, dims: Sequence[str] = ("mp", "sim", "year")) -> Array:
    """One variable as an array with these axes."""
    if name not in result:
        raise InputError(f"The result has no variable {name!r}, which is needed here.")
    return result[name].variable.set_dims({dim: result.sizes[dim] for dim in dims}).values


def mp_names(result: xr.Dataset) -> list[str]:
    return [str(name) for name in result["mp"].values]


def mp_index(result: xr.Dataset) -> pd.Index:
    return pd.Index(mp_names(result), name="mp")


def mp_text(result: xr.Dataset, name: str) -> list[str]:
    """A text variable for each MP; in a sweep, the first scenario's that is not empty."""
    if name not in result:
        return [""] * result.sizes["mp"]
    rows = result[name].transpose("mp", ...).values.reshape(result.sizes["mp"], -1)
    return [next((str(text) for text in row if isinstance(text, str) and text), "") for row in rows]


def labels_of(result: xr.Dataset, dim: str) -> list[str]:
    """The names of the stocks, fleets or populations; none if the result is not split so."""
    return [str(name) for name in np.atleast_1d(result[dim].values)] if dim in result.coords else []


def one_of(result: xr.Dataset, dim: str, name: str | None) -> xr.Dataset:
    """The part of the result for one stock, fleet or population. Only a sole one needs no name."""
    known = labels_of(result, dim)
    if name is None and len(known) > 1:
        raise InputError(
            f"The result has several {dim}s; name one of {', '.join(known)} in {dim}=."
        )
    if name is not None and name not in known:
        held = f"has {', '.join(known)}" if known else f"is not split by {dim}, so name none"
        hint = did_you_mean(str(name), known)
        raise InputError(f"The result has no {dim} {name!r}.{hint} It {held}.")
    return result.isel({dim: known.index(name) if name else 0}) if dim in result.dims else result


def stocks_of(result: xr.Dataset, stock: str | None = None) -> dict[str, xr.Dataset]:
    """Each stock's own result, or only the named one's. A sole stock has the name ""."""
    result = tidy(result)
    names = labels_of(result, "stock") if "stock" in result.dims else [""]
    return {name: one_of(result, "stock", name or None) for name in ([stock] if stock else names)}


def as_fleet(result: xr.Dataset, fleet: str) -> xr.Dataset:
    """The result with one fleet's catch, removals, effort, F and TAC in place of the totals."""
    result = one_of(result, "fleet", fleet)
    own = {name: result[f"fleet_{name}"] for name in FLEET_SERIES if f"fleet_{name}" in result}
    return result.drop_vars(FLEET_SERIES, errors="ignore").assign(own)


def stated(result: xr.Dataset, name: str) -> Array:
    """For each scenario, whether one stock's model states this reference point, such as `b_lim`."""
    if name not in result:
        return np.array([False])
    return np.atleast_1d(result[name].notnull().any(set(result[name].dims) - {"scenario"}).values)


def split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def mp_types(result: xr.Dataset) -> list[str]:
    """For each MP: "reference", or "output" (a TAC only), "input" (no TAC) or "mixed"."""

    def type_of(family: str, controls: list[str]) -> str:
        if family == "reference":
            return "reference"
        if set(controls) <= {"tac"}:
            return "output"
        return "mixed" if "tac" in controls else "input"

    controls = map(split, mp_text(result, "mp_controls"))
    return list(map(type_of, mp_text(result, "mp_family"), controls))


def are_benchmarks(result: xr.Dataset) -> Array:
    """For each MP, whether it is a reference policy, which knows the truth."""
    return np.array(mp_types(tidy(result))) == "reference"


def attribute(result: xr.Dataset, name: str, default: Any) -> Any:
    """An attribute that is stored as JSON text; the default if it is absent or of another kind."""
    try:
        value = json.loads(result.attrs[name])
    except (KeyError, TypeError, ValueError):
        return default
    return value if isinstance(value, type(default)) else default


def ratio(top: Array, bottom: Array) -> Array:
    """A quotient that is NaN or infinite, without a warning, where the divisor is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.true_divide(top, bottom)


def average(values: Array, axis: int = -1, *, by: str = "mean") -> Array:
    """Of the values that are not NaN, by their median or else their mean; NaN if there is none."""
    values = np.ascontiguousarray(np.moveaxis(values, axis, -1))
    count = (~np.isnan(values)).sum(axis=-1)
    if by != "median" or not values.size:
        return ratio(np.nansum(values, axis=-1), count)
    middle = np.stack([(count - 1) // 2, count // 2], axis=-1)
    return np.take_along_axis(np.sort(values), middle, axis=-1).mean(axis=-1)


def weighted_mean(values: Array, weights: Array) -> Array:
    """Over the runs of (..., run, year) that are not NaN; weights by (run,) or (sample, run)."""
    present = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return ratio(weights @ np.where(present, values, 0), weights @ present.astype(float))


@dataclass(frozen=True)
class ScenarioResult:
    """One scenario's own result, and its share of a weighted mean."""

    name: Any
    weight: float
    result: xr.Dataset


def scenarios_of(result: xr.Dataset) -> list[ScenarioResult]:
    """Each scenario without its padding. A plain result is one scenario."""
    result = tidy(result)
    if "scenario" not in result.dims:
        own = _unpadded(result) if "scenario" in result.coords else result
        return [ScenarioResult(None, 1.0, own)]
    names = result["scenario"].values.tolist()
    weights = shares(
        result["weight"].values if "weight" in result else np.ones(len(names)),
        result["scenario_set"].values if "scenario_set" in result else None,
    )
    return [
        ScenarioResult(name, weights[index], _unpadded(result.isel(scenario=index)))
        for index, name in enumerate(names)
    ]


def counted_scenarios(result: xr.Dataset) -> list[ScenarioResult]:
    """Those that have weight."""
    return [part for part in scenarios_of(result) if part.weight]


def run_weights(parts: Sequence[ScenarioResult]) -> Array:
    """The weight of each simulation, when those of these scenarios are put in one list."""
    sizes = [part.result.sizes["sim"] for part in parts]
    return np.repeat(np.divide([part.weight for part in parts], sizes), sizes)


def shares(weights: Any, sets: Any = None) -> Array:
    """Weights that sum to 1. Robustness scenarios get none, unless there are no others."""
    weights = np.array(weights, dtype=float)
    if not weights.size or not np.isfinite(weights).all() or (weights < 0).any():
        raise InputError(f"The scenario weights are {weights.tolist()}; each must be 0 or more.")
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
        raise _unknown_combination(how)
    terms = [weight * each for weight, each in zip(weights, values, strict=True) if weight]
    return sum(terms[1:], terms[0])


def check_combined(result: xr.Dataset, how: str) -> None:
    """Refuse "each" for a sweep, where there is room for only one value of each MP."""
    if how == "each" and "scenario" in tidy(result).dims:
        raise _unknown_combination(how)


def _unknown_combination(how: str) -> InputError:
    return InputError(
        f"scenarios is {how!r}; it must be 'weighted' or 'worst'. Only a DataFrame holds "
        "'each'; to draw one scenario, select it with result.sel(scenario=...)."
    )


def tabulated(result: xr.Dataset, scenarios: str, table: Callable[[xr.Dataset, Any], Any]) -> Any:
    """`table(result, combination)`; or, for "each", that of every scenario under its name."""
    result = tidy(result)
    if scenarios != "each" or "scenario" not in result.dims:
        return table(result, "weighted" if scenarios == "each" else scenarios)
    parts = scenarios_of(result)
    tables = [table(part.result, "weighted") for part in parts]
    return pd.concat(tables, keys=[part.name for part in parts], names=["scenario"])


def stacked_by_stock(result: xr.Dataset, stock: str | None, table: Callable[[Any], Any]) -> Any:
    """`table(name)` for the named stock; or, of several, each one's under its name."""
    if stock is not None or "stock" not in result.dims:
        one_of(result, "stock", stock)
        return table(stock)
    names = labels_of(result, "stock")
    return pd.concat([table(name) for name in names], keys=names, names=["stock"])
