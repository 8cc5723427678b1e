"""Makes a management procedure of an assessment model and a harvest control rule."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from mps.assessments import advising, rules
from mps.assessments.arguments import PUBLISHED, checked, spelt_out
from mps.assessments.models import named
from mps.assessments.models.observations import index_field
from mps.assessments.parts import IGNORED, ControlRule, Model, Part, caution_of_ignored
from mps.core.circumstances import caution
from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import InputError, did_you_mean
from mps.core.procedure import Procedure
from mps.core.rec import Rec

Kind = TypeVar("Kind", Model, ControlRule)

_PARTS = {".Assess": "model", "Assess": "model", ".HCR": "rule", "HCR": "rule"}


@dataclass(frozen=True, eq=False)
class Adviser:
    """A function of (data, ctx) whose arguments are its own, its model's and its rule's."""

    advise: Callable[..., Rec]
    model: Model
    rule: ControlRule | None

    def __call__(self, data: Data, ctx: Context, **arguments: Any) -> Rec:
        own, model, rule = self.divided(arguments)
        return self.advise(data, ctx, model, rule, **own)

    @property
    def parts(self) -> list[Part]:
        return [part for part in (self.model, self.rule) if part is not None]

    @property
    def defaults(self) -> dict[str, Any]:
        """Of its own arguments."""
        return dict(self.advise.__kwdefaults__ or {})

    @property
    def aliases(self) -> dict[str, str]:
        """The published name of each argument, mapped to its spelt-out name."""
        names = {alias: name for part in self.parts for alias, name in part.aliases.items()}
        return names | {a: name for a, name in PUBLISHED.items() if name in self.defaults}

    @functools.cached_property
    def __signature__(self) -> inspect.Signature:
        Parameter = inspect.Parameter
        values = {name: Parameter.empty for part in self.parts for name in part.parameters}
        values |= {name: value for part in self.parts for name, value in part.arguments.items()}
        values = {
            k: v for k, v in (values | self.defaults).items() if k not in ("ctx", *self.aliases)
        }
        first = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in ("data", "ctx")]
        keywords = [Parameter(k, Parameter.KEYWORD_ONLY, default=v) for k, v in values.items()]
        rest = [Parameter("others", Parameter.VAR_KEYWORD)]
        return inspect.Signature(
            first + keywords + rest * any(p.takes_anything for p in self.parts)
        )

    def divided(self, arguments: Mapping[str, Any]) -> tuple[dict[str, Any], Model, Any]:
        """Its own arguments, checked; and the model and the rule, each with those that it takes."""
        own = {name: arguments.get(name, default) for name, default in self.defaults.items()}
        own |= checked({name: value for name, value in own.items() if name != "target_f"})
        if "type" in own:
            advising.interim_parameter(own["type"], own["type_parameter"])
            is_idle = own["type"] == "none" and own["type_parameter"] is not None
            caution(is_idle, 'type_parameter has no effect, since the type is "none"')
        if "projection_arguments" in own:
            advising.schedule_outlook(own["target_f"], own["projection_arguments"])
        given = {name: value for name, value in arguments.items() if name not in own}
        if "indices" in own:
            given["AddInd" if "AddInd" in self.model.parameters else "indices"] = own["indices"]
        declared = {name for part in self.parts for name in part.parameters}

        def share(part: Any) -> Any:
            rest = given.keys() - declared if part.takes_anything else set()
            rest -= set() if part is self.model else {"indices"}
            return part.using(
                **{k: v for k, v in given.items() if k in rest or k in part.parameters}
            )

        return own, share(self.model), self.rule and share(self.rule)


class AssessedProcedure(Procedure):
    """A procedure that checks its arguments at once, and whose needs follow from them."""

    def using(self, **arguments: Any) -> Procedure:
        known = {k: v for k, v in arguments.items() if k not in IGNORED or k in self.arguments}
        made: Any = super().using(**known)
        own, model, rule = made.function.divided(made.settings)
        caution_of_ignored(arguments.keys() - known.keys())
        for part in filter(None, (model, rule)):
            part.caution_of_idle()
        interim = [index_field(own["indices"][0])] if "indices" in own else []
        return dataclasses.replace(made, needs=tuple(dict.fromkeys([*model.needs, *interim])))


def make_MP(model: Any = "SCA", rule: Any = "HCR_MSY", **arguments: Any) -> Procedure:
    """An MP that fits the model and applies the rule at every update.

    The model and the rule are built-in ones, their names, or functions of your own. Further
    arguments go to whichever takes them. `diagnostic` is "min", "full" or "none", and `name`
    names the MP.
    """
    return _made(advising.by_rule, {"model": model, "rule": rule}, arguments)


def make_interim_MP(model: Any = "SCA", rule: Any = "HCR_MSY", **arguments: Any) -> Procedure:
    """An MP that assesses every `assessment_interval` years, and in between follows an index.

    It advises every year. Beside the arguments of `make_MP` it takes `indices` ("VB"), the first
    of which it follows; `type`, one of "buffer", "mean", "loess" and "none"; and
    `type_parameter`: the buffer's size (1), the years of the mean (3), or the span (0.75).
    """
    return _made(advising.by_index, {"model": model, "rule": rule}, arguments)


def make_projection_MP(model: Any = "SCA", rule: Any = None, **arguments: Any) -> Procedure:
    """An MP that assesses every `assessment_interval` years, and projects the TACs in between.

    It advises every year. `target_f` is a number or a function of the assessment, and by default
    FMSY; `projection_arguments` go to `projection`. As in SAMtool, a rule is not used.
    """
    return _made(advising.by_projection, {"model": model, "rule": rule}, arguments)


def _made(advise: Callable[..., Rec], parts: dict[str, Any], given: dict[str, Any]) -> Procedure:
    arguments = parts | spelt_out(given, _PARTS, "The MP")
    model, rule = _part(arguments.pop("model"), Model, named), arguments.pop("rule")
    if advise is advising.by_projection:
        caution(rule is not None, "A projection MP does not use its rule; set target_f instead")
    rule = None if advise is advising.by_projection else _part(rule, ControlRule, rules)
    adviser, name = Adviser(advise, model, rule), arguments.pop("name", None)
    made = AssessedProcedure(
        function=adviser,
        name=name or "_".join(part.name for part in adviser.parts),
        description=_description(adviser),
        family="assessment",
        controls=("tac",) if rule is None or rule.built_in else (),
        aliases=adviser.aliases,
        reps=1,
        interval=None if advise is advising.by_rule else 1,
    ).using(**arguments)
    if name or advise is advising.by_rule:
        return made
    kind, interval = made.arguments.get("type"), made.arguments["assessment_interval"]
    suffix = f"{kind}_{interval}" if advise is advising.by_index else f"projection_{interval}"
    return dataclasses.replace(made, name=f"{made.name}_{suffix}")


def _part(given: Any, kind: type[Kind], module: Any) -> Kind:
    what = "assessment model" if kind is Model else "control rule"
    if isinstance(given, str):
        known = {name: part for name, part in vars(module).items() if isinstance(part, kind)}
        if given not in known:
            hint = did_you_mean(given, known)
            raise InputError(f"There is no {what} {given!r}.{hint} There are: {', '.join(known)}.")
        return known[given]
    if isinstance(given, kind):
        return given
    if isinstance(given, Part | Procedure) or not callable(given):
        raise InputError(f"The {what} is {given!r:.60}; it must be one, its name, or a function.")
    return kind(given, getattr(given, "__name__", type(given).__name__), built_in=False)


def _description(adviser: Adviser) -> str:
    summary = f"Assesses with {adviser.model.name}, and sets the TAC by"
    summary += f" {adviser.rule.name}." if adviser.rule else " projection."
    texts = [inspect.getdoc(adviser.advise), *(part.__doc__ for part in adviser.parts)]
    return "\n\n".join([summary, *filter(None, texts)])
