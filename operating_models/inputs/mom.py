"""The slots of openMSE's `MOM`, its model of several stocks and fleets, in both directions.

It calls each population a stock, and joins them by the equal rows of `SexPars$SSBfrom`.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mps.core.errors import InputError, check_known, warn
from mps.core.fields import NOT_NEGATIVE, as_floats
from mps.numerics.arrays import Array, as_lists
from operating_models.inputs.component import named_errors, single
from operating_models.inputs.consistency import WHOLE
from operating_models.inputs.custom import NAMES, as_openmse, converted, is_of_population
from operating_models.inputs.custom_table import SHARES
from operating_models.inputs.fleet import Fleet
from operating_models.inputs.model import OperatingModel
from operating_models.inputs.precedence import is_same
from operating_models.inputs.stock import Stock
from operating_models.inputs.tables import Outline, PairName, unchecked

DATA_MAP = "Real.Data.Map"
BY_PAIR = {"fleet": "Fleets", "obs": "Obs", "imp": "Imps"}
_STRUCTURE = (
    *BY_PAIR.values(),
    *SHARES.values(),
    *("Stocks", "StockNames", "cpars", "control", "Complexes", "SexPars", "Rel", "Source"),
    *("_class", "Misc", "surveys", DATA_MAP),
)


def outline_of_slots(slots: Mapping[str, Any]) -> Outline:
    """The outline of the model that a `MOM` describes."""
    if _entries(slots.get("Rel"), "Rel"):
        raise InputError("Rel holds relations between species, which are not supported.")
    stocks = [_table(stock, "Stocks") for stock in _entries(slots["Stocks"], "Stocks")]
    listed = _entries(slots.get("Fleets"), "Fleets")
    if not (stocks and listed and _entries(listed[0], "Fleets")):
        raise InputError("Stocks and Fleets must each hold at least one.")
    populations, fleets = _names(slots["Stocks"], "stock"), _names(listed[0], "fleet")
    shape = len(populations), len(fleets)
    parts = {section: _grid(slots.get(slot), slot, *shape) for section, slot in BY_PAIR.items()}
    cpars, control = _custom(slots, *shape)
    sexes = _table(slots.get("SexPars"), "SexPars")
    populations_of = _join_sexes(sexes, populations, stocks, [row[0] for row in cpars])
    if source := slots.get("Source"):
        stocks[0]["Source"] = stocks[0].get("Source") or source
    populations_of = _renamed(populations_of, slots.get("StockNames"))
    settings = _settings(slots)
    for stock, names in populations_of.items():
        if single(settings.get("Stop")) in names:
            settings["Stop"] = stock
    pairs: dict[PairName, Any] = {}
    for p, population in enumerate(populations):
        with named_errors(population):
            shared = converted({k: v for k, v in cpars[p][0].items() if _is_inherited(k)})
        row = {}
        for f, fleet in enumerate(fleets):
            sections = {section: grid[p][f] for section, grid in parts.items()}
            own = {k: v for k, v in cpars[p][f].items() if not is_of_population(k)}
            with named_errors(population, fleet):
                _warn_of_unread(cpars[p][f], shared)
                sections |= {"": settings, "stock": stocks[p]}
                row[population, fleet] = _pair(sections, shared, own | control)
        with named_errors(population):
            for name, slot in SHARES.items():
                _give_shares(name, _entry(slots.get(slot), slot, p, shape[0]), list(row.values()))
        pairs |= row
    for values in pairs.values():
        values["stock"] = unchecked(Stock, values["stock"])
        values["fleet"] = unchecked(Fleet, values["fleet"])
    return Outline(pairs, populations_of, _complexes(slots.get("Complexes"), populations))


def _entries(value: Any, slot: str) -> list[Any]:
    """The entries of an R list, which may have names."""
    if not (value is None or isinstance(value, Mapping | list | tuple | np.ndarray)):
        raise InputError(f"{slot} is {value!r:.60}; it must be a list.")
    return [] if value is None else list(value.values() if isinstance(value, Mapping) else value)


def _table(value: Any, slot: str) -> dict[str, Any]:
    if not isinstance(value, Mapping) and _entries(value, slot):
        raise InputError(f"{slot} holds {value!r:.60}, where a table of named entries belongs.")
    return dict(value) if isinstance(value, Mapping) else {}


def _entry(value: Any, slot: str, index: int, count: int) -> Any:
    """One of a list that is empty or has `count` entries."""
    entries = _entries(value, slot)
    if entries and len(entries) != count:
        raise InputError(f"{slot} has a list of {len(entries)} entries; it must have {count}.")
    return entries[index] if entries else None


def _grid(value: Any, slot: str, stocks: int, fleets: int) -> list[list[dict[str, Any]]]:
    rows = (_entry(value, slot, p, stocks) for p in range(stocks))
    return [[_table(_entry(row, slot, f, fleets), slot) for f in range(fleets)] for row in rows]


def _names(objects: Any, kind: str) -> list[str]:
    """The names of a list, else those of its objects, made unique."""
    is_named = isinstance(objects, Mapping)
    stated = objects if is_named else [_table(each, kind).get("Name") for each in objects]
    names: list[str] = []
    for number, given in enumerate(map(single, stated), 1):
        name = (given.strip() if isinstance(given, str) else "") or f"{kind}_{number}"
        while name in names:
            name += f"_{number}"
        names.append(name)
    return names


def _settings(slots: Mapping[str, Any]) -> dict[str, Any]:
    known = [row.openmse for row in OperatingModel.slots().values()]
    check_known(slots, [*OperatingModel.slots(), *known, "lags", *_STRUCTURE], "A MOM has no slot")
    return {key: value for key, value in slots.items() if key not in _STRUCTURE}


def _custom(
    slots: Mapping[str, Any], stocks: int, fleets: int
) -> tuple[list[list[dict[str, Any]]], dict[str, Any]]:
    """Each pair's custom parameters, and the entry `control` that all of them get."""
    given, control = slots.get("cpars"), _table(slots.get("control"), "control")
    maps = [slots.get(DATA_MAP)]
    if isinstance(given, Mapping):
        given = dict(given)
        control |= _table(given.pop("control", None), "control")
        maps.append(given.pop(DATA_MAP, None))
    grid = _grid(given, "cpars", stocks, fleets)
    for cpars in (cpars for row in grid for cpars in row):
        control = _table(cpars.pop("control", None), "control") | control
        maps.append(cpars.pop(DATA_MAP, None))
    for sources in (np.atleast_1d(as_floats(each, DATA_MAP)) for each in maps if each is not None):
        if sources.shape[-1] != stocks or (sources != np.arange(1, stocks + 1)).any():
            raise InputError(f"{DATA_MAP} gives a stock another's data, which is not supported.")
    if not np.all(control.pop("HermEq", True)):
        raise InputError("control$HermEq is FALSE; a stock always starts at its balance of sexes.")
    return grid, {"control": control} if control else {}


