"""Gathers what the report says, and fills in its template."""

import base64
import datetime
import hashlib
import re
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from performance.analysis.choice import Limits, get_limits
from performance.analysis.exports import scenario_table, score_table
from performance.analysis.tables import marked, to_csv
from performance.metrics.catalogue import Metrics, get_metrics
from performance.plots.appearance import FAILURE_MARK
from performance.reports import notes
from performance.reports.comparison import Comparison
from performance.reports.numbers import Lines, checked_lines, numbers_of, packed
from performance.reports.wording import Preface, Wording, preface_of
from performance.results import Combination, check_combined, labels_of, mp_names, mp_text, tidy

_EXAMPLE_LIMITS = "Tplot3"
_SCRIPTS = ("study", "scores", "drawing", "comparisons", "futures", "tables", "choices")


def report(
    result: xr.Dataset,
    metrics: Metrics = None,
    *,
    limits: Limits = None,
    inclusive: bool = False,
    scenarios: Combination = "weighted",
    title: str | None = None,
    authors: str | Sequence[str] = (),
    date: str | datetime.date | None = None,
    objectives: str | Sequence[str] = (),
    descriptions: Mapping[str, str] | None = None,
    lines: Lines | None = None,
    language: str = "en",
    text: Mapping[str, str] | None = None,
) -> str:
    """One self-contained HTML page to explore a result, for a reader who is not a modeller.

    Args:
        limits: as for `satisficing`, or by the name of a column. By default those of openMSE's
            Tplot3 are shown as an example, for the metrics that they cover; `{}` shows none.
        inclusive: let a value exactly on its limit pass.
        scenarios: open on a sweep's "weighted" mean or its "worst" scenario.
        title: by default the model's name.
        descriptions: a sentence for any MP, scenario, metric or stock, by its name.
        lines: more levels to mark in the time series, as in `{"sb_sbmsy": {"Limit": 0.4}}`.
        language: "en", "es" or "fr".
        text: phrases of the page to replace, by their keys in `report_text`.
    """
    result, chosen, say = tidy(result), get_metrics(metrics), Wording(language, text)
    preface = preface_of(
        title or result.attrs.get("om_name"), authors, date, objectives, descriptions
    )
    lines = checked_lines(lines)
    check_combined(result, scenarios)
    bounds = get_limits(_EXAMPLE_LIMITS if limits is None else limits, chosen)
    if limits is None:
        bounds = {metric: limit for metric, limit in bounds.items() if metric in chosen}
    how: Combination = "weighted" if scenarios == "each" else scenarios
    comparison = Comparison(result, chosen, bounds, inclusive, how, say)
    about, numbers = scenario_table(result), numbers_of(comparison, lines, say)
    names = [*mp_names(result), *(each.name for each in (*chosen, *bounds, *comparison.metrics))]
    preface.check_names([*names, *map(str, about.index), *labels_of(result, "stock")])
    return _rendered(
        say=say,
        preface=preface,
        comparison=comparison,
        limits_are_examples=limits is None,
        rows=_procedures(comparison, preface),
        scenarios=_scenarios(about) if "scenario" in result.dims else [],
        numbers=numbers,
        packed=packed(numbers),
        outlooks=[_outlook(each, about["share"].to_numpy()) for each in numbers["stocks"]],
        nsim=notes.span_of([part.result.sizes["sim"] for part in comparison.scenarios]),
        summary_csv=_encoded(marked(comparison.values, result)),
        scores_csv=_encoded(score_table([each.scores for each in comparison.columns])),
        cautions=notes.cautions(comparison, say),
        facts=notes.model_facts(result, say),
        provenance=notes.provenance(result),
    )


def check_report(lines: Any = None, language: str = "en", text: Any = None, **others: Any) -> None:
    """Refuse wrong words and lines for `report` before the run that it is to describe."""
    checked_lines(lines)
    Wording(language, text)
    preface_of(**{key: others[key] for key in others.keys() - {"limits", "inclusive"}})


def _procedures(comparison: Comparison, preface: Preface) -> list[dict[str, Any]]:
    result = comparison.result
    parts = (
        comparison.mps,
        mp_text(result, "mp_description"),
        comparison.verdicts(),
        notes.settings_of(result),
    )
    return [
        {
            "index": at,
            "mp": mp,
            "description": preface.descriptions.get(mp.name, own),
            **verdict,
            **settings,
        }
        for at, (mp, own, verdict, settings) in enumerate(zip(*parts, strict=True))
    ]


def _scenarios(about: pd.DataFrame) -> list[dict[str, Any]]:
    def level(value: Any) -> str:
        return "" if pd.isna(value) else f"{value:.12g}" if isinstance(value, float) else str(value)

    factors = about.filter(regex="^factor_").rename(
        columns=lambda name: name.removeprefix("factor_")
    )
    return [
        {
            "name": str(name),
            "set": "robustness" if about["set"].iloc[at] == "robustness" else "reference",
            "share": about["share"].iloc[at],
            "levels": {factor: level(factors[factor].iloc[at]) for factor in factors},
        }
        for at, name in enumerate(about.index)
    ]


def _outlook(stock: dict[str, Any], shares: Any) -> dict[str, Any]:
    """One stock's first TACs, (mp, quantile), and its final states, (mp, quadrant), or None."""
    tacs, kobe = stock["firstTac"], stock["kobe"]
    return {
        "stock": stock["name"],
        "tacs": tacs and tacs["pooled"][:, 0].tolist(),
        "states": kobe and np.tensordot(shares[shares > 0], kobe["end"][shares > 0], 1).tolist(),
    }


def _encoded(table: pd.DataFrame) -> str:
    return base64.b64encode(to_csv(table).encode("utf-8-sig")).decode()


def _rendered(**content: Any) -> str:
    import jinja2

    folder = resources.files("performance.reports")
    modules = [(folder / "scripts" / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS]
    # Joined in the order in which they build on each other, the modules need no imports.
    script = re.sub(r"(?m)^import [^;]*;\n", "", "\n".join(modules))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("performance.reports"),
        autoescape=True,
        optimized=False,  # A template is used once, so optimising it costs more than it saves.
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template("report.html").render(
        style=(folder / "templates" / "report.css").read_text(encoding="utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        failure_mark=FAILURE_MARK,
        **content,
    )
