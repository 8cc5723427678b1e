"""`Control`: rarely changed switches, given as `cpars["control"]`."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from mps.core.errors import InputError
from mps.core.fields import ANY, FRACTION, NOT_NEGATIVE, Limits
from operating_models.inputs.component import Component, Flag, Number, Text, Whole, addition, slot

# Solver settings and display options of openMSE. Here the catch equation is solved exactly.
_WITHOUT_EFFECT = ("tolF", "maxiterF", "TAC", "progress")
_CHOICES = {
    "depletion_of": ("ssb", "vb", "sbmsy"),
    "observed_catch": ("landings", "removals"),
    "measured_fish": ("landings", "removals"),
}


class Control(Component):
    """How depletion is fitted, how Blow is defined, and whether discards are observed."""

    section: ClassVar[str] = "cpars.control"

    depletion_of: Text = slot(
        "D", "", "What depletion measures: SSB, VB, or SBMSY for SSB/SSBMSY", ANY, "SSB"
    )
    unfished: Flag = slot("unfished", "", "Whether the history has no fishing", ANY, False)
    redraws: Whole = slot(
        "ntrials",
        "1",
        "Tries to redraw a simulation that cannot reach its depletion",
        Limits(0, 10_000),
        50,
    )
    unreached_share: Number = slot(
        "fracD", "1", "Share of simulations that may miss their depletion", FRACTION, 0.05
    )
    rebuilding_generations: Number = slot(
        "HZN", "1", "Generations that Blow allows for rebuilding", Limits(0, 100), 2
    )
    rebuilding_target: Number = slot(
        "Bfrac", "1", "Share of SSBMSY to which Blow must rebuild", NOT_NEGATIVE, 0.5
    )
    observed_catch: Text = slot(
        "ObsCatch", "", "Whether catch data are landings or removals", ANY, "landings"
    )
    measured_fish: Text = slot(
        "CAL", "", "Whether lengths come from landings or removals", ANY, "landings"
    )
    assessed: Flag = addition(
        "assessed", "", "Whether the history is an assessment's own", ANY, False
    )
    fitted_lengths: Flag = addition(
        "fitted_lengths", "", "False if that assessment made no use of its lengths", ANY, True
    )

    @classmethod
    def from_openmse(cls, slots: Mapping[str, Any], unused: Collection[str] = ()) -> Self:
        """Build from the entries of `cpars$control`, old spellings included."""
        values = {name: value for name, value in slots.items() if name not in _WITHOUT_EFFECT}
        if "end" in np.ravel(values.pop("Depletion", "start")).tolist():
            raise InputError(
                'cpars.control.Depletion is "end"; depletion refers to the start of the year.'
            )
        for old, measure in (("optVB", "VB"), ("optSBMSY", "SBMSY")):
            if np.any(values.pop(old, False)):
                values["D"] = measure
        return super().from_openmse(values)

    def check(self, unused: Collection[str] = ()) -> None:
        """Refuse impossible values."""
        super().check(unused)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)).lower() not in choices:
                raise InputError(f"{self.label(name)} is {value!r}; it must be one of {choices}.")


CONTROL_NAMES = (*Control.names(), *_WITHOUT_EFFECT, "Depletion", "optVB", "optSBMSY")
"""Every entry that `Control.from_openmse` takes."""
