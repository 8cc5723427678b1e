"""Stock-recruit curves, relative to the unfished stock.

Depletion is SSB / SSB0, recruitment is R / R0, and `spr` is spawners per recruit over their
unfished number. The curves take numbers in a kernel, and arrays or traced values in Python.
"""

from typing import Any

import numpy as np

from mps.numerics.arrays import Array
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


class AlphaBetaCurve:
    """In fish and weight: R = alpha S / (1 + beta S), or Ricker's R = alpha S exp(-beta S)."""

    def __init__(self, r0: Any, steepness: Any, ssb_per_recruit: Any, is_ricker: bool) -> None:
        """From the recruitment, and the spawning biomass per recruit, of the unfished stock."""
        self.r0, self.steepness, self.is_ricker = r0, steepness, is_ricker
        ratio = compensation_ratio(steepness, is_ricker)
        self.beta = (np.log(ratio) if is_ricker else ratio - 1.0) / (r0 * ssb_per_recruit)
        self.alpha = ratio / ssb_per_recruit

    def from_spawners(self, ssb: Any) -> Any:
        if self.is_ricker:
            return self.alpha * ssb * np.exp(-self.beta * ssb)
        return self.alpha * ssb / (1.0 + self.beta * ssb)

    def in_equilibrium(self, ssb_per_recruit: Any) -> Any:
        """Negative where the stock cannot replace itself."""
        slope = self.alpha * ssb_per_recruit
        return (np.log(slope) if self.is_ricker else slope - 1.0) / (self.beta * ssb_per_recruit)


def autocorrelated(
    normal: Array,
    sd: Array,
    correlation: Array,
    previous: Array | None = None,
    *,
    known: Array | None = None,
    mean_one: bool = True,
) -> Array:
    """A lag-1 autoregression by (sim, year), whose exponential has a long-run mean or median of 1.

    It carries on from any `previous` value, and passes through those `known` that are not NaN.
    """
    fresh = np.sqrt(1 - correlation**2)
    values = sd * normal.T - mean_one * 0.5 * sd**2 * (1 - correlation) / fresh
    values = np.ascontiguousarray(values)
    if previous is not None:
        values[0] = correlation * previous + fresh * values[0]
    values[1:] *= fresh
    for year in range(len(values)):
        if year:
            values[year] += correlation * values[year - 1]
        if known is not None:
            values[year] = np.where(np.isnan(known[:, year]), values[year], known[:, year])
    return np.ascontiguousarray(values.T)


def lag_one_correlation(values: Array) -> Array:
    """The sample autocorrelation of each row."""
    centred = values - values.mean(axis=1, keepdims=True)
    return (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / np.square(centred).sum(axis=1)
