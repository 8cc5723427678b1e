"""From series by (sim, year) to advice: windows, levels and rules, and reasons for giving none."""

from typing import Any

import numpy as np

from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import NoAdviceError
from mps.core.rec import Rec
from mps.numerics.arrays import TINY, Array, mean_present
from mps.numerics.smoothers import Line, fit_line
from mps.procedures.published import Pair

LEAST_EFFORT = 0.01
EFFORT_STEP = (0.85, 1.15)  # The limits on a change of effort by the target rules.
SIZE_LIMIT = ("retention_l5", "retention_full")


def require(ctx: Context, values: Array, reason: str) -> Array:
    """Pass on values by sim or by (sim, rep), and fail the simulations that have no finite one."""
    finite = np.isfinite(values)
    if np.count_nonzero(finite) < finite.size:
        ctx.fail(~finite.reshape(len(values), -1).any(axis=1), reason)
    return values


def filter_tac(tac: Array) -> Array:
    """A sample without its negative values and those over 5 standard deviations above its mean."""
    tac = np.where((tac >= 0) & (tac < np.inf), tac, np.nan)
    if tac.shape[1] == 1:
        return tac
    excess = tac - mean_present(tac)[:, None]
    variance = np.nansum(excess**2, axis=1) / ((tac >= 0).sum(axis=1) - 1)
    return np.where(excess > 5 * np.sqrt(variance)[:, None], np.nan, tac)


def tac_advice(ctx: Context, tac: Array, **other_controls: Any) -> Rec:
    """Advice from a sample of TACs, (sim, rep), once it is filtered."""
    kept = require(ctx, filter_tac(tac), "the rule gives a negative or unbounded TAC")
    return Rec(tac=kept, **other_controls)


def effort_advice(data: Data, change: Array) -> Rec:
    """Advice to multiply the previous effort by `change`."""
    return Rec(effort=np.maximum(LEAST_EFFORT, data.previous_effort * change))


def size_limit(length: Array, onset: float = 0.95) -> dict[str, Any]:
    """The controls of a minimum size: full retention at `length`, and 5% a little below it."""
    return {"retention_l5": onset * length, "retention_full": length}


def first_area_closed(data: Data) -> Array:
    """The open areas of a reserve in the first area."""
    return (np.arange(data.areas or 0) > 0).astype(float)


def ramp(depletion: Array, breakpoints: Pair | None) -> Array | float:
    """A multiplier that rises in a line from nothing to 1 between two depletions, if given."""
    return 1.0 if breakpoints is None else np.interp(depletion, breakpoints, (TINY, 1.0))


def toward_target(level: Array, floor: Array, target: Array, at_floor: float = 0.5) -> Array:
    """A multiplier that is 1 at the target and `at_floor` at the floor, and quadratic below it."""
    above = at_floor + (1 - at_floor) * (level - floor) / (target - floor)
    return np.where(level >= floor, above, at_floor * (level / floor) ** 2)


def near_last_catch(data: Data, tac: Array) -> Array:
    """The TAC held within 20% of the latest catch, where there is one."""
    if not data.catch.size:
        return tac
    latest = data.catch[:, -1:]
    return np.where(np.isnan(latest), tac, np.clip(tac, 0.8 * latest, 1.2 * latest))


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
