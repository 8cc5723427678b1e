"""Fitting the delay-difference model, and sampling from the fit."""

import math
from typing import NamedTuple

import numpy as np

from mps.estimators.delay_difference_model import BIOMASS, LATEST, Problem, objective, workspace
from mps.numerics.arrays import Array, dense
from mps.numerics.compiling import in_place_kernel, inlined_step, step
from mps.numerics.nash_bfgs import descend, move, reset, update

_STEP = 1e-3  # Of the central differences.
_TOLERANCE = 2.0**-26
_MOST_GRADIENTS = 100


class Runs(NamedTuple):
    """By (sim, point), except for the biomass of each simulation's last point, by year."""

    objective: Array
    unfished: Array
    final: Array
    biomass: Array


def fit(problem: Problem, start: Array) -> Array:
    """The parameters at which Nash's BFGS search stops, by (sim, 3); NaN where it cannot run."""
    parameters = start.copy()
    _fit_each(problem, parameters, workspace(problem), np.empty((9, 3)))
    return parameters


def run(problem: Problem, points: Array) -> Runs:
    """Run the model at parameters that are (sim, point, 3)."""
    results = np.empty((3, *points.shape[:2]))
    biomass = np.full((len(points), problem.effort.shape[1] + 1), np.nan)
    _run_each(problem, dense(points), workspace(problem), results, biomass)
    msy = np.exp(points[..., 1])
    return Runs(results[0], msy * results[1], msy * results[2], msy[:, -1:] * biomass)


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


@in_place_kernel
def _run_each(problem: Problem, points: Array, work: Array, results: Array, biomass: Array) -> None:
    for sim in range(len(points)):
        work[LATEST, 2] = math.nan
        first = problem.first[sim]
        years = problem.effort.shape[1] - first
        for point in range(points.shape[1]):
            results[0, sim, point] = objective(problem, sim, points[sim, point], work)
            results[1, sim, point], results[2, sim, point] = (
                work[BIOMASS, 0],
                work[BIOMASS, years],
            )
        for year in range(years + 1):
            biomass[sim, first + year] = work[BIOMASS, year]


@in_place_kernel
def _fit_each(problem: Problem, parameters: Array, work: Array, vectors: Array) -> None:
    for sim in range(len(parameters)):
        work[LATEST, 2] = math.nan
        if not _minimise(problem, sim, parameters[sim], work, vectors):
            for axis in range(3):
                parameters[sim, axis] = math.nan


@step
def _minimise(problem: Problem, sim: int, point: Array, work: Array, vectors: Array) -> bool:
    gradient, turned, direction, origin = vectors[0], vectors[1], vectors[2], vectors[3]
    inverse, least = vectors[6:], objective(problem, sim, point, work)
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
        value = objective(problem, sim, point, work)
        if math.isfinite(value) and value <= least + 1e-4 * slope * length:
            return length, value
        length *= 0.2
    return length, least


@step
def _gradient(problem: Problem, sim: int, point: Array, work: Array, gradient: Array) -> bool:
    for axis in (1, 0, 2):  # In the order that reuses most of the latest run.
        centre = point[axis]
        point[axis] = centre + _STEP
        above = objective(problem, sim, point, work)
        point[axis] = centre - _STEP
        gradient[axis] = (above - objective(problem, sim, point, work)) / (2.0 * _STEP)
        point[axis] = centre
    return math.isfinite(gradient[0] + gradient[1] + gradient[2])
