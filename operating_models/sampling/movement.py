"""Movement between areas, and where recruits settle."""

from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.solvers import minimise_each
from operating_models.dynamics.arrays import compact, joined
from operating_models.sampling.sampler import Sampler, either
from operating_models.sampling.seasons import Factor

_MOVES_TO_SETTLE = 100
_STAYING_LOGIT, _ARRIVING_LOGIT = 6.0, 12.0


class Space(NamedTuple):
    """A population's areas. An axis of length one stands for every simulation or year."""

    movement: Array
    """(sim, year, season, from, to, age), at the start of the season."""
    settlement: Array
    """(sim, year, area): the share of recruits."""
    area_size: Array
    """(sim, area)."""


def sample_space(draws: Sampler, entered: Factor) -> Space:
    """Two areas from the stock's fields, or any number from a given movement."""
    setup, given = draws.setup, draws.given("movement")
    movement, settlement, sizes = _two_areas(draws) if given is None else _any_areas(draws, given)
    shares = draws.given("recruit_shares")
    settlement = settlement[:, None] if shares is None else setup.carried_on(compact(shares))
    movement, staying = movement[:, :, None], np.eye(setup.areas)[:, :, None]
    if len(setup.seasons) > 1:
        later = draws.given("movement_season")
        later = (
            staying * np.ones((1, 1, len(setup.seasons) - 1, 1, 1, len(setup.ages)))
            if later is None
            else compact(later).transpose(0, 4, 2, 3, 1)[:, None]
        )
        movement = joined([movement, later], axis=2)
    if entered is not None:  # Recruits stay where they settle until the season after they enter.
        flat = entered[0, 0].T.ravel()
        was_there = np.append(0.0, flat[:-1]).reshape(len(setup.ages), -1).T
        movement = np.where(was_there[:, None, None] > 0, movement, staying)
    return Space(movement, settlement, sizes)


def _any_areas(draws: Sampler, given: Array) -> tuple[Array, Array, Array]:
    given = compact(given)
    movement = (given if given.ndim == 5 else given[..., None]).transpose(0, 4, 2, 3, 1)
    movement = movement if movement.shape[1] == 1 else draws.setup.carried_on(movement)
    even = np.full((1, draws.setup.areas), 1 / draws.setup.areas)
    sizes = either(draws.given("area_sizes"), even) * np.ones_like(even)
    if (distribution := draws.given("unfished_distribution")) is not None:
        return movement, distribution[:, 0], sizes
    settlement = even
    for _ in range(_MOVES_TO_SETTLE):
        settlement = (settlement[..., None] * movement[:, 0, :, :, 0]).sum(axis=1)
    return movement, settlement, sizes


def _two_areas(draws: Sampler) -> tuple[Array, Array, Array]:
    share, size = draws.parameter("area_1_share"), draws.parameter("area_1_size")
    staying, arriving = _two_area_rates(share, draws.parameter("area_1_staying"))
    matrix = np.stack([staying, 1 - staying, arriving, 1 - arriving], axis=1)
    movement = matrix.reshape(-1, 1, 2, 2, 1).repeat(len(draws.setup.ages), axis=4)
    return movement, np.stack([share, 1 - share], axis=1), np.stack([size, 1 - size], axis=1)


def _two_area_rates(share: Array, wanted: Array) -> tuple[Array, Array]:
    """The chances of staying in area 1 and of arriving from area 2 that keep its share steady.

    Where no such pair exists, the pair that best balances the two aims, as in openMSE.
    """
    staying = np.clip(wanted, _expit(-_STAYING_LOGIT), _expit(_STAYING_LOGIT))
    balanced = share * (1 - staying) / (1 - share)
    arriving = np.clip(balanced, _expit(-_ARRIVING_LOGIT), _expit(_ARRIVING_LOGIT))

    def misfit(logit: Array, _: Array) -> Array:
        steady = arriving / (1 - _expit(logit) + arriving)
        settled = steady + (share - steady) * (_expit(logit) - arriving) ** _MOVES_TO_SETTLE
        return np.square(np.log(_expit(logit) / wanted)) + np.square(np.log(settled / share))

    if (arriving != balanced).any():
        bound = np.full(len(share), _STAYING_LOGIT)
        nearest = _expit(minimise_each(misfit, -bound, bound, 1e-9)[0])
        staying = np.where(arriving == balanced, staying, nearest)
    return staying, arriving


def _expit(logit: Array | float) -> Array:
    return 1 / (1 + np.exp(-logit))
