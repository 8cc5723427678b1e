"""Stock-recruit curves, relative to the unfished stock.

Depletion is SSB / SSB0, recruitment is R / R0, and `spr` is spawners per recruit over their
unfished number. The curves take numbers in a kernel, and arrays or traced values in Python.
"""

from typing import Any

import numpy as np

from mps.numerics.compiling import step


@step
def beverton_holt(depletion: Any, steepness: Any) -> Any:
    """4 h z / (1 - h + (5h - 1) z)."""
    return 4.0 * steepness * depletion / (1.0 - steepness + (5.0 * steepness - 1.0) * depletion)


@step
def beverton_holt_equilibrium(spr: Any, steepness: Any) -> Any:
    """The recruitment that replaces itself. Negative where none does."""
    return (4.0 * steepness * spr - (1.0 - steepness)) / ((5.0 * steepness - 1.0) * spr)


@step
def ricker(depletion: Any, steepness: Any) -> Any:
    """z (5h)^(1.25 (1 - z))."""
    return depletion * np.exp(1.25 * np.log(5.0 * steepness) * (1.0 - depletion))


@step
def ricker_equilibrium(spr: Any, steepness: Any) -> Any:
    """The recruitment that replaces itself. Negative where none does."""
    return (1.0 + np.log(spr) / (1.25 * np.log(5.0 * steepness))) / spr


@step
def mesnil_rochet(depletion: Any, hinge: Any, smoothness: Any) -> Any:
    """A hockey stick with a rounded corner, over its plateau (Mesnil and Rochet 2010)."""
    rounding = 0.25 * smoothness * smoothness
    corner = np.sqrt(hinge * hinge + rounding)
    return (depletion + corner - np.sqrt((depletion - hinge) ** 2 + rounding)) / (hinge + corner)


def compensation_ratio(steepness: Any, is_ricker: bool) -> Any:
    """Recruits per spawner at a vanishing stock, over those at the unfished stock."""
    return (5.0 * steepness) ** 1.25 if is_ricker else 4.0 * steepness / (1.0 - steepness)
