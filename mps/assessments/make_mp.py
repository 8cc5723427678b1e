"""Management procedures made of an assessment model and a rule, and SAMtool's ready-made ones.

They advise in one of three ways: at every update, with an index in between, or by projection.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mps.assessments import control_rules, models
from mps.assessments.arguments import PUBLISHED, checked
from mps.assessments.assessment import Assessment
from mps.assessments.common.observations import index_field, index_series
from mps.assessments.control_rules import HCR40_10, HCR_MSY
from mps.assessments.methods import IGNORED, ControlRule, Method, Model, caution_of_ignored
from mps.assessments.models import DD_SS, SCA, SP, SSS
from mps.assessments.projections import Outlook, outlook_of, project
from mps.core.arguments import spelt_out
from mps.core.context import Context, caution
from mps.core.data import Data
from mps.core.errors import InputError, check_known
from mps.core.procedure import Procedure
from mps.core.rec import Rec, batch_controls
from mps.numerics.arrays import Array, mean_present
from mps.numerics.smoothers import latest_smoothed

Kind = TypeVar("Kind", Model, ControlRule)

_PUBLISHED_METHODS = {".Assess": "model", "Assess": "model", ".HCR": "rule", "HCR": "rule"}
_USUAL_PARAMETERS = {"buffer": 1.0, "mean": 3, "loess": 0.75, "none": 0.0}
_SEARCH = ("converged", "max_gradient", "iterations", "evaluations", "hit_limit", "scale_error")
_ESTIMATES = ("fmsy", "msy", "ssb_msy", "ssb0", "r0", "steepness", "natural_mortality")
_SERIES = ("ssb", "vulnerable_biomass", "f", "recruits", "dynamic_ssb0")


class Reassessment(NamedTuple):
    """The assessment of some rows of a batch, and the context of those rows alone."""

    fit: Assessment
    rows: Array
    ctx: Context


def by_rule(
    data: Data, ctx: Context, model: Model, rule: ControlRule, *, diagnostic: str = "min"
) -> Rec:
    """Every update fits the model and applies the rule."""
    update = _assess(data, ctx, model, diagnostic, np.arange(data.nsim))
    _explain(ctx, update, update.fit.failure)
    ctx.note(assessment=update.fit)
    return rule(update.fit, ctx)


def by_index(
    data: Data,
    ctx: Context,
    model: Model,
    rule: ControlRule,
    *,
    indices: Any = "VB",
    assessment_interval: int = 5,
    type: str = "buffer",
    type_parameter: float | None = None,
    diagnostic: str = "min",
) -> Rec:
    """Between assessments the TAC follows the first index (Huynh et al. 2020).

    TAC = Cref (I + b s) / (Iref + b s), where Cref is the last assessment's TAC, Iref its
    predicted index, and s the sd of its log residuals. I is the latest index, its mean over the
    last years, or its loess smooth; b is 0 unless the type is "buffer".
    """
    series, parameter = index_series(data, indices[0]), _interim_parameter(type, type_parameter)
    is_fresh = np.zeros(data.nsim, bool)
    if update := _assess_if_due(data, ctx, model, diagnostic, assessment_interval):
        _remember_reference(data, ctx, update, rule, series)
        is_fresh[update.rows] = update.fit.converged
        # Nothing else shows a failure that is bridged, so this is kept at every diagnostic level.
        ctx.record(converged=_spread(update.fit.converged, update.rows, data.nsim))
        _explain(ctx, update, update.fit.failure, np.isnan(_recall(ctx, "reference_index")))
    seen = series[:, : series.shape[1] - data.lags.get(index_field(indices[0]), 0)]
    level = _index_level(seen, type, parameter)
    ctx.fail(~is_fresh & np.isnan(level), "the interim index has no value for the latest year")
    buffer = parameter * _recall(ctx, "residual_sd") if type == "buffer" else 0.0
    change = np.maximum(level + buffer, 0.0) / (_recall(ctx, "reference_index") + buffer)
    reference = _recall(ctx, "reference_tac").reshape(data.nsim, -1)
    return Rec(tac=reference * np.where(is_fresh, 1.0, change)[:, None])


def _interim_parameter(type: str, given: float | None) -> float:
    """The buffer's b, the years of the mean, or the loess span."""
    value = _USUAL_PARAMETERS[type] if given is None else given
    if (type == "mean" and (value < 1 or value % 1)) or (type == "loess" and value <= 0):
        allowed = "a whole number of years" if type == "mean" else "a span above 0"
        raise InputError(f"type_parameter is {value}; for {type!r} it must be {allowed}.")
    return value


