"""The report's tables as the page opens: the MPs against the metrics and their limits."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from performance.analysis.choice import limits_by_stock, meets, undominated
from performance.analysis.uncertainty import bootstrap, interval_of
from performance.metrics.scores import Metric, Scores
from performance.metrics.standard import by_stock
from performance.plots.appearance import looks, shades
from performance.reports.wording import Wording
from performance.results import Array, Combination, are_benchmarks, mp_text, scenarios_of


@dataclass(frozen=True)
class ScoreColumn:
    """One metric on one stock.

    Attributes:
        stock: the stock whose choice shows the column; "" if it is always shown.
        samples: (scenario, mp, sample), the values in each bootstrap sample.
        estimates: by "weighted" and "worst", each MP's value and interval.
    """

    metric: Metric
    limit: float | None
    stock: str
    scores: Scores
    samples: Array
    estimates: Mapping[Combination, pd.DataFrame]

    def worst_scenarios(self) -> Array:
        """For each MP, where its value is worst or missing; -1 if it is the same everywhere."""
        values = np.array(self.scores.by_scenario)
        worst = values.argmin(axis=0) if self.metric.higher_is_better else values.argmax(axis=0)
        is_tied = (values == values[0]).all(axis=0) | np.isnan(values).all(axis=0)
        return np.where(is_tied, -1, worst)


class Comparison:
    """Every score of a report. The page's script works out the same for another choice."""

    def __init__(
        self,
        result: xr.Dataset,
        metrics: list[Metric],
        limits: Mapping[Metric, float],
        inclusive: bool,
        how: Combination,
        say: Wording,
    ) -> None:
        self.result, self.inclusive, self.how, self._say = result, inclusive, how, say
        self.mps, self.scenarios = looks(result), scenarios_of(result)
        self.metrics = by_stock([*metrics, *limits], result, None)
        self.limits = limits_by_stock(limits, result, None)
        own_stock = {each.name for each in [*metrics, *limits] if each.stock}
        self.columns = [self._column(each, each.name in own_stock) for each in self.metrics]
        self.estimates = {each.metric.name: each.estimates[how] for each in self.columns}
        self.values = self._table("value")

    def _column(self, metric: Metric, names_its_stock: bool) -> ScoreColumn:
        scores = Scores(metric, self.result, self.how)
        samples = bootstrap(scores)
        estimates = {
            how: interval_of(scores.judged_by(how), samples=samples)
            for how in dict.fromkeys([self.how, "weighted", "worst"])
        }
        stock = "" if names_its_stock else metric.stock or ""
        return ScoreColumn(metric, self.limits.get(metric), stock, scores, samples, estimates)

    def _table(self, name: str) -> pd.DataFrame:
        return pd.DataFrame({metric: table[name] for metric, table in self.estimates.items()})

    def rows(self) -> list[dict[str, Any]]:
        """For each MP: whether it passes, by how little, and whether another beats it."""
        low, high = self._table("low"), self._table("high")
        rising = np.broadcast_to([each.higher_is_better for each in self.metrics], low.shape)
        best, worst = high.where(rising, low), low.where(rising, high)
        unsure = meets(best, self.limits, True) != meets(worst, self.limits, True)
        passed = meets(self.values, self.limits, self.inclusive)
        front = undominated(self.values, self.metrics, self.result)
        descriptions = mp_text(self.result, "mp_description")
        return [
            {
                "index": at,
                "mp": mp,
                "description": descriptions[at],
                "passed": passed[at],
                "unsure": unsure[at],
                "undominated": front[at],
                "lacks": self.values.columns[self.values.iloc[at].isna()].tolist(),
                "weaknesses": list(self._weaknesses(at)) if passed[at] else [],
            }
            for at, mp in enumerate(self.mps)
        ]

    def _weaknesses(self, mp: int) -> Iterator[str]:
        """A sentence for each limit that the MP misses in some scenario."""
        for column in self.columns:
            values = np.array(column.scores.by_scenario)[:, mp]
            if count := (~self._meets(column, values)).sum():
                worst = column.worst_scenarios()[mp]
                yield self._say(
                    "fragile_measure",
                    metric=column.metric.name,
                    count=count,
                    total=len(values),
                    value=self._shown(column, values[worst]),
                    scenario=self.scenarios[max(worst, 0)].name,
                )

    def table(self, how: Combination) -> dict[str, Any]:
        """The cells of all scenarios together, by column and MP, and which MPs pass."""
        places = [*(each.name for each in self.scenarios), self._say("same_in_all")]
        columns = []
        for column in self.columns:
            estimate = column.estimates[how]
            cells = self._cells(column, estimate["value"].to_numpy())
            ends = estimate[["low", "high"]].to_numpy()
            for cell, pair, worst in zip(cells, ends, column.worst_scenarios(), strict=True):
                low, high = (self._shown(column, end) for end in pair)
                has_width = np.isfinite(pair).all() and np.ptp(pair) > 1e-12 * abs(pair[0])
                cell["interval"] = self._say("interval", low=low, high=high) if has_width else ""
                cell["scenario"] = places[worst]
            columns.append(cells)
        return _with_verdicts(columns)

    def scenario_tables(self) -> list[dict[str, Any]]:
        """The same for each scenario, without intervals."""
        cells = [
            [self._cells(each, own) for own in each.scores.by_scenario] for each in self.columns
        ]
        return [_with_verdicts(columns) for columns in zip(*cells, strict=True)]

    def _cells(self, column: ScoreColumn, values: Array) -> list[dict[str, Any]]:
        colours = shades(values, column.metric, are_benchmarks(self.result))
        verdicts = self._meets(column, values)
        return [
            {
                "value": "" if np.isnan(value) else float(np.nan_to_num(value)),
                "text": self._shown(column, value),
                "shade": shade,
                "fails": not passed,
            }
            for value, shade, passed in zip(values, colours, verdicts, strict=True)
        ]

    def _meets(self, column: ScoreColumn, values: Array) -> Array:
        table = pd.DataFrame({column.metric.name: values})
        return meets(table, {column.metric: column.limit}, self.inclusive)

    def _shown(self, column: ScoreColumn, value: float) -> str:
        return self._say.shown(value, column.metric.probability, column.limit)


def _with_verdicts(columns: Sequence[list[dict[str, Any]]]) -> dict[str, Any]:
    rows = list(zip(*columns, strict=True))
    return {"cells": rows, "passed": [not any(cell["fails"] for cell in row) for row in rows]}
