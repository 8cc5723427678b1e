"""Total mortality from the mean length of the fish above a cut-off."""

import math
from typing import Any, NamedTuple

import numpy as np

from mps.estimators.inputs import as_rows, broadcast
from mps.numerics.arrays import Array, dense
from mps.numerics.compiling import in_place_kernel, step
from mps.numerics.simplex import extremes, halve, keep_if_better, through_centroid

_TOLERANCE = 2.0**-26
_NOT_FINITE = 1e35
_MOST_MOVES = 5000
_LENGTH, _WEIGHT, _CUTOFF, _FITTED = range(4)


class TwoPeriodFit(NamedTuple):
    """Total mortality before and after the change, its time in years from 1, and fitted lengths."""

    z_before: Array
    z_after: Array
    change: Array
    fitted: Array


@np.errstate(all="ignore")
def equilibrium_z(mean_length: Any, *, cutoff: Any, linf: Any, growth_rate: Any) -> Array:
    """Beverton and Holt's Z = K (Linf - mean length) / (mean length - cut-off); NaN if negative.

    `mean_length` is that of the fish from the cut-off up. Arguments broadcast together.
    """
    mean_length, cutoff, linf, growth_rate = broadcast(
        mean_length=mean_length, cutoff=cutoff, linf=linf, growth_rate=growth_rate
    )
    z = growth_rate * (linf - mean_length) / (mean_length - cutoff)
    return np.where((z >= 0) & (z < np.inf), z, np.nan)


def two_period_z(
    mean_length: Any,
    *,
    cutoff: Any,
    linf: Any,
    growth_rate: Any,
    sample_size: Any = 1.0,
    start: Any = 0.2,
) -> TwoPeriodFit:
    """Gedamke and Hoenig's estimator of a total mortality that changed once.

    Year is the last axis of `mean_length`, and of `cutoff` and `sample_size` if they vary. The
    other arguments have one value for each series. Years without a length or a sample are left
    out. The likelihood has several minima: this is the one that Nelder and Mead's search reaches
    from Z = `start` in both periods.
    """
    by_year = broadcast(mean_length=mean_length, sample_size=sample_size, cutoff=cutoff)
    shape = as_rows(by_year[0], "mean_length", "year")[1]
    *constants, _ = broadcast(
        linf=linf, growth_rate=growth_rate, start=start, mean_length=np.empty(shape)
    )
    shape, years = constants[0].shape, by_year[0].shape[-1]
    series = np.full((*shape, 4, years), np.nan)
    series[..., _LENGTH, :], series[..., _CUTOFF, :] = by_year[0], by_year[2]
    series[..., _WEIGHT, :] = np.where(usable_years(*by_year), by_year[1], 0.0)
    found = np.full((math.prod(shape), 3), np.nan)
    _fit_each(
        series.reshape(-1, 4, years),
        dense(np.stack(constants, axis=-1).reshape(-1, 3)),
        np.empty((6, 4)),
        found,
    )
    return TwoPeriodFit(*found.T.reshape(3, *shape), series[..., _FITTED, :])  # type: ignore[call-arg]


def usable_years(mean_length: Array, sample_size: Array, cutoff: Array) -> Array:
    """Which years enter the two-period fit."""
    return (mean_length > 0) & (sample_size > 0) & (cutoff >= 0)


@in_place_kernel
def _fit_each(series: Array, constants: Array, work: Array, found: Array) -> None:
    simplex = work[:4]
    for row in range(len(series)):
        start, middle = constants[row, 2], float((series.shape[2] + 1) // 2)
        stride = 0.1 * max(abs(start), middle)
        for vertex in range(4):
            for axis in range(3):
                offset = stride if axis == vertex - 1 else 0.0
                simplex[vertex, axis] = offset + (middle if axis == 2 else start)
            _evaluate(simplex[vertex], series[row], constants[row])
        if simplex[0, 3] < _NOT_FINITE:
            best = _search(simplex, work[4], work[5], 3 * stride, series[row], constants[row])
            _evaluate(simplex[best], series[row], constants[row])
            for axis in range(3):
                found[row, axis] = simplex[best, axis]


@step
def _search(
    simplex: Array, mirror: Array, trial: Array, size: float, series: Array, constants: Array
) -> int:
    """Run Nelder and Mead's search, and give the best vertex."""
    enough = _TOLERANCE * (abs(simplex[0, 3]) + _TOLERANCE)
    best: Any = np.intp(0)  # A plain 0 would have numba compile `extremes` twice.
    for _ in range(_MOST_MOVES):
        best, worst = extremes(simplex, best)
        if simplex[worst, 3] <= simplex[best, 3] + enough:
            break
        through_centroid(simplex, worst, -1.0, mirror)
        _evaluate(mirror, series, constants)
        further = mirror[3] < simplex[best, 3]
        improved = keep_if_better(simplex, worst, mirror)
        through_centroid(simplex, worst, 2.0 if further else 0.5, trial)
        _evaluate(trial, series, constants)
        if not keep_if_better(simplex, worst, trial) and not improved:
            earlier, size = size, halve(simplex, best)
            if size >= earlier:
                break
            for vertex in range(4):
                _evaluate(simplex[vertex], series, constants)
    return best


@step
def _evaluate(point: Array, series: Array, constants: Array) -> None:
    """Put the negative log-likelihood of (Z before, Z after, time of change) in `point[3]`."""
    before, after, change = point[0], point[1], point[2]
    linf, rate = constants[0], constants[1]
    # Of the fish above the cut-off, the share of the numbers and of the growth still to come
    # that is left from before the change.
    first = max(1.0, np.floor(change) + 1.0)
    numbers, growth = (
        math.exp(-after * (first - change)),
        math.exp(-(after + rate) * (first - change)),
    )
    survival, slowing = math.exp(-after), math.exp(-after - rate)
    life, span = 1.0 / after, 1.0 / (after + rate)
    extra_life, extra_span = 1.0 / before - life, 1.0 / (before + rate) - span
    ungrown = before / (before + rate)
    squares, count = 0.0, 0
    for year in range(series.shape[1]):
        if year + 1 >= first:
            ungrown = (span + growth * extra_span) / (life + numbers * extra_life)
            numbers, growth = numbers * survival, growth * slowing
        series[_FITTED, year] = linf - (linf - series[_CUTOFF, year]) * ungrown
        if series[_WEIGHT, year] > 0:
            squares += series[_WEIGHT, year] * (series[_LENGTH, year] - series[_FITTED, year]) ** 2
            count += 1
    value = 0.5 * count * (1.0 + math.log(squares / count))
    point[3] = value if math.isfinite(value) else _NOT_FINITE
