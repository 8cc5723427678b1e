"""Checks that span several parts of an operating model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mps.core.errors import InputError
from mps.core.fields import Limits
from mps.numerics.arrays import Array
from operating_models.inputs.custom import check_arrays, custom_label
from operating_models.inputs.fleet import ECONOMICS, Fleet
from operating_models.inputs.obs import Lags
from operating_models.inputs.stock import STEEPNESS, Stock

CURVE_LENGTHS = ("selection_l5", "selection_full", "retention_l5", "retention_full")
CURVE_ARRAYS = (
    "selection_at_age",
    "retention_at_age",
    "selection_at_length",
    "retention_at_length",
)
WHOLE = Limits(0.999, 1.001)
"""What shares must add up to."""


def check_consistency(
    stock: Stock,
    fleet: Fleet,
    lags: Lags,
    projection_years: int,
    seasons: Sequence[float],
    custom: Mapping[str, Any],
) -> None:
    """Refuse parts that do not fit together."""
    Limits(1 - 1e-6, 1 + 1e-6).check("The sum of seasons (their lengths, in years)", sum(seasons))
    by_season = {"season": len(seasons), "later_season": len(seasons) - 1}
    check_arrays(custom, _sizes(stock, fleet, projection_years, custom) | by_season)
    _check_seasons(seasons, custom)
    _check_recruitment(stock, custom)
    _check_areas(custom)
    _check_economics(fleet, custom)
    if not np.any(custom.get("row_weights", 1)):
        raise InputError("cpars.row_weights must not all be 0.")
    if "ageing_error" in custom:
        WHOLE.check("The sum of a row of cpars.ageing_error", custom["ageing_error"].sum(axis=1))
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


def curves_of(stock: Stock, custom: Mapping[str, Any]) -> set[int]:
    """The codes of the stock-recruit curves that the simulations have."""
    return {int(code) for code in custom.get("stock_recruit", [stock.stock_recruit])}


def _check_recruitment(stock: Stock, custom: Mapping[str, Any]) -> None:
    codes = custom.get("stock_recruit", np.array([stock.stock_recruit]))
    if (codes % 1 != 0).any():
        raise InputError(f"{custom_label('stock_recruit')} must hold whole numbers.")
    for code in curves_of(stock, custom):
        stock.check_curve(code)
        if code in STEEPNESS and "steepness" in custom:
            steepness = np.where(codes == code, custom["steepness"], 1)
            STEEPNESS[code].check(custom_label("steepness"), steepness)
        elif code in STEEPNESS and stock.steepness:
            STEEPNESS[code].check(stock.label("steepness"), stock.steepness)
    if {"historical_recruitment", "recruitment_multipliers"} <= custom.keys():
        raise InputError(
            f"{custom_label('recruitment_multipliers')} covers the history too, "
            f"so {custom_label('historical_recruitment')} cannot be given beside it."
        )


def spawning_seasons(seasons: Sequence[float], custom: Mapping[str, Any]) -> Array:
    """The season, from 1, in which each row spawns."""
    starts = np.cumsum([0, *seasons[:-1]])
    return np.searchsorted(starts, custom.get("spawning_time", [0]), side="right")


def _check_seasons(seasons: Sequence[float], custom: Mapping[str, Any]) -> None:
    for name in custom.keys() & {"effort_season", "tac_season"}:
        WHOLE.check(f"The sum over seasons of {custom_label(name)}", custom[name].sum(-1))
    if "recruit_season" not in custom:
        for name in custom.keys() & {"recruit_lag", "recruit_age"}:
            raise InputError(f"{custom_label(name)} is read only with cpars.recruit_season.")
        return
    season = custom["recruit_season"][0]
    lag, age = (custom.get(name, [0])[0] for name in ("recruit_lag", "recruit_age"))
    if season % 1 or season > len(seasons):
        raise InputError(
            f"cpars.recruit_season is {season:g}; it must be a season from 1 to {len(seasons)}."
        )
    if age > lag:
        raise InputError(
            "cpars.recruit_age is 1; it must not exceed cpars.recruit_lag, which is 0."
        )
    if not lag and season < (spawning := spawning_seasons(seasons, custom).max()):
        raise InputError(
            f"cpars.recruit_season is {season:g}, but the stock spawns in season {spawning}. "
            "Recruits that enter in the next year need cpars.recruit_lag = 1."
        )


def _check_economics(fleet: Fleet, custom: Mapping[str, Any]) -> None:
    values = {name: custom.get(name, getattr(fleet, name)) for name in ECONOMICS}
    stated = [name for name, value in values.items() if value is not None]
    if stated and (absent := [name for name in list(ECONOMICS)[:3] if name not in stated]):
        needed = " and ".join(f"{name} ({ECONOMICS[name]})" for name in absent)
        raise InputError(f"{stated[0]} asks for bio-economics, which also needs {needed}.")
    if "latent_share" in stated and np.max(values["latent_share"]) >= 1:
        raise InputError("latent_share (LatentEff) is 1; it must be below 1.")
    responds = stated and np.any(values["effort_response"])
    if fleet.fixed_effort is not None and (responds or "latent_share" in stated):
        raise InputError(
            "A fleet with a fixed_effort must have an effort_response of 0, and no latent_share."
        )


def _check_areas(custom: Mapping[str, Any]) -> None:
    for name, axis in (("movement", 3), ("movement_season", 3), ("unfished_distribution", 2)):
        if name in custom:
            WHOLE.check(f"The sum over areas of {custom_label(name)}", custom[name].sum(axis))
    if "movement" not in custom:
        for name in custom.keys() & {"area_sizes", "unfished_distribution"}:
            raise InputError(f"{custom_label(name)} is read only with {custom_label('movement')}.")
