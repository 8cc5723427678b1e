"""A delay-difference model that is driven by effort, fitted to the catches.

Its parameters are the logit of the harvest rate at MSY, and the logarithms of MSY and catchability.
Biomass is proportional to MSY, so the model is run for an MSY of 1, and only when another parameter
has changed.

Where the search stops can turn on the last bit of the objective, so its arithmetic must not be
reordered.
"""

import math
from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import TINY, Array, aligned, dense
from mps.numerics.compiling import in_place_kernel, inlined_step, step
from mps.numerics.exponential import fast_exp, fast_log
from mps.numerics.nash_bfgs import (
    DONE,
    GRADIENT,
    VALUE,
    Descent,
    empty_descent,
    start_descent,
    take_gradient,
    take_value,
)

_STEP = 1e-3  # Of the central differences.
_LOG_2PI = math.log(2 * math.pi)
_LOG_TINY = math.log(TINY)

# The columns of `EffortModel.stock`.
SURVIVAL, ALPHA, RHO, RECRUIT_WEIGHT, DELAY, SHAPE_1, SHAPE_2, LOG_BETA = range(8)
# The rows of the workspace. The last holds the parameters of the latest run, and their prior.
_EFFORT, _LOG_CATCH, _BIOMASS, _ESCAPE, _RECRUITS, _LOG_PREDICTED, _SQUARES, _LATEST = range(8)


class EffortModel(NamedTuple):
    """Series by (sim, year), which each simulation uses from its `first` year on."""

    effort: Array
    log_catch: Array
    first: Array
    stock: Array


class BiomassRuns(NamedTuple):
    """By (sim, point), except for the biomass of each simulation's last point, by year."""

    objective: Array
    unfished: Array
    final: Array
    biomass: Array


def fit(model: EffortModel, start: Array) -> Array:
    """The parameters at which Nash's BFGS search stops, by (sim, 3); NaN where it cannot run."""
    parameters = start.copy()
    _fit_each(model, parameters, _workspace(model), empty_descent(3))
    return parameters


def run(model: EffortModel, points: Array) -> BiomassRuns:
    """Run the model at parameters that are (sim, point, 3)."""
    results = np.empty((3, *points.shape[:2]))
    biomass = np.full((len(points), model.effort.shape[1] + 1), np.nan)
    _run_each(model, dense(points), _workspace(model), results, biomass)
    msy = np.exp(points[..., 1])
    return BiomassRuns(results[0], msy * results[1], msy * results[2], msy[:, -1:] * biomass)


def sample(model: EffortModel, best: Array, normal: Array) -> Array:
    """Draws by (sim, rep, 3) from the normal approximation, without its negative variances."""
    signs = np.array([1.0, -1.0])
    offsets = _STEP * signs[:, None, None] * np.eye(3)
    offsets = offsets[:, None, :, None] + offsets[None, :, None, :]
    values = run(model, best[:, None] + offsets.reshape(-1, 3)).objective.reshape(-1, 2, 2, 3, 3)
    hessian = (values[:, 0, 0] + values[:, 1, 1] - values[:, 0, 1] - values[:, 1, 0]) / 4 / _STEP**2
    finite = np.isfinite(hessian).all(axis=(1, 2), keepdims=True)
    curvatures, axes = np.linalg.eigh(np.where(finite, hessian, 0.0))
    widths = np.where(curvatures > 0, curvatures**-0.5, 0.0)
    spread = np.where(finite, axes * widths[:, None], np.nan)
    return best[:, None] + (spread[:, None] * normal[:, :, None]).sum(axis=3)


@in_place_kernel
def _run_each(
    model: EffortModel, points: Array, work: Array, results: Array, biomass: Array
) -> None:
    for sim in range(len(points)):
        stock, years = model.stock[sim], _load(model, sim, work)
        for point in range(points.shape[1]):
            results[0, sim, point] = _objective(stock, years, points[sim, point], work)
            results[1, sim, point] = work[_BIOMASS, 0]
            results[2, sim, point] = work[_BIOMASS, years]
        for year in range(years + 1):
            biomass[sim, model.first[sim] + year] = work[_BIOMASS, year]


