"""Gathers what the report says, and fills in its template."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from performance.analysis.choice import Limits, get_limits, limits_by_stock, meets, undominated
from performance.analysis.precision import interval_of
from performance.analysis.tables import combine_scenarios, marked, summary, to_csv
from performance.analysis.tradeoffs import Tradeoff
from performance.analysis.yearly import fans_of
from performance.metrics.catalogue import Metrics, by_stock, get_metrics
from performance.metrics.scores import Metric, Scores
from performance.plots import appearance
from performance.plots.appearance import looks, shades, shown
from performance.reports import charts, notes
from performance.reports.notes import model_facts, provenance, settings_of
from performance.results import Combination, are_benchmarks, mp_text, scenarios_of, stocks_of, tidy

_EXAMPLE_LIMITS = "Tplot3"
_MOST_PANELS = 6


def report(
    result: xr.Dataset,
    metrics: Metrics = None,
    *,
    limits: Limits = None,
    inclusive: bool = False,
    scenarios: Combination = "weighted",
    title: str | None = None,
) -> str:
    """One self-contained HTML page about a result, for a reader who is not a modeller.

    Args:
        limits: as for `satisficing`, or by the name of a column. By default those of openMSE's
            Tplot3 are shown as an example, for the metrics that they cover; `{}` shows none.
        inclusive: let a value exactly on its limit pass.
        scenarios: judge a sweep by its "weighted" mean or its "worst" scenario.
        title: by default the model's name.
    """
    result = tidy(result)
    chosen = get_metrics(metrics)
    bounds = get_limits(_EXAMPLE_LIMITS if limits is None else limits, chosen)
    if limits is None:
        bounds = {metric: limit for metric, limit in bounds.items() if metric in chosen}
    chosen, bounds = (
        by_stock([*chosen, *bounds], result, None),
        limits_by_stock(bounds, result, None),
    )
    comparison = _Comparison(result, chosen, bounds, inclusive, scenarios)
    stocks = stocks_of(result)
    return _rendered(
        title=title or result.attrs.get("om_name") or "Management strategy evaluation",
        limits_are_examples=limits is None,
        years=result["year"].values[[0, -1]],
        nsim=result.sizes["sim"],
        comparison=comparison,
        cautions=notes.cautions(result, comparison.mps, comparison.metrics, comparison.estimates),
        facts=model_facts(result) if len(stocks) == 1 else [],
        provenance=provenance(result),
        fans=[
            charts.fan_chart(fan)
            for name in ("sb_sbmsy", "f_fmsy", "catch")
            if name in result
            for fan in fans_of(result, name, True, None)
        ],
        kobe=charts.kobe_chart(result)
        if {"sb_sbmsy", "f_fmsy"} <= set(result) and len(stocks) == 1
        else None,
    )


class _Comparison:
    """The MPs against the metrics and their limits."""

    def __init__(
        self,
        result: xr.Dataset,
        metrics: list[Metric],
        limits: Mapping[Metric, float],
        inclusive: bool,
        how: Combination,
    ) -> None:
        self.result, self.metrics, self.limits = result, metrics, limits
        self.inclusive, self.how, self.mps = inclusive, how, looks(result)
        self.estimates = {each.name: interval_of(Scores(each, result, how)) for each in metrics}
        self.values = self._column("value")

    def rows(self) -> list[dict[str, Any]]:
        passed = meets(self.values, self.limits, self.inclusive)
        front = undominated(self.values, self.metrics, self.result)
        cells = zip(
            *(self._cells(each, self.estimates[each.name]) for each in self.metrics), strict=True
        )
        settings = settings_of(self.result)
        descriptions, unsure = mp_text(self.result, "mp_description"), self._too_close_to_call()
        return [
            {
                "index": at,
                "mp": mp,
                "cells": own,
                "passed": passed[at],
                "unsure": unsure[at],
                "undominated": front[at],
                "lacks": self.values.columns[self.values.iloc[at].isna()].tolist(),
                "description": descriptions[at],
                **settings[at],
            }
            for at, (mp, own) in enumerate(zip(self.mps, cells, strict=True))
        ]

    def tradeoffs(self) -> list[dict[str, Any]]:
        """Every other metric against the first that measures yield, or else against the last."""
        of_yield = [each for each in self.metrics if each.name.startswith(("LTY", "STY", "Yield"))]
        y = of_yield[0] if of_yield else self.metrics[-1]
        pairs = [(x, y) for x in self.metrics if x is not y][:_MOST_PANELS]
        panels = [
            Tradeoff(self.result, each, self.estimates, self.limits, self.inclusive)
            for each in pairs
        ]
        return [charts.tradeoff_chart(panel, self.mps) for panel in panels]

    def scenario_tables(self) -> list[dict[str, Any]]:
        """For a sweep: the worst case, then every scenario."""
        if "scenario" not in self.result.dims:
            return []
        each = summary(self.result, self.metrics, scenarios="each")
        worst = combine_scenarios(each, self.metrics, scenarios="worst")
        return [self._plain_table(worst)] + [
            self._plain_table(each.xs(part.name), name=part.name, weight=part.weight)
            for part in scenarios_of(self.result)
        ]

    def csv(self) -> str:
        return base64.b64encode(
            to_csv(marked(self.values, self.result)).encode("utf-8-sig")
        ).decode()

    def _plain_table(self, values: pd.DataFrame, **heading: Any) -> dict[str, Any]:
        columns = [self._cells(each, values[each.name].to_frame("value")) for each in self.metrics]
        passed = meets(values, self.limits, self.inclusive)
        return {"cells": list(zip(*columns, strict=True)), "passed": passed, **heading}

    def _column(self, name: str) -> pd.DataFrame:
        return pd.DataFrame({metric: table[name] for metric, table in self.estimates.items()})

    def _too_close_to_call(self) -> Sequence[bool]:
        """Whether an MP's verdict would change between the two ends of its intervals."""
        low, high = self._column("low"), self._column("high")
        rising = np.broadcast_to([each.higher_is_better for each in self.metrics], low.shape)
        best, worst = high.where(rising, low), low.where(rising, high)
        return (meets(best, self.limits, True) != meets(worst, self.limits, True)).tolist()

    def _cells(self, metric: Metric, table: pd.DataFrame) -> list[dict[str, Any]]:
        values = table["value"].to_numpy()
        limit = self.limits.get(metric)
        own = {} if limit is None else {metric: limit}
        passed = meets(pd.DataFrame({metric.name: values}), own, self.inclusive)
        colours = shades(values, metric, are_benchmarks(self.result))
        ends = table.reindex(columns=["low", "high"]).to_numpy()
        return [
            {
                "value": "" if np.isnan(value) else float(np.nan_to_num(value)),
                "text": shown(value, metric.probability, limit),
                "interval": [
                    shown(end, metric.probability, limit) for end in ends[at] if np.isfinite(end)
                ],
                "shade": shade,
                "fails": not passed[at],
            }
            for at, (value, shade) in enumerate(zip(values, colours, strict=True))
        ]


def _rendered(**content: Any) -> str:
    import jinja2

    folder = resources.files("performance.reports") / "templates"
    script = (folder / "report.js").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("performance.reports"),
        autoescape=True,
        optimized=False,  # A template is used once, so optimising it costs more than it saves.
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template("report.html").render(
        style=(folder / "report.css").read_text(encoding="utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        appearance=appearance,
        **content,
    )
