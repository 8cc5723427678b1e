"""`Model` and `ControlRule`: the two methods of which an assessment-based procedure is made."""

import dataclasses
import functools
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mps.assessments.arguments import ARGUMENTS, checked
from mps.assessments.assessment import Assessment, solved
from mps.assessments.common.likelihood import MAX_F
from mps.assessments.common.observations import first_given
from mps.assessments.fields import LEAST_FMSY
from mps.core.arguments import aliases, spelt_out, whole_number
from mps.core.context import Context, caution, in_loop
from mps.core.data import Data
from mps.core.errors import InputError, did_you_mean, warn
from mps.core.rec import Rec
from mps.numerics.arrays import Array

IGNORED = frozenset({"rescale", "silent", "opt_hess", "n_restart", "control"})
"""Published arguments that steer only SAMtool's optimiser."""


def caution_of_ignored(names: Iterable[str]) -> None:
    """Warn of those among the names that would have changed SAMtool's search."""
    for name in sorted(IGNORED.intersection(names) - {"silent"}):
        caution(True, f"{name} steers only SAMtool's optimiser, and has no effect here")


@dataclass(frozen=True, eq=False, repr=False)
class Method:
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
            fields = dataclasses.fields(self.function)
            return {each.name: each.default for each in fields if each.init}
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
        pairs = aliases({name: row for name, row in ARGUMENTS.items() if self.takes(name)}).items()
        return {alias: name for alias, name in pairs if alias not in self.parameters}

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
        settings = {**self.settings, **changes}
        method = dataclasses.replace(self, settings=settings) if changes else self
        method.bound()  # A bad value is refused now, and not in the middle of a run.
        return method

    def variant(self, name: str, summary: str, **arguments: Any) -> Self:
        """A method of its own name that differs only in its defaults."""
        return dataclasses.replace(self.using(**arguments), name=name, summary=summary)

    def bound(self) -> Any:
        """A built-in method's checked options, or a user's function with its settings."""
        return self._options if self.built_in else functools.partial(self.function, **self.settings)

    @functools.cached_property
    def _options(self) -> Any:
        return self.function(**checked(self.arguments))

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


class Model(Method):
    """An assessment model. Call it on data for an `Assessment`."""

    reads_truth = False

    def __call__(self, data: Data, **arguments: Any) -> Assessment:
        if not isinstance(data, Data):
            raise InputError(f"{self.name} takes an mps.Data, not {type(data).__name__}.")
        fit = self.using(**arguments).fit(data)
        if fit._fitted and (fit._fitted.problem.failure != "").all():
            raise InputError(f"{self.name} cannot be fitted: {fit.failure[0]}.")
        if failed := int((~fit.converged).sum()):
            warn(f"{self.name} failed in {failed} of {fit.nsim} simulation(s); see fit.failure.")
        return fit

    @property
    def needs(self) -> tuple[str, ...]:
        """The fields of `Data` without which there is no fit."""
        return self.bound().needs if self.built_in else ()

    def fit(
        self, data: Data, previous: Array | None = None, ctx: Context | None = None
    ) -> Assessment:
        """Assess, starting from the estimates of an earlier fit if there are any."""
        fit = self._assess(data, previous, ctx) if self.built_in else self._from_user(data)
        return _with_stated_levels(fit, data)

    def _assess(self, data: Data, previous: Array | None, ctx: Context | None) -> Assessment:
        with np.errstate(all="ignore"):
            options = self.bound()
            fit = solved(options.problems(data), data.name, previous)
            options.warn_of(fit)
            if not in_loop():
                self.caution_of_idle()
                _caution_of_rivals(fit, self.name)
                _caution_of_bounds(fit, self.name)
        if (fit.scale_error > 1).any():
            warn(
                f"In some fits of {self.name} the data say almost nothing of the stock's size: the"
                " standard error of its logarithm exceeds 1, and the advice may be far off."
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


class ControlRule(Method):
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
        method = self.using(**arguments) if arguments else self
        method.caution_of_idle()
        rule = method.bound()
        takes_context = self.built_in or "ctx" in self.parameters
        with np.errstate(all="ignore"):
            advice = rule(fit, ctx=ctx) if takes_context else rule(fit)
        return advice if isinstance(advice, Rec) else Rec(tac=advice)


def _with_stated_levels(fit: Assessment, data: Data) -> Assessment:
    """A rule sees only the assessment, which so carries the Blim and Btrigger of the data."""
    stated = {
        name: first_given(data.nsim, getattr(fit, name), getattr(data, name))
        for name in ("b_lim", "b_trigger")
        if data.has(name).any()
    }
    return fit.replace(**stated) if stated else fit


def _caution_of_rivals(fit: Assessment, model: str) -> None:
    """Warn where converged starts disagree, with the figures of the closest contest."""
    if (disagree := fit.minima > 1).any():
        gaps = fit.rival_objective - fit.objective
        row = np.nanargmin(gaps)
        caution(
            disagree,
            f"The starts of {model} ended in {fit.minima[row]:.0f} different minima, and the lowest"
            f" is kept. The next has an objective {gaps[row]:.3g} higher, and a latest spawning"
            f" biomass {fit.rival_ssb[row] / fit.ssb[row, -1]:.3g} times as large",
        )


def _caution_of_bounds(fit: Assessment, model: str) -> None:
    """Warn of estimates that are only where their search had to stop."""
    fitted = fit._model("bounds")
    options, highest = fitted.problem.options, fitted.stock.own_rate(MAX_F)
    is_capped = (fit.components["penalty"] > 0) | (np.abs(fit.f / highest - 1) < 1e-6).any(axis=1)
    bounds = {"f is at its cap in some year, whose catch may not all be taken": is_capped}
    if fitted.has_recruits:
        is_extreme = (fit.fmsy < 1.01 * LEAST_FMSY) | (fit.fmsy > 0.999 * fitted.stock.highest_fmsy)
        bounds["fmsy is at the end of its search, so MSY and its levels mean little"] = is_extreme
        if "r0" in options.prior:
            bounds["r0 is at a bound of its prior"] = fit.scale_error == 0
        if not options.fix_steepness or "steepness" in options.prior:
            is_flat = (fit.steepness > 0.999) & (options.stock_recruit == "BH")
            bounds["steepness is at the end of its range"] = is_flat | (fit.steepness < 0.201)
    else:
        bounds["fmsy has fallen to nothing, so MSY means little"] = fit.fmsy < LEAST_FMSY
    for message, where in bounds.items():
        caution(where & fit.converged, f"In the fit of {model}, {message}")
