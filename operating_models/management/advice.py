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
        advised = {name: _unmasked(values) for name, values in rec.controls().items()}
        for name in advised.keys() - self.controls_used:
            if not is_absent(advised[name]):
                self.controls_used.add(name)
        self._adopt_tac(rec)
        for name in advised.keys() & {"effort", "open_areas", "reallocation"}:
            setattr(self, name, or_else(advised[name], getattr(self, name)))
        for name in self.controls_used.intersection(GEAR_CONTROLS):
            standing = np.where(rec.failure != "", self.gear.get(name, np.nan), np.nan)
            self.gear[name] = or_else(advised.get(name, standing), standing)

    def _adopt_tac(self, rec: Rec) -> None:
        """A TAC lapses unless it is advised or the update failed."""
        landings, self._first_fallback = self._first_fallback, None
        if rec.tac is None:
            if not is_absent(self.tac):
                self.tac = np.where(rec.failure != "", self.tac, np.nan)
            return
        tac = _quantile(_unmasked(rec.tac), self._pstar)
        if not np.count_nonzero(np.isnan(tac)):
            self.tac = tac
        elif landings is None:
            self.tac = or_else(tac, np.where(rec.failure != "", self.tac, np.nan))
        else:  # Before any TAC, last year's landings stand in.
            self.tac = or_else(tac, np.where(np.ma.getmaskarray(rec.tac)[:, 0], np.nan, landings))


def is_absent(values: Array) -> bool:
    """Whether no simulation has a value."""
    return np.count_nonzero(np.isnan(values)) == values.size


def _unmasked(values: Array) -> Array:
    return values.filled(np.nan) if isinstance(values, np.ma.MaskedArray) else values


def or_else(values: Array, otherwise: Array) -> Array:
    """The values, with gaps filled from `otherwise`."""
    return np.where(np.isnan(values), otherwise, values)


def _quantile(sample: Array, level: float) -> Array:
    """Each row's quantile of the values present. numpy's own version loops over rows in Python."""
    if sample.shape[1] == 1:
        return sample[:, 0]
    ordered, rows = np.sort(sample, axis=1), np.arange(len(sample))
    position = level * np.maximum((~np.isnan(sample)).sum(axis=1) - 1, 0)
    below = ordered[rows, np.floor(position).astype(int)]
    above = ordered[rows, np.ceil(position).astype(int)]
    return below + (above - below) * (position % 1)
