"""Windows, levels and trends of a series that is (sim, year), with a reason where it has none."""

import numpy as np

from mps.core.calls import NoAdviceError
from mps.core.context import Context
from mps.core.data import Data
from mps.numerics.arrays import Array, mean_present
from mps.numerics.smoothers import Line, fit_line
from mps.procedures.steps.advice import require, toward_target


def history(data: Data, series: Array) -> Array:
    """The series up to the last historical year, or as near to it as a data lag allows."""
    return series[:, : len(data.year) - years_since_history(data)]


def last(series: Array, years: int) -> Array:
    """The latest years of the series."""
    if series.shape[1] < years:
        raise NoAdviceError(f"needs {years} years of data, and has {series.shape[1]}")
    return series[:, series.shape[1] - years :]


def years_since_history(data: Data) -> int:
    """How far the data run past the last historical year: 0 at the first advice."""
    end = data.last_historical_year
    if end is None or not data.year[0] <= end <= data.year[-1]:
        raise NoAdviceError(f"the last historical year, {end}, is not in year")
    return int(data.year[-1]) - end


def in_step(*series: Array) -> list[Array]:
    """Series that start together, cut at the last year that all of them reach."""
    years = min(each.shape[1] for each in series)
    return [each[:, :years] for each in series]


def by_year(data: Data, field: str) -> Array:
    """A field that may start late, such as a composition, from the first year to its own last."""
    return data.padded(field)[:, : max(0, len(data.year) - data.lags.get(field, 0))]


def recent_level(data: Data, ctx: Context, field: str, years: int, gaps: bool = True) -> Array:
    """The mean of the latest years of a series. Without `gaps`, every year must be there."""
    window = last(getattr(data, field), years)
    level = _level(ctx, window, field, f"the last {years} years", gaps)
    ctx.note(**{f"recent_{field}": level, "recent_years": years})
    return level


def historical_level(data: Data, ctx: Context, field: str, years: int, gaps: bool = True) -> Array:
    """The mean of the last historical years of a series, which must be above zero."""
    window = last(history(data, getattr(data, field)), years)
    level = _level(ctx, window, field, f"the last {years} historical years", gaps)
    ctx.fail(level <= 0, f"{field} is zero in the last {years} historical years")
    ctx.note(**{f"historical_{field}": level})
    return level


def index_trend(
    data: Data, ctx: Context, years: int, logarithm: bool = True, with_error: bool = True
) -> Line:
    """The line through the latest years of the index, or of its logarithm, numbered from 0."""
    window, positions = last(data.index, years), np.arange(years)
    if logarithm:
        ctx.fail((window <= 0).any(axis=1), f"index is zero in one of the last {years} years")
    line = fit_line(positions, np.log(window) if logarithm else window)
    fitted = line.at(positions)
    ctx.note(fitted_index=np.exp(fitted) if logarithm else fitted)
    require(
        ctx,
        line.slope_se if with_error and ctx.reps > 1 else line.slope,
        f"index has too few values in the last {years} years for a trend",
    )
    return line


def target_change(
    data: Data, ctx: Context, field: str, years: int, multiplier: float, gaps: bool = True
) -> Array:
    """The multiplier of catch or effort, for a target that is a multiple of the past level."""
    level = recent_level(data, ctx, field, years, gaps)
    past = historical_level(data, ctx, field, 2 * years, gaps)
    floor, target = {"index": 0.8, "mean_length": 0.9}[field] * past, multiplier * past
    ctx.note(**{f"floor_{field}": floor, f"target_{field}": target})
    return toward_target(level, floor, target)


def _level(ctx: Context, window: Array, field: str, when: str, gaps: bool) -> Array:
    level = mean_present(window) if gaps else window.mean(axis=1)
    return require(ctx, level, f"{field} has {'no value' if gaps else 'a gap'} in {when}")
