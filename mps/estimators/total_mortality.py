"""Total mortality, from the decline of numbers with age or from the mean length of the catch."""

import math
from typing import Any, NamedTuple

import numpy as np

from mps.core.arguments import as_rows, broadcast
from mps.numerics.arrays import Array, dense
from mps.numerics.compiling import in_place_kernel, step
from mps.numerics.simplex import Simplex, advance_simplex, empty_simplex, start_simplex
from mps.numerics.smoothers import fit_line

_LENGTH, _WEIGHT, _CUTOFF, _FITTED = range(4)


class CatchCurve(NamedTuple):
    """Total mortality, its standard error, and the fitted numbers at the ages that were used."""

    z: Array
    se: Array
    fitted: Array


@np.errstate(all="ignore")
def catch_curve(counts: Any, *, corrected: bool = False) -> CatchCurve:
    """Total mortality Z, as minus the slope of ln(count) on age. Age is the last axis of `counts`.

    The fit runs from the fullest age, or the fourth oldest if that is younger, and leaves out
    empty ages. Z is NaN with fewer than two ages, and has no error with two.

    As in DLMtool, the fit is unweighted and includes the oldest age. `corrected=True` leaves that
    plus group out, and weights each age by its count.

    Args:
        counts: numbers at age in the catch.
        corrected: whether to depart from DLMtool, as above.

    Example:
        >>> catch_curve([50, 400, 200, 100, 50]).z.round(3).item()
        0.693
    """
    rows, shape = as_rows(counts, "counts", "age")
    ages = np.arange(rows.shape[1])
    oldest = ages[-1] - corrected
    fullest = np.where((rows > 0) & (ages <= oldest), rows, 0.0).argmax(axis=1)
    used = (ages >= np.minimum(fullest, oldest - 3)[:, None]) & (ages <= oldest) & (rows > 0)
    line = fit_line(ages, np.where(used, np.log(rows), np.nan), rows if corrected else 1.0)
    se = np.where(line.points == 2, 0.0, line.slope_se)
    fitted = np.where(used, np.exp(line.at(ages)), np.nan)
    return CatchCurve(-line.slope.reshape(shape), se.reshape(shape), fitted.reshape(*shape, -1))


class TwoPeriodFit(NamedTuple):
    """Total mortality before and after the change, its time in years from 1, and fitted lengths."""

    z_before: Array
    z_after: Array
    change: Array
    fitted: Array


@np.errstate(all="ignore")
def equilibrium_z(mean_length: Any, *, cutoff: Any, linf: Any, growth_rate: Any) -> Array:
    """Beverton and Holt's Z = K (Linf - mean length) / (mean length - cut-off); NaN if negative.

    Arguments broadcast together.

    Args:
        mean_length: that of the fish from the cut-off up.
        cutoff: the length from which fish are fully selected.
        linf: the von Bertalanffy asymptotic length.
        growth_rate: the von Bertalanffy K.

    Example:
        >>> equilibrium_z(50, cutoff=40, linf=80, growth_rate=0.2).item()
        0.6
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

    Args:
        mean_length: that of the fish from the cut-off up, by year.
        cutoff: the length from which fish are fully selected.
        sample_size: the weight of each year in the likelihood.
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
    found = np.empty((math.prod(shape), 3))
    by_row = dense(np.stack(constants, axis=-1).reshape(-1, 3))
    _fit_each(series.reshape(-1, 4, years), by_row, empty_simplex(3), found)
    return TwoPeriodFit(*found.T.reshape(3, *shape), series[..., _FITTED, :])  # type: ignore[call-arg]


def usable_years(mean_length: Array, sample_size: Array, cutoff: Array) -> Array:
    """Which years enter the two-period fit."""
    return (mean_length > 0) & (sample_size > 0) & (cutoff >= 0)


@in_place_kernel
def _fit_each(series: Array, constants: Array, search: Simplex, found: Array) -> None:
    point = search.trial
    for row in range(len(series)):
        point[0] = point[1] = constants[row, 2]
        point[2] = (series.shape[2] + 1) // 2
        start_simplex(search)
        while advance_simplex(search, _misfit(point, series[row], constants[row])):
            pass
        _misfit(point, series[row], constants[row])
        for axis in range(3):
            found[row, axis] = point[axis]


@step
def _misfit(point: Array, series: Array, constants: Array) -> float:
    """The negative log-likelihood of (Z before, Z after, time of change). Fills in the fit."""
    before, after, change = point[0], point[1], point[2]
    linf, rate = constants[0], constants[1]
    # Of the fish above the cut-off, the share of the numbers and of the growth still to come
    # that is left from before the change.
    first = max(1.0, np.floor(change) + 1.0)
    numbers = math.exp(-after * (first - change))
    growth = math.exp(-(after + rate) * (first - change))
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
    return 0.5 * count * (1.0 + math.log(squares / count))
