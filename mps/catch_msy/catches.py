"""The catch series, and the error with which it is resampled."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.catch_msy.distributions import Distribution
from mps.catch_msy.priors import LEAST_SHARE, by_year, distribution_name, entries
from mps.core.circumstances import caution
from mps.core.errors import InputError, InputWarning
from mps.core.fields import as_floats
from mps.numerics.arrays import Array
from mps.numerics.lognormal import log_sd

_ERROR_DEFAULTS = {"dist": "none", "low": 0.0, "up": math.inf, "unit": "MT"}


@dataclass(frozen=True)
class Catches:
    """Catch by year. `error` is its distribution in each year, if it is resampled."""

    year: Array
    catch: Array
    unit: str
    error: Distribution | None

    def resampled(self, share: Array) -> Array:
        """Series by (draw, year), from uniform draws of that shape."""
        assert self.error is not None
        values = self.error.quantile(share)
        if self.error.dist != "unif":
            values = np.where(_is_uncertain(self.error, self.catch), values, self.catch)
        return np.where((values > 0) & (values < np.inf), values, 0.0)


def checked_catches(year: Any, catch: Any, cv: Any, error: Any) -> Catches:
    """The series and its error from what a user gave, or an error that says what is wrong."""
    years, catches = _checked_series(year, catch)
    if not isinstance(error, Mapping):
        error = {"dist": "none" if error is None else error}
    given = entries(error, "catch_error", _ERROR_DEFAULTS)
    dist = distribution_name(given["dist"], "catch_error", ("none", "unif", "norm", "lnorm"))
    unit = str(error.get("unit") or "")
    if cv is not None and dist in ("none", "unif"):
        message = 'catch_cv is used only if catch_error (catargs) is "norm" or "lnorm".'
        warnings.warn(message, InputWarning, stacklevel=4)
    if dist == "none":
        for key in ("low", "up"):
            is_set = given[key] is not None and np.any(given[key] != _ERROR_DEFAULTS[key])
            caution(is_set, f"The {key} of catch_error has no effect, since its dist is 'none'")
        return Catches(years, catches, unit, None)
    low = by_year(given["low"], "The low of catch_error", len(years))
    up = math.inf if given["up"] is None else given["up"]
    up = by_year(up, "The up of catch_error", len(years))
    _refuse(low > up, years, "The low of catch_error is above its up")
    if dist == "unif":
        _refuse(~np.isfinite(up - low), years, "A unif catch_error lacks a finite low or up")
        return Catches(years, catches, unit, Distribution(dist, low, up))
    return Catches(years, catches, unit, _shaped_error(dist, low, up, years, catches, cv))


def _checked_series(year: Any, catch: Any) -> tuple[Array, Array]:
    years, catches = as_floats(year, "year"), as_floats(catch, "catch")
    if catches.ndim == 2 and len(catches) == 1:  # The catch of a `Data` with one simulation.
        catches = catches[0]
    if catches.ndim != 1 or not catches.size:
        raise InputError(f"catch must be a series with a value for each year, not {catch!r:.60}.")
    if year is None:
        raise InputError("catchmsy needs year, with a label for each catch.")
    if years.shape != catches.shape:
        raise InputError(f"year has {years.size} values, but catch has {catches.size}.")
    if not np.isfinite(years).all() or (np.diff(years) <= 0).any():
        raise InputError(f"year must be numbers that rise, not {years.tolist()!s:.80}.")
    years = years if (years % 1).any() else years.astype(np.int64)
    _refuse(np.isnan(catches), years, "catch is missing", "catch-MSY needs every year's")
    _refuse((catches < 0) | np.isinf(catches), years, "catch is negative or infinite")
    if not catches.any():
        raise InputError("catch is zero in every year, so it says nothing about MSY.")
    return years, catches


def _shaped_error(
    dist: str, low: Array, up: Array, years: Array, catch: Array, cv: Any
) -> Distribution:
    if cv is None:
        raise InputError(f"A {dist} catch_error needs catch_cv (catchCV): one CV, or one a year.")
    cv = by_year(np.squeeze(as_floats(cv, "catch_cv")), "catch_cv", len(years))
    _refuse((cv < 0) | np.isinf(cv), years, "catch_cv is negative or infinite")
    if dist == "norm":
        error = Distribution(dist, low, up, catch, catch * cv)
    else:
        with np.errstate(divide="ignore"):
            error = Distribution(dist, np.maximum(low, 0), up, np.log(catch), log_sd(cv))
    excluded = _is_uncertain(error, catch) & (low < up) & ~(error.share_kept() >= LEAST_SHARE)
    _refuse(excluded, years, "The catch is far outside the low and up of catch_error")
    return error


def _is_uncertain(error: Distribution, catch: Array) -> Array:
    return (error.sd > 0) & (catch > 0)


def _refuse(wrong: Array, years: Array, fault: str, remedy: str = "") -> None:
    if wrong.any():
        listed = ", ".join(map(str, years[wrong][:5])) + (", ..." if wrong.sum() > 5 else "")
        raise InputError(f"{fault} in {listed}{'; ' if remedy else ''}{remedy}.")