def _is_inherited(key: str) -> bool:
    """Whether an entry of the first fleet's serves the others."""
    return is_of_population(key) or NAMES.get(key) == "discard_mortality"


def _warn_of_unread(cpars: Mapping[str, Any], firsts: Mapping[str, Any]) -> None:
    """Files often repeat a stock's entries for each fleet, but only the first's are read."""
    for key, value in cpars.items():
        if not is_of_population(key) or value is None:
            continue
        if not is_same(np.atleast_1d(as_floats(value, f"cpars.{key}")), firsts.get(key)):
            warn(f"cpars.{key} differs between fleets; only the first fleet's is read.")


def _pair(
    sections: dict[str, dict[str, Any]], shared: dict[str, Any], own: dict[str, Any]
) -> dict[str, Any]:
    fleet, stock = dict(sections["fleet"]), dict(sections["stock"])
    stated = {NAMES.get(key) for key in own}
    if "Fdisc" in fleet:
        stock["Fdisc"] = fleet.pop("Fdisc")
        stated.add("discard_mortality")
    values = OperatingModel.values_from_openmse(sections | {"stock": stock, "fleet": fleet})
    return values | {"cpars": {k: v for k, v in shared.items() if NAMES[k] not in stated} | own}


def _give_shares(name: str, given: Any, pairs: Sequence[dict[str, Any]]) -> None:
    """Hand each fleet its column of a table: one number if the simulations agree."""
    if given is None or not np.size(table := np.atleast_2d(as_floats(given, SHARES[name]))):
        return
    try:
        if table.ndim != 2 or table.shape[1] != len(pairs):
            raise InputError(
                f"{SHARES[name]} has shape {table.shape}; it must be (sim, fleet={len(pairs)})."
            )
        NOT_NEGATIVE.check(SHARES[name], table)
        if name != "effort_factor":
            WHOLE.check(f"The sum over fleets of {SHARES[name]}", table.sum(axis=1))
            table = table / np.maximum(table.max(axis=1, keepdims=True), 1)
    except InputError as error:
        if name != "catch_share" or "catchability" not in map(NAMES.get, pairs[0]["cpars"]):
            raise
        warn(f"{error} Catchability is given, so the shares of the last year's catch are used.")
        return
    for values, column in zip(pairs, table.T, strict=True):
        if (table == table[0]).all():
            values["fleet"][name] = column[0]
        else:
            values["cpars"][name] = column


