"""A delay-difference model that is driven by effort and fitted to catch.

Its parameters are the logit of the harvest rate at MSY, and the logarithms of MSY and catchability.
"""

import math
from typing import NamedTuple

import numpy as np

from mps.arrays import TINY, Array, dense
from mps.compiling import in_place_kernel, inlined_step, step
from mps.numerics.exponential import fast_exp
from mps.numerics.logarithm import fast_log
from mps.numerics.nash_bfgs import descend, move, reset, update

_STEP = 1e-3  # Of the central differences.
_TOLERANCE = 2.0**-26
_MOST_GRADIENTS = 100
_LOG_2PI = math.log(2 * math.pi)

# The columns of `Problem.stock`.
SURVIVAL, ALPHA, RHO, RECRUIT_WEIGHT, DELAY, SHAPE_1, SHAPE_2, LOG_BETA = range(8)
# The rows of the workspace. The first entry of `_CACHED` is the catchability of `_ESCAPE`.
_ESCAPE, _BIOMASS, _RECRUITS, _RESIDUAL, _CACHED = range(5)


class Problem(NamedTuple):
    """Series by (sim, year), which each simulation uses from its `first` year on."""

    effort: Array
    log_catch: Array
    first: Array
    stock: Array


class Runs(NamedTuple):
    """By (sim, point), except for the biomass of each simulation's last point, by year."""

    objective: Array
    unfished: Array
    final: Array
    biomass: Array


def fit(problem: Problem, start: Array) -> Array:
    """The parameters at which Nash's BFGS search stops, by (sim, 3); NaN where it cannot run."""
    parameters = start.copy()
    _fit_each(problem, parameters, _workspace(problem), np.empty((9, 3)))
    return parameters


def run(problem: Problem, points: Array) -> Runs:
    """Run the model at parameters that are (sim, point, 3)."""
    results = np.empty((3, *points.shape[:2]))
    biomass = np.full((len(points), problem.effort.shape[1] + 1), np.nan)
    _run_each(problem, dense(points), _workspace(problem), results, biomass)
    return Runs(results[0], results[1], results[2], biomass)


def sample(problem: Problem, best: Array, normal: Array) -> Array:
    """Draws by (sim, rep, 3) from the normal approximation, without its negative variances."""
    signs = np.array([1.0, -1.0])
    offsets = _STEP * signs[:, None, None] * np.eye(3)
    offsets = offsets[:, None, :, None] + offsets[None, :, None, :]
    values = run(problem, best[:, None] + offsets.reshape(-1, 3)).objective.reshape(-1, 2, 2, 3, 3)
    hessian = (values[:, 0, 0] + values[:, 1, 1] - values[:, 0, 1] - values[:, 1, 0]) / 4 / _STEP**2
    finite = np.isfinite(hessian).all(axis=(1, 2), keepdims=True)
    curvatures, axes = np.linalg.eigh(np.where(finite, hessian, 0.0))
    spread = np.where(
        finite, axes * np.where(curvatures > 0, curvatures**-0.5, 0.0)[:, None], np.nan
    )
    return best[:, None] + (spread[:, None] * normal[:, :, None]).sum(axis=3)


def _workspace(problem: Problem) -> Array:
    return np.empty((5, problem.effort.shape[1] + 1))


@in_place_kernel
def _run_each(problem: Problem, points: Array, work: Array, results: Array, biomass: Array) -> None:
    for sim in range(len(points)):
        work[_CACHED, 0] = math.nan
        first = problem.first[sim]
        years = problem.effort.shape[1] - first
        for point in range(points.shape[1]):
            results[0, sim, point] = _objective(problem, sim, points[sim, point], work)
            results[1, sim, point], results[2, sim, point] = (
                work[_BIOMASS, 0],
                work[_BIOMASS, years],
            )
        for year in range(years + 1):
            biomass[sim, first + year] = work[_BIOMASS, year]


@in_place_kernel
def _fit_each(problem: Problem, parameters: Array, work: Array, vectors: Array) -> None:
    for sim in range(len(parameters)):
        work[_CACHED, 0] = math.nan
        if not _minimise(problem, sim, parameters[sim], work, vectors):
            for axis in range(3):
                parameters[sim, axis] = math.nan


