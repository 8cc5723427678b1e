"""Surplus production: the curves of Schaefer, Fox, and Pella and Tomlinson.

The Pella-Tomlinson curve is Schaefer's at a shape of 2, and tends to Fox's at a shape of 1.
The curves take arrays or traced values, and Schaefer's also numbers in a kernel.
"""

import math
from typing import Any

import numpy as np

from mps.numerics.compiling import step


@step
def schaefer(biomass: Any, r: Any, unfished: Any) -> Any:
    """A year's surplus production, r B (1 - B / K)."""
    return r * biomass * (1.0 - biomass / unfished)


def peak_depletion(shape: Any) -> Any:
    """BMSY / K. A shape that is the plain number 1 is Fox's."""
    return 1.0 / math.e if _is_exactly(shape, 1) else shape ** (-1.0 / (shape - 1.0))


def carrying_capacity(bmsy: Any, shape: Any) -> Any:
    """K, the unfished biomass."""
    return bmsy * (math.e if _is_exactly(shape, 1) else shape ** (1.0 / (shape - 1.0)))


def production_rate(fmsy: Any, shape: Any) -> Any:
    """The `rate` of `pella_tomlinson`. At a shape of 2 it is Schaefer's r."""
    return fmsy if _is_exactly(shape, 1) else fmsy * (shape / (shape - 1.0))


def pella_tomlinson(depletion: Any, rate: Any, shape: Any) -> Any:
    """A year's surplus production for each unit of biomass, rate (1 - depletion^(shape - 1))."""
    if _is_exactly(shape, 1):
        return -rate * np.log(depletion)
    crowding = depletion if _is_exactly(shape, 2) else depletion ** (shape - 1.0)
    return -rate * crowding + rate


def _is_exactly(shape: Any, value: int) -> bool:
    return isinstance(shape, int | float) and shape == value
