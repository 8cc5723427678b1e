"""The level and the trend of a series, with a reason wherever the data give none."""

import numpy as np

from mps.core.context import Context
from mps.core.data import Data
from mps.numerics.arrays import Array
from mps.numerics.smoothers import Line, fit_line
from mps.procedures.advice import require
from mps.procedures.windows import history, last, mean_present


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


def _level(ctx: Context, window: Array, field: str, when: str, gaps: bool) -> Array:
    level = mean_present(window) if gaps else window.mean(axis=1)
    return require(ctx, level, f"{field} has {'no value' if gaps else 'a gap'} in {when}")