def _join_sexes(
    sexes: dict[str, Any],
    names: Sequence[str],
    stocks: Sequence[dict[str, Any]],
    cpars: Sequence[dict[str, Any]],
) -> dict[str, tuple[str, ...]]:
    """Each stock's populations. Their slots and custom parameters gain what `SexPars` says."""
    check_known(sexes, ("SSBfrom", "Herm", "share_par"), "SexPars has no entry")
    weights = _spawning_weights(sexes.get("SSBfrom"), len(names))
    are_mates = (weights[:, None] == weights).all(axis=2)
    for p, other in np.argwhere((weights > 0) & ~are_mates):
        raise InputError(
            f"SexPars$SSBfrom feeds {names[p]} from {names[other]}, whose row is not the same."
        )
    if are_mates.sum() > len(names) and not np.all(sexes.get("share_par", True)):
        raise InputError("SexPars$share_par is FALSE; the sexes of a stock always share values.")
    for stock, weight in zip(stocks, weights.diagonal(), strict=True):
        if weight != 1:
            stock["spawning_weight"] = weight
    for key, changed in _table(sexes.get("Herm"), "SexPars$Herm").items():
        match = re.fullmatch(r"H_(\d+)_(\d+)", key)
        into, leaving = (int(number) - 1 for number in match.groups()) if match else (-1, -1)
        if not {into, leaving} <= {*range(len(names))} or "becomes" in stocks[leaving]:
            raise InputError(
                f"SexPars$Herm has {key!r}; it takes one H_j_i for a stock, from stock i to j."
            )
        stocks[leaving]["becomes"], cpars[leaving]["sex_change"] = names[into], changed
    groups = (tuple(names[p] for p in np.flatnonzero(row).tolist()) for row in are_mates)
    return {"_".join(group): group for group in groups}


def _spawning_weights(given: Any, count: int) -> Array:
    if given is None or not np.size(weights := np.atleast_2d(as_floats(given, "SexPars$SSBfrom"))):
        return np.eye(count)
    if weights.shape != (count, count):
        raise InputError(f"SexPars$SSBfrom has shape {weights.shape}; it must be {count, count}.")
    NOT_NEGATIVE.check("SexPars$SSBfrom", weights)
    return weights


def _renamed(populations_of: dict[str, tuple[str, ...]], names: Any) -> dict[str, tuple[str, ...]]:
    """A `MOM` has no name for a stock of two sexes, so theirs are joined unless we wrote one."""
    names = [str(name) for name in _entries(names, "StockNames")] or list(populations_of)
    if not len(names) == len({*names}) == len(populations_of):
        raise InputError(f"StockNames must hold {len(populations_of)} different names.")
    return dict(zip(names, populations_of.values(), strict=True))


