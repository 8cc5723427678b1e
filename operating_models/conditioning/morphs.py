"""What an assessment by morph, fleet, season and area has estimated.

A morph is a sex, growth pattern, settlement or platoon. Seasons, areas and years count from 0.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import Array, ratio
from operating_models.dynamics.recruitment import expected_recruitment
from operating_models.inputs.stock import CURVES


class Morph(NamedTuple):
    """Its recruits enter `lag` years after they were spawned, in this season and at this age."""

    name: str
    is_female: bool
    lag: int
    season: int
    age: int


class Catching(NamedTuple):
    """Fish, and their weight, per unit of a fleet's apical rate. They need not peak at 1."""

    caught: Array
    killed: Array
    landed: Array
    killed_weight: Array
    landed_weight: Array


class FittedRecruitment(NamedTuple):
    """The curve, the past by year of spawning, and how the future varies."""

    curve: str
    unfished_recruits: float
    unfished_ssb: float
    steepness: float
    shape: float
    ssb: Array
    recruits: Array
    is_estimated: Array
    sd: float
    autocorrelation: float
    level: float = 1.0

    def expected(self) -> Array:
        """The curve's recruits at each year's SSB."""
        curve = SimpleNamespace(
            curve=CURVES[self.curve],
            steepness=np.float64(self.steepness),
            shape=np.float64(self.shape),
            plateau=np.log(self.unfished_ssb / self.unfished_recruits),
        )
        depletion = self.ssb / self.unfished_ssb
        shares = [expected_recruitment(curve, np.zeros(1), each) for each in depletion]
        return self.unfished_recruits * np.array(shares)

    def multipliers(self) -> Array:
        """They hold deviations, bias adjustment, regimes and changing parameters at once."""
        return ratio(self.recruits, self.expected(), 1.0)


class Measure(NamedTuple):
    """What an index follows: `ssb`, `recruits`, or the `numbers` or `biomass` under a curve."""

    kind: str
    area: int
    season: int
    time: float | None
    """In years from the start of the season; None for the mean over the season."""
    curves: Array | None = None
    """The fish that it sees, by (numbers or weight, year, morph, age)."""
    fleet: str = ""
    """The fleet whose landings those are, if any."""


class FittedIndex(NamedTuple):
    """An index, with its observed and expected values and their log sd in each of `years`."""

    name: str
    measure: Measure
    years: Array
    observed: Array
    expected: Array
    log_sd: Array
    shape_gap: float


@dataclass(frozen=True, eq=False)
class MorphEstimates:
    """Schedules are by (year, season, morph, age) unless it is said otherwise. Rates are yearly."""

    years: Array
    durations: Array
    morphs: list[Morph]
    fleets: dict[str, int]
    """The area of each."""
    spawning_season: int
    spawning_time: float
    """In years from the start of that season."""
    numbers: Array
    """(year, season, area, morph, age)."""
    mortality: Array
    weight: Array
    fecundity: Array
    """(year, morph, age), like the next."""
    length: Array
    length_cv: Array
    """By morph."""
    maturity: Array
    """By age."""
    uses_lengths: bool
    movement: Array
    """After each season, by (season, morph, age reached, from, to)."""
    rates: Array
    """Apical, by (year, season, fleet)."""
    is_pope: bool
    """Whether the rates are shares taken in mid-season."""
    catching: Catching
    """(year, season, fleet, morph, age)."""
    dead_catch: Array
    """(year, season, fleet)."""
    observed_catch: Array
    """(year, fleet)."""
    recruitment: FittedRecruitment
    indices: Sequence[FittedIndex] = ()

    @functools.cached_property
    def continuous(self) -> tuple[Array, Catching]:
        """Rates and curves that give the same survivors and catches with continuous F."""
        if not self.is_pope:
            return self.rates, self.catching
        areas, catching = list(self.fleets.values()), self.catching
        taken = self._by_area(self.rates, catching.killed)[:, :, areas]
        if (taken >= 1).any():
            year = self.years[np.argwhere(taken >= 1)[0, 0]]
            raise InputError(f"The harvest rates of {year} leave no fish of some age alive.")
        boost = ratio(-np.log1p(-taken), taken, 1.0)
        natural = (self.mortality * self.durations[:, None, None])[:, :, None]
        total = natural + boost * taken
        by_weight = np.exp(-natural / 2) * ratio(total, -np.expm1(-total), 1.0)
        factors = Catching(boost, boost, boost, by_weight, by_weight)
        return self.rates / self.durations[:, None], Catching(*map(np.multiply, catching, factors))

    @functools.cached_property
    def total_mortality(self) -> Array:
        """By (year, season, area, morph, age)."""
        rates, catching = self.continuous
        return self.mortality[:, :, None] + self._by_area(rates, catching.killed)

    @functools.cached_property
    def landings(self) -> Array:
        """In weight, by (year, fleet, morph)."""
        (rates, catching), mortality = self.continuous, self.total_mortality
        dying = -np.expm1(-mortality * self.durations[:, None, None, None])
        exposed = (self.numbers * ratio(dying, mortality))[:, :, list(self.fleets.values())]
        return np.einsum("ysf,ysfga->yfg", rates, exposed * catching.landed_weight)

    @property
    def fishes_in(self) -> Array:
        """By (fleet, area), 1 where it does."""
        return np.eye(self.numbers.shape[2])[list(self.fleets.values())]

    def _by_area(self, rates: Array, curves: Array) -> Array:
        return np.einsum("ysfga,fr->ysrga", rates[..., None, None] * curves, self.fishes_in)

    def recruit_shares(self) -> Array:
        """By (year of spawning, morph, area). They need not add up to 1."""
        shares = []
        for index, morph in enumerate(self.morphs):
            entering = self.numbers[morph.lag :, morph.season, :, index, morph.age]
            own = ratio(entering, self.recruitment.recruits[: len(entering), None])
            shares.append(np.pad(own, [(0, morph.lag), (0, 0)], mode="edge"))
        return np.stack(shares, axis=1)
