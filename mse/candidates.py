"""From the many ways of naming MPs to procedures with distinct names."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import mps
from mps.assessments.methods import ControlRule, Model
from mps.core.errors import InputError, did_you_mean
from mps.core.procedure import Procedure, procedure
from mps.core.scopes import Assignment
from mse.files.atomic import user_path
from mse.mp_files import check_late_imports, load_file
from operating_models import OperatingModel
from operating_models.management.policies import POLICIES
from operating_models.management.shortcut import Perfect, Shortcut
from operating_models.sampling.setup import Dimensions

Spec = str | Callable[..., Any]
Specs = Spec | Iterable[Spec] | Mapping[str, Spec]

DEFAULT_MPS = ("AvC", "DCAC", "Itarget1", "Ltarget1", "curE", "matlenlim", "MRreal", "FMSYref")
"""One of each common kind, and a yardstick."""

SCOPES = {"by_stock": mps.by_stock, "by_fleet": mps.by_fleet}
_SCOPED = re.compile(rf"({'|'.join(SCOPES)})\s*\(")


def built_in() -> dict[str, Procedure]:
    """The catalogue and the reference policies."""
    return mps.available() | POLICIES


def methods() -> tuple[dict[str, Model], dict[str, ControlRule]]:
    """The assessment models and the control rules, by name."""
    exported = [*vars(mps.assessments).values(), Perfect, Shortcut]
    models = {each.name: each for each in exported if isinstance(each, Model)}
    return models, {each.name: each for each in exported if isinstance(each, ControlRule)}


def assessed(name: str) -> Procedure | None:
    """The MP of a name such as `VPA_HCR40_10`, which is the name that `make_MP` gives it."""
    (models, rules), (model, _, rule) = methods(), name.partition("_HCR")
    if model not in models:
        return None
    if f"HCR{rule}" not in rules:
        raise InputError(
            f"{model} is an assessment model. As an MP it needs a control rule after its name, as"
            f" in {model}_HCR40_10. The rules are: {', '.join(rules)}."
        )
    return mps.make_MP(models[model], rules[f"HCR{rule}"])


def default_mps(*models: OperatingModel) -> list[str]:
    """Those that suit every model: one may have no lengths, or no second area to keep open."""
    complete = [om for om in models if not om.missing()]  # A run refuses the others by name.
    pairs = [pair for om in complete for pair in om.pairs.values()]
    unfit = set() if all(pair.has_lengths for pair in pairs) else {"Ltarget1", "matlenlim"}
    unfit |= {"MRreal"} if any(Dimensions(pair, 0).areas == 1 for pair in pairs) else set()
    return [name for name in DEFAULT_MPS if name not in unfit]


def choose_mps(specs: Specs, folder: Path = Path()) -> dict[str, Procedure]:
    """Procedures by the names that they will have in the result.

    A spec is a procedure, a plain function, a built-in name, `file.py:function`, or `all` for the
    published data-limited procedures; or text such as `by_stock(cod=AvC, ling=by_fleet(curE))`.
    One text may list several, with commas. A dict names them. Paths start from `folder`.
    """
    if isinstance(specs, Mapping):
        pairs = [(str(name), choose_mp(spec, folder)) for name, spec in specs.items()]
    else:
        listed = [specs] if isinstance(specs, str) or callable(specs) else list(specs)
        chosen = [choose_mp(each, folder) for spec in listed for each in _expanded(spec)]
        pairs = [(_distinct_name(mp, chosen), mp) for mp in dict.fromkeys(chosen)]
    names = [name for name, _ in pairs]
    for name, mp in pairs:
        for part in mp.leaves() if isinstance(mp, Assignment) else [mp]:
            check_late_imports(part.function)
        if names.count(name) > 1:
            raise InputError(f"Two MPs are called {name!r}. Give them names in a dict.")
    if not pairs:
        raise InputError("No MP was given. See `mse list`.")
    return dict(pairs)


def choose_mp(spec: Spec, folder: Path = Path()) -> Procedure:
    """The one procedure that a spec stands for."""
    if isinstance(spec, str) and _SCOPED.match(spec):
        return _scoped(spec, folder)
    if isinstance(spec, str):
        spec = _from_file(spec, folder) if ".py:" in spec or spec.endswith(".py") else _named(spec)
    if isinstance(spec, Assignment):
        return spec.resolved(lambda name: choose_mp(name, folder))
    if isinstance(spec, Model):
        raise InputError(f"{spec.name} is an assessment model; make an MP of it with mps.make_MP.")
    return spec if isinstance(spec, Procedure) else procedure(spec)


def _expanded(spec: Spec) -> list[Spec]:
    if not isinstance(spec, str):
        return [spec]
    return [each for word in _words(spec) for each in (_published() if word == "all" else [word])]


def _published() -> list[Spec]:
    return [mp for mp in mps.available().values() if mp.family not in ("assessment", "ices")]


def _words(text: str) -> list[str]:
    """Split at the commas, but not at those within `by_stock(...)` or `by_fleet(...)`."""
    words = [""]
    for piece in text.split(","):
        if _SCOPED.search(words[-1]) and words[-1].count("(") > words[-1].count(")"):
            words[-1] += f",{piece}"
        else:
            words.append(piece)
    return [word.strip() for word in words if word.strip()]


def _scoped(text: str, folder: Path) -> Procedure:
    """The MP of `by_stock(AvC)`, or of `by_fleet(trawl=AvC, line=curE)`."""
    scope, _, inside = (each.strip() for each in text.partition("("))
    words, assign = _words(inside.removesuffix(")")), SCOPES[scope]
    named = [re.fullmatch(r"([^=]+?)\s*=\s*(.+)", word) for word in words]
    parts = {each[1]: each[2] for each in named if each and not _SCOPED.match(each[1])}
    if inside.endswith(")") and text.count("(") == text.count(")"):
        if len(words) == 1 and not parts:
            return assign(choose_mp(words[0], folder))
        if len(words) == len(parts):
            return assign({name: choose_mp(spec, folder) for name, spec in parts.items()})
    raise InputError(
        f"{text} must hold one MP for all, as in {scope}(AvC), "
        f"or one for each name, as in {scope}(this=AvC, that=curE)."
    )


def _distinct_name(mp: Procedure, chosen: list[Procedure]) -> str:
    """An MP that shares its name is told apart by the arguments in which it differs."""
    namesakes = [other for other in chosen if other.name == mp.name and other is not mp]
    differing = {
        name: value
        for name, value in mp.arguments.items()
        if any(repr(other.arguments.get(name)) != repr(value) for other in namesakes)
    }
    if any(other.interval != mp.interval for other in namesakes) and mp.interval:
        differing["interval"] = mp.interval
    settings = ", ".join(f"{name}={value}" for name, value in differing.items())
    return f"{mp.name}({settings})" if settings else mp.name


def _named(name: str) -> Procedure:
    known = built_in()
    if mp := known.get(name) or assessed(name):
        return mp
    raise InputError(
        f"There is no MP {name!r}.{did_you_mean(name, known)} "
        "See `mse list`, or give your own as file.py:function."
    )


def _from_file(spec: str, folder: Path) -> Any:
    stem, _, name = spec.rpartition(".py:")
    path = folder / user_path(f"{stem}.py")
    if not stem or not name:
        raise InputError(f"{spec} names no function; write it as file.py:function.")
    if not path.is_file():
        raise InputError(f"There is no file {path}, for the MP {spec}.")
    defined = vars(load_file(path))
    if not callable(defined.get(name)):
        functions = [key for key, value in defined.items() if callable(value)]
        raise InputError(f"{path} has no function {name!r}.{did_you_mean(name, functions)}")
    chosen = defined[name]
    return dataclasses.replace(chosen, name=name) if isinstance(chosen, Procedure) else chosen
