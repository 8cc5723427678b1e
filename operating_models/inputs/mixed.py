"""`MixedModel`: several stocks, sexes or fleets, as a grid of models of one stock and one fleet."""

import contextlib
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from mps.core.errors import InputError, check_known, did_you_mean, warn
from operating_models.inputs import mom
from operating_models.inputs.changes import check_max_f, fields_of
from operating_models.inputs.component import Component, named_errors
from operating_models.inputs.consistency import check_grid, check_surveys
from operating_models.inputs.custom import NAMES, converted, is_of_population
from operating_models.inputs.model import OperatingModel
from operating_models.inputs.obs import as_surveys, changed_surveys
from operating_models.inputs.precedence import OF_THE_LEAD, changed_inputs
from operating_models.inputs.tables import Outline, PairName, outline_of_tables

_AMOUNTS = ("catch_share", "allocation", "catchability")


class PairModel(OperatingModel):
    """One population and one fleet of a `MixedModel`, which checks what concerns several."""

    is_whole: ClassVar[bool] = False


class MixedModel(OperatingModel):
    """A fishery of several stocks, sexes or fleets. `OperatingModel(stocks=, fleets=)` gives one.

    Its `stock`, `fleet`, `obs`, `imp` and `cpars` are those of the first of its `pairs`.

    Args:
        stocks: By name: a `Stock`, a preset or a dict of fields. A dict may hold `cpars`, and
            `populations`: by name, how each sex or growth pattern differs.
        fleets: By name: a `Fleet`, a preset or a dict of fields. A dict may hold `obs`, `imp`,
            `cpars`, `discard_mortality`, and the same again under the name of a stock or
            population. A fleet that names some stocks does not catch the others.
        complexes: Lists of the stocks that are managed as one.

    Example:
        >>> trawl = {"preset": "stable", "catch_share": 0.7}
        >>> net = {"preset": "gillnet", "catch_share": 0.3}
        >>> om = OperatingModel(stocks={"hake": "hake"}, fleets={"trawl": trawl, "net": net})
        >>> list(om.pairs)
        [('hake', 'trawl'), ('hake', 'net')]
    """

    is_mixed: ClassVar[bool] = True

    grid: dict[PairName, Any]
    stock_populations: dict[str, tuple[str, ...]]
    complexes: tuple[tuple[str, ...], ...]

    def __init__(self, outline: Outline | None = None, /, **values: Any) -> None:
        is_from_tables, surveys = outline is None, as_surveys(values.pop("surveys", None) or {})
        with _each_warning_once():
            outline = outline or outline_of_tables(values)
            grid = _built(outline.pairs)
        Component.__init__(
            self,
            **next(iter(grid.values())).given(),
            surveys=surveys or None,
            grid=grid,
            stock_populations=outline.populations_of,
            complexes=_complete(outline.complexes, outline.populations_of),
        )
        check_grid(self)
        check_surveys(self)
        if is_from_tables:
            _warn_of_oldest_ages(outline)
            _warn_of_overruled(self._overruled(self.pairs))

    @property
    def pairs(self) -> dict[PairName, OperatingModel]:
        """A plain model for each (population, fleet), populations outermost."""
        return self.grid

    @property
    def populations_of(self) -> dict[str, tuple[str, ...]]:
        """Each stock's populations, the lead first."""
        return self.stock_populations

    @property
    def managed_together(self) -> tuple[tuple[str, ...], ...]:
        """The populations of each complex. Every population is in one."""
        return self.complexes

    def missing(self) -> list[str]:
        """The blank fields that must be filled before the model can run."""
        labels = (
            f"{label} of {population}" + ("" if label.startswith("stock.") else f" and {fleet}")
            for (population, fleet), pair in self.pairs.items()
            for label in pair.missing()
        )
        return list(dict.fromkeys(labels))

    @classmethod
    def from_openmse(cls, slots: Mapping[str, Any], unused: Collection[str] = ()) -> Self:
        """Build from the slots of an openMSE `MOM`."""
        with _each_warning_once():
            return cls(mom.outline_of_slots(slots), surveys=slots.get("surveys"))

    def to_openmse(self) -> dict[str, Any]:
        """The slots of an openMSE `MOM` as plain values; what it lacks only if set."""
        return mom.slots_of(self)

    def replace(self, **changes: Any) -> Self:
        """A copy with changes. A bare name changes every pair, and a dotted one those it names.

        As in `stocks.cod.steepness`, `stocks.cod.cpars.initD`, `fleets.trawl.selection_l5`,
        `fleets.trawl.cod.catch_share` and `fleets.trawl.obs.catch_cv`. The narrower name wins.
        """
        complexes = changes.pop("complexes", self.complexes) or ()
        surveys = changed_surveys(self.surveys, changes)
        aimed = [each for key, value in changes.items() for each in self._aimed(key, value)]
        by_pair: dict[PairName, dict[str, Any]] = {name: {} for name in self.pairs}
        for names, key, value in sorted(aimed, key=lambda each: -len(each[0])):
            shared = _converted_once(key, value)
            for name in names:
                by_pair[name][key] = shared
        pairs: dict[PairName, Any] = dict(self.pairs)
        with _each_warning_once():
            for name, own in by_pair.items():
                is_setting = own.keys() <= self.slots().keys()  # Its error is no one pair's.
                with named_errors(*() if is_setting else name):
                    pairs[name] = pairs[name].replace(**own) if own else pairs[name]
        if len({pair.stock.max_age for pair in pairs.values()}) > 1:
            warn("All stocks run to the largest max_age; a bare max_age changes it for all.")
        model = type(self)(Outline(pairs, self.populations_of, complexes), surveys=surveys)
        if self.custom["control"].assessed:
            check_max_f(self, model)
        changed = [name for name, own in by_pair.items() if own]
        _warn_of_overruled(model._overruled(changed) - self._overruled(self.pairs))
        return model

    def _overruled(self, names: Iterable[PairName]) -> set[str]:
        """Where these pairs differ from their stock's lead to no effect."""
        leads = {name: own[0] for own in self.populations_of.values() for name in own[1:]}
        found = set()
        for population, fleet in (name for name in names if name[0] in leads):
            lead, own = self.pairs[leads[population], fleet], self.pairs[population, fleet]
            differing = changed_inputs(fields_of(lead) | lead.custom, fields_of(own) | own.custom)
            found |= {f"{name} of {population}" for name in differing if name in OF_THE_LEAD}
        return found

    def _aimed(self, key: str, value: Any) -> Iterator[tuple[list[PairName], str, Any]]:
        """The pairs that a change concerns, with its name and value in each."""
        table, _, path = key.partition(".")
        if table not in ("stocks", "fleets"):
            yield list(self.pairs), key, value
            return
        names, rest = self._named(table, path) if path else ([], "")
        if isinstance(value, Mapping) and rest in ("obs", "imp") and "preset" in value:
            yield names, rest, value
        elif isinstance(value, Mapping) and rest in ("", "cpars", "populations", "obs", "imp"):
            for inner, item in value.items():
                yield from self._aimed(f"{key}.{inner}", item)
        elif not names or rest in ("name", "Name"):
            raise InputError(f"{key} cannot be replaced: build a new model for other {table}.")
        else:
            yield names, table[:-1] if rest in ("", "preset") else rest, value

    def _named(self, table: str, path: str) -> tuple[list[PairName], str]:
        """The pairs that a dotted path starts by naming, and the rest of it."""
        members = {name: (name,) for name, _ in self.pairs} | self.populations_of
        known = self.fleet_names if table == "fleets" else tuple(members)
        first, rest = _leading(path, known)
        if not first:
            name = path.partition(".")[0]
            hint = did_you_mean(name, known)
            raise InputError(f"There is no {table}.{name}.{hint} The model has {', '.join(known)}.")
        if table == "stocks" and rest.startswith("populations."):
            return self._named(table, rest.partition(".")[2])
        if table == "stocks":
            return [pair for pair in self.pairs if pair[0] in members[first]], rest
        stock, rest = _leading(rest, members)
        own = [pair for pair in self.pairs if pair[1] == first]
        if stock:
            return [pair for pair in own if pair[0] in members[stock]], rest
        if NAMES.get(rest.rpartition(".")[2]) in _AMOUNTS:  # What it does not catch stays so.
            return [pair for pair in own if _is_caught(self.pairs[pair])] or own, rest
        return own, rest

    def __repr__(self) -> str:
        stocks, fleets = ", ".join(self.populations_of), ", ".join(self.fleet_names)
        return f"{super().__repr__()[:-1]}; stocks {stocks}; fleets {fleets}>"

    __str__ = __repr__


