"""A metric's score in every simulation, and the pooling of scores into one number for each MP."""

import copy
import functools
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from performance.results import Array, mean_present, median_present, mp_names, ratio, tidy
from performance.scenarios import Combination, combined, scenarios_of

if TYPE_CHECKING:
    from performance.contract import Metric


class Scores:
    """One metric evaluated on one result.

    Attributes:
        arrays: for each scenario, (mp, sim, year) if the worst year is sought, else (mp, sim, 1).
            A simulation that a scenario lacks is NaN.
    """

    def __init__(self, metric: "Metric", result: xr.Dataset, how: Combination = "weighted") -> None:
        self.metric, self.result, self.how = metric, tidy(result), how
        self.probability = metric.probability
        parts = scenarios_of(self.result)
        if len(parts) == 1 and "scenario" not in self.result.dims:
            self.result = parts[0].result
        self.weights = [part.weight for part in parts]
        self._own = [self._scored(metric.statistic(part.result)) for part in parts]
        self._sims = [part.result["sim"].values for part in parts]
        self.index = pd.Index(mp_names(self.result), name="mp")

    @functools.cached_property
    def arrays(self) -> list[Array]:
        sims = self.result["sim"].values
        arrays = []
        for own, own_sims in zip(self._own, self._sims, strict=True):
            arrays.append(np.full((len(own), len(sims), own.shape[2]), np.nan))
            arrays[-1][:, np.isin(sims, own_sims)] = own
        return arrays

    @functools.cached_property
    def values(self) -> pd.Series:
        """The metric's value for each MP."""
        is_median = self.metric.pooling == "median"
        pooled = [
            median_present(each[..., 0]) if is_median else self._worst(mean_present(each, axis=1))
            for each in self._own
        ]
        return pd.Series(self._combined(pooled), self.index, name=self.metric.name)

    @functools.cached_property
    def counts(self) -> Array:
        """For each MP, the simulations that have a score; in a sweep, the fewest that count."""
        counted = zip(self._own, self.weights, strict=True)
        own = [each for each, weight in counted if weight or self.how == "worst"]
        return np.min([(~np.isnan(each)).any(axis=2).sum(axis=1) for each in own], axis=0)

    @property
    def is_extreme(self) -> bool:
        """Whether the value is the worst of several years or scenarios."""
        return self.metric.pooling == "worst_year" or (self.how == "worst" and len(self._own) > 1)

    def resampled(self, counts: Array) -> Array:
        """The values, (mp, sample), with each simulation counted as often as (sample, sim) says."""
        pool = _counted_median if self.metric.pooling == "median" else _counted_mean
        return self._combined(
            [np.stack([self._worst(pool(mp, counts)) for mp in each]) for each in self.arrays]
        )

    def with_gaps_as_zero(self) -> "Scores":
        """A copy in which a simulation without a finite score has scored 0."""
        filled = copy.copy(self)
        for cached in ("arrays", "values", "counts"):
            vars(filled).pop(cached, None)
        filled._own = [np.nan_to_num(each, posinf=0, neginf=0) for each in self._own]
        return filled

    def by_simulation(self) -> xr.DataArray:
        scores = np.stack([mean_present(each) for each in self.arrays])
        dims = [dim for dim in ("scenario", "mp", "sim") if dim in self.result.dims]
        coords = {dim: self.result[dim].values for dim in dims}
        values = scores if "scenario" in dims else scores[0]
        return xr.DataArray(values, coords, dims, self.metric.name)

    def _scored(self, statistic: xr.DataArray) -> Array:
        self.probability |= statistic.attrs.get("probability", False)
        scores = np.atleast_3d(scored(self.metric, statistic))
        if self.metric.pooling == "worst_year":
            return scores
        if self.metric.pooling == "ever":
            return np.fmax.reduce(scores, axis=-1, keepdims=True)
        over_years = median_present if self.metric.pooling == "median" else mean_present
        return over_years(scores)[..., None]

    def _worst(self, by_year: Array) -> Array:
        return (np.fmin if self.metric.higher_is_better else np.fmax).reduce(by_year, axis=-1)

    def _combined(self, values: list[Array]) -> Array:
        pooled = combined(values, self.weights, self.how, self.metric.higher_is_better)
        # Weights that sum to 1 only within rounding must not lift a probability above it.
        return np.minimum(pooled, 1) if self.probability else pooled


def scored(metric: "Metric", statistic: xr.DataArray) -> Array:
    """The statistic, or for a metric with a threshold 1 and 0, with NaN where there is none."""
    values = np.asarray(statistic.values, dtype=float)
    if metric.threshold is None:
        return values
    passed = values > metric.threshold if metric.side == "above" else values < metric.threshold
    return np.where(np.isnan(values), np.nan, passed)


def _counted_mean(scores: Array, counts: Array) -> Array:
    present = ~np.isnan(scores)
    with np.errstate(invalid="ignore"):
        return ratio(counts @ np.where(present, scores, 0), counts @ present.astype(float))


def _counted_median(scores: Array, counts: Array) -> Array:
    order = np.argsort(scores[:, 0])[: np.count_nonzero(~np.isnan(scores))]
    if not order.size:
        return np.full((len(counts), 1), np.nan)
    running = counts[:, order].cumsum(axis=1)
    half = running[:, -1:] / 2
    lower, upper = (running >= half).argmax(axis=1), (running > half).argmax(axis=1)
    return np.where(half > 0, (scores[order[lower]] + scores[order[upper]]) / 2, np.nan)
