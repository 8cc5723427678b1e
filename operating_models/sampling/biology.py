"""The biology of a batch: growth, maturity and natural mortality together."""

import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from operating_models.inputs.custom_table import REPORTED_WEIGHT
from operating_models.inputs.limits import NO_MORTALITY
from operating_models.sampling.growth import Growth, length_weight, sample_growth, yearly
from operating_models.sampling.maturity import Maturity, sample_maturity
from operating_models.sampling.sampler import MidrangeSampler, Sampler, either, from_first_age
from operating_models.sampling.setup import PairSetup


class Biology(NamedTuple):
    """All that does not depend on fishing or recruitment. No fish of age 0 is mature."""

    growth: Growth
    maturity: Maturity
    yearly_mortality: Array
    mortality: Array
    """By (sim, year, age), like the next."""
    fecundity: Array


class Typical(NamedTuple):
    """Values that describe the whole table of custom parameters rather than one row."""

    ages_at_maturity: Array
    length_weight: tuple[float, float]


def sample_biology(draws: Sampler) -> Biology:
    """Draw the life history and build its schedules."""
    growth = sample_growth(draws)
    maturity = sample_maturity(draws, growth)
    fecundity = either(draws.schedule("fecundity_at_age"), growth.weight * maturity.at_age)
    if draws.setup.corrected and not draws.setup.is_delayed:
        fecundity[:, :, 0] = 0.0  # It never spawns, so it must not count in any equilibrium.
    yearly_mortality, mortality = _mortality(draws, maturity.at_age)
    mortality = from_first_age(draws.setup, mortality, NO_MORTALITY)
    maturity.at_age[:, :, 0] = 0.0
    now = draws.setup.historical_years - 1
    draws.parameters["maturity_age50"] = maturity.age50[:, now]
    mortality[:, :, draws.setup.oldest + 1 :] = 1.0  # No fish reaches the ages of padding.
    return Biology(growth, maturity, yearly_mortality, mortality, fecundity)


def _mortality(draws: Sampler, mature: Array) -> tuple[Array, Array]:
    """Natural mortality by (sim, year), and by (sim, year, age)."""
    at_age = draws.schedule("mortality_at_age")
    if at_age is None:
        by_year = yearly(draws, "natural_mortality", "mortality")
        if "mortality_by_year" in draws.setup.custom:
            draws.parameters.setdefault("natural_mortality", by_year.mean(axis=1))
        return by_year, by_year[..., None].repeat(mature.shape[2], axis=2)
    now = at_age[:, draws.setup.historical_years - 1]
    at_maturity = now.take(typical(draws.setup).ages_at_maturity, axis=1)
    draws.parameters["natural_mortality"] = at_maturity.mean(axis=1)
    return (at_age * mature).sum(axis=2) / mature.sum(axis=2), at_age


_typical: weakref.WeakKeyDictionary[PairSetup, Typical] = weakref.WeakKeyDictionary()


def typical(setup: PairSetup) -> Typical:
    """Worked out once for each setup, since the table can be large."""
    if setup not in _typical:
        draws = MidrangeSampler(setup)
        with np.errstate(all="ignore"):
            growth = sample_growth(draws)
            age50 = sample_maturity(draws, growth).age50[:, setup.historical_years - 1]
            _typical[setup] = Typical(np.ceil(age50).astype(int), length_weight(growth))
    return _typical[setup]


def weight_parameters(draws: Sampler) -> Sequence[Any]:
    """The a and b of weight = a length^b, as MPs are told them."""
    custom, stock = draws.setup.custom, draws.setup.om.stock
    if "weight_at_age" not in custom:
        return float(stock.weight_scale or 0), float(stock.weight_exponent or 0)
    if custom.keys() >= {*REPORTED_WEIGHT}:
        return [draws.given(name) for name in REPORTED_WEIGHT]
    return typical(draws.setup).length_weight
