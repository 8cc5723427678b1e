"""From a user's tables of stocks and fleets to the values of each pair of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from mps.core.errors import InputError, warn
from operating_models.inputs.component import Component, named_errors
from operating_models.inputs.custom import NAMES, converted, is_of_population
from operating_models.inputs.fleet import Fleet
from operating_models.inputs.model import PARTS, OperatingModel, as_part, part_table
from operating_models.inputs.stock import Stock

PairName = tuple[str, str]
"""A population and a fleet."""

_BESIDE_FIELDS = ("preset", "obs", "imp", "cpars", "discard_mortality", "Fdisc")
_EFFORT = (
    "historical_years", "current_year", "effort_years", "effort_lower", "effort_upper", "effort_sd",
    "area_1_closed", "fixed_effort", "historical_effort", "open_areas",
)  # fmt: skip


class Outline(NamedTuple):
    """What a model of several stocks and fleets is built from."""

    pairs: dict[PairName, Any]
    """A model, or its arguments with `stock` and `fleet` as objects."""
    populations_of: dict[str, tuple[str, ...]]
    complexes: Any
    """Lists of stocks or populations."""


def unchecked(part: type[Component], fields: Any) -> Any:
    """A part whose limits are left to its model, where custom parameters may override them."""
    return as_part(part, fields, part.slots())


@dataclass
class _Layer:
    """What one table says of its pairs. Adding a narrower table overrides it."""

    parts: Mapping[str, dict[str, Any]]
    cpars: dict[str, Any]

    @classmethod
    def of(cls, cpars: Any = None, **parts: Any) -> "_Layer":
        given = {name: part for name, part in parts.items() if part is not None}
        tables = {name: part_table(PARTS[name], part) for name, part in given.items()}
        return cls(tables, converted(cpars or {}))

    def __add__(self, other: "_Layer") -> "_Layer":
        parts = dict(self.parts)
        for section, fields in other.parts.items():
            starts_anew = section in ("obs", "imp") and "preset" in fields
            parts[section] = ({} if starts_anew else parts.get(section, {})) | fields
        stated = {NAMES[key] for key in other.cpars}.union(*other.parts.values())
        kept = {key: value for key, value in self.cpars.items() if NAMES[key] not in stated}
        return _Layer(parts, kept | other.cpars)

    def states(self, name: str) -> bool:
        return name in self.parts.get("fleet", {}) or name in map(NAMES.get, self.cpars)

    def values(self) -> dict[str, Any]:
        parts = {
            section: {name: value for name, value in fields.items() if value is not None}
            for section, fields in self.parts.items()
        }
        stock = unchecked(Stock, parts.get("stock", {}))
        fleet = unchecked(Fleet, parts.get("fleet", {}))
        return parts | {"stock": stock, "fleet": fleet, "cpars": self.cpars}


def outline_of_tables(values: Mapping[str, Any]) -> Outline:
    """The outline of `OperatingModel(stocks=, fleets=, ...)`."""
    settings = dict(values)
    complexes = settings.pop("complexes", None) or ()
    stocks, fleets = _by_name(settings, "stock"), _by_name(settings, "fleet")
    shared = _Layer.of(**{key: settings.pop(key, None) for key in ("obs", "imp", "cpars")})
    OperatingModel.check_names(settings)
    layers, populations_of = _populations(stocks)
    catchers = {}
    for fleet, table in fleets.items():
        with named_errors(fleet=fleet):
            catchers[fleet] = _fleet_layers(table, populations_of)
    pairs = {}
    for populations in populations_of.values():
        stock = {name: shared + layers[name] for name in populations}
        for pair, layer in _pair_layers(stock, catchers):
            with named_errors(*pair):
                pairs[pair] = settings | layer.values()
    _share_current_year(pairs)
    return Outline(pairs, populations_of, complexes)


def _pair_layers(
    stock: Mapping[str, _Layer], catchers: Mapping[str, Mapping[str, _Layer]]
) -> Iterator[tuple[PairName, _Layer]]:
    """All that is stated of each population of a stock with each fleet, be it caught or not."""
    rows = {
        name: {fleet: own + caught[name] for fleet, caught in catchers.items() if name in caught}
        for name, own in stock.items()
    }
    layers = (layer for row in rows.values() for layer in row.values())
    has_catchability = any(layer.states("catchability") for layer in layers)
    for name, row in rows.items():
        if not row:
            raise InputError(f"No fleet catches {name}: name it in the table of one.")
        if spared := [fleet for fleet in catchers if fleet not in row]:
            zeros = _without_catch(name, row, has_catchability)
            row |= {fleet: stock[name] + _effort_of(catchers[fleet]) + zeros for fleet in spared}
        yield from (((name, fleet), row[fleet]) for fleet in catchers)


def _by_name(settings: dict[str, Any], kind: str) -> Mapping[str, Any]:
    """Take out the stocks or the fleets. One that is given alone is named after its kind."""
    if kind in settings and f"{kind}s" in settings:
        raise InputError(f"Give either {kind} or {kind}s, not both.")
    tables = {kind: settings.pop(kind)} if kind in settings else settings.pop(f"{kind}s", None)
    return _named_tables(f"{kind}s", tables)


def _named_tables(label: str, tables: Any) -> Mapping[str, Any]:
    is_table = isinstance(tables, Mapping) and tables
    if not is_table or not all(isinstance(name, str) and name.strip() for name in tables):
        raise InputError(f"{label} is {tables!r:.60}; it must be a table of one or more, by name.")
    return tables


def _split(table: Any, *keys: str) -> tuple[Any, dict[str, Any]]:
    """A part, and what its table holds under these keys."""
    if not isinstance(table, Mapping):
        return table, {}
    rest = {key: value for key, value in table.items() if key not in keys}
    return rest, {key: table[key] for key in keys if key in table}


def _populations(stocks: Mapping[str, Any]) -> tuple[dict[str, _Layer], dict[str, tuple[str, ...]]]:
    """What is stated of each population, and each stock's populations."""
    layers: dict[str, _Layer] = {}
    populations_of = {}
    for stock, table in stocks.items():
        with named_errors(stock):
            fields, beside = _split(table, "cpars", "populations")
            whole = _Layer.of(beside.get("cpars"), stock=fields)
            tables = _named_tables("populations", beside.get("populations", {stock: {}}))
            for name, differences in tables.items():
                if name in layers or (name in stocks and (name != stock or len(tables) > 1)):
                    raise InputError(f"Another stock or population is also named {name!r}.")
                fields, beside = _split(differences, "cpars")
                layers[name] = whole + _Layer.of(beside.get("cpars"), stock=fields)
        populations_of[stock] = tuple(tables)
    for name in (layers.keys() | stocks.keys()) & {*Fleet.names(), *_BESIDE_FIELDS}:
        raise InputError(f"A stock cannot be named {name!r}, which is a field of a fleet.")
    return layers, populations_of


