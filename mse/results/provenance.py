"""The attributes from which a result can be made again."""

import ast
import dataclasses
import json
from collections.abc import Mapping
from typing import Any

from mps.catalogue import available
from mps.core.procedure import Procedure
from mse.version import __version__
from operating_models.management.policies import POLICIES
from operating_models.sampling.setup import ModelSetup

FORMAT_VERSION = 1

_BUILT_IN = available() | POLICIES


def provenance(setup: ModelSetup, nsim: int, chosen: Mapping[str, Procedure]) -> dict[str, Any]:
    """Plain values and JSON text, which any NetCDF reader can show."""
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "seed": setup.seed,
        "nsim": nsim,
        "om_name": setup.om.name,
        "om": setup.om.as_json,
        "mps": json.dumps({name: _described(mp) for name, mp in chosen.items()}, default=_plain),
        "mp_code": json.dumps({name: _code(mp) for name, mp in chosen.items()}),
    }


def description(mp: Procedure) -> str:
    """The MP's summary; or its changed arguments, since a summary tells of the default ones."""
    if _is_built_in(mp):
        return mp.summary
    originals = [each for each in _BUILT_IN.values() if mp.summary.startswith(each.summary)]
    original = min(
        originals,
        key=lambda each: (each.name != mp.name, len(_changes(mp, each))),
        default=dataclasses.replace(mp, settings={}),
    )
    if not mp.summary or not (changes := _changes(mp, original)):
        return mp.summary
    return f"{original.name} with {_listed(changes)}.{mp.summary.removeprefix(original.summary)}"


def _is_built_in(mp: Procedure) -> bool:
    """With its own arguments."""
    own = _BUILT_IN.get(mp.name)
    return own is not None and own.function is mp.function and own.settings is mp.settings


def _changes(mp: Procedure, original: Procedure) -> dict[str, Any]:
    """The arguments to which the original gives another value, as a file would hold them."""
    own, usual = (json.loads(json.dumps(each.arguments, default=_plain)) for each in (mp, original))
    return {key: own[key] for key in usual if key in own and repr(own[key]) != repr(usual[key])}


def _listed(arguments: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value!r}" for key, value in arguments.items())


def _code(mp: Procedure) -> str:
    """Python that gives this MP; nothing, unless it is a built-in one with plain arguments."""
    original = _BUILT_IN.get(mp.name)
    if original is None or original.family != mp.family:
        return ""
    changes = {}
    if not _is_built_in(mp):
        if description(mp) != description(dataclasses.replace(original, settings=mp.arguments)):
            return ""
        added = {key: each for key, each in mp.arguments.items() if key not in original.arguments}
        changes = _changes(mp, original) | added
    if mp.family == "reference":
        return "" if changes else repr(mp.name)
    if not all(_is_literal(mp.arguments[key]) for key in changes):
        return ""
    using = f".using({_listed(changes)})" if changes else ""
    return f"mps.get({mp.name!r}){using}" + (f".every({mp.interval})" if mp.interval else "")


def _is_literal(value: Any) -> bool:
    try:
        ast.literal_eval(repr(value.tolist() if hasattr(value, "tolist") else value))
    except (SyntaxError, ValueError):
        return False
    return not isinstance(value, Mapping)  # Its keys would have become text.


def _described(mp: Procedure) -> dict[str, Any]:
    return {"function": mp.name, "arguments": mp.arguments, "interval": mp.interval}


def _plain(value: Any) -> Any:
    if isinstance(value, Procedure):
        return _described(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return getattr(value, "__qualname__", None) or repr(value)
