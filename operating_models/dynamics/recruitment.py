"""A population's stock-recruit curve, whichever it has. All is relative to the unfished stock."""

import math
from typing import Any

import numpy as np

from mps.biology.recruitment import (
    beverton_holt,
    beverton_holt_equilibrium,
    mesnil_rochet,
    ricker,
    ricker_equilibrium,
)
from mps.numerics.arrays import Array
from mps.numerics.compiling import step

(
    BEVERTON_HOLT,
    RICKER,
    TABULATED,
    HOCKEY_STICK,
    MESNIL_ROCHET,
    FLAT_TOP,
    SURVIVAL,
    EXPONENTIAL_RICKER,
    POWER_RICKER,
    CONSTANT,
) = range(1, 11)

_LEAST, _MOST, _POINTS = 1e-6, 100.0, 8193
_LOG_STEP = math.log(_MOST / _LEAST) / (_POINTS - 1)
TABLE_DEPLETIONS = _LEAST * np.exp(_LOG_STEP * np.arange(_POINTS))
"""Where a user's own curve is tabulated: in steps of 0.2%, so a smooth one is met to 1e-6."""


@step
def expected_recruitment(population: Any, table: Array, depletion: float) -> float:
    """R / R0 at this SSB / SSB0."""
    curve, h = population.curve, population.steepness
    if curve == CONSTANT:
        return 1.0
    if not depletion > 0.0:
        return 0.0
    if curve == BEVERTON_HOLT:
        return beverton_holt(depletion, h)
    if curve == RICKER:
        return ricker(depletion, h)
    return _rarer_curve(population, table, depletion)


@step
def _rarer_curve(population: Any, table: Array, depletion: float) -> float:
    curve, h, shape = population.curve, population.steepness, population.shape
    up_to_one = depletion if depletion < 1.0 else 1.0
    if curve == FLAT_TOP:
        return beverton_holt(up_to_one, h)
    if curve == HOCKEY_STICK:
        share = depletion / population.hinge
        return population.plateau * (share if share < 1.0 else 1.0)
    if curve == MESNIL_ROCHET:
        return population.plateau * mesnil_rochet(depletion, population.hinge, shape)
    if curve == SURVIVAL:  # Its `plateau` is ln(SSB0 / R0).
        return depletion * math.exp(h * (1.0 - depletion**shape) * population.plateau)
    if curve == EXPONENTIAL_RICKER:
        return depletion * math.exp(h * (1.0 - depletion))
    if curve == POWER_RICKER:
        return up_to_one * math.exp(math.log(5.0 * h) * ((1.0 - up_to_one) / 0.8) ** shape)
    return _interpolated(table, depletion)


@step
def _interpolated(table: Array, depletion: float) -> float:
    position = math.log(depletion / _LEAST) / _LOG_STEP
    if position < 0.0:
        return table[0] * depletion / _LEAST
    if position >= len(table) - 1:
        return table[len(table) - 1]
    below = int(position)
    share = math.expm1((position - below) * _LOG_STEP) / math.expm1(_LOG_STEP)
    return table[below] + share * (table[below + 1] - table[below])


@step
def equilibrium_recruitment(population: Any, table: Array, spr: float) -> tuple[float, float]:
    """The largest R / R0 that replaces itself, or 0; and the slope of its logarithm in ln spr."""
    curve, h = population.curve, population.steepness
    if curve == BEVERTON_HOLT:
        recruitment = beverton_holt_equilibrium(spr, h)
        slope = (1.0 - h) / (4.0 * h * spr - (1.0 - h))
    elif curve == RICKER:
        recruitment = ricker_equilibrium(spr, h)
        slope = 1.0 / (math.log(spr) + 1.25 * math.log(5.0 * h)) - 1.0
    elif curve == HOCKEY_STICK:
        recruitment = population.plateau if population.plateau * spr >= population.hinge else 0.0
        slope = 0.0
    else:
        recruitment, slope = _searched(population, table, spr)
    return (recruitment, slope) if 0.0 < recruitment < math.inf else (0.0, 0.0)


@step
def _searched(population: Any, table: Array, spr: float) -> tuple[float, float]:
    """Step down to where the stock replaces itself, then halve the interval."""
    low, high = 0.0, _MOST
    while high - low > 1e-14 * high and high > _LEAST:
        trial = 0.5 * (low + high) if low > 0.0 else 0.8 * high
        if spr * expected_recruitment(population, table, trial) >= trial:
            low = trial
        else:
            high = trial
    above = expected_recruitment(population, table, low * 1.0001)
    below = expected_recruitment(population, table, low / 1.0001)
    elasticity = math.log(above / below) / (2.0 * math.log(1.0001))
    return low / spr, elasticity / (1.0 - elasticity)
