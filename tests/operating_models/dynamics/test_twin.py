"""The year kernel against a slow, plain twin, which is also the shortest account of it.

The twin holds for a corrected model with a Beverton-Holt curve, and quotas that can be taken.
"""

# ruff: noqa: B023 (each season's closures are called within it)

import numpy as np
import pytest
from scipy.optimize import root

import mps
import mse
from tests.models import fixed, projected, small

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")


def cell(values, sim, year):
    """An axis of length one stands for all."""
    return values[min(sim, len(values) - 1), min(year, values.shape[1] - 1)]


def effort_by_area(numbers, guiding, size, targeting, is_open, reallocation):
    """One fleet's effort per unit of habitat."""
    appeal = size * (numbers @ guiding / size) ** targeting
    staying = appeal @ is_open / appeal.sum()
    spent = staying + (1 - staying) * reallocation
    return appeal * is_open / (appeal @ is_open) * spent / size


def twin_year(run, sim, row, index, numbers):
    """One population's year: its SSB, each fleet's removals, and next year's numbers."""
    stocks, fleets, plan, year = run.stocks, run.fleets, run.plan, run.plan.years[row]
    stock, orders = stocks.populations[sim, index], plan.orders[sim, row, index]
    removals, room, unborn, ssb = np.zeros(len(orders)), run.rules.max_f, 1.0, None
    seasons = cell(stocks.mortality, sim, year)[:, index]
    for season, mortality in enumerate(seasons):
        killed, removed, guiding, effort_share = (
            cell(values, sim, year)[season, index]
            for values in (fleets.killed, fleets.removed, fleets.guiding, fleets.effort_share)
        )
        size, targeting = cell(stocks.area_size, sim, index), cell(fleets.targeting, sim, index)
        is_open = cell(plan.open_areas, sim, row)[index]
        habits = zip(guiding, targeting, is_open, orders["reallocation"], strict=True)
        pattern = np.array([effort_by_area(numbers, each, size, *rest) for each, *rest in habits])

        def fish(rates):
            wanted = rates[:, None, None] * pattern[:, :, None] * killed[:, None]
            f = np.minimum(wanted.sum(axis=0), room)
            z, present, spawned = mortality + f, numbers.copy(), ssb
            if season == stock["spawning_season"]:
                fecundity = cell(stocks.fecundity, sim, year)[index]
                spawned = (numbers * np.exp(-stock["before_spawning"] * z) @ fecundity).sum()
                h, depletion = stock["steepness"], spawned / stock["ssb0"]
                expected = 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)
                recruits = stock["unfished_recruits"] * expected * plan.multipliers[sim, row, index]
                present[:, 0] = recruits * unborn * cell(stocks.settlement, sim, year)[index]
            deaths = present * (1 - np.exp(-z)) / z * f / np.maximum(wanted.sum(axis=0), 1e-300)
            weight = rates[:, None, None] * pattern[:, :, None] * removed[:, None] * deaths
            return weight.sum(axis=(1, 2)), present * np.exp(-z), spawned, f

        rates = orders["catchability"] * np.nan_to_num(orders["effort"], nan=1) * effort_share
        if not np.isnan(orders["quota"]).any():
            quota = (orders["quota"] - removals) * cell(fleets.quota_share, sim, season)[index]
            solved = root(lambda x: np.log(fish(np.exp(x))[0] / quota), np.log(rates), tol=1e-12)
            rates = np.exp(solved.x)
        taken, numbers, ssb, f = fish(rates)
        removals, room, unborn = removals + taken, room - f, unborn * np.exp(-mortality[0])
        if season + 1 < len(seasons):
            movement = cell(stocks.movement, sim, year)[season + 1, index]
            numbers = np.einsum("fa,fta->ta", numbers, movement)
    oldest, older = stock["oldest"], np.zeros_like(numbers)
    older[:, 1 : oldest + 1] = numbers[:, :oldest]
    older[:, oldest] += stock["plus_group"] * numbers[:, oldest]
    movement = cell(stocks.movement, sim, plan.movement_years[row])[0, index]
    return ssb, removals, np.einsum("fa,fta->ta", older, movement)


def bundled(name, **changes):
    return mse.load_om(name).replace(nsim=2, projection_years=5, **changes)


MODELS = {
    "one fleet": lambda: small(nsim=2, discard_rate=0.2, discard_mortality=0.5, targeting=2),
    "late spawning in seasons": lambda: small(
        nsim=2, seasons=[0.2, 0.5, 0.3], cpars={"spawning_time": [0.4]}, selection_l5=0.01
    ),
    "two fleets": lambda: bundled("two_fleets"),
    "several stocks": lambda: bundled("mixed_fishery", stop="each"),
}
ADVICE = {
    "effort": fixed(effort=1.3, open_areas=[0, 1], reallocation=0.5),
    "effort beyond the ceiling": fixed(effort=40),
    "tac": lambda data, ctx: mps.Rec(tac=0.3 * data.catch[:, -1]),
}


@pytest.mark.parametrize("advice", ADVICE)
@pytest.mark.parametrize("model", MODELS)
def test_the_kernel_gives_what_its_twin_gives(model, advice):
    _, projection = projected(mse.simulate(MODELS[model]()), ADVICE[advice])
    run, start = projection._run, projection.future.start
    for sim, index in np.ndindex(start.shape[:2]):
        numbers = start[sim, index]
        for row in range(run.record.populations.shape[1]):
            ssb, removals, numbers = twin_year(run, sim, row, index, numbers)
            np.testing.assert_allclose(run.record.populations["ssb"][sim, row, index], ssb, 1e-8)
            np.testing.assert_allclose(
                run.record.pairs["removals"][sim, row, index], removals, 1e-8
            )