def _remember_reference(
    data: Data, ctx: Context, update: Reassessment, rule: ControlRule, series: Array
) -> None:
    fit = update.fit
    controls = batch_controls(rule(fit, update.ctx), fit.nsim, ctx.reps, data.areas)
    if controls.keys() != {"tac"}:
        raise InputError(f"An interim MP needs a rule that sets only a TAC, not {[*controls]}.")
    observed = series[update.rows].take(fit.year - data.year[0], axis=1)
    predicted = _predicted_index(fit, observed)
    residuals = np.log(np.where(observed > 0, observed, np.nan) / predicted)
    squares = np.square(residuals - mean_present(residuals)[:, None])
    count = (~np.isnan(residuals)).sum(axis=1)
    state = {
        "reference_tac": np.ma.filled(controls["tac"], np.nan),
        "reference_index": predicted[:, -1],
        "residual_sd": np.sqrt(mean_present(squares) * count / (count - 1)),
    }
    _remember(ctx, update.rows[fit.converged], **{k: v[fit.converged] for k, v in state.items()})


def _predicted_index(fit: Assessment, observed: Array) -> Array:
    """A user's model may predict another index, or none; that is scaled to the interim index."""
    has_index = fit.index.shape[2] > 0
    predicted = fit.index[..., 0] if has_index else fit.vulnerable_biomass[:, :-1]
    scale = np.exp(mean_present(np.log(np.where(observed > 0, observed, np.nan) / predicted)))
    fitted_to = fit.observed_index[..., 0] if fit.observed_index.shape[2] else observed
    is_other = (np.abs(fitted_to - observed) > 0).any(axis=1) | (not has_index)
    return np.ascontiguousarray(predicted * np.where(is_other, scale, 1.0)[:, None])


def _index_level(series: Array, type: str, parameter: float) -> Array:
    if type == "loess":
        return latest_smoothed(series, parameter)
    return mean_present(series[:, -(int(parameter) if type == "mean" else 1) :])


def by_projection(
    data: Data,
    ctx: Context,
    model: Model,
    rule: None,
    *,
    assessment_interval: int = 5,
    target_f: Any = None,
    projection_arguments: dict[str, Any] | None = None,
    diagnostic: str = "min",
) -> Rec:
    """Each assessment sets the TACs until the next: the median catches of a projection."""
    if update := _assess_if_due(data, ctx, model, diagnostic, assessment_interval):
        lag = data.year[-1] - update.fit.year[-1]
        outlook = _schedule_outlook(target_f, projection_arguments)
        outlook = dataclasses.replace(outlook, years=int(lag + assessment_interval + 1))
        catches = np.median(project(update.fit, outlook, update.ctx).catch, axis=1)
        planned = np.full(update.fit.nsim, data.year[-1])
        _remember(ctx, update.rows, schedule=catches[:, lag:], planned=planned)
        _explain(ctx, update, update.fit.failure)
    elapsed = (data.year[-1] - _recall(ctx, "planned")).astype(int)
    return Rec(tac=_recall(ctx, "schedule")[np.arange(data.nsim), elapsed, None])


def _schedule_outlook(target_f: Any, arguments: dict[str, Any] | None) -> Outlook:
    """The projection that makes a schedule: by default one replicate, without process error."""
    given = dict(arguments or {})
    if fixed := given.keys() & {"target_f", "Ftarget", "catch", "Catch", "years", "p_years"}:
        raise InputError(f"The MP itself sets {sorted(fixed)}; leave it out of the projection's.")
    single = {} if "p_sim" in given else {"replicates": 1}
    return outlook_of(single | given | {"target_f": target_f})


