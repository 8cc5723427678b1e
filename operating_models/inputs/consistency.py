"""Checks that span several parts of an operating model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.core.errors import InputError
from mps.core.fields import Limits
from operating_models.inputs.custom import check_arrays, custom_label
from operating_models.inputs.fleet import Fleet
from operating_models.inputs.obs import Lags
from operating_models.inputs.stock import RICKER, Stock

CURVE_LENGTHS = ("selection_l5", "selection_full", "retention_l5", "retention_full")
CURVE_ARRAYS = (
    "selection_at_age",
    "retention_at_age",
    "selection_at_length",
    "retention_at_length",
)


def check_consistency(
    stock: Stock, fleet: Fleet, lags: Lags, projection_years: int, custom: Mapping[str, Any]
) -> None:
    """Refuse parts that do not fit together."""
    check_arrays(custom, _sizes(stock, fleet, projection_years, custom))
    _check_recruitment(stock, custom)
    _check_areas(custom)
    if fleet.relative_lengths and not custom.keys() & CURVE_ARRAYS:
        for name in custom.keys() & {*CURVE_LENGTHS, "selection_at_linf", "retention_at_linf"}:
            raise InputError(
                f"{custom_label(name)} needs {fleet.label('relative_lengths')} to be false."
            )
    for name, lag in lags:
        if fleet.historical_years:
            Limits(0, fleet.historical_years - 1).check(lags.label(name), lag)


def _sizes(stock: Stock, fleet: Fleet, projected: int, custom: Mapping[str, Any]) -> dict[str, int]:
    sizes = {"one": 1, "proj_year": projected}
    if stock.max_age and fleet.historical_years:
        years = fleet.historical_years + projected
        sizes |= {"age": stock.max_age + 1, "cohort": stock.max_age + years}
        sizes |= {"hist_year": fleet.historical_years, "year": years}
    movement = custom.get("movement")
    if movement is None or movement.ndim >= 4:
        sizes["area"] = 2 if movement is None else movement.shape[2]
    if "length_bins" in custom and "length_midpoints" not in custom:
        sizes["bin"] = custom["length_bins"].size - 1
    return sizes


def _check_recruitment(stock: Stock, custom: Mapping[str, Any]) -> None:
    curves = custom.get("stock_recruit", np.array([stock.stock_recruit]))
    if (curves % 1 != 0).any():
        raise InputError(f"{custom_label('stock_recruit')} must be 1 or 2.")
    if (curves != RICKER).any():
        if "steepness" in custom:
            Limits(0.2, 1).check(custom_label("steepness"), custom["steepness"])
        elif stock.steepness:
            Limits(0.2, 1).check(stock.label("steepness"), stock.steepness)


def _check_areas(custom: Mapping[str, Any]) -> None:
    if not np.isin(custom.get("plus_group", 1), (0, 1)).all():
        raise InputError(f"{custom_label('plus_group')} must be 0 or 1.")
    for name, axis in (("movement", 3), ("unfished_distribution", 2)):
        if name in custom:
            totals = custom[name].sum(axis)
            Limits(0.999, 1.001).check(f"The sum over areas of {custom_label(name)}", totals)
    if "movement" not in custom:
        for name in custom.keys() & {"area_sizes", "unfished_distribution"}:
            raise InputError(f"{custom_label(name)} is read only with {custom_label('movement')}.")
