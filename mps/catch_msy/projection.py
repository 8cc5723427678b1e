"""`dlproj`: the accepted runs of catch-MSY, carried forward under stated catches."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mps.biology.production import schaefer
from mps.catch_msy.results import PUBLISHED_DECIMALS, accepted_runs, described, padded, statistics
from mps.catch_msy.settings import given_arguments
from mps.core.circumstances import caution
from mps.core.errors import InputError
from mps.core.fields import as_floats
from mps.core.procedure import whole_number
from mps.core.user_warnings import warn
from mps.numerics.arrays import Array

if TYPE_CHECKING:
    import xarray as xr

_ALIASES = {"dlobj": "draws", "projyears": "years", "projcatch": "catch", "projtype": "projtype"}


def dlproj(
    draws: "xr.Dataset | None" = None,
    years: int | None = None,
    catch: Any = None,
    **published: Any,
) -> "xr.Dataset":
    """Project each accepted run of `catchmsy` from its last biomass, without process error.

    B[t+1] = max(0, B[t] + r B[t] (1 - B[t]/k) - catch[t]).

    Args:
        draws (dlobj): the result of `catchmsy`.
        years (projyears): how many years of catch to take.
        catch (projcatch): one catch for all years, one for each, or the "mean" (the default) or
            "median" of MSY, rounded as in `catchmsy_tables`. `projtype` 0, 1 and 2 also choose
            the median, the mean and `projcatch`.

    Returns:
        biomass by `draw` and `year`, with the catch by year and each run's k, r and bmsy.
    """
    import xarray as xr

    named = {"draws": draws, "years": years, "catch": catch}
    given = given_arguments("dlproj", named, published, _ALIASES)
    kept = accepted_runs(given.get("draws"))
    if not kept.sizes["draw"]:
        raise InputError("No run of catchmsy was accepted, so there is nothing to project.")
    years = whole_number(given.get("years"), "The number of years to project")
    catches = _catches(_chosen_catch(given), years, kept["msy"].values)
    unit = kept.attrs["catch_unit"]
    variables = {
        "biomass": described("biomass", ("draw", "year"), _projected(kept, catches), unit),
        "catch": described("catch", ("year",), padded(catches), unit),
        **kept[["k", "r", "bmsy"]].data_vars,
    }
    coordinates = {"year": kept["year"].values[-1] + np.arange(years + 1)}
    return xr.Dataset(variables, coordinates, kept.attrs | {"method": "dlproj"})


def _projected(kept: "xr.Dataset", catches: Array) -> Array:
    r, k = kept["r"].values, kept["k"].values
    biomass = [kept["biomass"].values[:, -1]]
    for catch in catches:
        growth = np.maximum(0.0, schaefer(biomass[-1], r, k))
        biomass.append(np.maximum(0.0, biomass[-1] + growth - catch))
    return np.column_stack(biomass)


def _chosen_catch(given: Mapping[str, Any]) -> Any:
    kind = given.get("projtype")
    if kind is None:
        return given.get("catch", "mean")
    if kind not in (0, 1, 2):
        raise InputError(f"projtype is {kind!r}; use 0 (median MSY), 1 (mean) or 2 (projcatch).")
    if kind == 2 and "catch" not in given:
        raise InputError("projtype 2 needs projcatch: one catch, or one for each year.")
    is_idle = kind != 2 and not np.array_equal(given.get("catch", 0), 0)
    caution(is_idle, f"catch (projcatch) has no effect, since projtype is {kind}")
    return given["catch"] if kind == 2 else "mean" if kind else "median"


def _catches(catch: Any, years: int, msy: Array) -> Array:
    if isinstance(catch, str):
        return np.full(years, _rounded_msy(catch, msy))
    catches = as_floats(catch, "The projected catch").ravel()
    if catches.size != 1 and catches.size < years:
        raise InputError(f"The projected catch has {catches.size} values; give 1 or {years}.")
    caution(catches.size > years, f"Only the first {years} projected catches are used")
    catches = np.resize(catches, years)
    if not ((catches >= 0) & (catches < np.inf)).all():
        raise InputError(f"The projected catch is {catch!r:.60}; it must be finite and at least 0.")
    return catches


def _rounded_msy(statistic: str, msy: Array) -> float:
    if statistic not in ("mean", "median"):
        raise InputError(f"The projected catch is {statistic!r}; give mean, median or numbers.")
    exact = float(statistics(msy)[statistic])
    rounded = round(exact, PUBLISHED_DECIMALS[statistic])
    if abs(rounded - exact) > 1e-3 * exact:
        warn(
            f"The {statistic} MSY, {exact:.4g}, is rounded to {rounded:g}, as in fishmethods. "
            "Give the catch as a number, or use smaller units."
        )
    return rounded
