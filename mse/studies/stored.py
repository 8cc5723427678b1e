"""`StoredSweep`: a sweep in its folder, read only as far as it is needed."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError, did_you_mean
from mse.files.atomic import PathLike, user_path
from mse.memory import check_memory
from mse.studies import joining
from mse.studies.manifest import read_manifest
from mse.studies.pieces import Pieces
from mse.studies.plans import Plan, cautions_of

Names = str | Iterable[str] | None

_BYTES_AT_ONCE = 2**28


def open_sweep(folder: PathLike) -> "StoredSweep":
    """The latest sweep in a folder, finished or not. It needs neither the models nor the MPs."""
    folder = user_path(folder)
    plans, name, version = read_manifest(folder)
    return StoredSweep(folder, [Pieces(folder, plan) for plan in plans], name, version)


class StoredSweep:
    """What `mse.open_sweep` returns, and `mse.sweep` with `load=False`."""

    def __init__(self, folder: Path, stores: Iterable[Pieces], name: str, version: str) -> None:
        self.folder, self.name, self._version = folder, name, version
        self._stores = {store.plan.name: store for store in stores}
        self._plans = {name: store.plan for name, store in self._stores.items()}

    @property
    def scenarios(self) -> pd.DataFrame:
        """A row for each scenario: its weight, set and factors, and any error met so far."""
        columns = joining.scenario_coordinates(list(self._plans.values()))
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
        result = joining.joined([_with_mps(plan, names) for plan in plans], results, self.name)
        joining.announce(cautions_of(result))
        return result.assign_attrs(package_version=self._version)

    def summary(self, metrics: Any = None, *, scenarios: Any = "weighted") -> pd.DataFrame:
        """What `performance.summary` gives for the whole result, in the memory of a part of it."""
        from performance import catalogue, combine_scenarios

        chosen, about = catalogue.get_metrics(metrics), self.scenarios
        table = self._tabulate(chosen)[0]
        return combine_scenarios(
            table, chosen, weights=about["weight"], sets=about["scenario_set"], scenarios=scenarios
        )

    def _tabulate(self, metrics: Sequence[Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """By scenario and MP: the metrics; and how many updates `failed` and were `due`."""
        from performance import summary

        columns = [*(metric.name for metric in metrics), "failed", "due"]
        index = pd.MultiIndex.from_product([self._plans, self.mps], names=["scenario", "mp"])
        values = np.full((len(self._plans), len(self.mps), len(columns)), np.nan)
        cautions: dict[str, dict[str, None]] = {name: {} for name in self._plans}
        for rows, plan in zip(values, self._plans.values(), strict=True):
            tables = []
            for part in self._read(plan, self._groups(plan)):
                counts = (
                    part["failed"].sum(["sim", "year"]),
                    part["updated"].sum("year") * plan.nsim,
                )
                tables.append(np.column_stack([summary(part, metrics), *counts]))
                cautions[plan.name] |= dict.fromkeys(cautions_of(part))
            if not plan.error:
                rows[:] = np.vstack(tables)
        joining.check_some_finished(plans := list(self._plans.values()))
        joining.announce(joining.study_cautions(plans, cautions))
        table = pd.DataFrame(values.reshape(len(index), -1), index, columns)
        return table.iloc[:, :-2], table.iloc[:, -2:]

    def _groups(self, plan: Plan) -> list[list[str]]:
        """The MPs, in as many turns as keep one scenario's result small."""
        share = _BYTES_AT_ONCE / max(self._stores[plan.name].size(), 1)
        size = max(int(len(self.mps) * share), 1)
        return [self.mps[start : start + size] for start in range(0, len(self.mps), size)]

    def _read(self, plan: Plan, groups: list[list[str]]) -> Iterator[xr.Dataset]:
        """A result for each group of MPs. What goes wrong becomes the scenario's error."""
        try:
            for names in groups if not plan.error else ():
                yield _with_mps(plan, names).assembled(self._stores[plan.name].read(names))
        except InputError as error:
            plan.error = str(error)

    def __repr__(self) -> str:
        return f"<StoredSweep in {self.folder}: {len(self._plans)} scenarios, {len(self.mps)} MPs>"


def _with_mps(plan: Plan, names: list[str]) -> Plan:
    return dataclasses.replace(plan, chosen={name: plan.chosen[name] for name in names})


def _picked(wanted: Names, known: list[str], what: str) -> list[str]:
    names = known if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        if name not in known:
            raise InputError(f"The sweep has no {what} {name!r}.{did_you_mean(name, known)}")
    if not names:
        raise InputError(f"No {what} was chosen.")
    return list(dict.fromkeys(names))
