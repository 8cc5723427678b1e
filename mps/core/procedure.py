"""`Procedure`: a function from `Data` to `Rec`; and one call of it, with every failure counted."""

import dataclasses
import functools
import importlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from mps.core.arguments import spelt_out, whole_number
from mps.core.context import Context, noting_loop
from mps.core.data import Data, field_named, one_simulation
from mps.core.errors import InputError, NoAdviceError, check_known, did_you_mean
from mps.core.rec import CONTROLS, Rec, ShapeError, finished, no_advice, stack_recs

Rule = Callable[[Data, Context], Any]

_NO_ANSWER = object()
_HABITS = {  # Of DLMtool's users.
    "x": " Call {0}(data) for all simulations, or {0}(data.select(0)) for the first.",
    "Data": " The data come first: {0}(data).",
    "plot": " For a picture, call mps.plot_procedure({0}, data).",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Procedure:
    """A management procedure. Make one with `@procedure`; call it on data for advice.

    Attributes:
        needs: the fields of `Data` without which it gives no advice.
        controls: the fields of `Rec` that it sets, if declared.
        aliases: the published name of each argument, mapped to its spelt-out name.
        settings: the arguments that differ from the function's defaults.
        reps: the size of the TAC sample when it is called directly.
        interval: years between its updates, if not the operating model's.
        scope: what each call advises on in a model with several stocks or fleets: a "complex", a
            "stock", a "fleet" on one stock, or every pair of them at once ("joint").
        reads_truth: whether it is made with `mse.Shortcut` or `mse.Perfect`.
    """

    function: Callable[..., Rec]
    name: str
    description: str = ""
    family: str = "user"
    needs: tuple[str, ...] = ()
    controls: tuple[str, ...] = ()
    aliases: Mapping[str, str] = dataclasses.field(default_factory=dict)
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    per_sim: bool = False
    reps: int = 100
    interval: int | None = None
    scope: str = "complex"
    reads_truth: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "__doc__", self.description)

    @noting_loop
    def __call__(
        self,
        data: Data,
        ctx: Context | None = None,
        *,
        reps: int | None = None,
        seed: int = 1,
        **arguments: Any,
    ) -> Rec:
        """Advice for these data. `rec.tac` is (sim, rep), and `rec.failure` explains any NaN."""
        is_joint = self.scope == "joint" and isinstance(data, Mapping)
        if not (is_joint or isinstance(data, Data)):
            is_habit = isinstance(ctx, Data) or "Data" in arguments
            hint = _HABITS["x"].format(self.name) if is_habit else ""
            raise InputError(f"{self.name} takes an mps.Data, not {type(data).__name__}.{hint}")
        if not (ctx is None or isinstance(ctx, Context)):
            raise InputError(f"Name {self.name}'s arguments, as in {self.name}(data, reps=100).")
        given: Any = data
        if ctx is None:
            first = next(iter(given.values())) if is_joint else data
            ctx = _direct_context(first, self.reps if reps is None else reps, seed)
        settings = {**self.settings, **self._spelt_out(arguments)} if arguments else self.settings
        rule = functools.partial(self.function, **settings)
        if is_joint:
            return _call_jointly(rule, given, ctx._fresh())  # type: ignore[return-value]
        if not self.per_sim:
            return self._call(rule, data, ctx._fresh())
        rows = range(data.nsim)
        recs = [self._call(rule, one_simulation(data, row), ctx._alone(row)) for row in rows]
        return recs[0] if len(recs) == 1 else stack_recs(recs)

    @property
    def summary(self) -> str:
        """The first line of the description."""
        return self.description.partition("\n")[0]

    @property
    def arguments(self) -> dict[str, Any]:
        """Every argument that has a value, with the value in force."""
        defaults = {each.name: each.default for each in self._parameters}
        empty = inspect.Parameter.empty
        return {k: v for k, v in defaults.items() if v is not empty} | dict(self.settings)

    def using(self, **arguments: Any) -> "Procedure":
        """The same procedure with other argument values, under spelt-out or published names."""
        return dataclasses.replace(self, settings={**self.settings, **self._spelt_out(arguments)})

    def variant(self, name: str, summary: str, **arguments: Any) -> "Procedure":
        """A procedure of its own name and summary line that differs only in its defaults."""
        description = summary + self.description.removeprefix(self.summary)
        return dataclasses.replace(self.using(**arguments), name=name, description=description)

    def every(self, years: int) -> "Procedure":
        """The same procedure with a management interval of its own."""
        timed = dataclasses.replace(self, interval=whole_number(years, "The interval"))
        vars(timed)["_parameters"] = self._parameters  # Every run would work them out again.
        return timed

    def _call(self, rule: Rule, data: Data, ctx: Context) -> Rec:
        """Finished advice: every control has a row per simulation, and every NaN has a reason."""
        lacking = _fail_where_lacking(data, ctx, self.needs)
        rec = _attempt(rule, data, ctx) if len(lacking) < data.nsim else _NO_ANSWER
        rec = finished(no_advice(self.controls) if rec is _NO_ANSWER else rec, data, ctx)
        if lacking and not self.controls and rec.tac is None:  # As if they had been called alone.
            tac = np.ma.masked_all((data.nsim, 1))
            tac[lacking] = np.nan
            rec = dataclasses.replace(rec, tac=tac)
        return rec

    def _check_complete(self) -> None:
        for each in self._parameters:
            is_open = each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
            if not is_open and each.name not in self.arguments:
                raise InputError(
                    f"{self.name} has no value for {each.name!r}. "
                    f"Give it a default, or set it with .using({each.name}=...)."
                )

    @functools.cached_property
    def _parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.function).parameters.values())[2:]

    def _spelt_out(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        renamed = spelt_out(arguments, self.aliases, self.name)
        if not renamed or any(each.kind is each.VAR_KEYWORD for each in self._parameters):
            return renamed
        known = [each.name for each in self._parameters]
        for name in renamed.keys() - known:
            hint = _HABITS.get(name, "").format(self.name)
            hint = hint or did_you_mean(name, [*known, *self.aliases])
            raise InputError(
                f"{self.name} has no argument {name!r}.{hint}"
                f" It takes: {', '.join(known) or 'none'}."
            )
        return renamed

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self.arguments.items())
        return f"{self.name}({settings})"


