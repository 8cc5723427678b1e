"""`Model` and `ControlRule`: the two parts of which an assessment-based procedure is made."""

import dataclasses
import functools
import inspect
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mps.assessments.arguments import PUBLISHED, checked, spelt_out
from mps.assessments.assessment import Assessment
from mps.assessments.solving import caution_of_bounds, caution_of_rivals, solved
from mps.core.circumstances import caution, in_loop
from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import InputError, InputWarning, did_you_mean
from mps.core.procedure import whole_number
from mps.core.rec import Rec
from mps.numerics.arrays import Array

IGNORED = frozenset({"rescale", "silent", "opt_hess", "n_restart", "control"})
"""Published arguments that steer only SAMtool's optimiser."""


def caution_of_ignored(names: Iterable[str]) -> None:
    """Warn of those among the names that would have changed SAMtool's search."""
    for name in sorted(IGNORED.intersection(names) - {"silent"}):
        caution(True, f"{name} steers only SAMtool's optimiser, and has no effect here")


@dataclass(frozen=True, eq=False, repr=False)
class Part:
    """A name and settings for a built-in dataclass of options, or for a user's own function."""

    function: Any
    name: str
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    built_in: bool = True
    summary: str = ""

    def __post_init__(self) -> None:
        paragraphs = [self.summary, inspect.cleandoc(self.function.__doc__ or "")]
        object.__setattr__(self, "__doc__", "\n\n".join(filter(None, paragraphs)))

    @functools.cached_property
    def parameters(self) -> dict[str, Any]:
        """The default of each named parameter after the data or the assessment."""
        if self.built_in:
            return {each.name: each.default for each in dataclasses.fields(self.function)}
        given = list(inspect.signature(self.function).parameters.values())[1:]
        kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        return {each.name: each.default for each in given if each.kind in kinds}

    @functools.cached_property
    def takes_anything(self) -> bool:
        """Whether the function has a parameter for any further keywords."""
        return not self.built_in and inspect.getfullargspec(self.function).varkw is not None

    @property
    def arguments(self) -> dict[str, Any]:
        """Every argument that has a value, with the value in force."""
        given = {k: v for k, v in self.parameters.items() if v is not inspect.Parameter.empty}
        return {name: value for name, value in given.items() if name != "ctx"} | dict(self.settings)

    @functools.cached_property
    def aliases(self) -> dict[str, str]:
        """The published name of each argument, mapped to its spelt-out name."""
        pairs = PUBLISHED.items()
        return {a: name for a, name in pairs if self.takes(name) and a not in self.parameters}

    def takes(self, name: str) -> bool:
        """Whether this is the name of an argument."""
        return self.takes_anything or name in self.parameters

    def using(self, **arguments: Any) -> Self:
        """The same with other argument values, under spelt-out or published names."""
        given, known = spelt_out(arguments, self.aliases, self.name), self.parameters
        changes = {name: value for name, value in given.items() if self.takes(name)}
        for name in given.keys() - changes.keys() - IGNORED:
            hint = f"{did_you_mean(name, [*known, *self.aliases])} It takes: {', '.join(known)}"
            raise InputError(f"{self.name} has no argument {name!r}.{hint}.")
        caution_of_ignored(given.keys() - changes.keys())
        part = dataclasses.replace(self, settings={**self.settings, **changes}) if changes else self
        part.bound()  # A bad value is refused now, and not in the middle of a run.
        return part

    def variant(self, name: str, summary: str, **arguments: Any) -> Self:
        """A part of its own name that differs only in its defaults."""
        return dataclasses.replace(self.using(**arguments), name=name, summary=summary)

    def bound(self) -> Any:
        """A built-in part's checked options, or a user's function with its settings."""
        if self.built_in:
            return self.function(**checked(self.arguments))
        return functools.partial(self.function, **self.settings)

    def caution_of_idle(self) -> None:
        """Warn of each argument that was set, and has no effect beside the others."""
        if in_loop() or not self.built_in:
            return
        options = self.bound()
        for path, reason in options.idle().items():
            name, _, key = path.partition(".")
            value = getattr(options, name)
            is_set = key in value if key else value != self.parameters[name]
            label = f"{name}[{key!r}]" if key else name
            caution(is_set, f"{label} has no effect on {self.name}, since {reason}")

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{k}={v!r}' for k, v in self.arguments.items())})"


class Model(Part):
    """An assessment model. Call it on data for an `Assessment`."""

    def __call__(self, data: Data, **arguments: Any) -> Assessment:
        if not isinstance(data, Data):
            raise InputError(f"{self.name} takes an mps.Data, not {type(data).__name__}.")
        fit = self.using(**arguments).fit(data)
        if fit._fitted and (fit._fitted.problem.failure != "").all():
            raise InputError(f"{self.name} cannot be fitted: {fit.failure[0]}.")
        if failed := int((~fit.converged).sum()):
            message = (
                f"{self.name} failed in {failed} of {fit.nsim} simulation(s); see fit.failure."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        return fit

    @property
    def needs(self) -> tuple[str, ...]:
        """The fields of `Data` without which there is no fit."""
        return self.bound().needs if self.built_in else ()

    def fit(self, data: Data, previous: Array | None = None) -> Assessment:
        """Assess, starting from the estimates of an earlier fit if there are any."""
        if not self.built_in:
            return self._from_user(data)
        with np.errstate(all="ignore"):
            fit = solved(self.bound().problems(data), data.name, previous)
            if not in_loop():
                self.caution_of_idle()
                caution_of_rivals(fit, self.name)
                caution_of_bounds(fit, self.name)
        if (fit.scale_error > 1).any():
            warnings.warn(
                f"In some fits of {self.name} the data say almost nothing of the stock's size: the"
                " standard error of its logarithm exceeds 1, and the advice may be far off.",
                InputWarning,
                stacklevel=3,
            )
        return fit

    def _from_user(self, data: Data) -> Assessment:
        fit = self.bound()(data)
        if not isinstance(fit, Assessment) or fit.nsim != data.nsim:
            raise InputError(
                f"{self.name} must return an mps.Assessment of {data.nsim} simulation(s),"
                f" not {fit!r:.80}."
            )
        return fit


class ControlRule(Part):
    """A harvest control rule. Call it on an `Assessment` for a `Rec`, whose `tac` is (sim, rep)."""

    def __call__(
        self,
        fit: Assessment,
        ctx: Context | None = None,
        *,
        reps: int = 1,
        seed: int = 1,
        **arguments: Any,
    ) -> Rec:
        if not isinstance(fit, Assessment):
            raise InputError(f"{self.name} takes an mps.Assessment, not {type(fit).__name__}.")
        if ctx is None:
            reps, seed = whole_number(reps, "reps"), whole_number(seed, "seed", least=0)
            ctx = Context(np.arange(fit.nsim), reps=reps, year=int(fit.year[-1]) + 1, seed=seed)
        part = self.using(**arguments) if arguments else self
        part.caution_of_idle()
        rule = part.bound()
        takes_context = self.built_in or "ctx" in self.parameters
        with np.errstate(all="ignore"):
            advice = rule(fit, ctx=ctx) if takes_context else rule(fit)
        return advice if isinstance(advice, Rec) else Rec(tac=advice)