def _complexes(given: Any, names: Sequence[str]) -> list[list[str]]:
    listed = [as_floats(each, "Complexes").ravel() for each in _entries(given, "Complexes")]
    if not all(np.isin(numbers, np.arange(1, len(names) + 1)).all() for numbers in listed):
        raise InputError(f"Complexes must hold the numbers of stocks, from 1 to {len(names)}.")
    return [[names[int(number) - 1] for number in numbers] for numbers in listed] or [list(names)]


def slots_of(model: OperatingModel) -> dict[str, Any]:
    """A model as the slots of a `MOM`."""
    names = list(model.population_names)
    grid = [[model.pairs[name, fleet] for fleet in model.fleet_names] for name in names]
    slots = model.settings_as_openmse()
    slots["Stocks"] = [_part(row[0].stock) for row in grid]
    slots["Fleets"] = [[_fleet(pair, row[0]) for pair in row] for row in grid]
    slots["Obs"] = [[_part(pair.obs) for pair in row] for row in grid]
    slots["Imps"] = [[_part(pair.imp) for pair in row] for row in grid]
    slots["cpars"] = [[_cpars(pair, row[0]) for pair in row] for row in grid]
    slots |= as_openmse({k: v for k, v in model.cpars.items() if NAMES[k] == "control"})
    for name, slot in SHARES.items():
        tables = [_share_table(name, row) for row in grid]
        is_default = name == "effort_factor" and all(np.equal(each, 1).all() for each in tables)
        if any(tables) and not is_default:
            slots[slot] = tables
    slots["Complexes"] = [[names.index(name) + 1 for name in own] for own in model.managed_together]
    if sexes := _sexes(model, dict(zip(names, (row[0] for row in grid), strict=True))):
        slots["SexPars"] = sexes
    if any(stock != "_".join(own) for stock, own in model.populations_of.items()):
        slots["StockNames"] = list(model.populations_of)
    return slots


def _part(part: Any) -> dict[str, Any]:
    elsewhere = {*SHARES, "spawning_weight", "becomes"}
    return part.as_slots(part.slots().keys() - elsewhere)


def _fleet(pair: OperatingModel, first: OperatingModel) -> dict[str, Any]:
    slots = _part(pair.fleet) | {"CurrentYr": pair.fleet.last_year}
    lacks_rows = "discard_mortality" in first.custom.keys() - pair.custom.keys()
    if lacks_rows or pair.stock.discard_mortality != first.stock.discard_mortality:
        slots["Fdisc"] = list(pair.stock.discard_mortality or ())
    return slots


def _cpars(pair: OperatingModel, first: OperatingModel) -> dict[str, Any]:
    elsewhere = {*SHARES, "control", "sex_change"}
    own = {key: value for key, value in pair.cpars.items() if NAMES[key] not in elsewhere}
    return as_openmse({k: v for k, v in own.items() if pair is first or not is_of_population(k)})


def _share_table(name: str, pairs: Sequence[OperatingModel]) -> list[Any]:
    if pairs[0].stated(name) is None:
        return []
    table = np.column_stack(np.broadcast_arrays(*(pair.stated(name) for pair in pairs)))
    return as_lists(table[[0] * pairs[0].nsim] if (table == table[0]).all() else table)


def _sexes(model: OperatingModel, firsts: Mapping[str, OperatingModel]) -> dict[str, Any]:
    number = {name: index + 1 for index, name in enumerate(firsts)}
    mates = {name: own for own in model.populations_of.values() for name in own}
    are_mates = [[other in mates[name] for other in firsts] for name in firsts]
    weights = np.array([each.stock.spawning_weight for each in firsts.values()]) * are_mates
    changes = {
        f"H_{number[each.stock.becomes]}_{number[name]}": as_lists(each.custom["sex_change"])
        for name, each in firsts.items()
        if each.stock.becomes
    }
    if np.array_equal(weights, np.eye(len(firsts))):
        return {}
    return {"SSBfrom": weights.tolist()} | ({"Herm": changes} if changes else {})
