"""`@published`: how a built-in procedure is declared, with its arguments and inputs checked."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mps.core.arguments import Argument, aliases, flag, number, numbers, whole
from mps.core.context import Context, caution
from mps.core.data import Data
from mps.core.fields import FRACTION, POSITIVE, POSITIVE_FRACTION, Limits
from mps.core.procedure import Procedure
from mps.core.rec import Rec

Pair = tuple[float, float]
Needs = Callable[[Mapping[str, Any]], Sequence[str]]
"""Gives the fields that a procedure needs, from the values of its arguments."""

HISTORY = ("year", "last_historical_year")
CATCH = ("catch", "catch_cv")
FORTY_TEN = (0.1, 0.4)

_POSITIVE_FIELDS = {
    "natural_mortality",
    "linf",
    "growth_rate",
    "weight_scale",
    "weight_exponent",
    "steepness",
    "maturity_l50",
    "maturity_l95",
    "length_cv",
    "selection_full",
    "fmsy_m",
    "bmsy_b0",
    "reference_index",
    "period",
}

_RISING_PAIR = numbers(count=2, rising=True)

ARGUMENTS = {
    "corrected": Argument("", flag),
    "years": Argument("yrsmth", whole()),
    "reduction": Argument("xx", number(FRACTION)),
    "buffer": Argument("", number(Limits(-0.7, 1))),
    "lower": Argument("LB", number(FRACTION)),
    "upper": Argument("UB", number(Limits(1))),
    "target_depletion": Argument("alpha", number(POSITIVE)),
    "min_f": Argument("Fmin", number(POSITIVE)),
    "effort": Argument("", number()),
    "effort_share": Argument("", number()),
    "maturity_multiplier": Argument("", number(POSITIVE)),
    "reallocation": Argument("", number(FRACTION)),
    "assumed_depletion": Argument("", number(POSITIVE_FRACTION)),
    "breakpoints": Argument("", numbers(FRACTION, 2, rising=True)),
    # Index rules
    "index_multiplier": Argument("Imulti", number(Limits(0.8, strict=True))),
    "slope_gain": Argument("lambda", number()),
    "floor_share": Argument("w", number(FRACTION)),
    "max_change": Argument("mc", number()),
    "windows": Argument("yrs", numbers(Limits(1), 2, rising=True, kind=int)),
    "gain_down": Argument("k1", number()),
    "gain_up": Argument("k2", number()),
    "exponent": Argument("gamma", number(POSITIVE)),
    "asymmetry": Argument("epsR", number(FRACTION)),
    "recruitment_years": Argument("tauR", whole()),
    # Length rules
    "length_multiplier": Argument("xL", number(Limits(0.9, strict=True))),
    "step_size": Argument("stepsz", number(Limits(0, 0.5))),
    "length_thresholds": Argument("llim", numbers(count=3, rising=True)),
    # Surplus production
    "gain": Argument("gg", number()),
    "catch_limits": Argument("glim", _RISING_PAIR),
    "thresholds": Argument("alp", _RISING_PAIR),
    "multipliers": Argument("bet", numbers(count=2)),
    # Length-based SPR
    "target_spr": Argument("SPRtarg", number(POSITIVE_FRACTION)),
    "cubic_gain": Argument("theta1", number()),
    "linear_gain": Argument("theta2", number()),
    "max_effort_change": Argument("maxchange", number(FRACTION)),
    "first_years": Argument("n", whole()),
    "smooth": Argument("smoother", flag),
    "observation_variance": Argument("R", number(POSITIVE)),
    # ICES rules and limits on the TAC
    "multiplier": Argument("m", number(POSITIVE)),
    "stability": Argument("", _RISING_PAIR),
    "index_trigger": Argument("", number(POSITIVE)),
    "reference_length": Argument("", number(POSITIVE)),
    "harvest_rate": Argument("", number(POSITIVE)),
    "max_tac_decrease": Argument("", number(FRACTION)),
    "max_tac_increase": Argument("", number()),
    "min_tac": Argument("", number()),
    "max_tac": Argument("", number()),
}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Published(Procedure):
    """A procedure that refuses a wrong argument value as soon as it is given."""

    least_years: int = 1
    idle: tuple[str, ...] = ()
    """The arguments that DLMtool takes and never uses."""
    needs_of: Needs | None = None
    """Set if `needs` depends on the arguments."""

    def __call__(self, data: Any = None, ctx: Context | None = None, **options: Any) -> Rec:
        """Advice for these data, which must hold what these arguments need."""
        names = options.keys() & {"assumed_depletion", "breakpoints"}
        mp = self.using(**{name: options.pop(name) for name in names}) if names else self
        return Procedure.__call__(mp, data, ctx, **options)

    def using(self, **arguments: Any) -> Procedure:
        """The same procedure with other argument values, under spelt-out or published names."""
        mp = super().using(**arguments)
        if self.needs_of is None:
            return mp
        return dataclasses.replace(mp, needs=tuple(self.needs_of(mp.arguments)))

    def _spelt_out(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        if not arguments:  # As at every update of a projection.
            return {}
        defaults = {each.name: each.default for each in self._parameters}
        table = ARGUMENTS | {"years": Argument("yrsmth", whole(self.least_years))}
        checked = {
            name: value
            if value is None and defaults[name] is None
            else table[name].check(value, f"{self.name}'s {name}")
            for name, value in super()._spelt_out(arguments).items()
        }
        for name in checked.keys() & self.idle:
            caution(checked[name] != defaults[name], f"{name} has no effect on {self.name}")
        return checked


def published(
    family: str, needs: Sequence[str] | Needs, controls: Sequence[str] = ("tac",), **options: Any
) -> Callable[[Callable[..., Rec]], Procedure]:
    """Like `procedure`, with the arguments' published names taken from their table."""

    def declare(function: Callable[..., Rec]) -> Procedure:
        parameters = list(inspect.signature(function).parameters.values())[2:]
        defaults = {each.name: each.default for each in parameters}
        usual = needs(defaults) if callable(needs) else needs
        return Published(
            function=_guarded(function, sorted(_POSITIVE_FIELDS.intersection(usual))),
            name=function.__name__,
            description=inspect.getdoc(function) or "",
            family=family,
            needs=tuple(dict.fromkeys(usual)),
            needs_of=needs if callable(needs) else None,
            controls=tuple(controls),
            aliases=aliases({name: ARGUMENTS[name] for name in defaults}),
            **options,
        )

    return declare


def with_cv(*fields: str) -> tuple[str, ...]:
    """The names of these fields and of their CVs."""
    return tuple(name for field in fields for name in (field, f"{field}_cv"))


def with_depletion(needs: Sequence[str], field: str = "depletion") -> Needs:
    """These fields, and that of depletion unless a depletion is assumed."""
    return lambda arguments: needs if arguments["assumed_depletion"] else (*needs, *with_cv(field))


def _guarded(function: Callable[..., Rec], positive: Sequence[str]) -> Callable[..., Rec]:
    @functools.wraps(function)
    def rule(data: Data, ctx: Context, **arguments: Any) -> Rec:
        for name in positive:
            if np.count_nonzero(impossible := getattr(data, name) <= 0):
                ctx.fail(impossible, f"{name} must be above zero")
        return function(data, ctx, **arguments)

    return rule if positive else function
