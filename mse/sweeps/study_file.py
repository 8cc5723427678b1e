"""Reading a study from TOML: its scenarios, its MPs and the settings of its sweep."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mps.core.arguments import distinct
from mps.core.errors import InputError, check_known
from mps.core.procedure import Procedure
from mps.core.scopes import Assignment
from mse.candidates import SCOPES, choose_mp, choose_mps, default_mps
from mse.files.atomic import user_path
from mse.files.contents import Request, naming
from mse.files.load import load_model
from mse.files.native.documents import parsed
from mse.sweeps.scenarios import Scenario, grid
from operating_models import OperatingModel
from operating_models.inputs.model import PARTS
from operating_models.presets import preset_table
from performance import Metric
from performance.analysis.choice import get_limits
from performance.metrics.standard import get_metrics
from performance.reports.page import check_report

# What each key of each kind of table may hold.
_MODEL: dict[str, Any] = {"om": str, "sheet": str, "changes": dict, "grid": dict, "weights": dict}
_SETTINGS = {"name": str, "nsim": int, "seed": int, "keep": (str, list), "chunk_size": int}
_PRESENTATION = {"metrics": (list, str, dict), "report": dict}
_STUDY = _MODEL | _SETTINGS | _PRESENTATION | {"scenarios": dict, "mps": (list, str)}
_REPORT = {
    **dict.fromkeys(("title", "language"), str),
    **dict.fromkeys(("authors", "objectives"), (list, str)),
    **dict.fromkeys(("descriptions", "limits", "lines"), dict),
    "date": (str, int, datetime.date),
    "inclusive": bool,
    "text": (dict, str),
}
_SCENARIO = _MODEL | {"weight": (int, float), "set": str, "factors": dict}
_PART = {"mp": str, **dict.fromkeys(SCOPES, (str, dict)), "arguments": dict, "interval": int}
_MP = _PART | {"name": str, "grid": dict}
_KINDS = {
    str: "text",
    dict: "a table",
    list: "a list",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    datetime.date: "a date",
}


@dataclass(frozen=True)
class Study:
    """`settings` are keyword arguments of `sweep`, and `report` those of `performance.report`."""

    scenarios: dict[str, Scenario]
    mps: dict[str, Procedure]
    settings: dict[str, Any]
    metrics: list[Metric]
    report: dict[str, Any]


def is_study(path: Path) -> bool:
    """Whether this is a study's file, and not a model's."""
    if path.suffix.lower() != ".toml" or not path.is_file():
        return False
    with naming(path):
        return bool(_toml(path).keys() & {"om", "scenarios"})


def read_study(path: Path) -> Study:
    """The study in a file. The paths in it start from its folder."""
    with naming(path):
        table = _toml(path)
        if not table.keys() & {"om", "scenarios"}:
            raise InputError('It names no model. A study begins like this: om = "hake.toml".')
        _check(table, _STUDY)
        scenarios = _distinct(_scenarios(table, path.parent), "scenarios")
        models = [each.om for each in scenarios.values()]
        mps = table["mps"] if "mps" in table else default_mps(*models)
        chosen = _distinct(_mps(mps, path.parent), "MPs")
        settings = {"name": path.stem} | {key: table[key] for key in table.keys() & _SETTINGS}
        return Study(scenarios, chosen, settings, *_presentation(table, path.parent))


def read_presentation(path: Path) -> tuple[list[Metric], dict[str, Any]]:
    """A study's `metrics` and `report`. The file needs nothing else, and no model is read."""
    with naming(path):
        table = _toml(path)
        _check(table, _STUDY)
        return _presentation(table, path.parent)


def read_phrases(path: Path) -> dict[str, Any]:
    """The report's phrases that a file replaces."""
    with naming(path):
        return _toml(path)


def _toml(path: Path) -> dict[str, Any]:
    return parsed(Request(path, ()).content, "TOML")


def _presentation(study: Mapping[str, Any], folder: Path) -> tuple[list[Metric], dict[str, Any]]:
    try:
        metrics = get_metrics(study.get("metrics"))
    except ValueError as error:
        raise InputError(f"metrics: {error}") from None
    options = dict(study.get("report", {}))
    with naming("report"):
        _check(options, _REPORT)
        if isinstance(options.get("text"), str):
            options["text"] = read_phrases(folder / user_path(options["text"]))
        if "limits" in options:  # A limit keeps its meaning if a command names other metrics.
            options["limits"] = get_limits(options["limits"], metrics)
        check_report(**options)
    return metrics, options


def _check(table: Any, allowed: Mapping[str, Any]) -> None:
    if not isinstance(table, dict):
        raise InputError(f"It is {table!r:.60}; it must be a table of: {', '.join(allowed)}.")
    check_known(table, allowed, "This table takes no key")
    for key, value in table.items():
        kinds = allowed[key] if isinstance(allowed[key], tuple) else (allowed[key],)
        is_words = key != "keep" or all(isinstance(word, str) for word in _listed(value))
        if type(value) not in kinds or not is_words:
            expected = " or ".join(_KINDS[kind] for kind in kinds)
            raise InputError(f"{key} is {value!r:.60}; it must be {expected}.")
    if "weights" in table and "grid" not in table:
        raise InputError("weights are for the levels of a grid; a single scenario has a weight.")


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _distinct(pairs: Iterator[tuple[str, Any]], what: str) -> dict[str, Any]:
    if not (named := distinct(pairs, f"Two {what} are called {{!r}}. Give one another name.")):
        raise InputError(f"It has no {what}.")
    return named