def _assess(data: Data, ctx: Context, model: Model, diagnostic: str, rows: Array) -> Reassessment:
    """Fit these rows, starting from their last estimates, and record how it went."""
    key = f"estimates of {model!r}"
    previous = ctx.memory[key][rows] if key in ctx.memory else None
    own = Context(ctx.sims[rows], reps=ctx.reps, year=ctx.year, seed=ctx.seed, subject=ctx.subject)
    fit = model.fit(data if len(rows) == data.nsim else data.select(rows), previous, own)
    if model.built_in and fit._fitted and fit.converged.any():
        estimates = fit._model("estimates").solution.estimates
        _remember(ctx, rows[fit.converged], **{key: estimates[fit.converged]})
    for name, values in _diagnostics(fit, diagnostic, fit.year[0] - data.year[0]).items():
        ctx.record(**{name: _spread(values, rows, data.nsim)})
    return Reassessment(fit, rows, own)


def _assess_if_due(
    data: Data, ctx: Context, model: Model, diagnostic: str, interval: int
) -> Reassessment | None:
    """Assess where it is due: at first, after the interval, and again after a fit that failed."""
    now = data.year[-1]
    rows = np.flatnonzero(~(_recall(ctx, "next_assessment") > now))
    if len(rows) == 0:
        return None
    update = _assess(data, ctx, model, diagnostic, rows)
    _remember(ctx, rows, next_assessment=now + np.where(update.fit.converged, interval, 1))
    return update


def _remember(ctx: Context, rows: Array, **values: Array) -> None:
    """Keep values for these rows, widening what is kept if they are longer than before."""
    for name, new in values.items() if len(rows) else ():
        old = ctx.memory.get(name, np.empty((len(ctx.sims), 0) if new.ndim > 1 else 0))
        kept = np.full((len(ctx.sims), *max(old.shape[1:], new.shape[1:])), np.nan)
        kept[tuple(map(slice, old.shape))] = old
        kept[rows] = np.nan
        kept.reshape(len(kept), -1)[rows, : new[:1].size] = new.reshape(len(rows), -1)
        ctx.memory[name] = kept


def _recall(ctx: Context, name: str) -> Array:
    """What was remembered, by simulation; NaN where nothing was."""
    return ctx.memory.get(name, np.full(len(ctx.sims), np.nan))


def _spread(values: Array, rows: Array, nsim: int, fill: Any = np.nan) -> Array:
    """The values at these rows of a whole batch."""
    whole = np.full((nsim, *values.shape[1:]), fill, object if fill == "" else float)
    whole[rows] = values
    return whole


def _explain(ctx: Context, update: Reassessment, reasons: Array, where: Any = True) -> None:
    """Fail each assessed simulation that has a reason."""
    whole = _spread(np.broadcast_to(reasons, len(update.rows)), update.rows, len(ctx.sims), "")
    for reason in set(whole) - {""}:
        ctx.fail((whole == reason) & where, reason)


def _diagnostics(fit: Assessment, level: str, late_start: int) -> dict[str, Array]:
    if level == "none":
        return {}
    values = {name: getattr(fit, name) for name in _SEARCH}
    values |= {"latest_ssb": fit.latest("ssb"), "latest_year": np.full(fit.nsim, fit.year[-1] + 1)}
    if level == "full":
        series = {name: getattr(fit, name)[:, : len(fit.year) + 1] for name in _SERIES}
        series |= {f"index_{n + 1}": fit.index[..., n] for n in range(fit.index.shape[2])}
        gap = np.full((fit.nsim, late_start), np.nan)
        values |= {name: np.hstack([gap, each]) for name, each in series.items()}
        values |= {name: getattr(fit, name) for name in _ESTIMATES}
        values |= {f"catchability_{n + 1}": each for n, each in enumerate(fit.catchability.T)}
    return values