OperatingModel.mixed_class = MixedModel


def _is_caught(pair: OperatingModel) -> bool:
    amount = pair.custom.get("catchability", pair.stated("catch_share"))
    return amount is None or bool(np.any(amount))


def _warn_of_oldest_ages(outline: Outline) -> None:
    ages = {name: pair["stock"].max_age for (name, _), pair in outline.pairs.items()}
    for stock, populations in outline.populations_of.items():
        if len({ages[name] for name in populations}) > 1:
            warn(f"The populations of {stock} differ in max_age, but all run to the largest.")


def _warn_of_overruled(inputs: Collection[str]) -> None:
    if inputs:
        listed = ", ".join(sorted(inputs))
        warn(f"These have no effect, since a stock's first population sets them: {listed}.")


def _leading(path: str, names: Iterable[str]) -> tuple[str, str]:
    """The name that a dotted path starts with, if any, and the rest. A name may hold dots."""
    found = max((name for name in names if f"{path}.".startswith(f"{name}.")), key=len, default="")
    return found, path[len(found) + 1 :] if found else path


def _converted_once(key: str, value: Any) -> Any:
    """Custom parameters as read-only arrays, which the pairs can share."""
    if key.startswith("cpars.") and value is not None:
        return converted({key[6:]: value})[key[6:]]
    return converted(value) if key == "cpars" and value else value