def _scenarios(study: Mapping[str, Any], folder: Path) -> Iterator[tuple[str, Scenario]]:
    """The study's grid, then the listed scenarios. With neither, the model itself."""
    base = _model(study, None, folder) if study.keys() & _MODEL else None
    if "grid" in study:
        yield from _gridded(base, study).items()
    elif base is not None and "scenarios" not in study:
        yield "base", Scenario(base)
    for name, table in study.get("scenarios", {}).items():
        with naming(f"scenarios.{name}"):
            _check(table, _SCENARIO)
            own = {key: table[key] for key in table.keys() - _MODEL}
            scenario = Scenario(_model(table, base, folder), **own)
            cells = _gridded(scenario, table) if "grid" in table else {"": scenario}
        yield from ((f"{name}, {cell}" if cell else name, each) for cell, each in cells.items())


def _model(table: Mapping[str, Any], base: OperatingModel | None, folder: Path) -> OperatingModel:
    if "om" in table:
        path = folder / user_path(table["om"].replace("\\", "/"))
        example = None if path.is_file() else preset_table("model").get(table["om"])
        base = OperatingModel(**example) if example else load_model(path, table.get("sheet"))
    elif "sheet" in table:
        raise InputError("sheet picks from the file that om names, so it needs om beside it.")
    if base is None:
        raise InputError("No model is given. Name a file or a bundled example with om.")
    return base.replace(**_dotted(table["changes"])) if "changes" in table else base


def _gridded(base: Any, table: Mapping[str, Any]) -> dict[str, Scenario]:
    factors = _dotted(table["grid"])
    for levels in (each for each in factors.values() if isinstance(each, dict)):
        levels |= {label: _dotted(each) for label, each in levels.items() if isinstance(each, dict)}
    return _grid(base, factors, _dotted(table.get("weights", {})))


def _grid(base: Any, factors: Mapping[str, Any], weights: Any = None) -> dict[str, Any]:
    if "weights" in factors:
        raise InputError("weights go in a table of their own, beside the grid.")
    return grid(base, weights=weights, **factors)


def _dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `lags.index = 1` as a table in a table, which would replace the whole part."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if key == "surveys" and isinstance(value, dict) and value:
            for name, survey in value.items():
                fields = survey.items() if isinstance(survey, dict) else [("", survey)]
                flat |= {f"{key}.{name}.{field}".rstrip("."): item for field, item in fields}
        elif isinstance(value, dict) and _is_within_mixed(key, value):
            flat |= _dotted({f"{key}.{name}": item for name, item in value.items()})
        elif isinstance(value, dict) and _holds_fields(key, value):
            flat |= {f"{key}.{name}": item for name, item in value.items()}
        else:
            flat[key] = value
    return flat


def _is_within_mixed(key: str, table: Mapping[str, Any]) -> bool:
    """Whether a dotted name leads into the stocks or fleets, but not yet to one of their fields."""
    names = key.split(".")
    is_custom = names[-2:-1] == ["cpars"]
    is_field = is_custom or any(names[-1] in part.names() for part in PARTS.values())
    is_part = names[-1] in ("obs", "imp") and not _holds_fields(names[-1], table)
    return names[0] in ("stocks", "fleets") and (len(names) < 3 or not (is_field or is_part))


def _holds_fields(key: str, table: Mapping[str, Any]) -> bool:
    is_part = key in PARTS and not table.keys().isdisjoint(PARTS[key].names())
    return key == "cpars" or (is_part and "preset" not in table)


def _mps(entries: Any, folder: Path) -> Iterator[tuple[str, Procedure]]:
    for position, entry in enumerate(_listed(entries), 1):
        with naming(f"MP {position}"):
            named = (choose_mps if isinstance(entry, str) else _set_up)(entry, folder)
        yield from named.items()


def _set_up(table: Any, folder: Path) -> dict[str, Procedure]:
    _check(table, _MP)
    mp = _procedure(table, folder)
    name = table.get("name", mp.name)
    if "grid" not in table:
        return {name: mp}
    cells = _grid(mp, _by_part(mp, table["grid"]))
    return {name + key.removeprefix(mp.name): each for key, each in cells.items()}


def _procedure(table: Mapping[str, Any], folder: Path) -> Procedure:
    keys = [key for key in ("mp", *SCOPES) if key in table]
    if not keys:
        raise InputError('It does not say which MP it is, as in mp = "AvC".')
    if len(keys) > 1:
        raise InputError(f"It has both {keys[0]} and {keys[1]}; give one.")
    if isinstance(stated := table[keys[0]], str):
        chosen: Any = choose_mp(stated.strip(), folder)
    else:
        chosen = {name: _part(f"{keys[0]}.{name}", each, folder) for name, each in stated.items()}
    mp = SCOPES[keys[0]](chosen) if keys[0] in SCOPES else chosen
    mp = mp.using(**_by_part(mp, table.get("arguments", {})))
    return mp.every(table["interval"]) if "interval" in table else mp


def _part(label: str, entry: Any, folder: Path) -> Procedure:
    """The MP of one stock or fleet."""
    with naming(label):
        table = {"mp": entry} if isinstance(entry, str) else entry
        _check(table, _PART)
        return _procedure(table, folder)


def _by_part(mp: Any, table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `cod.years = 3` as a table in a table, whereas it is one argument's name."""
    parts = mp.parts if isinstance(mp, Assignment) else {}
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if key in parts and isinstance(value, dict):
            flat |= {f"{key}.{name}": each for name, each in _by_part(parts[key], value).items()}
        else:
            flat[key] = value
    return flat
