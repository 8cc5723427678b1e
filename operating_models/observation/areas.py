"""Summing the truth over the areas that a source of data covers."""

from mps.numerics.arrays import Array
from operating_models.at_age import AtAge
from operating_models.sampling.sampler import Sampler


def over_sampled_areas(truth: AtAge, source: str, values: Array) -> Array:
    """From (sim, year, area, age) to (sim, year, age)."""
    weights = Sampler(truth.past.setup, truth.past.sims).given(f"sampled_areas.{source}")
    return (values if weights is None else values * weights[:, truth.years, :, None]).sum(axis=2)


def sampled_total(truth: AtAge, source: str, series: str) -> Array:
    """A recorded series as this source sees it, by (sim, year)."""
    if f"sampled_areas.{source}" not in truth.past.setup.custom:
        return truth.series(series)
    return over_sampled_areas(truth, source, truth.parts(series)).sum(axis=2)