@step
def _minimise(problem: Problem, sim: int, point: Array, work: Array, vectors: Array) -> bool:
    gradient, turned, direction, origin = vectors[0], vectors[1], vectors[2], vectors[3]
    inverse, least = vectors[6:], _objective(problem, sim, point, work)
    if not (math.isfinite(least) and _gradient(problem, sim, point, work, gradient)):
        return False
    gradients, since_reset = 1, 0
    while gradients < _MOST_GRADIENTS:
        if since_reset == 0:
            reset(inverse)
        slope = descend(inverse, gradient, direction)
        for axis in range(3):
            origin[axis], turned[axis] = point[axis], gradient[axis]
        length, value = _backtrack(problem, sim, point, work, origin, direction, slope, least)
        progressed = abs(value - least) > _TOLERANCE * (abs(least) + _TOLERANCE)
        least = value
        if not progressed:
            if since_reset == 0:
                break
            since_reset = 0
            continue
        if not _gradient(problem, sim, point, work, gradient):
            return False
        for axis in range(3):
            direction[axis] *= length
            turned[axis] = gradient[axis] - turned[axis]
        learnt = update(inverse, direction, turned, vectors[4])
        gradients, since_reset = gradients + 1, since_reset + 1 if learnt and since_reset < 6 else 0
    return True


@inlined_step
def _backtrack(
    problem: Problem,
    sim: int,
    point: Array,
    work: Array,
    origin: Array,
    direction: Array,
    slope: float,
    least: float,
) -> tuple[float, float]:
    """Shorten the step until it gains enough, and give its length and the value reached."""
    length = 1.0
    while -math.inf < slope < 0.0 and move(origin, direction, length, point):
        value = _objective(problem, sim, point, work)
        if math.isfinite(value) and value <= least + 1e-4 * slope * length:
            return length, value
        length *= 0.2
    return length, least


@step
def _gradient(problem: Problem, sim: int, point: Array, work: Array, gradient: Array) -> bool:
    for axis in range(3):
        centre = point[axis]
        point[axis] = centre + _STEP
        above = _objective(problem, sim, point, work)
        point[axis] = centre - _STEP
        gradient[axis] = (above - _objective(problem, sim, point, work)) / (2.0 * _STEP)
        point[axis] = centre
    return math.isfinite(gradient[0] + gradient[1] + gradient[2])


@step
def _objective(problem: Problem, sim: int, point: Array, work: Array) -> float:
    """The negative log-posterior, with a penalty where no recruitment curve has this MSY."""
    stock, first = problem.stock[sim], problem.first[sim]
    effort, escape = problem.effort[sim, first:], work[_ESCAPE]
    if point[2] != work[_CACHED, 0]:
        work[_CACHED, 0], catchability = point[2], math.exp(point[2])
        for year in range(len(effort)):
            escape[year] = fast_exp(-catchability * effort[year])
    rate = 1.0 / (1.0 + math.exp(-point[0]))
    slope, crowding, faults = _recruitment(stock, rate, math.exp(point[1]))
    _project(stock, slope, crowding, escape[: len(effort)], work[_BIOMASS], work[_RECRUITS])
    prior = (stock[SHAPE_1] - 1.0) * fast_log(rate) + (stock[SHAPE_2] - 1.0) * fast_log(1.0 - rate)
    misfit = _misfit(problem.log_catch[sim, first:], escape, work[_BIOMASS], work[_RESIDUAL])
    return misfit - prior + stock[LOG_BETA] + 100.0 * rate * faults


@inlined_step
def _biomass_per_recruit(stock: Array, survival: float) -> float:
    growth = survival * stock[ALPHA] / (1.0 - survival)
    return (growth + stock[RECRUIT_WEIGHT]) / (1.0 - stock[RHO] * survival)


@inlined_step
def _recruitment(stock: Array, rate: float, msy: float) -> tuple[float, float, float]:
    """The a and b of recruits = a S / (1 + b S), and how many of the two are impossible."""
    alpha, rho, survival = stock[ALPHA], stock[RHO], stock[SURVIVAL] * (1.0 - rate)
    per_recruit, dying = _biomass_per_recruit(stock, survival), 1.0 - survival
    gain = alpha + per_recruit * (1.0 + rho - 2.0 * rho * survival) + alpha * survival / dying
    derivative = -stock[SURVIVAL] * (gain / (1.0 - rho * survival) - per_recruit) / dying
    marginal = per_recruit + rate * derivative
    slope = 1.0 / ((1.0 - rate) ** 2 * marginal)
    crowding = rate * (slope * per_recruit - 1.0 / (1.0 - rate)) / msy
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


@inlined_step
def _misfit(log_catch: Array, escape: Array, biomass: Array, squares: Array) -> float:
    """The negative log-likelihood, with the variance at its best, of the years with a catch."""
    for year in range(len(log_catch)):
        predicted = biomass[year] * (1.0 - escape[year])
        squares[year] = (log_catch[year] - fast_log(TINY if predicted < TINY else predicted)) ** 2
    total, count = 0.0, 0
    for year in range(len(log_catch)):
        if log_catch[year] > -math.inf:
            total, count = total + squares[year], count + 1
    return 0.5 * count * (_LOG_2PI + 1.0 + fast_log(total / count))
