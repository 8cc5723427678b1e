"""Length bins, the age-length key, and growth for a model that gives only lengths at age."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.core.errors import InputError, warn
from mps.numerics.arrays import TINY, Array, dense
from mps.numerics.compiling import short_loop_kernel, step
from mps.numerics.exponential import fast_exp
from mps.numerics.solvers import minimise_each
from operating_models.inputs.custom import custom_label, row_of
from operating_models.inputs.stock import Stock

_NOISE_ALLOWANCE = 2.5
"""Standard deviations of yearly noise in Linf that the default bins make room for."""
_LEAST_TOP = 17
"""Bins are whole units wide. For smaller fish the unit is a tenth, or a hundredth and so on."""
_KEY_LENGTHS = 48


def length_bins(stock: Stock, custom: Mapping[str, Any]) -> Array:
    """The edges: those given, or about 34 even bins that cover the longest fish."""
    longest, _ = _longest_linf(stock, custom)
    edges = _given_edges(custom)
    if edges is None:
        edges = _default_edges(_longest_fish(stock, custom))
    elif longest > edges[-1]:
        raise InputError(
            f"The length bins end at {edges[-1]:g}; they must reach Linf, {longest:g}."
        )
    for name, value in custom.items():
        by_length = isinstance(value, np.ndarray) and row_of(name).shapes[0][1:2] == ("bin",)
        if by_length and value.shape[1] != len(edges) - 1:
            raise InputError(
                f"{custom_label(name)} has {value.shape[1]} length bins; the model has "
                f"{len(edges) - 1}. Give their edges as {custom_label('length_bins')}."
            )
    return edges


def unit_free_lengths(stock: Stock, custom: Mapping[str, Any]) -> Array:
    """Evenly spaced lengths that are the same share of the longest fish in any unit."""
    return _longest_fish(stock, custom) * (np.arange(_KEY_LENGTHS) + 0.5) / (_KEY_LENGTHS - 2)


def _default_edges(longest: float) -> Array:
    parts = 1
    while (top := math.ceil(longest * parts)) < _LEAST_TOP:
        parts *= 10
    width = math.ceil(0.03 * top)
    return width * np.arange(top // width + 2.0) / parts


def _longest_fish(stock: Stock, custom: Mapping[str, Any]) -> float:
    linf, noise = _longest_linf(stock, custom)
    reach = linf * math.exp(_NOISE_ALLOWANCE * noise)
    return reach + 2 * reach * np.max(custom.get("length_cv", stock.length_cv))


def _longest_linf(stock: Stock, custom: Mapping[str, Any]) -> tuple[float, float]:
    """The largest Linf that the inputs fix, and the log sd of the noise still to be drawn."""
    if "linf_by_year" in custom:
        return custom["linf_by_year"].max(), 0.0
    linf = custom["linf"] if "linf" in custom else np.max(stock.linf or 0)
    if (multipliers := custom.get("linf_multipliers")) is not None:
        return np.max(linf * multipliers.max(axis=1) / multipliers.mean(axis=1)), 0.0
    return np.max(linf), np.max(custom.get("linf_sd", stock.linf_sd))


def _given_edges(custom: Mapping[str, Any]) -> Array | None:
    name = "length_midpoints" if "length_midpoints" in custom else "length_bins"
    if name not in custom:
        return None
    values = np.array(custom[name])
    gaps = np.diff(values)
    if not (len(gaps) and (gaps > 0).all()):
        raise InputError(f"{custom_label(name)} must hold at least two values, and they must rise.")
    if name == "length_bins":
        return values
    if not np.allclose(gaps, gaps[0], rtol=1e-6):
        raise InputError(
            f"{custom_label(name)} must be evenly spaced; give uneven bins by their edges."
        )
    return np.append(values - gaps[0] / 2, values[-1] + gaps[0] / 2)


def curves_at_age(
    first: Array, second: Array, length: Array, length_sd: Array, midpoints: Array
) -> Array:
    """Two curves at length, averaged over each age's lengths: (2, sim, year, age).

    Each curve is (sim, year, bin), or has a single year that stands for all.
    """
    first, second = np.broadcast_arrays(first, second)
    shape = (len(length), first.shape[1], -1)  # All that share their curves are taken together.
    sizes = dense(length).reshape(shape), dense(length_sd).reshape(shape)
    at_age, work = np.zeros((2, *sizes[0].shape)), np.empty((2, sizes[0].shape[2]))
    _average(dense(first), dense(second), *sizes, midpoints, length.shape[2], at_age, work)
    return at_age.reshape(2, *length.shape)


@short_loop_kernel
def _average(
    first: Array,
    second: Array,
    length: Array,
    sd: Array,
    midpoints: Array,
    ages: int,
    at_age: Array,
    work: Array,
) -> None:
    total, precision = work[0], work[1]
    for sim in range(length.shape[0]):
        for year in range(length.shape[1]):
            means, sds = length[sim, year], sd[sim, year]
            of_first, of_second = at_age[0, sim, year], at_age[1, sim, year]
            count = ages if _repeats(means, ages) and _repeats(sds, ages) else len(means)
            for cell in range(count):
                total[cell], precision[cell] = 0.0, 1.0 / (sds[cell] if sds[cell] > TINY else TINY)
            for position in range(len(midpoints)):
                midpoint = midpoints[position]
                heights = first[sim, year, position], second[sim, year, position]
                for cell in range(count):
                    deviation = (midpoint - means[cell]) * precision[cell]
                    # With this constant it vanishes just where the normal density underflows.
                    density = fast_exp(36.0 - 0.5 * deviation * deviation)
                    total[cell] += density
                    of_first[cell] += density * heights[0]
                    of_second[cell] += density * heights[1]
            for cell in range(count):
                whole = total[cell] if total[cell] > 0.0 else 1.0
                of_first[cell], of_second[cell] = of_first[cell] / whole, of_second[cell] / whole
            for cell in range(count, len(means)):
                of_first[cell], of_second[cell] = of_first[cell - ages], of_second[cell - ages]


@step
def _repeats(values: Array, period: int) -> bool:
    cell = period
    while cell < len(values) and values[cell] == values[cell - period]:
        cell += 1
    return cell == len(values)


def fitted_growth(custom: Mapping[str, Any], historical_years: int) -> dict[str, Array]:
    """The custom parameters that a least-squares fit to each year's lengths implies, if needed."""
    if "length_at_age" not in custom or {"linf", "growth_rate", "t0"} <= custom.keys():
        return {}
    lengths = custom["length_at_age"].transpose(0, 2, 1)
    distinct, which = np.unique(lengths.reshape(-1, lengths.shape[2]), axis=0, return_inverse=True)
    with np.errstate(all="ignore"):
        fits = np.array(_least_squares(distinct))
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


def _least_squares(lengths: Array) -> tuple[Array, Array, Array]:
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
