"""A sweep's result: its scenarios joined in one Dataset, or read from their folder as needed."""

import collections
import contextlib
import dataclasses
import json
import os
import tempfile
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError, check_known, warn
from mps.numerics.arrays import Array
from mse.files.atomic import PathLike, user_path
from mse.files.scratch import Key, on_demand, set_aside
from mse.memory import check_memory
from mse.results.arrays import PartResult
from mse.sweeps.folder import StoredParts, read_manifest
from mse.sweeps.scenarios import ScenarioPlan, level_text

Names = str | Iterable[str] | None

_BYTES_AT_ONCE = 2**28
_MOST_WARNINGS = 10


def open_sweep(folder: PathLike) -> "StoredSweep":
    """The latest sweep in a folder, finished or not. It needs neither the models nor the MPs.

    Example:
        >>> _ = mse.sweep(mse.load_om("example"), ["AvC", "curE"], nsim=4, out="study")
        >>> mse.open_sweep("study").summary(["P50"]).index.tolist()
        ['AvC', 'curE']
    """
    folder = user_path(folder)
    plans, name, version = read_manifest(folder)
    return StoredSweep(folder, [StoredParts(folder, plan) for plan in plans], name, version)


class StoredSweep:
    """What `mse.open_sweep` returns, and `mse.sweep` with `load=False`."""

    def __init__(
        self, folder: Path, stores: Iterable[StoredParts], name: str, version: str
    ) -> None:
        self.folder, self.name, self._version = folder, name, version
        self._stores = {store.plan.name: store for store in stores}
        self._plans = {name: store.plan for name, store in self._stores.items()}

    @property
    def scenarios(self) -> pd.DataFrame:
        """A row for each scenario: its weight, set and factors, and any error met so far."""
        columns = _scenario_coordinates(list(self._plans.values()))
        return pd.DataFrame({k: v.values for k, v in columns.items()}).set_index("scenario")

    @property
    def mps(self) -> list[str]:
        """The names of the MPs."""
        return list(next(iter(self._plans.values())).chosen)

    @property
    def nbytes(self) -> int:
        """About how much memory `load` would fill."""
        return sum(store.size() for store in self._stores.values())

    def load(self, scenarios: Names = None, mps: Names = None) -> xr.Dataset:
        """The result that `mse.sweep` gives; or only some of its scenarios and MPs."""
        plans = [self._plans[name] for name in _picked(scenarios, list(self._plans), "scenario")]
        names = _picked(mps, self.mps, "MP")
        size = sum(self._stores[plan.name].size(names) for plan in plans)
        check_memory(size, "The result", "Load fewer scenarios or MPs, or use summary.")
        results = {plan.name: each for plan in plans for each in self._read(plan, [names])}
        result = joined([_with_mps(plan, names) for plan in plans], results, self.name)
        announce(cautions_of(result))
        return result.assign_attrs(package_version=self._version)

    def summary(
        self, metrics: Any = None, *, scenarios: Any = "weighted", stock: str | None = None
    ) -> pd.DataFrame:
        """What `performance.summary` gives for the whole result, in the memory of a part of it."""
        from performance import combine_scenarios
        from performance.metrics.standard import get_metrics

        chosen, about = get_metrics(metrics), self.scenarios
        table = self._tabulate(chosen, stock)[0]
        weights, sets = about["weight"], about["scenario_set"]
        return combine_scenarios(table, chosen, weights=weights, sets=sets, scenarios=scenarios)

    def report(self, metrics: Any = None, **options: Any) -> str:
        """The page that `performance.report` gives for the whole result, which is never loaded.

        Meanwhile a temporary file in the folder takes about `nbytes` of the disk.

        Args:
            metrics, options: as for `performance.report`.
        """
        from performance import report

        with self._opened() as result:
            announce(cautions_of(result))
            return report(result, metrics, **options)

    @contextlib.contextmanager
    def _opened(self, scenarios: Names = None) -> Iterator[xr.Dataset]:
        """What `load` gives, with values that are read from a temporary file when they are used."""
        plans = [self._plans[name] for name in _picked(scenarios, list(self._plans), "scenario")]
        largest = max(self._stores[plan.name].size() for plan in plans)
        check_memory(largest, "One scenario's result", "Load fewer MPs, or use summary.")
        # The system's own place for temporary files is often small, or is itself memory.
        place = self.folder if os.access(self.folder, os.W_OK) else None
        with tempfile.TemporaryFile(dir=place) as file:
            results = {
                plan.name: set_aside(each, file)
                for plan in plans
                for each in self._read(plan, [self.mps])
            }
            result = joined(plans, results, self.name, lazy=True)
            yield result.assign_attrs(package_version=self._version)

    def _tabulate(
        self, metrics: Sequence[Any], stock: str | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """By scenario, any stock, and MP: the metrics; and the updates `failed` and `due`."""
        from performance.analysis.tables import summary, update_counts

        tables = {}
        cautions: dict[str, dict[str, None]] = {name: {} for name in self._plans}
        for name, plan in self._plans.items():
            groups = []
            for part in self._read(plan, self._groups(plan)):
                rows = summary(part, metrics, stock=stock)
                counts = pd.DataFrame(update_counts(part).T, part["mp"].values, ["failed", "due"])
                counts = counts.loc[rows.index.get_level_values("mp")].set_axis(rows.index)
                groups.append(pd.concat([rows, counts], axis="columns"))
                cautions[name] |= dict.fromkeys(cautions_of(part))
            if not plan.error:
                tables[name] = pd.concat(groups)
        _check_some_finished(plans := list(self._plans.values()))
        announce(study_cautions(plans, cautions))
        table = pd.concat(tables, names=["scenario"])
        levels = {name: table.index.unique(name) for name in table.index.names}
        levels |= {"scenario": list(self._plans), "mp": self.mps}
        table = table.reindex(pd.MultiIndex.from_product(levels.values(), names=list(levels)))
        return table.iloc[:, :-2], table.iloc[:, -2:].astype(float)

    def _groups(self, plan: ScenarioPlan) -> list[list[str]]:
        """The MPs, in as many turns as keep one scenario's result small."""
        share = _BYTES_AT_ONCE / max(self._stores[plan.name].size(), 1)
        size = max(int(len(self.mps) * share), 1)
        return [self.mps[start : start + size] for start in range(0, len(self.mps), size)]

    def _read(self, plan: ScenarioPlan, groups: list[list[str]]) -> Iterator[xr.Dataset]:
        """A result for each group of MPs. What goes wrong becomes the scenario's error."""
        try:
            for names in groups if not plan.error else ():
                yield _with_mps(plan, names).assembled(self._stores[plan.name].read(names))
        except InputError as error:
            plan.error = str(error)

    def __repr__(self) -> str:
        return f"<StoredSweep in {self.folder}: {len(self._plans)} scenarios, {len(self.mps)} MPs>"


def _with_mps(plan: ScenarioPlan, names: list[str]) -> ScenarioPlan:
    return dataclasses.replace(plan, chosen={name: plan.chosen[name] for name in names})


def _picked(wanted: Names, known: list[str], what: str) -> list[str]:
    names = known if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    check_known(names, known, f"The sweep has no {what}")
    if not names:
        raise InputError(f"No {what} was chosen.")
    return list(dict.fromkeys(names))


def gathered(
    plans: Sequence[ScenarioPlan], finished: Iterable[tuple[str, PartResult]], name: str = ""
) -> xr.Dataset:
    """The result from its parts, each after its scenario's name, in any order."""
    parts = collections.defaultdict(list)
    for scenario, part in finished:
        parts[scenario].append(part)
    results = {}
    for plan in (plan for plan in plans if not plan.error):
        try:
            results[plan.name] = plan.assembled(parts.pop(plan.name))
        except InputError as error:
            plan.error = str(error)
    return joined(plans, results, name)


def joined(
    plans: Sequence[ScenarioPlan],
    results: dict[str, xr.Dataset],
    name: str = "",
    lazy: bool = False,
) -> xr.Dataset:
    """Every variable gains a leading `scenario`, and is padded to the union of the coordinates.

    A scenario without a result is all padding. `results` is emptied, to free its memory on the way.
    With `lazy`, the numbers of the simulations are taken from the results only when they are used.
    """
    _check_some_finished(plans)
    attrs = _attributes(plans, results, name)
    coords = _union(list(results.values()))
    places = {scenario: _places(each, coords) for scenario, each in results.items()}
    parts: dict[Hashable, dict[str, xr.Variable]] = collections.defaultdict(dict)
    for scenario in list(results):
        for variable, values in results.pop(scenario).variables.items():
            if variable not in coords:
                parts[variable][scenario] = values
    names = [plan.name for plan in plans]
    variables = {
        each: _stacked(each, parts.pop(each), names, places, coords, lazy) for each in list(parts)
    }
    return xr.Dataset(variables, _scenario_coordinates(plans) | coords, attrs)


def _check_some_finished(plans: Sequence[ScenarioPlan]) -> None:
    if all(plan.error for plan in plans):
        raise InputError(f"No scenario finished. {plans[0].name!r} failed: {plans[0].error}")


def _scenario_coordinates(plans: Sequence[ScenarioPlan]) -> dict[Hashable, xr.Variable]:
    """What is known of each scenario. A factor is prefixed, as its name is often a variable's."""
    scenarios = [plan.scenario for plan in plans]
    rows: dict[str, tuple[str, list[Any]]] = {
        "scenario": ("Scenario", [plan.name for plan in plans]),
        "weight": ("Weight of the scenario", [each.weight for each in scenarios]),
        "scenario_set": ("Reference or robustness set", [each.set for each in scenarios]),
        "scenario_error": ("Why the scenario has no results", [plan.error for plan in plans]),
    }
    for factor in dict.fromkeys(name for each in scenarios for name in each.factors):
        levels = [each.factors.get(factor) for each in scenarios]
        rows[f"factor_{factor}"] = f"Level of {factor}", _of_one_kind(levels)
    coords: dict[Hashable, xr.Variable] = {}
    for name, (meaning, values) in rows.items():
        attrs = {"long_name": meaning, "units": "text" if isinstance(values[0], str) else "1"}
        coords[name] = xr.Variable("scenario", np.array(values), attrs)
    return coords


def cautions_of(result: xr.Dataset) -> list[str]:
    return list(json.loads(result.attrs["warnings"]))


def study_cautions(
    plans: Sequence[ScenarioPlan], cautions: Mapping[str, Iterable[str]]
) -> list[str]:
    """The failed scenarios, then each doubt once, with the scenarios in which it arose."""
    where = collections.defaultdict(list)
    for scenario, own in cautions.items():
        for caution in own:
            where[caution].append(scenario)

    def place(names: list[str]) -> str:
        if len(names) == len(plans):
            return "In every scenario: " if len(plans) > 1 else ""
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        return f"In {', '.join(map(repr, names[:3]))}{more}: "

    failed = (plan for plan in plans if plan.error)
    errors = [f"Scenario {each.name!r} failed and has no results: {each.error}" for each in failed]
    return errors + [place(names) + caution for caution, names in where.items()]


def announce(cautions: Sequence[str]) -> None:
    """Warn of the first few. A result's attributes have them all."""
    for caution in cautions[:_MOST_WARNINGS]:
        warn(caution)
    if hidden := cautions[_MOST_WARNINGS:]:
        warn(f"{len(hidden)} more warnings are in the result's `warnings` attribute.")


def _of_one_kind(levels: list[Any]) -> list[Any]:
    if any(isinstance(level, str) for level in levels):
        return ["" if level is None else level_text(level) for level in levels]
    return [np.nan if level is None else level for level in levels]


def _union(results: list[xr.Dataset]) -> dict[Hashable, xr.Variable]:
    """Each dimension's labels in any of the results: numbers sorted, and names as first met."""
    union = {}
    for dim in dict.fromkeys(dim for each in results for dim in (*each.indexes, *each.dims)):
        own = [each[dim] for each in results if dim in each.dims]
        values = np.concatenate([each.values for each in own])
        labels, firsts = np.unique(values, return_index=True)
        labels = labels if values.dtype.kind in "iuf" else values[np.sort(firsts)]
        union[dim] = xr.Variable((dim,), labels, own[0].attrs)
    return union


def _places(result: xr.Dataset, coords: Mapping[Hashable, xr.Variable]) -> dict[Hashable, Array]:
    """Where its labels lie in the union."""
    return {dim: coords[dim].to_index().get_indexer(result.get_index(dim)) for dim in result.dims}


def _stacked(
    variable: Hashable,
    parts: Mapping[str, xr.Variable],
    names: list[str],
    places: Mapping[str, Mapping[Hashable, Array]],
    coords: Mapping[Hashable, xr.Variable],
    lazy: bool,
) -> xr.Variable:
    first = next(iter(parts.values()))
    if len({part.dims for part in parts.values()}) > 1:
        raise InputError(
            f"The scenarios cannot be joined, since {variable} has other dimensions in some. "
            "Sweep models with one stock and models with several apart."
        )
    kind = np.result_type(*{part.dtype for part in parts.values()})
    shape = tuple(coords[dim].size for dim in first.dims)

    def padded(name: str, key: Key) -> Array:
        own = [places[name][dim] for dim in first.dims] if name in parts else None
        if own is not None and all(map(np.array_equal, own, map(np.arange, shape))):
            return parts[name][key].values.astype(kind, copy=False)
        row = np.full(shape, np.nan, kind) if kind.kind == "f" else np.zeros(shape, kind)
        if own is not None:
            row[np.ix_(*own)] = parts[name].values
        return row[key]

    def read(key: Key) -> Array:
        if isinstance(key[0], slice):
            return np.stack([padded(name, key[1:]) for name in names[key[0]]])
        return padded(names[key[0]], key[1:])

    is_lazy = lazy and "sim" in first.dims
    values = on_demand((len(names), *shape), kind, read) if is_lazy else read((slice(None),))
    return xr.Variable(("scenario", *first.dims), values, first.attrs)


def _attributes(
    plans: Sequence[ScenarioPlan], results: Mapping[str, xr.Dataset], name: str
) -> dict[str, Any]:
    def one_or_each(values: list[int]) -> Any:
        return values[0] if len(set(values)) == 1 else np.array(values)

    attrs = dict(next(iter(results.values())).attrs)
    described = json.loads(attrs["mps"])
    for mp, about in described.items():
        if len({plan.chosen[mp].interval for plan in plans}) > 1:
            about["interval"] = None  # It is each model's.
    models = ", ".join(f"{json.dumps(plan.name)}: {plan.setup.om.as_json}" for plan in plans)
    cautions = {scenario: cautions_of(result) for scenario, result in results.items()}
    return attrs | {
        "seed": one_or_each([plan.setup.seed for plan in plans]),
        "nsim": one_or_each([plan.nsim for plan in plans]),
        "om_name": name or plans[0].setup.om.name,
        "om": f"{{{models}}}",
        "mps": json.dumps(described),
        "warnings": json.dumps(study_cautions(plans, cautions)),
    }
