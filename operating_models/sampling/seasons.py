"""From yearly schedules to those of each season, which are by (sim, year, season, age)."""

from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from operating_models.dynamics.arrays import compact, of_years
from operating_models.sampling.sampler import Sampler, either
from operating_models.sampling.selectivity import Gear, share_killed

Factor = Array | None
"""By (sim, year, season, age), any of them of length one; or None for 1."""


class Timing(NamedTuple):
    """When a population spawns, by (sim,), and when its recruits are there."""

    spawning_season: Array
    before_spawning: Array
    """The share of that season."""
    entered: Factor
    """0 for the ages and seasons before recruits enter."""
    exposed: Factor
    """0 also where recruits are counted from the start of the year, but not yet spawned."""


class SeasonalGear(NamedTuple):
    """What a fleet's seasons do to its yearly curves, and how it shares its year among them."""

    seasons: int
    selection: Factor
    retention: Factor
    discard_mortality: Factor
    exposed: Factor
    catch_weight: Array
    landed_weight: Array
    effort_share: Array
    """(sim, year, season)."""
    quota_share: Array
    """(sim, season): of the quota that is left when the season starts."""

    def curves(self, gear: Gear, years: slice | Array = slice(None)) -> tuple[Array, Array, Array]:
        """The shares caught, landed and killed."""

        def seasonal(yearly: Array, *factors: Factor) -> Array:
            cut = (None if each is None else of_years(each, years) for each in factors)
            return by_season(of_years(compact(yearly), years), self.seasons, *cut)

        selection = seasonal(gear.selection, self.selection, self.exposed)
        if self.selection is None and self.retention is None and self.discard_mortality is None:
            landed = seasonal(gear.landed, self.exposed)
            return selection, landed, seasonal(gear.killed, self.exposed)
        landed = selection * np.minimum(seasonal(gear.retention, self.retention), 1.0)
        mortality = np.minimum(seasonal(gear.discard_mortality, self.discard_mortality), 1.0)
        return selection, landed, share_killed(selection, landed, mortality)


def by_season(yearly: Array, seasons: int, *factors: Factor) -> Array:
    """A schedule by (sim, year, age) in every season, times any factors."""
    values = compact(yearly)[:, :, None]
    values = values if seasons == 1 else values.repeat(seasons, axis=2)
    for factor in factors:
        values = values if factor is None else values * factor
    return values


def season_factor(draws: Sampler, name: str) -> Factor:
    """A custom factor, given by season, by (age, season) or by (sim, age, year, season)."""
    if (values := draws.given(name)) is None:
        return None
    if values.ndim == 4:
        return draws.setup.carried_on(compact(values).transpose(0, 2, 3, 1))
    return np.atleast_2d(values).T[None, None]


def sample_timing(draws: Sampler) -> Timing:
    """Without a stated `recruit_season`, recruits are counted from the start of their year."""
    setup = draws.setup
    time = either(draws.given("spawning_time"), np.zeros(draws.nsim))
    draws.parameters["spawning_time"] = time
    starts = np.cumsum(setup.seasons) - setup.seasons
    spawning_season = np.searchsorted(starts, time + 1e-12) - 1
    before = np.maximum(time - starts[spawning_season], 0.0) / setup.seasons[spawning_season]
    season, seasons = np.arange(len(starts))[:, None], len(starts)
    entered = exposed = None
    if "recruit_season" in setup.custom or setup.is_lagged:
        entry = setup.whole("recruit_age") * seasons + max(setup.whole("recruit_season") - 1, 0)
        entered = exposed = (setup.ages * seasons + season >= entry)[None, None] * 1.0
    elif spawning_season.any():
        is_unborn = (setup.ages == 0) & (season < spawning_season[:, None, None, None])
        exposed = 1.0 - is_unborn * (np.arange(setup.years) > 0)[:, None, None]
    return Timing(spawning_season, before, entered, exposed)


def sample_seasonal_gear(draws: Sampler, stock_weight: Array, timing: Timing) -> SeasonalGear:
    """Weights in the catch default to those in the stock, and the landed to those in the catch."""
    seasons = len(draws.setup.seasons)
    weight, factor = stock_weight, season_factor(draws, "weight_season")
    weights = []
    for kind in ("catch", "landed"):
        weight = either(draws.schedule(f"{kind}_weight_at_age"), weight)
        own = season_factor(draws, f"{kind}_weight_season")
        factor = factor if own is None else own
        weights.append(by_season(weight, seasons, factor))
    effort_share = either(draws.given("effort_season"), draws.setup.seasons)
    if effort_share.ndim == 1:
        effort_share = effort_share[None, None]
    else:
        effort_share = draws.setup.carried_on(compact(effort_share))
    last = of_years(effort_share, slice(draws.setup.historical_years - 1, None))[:, 0]
    quota = np.atleast_2d(either(draws.given("tac_season"), last))
    still_to_come = np.cumsum(quota[:, ::-1], axis=1)[:, ::-1]
    return SeasonalGear(
        seasons,
        season_factor(draws, "selection_season"),
        season_factor(draws, "retention_season"),
        season_factor(draws, "discard_mortality_season"),
        timing.exposed,
        weights[0],
        weights[1],
        effort_share,
        quota / np.where(still_to_come > 0, still_to_come, 1.0),
    )
