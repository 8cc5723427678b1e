"""A stock-recruit curve fitted to an assessment's pairs of SSB and recruits.

Errors are lognormal with mean 1, as they are in the projection, so a curve gives mean recruits.
Each iteration of the assessment is a row, with a curve of its own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mps.biology.recruitment import beverton_holt, lag_one_correlation, ricker
from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mps.numerics.solvers import refine_each

FITTED_CURVES = ("beverton_holt", "ricker", "hockey_stick")
_SHAPES: dict[str, Callable[[Array], Array]] = {
    "beverton_holt": lambda ssb: ssb / (1 + ssb),
    "ricker": lambda ssb: ssb * np.exp(-ssb),
    "hockey_stick": lambda ssb: np.minimum(ssb, 1),
}
"""Recruits over a height, from SSB over a width. Each starts with a slope of 1."""
_LEAST_PAIRS, _LEAST_FOR_CORRELATION, _MOST_CORRELATION = 5, 10, 0.9
_POINTS = 100


class FittedCurve(NamedTuple):
    """`parameters` are custom parameters of a model, by row."""

    parameters: dict[str, Array]
    multipliers: Array
    """By (row, year of spawning): recruits over the curve; NaN where they are not yet seen."""
    is_flat: Array
    """Whether the fit ended at its bound, since recruits do not fall with SSB."""
    is_straight: Array
    """Whether it ended at the other, since they do not level off."""


class Pairs:
    """SSB and recruits by (row, year of spawning), with unfished spawners per recruit by row."""

    def __init__(self, ssb: Array, recruits: Array, spawners_per_recruit: Array) -> None:
        self._ssb, self._recruits, self._unfished = ssb, recruits, spawners_per_recruit
        self._is_used = (ssb > 0) & (recruits > 0)
        if (count := self._is_used.sum(axis=1).min()) < _LEAST_PAIRS:
            raise InputError(
                f"There are {count} pairs of SSB and recruits; a curve needs {_LEAST_PAIRS}."
            )
        self._never = np.zeros(len(ssb), bool)

    def fitted(self, curve: str, hinge: Array | None = None) -> FittedCurve:
        """The likeliest curve. A hinge stays within the SSB that was seen, unless it is given."""
        shape, (least, most) = _SHAPES[curve], self._range(self._ssb)

        def logs(width: Array) -> np.ma.MaskedArray:
            return self._logs(shape(self._ssb / width[:, None]))

        width, is_flat, is_straight = hinge, self._never, self._never
        if width is None:
            below, above = {"beverton_holt": (1e-3, 10), "ricker": (0.1, 10)}.get(curve, (1, 1))
            width, is_flat, is_straight = _search(
                lambda width: logs(width).var(axis=1), below * least, above * most
            )
        height = np.exp(logs(width).mean(axis=1) + logs(width).var(axis=1) / 2).filled()
        expected = height[:, None] * shape(self._ssb / width[:, None])
        parameters = self._restated(curve, height, width) | self._described(expected)
        return FittedCurve(parameters, self._recruits / expected, is_flat, is_straight)

    def scaled(self, curve: str, steepness: Array, r0: Array | None) -> FittedCurve:
        """The likeliest curve with this steepness, unless its unfished recruits are given too."""
        relative = ricker if curve == "ricker" else beverton_holt

        def expected(r0: Array) -> Array:
            depletion = self._ssb / (r0 * self._unfished)[:, None]
            return r0[:, None] * relative(depletion, steepness[:, None])

        def deviance(r0: Array) -> Array:
            logs = self._logs(expected(r0))
            squares = np.square(logs).mean(axis=1)
            variance = 2 * squares / (np.sqrt(1 + squares) + 1) + 1e-300  # The likeliest.
            return np.log(variance) + squares / variance + logs.mean(axis=1) + variance / 4

        is_straight = self._never
        if r0 is None:
            least, most = self._range(self._recruits)
            r0, _, is_straight = _search(deviance, least / 100, most * 100)
        parameters = {"steepness": steepness, "unfished_recruits": r0}
        parameters |= self._described(expected(r0))
        return FittedCurve(parameters, self._recruits / expected(r0), self._never, is_straight)

    def _range(self, values: Array) -> tuple[Array, Array]:
        used = np.where(self._is_used, values, np.nan)
        return np.nanmin(used, axis=1), np.nanmax(used, axis=1)

    def _logs(self, expected: Array) -> np.ma.MaskedArray:
        """A Ricker curve can underflow, and an infinity would be masked as if it were a gap."""
        logs = np.ma.log(self._recruits) - np.log(np.maximum(expected, np.finfo(float).tiny))
        return np.ma.masked_where(~self._is_used, logs)

    def _restated(self, curve: str, height: Array, width: Array) -> dict[str, Array]:
        """In the model's terms, which start from where the unfished stock replaces itself."""
        compensation = self._unfished * height / width
        if not (compensation > 1).all():
            raise InputError(
                f"On the fitted {curve} curve even an unfished stock dies out. "
                "Give a steepness, or another stock_recruit."
            )
        if curve == "hockey_stick":
            return {"hinge_ssb": width, "max_recruits": height, "unfished_recruits": height}
        if curve == "ricker":
            steepness, ssb0 = 0.2 * compensation**0.8, width * np.log(compensation)
        else:
            steepness, ssb0 = compensation / (4 + compensation), width * (compensation - 1)
        return {"steepness": steepness, "unfished_recruits": ssb0 / self._unfished}

    def _described(self, expected: Array) -> dict[str, Array]:
        logs = self._logs(expected)
        return {
            "recruitment_sd": logs.std(axis=1).filled(),
            "recruitment_autocorrelation": future_autocorrelation(logs),
        }


def future_autocorrelation(deviations: np.ma.MaskedArray) -> Array:
    """That of each row of log deviations, held from 0 to 0.9. A short row has none."""
    correlation = np.ma.filled(lag_one_correlation(deviations), 0.0).clip(0, _MOST_CORRELATION)
    return correlation * (deviations.count(axis=1) >= _LEAST_FOR_CORRELATION)


def _search(
    objective: Callable[[Array], Array], least: Array, most: Array
) -> tuple[Array, Array, Array]:
    """The best value of each row, and whether it is at the lower bound or at the upper."""
    points = np.linspace(np.log(least), np.log(most), _POINTS, axis=1)
    rows = np.ones(len(points), bool)
    best, _ = refine_each(
        lambda x, _: np.ma.filled(objective(np.exp(x)), np.inf), points, 1e-9, rows
    )
    return np.exp(best), best < points[:, 0] + 1e-4, best > points[:, -1] - 1e-4
