"""Gathers what the report says, with its warnings and how to repeat the run, into its template."""

import base64
import datetime
import functools
import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from performance.analysis import tables
from performance.analysis.choice import Limits, get_limits
from performance.analysis.yearly import weighted_quantiles
from performance.metrics.standard import Metrics, get_metrics, measures_money
from performance.plots.appearance import FAILURE_MARK
from performance.reports.comparison import Comparison
from performance.reports.numbers import Lines, checked_lines, numbers_of, packed
from performance.reports.wording import Preface, Wording
from performance.results import (
    Combination,
    attribute,
    check_combined,
    counted_scenarios,
    labels_of,
    mp_names,
    mp_text,
    run_weights,
    scenarios_of,
    series,
    stocks_of,
    tidy,
)

_EXAMPLE_LIMITS = "Tplot3"
_SCRIPTS = ("study", "scores", "drawing", "comparisons", "futures", "tables", "choices")
_WIDE_INTERVAL = 0.05
_OFTEN_LIMITED = 0.1
_MAX_F, _BIOMASS = 1, 3
_LARGEST_MODEL = 2_000_000
_FACTS = ("depletion", "natural_mortality", "steepness", "msy")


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
    title = title or result.attrs.get("om_name")
    preface = Preface(title, authors, date, objectives, descriptions)
    lines = checked_lines(lines)
    check_combined(result, scenarios)
    bounds = get_limits(_EXAMPLE_LIMITS if limits is None else limits, chosen)
    if limits is None:
        bounds = {metric: limit for metric, limit in bounds.items() if metric in chosen}
    how: Combination = "weighted" if scenarios == "each" else scenarios
    comparison = Comparison(result, chosen, bounds, inclusive, how, say)
    about, numbers = tables.scenario_table(result), numbers_of(comparison, lines, say)
    names = [*mp_names(result), *(each.name for each in (*chosen, *bounds, *comparison.metrics))]
    preface.check_names([*names, *map(str, about.index), *labels_of(result, "stock")])
    return _rendered(
        say=say,
        preface=preface,
        comparison=comparison,
        limits_are_examples=limits is None,
        rows=comparison.rows(),
        settings=_settings_of(result),
        scenarios=_scenarios(about) if "scenario" in result.dims else [],
        numbers=numbers,
        packed=packed(numbers),
        outlooks=[_outlook(each, about["share"].to_numpy()) for each in numbers["stocks"]],
        nsim=_span_of([part.result.sizes["sim"] for part in comparison.scenarios]),
        summary_csv=_encoded(tables.marked(comparison.values, result)),
        scores_csv=_encoded(tables.score_table([each.scores for each in comparison.columns])),
        cautions=_cautions(comparison, say),
        facts=_model_facts(result, say),
        provenance=_provenance(result),
    )


def check_report(lines: Any = None, language: str = "en", text: Any = None, **others: Any) -> None:
    """Refuse wrong words and lines for `report` before the run that it is to describe."""
    checked_lines(lines)
    Wording(language, text)
    Preface(**{key: others[key] for key in others.keys() - {"limits", "inclusive"}})