@dataclass(frozen=True, eq=False)
class ModelAndRule:
    """A function of (data, ctx) whose arguments are its own, its model's and its rule's."""

    advise: Callable[..., Rec]
    model: Model
    rule: ControlRule | None

    def __call__(self, data: Data, ctx: Context, **arguments: Any) -> Rec:
        own, model, rule = self.divided(arguments)
        return self.advise(data, ctx, model, rule, **own)

    @property
    def methods(self) -> list[Method]:
        return [method for method in (self.model, self.rule) if method is not None]

    @property
    def defaults(self) -> dict[str, Any]:
        """Of its own arguments."""
        return dict(self.advise.__kwdefaults__ or {})

    @property
    def aliases(self) -> dict[str, str]:
        """The published name of each argument, mapped to its spelt-out name."""
        names = {alias: name for method in self.methods for alias, name in method.aliases.items()}
        return names | {a: name for a, name in PUBLISHED.items() if name in self.defaults}

    @functools.cached_property
    def __signature__(self) -> inspect.Signature:
        Parameter = inspect.Parameter
        values = {name: Parameter.empty for method in self.methods for name in method.parameters}
        for each in self.methods:
            values |= each.arguments
        hidden = ("ctx", *self.aliases)
        values = {k: v for k, v in (values | self.defaults).items() if k not in hidden}
        first = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in ("data", "ctx")]
        keywords = [Parameter(k, Parameter.KEYWORD_ONLY, default=v) for k, v in values.items()]
        rest = [Parameter("others", Parameter.VAR_KEYWORD)]
        is_open = any(method.takes_anything for method in self.methods)
        return inspect.Signature(first + keywords + rest * is_open)

    def divided(self, arguments: Mapping[str, Any]) -> tuple[dict[str, Any], Model, Any]:
        """Its own arguments, checked; and the model and the rule, each with those that it takes."""
        own = {name: arguments.get(name, default) for name, default in self.defaults.items()}
        own |= checked({name: value for name, value in own.items() if name != "target_f"})
        if "type" in own:
            _interim_parameter(own["type"], own["type_parameter"])
            is_idle = own["type"] == "none" and own["type_parameter"] is not None
            caution(is_idle, 'type_parameter has no effect, since the type is "none"')
        if "projection_arguments" in own:
            _schedule_outlook(own["target_f"], own["projection_arguments"])
        given = {name: value for name, value in arguments.items() if name not in own}
        if "indices" in own:
            given["AddInd" if "AddInd" in self.model.parameters else "indices"] = own["indices"]
        declared = {name for method in self.methods for name in method.parameters}

        def share(method: Any) -> Any:
            rest = given.keys() - declared if method.takes_anything else set()
            rest -= set() if method is self.model else {"indices"}
            taken = rest | method.parameters.keys()
            return method.using(**{k: v for k, v in given.items() if k in taken})

        return own, share(self.model), self.rule and share(self.rule)


class AssessedProcedure(Procedure):
    """A procedure that checks its arguments at once, and whose needs follow from them."""

    def using(self, **arguments: Any) -> Procedure:
        known = {k: v for k, v in arguments.items() if k not in IGNORED or k in self.arguments}
        made: Any = super().using(**known)
        own, model, rule = made.function.divided(made.settings)
        caution_of_ignored(arguments.keys() - known.keys())
        for method in filter(None, (model, rule)):
            method.caution_of_idle()
        interim = [index_field(own["indices"][0])] if "indices" in own else []
        return dataclasses.replace(made, needs=tuple(dict.fromkeys([*model.needs, *interim])))


def make_MP(model: Any = "SCA", rule: Any = "HCR_MSY", **arguments: Any) -> Procedure:
    """An MP that fits the model and applies the rule at every update.

    Args:
        model: a built-in model, its name, or a function from `Data` to `Assessment`.
        rule: a built-in rule, its name, or a function from `Assessment` to a TAC or a `Rec`.
        arguments: those of the model and the rule; `name`, for the MP; and `diagnostic`, which is
            "min", "full" or "none".

    Example:
        >>> make_MP("SP", "HCR_ramp", target_point=0.5).name
        'SP_HCR_ramp'
    """
    return _made(by_rule, {"model": model, "rule": rule}, arguments)


def make_interim_MP(model: Any = "SCA", rule: Any = "HCR_MSY", **arguments: Any) -> Procedure:
    """An MP that assesses every `assessment_interval` years, and in between follows an index.

    Args:
        arguments: those of `make_MP`; `assessment_interval` (5); `indices` ("VB"), the first of
            which it follows every year; `type`, one of "buffer", "mean", "loess" and "none"; and
            `type_parameter`: the buffer's size (1), the years of the mean (3), or the span (0.75).
    """
    return _made(by_index, {"model": model, "rule": rule}, arguments)