def _fleet_layers(table: Any, populations_of: Mapping[str, tuple[str, ...]]) -> dict[str, _Layer]:
    """What a fleet's table states for each population that the fleet catches."""
    stock_of = {name: stock for stock, names in populations_of.items() for name in names}
    own, listed = _split(table, *populations_of, *stock_of)
    whole = _fleet_layer(own)
    narrower = {name: _fleet_layer(each) for name, each in listed.items()}
    return {
        name: sum((narrower[key] for key in dict.fromkeys((stock, name)) if key in narrower), whole)
        for name, stock in stock_of.items()
        if not listed or listed.keys() & {stock, name}
    }


def _fleet_layer(table: Any) -> _Layer:
    fields, beside = _split(table, *_BESIDE_FIELDS[1:])
    stock = {key: beside.pop(key) for key in ("discard_mortality", "Fdisc") if key in beside}
    layer = _Layer.of(fleet=fields, stock=stock, **beside)
    for key in filter(is_of_population, layer.cpars):
        raise InputError(f"cpars.{key} belongs in the cpars of a stock.")
    return layer


def _without_catch(population: str, catchers: dict[str, _Layer], has_catchability: bool) -> _Layer:
    """What keeps the other fleets from a population. Its catchers get shares if they need any."""
    if not has_catchability and not any(each.states("catch_share") for each in catchers.values()):
        equal = _Layer.of(fleet={"catch_share": 1 / len(catchers)})
        catchers.update({fleet: layer + equal for fleet, layer in catchers.items()})
        if len(catchers) > 1:
            warn(f"No fleet states a catch_share of {population}, so they take equal shares.")
    shares = ("catch_share", "allocation")
    zeros = {name: 0 for name in shares if any(each.states(name) for each in catchers.values())}
    return _Layer.of({"catchability": 0} if has_catchability else {}, fleet=zeros)


def _effort_of(caught: Mapping[str, _Layer]) -> _Layer:
    """A fleet's effort and errors, for a stock that it does not catch: it selects all sizes."""
    first = next(iter(caught.values()))
    stated = first.values()["fleet"].given()
    fleet = {name: stated[name] for name in _EFFORT if name in stated} | {"selection_at_linf": 1}
    errors = {section: part for section, part in first.parts.items() if section in ("obs", "imp")}
    cpars = {key: value for key, value in first.cpars.items() if NAMES[key] in _EFFORT}
    return _Layer(errors | {"fleet": fleet}, cpars)


def _share_current_year(pairs: Mapping[PairName, dict[str, Any]]) -> None:
    """A fleet that states no calendar follows the others'."""
    year = max(values["fleet"].current_year for values in pairs.values())
    for values in pairs.values():
        if year and not values["fleet"].current_year:
            values["fleet"] = unchecked(Fleet, values["fleet"].given() | {"current_year": year})
