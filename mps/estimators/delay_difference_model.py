"""A delay-difference model that is driven by effort, and its misfit to the catches.

Its parameters are the logit of the harvest rate at MSY, and the logarithms of MSY and catchability.
Biomass is proportional to MSY, so the model is run for an MSY of 1, and only when another parameter
has changed.
"""

import math
from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import TINY, Array
from mps.numerics.compiling import inlined_step, step
from mps.numerics.exponential import fast_exp, fast_log

_LOG_2PI = math.log(2 * math.pi)
_LOG_TINY = math.log(TINY)

# The columns of `Problem.stock`.
SURVIVAL, ALPHA, RHO, RECRUIT_WEIGHT, DELAY, SHAPE_1, SHAPE_2, LOG_BETA = range(8)
# The rows of the workspace. The last holds the parameters of the latest run, and their prior.
BIOMASS, _ESCAPE, _RECRUITS, _LOG_PREDICTED, LATEST = range(5)


class Problem(NamedTuple):
    """Series by (sim, year), which each simulation uses from its `first` year on."""

    effort: Array
    log_catch: Array
    first: Array
    stock: Array


def workspace(problem: Problem) -> Array:
    """Space for the runs of one simulation. Set `[LATEST, 2]` to NaN before each new one."""
    return np.empty((5, problem.effort.shape[1] + 1))


@step
def objective(problem: Problem, sim: int, point: Array, work: Array) -> float:
    """The negative log-posterior, with the variance at its best. Zero catches are not fitted."""
    first, latest = problem.first[sim], work[LATEST]
    effort, log_catch = problem.effort[sim, first:], problem.log_catch[sim, first:]
    escape, log_predicted = work[_ESCAPE, : len(effort)], work[_LOG_PREDICTED]
    if point[2] != latest[2]:
        latest[0], latest[2], catchability = math.nan, point[2], math.exp(point[2])
        for year in range(len(effort)):
            escape[year] = fast_exp(-catchability * effort[year])
    if point[0] != latest[0]:
        latest[0], latest[1] = point[0], _run(problem.stock[sim], point[0], escape, work)
    squares, count, log_msy = 0.0, 0, point[1]
    for year in range(len(effort)):
        predicted = log_predicted[year] + log_msy
        if log_catch[year] > -math.inf:
            squares += (log_catch[year] - (_LOG_TINY if predicted < _LOG_TINY else predicted)) ** 2
            count += 1
    return 0.5 * count * (_LOG_2PI + 1.0 + fast_log(squares / count)) + latest[1]


@inlined_step
def _run(stock: Array, logit: float, escape: Array, work: Array) -> float:
    """Predict the catches. Gives the prior's misfit, and a penalty for impossible recruitment."""
    rate = 1.0 / (1.0 + math.exp(-logit))
    slope, crowding, faults = _recruitment(stock, rate)
    biomass, log_predicted = work[BIOMASS], work[_LOG_PREDICTED]
    _project(stock, slope, crowding, escape, biomass, work[_RECRUITS])
    for year in range(len(escape)):
        predicted = biomass[year] * (1.0 - escape[year])
        log_predicted[year] = fast_log(1e-290 if predicted < 1e-290 else predicted)
    prior = (stock[SHAPE_1] - 1.0) * fast_log(rate) + (stock[SHAPE_2] - 1.0) * fast_log(1.0 - rate)
    return stock[LOG_BETA] - prior + 100.0 * rate * faults


@inlined_step
def _biomass_per_recruit(stock: Array, survival: float) -> float:
    growth = survival * stock[ALPHA] / (1.0 - survival)
    return (growth + stock[RECRUIT_WEIGHT]) / (1.0 - stock[RHO] * survival)


@inlined_step
def _recruitment(stock: Array, rate: float) -> tuple[float, float, float]:
    """The a and b of recruits = a S / (1 + b S) for an MSY of 1, and how many are impossible."""
    alpha, rho, survival = stock[ALPHA], stock[RHO], stock[SURVIVAL] * (1.0 - rate)
    per_recruit, dying = _biomass_per_recruit(stock, survival), 1.0 - survival
    gain = alpha + per_recruit * (1.0 + rho - 2.0 * rho * survival) + alpha * survival / dying
    derivative = -stock[SURVIVAL] * (gain / (1.0 - rho * survival) - per_recruit) / dying
    marginal = per_recruit + rate * derivative
    slope = 1.0 / ((1.0 - rate) ** 2 * marginal)
    crowding = rate * (slope * per_recruit - 1.0 / (1.0 - rate))
    return slope, crowding, 0.0 + (marginal <= 0.0) + (slope * per_recruit * (1.0 - rate) <= 1.0)


@inlined_step
def _project(
    stock: Array, slope: float, crowding: float, escape: Array, biomass: Array, recruits: Array
) -> None:
    """Fill in biomass from the unfished state on. `recruits` is by the year of spawning."""
    natural, alpha, rho, weight = stock[SURVIVAL], stock[ALPHA], stock[RHO], stock[RECRUIT_WEIGHT]
    per_recruit, delay = _biomass_per_recruit(stock, natural), int(stock[DELAY])
    unfished = (slope * per_recruit - 1.0) / (crowding * per_recruit)
    mass, numbers = unfished * per_recruit, unfished / (1.0 - natural)
    biomass[0] = mass
    for year in range(len(escape)):
        spawners, survival = escape[year] * mass, natural * escape[year]
        recruits[year] = slope * spawners / (1.0 + crowding * spawners)
        joining = recruits[np.uintp(year + 1 - delay)] if year + 1 >= delay else unfished
        mass = survival * rho * mass + (survival * alpha * numbers + weight * joining)
        numbers = survival * numbers + joining
        biomass[year + 1] = mass
