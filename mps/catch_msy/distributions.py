"""Truncated distributions, sampled by inverting one uniform draw."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.numerics.arrays import Array

Curve = Callable[[Any], Array]

SHAPED = ("norm", "lnorm", "gamma", "beta")
"""The distributions that have a mean and a standard deviation."""


@dataclass(frozen=True)
class Distribution:
    """A distribution cut off at `low` and `up`. Each number may also be one for each year.

    `mean` and `sd` hold before the cut, and for "lnorm" are those of the logarithm.
    "none" is always `mean`.
    """

    dist: str = "unif"
    low: Any = 0.0
    up: Any = 1.0
    mean: Any = 0.0
    sd: Any = 0.0

    def quantile(self, share: Array) -> Array:
        """The values below which these shares of the truncated distribution lie."""
        if self.dist == "none":
            return np.full(share.shape, self.mean)
        if self.dist == "unif":
            return self.low + share * (self.up - self.low)
        below, inverse = self._curves()
        with np.errstate(all="ignore"):
            start = below(self.low)
            values = inverse(start + share * (below(self.up) - start))
        return np.clip(values, self.low, self.up)

    def share_kept(self) -> Array:
        """The share of a shaped distribution that lies between the bounds."""
        below, _ = self._curves()
        with np.errstate(all="ignore"):
            return below(self.up) - below(self.low)

    def _curves(self) -> tuple[Curve, Curve]:
        """The distribution function before the cut, and its inverse."""
        from scipy.special import betainc, betaincinv, gammainc, gammaincinv, ndtr, ndtri

        mean, sd = self.mean, self.sd
        if self.dist == "norm":
            return lambda x: ndtr((x - mean) / sd), lambda p: mean + sd * ndtri(p)
        if self.dist == "lnorm":
            return lambda x: ndtr((np.log(x) - mean) / sd), lambda p: np.exp(mean + sd * ndtri(p))
        if self.dist == "gamma":
            shape, scale = (mean / sd) ** 2, sd**2 / mean
            return lambda x: gammainc(shape, x / scale), lambda p: scale * gammaincinv(shape, p)
        total = mean * (1 - mean) / sd**2 - 1
        shapes = mean * total, (1 - mean) * total
        return lambda x: betainc(*shapes, min(x, 1.0)), functools.partial(betaincinv, *shapes)
