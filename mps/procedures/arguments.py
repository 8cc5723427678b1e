"""The table of every argument of the procedures: its published name and the values allowed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.core.errors import InputError


@dataclass(frozen=True)
class Argument:
    """One row of the table. With `count`, the value is a list of that many numbers."""

    published: str = ""
    least: float = 0.0
    most: float = math.inf
    kind: type = float
    above: bool = False
    count: int | None = None
    rising: bool = False

    def checked(self, value: Any, what: str) -> Any:
        """The value in its own type, or an error that says what is allowed."""
        values = np.array(value, dtype=object)
        fits = values.shape == ((self.count,) if self.count else ())
        fits = fits and all(map(self._allows, values.flat))
        if not fits or (self.rising and list(values) != sorted(values)):
            raise InputError(f"{what} is {value!r}; it must be {self._allowed()}.")
        return tuple(map(self.kind, values)) if self.count else self.kind(value)

    def _allows(self, value: Any) -> bool:
        if self.kind is bool or isinstance(value, bool | np.bool_):
            return self.kind is bool and isinstance(value, bool | np.bool_)
        if not isinstance(value, int | float | np.number) or not math.isfinite(value):
            return False
        low_enough = value <= self.most and self.kind(value) == value
        return bool(low_enough and (value > self.least if self.above else value >= self.least))

    def _allowed(self) -> str:
        if self.kind is bool:
            return "True or False"
        noun = "whole number" if self.kind is int else "number"
        text = f"{self.count} {noun}s" if self.count else f"a {noun}"
        text += f" {'above' if self.above else 'of at least'} {self.least:g}"
        text += f" and at most {self.most:g}" if self.most < math.inf else ""
        return text + (", in rising order" if self.rising else "")


ARGUMENTS = {
    "corrected": Argument(kind=bool),
    "years": Argument("yrsmth", 1, kind=int),
    "reduction": Argument("xx", most=1),
    "buffer": Argument("buffer", -0.7, 1),
    "lower": Argument("LB", most=1),
    "upper": Argument("UB", 1),
    "target_depletion": Argument("alpha", above=True),
    "min_f": Argument("Fmin", above=True),
    "effort": Argument(),
    "effort_share": Argument(),
    "maturity_multiplier": Argument(above=True),
    "reallocation": Argument(most=1),
    # Index rules
    "index_multiplier": Argument("Imulti", 0.8, above=True),
    "slope_gain": Argument("lambda"),
    "floor_share": Argument("w", most=1),
    "max_change": Argument("mc"),
    "windows": Argument("yrs", 1, kind=int, count=2, rising=True),
    "gain_down": Argument("k1"),
    "gain_up": Argument("k2"),
    "exponent": Argument("gamma", above=True),
    "asymmetry": Argument("epsR", most=1),
    "recruitment_years": Argument("tauR", 1, kind=int),
    # Length rules
    "length_multiplier": Argument("xL", 0.9, above=True),
    "step_size": Argument("stepsz", most=0.5),
    "length_thresholds": Argument("llim", count=3, rising=True),
    # Surplus production
    "gain": Argument("gg"),
    "catch_limits": Argument("glim", count=2, rising=True),
    "thresholds": Argument("alp", count=2, rising=True),
    "multipliers": Argument("bet", count=2),
    # Length-based SPR
    "target_spr": Argument("SPRtarg", most=1, above=True),
    "cubic_gain": Argument("theta1"),
    "linear_gain": Argument("theta2"),
    "max_effort_change": Argument("maxchange", most=1),
    "first_years": Argument("n", 1, kind=int),
    "smooth": Argument("smoother", kind=bool),
    "observation_variance": Argument("R", above=True),
    # ICES rules and limits on the TAC
    "multiplier": Argument("m", above=True),
    "stability": Argument(count=2, rising=True),
    "index_trigger": Argument(above=True),
    "reference_length": Argument(above=True),
    "harvest_rate": Argument(above=True),
    "max_tac_decrease": Argument(most=1),
    "max_tac_increase": Argument(),
    "min_tac": Argument(),
    "max_tac": Argument(),
}
