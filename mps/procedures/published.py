"""`@published`: how a built-in procedure is declared, with its arguments and inputs checked."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mps.core.circumstances import caution
from mps.core.context import Context
from mps.core.data import Data
from mps.core.procedure import Procedure, procedure
from mps.core.rec import Rec
from mps.procedures.arguments import ARGUMENTS, Argument

HISTORY = ("year", "last_historical_year")
CATCH = ("catch", "catch_cv")

_POSITIVE = {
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


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Published(Procedure):
    """A procedure that refuses a wrong argument value as soon as it is given."""

    least_years: int = 1
    idle: tuple[str, ...] = ()
    """The arguments that DLMtool takes and never uses."""

    def _spelt_out(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        defaults = {each.name: each.default for each in self._parameters}
        table = ARGUMENTS | {"years": Argument(least=self.least_years, kind=int)}
        checked = {
            name: value
            if value is None and defaults[name] is None
            else table[name].checked(value, f"{self.name}'s {name}")
            for name, value in super()._spelt_out(arguments).items()
        }
        for name in checked.keys() & self.idle:
            caution(checked[name] != defaults[name], f"{name} has no effect on {self.name}")
        return checked


def published(
    family: str, needs: Sequence[str], controls: Sequence[str] = ("tac",), **options: Any
) -> Callable[[Callable[..., Rec]], Procedure]:
    """Like `procedure`, with the arguments' published names taken from their table."""

    def declare(function: Callable[..., Rec]) -> Procedure:
        names = list(inspect.signature(function).parameters)[2:]
        aliases = {ARGUMENTS[name].published: name for name in names}
        return Published(
            function=_guarded(function, sorted(_POSITIVE.intersection(needs))),
            name=function.__name__,
            description=inspect.getdoc(function) or "",
            family=family,
            needs=tuple(dict.fromkeys(needs)),
            controls=tuple(controls),
            aliases={alias: name for alias, name in aliases.items() if alias not in ("", name)},
            **options,
        )

    return declare


def as_procedure(mp: Any) -> Procedure:
    """A procedure, from itself, its published name or a plain function."""
    from mps.catalogue import get  # The catalogue imports this package.

    return mp if isinstance(mp, Procedure) else get(mp) if isinstance(mp, str) else procedure(mp)


def with_cv(*fields: str) -> tuple[str, ...]:
    """The names of these fields and of their CVs."""
    return tuple(name for field in fields for name in (field, f"{field}_cv"))


def _guarded(function: Callable[..., Rec], positive: Sequence[str]) -> Callable[..., Rec]:
    @functools.wraps(function)
    def rule(data: Data, ctx: Context, **arguments: Any) -> Rec:
        for name in positive:
            if np.count_nonzero(impossible := getattr(data, name) <= 0):
                ctx.fail(impossible, f"{name} must be above zero")
        return function(data, ctx, **arguments)

    return rule if positive else function