@in_place_kernel
def _fit_each(model: EffortModel, parameters: Array, work: Array, search: Descent) -> None:
    point = search.point
    for sim in range(len(parameters)):
        stock, years = model.stock[sim], _load(model, sim, work)
        for axis in range(3):
            point[axis] = parameters[sim, axis]
        request = start_descent(search, _objective(stock, years, point, work))
        while request in (VALUE, GRADIENT):
            if request == VALUE:
                request = take_value(search, _objective(stock, years, point, work))
            else:
                _gradient(stock, years, point, work, search.gradient)
                request = take_gradient(search)
        for axis in range(3):
            parameters[sim, axis] = point[axis] if request == DONE else math.nan


@step
def _gradient(stock: Array, years: int, point: Array, work: Array, gradient: Array) -> None:
    for axis in (1, 0, 2):  # In the order that reuses most of the latest run.
        centre, gradient[axis] = point[axis], 0.0
        for offset in (_STEP, -_STEP):
            point[axis] = centre + offset
            gradient[axis] = _objective(stock, years, point, work) - gradient[axis]
        point[axis], gradient[axis] = centre, gradient[axis] / (-2.0 * _STEP)


def _workspace(model: EffortModel) -> Array:
    """Space for the runs of one simulation, in rows that fill the processor's vectors."""
    return aligned(_LATEST + 1, model.effort.shape[1] // 8 * 8 + 8)


@step
def _load(model: EffortModel, sim: int, work: Array) -> int:
    """Take up a simulation's years, and give their number. Those after them have no catch."""
    first, years = model.first[sim], model.effort.shape[1] - model.first[sim]
    for year in range(work.shape[1]):
        work[_EFFORT, year] = model.effort[sim, first + year] if year < years else 0.0
        work[_LOG_CATCH, year] = model.log_catch[sim, first + year] if year < years else -math.inf
        work[_BIOMASS, year] = 1.0
    work[_LATEST, 2] = math.nan
    return years


@step
def _objective(stock: Array, years: int, point: Array, work: Array) -> float:
    """The negative log-posterior, with the variance at its best. Zero catches are not fitted."""
    latest, log_catch, log_predicted = work[_LATEST], work[_LOG_CATCH], work[_LOG_PREDICTED]
    if point[0] != latest[0] or point[2] != latest[2]:
        _run(stock, years, point[0], point[2], work)
    squares, total, count, log_msy = work[_SQUARES], 0.0, 0, point[1]
    for year in range(len(squares)):
        predicted, is_fitted = log_predicted[year] + log_msy, log_catch[year] > -math.inf
        residual = log_catch[year] - (_LOG_TINY if predicted < _LOG_TINY else predicted)
        squares[year] = residual * residual if is_fitted else 0.0
        count += is_fitted
    for year in range(years):
        total += squares[year]
    return 0.5 * count * (_LOG_2PI + 1.0 + fast_log(total / count)) + latest[1]


@step
def _run(stock: Array, years: int, logit: float, log_catchability: float, work: Array) -> None:
    """Predict the catches, and note the parameters with their prior."""
    effort, escape, biomass, latest = work[_EFFORT], work[_ESCAPE], work[_BIOMASS], work[_LATEST]
    rate, catchability = 1.0 / (1.0 + math.exp(-logit)), math.exp(log_catchability)
    slope, crowding, faults = _recruitment(stock, rate)
    latest[0], latest[1] = logit, _prior(stock, rate, faults)
    if log_catchability != latest[2]:
        latest[2] = log_catchability
        for year in range(len(effort)):
            escape[year] = fast_exp(-catchability * effort[year])
    _project(stock, slope, crowding, escape[:years], biomass, work[_RECRUITS])
    log_predicted = work[_LOG_PREDICTED]
    for year in range(len(escape)):
        predicted = biomass[year] * (1.0 - escape[year])
        log_predicted[year] = fast_log(1e-290 if predicted < 1e-290 else predicted)


@inlined_step
def _prior(stock: Array, rate: float, faults: float) -> float:
    """The prior's misfit, and a penalty for impossible recruitment."""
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
    natural, weight = stock[SURVIVAL], stock[RECRUIT_WEIGHT]
    alpha, rho = stock[ALPHA], stock[RHO]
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
