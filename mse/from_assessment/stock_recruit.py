"""The stock-recruit curve of an assessment, and the deviations from it."""

from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from mse.from_assessment.estimates import Estimates
from operating_models.sampling.maturity import first_crossing


class Curve(NamedTuple):
    """Steepness and R0, and the unfished spawners per recruit to which they refer."""

    is_ricker: bool
    steepness: Array
    unfished_recruits: Array
    spawners_per_recruit: Array

    def restated(self, phi: Array) -> "Curve":
        """The same curve, in terms of other unfished spawners per recruit."""
        _, h, r0, phi0 = self
        if self.is_ricker:
            alpha, beta = (5 * h) ** 1.25 / phi0, 1.25 * np.log(5 * h) / (r0 * phi0)
            return Curve(True, 0.2 * (alpha * phi) ** 0.8, np.log(alpha * phi) / (beta * phi), phi)
        # Alpha and beta times (1 - h), so that a steepness of 1 needs no special case.
        alpha, beta = 4 * h / phi0, (5 * h - 1) / (r0 * phi0)
        steepness = alpha * phi / (4 * (1 - h) + alpha * phi)
        return Curve(False, steepness, (alpha * phi - (1 - h)) / (beta * phi), phi)

    def recruits(self, ssb: Array) -> Array:
        """The expected recruits, by (sim, year)."""
        h, r0, phi = np.stack(self[1:])[:, :, None]
        if self.is_ricker:
            return ssb / phi * (5 * h) ** (1.25 * (1 - ssb / (r0 * phi)))
        return 4 * h * r0 * ssb / (r0 * phi * (1 - h) + (5 * h - 1) * ssb)


def spawners_per_recruit(source: Estimates, at_spawning: Array) -> Array:
    """Unfished, as a mean over about as many first years as a fish takes to mature."""
    yearly = (at_spawning * source.fecundity).sum(axis=1)
    max_age = source.numbers.shape[1] - 1
    ages = first_crossing(source.maturity[:, :, 0], 0.5, np.arange(max_age + 1))
    years = np.ceil(np.minimum(ages + 1, max_age - 1)) + 1
    return yearly.mean(axis=1, where=np.arange(yearly.shape[1]) < years[:, None])


def spawning_biomass(source: Estimates, spawning_time: Array) -> Array:
    """By (sim, year), without any missing numbers."""
    dying = spawning_time[:, None, None] * (source.natural_mortality + source.fishing_mortality)
    return np.nansum(source.numbers * np.exp(-dying) * source.fecundity, axis=1)


def first_year_deviations(source: Estimates, alive: Array, at_spawning: Array | None) -> Array:
    """Numbers over those per unfished recruit, oldest age first.

    With `at_spawning`, the plus group is treated as assessments that start it from one cohort do.
    """
    numbers, alive = source.numbers[:, :, 0], alive[:, :, 0]
    if at_spawning is None:
        return (numbers / alive)[:, ::-1]
    ratios = numbers / at_spawning[:, :, 0]
    lifetime = source.natural_mortality[:, :, 0].sum(axis=1)
    ratios[:, -1] = numbers[:, -1] * np.exp(-lifetime) / alive[:, -1] ** 2
    return ratios[:, ::-1]
