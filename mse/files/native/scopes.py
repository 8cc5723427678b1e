"""The tables in which a model of several stocks and fleets is written, each value in the widest."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from operating_models import OperatingModel
from operating_models.inputs.custom import NAMES, is_of_population
from operating_models.inputs.precedence import is_same
from operating_models.inputs.tables import PairName
from operating_models.presets import SECTIONS

_Key = tuple[str, str]
"""A part or "cpars", and a name in it."""


class Scope(NamedTuple):
    """A table, one of its pairs, and what all of them share that no wider table says."""

    path: tuple[str, ...]
    pair: OperatingModel
    names: dict[str, list[str]]
    """By part, its fields; under "cpars", the entries as they are spelt."""
    defaults: dict[str, list[str]]
    """By part, the fields that none of its pairs sets."""


def scopes(model: OperatingModel) -> Iterator[Scope]:
    """The whole model, then its stocks and populations, then its fleets."""
    unsaid = {name: _stated(pair) for name, pair in model.pairs.items()}

    def scope(path: tuple[str, ...], pairs: list[PairName], holds: Callable[[_Key], bool]) -> Scope:
        names = _take_shared([unsaid[name] for name in pairs], holds)
        return Scope(path, model.pairs[pairs[0]], names, _unset([model.pairs[k] for k in pairs]))

    yield scope((), list(model.pairs), _is_general)
    for stock, populations in model.populations_of.items():
        of_stock = [name for name in model.pairs if name[0] in populations]
        yield scope(("stocks", stock), of_stock, _is_of_stock)
        for population in populations if populations != (stock,) else ():
            own = [name for name in of_stock if name[0] == population]
            yield scope(("stocks", stock, "populations", population), own, _is_of_stock)
    for fleet in model.fleet_names:
        of_fleet = [name for name in model.pairs if name[1] == fleet]
        yield scope(("fleets", fleet), of_fleet, bool)
        if not any(unsaid[name] for name in of_fleet):
            continue
        for stock, populations in model.populations_of.items():  # One left out is not caught.
            yield scope(("fleets", fleet, stock), [(name, fleet) for name in populations], bool)
            for name in (name for name in populations if unsaid[name, fleet]):
                yield scope(("fleets", fleet, name), [(name, fleet)], bool)


def _stated(pair: OperatingModel) -> dict[_Key, dict[str, Any]]:
    """A pair's values, each under every spelling that it has."""
    stated = {
        (section, name): {name: value}
        for section in SECTIONS
        for name, value in getattr(pair, section).given().items()
        if name != "name" or section in ("obs", "imp")
    }
    for key, value in pair.cpars.items():
        stated.setdefault(("cpars", NAMES[key]), {})[key] = value
    return stated


def _is_general(key: _Key) -> bool:
    return key[0] in ("obs", "imp") or key == ("cpars", "control")


def _is_of_stock(key: _Key) -> bool:
    section, name = key
    is_biology = is_of_population(name) or name == "discard_mortality"
    return section == "stock" or (section == "cpars" and is_biology)


def _take_shared(
    pairs: list[dict[_Key, dict[str, Any]]], holds: Callable[[_Key], bool]
) -> dict[str, list[str]]:
    """Take from these pairs' values those that they agree on and that the table may hold."""
    names: dict[str, list[str]] = {section: [] for section in (*SECTIONS, "cpars")}
    for key, value in list(pairs[0].items()):
        # A field in a narrower table would displace the custom parameter of its name.
        is_displaced = key[0] == "cpars" and any(
            (section, key[1]) in pair for pair in pairs for section in SECTIONS
        )
        if holds(key) and not is_displaced and all(is_same(value, p.get(key)) for p in pairs):
            names[key[0]] += value
            for pair in pairs:
                del pair[key]
    return names


def _unset(pairs: list[OperatingModel]) -> dict[str, list[str]]:
    parts = {section: [getattr(pair, section) for pair in pairs] for section in SECTIONS}
    return {
        section: [k for k in own[0].slots() if not any(k in part.model_fields_set for part in own)]
        for section, own in parts.items()
    }
