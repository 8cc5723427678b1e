"""All that one catch-MSY analysis assumes, checked before anything is drawn."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.catch_msy.catches import Catches, checked_catches
from mps.catch_msy.distributions import Distribution
from mps.catch_msy.priors import bounds, entries, growth_prior, number, prior
from mps.core.circumstances import caution
from mps.core.errors import InputError, InputWarning, did_you_mean
from mps.numerics.arrays import Array

_DRAWING = ("grout", "graphs", "grargs", "pstats", "grtif")


@dataclass(frozen=True)
class Settings:
    """The catches, the priors and the test that a draw must pass."""

    catches: Catches
    k: Distribution
    r: Distribution
    natural_mortality: Distribution
    initial_depletion: Distribution
    step: float
    depletion: Distribution
    reference_year: float
    process_sd: float

    @property
    def years(self) -> Array:
        """The years that have a biomass: those of the catch, and the next."""
        return np.append(self.catches.year, self.catches.year[-1] + 1)

    @property
    def starts(self) -> int:
        """How many initial depletions each draw of the parameters is run from."""
        span = self.initial_depletion.up - self.initial_depletion.low
        return math.floor(span / self.step + 1e-10) + 1 if self.step else 1

    def priors(self) -> dict[str, dict[str, Any]]:
        """The priors, as the arguments that would give them again."""
        start, end = self.initial_depletion, self.depletion
        return {
            "initial_depletion": {"low": start.low, "up": start.up, "step": self.step},
            "k": dataclasses.asdict(self.k),
            "r": dataclasses.asdict(self.r),
            "natural_mortality": dataclasses.asdict(self.natural_mortality),
            "depletion": {"low": end.low, "up": end.up, "refyr": self.reference_year},
        }


def spelt_out(
    method: str, given: Mapping[str, Any], published: Mapping[str, Any], aliases: Mapping[str, str]
) -> dict[str, Any]:
    """The arguments that have a value, with those given by their published names renamed."""
    values = {name: value for name, value in given.items() if value is not None}
    for alias, value in published.items():
        if alias in _DRAWING or alias == "catchout":
            continue
        if alias not in aliases:
            hint = did_you_mean(alias, [*given, *aliases])
            raise InputError(f"{method} has no argument {alias!r}.{hint}")
        if aliases[alias] in values:
            raise InputError(f"{method} was given both {aliases[alias]} and {alias}; give one.")
        if value is not None:
            values[aliases[alias]] = value
    if published.keys() & _DRAWING and published.get("grout") != 0:
        message = f"{method} draws nothing itself: pass its result to mps.plot_{method}."
        warnings.warn(message, InputWarning, stacklevel=3)
    return values


def checked_settings(given: Mapping[str, Any]) -> Settings:
    """The settings from the spelt-out arguments of `catchmsy`."""
    catches = checked_catches(*map(given.get, ("year", "catch", "catch_cv", "catch_error")))
    if (np.diff(catches.year) != 1).any():
        message = "year does not rise by 1 throughout, but each catch is taken as one time step."
        warnings.warn(message, InputWarning, stacklevel=3)
    largest = catches.catch.max()
    initial_depletion, step = _initial_depletion(given.get("initial_depletion", {}))
    depletion, reference_year = _depletion(given.get("depletion"), catches.year)
    return Settings(
        catches=catches,
        k=prior(given.get("k", (largest, 100 * largest)), "k", Distribution()),
        r=growth_prior(given.get("r", {})),
        natural_mortality=prior(
            given.get("natural_mortality", {}),
            "natural_mortality",
            Distribution(low=0.2, up=0.2),
            positive=False,
        ),
        initial_depletion=initial_depletion,
        step=step,
        depletion=depletion,
        reference_year=reference_year,
        process_sd=number(given.get("process_sd", 0), "process_sd", most=5),
    )


def _initial_depletion(value: Any) -> tuple[Distribution, float]:
    """The range of biomass over k in the first year, and the step through it."""
    given = entries(value, "initial_depletion", {"low": 0, "up": 1, "step": 0})
    low, up = bounds(given, "initial_depletion", most=1)
    if up == 0:
        raise InputError("initial_depletion is 0, which leaves no stock; an unfished stock has 1.")
    step = number(given["step"], "The step of initial_depletion")
    message = "The step of initial_depletion exceeds its range, so only its low is used"
    caution(0 < up - low < step - 1e-10, message)
    return Distribution("unif", low, up), step


def _depletion(value: Any, years: Array) -> tuple[Distribution, float]:
    """The accepted range of biomass over k, and the year at whose start it holds."""
    allowed = [*years.tolist(), years[-1].item() + 1]
    if value is None:
        raise InputError(
            "catchmsy needs depletion (lt), the plausible range of biomass over k: (low, up) for "
            f"the start of {allowed[-1]}, or a dict with low, up and the year, refyr."
        )
    year = None if isinstance(value, Mapping) else allowed[-1]
    given = entries(value, "depletion", {"low": 0, "up": 1, "refyr": year})
    if np.ndim(given["refyr"]) or given["refyr"] not in allowed:
        raise InputError(
            f"The reference year of depletion, refyr, is {given['refyr']!r}; it must be a year of "
            f"the catch or the next, {allowed[0]} to {allowed[-1]}."
        )
    low, up = bounds(given, "depletion", most=1)
    return Distribution("unif", low, up), allowed[allowed.index(given["refyr"])]
