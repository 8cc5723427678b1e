"""Windows of years in a series that is (sim, year)."""

import numpy as np

from mps.core.calls import NoAdviceError
from mps.core.data import Data
from mps.numerics.arrays import Array


def history(data: Data, series: Array) -> Array:
    """The series up to the last historical year, or as near to it as a data lag allows."""
    return series[:, : len(data.year) - years_since_history(data)]


def last(series: Array, years: int) -> Array:
    """The latest years of the series."""
    if series.shape[1] < years:
        raise NoAdviceError(f"needs {years} years of data, and has {series.shape[1]}")
    return series[:, series.shape[1] - years :]


def mean_present(series: Array) -> Array:
    """The mean over years of the values that are not NaN; NaN if there is none."""
    total = series.sum(axis=-1)
    if not np.count_nonzero(np.isnan(total)):
        return total / series.shape[-1]
    present = ~np.isnan(series)
    return np.where(present, series, 0.0).sum(axis=-1) / present.sum(axis=-1)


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


def bin_midpoints(data: Data) -> Array:
    """The middle of each length bin."""
    return (data.length_bins[1:] + data.length_bins[:-1]) / 2