@contextlib.contextmanager
def _each_warning_once() -> Iterator[None]:
    """Pairs that share an input would each warn of it."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for each in {str(each.message): each for each in caught}.values():
        warn(str(each.message), each.category)


def _built(pairs: Mapping[PairName, Any]) -> dict[PairName, OperatingModel]:
    """The pairs as models that bear their names, reach the largest age and share their stocks."""
    stocks = (pair["stock"] if isinstance(pair, dict) else pair.stock for pair in pairs.values())
    max_age = max(stock.max_age or 0 for stock in stocks)
    grid: dict[PairName, OperatingModel] = {}
    firsts: dict[str, OperatingModel] = {}
    for (population, fleet), pair in pairs.items():
        values = pair if isinstance(pair, dict) else pair.given()
        stock, gear = values["stock"], values["fleet"]
        ages = {"max_age": max_age} if stock.max_age else {}
        is_ready = (stock.name, gear.name, stock.max_age or max_age) == (population, fleet, max_age)
        with named_errors(population, fleet):
            if isinstance(pair, dict) or not is_ready:
                stock, gear = _with(stock, name=population, **ages), _with(gear, name=fleet)
                pair = PairModel(**values | {"stock": stock, "fleet": gear})
            grid[population, fleet] = _sharing(pair, firsts.setdefault(population, pair))
    return grid


def _with(part: Any, **values: Any) -> Any:
    """A part with other values, which need no check."""
    fields = {name: getattr(part, name) for name in type(part).model_fields}
    return part.model_construct(part.model_fields_set | values.keys(), **fields | values)


def _sharing(pair: OperatingModel, first: OperatingModel) -> OperatingModel:
    """The pair with the very arrays of its population's first, from which it may not differ."""
    own = {key: value for key, value in pair.cpars.items() if is_of_population(key)}
    shared = {key: value for key, value in first.cpars.items() if is_of_population(key)}
    ours, theirs = dict(pair.stock) | own, dict(first.stock) | shared
    for name in {*changed_inputs(ours, theirs), *changed_inputs(theirs, ours)}:
        if name != "discard_mortality":
            raise InputError(f"{name} belongs to the stock, so it cannot differ between fleets.")
    is_shared = all(own[key] is shared[key] for key in own)
    return pair if is_shared else _with(pair, cpars=pair.cpars | shared)


def _complete(
    complexes: Any, populations_of: Mapping[str, tuple[str, ...]]
) -> tuple[tuple[str, ...], ...]:
    """Complexes of populations, from lists of stocks or populations. The rest stand alone."""
    populations = [name for names in populations_of.values() for name in names]
    members = {name: (name,) for name in populations} | dict(populations_of)
    is_list = isinstance(complexes, list | tuple)
    if not (is_list and all(isinstance(names, list | tuple) for names in complexes)):
        raise InputError(f"complexes is {complexes!r:.60}; it must hold lists of stocks' names.")
    for names in complexes:
        check_known(names, members, "In complexes, there is no stock")
    stated = [tuple(each for name in names for each in members[name]) for names in complexes]
    listed = [name for names in stated for name in names]
    for name in (name for name in listed if listed.count(name) > 1):
        raise InputError(f"complexes (Complexes) holds {name} twice; a stock is in one at most.")
    alone = [tuple(n for n in names if n not in listed) for names in populations_of.values()]
    return tuple(sorted(filter(None, stated + alone), key=lambda own: populations.index(own[0])))
