"""Management procedures made of an assessment model and a rule, and SAMtool's ready-made ones."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from mps.assessments import advice, control_rules, models
from mps.assessments.arguments import PUBLISHED, checked
from mps.assessments.common.observations import index_field
from mps.assessments.control_rules import HCR40_10, HCR_MSY
from mps.assessments.methods import IGNORED, ControlRule, Method, Model, caution_of_ignored
from mps.assessments.models import DD_SS, SCA, SP, SSS
from mps.core.arguments import spelt_out
from mps.core.circumstances import caution
from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import InputError, check_known
from mps.core.procedure import Procedure
from mps.core.rec import Rec

Kind = TypeVar("Kind", Model, ControlRule)

_PUBLISHED_METHODS = {".Assess": "model", "Assess": "model", ".HCR": "rule", "HCR": "rule"}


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
        values |= {
            name: value for method in self.methods for name, value in method.arguments.items()
        }
        values = {
            k: v for k, v in (values | self.defaults).items() if k not in ("ctx", *self.aliases)
        }
        first = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in ("data", "ctx")]
        keywords = [Parameter(k, Parameter.KEYWORD_ONLY, default=v) for k, v in values.items()]
        rest = [Parameter("others", Parameter.VAR_KEYWORD)]
        return inspect.Signature(
            first + keywords + rest * any(p.takes_anything for p in self.methods)
        )

    def divided(self, arguments: Mapping[str, Any]) -> tuple[dict[str, Any], Model, Any]:
        """Its own arguments, checked; and the model and the rule, each with those that it takes."""
        own = {name: arguments.get(name, default) for name, default in self.defaults.items()}
        own |= checked({name: value for name, value in own.items() if name != "target_f"})
        if "type" in own:
            advice.interim_parameter(own["type"], own["type_parameter"])
            is_idle = own["type"] == "none" and own["type_parameter"] is not None
            caution(is_idle, 'type_parameter has no effect, since the type is "none"')
        if "projection_arguments" in own:
            advice.schedule_outlook(own["target_f"], own["projection_arguments"])
        given = {name: value for name, value in arguments.items() if name not in own}
        if "indices" in own:
            given["AddInd" if "AddInd" in self.model.parameters else "indices"] = own["indices"]
        declared = {name for method in self.methods for name in method.parameters}

        def share(method: Any) -> Any:
            rest = given.keys() - declared if method.takes_anything else set()
            rest -= set() if method is self.model else {"indices"}
            return method.using(
                **{k: v for k, v in given.items() if k in rest or k in method.parameters}
            )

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
    return _made(advice.by_rule, {"model": model, "rule": rule}, arguments)


def make_interim_MP(model: Any = "SCA", rule: Any = "HCR_MSY", **arguments: Any) -> Procedure:
    """An MP that assesses every `assessment_interval` years, and in between follows an index.

    Args:
        arguments: those of `make_MP`; `assessment_interval` (5); `indices` ("VB"), the first of
            which it follows every year; `type`, one of "buffer", "mean", "loess" and "none"; and
            `type_parameter`: the buffer's size (1), the years of the mean (3), or the span (0.75).
    """
    return _made(advice.by_index, {"model": model, "rule": rule}, arguments)


def make_projection_MP(model: Any = "SCA", rule: Any = None, **arguments: Any) -> Procedure:
    """An MP that assesses every `assessment_interval` years, and projects the TACs in between.

    Args:
        rule: not used, as in SAMtool.
        arguments: those of `make_MP`; `assessment_interval` (5); `target_f`, a number or a function
            of the assessment (FMSY); and `projection_arguments`, which go to `projection`.
    """
    return _made(advice.by_projection, {"model": model, "rule": rule}, arguments)


def _made(advise: Callable[..., Rec], methods: dict[str, Any], given: dict[str, Any]) -> Procedure:
    arguments = methods | spelt_out(given, _PUBLISHED_METHODS, "The MP")
    model, rule = _method(arguments.pop("model"), Model, models), arguments.pop("rule")
    if advise is advice.by_projection:
        if model.reads_truth:
            raise InputError(f"{model.name} has no dynamics to project; use make_MP with a rule.")
        caution(rule is not None, "A projection MP does not use its rule; set target_f instead")
    rule = None if advise is advice.by_projection else _method(rule, ControlRule, control_rules)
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
        interval=None if advise is advice.by_rule else 1,
    ).using(**arguments)
    if name or advise is advice.by_rule:
        return made
    kind, interval = made.arguments.get("type"), made.arguments["assessment_interval"]
    suffix = f"{kind}_{interval}" if advise is advice.by_index else f"projection_{interval}"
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
