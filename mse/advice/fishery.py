"""Advice for a real fishery from every procedure that its data allow."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mps import Data, InputError, Procedure, Rec, available
from mps.core.arguments import whole_number
from mps.core.errors import did_you_mean
from mps.core.fields import as_floats
from mps.core.names import minding_habits
from mps.core.rec import CONTROLS
from mps.numerics.arrays import Array
from mps.plots.style import Figure
from mse.advice import display
from mse.advice.calls import CHANGES, advised, attempt, lacking, sensitivity
from mse.candidates import Specs, choose_mps
from mse.files.atomic import PathLike
from mse.memory import check_memory
from mse.parallel.interrupts import ctrl_c_heeded

_PROBABILITIES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """What each procedure advises for one fishery, or why it cannot. Print it for the tables.

    Attributes:
        mps: every procedure that was asked, by name.
        recs: the `Rec` of each one that gave advice.
        reasons: for each of the others, why it gave none.
        cautions: for each one whose advice is incomplete or doubtful, why.
    """

    data: Data
    mps: Mapping[str, Procedure]
    recs: Mapping[str, Rec]
    reasons: Mapping[str, str]
    cautions: Mapping[str, str]
    reps: int
    seed: int

    @property
    def feasible(self) -> list[str]:
        """The names of the procedures that gave advice."""
        return list(self.recs)

    @property
    def lacking(self) -> dict[str, list[str]]:
        """For each procedure that needs more data, the fields that it lacks."""
        return {name: fields for name, mp in self.mps.items() if (fields := lacking(mp, self.data))}

    def tac_samples(self) -> pd.DataFrame:
        """The sampled TACs: a row per replicate, a column per MP, and NaN where there is none."""
        columns = {name: pd.Series(tac) for name, tac in self._tacs().items()}
        return pd.DataFrame(columns).rename_axis(index="rep", columns="mp")

    def tac_quantiles(self, probabilities: Sequence[float] = _PROBABILITIES) -> pd.DataFrame:
        """A row per MP: quantiles of its TAC, and the share of its sample that is `valid`."""
        shares = as_floats(probabilities, "probabilities").ravel()
        if not ((shares >= 0) & (shares <= 1)).all():
            raise InputError(f"probabilities is {probabilities!r}; each must be from 0 to 1.")
        tacs = self._tacs()
        rows = [[*np.nanquantile(tac, shares), np.isfinite(tac).mean()] for tac in tacs.values()]
        columns = [*(f"{100 * share:g}%" for share in shares), "valid"]
        return pd.DataFrame(rows, pd.Index([*tacs], name="mp"), columns, dtype=float)

    def controls(self) -> pd.DataFrame:
        """A row per MP that sets more than a TAC, and a column per control; NaN if it is unset."""
        rows = {
            name: {k: v.tolist() if k == "open_areas" else v.item() for k, v in found.items()}
            for name, rec in self.recs.items()
            if (found := _without_tac(rec)) or not advised(rec)
        }
        columns = [control for control in CONTROLS if any(control in row for row in rows.values())]
        return pd.DataFrame([*rows.values()], pd.Index([*rows], name="mp"), columns)

    def plot(self) -> Figure:
        """The TAC distributions side by side, against the latest catch."""
        return display.plot_tacs(self.data, self.tac_quantiles(), self.tac_samples())

    def sensitivity(self, mp: str, changes: Any = CHANGES) -> pd.DataFrame:
        """One MP's advice with each input in turn changed by these shares, such as -0.1.

        The rows are (control, input, change), and the columns the 5%, 50% and 95% quantiles.
        """
        return sensitivity(self._feasible_mp(mp), self.data, changes, self.reps, self.seed)

    def plot_sensitivity(self, mp: str, control: str | None = None) -> Figure:
        """A panel per input of one MP's `sensitivity`; by default that of its first control."""
        return display.plot_sensitivity(self.data, mp, self.sensitivity(mp), control)

    def _tacs(self) -> dict[str, Array]:
        found = {name: advised(rec) for name, rec in self.recs.items()}
        return {name: controls["tac"] for name, controls in found.items() if "tac" in controls}

    def _feasible_mp(self, name: str) -> Procedure:
        if name in self.reasons:
            raise InputError(f"{name} gives no advice for these data: {self.reasons[name]}.")
        if name not in self.recs:
            hint = did_you_mean(name, self.recs)
            raise InputError(f"{name!r} is not among the MPs that were asked for advice.{hint}")
        return self.mps[name]

    def __repr__(self) -> str:
        sections = {
            display.tac_heading(self.data, self.reps): display.tacs_text(self.tac_quantiles()),
            "Other controls": display.controls_text(self.controls()),
            "Cautions": display.reasons_text(self.cautions),
            "No advice": display.reasons_text(self.reasons),
            "MPs that lack only one field": display.lacking_text(self.lacking),
        }
        name = f"{self.data.name}: " if self.data.name else ""
        count = f"{name}{len(self.recs)} of {len(self.mps)} MPs give advice."
        return "\n\n".join([count, *(f"{head}\n{body}" for head, body in sections.items() if body)])


