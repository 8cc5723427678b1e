"""`Management`: the advice in force, which outlasts the update that gave it."""

import numpy as np

from mps.core.rec import CONTROLS, Rec
from mps.numerics.arrays import Array

GEAR_CONTROLS = tuple(
    name for name in CONTROLS if name not in ("tac", "effort", "open_areas", "reallocation")
)


class Management:
    """Each control by simulation, with NaN where there is none."""

    def __init__(self, landings: Array, areas: int, pstar: float) -> None:
        nsim = len(landings)
        self.tac, self.effort = np.full(nsim, np.nan), np.full(nsim, np.nan)
        self.open_areas, self.reallocation = np.full((nsim, areas), np.nan), np.ones(nsim)
        self.gear: dict[str, Array] = {}
        """The gear controls of the latest advice. Their effect outlasts them."""
        self.controls_used: set[str] = set()
        self._first_fallback: Array | None = landings
        self._pstar = pstar

    def adopt(self, rec: Rec) -> None:
        """Take finished advice. Where a control is NaN or the update failed, the last stands."""
        controls, failed = rec.controls(), rec.failure != ""
        advised = {name: np.ma.filled(values, np.nan) for name, values in controls.items()}
        self.controls_used |= {
            name for name, values in advised.items() if not np.isnan(values).all()
        }
        self._adopt_tac(rec.tac, failed)
        for name in advised.keys() & {"effort", "open_areas", "reallocation"}:
            setattr(self, name, or_else(advised[name], getattr(self, name)))
        for name in self.controls_used.intersection(GEAR_CONTROLS):
            standing = np.where(failed, self.gear.get(name, np.nan), np.nan)
            self.gear[name] = or_else(advised.get(name, standing), standing)

    def _adopt_tac(self, sample: Array | None, failed: Array) -> None:
        standing = np.where(failed, self.tac, np.nan)
        if sample is not None:
            if self._first_fallback is not None:  # Before any TAC, last year's landings stand in.
                standing = np.where(np.ma.getmaskarray(sample)[:, 0], np.nan, self._first_fallback)
            tac = _quantile(np.ma.filled(sample, np.nan), self._pstar)
            standing = or_else(tac, standing)
        self.tac, self._first_fallback = standing, None


def or_else(values: Array, otherwise: Array) -> Array:
    """The values, with gaps filled from `otherwise`."""
    return np.where(np.isnan(values), otherwise, values)


def _quantile(sample: Array, level: float) -> Array:
    """Each row's quantile of the values present. numpy's own version loops over rows in Python."""
    if sample.shape[1] == 1:
        return sample[:, 0]
    ordered, rows = np.sort(sample, axis=1), np.arange(len(sample))
    position = level * np.maximum((~np.isnan(sample)).sum(axis=1) - 1, 0)
    below, above = (
        ordered[rows, np.floor(position).astype(int)],
        ordered[rows, np.ceil(position).astype(int)],
    )
    return below + (above - below) * (position % 1)
