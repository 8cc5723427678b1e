"""Movement between areas, and where an unfished stock lives."""

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.brent import minimise_each
from operating_models.dynamics.planned import Plan, PlannedRun
from operating_models.dynamics.state import Space, World
from operating_models.sampling.biology import Biology
from operating_models.sampling.recruitment import sample_curve
from operating_models.sampling.sampler import Sampler, either

_MOVES_TO_SETTLE = 100
_STAYING_LOGIT, _ARRIVING_LOGIT = 6.0, 12.0


def sample_space(draws: Sampler, biology: Biology, survivors: Array) -> tuple[Space, Array]:
    """The areas, and each age's unfished share in them by (sim, area, age).

    `survivors` is unfished survivorship in the first year, by (sim, age).
    """
    targeting, movement = draws.parameter("targeting"), draws.given("movement")
    if movement is None:
        space = _two_areas(draws, targeting)
        return space, space.settlement[..., None].repeat(len(draws.setup.ages), axis=2)
    by_year = movement if movement.ndim == 5 else movement[..., None]
    movement = np.ascontiguousarray(by_year.transpose(0, 4, 2, 3, 1))
    even = np.full((draws.nsim, draws.setup.areas), 1 / draws.setup.areas)
    sizes = either(draws.given("area_sizes"), even) * np.ones_like(even)
    if (given := draws.given("unfished_distribution")) is not None:
        return Space(movement, given[:, 0].copy(), sizes, targeting), given.transpose(0, 2, 1)
    settlement = even
    for _ in range(_MOVES_TO_SETTLE):
        settlement = (settlement[..., None] * movement[:, 0, :, :, 0]).sum(axis=1)
    space = Space(movement, settlement, sizes, targeting)
    return space, _unfished_distribution(draws, biology, survivors, space)


def _two_areas(draws: Sampler, targeting: Array) -> Space:
    share, size = draws.parameter("area_1_share"), draws.parameter("area_1_size")
    staying, arriving = _two_area_rates(share, draws.parameter("area_1_staying"))
    matrix = np.stack([staying, 1 - staying, arriving, 1 - arriving], axis=1).reshape(
        -1, 1, 2, 2, 1
    )
    return Space(
        movement=matrix.repeat(len(draws.setup.ages), axis=4),
        settlement=np.stack([share, 1 - share], axis=1),
        area_size=np.stack([size, 1 - size], axis=1),
        targeting=targeting,
    )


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
        staying = np.where(
            arriving == balanced, staying, _expit(minimise_each(misfit, -bound, bound, 1e-9)[0])
        )
    return staying, arriving


def _expit(logit: Array | float) -> Array:
    return 1 / (1 + np.exp(-logit))


def _unfished_distribution(
    draws: Sampler, biology: Biology, survivors: Array, space: Space
) -> Array:
    """Let the first year's stock move, unfished and without deviations, for five lifespans."""
    setup, schedules = draws.setup, biology.schedules
    numbers = draws.parameter("unfished_recruits")[:, None] * survivors
    mature_weight = (numbers * schedules.weight[:, 0] * biology.maturity.at_age[:, 0]).sum(axis=1)
    curve = sample_curve(draws, mature_weight)._replace(spawning_time=np.zeros(draws.nsim))
    steps = 5 * setup.max_age - 1
    plan = Plan(
        years=np.zeros(steps, np.int64),
        movement_years=np.arange(1, steps + 1),
        open_areas=np.ones((steps, setup.areas)),
        effort=np.zeros((draws.nsim, steps)),
        multipliers=np.ones((draws.nsim, steps)),
        steps=np.full(draws.nsim, steps),
        first_reported=steps,
        plus_group=setup.plus_group,
        max_f=setup.max_f,
    )
    unfished = np.zeros_like(schedules.weight)
    run = PlannedRun(
        World(schedules, curve, space, unfished, unfished, setup.corrected),
        plan,
        space.settlement[..., None] * numbers[:, None],
    )
    settled = run(np.zeros(draws.nsim)).numbers[:, steps % 2]
    settled[:, :, 0] = space.settlement
    return settled / settled.sum(axis=1, keepdims=True)
