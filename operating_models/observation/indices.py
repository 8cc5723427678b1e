"""`Index`: how any index follows the stock, and how a simulated one carries on from a real one."""

from typing import NamedTuple

import numpy as np

from mps.biology.recruitment import autocorrelated, lag_one_correlation
from mps.numerics.arrays import Array, mean_present


class Index(NamedTuple):
    """Scale x amount ^ exponent x error, by (sim, year); or by (sim, index, year) for several.

    Attributes:
        past: the amount that it follows, over the history.
        errors: its factors, for all years.
    """

    past: Array
    exponent: Array
    errors: Array
    scale: Array | float = 1.0

    def of(self, amount: Array, years: slice) -> Array:
        """What is observed of an amount in some years."""
        return self.scale * (power(amount, self.exponent) * self.errors[..., years])

    def historical(self) -> Array:
        """The same over the history."""
        return self.of(self.past, slice(self.past.shape[-1]))

    def averaging_one(self, lag: int) -> "Index":
        """Scaled to a mean of 1 over the history that is first seen."""
        seen = self.historical()[:, : self.past.shape[1] - lag]
        return self._replace(scale=self.scale / mean_present(seen)[:, None])

    def joined_to(self, real: Array) -> "Index":
        """Scaled to a real index in the last historical year that both have."""
        ratio = real[..., : self.past.shape[-1]] / self.historical()
        return self._replace(scale=self.scale * latest(ratio, np.isfinite(ratio) & (ratio > 0)))

    def at(self, biomass: Array, past_biomass: Array) -> Array:
        """Its value without error at a biomass by (sim,), of which it sees its historical share."""
        share = self.past.copy().sum(axis=1) / past_biomass.copy().sum(axis=1)
        return (self.scale * power((share * biomass)[:, None], self.exponent))[:, 0]


def power(values: Array, exponent: Array) -> Array:
    """Each series to its own power. `**` treats a lone exponent apart, which moves last bits."""
    return np.exp(exponent[..., None] * np.log(values))


def latest(values: Array, usable: Array) -> Array:
    """The last usable value of each series, or else its first, on an axis of length one."""
    years = np.where(usable, np.arange(values.shape[-1]), 0)
    return np.take_along_axis(values, years.max(axis=-1, keepdims=True), -1)


def residuals_of(real: Array, true: Array) -> Array:
    """Log ratios by (sim, year), once both have the same mean; NaN where `real` has no value."""
    real, scale = np.broadcast_to(real, true.shape), np.empty((len(true), 1))
    for rows, seen in _by_gaps(real > 0):
        real_mean = real[rows].compress(seen, axis=1).mean(axis=1)
        scale[rows, 0] = real_mean / true[rows].compress(seen, axis=1).mean(axis=1)
    return np.where(real > 0, np.log(real / (scale * true)), np.nan)


def continued(
    residuals: Array, normal: Array, sd: Array, correlation: Array, *, mean_one: bool
) -> Array:
    """An index's errors for all years: its residuals, and then draws that go on from the last."""
    last = latest(residuals, ~np.isnan(residuals))[:, 0]
    future = autocorrelated(normal, sd, correlation, last, mean_one=mean_one)
    return np.exp(np.hstack([residuals, future]))


def unbroken_runs(seen: Array) -> list[Array]:
    """The positions of each stretch of two or more years that were seen."""
    stretches = np.split(np.arange(len(seen)), np.flatnonzero(np.diff(seen)) + 1)
    return [run for run in stretches if seen[run[0]] and len(run) > 1]


def residual_pattern(residuals: Array) -> tuple[Array, Array]:
    """By (sim,): the sd, which is NaN from one year, and the autocorrelation, at least 0."""
    sd, correlation = np.full(len(residuals), np.nan), np.zeros(len(residuals))
    for rows, seen in _by_gaps(~np.isnan(residuals)):
        own, runs = residuals[rows], unbroken_runs(seen)
        if seen.sum() > 1:
            sd[rows] = own.compress(seen, axis=1).std(axis=1, ddof=1)
        terms = (len(run) * np.nan_to_num(lag_one_correlation(own.take(run, 1))) for run in runs)
        correlation[rows] = sum(terms, np.zeros(1)) / max(sum(map(len, runs)), 1)
    return sd, np.maximum(correlation, 0.0)


def _by_gaps(seen: Array) -> list[tuple[Array, Array]]:
    """Each pattern of years seen, after the simulations that have it."""
    return [((seen == years).all(axis=1), years) for years in np.unique(seen, axis=0)]
