"""Von Bertalanffy parameters for a model that gives only lengths at age."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.core.errors import InputError, warn
from mps.numerics.arrays import Array
from mps.numerics.brent import minimise_each
from operating_models.inputs.custom import custom_label


def fitted_growth(custom: Mapping[str, Any], historical_years: int) -> dict[str, Array]:
    """The custom parameters that a least-squares fit to each year's lengths implies, if needed."""
    if "length_at_age" not in custom or {"linf", "growth_rate", "t0"} <= custom.keys():
        return {}
    lengths = custom["length_at_age"].transpose(0, 2, 1)
    distinct, which = np.unique(lengths.reshape(-1, lengths.shape[2]), axis=0, return_inverse=True)
    with np.errstate(all="ignore"):
        fits = np.array(_fit(distinct))
    if (failed := ~(np.isfinite(fits[2]) & (fits[0] > 0))).any():
        fits[:, failed] = _through_ends(distinct[failed])
    linf, rate, t0 = (fit[which].reshape(lengths.shape[:2]) for fit in fits)
    linf, rate, now = linf.round(3), rate.round(3), historical_years - 1
    return {
        "linf_by_year": custom.get("linf_by_year", linf),
        "growth_rate_by_year": custom.get("growth_rate_by_year", rate),
        "linf": linf[:, now],
        "growth_rate": rate[:, now],
        "t0": t0.mean(axis=1),
    }


def _through_ends(lengths: Array) -> tuple[Array, Array, Array]:
    """For lengths that do not rise: a curve from the first towards the longest, with t0 = -1."""
    problem = f"No growth curve fits {custom_label('length_at_age')}"
    remedy = "give linf, growth_rate and t0 as custom parameters too."
    if not (linf := lengths.max(axis=1)).all():
        raise InputError(f"{problem}; {remedy}")
    message = f"{problem} in some years, so Linf is the longest length there. To choose, {remedy}"
    warn(message)
    return linf, -np.log1p(-np.clip(lengths[:, 0] / linf, 0.01, 0.99)), np.full(len(linf), -1.0)


def _fit(lengths: Array) -> tuple[Array, Array, Array]:
    """For a given K, length is a straight line in exp(-K age), so only K needs a search."""
    ages = np.arange(lengths.shape[1])
    centred = lengths - lengths.mean(axis=1, keepdims=True)

    def line(log_rate: Array) -> tuple[Array, Array, Array]:
        decay = np.exp(-np.exp(log_rate)[:, None] * ages)
        spread = decay - decay.mean(axis=1, keepdims=True)
        slope = (spread * centred).sum(axis=1) / np.square(spread).sum(axis=1)
        error = np.square(centred - slope[:, None] * spread).sum(axis=1)
        return lengths.mean(axis=1) - slope * decay.mean(axis=1), slope, error

    lower, upper = np.full(len(lengths), np.log(1e-3)), np.full(len(lengths), np.log(10))
    log_rate, _ = minimise_each(lambda log_rate, _: line(log_rate)[2], lower, upper, 1e-8)
    linf, slope, _ = line(log_rate)
    return linf, np.exp(log_rate), np.log(-slope / linf) / np.exp(log_rate)
