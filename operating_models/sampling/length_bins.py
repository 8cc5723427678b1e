"""The length bins, and the age-length key that carries selectivity from length to age."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import TINY, Array, dense
from mps.numerics.compiling import short_loop_kernel, step
from mps.numerics.exponential import fast_exp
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