@overload
def procedure(function: Callable[..., Rec], /) -> Procedure: ...
@overload
def procedure(
    *,
    needs: Sequence[str] = (),
    controls: Sequence[str] = (),
    per_sim: bool = False,
    joint: bool = False,
    interval: int | None = None,
    name: str | None = None,
    family: str = "user",
    aliases: Mapping[str, str] | None = None,
    reps: int = 100,
) -> Callable[[Callable[..., Rec]], Procedure]: ...
def procedure(function: Any = None, /, **options: Any) -> Any:
    """Make a `Procedure` of a function `(data, ctx, *, arguments...) -> Rec`.

    With `per_sim=True` the function sees one simulation at a time, without the simulation axis.
    With `joint=True` it gets a dict of `Data` by (population, fleet), and returns a dict of `Rec`.
    The other options are the attributes of `Procedure`.
    """
    if function is None:
        return functools.partial(procedure, **options)
    name = options.pop("name", None) or getattr(function, "__name__", type(function).__name__)
    _check_signature(function, name)
    check_known(options.get("controls", ()), CONTROLS, "Rec has no control")
    options["needs"] = tuple(field_named(need).name for need in options.get("needs", ()))
    if options.pop("joint", False):
        if options.get("per_sim"):
            raise InputError(f"{name} is joint, so it takes whole batches; leave out per_sim.")
        options["scope"] = "joint"
    options["controls"] = tuple(options.get("controls", ()))
    options["aliases"] = options.get("aliases") or {}
    description = inspect.getdoc(function) or ""
    made = Procedure(function=function, name=name, description=description, **options)
    return made if made.interval is None else made.every(made.interval)


def built_in() -> Mapping[str, Procedure]:
    """The catalogue, which is built on this module, and so is imported only when it is needed."""
    return importlib.import_module("mps.catalogue").available()


def get(name: str) -> Procedure:
    """The built-in procedure with this published name.

    Example:
        >>> get("AvC").summary
        'Average historical catch.'
    """
    check_known([name], known := built_in(), "There is no MP", " See `mse list`.")
    return known[name]


def as_procedure(mp: Any) -> Procedure:
    """A procedure, from itself, its published name or a plain function."""
    return mp if isinstance(mp, Procedure) else get(mp) if isinstance(mp, str) else procedure(mp)


def _check_signature(function: Any, name: str) -> None:
    try:
        taken = inspect.signature(function).bind_partial("data", "ctx").arguments
    except TypeError:
        raise InputError(f"{name} must be a function of (data, ctx) that returns a Rec.") from None
    if list(taken) == ["x", "Data"]:
        raise InputError(
            f"{name} takes (x, Data), as in DLMtool. Here an MP takes (data, ctx), and advises all "
            "simulations at once; or one at a time, with @mps.procedure(per_sim=True)."
        )


def _direct_context(data: Data, reps: int, seed: int) -> Context:
    year = int(data.year[-1]) + 1 if len(data.year) else 0
    reps, seed = whole_number(reps, "reps"), whole_number(seed, "seed", least=0)
    return Context(np.arange(data.nsim), reps=reps, year=year, seed=seed)


@np.errstate(all="ignore")  # What goes wrong shows as NaN, and is counted.
def _attempt(rule: Rule, data: Any, ctx: Context) -> Any:
    try:
        return rule(data, ctx)
    except NoAdviceError as reason:
        ctx.fail(True, str(reason))
        return _NO_ANSWER


def _call_jointly(rule: Rule, data: Mapping[Any, Data], ctx: Context) -> dict[Any, Rec]:
    """Finished advice for every pair at once. A pair that the rule leaves out gets none."""
    if (recs := _attempt(rule, dict(data), ctx)) is _NO_ANSWER:
        recs = dict.fromkeys(data, no_advice(()))
    if not isinstance(recs, Mapping):
        raise ShapeError(f"A joint procedure must return a dict of Rec, not {type(recs).__name__}.")
    for key in recs.keys() - data.keys():
        raise ShapeError(f"The advice is for {key!r}, which is not one of {[*data]}.")
    failure, advice = ctx._failure, {}
    for key, own in data.items():
        ctx._failure = failure.copy()
        advice[key] = finished(recs.get(key, Rec()), own, ctx)
    return advice


def _fail_where_lacking(data: Data, ctx: Context, needs: Sequence[str]) -> list[int]:
    """Fail the rows that lack a needed field, and say which they are."""
    doubtful = {name: data.has(name) for name in needs if not _is_complete(getattr(data, name))}
    if not doubtful:
        return []
    present = np.reshape([*doubtful.values()], (len(doubtful), data.nsim))
    rows = np.flatnonzero(~present.all(axis=0)).tolist()
    for row in rows:
        lacking = [name for name, has in zip(doubtful, present[:, row], strict=True) if not has]
        ctx._failure[row] = f"needs {', '.join(lacking)}"
    return rows


def _is_complete(value: Any) -> bool:
    """A quick sign that no simulation lacks a field: its last entries are all numbers."""
    if not isinstance(value, np.ndarray):
        return bool(value) and value == value
    last = value[:, -1] if value.ndim > 1 and value.size else value
    return value.size > 0 and not np.count_nonzero(np.isnan(last))