def make_projection_MP(model: Any = "SCA", rule: Any = None, **arguments: Any) -> Procedure:
    """An MP that assesses every `assessment_interval` years, and projects the TACs in between.

    Args:
        rule: not used, as in SAMtool.
        arguments: those of `make_MP`; `assessment_interval` (5); `target_f`, a number or a function
            of the assessment (FMSY); and `projection_arguments`, which go to `projection`.
    """
    return _made(by_projection, {"model": model, "rule": rule}, arguments)


def _made(advise: Callable[..., Rec], methods: dict[str, Any], given: dict[str, Any]) -> Procedure:
    arguments = methods | spelt_out(given, _PUBLISHED_METHODS, "The MP")
    model, rule = _method(arguments.pop("model"), Model, models), arguments.pop("rule")
    if advise is by_projection:
        if model.reads_truth:
            raise InputError(f"{model.name} has no dynamics to project; use make_MP with a rule.")
        caution(rule is not None, "A projection MP does not use its rule; set target_f instead")
    rule = None if advise is by_projection else _method(rule, ControlRule, control_rules)
    adviser, name = ModelAndRule(advise, model, rule), arguments.pop("name", None)
    made = AssessedProcedure(
        function=adviser,
        name=name or "_".join(method.name for method in adviser.methods),
        description=_description(adviser),
        family="assessment",
        controls=("tac",) if rule is None or rule.built_in else (),
        aliases=adviser.aliases,
        reps=1,
        reads_truth=model.reads_truth,
        interval=None if advise is by_rule else 1,
    ).using(**arguments)
    if name or advise is by_rule:
        return made
    kind, interval = made.arguments.get("type"), made.arguments["assessment_interval"]
    suffix = f"{kind}_{interval}" if advise is by_index else f"projection_{interval}"
    return dataclasses.replace(made, name=f"{made.name}_{suffix}")


def _method(given: Any, kind: type[Kind], module: Any) -> Kind:
    what = "assessment model" if kind is Model else "control rule"
    if isinstance(given, str):
        known = {name: method for name, method in vars(module).items() if isinstance(method, kind)}
        check_known([given], known, f"There is no {what}")
        return known[given]
    if isinstance(given, kind):
        return given
    if isinstance(given, Method | Procedure) or not callable(given):
        raise InputError(f"The {what} is {given!r:.60}; it must be one, its name, or a function.")
    return kind(given, getattr(given, "__name__", type(given).__name__), built_in=False)


def _description(adviser: ModelAndRule) -> str:
    summary = f"Assesses with {adviser.model.name}, and sets the TAC by"
    summary += f" {adviser.rule.name}." if adviser.rule else " projection."
    texts = [inspect.getdoc(adviser.advise), *(method.__doc__ for method in adviser.methods)]
    return "\n\n".join([summary, *filter(None, texts)])


_THREE_QUARTERS = HCR_MSY.variant("75% of FMSY", "", msy_fraction=0.75)

SCA_MSY = make_MP(SCA, HCR_MSY, name="SCA_MSY")
SCA_75MSY = make_MP(SCA, _THREE_QUARTERS, name="SCA_75MSY")
SCA_4010 = make_MP(SCA, HCR40_10, name="SCA_4010")
SP_MSY = make_MP(SP, HCR_MSY, name="SP_MSY")
SP_75MSY = make_MP(SP, _THREE_QUARTERS, name="SP_75MSY")
SP_4010 = make_MP(SP, HCR40_10, name="SP_4010")
DDSS_MSY = make_MP(DD_SS, HCR_MSY, name="DDSS_MSY")
DDSS_75MSY = make_MP(DD_SS, _THREE_QUARTERS, name="DDSS_75MSY")
DDSS_4010 = make_MP(DD_SS, HCR40_10, name="DDSS_4010")
SSS_MSY = make_MP(SSS, HCR_MSY, name="SSS_MSY")
SSS_75MSY = make_MP(SSS, _THREE_QUARTERS, name="SSS_75MSY")
SSS_4010 = make_MP(SSS, HCR40_10, name="SSS_4010")