def _scenarios(about: pd.DataFrame) -> list[dict[str, Any]]:
    def level(value: Any) -> str:
        return "" if pd.isna(value) else f"{value:.12g}" if isinstance(value, float) else str(value)

    factors = [name for name in about if name.startswith("factor_")]
    return [
        {
            "name": str(name),
            "set": "robustness" if row["set"] == "robustness" else "reference",
            "share": row["share"],
            "levels": {each.removeprefix("factor_"): level(row[each]) for each in factors},
        }
        for name, row in about.iterrows()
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
    return base64.b64encode(tables.to_csv(table).encode("utf-8-sig")).decode()


def _rendered(**content: Any) -> str:
    modules = "\n".join(_resource(f"scripts/{name}.js") for name in _SCRIPTS)
    # Joined in the order in which they build on each other, the modules need no imports.
    script = re.sub(r"(?m)^import [^;]*;\n", "", modules)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = environment().get_template("report.html")
    return template.render(script=script, script_hash=digest, failure_mark=FAILURE_MARK, **content)


def _resource(name: str) -> str:
    return resources.files("performance.reports").joinpath(name).read_text(encoding="utf-8")


@functools.cache
def environment(package: str = "performance.reports") -> Any:
    """What loads and keeps a package's templates. Every page has the one `style`."""
    import jinja2

    found = jinja2.Environment(
        loader=jinja2.PackageLoader(package),
        autoescape=True,
        optimized=False,  # A template is seldom used twice, so this would cost more than it saves.
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    found.globals["style"] = _resource("templates/report.css")
    return found


def _cautions(comparison: Comparison, say: Wording) -> list[str]:
    stored = [str(each) for each in attribute(comparison.result, "warnings", [])]
    # Failures are told below in plainer words, and only for the MPs that were selected.
    told = tuple(f"{name} failed in " for name in attribute(comparison.result, "mps", {}))
    kinds = _failures, _missing_scores, _unfilled_limits, _few_simulations
    return [
        *(each for each in stored if not each.startswith(told)),
        *(caution for kind in kinds for caution in kind(comparison, say)),
    ]


def _failures(comparison: Comparison, say: Wording) -> Iterator[str]:
    def percent(share: float) -> str:
        return say.localised(f"{100 * share:.2g}%") if share < 0.99 else ">99%"

    result = comparison.result
    unadvised = tables.failure_share(result.drop_vars(tables.CONVERGED, errors="ignore"))
    errors = mp_text(result, "mp_error")
    for mp, share, error in zip(comparison.mps, unadvised, errors, strict=True):
        if share:
            key = "never_advised" if share == 1 else "no_advice"
            told = say(key, mp=mp.name, share=percent(share))
            yield f"{told} {say('reason', reason=error)}" if error else told
        if mp.failed > share:
            yield say("not_converged", mp=mp.name, share=percent(mp.failed - share))


def _missing_scores(comparison: Comparison, say: Wording) -> Iterator[str]:
    nsim = min(part.result.sizes["sim"] for part in comparison.scenarios)
    for metric, table in comparison.estimates.items():
        for mp, count in zip(comparison.mps, table["simulations"], strict=True):
            if 0 < count < nsim:
                yield say("undefined", metric=metric, mp=mp.name, count=count, total=nsim)
    money = [each.name for each in comparison.metrics if measures_money(each)]
    if unscored := [name for name in money if comparison.values[name].isna().all()]:
        yield say("no_accounts", metrics=", ".join(unscored))


def _unfilled_limits(comparison: Comparison, say: Wording) -> Iterator[str]:
    if "limit" not in comparison.result:
        return
    often = []
    for stock, own in stocks_of(comparison.result).items():
        shares = np.zeros(len(comparison.mps))
        for part in scenarios_of(own):
            flags = series(part.result, "limit")
            shares += part.weight * np.isin(flags, (_MAX_F, _BIOMASS)).mean(axis=(1, 2))
        often += [
            f"{mp.name} ({stock}{', ' * bool(stock)}{share:.0%})"
            for mp, share in zip(comparison.mps, shares, strict=True)
            if share > _OFTEN_LIMITED
        ]
    if often:
        yield say("too_few_fish", names=", ".join(often))


def _few_simulations(comparison: Comparison, say: Wording) -> Iterator[str]:
    estimates = [comparison.estimates[each.name] for each in comparison.metrics if each.probability]
    widths = [(each["high"] - each["low"]).fillna(0).max() for each in estimates]
    widest = max(widths, default=0) / 2
    if widest > _WIDE_INTERVAL:
        yield say(
            "few_simulations",
            width=say.localised(f"{widest:.2f}"),
            times=say.localised(f"{(widest / _WIDE_INTERVAL) ** 2:.1f}"),
            wanted=say.shown(_WIDE_INTERVAL, probability=True),
        )


def _model_facts(result: xr.Dataset, say: Wording) -> list[str]:
    """A few parameters of each stock, with their 5%, 50% and 95% points over the simulations."""
    facts = []
    for stock, own in stocks_of(result).items():
        parts = counted_scenarios(own)
        for name in (name for name in _FACTS if name in result.data_vars):
            values = np.concatenate([series(part.result, name, ["sim"]) for part in parts])
            points = weighted_quantiles(values[None], run_weights(parts), (0.05, 0.5, 0.95))[0]
            low, middle, high = map(say.shown, points)
            value = middle if low == high else say("fact_range", low=low, middle=middle, high=high)
            words = say(f"fact_{name}", weight=say("weight_unit"))
            facts.append(": ".join(filter(None, (stock, words, value))))
    return facts


def _span_of(counts: Any) -> str:
    """A whole number, or the range of those that differ between scenarios."""
    return "-".join(map(str, dict.fromkeys([np.min(counts), np.max(counts)])))


def _provenance(result: xr.Dataset) -> dict[str, Any]:
    """What the result records of how it was made."""
    model = str(result.attrs.get("om", ""))
    is_one_model = "scenario" not in result.coords and 0 < len(model) < _LARGEST_MODEL
    record = {
        "command": result.attrs.get("command"),
        "version": result.attrs.get("package_version"),
        "seed": _span_of(result.attrs["seed"]) if "seed" in result.attrs else None,
        "nsim": _span_of(result.attrs.get("nsim", result.sizes["sim"])),
        "model": base64.b64encode(model.encode()).decode() if is_one_model else "",
    }
    return record | {"script": _script(result, record) if is_one_model else ""}


def _script(result: xr.Dataset, record: dict[str, Any]) -> str:
    code = attribute(result, "mp_code", {})
    entries = [
        f"    {name!r}: {code[name]},"
        if code.get(name)
        else f"    {name!r}: ...,  # fill in your own {settings['call']!r}"
        for name, settings in zip(mp_names(result), _settings_of(result), strict=True)
    ]
    replayed = result.attrs.get("replayed_sim")
    sims = f"nsim={record['nsim']}" if replayed is None else f"sim={replayed}"
    run = f'mse.run(mse.load_om("model.json"), tested, {sims}, seed={record["seed"]})'
    return "\n".join(["import mps, mse", "", "tested = {", *entries, "}", f"result = {run}"])


def _settings_of(result: xr.Dataset) -> list[dict[str, Any]]:
    """For each MP, its function with the arguments, and its interval."""
    recorded, settings = attribute(result, "mps", {}), []
    for name in mp_names(result):
        own = recorded.get(name, {})
        arguments = ", ".join(f"{key}={each!r}" for key, each in own.get("arguments", {}).items())
        call = f"{own['function']}({arguments})" if "function" in own else ""
        settings.append({"call": call, "interval": own.get("interval")})
    return settings