@minding_habits
def advise(
    data: Data | PathLike,
    mps: Specs | None = None,
    *,
    assessments: bool = False,
    reps: int = 1000,
    seed: int = 1,
) -> Advice:
    """Ask procedures for advice on one fishery. One that fails does not stop the others.

    Args:
        data: the fishery's data, or the path of a file that `load_data` reads.
        mps: as for `run`. By default, every built-in procedure that fits no stock assessment.
        assessments: also ask those that do, which take longer to compile.
        reps: the size of each sample of TACs.
        seed: gives each procedure the same draws as `mp(data, reps=reps, seed=seed)`.

    Example:
        >>> data = Data(year=[2021, 2022, 2023], catch=[90.0, 100.0, 110.0])
        >>> advise(data, ["AvC", "Itarget1"]).feasible
        ['AvC']
    """
    reps, seed = whole_number(reps, "reps"), whole_number(seed, "seed", least=0)
    data = one_fishery(data)
    chosen = _built_in(assessing=False) if mps is None else choose_mps(mps)
    if assessments:
        chosen |= {name: mp for name, mp in _built_in(assessing=True).items() if name not in chosen}
    check_memory(8 * reps * len(chosen), f"Samples of {reps:,} TACs", "Lower reps.")
    recs, reasons, cautions = {}, {}, {}
    for name, mp in chosen.items():
        with ctrl_c_heeded():
            rec, doubts = attempt(mp, data, reps, seed)
        if rec.failure[0] and not advised(rec):  # To leave all as it is, is advice too.
            reasons[name] = rec.failure[0]
            continue
        recs[name] = rec
        if doubts:
            cautions[name] = doubts
    return Advice(data, chosen, recs, reasons, cautions, reps, seed)


def _without_tac(rec: Rec) -> dict[str, Array]:
    return {control: value for control, value in advised(rec).items() if control != "tac"}


def _built_in(assessing: bool) -> dict[str, Procedure]:
    in_order = sorted(available().values(), key=lambda mp: mp.name.lower())
    return {mp.name: mp for mp in in_order if (mp.family == "assessment") == assessing}


def one_fishery(data: Any) -> Data:
    """The data of one real fishery, given as such or by their file."""
    if isinstance(data, str | os.PathLike):
        from mse.files.load import load_data

        data = load_data(data)
    if not isinstance(data, Data):
        raise InputError(f"data must be an mps.Data or a path, not {type(data).__name__}.")
    if data.nsim > 1:
        raise InputError(
            f"The data hold {data.nsim} simulations, but a real fishery has one. "
            "Choose one with data.select(0), or in `mse advise` with --sim."
        )
    return data
