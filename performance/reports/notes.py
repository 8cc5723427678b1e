"""The report's words about a run: its warnings, its model, and how to repeat it."""

import base64
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from performance.analysis.tables import CONVERGED, failure_share
from performance.analysis.yearly import weighted_quantiles
from performance.reports.comparison import Comparison
from performance.reports.wording import Wording
from performance.results import attribute, mp_names, mp_text, scenarios_of, series, stocks_of

_WIDE_INTERVAL = 0.05
_OFTEN_LIMITED = 0.1
_MAX_F, _BIOMASS = 1, 3
_LARGEST_MODEL = 2_000_000
_FACTS = ("depletion", "natural_mortality", "steepness", "msy")


def cautions(comparison: Comparison, say: Wording) -> list[str]:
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
    unadvised = failure_share(result.drop_vars(CONVERGED, errors="ignore"))
    for mp, share, error in zip(
        comparison.mps, unadvised, mp_text(result, "mp_error"), strict=True
    ):
        if share:
            told = say(
                "never_advised" if share == 1 else "no_advice", mp=mp.name, share=percent(share)
            )
            yield f"{told} {say('reason', reason=error)}" if error else told
        if mp.failed > share:
            yield say("not_converged", mp=mp.name, share=percent(mp.failed - share))


def _missing_scores(comparison: Comparison, say: Wording) -> Iterator[str]:
    nsim = min(part.result.sizes["sim"] for part in comparison.scenarios)
    for metric, table in comparison.estimates.items():
        for mp, count in zip(comparison.mps, table["simulations"], strict=True):
            if 0 < count < nsim:
                yield say("undefined", metric=metric, mp=mp.name, count=count, total=nsim)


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
    widest = max(
        ((each["high"] - each["low"]).fillna(0).max() / 2 for each in estimates), default=0
    )
    if widest > _WIDE_INTERVAL:
        yield say(
            "few_simulations",
            width=say.localised(f"{widest:.2f}"),
            times=say.localised(f"{(widest / _WIDE_INTERVAL) ** 2:.1f}"),
            wanted=say.shown(_WIDE_INTERVAL, probability=True),
        )


def model_facts(result: xr.Dataset, say: Wording) -> list[str]:
    """A few parameters of each stock, with their 5%, 50% and 95% points over the simulations."""
    facts = []
    for stock, own in stocks_of(result).items():
        parts = [part for part in scenarios_of(own) if part.weight]
        sizes = [part.result.sizes["sim"] for part in parts]
        weights = np.repeat(np.divide([part.weight for part in parts], sizes), sizes)
        for name in (name for name in _FACTS if name in result.data_vars):
            values = np.concatenate([series(part.result, name, ["sim"]) for part in parts])
            points = weighted_quantiles(values[None], weights, (0.05, 0.5, 0.95))[0]
            low, middle, high = map(say.shown, points)
            value = middle if low == high else say("fact_range", low=low, middle=middle, high=high)
            words = say(f"fact_{name}", weight=say("weight_unit"))
            facts.append(": ".join(filter(None, (stock, words, value))))
    return facts


def span_of(counts: Any) -> str:
    """A whole number, or the range of those that differ between scenarios."""
    return "-".join(map(str, dict.fromkeys([np.min(counts), np.max(counts)])))


def provenance(result: xr.Dataset) -> dict[str, Any]:
    """What the result records of how it was made."""
    model = str(result.attrs.get("om", ""))
    is_one_model = "scenario" not in result.coords and 0 < len(model) < _LARGEST_MODEL
    record = {
        "command": result.attrs.get("command"),
        "version": result.attrs.get("package_version"),
        "seed": span_of(result.attrs["seed"]) if "seed" in result.attrs else None,
        "nsim": span_of(result.attrs.get("nsim", result.sizes["sim"])),
        "model": base64.b64encode(model.encode()).decode() if is_one_model else "",
    }
    return record | {"script": _script(result, record) if is_one_model else ""}


def _script(result: xr.Dataset, record: dict[str, Any]) -> str:
    code = attribute(result, "mp_code", {})
    entries = [
        f"    {name!r}: {code[name]},"
        if code.get(name)
        else f"    {name!r}: ...,  # fill in your own {settings['call']!r}"
        for name, settings in zip(mp_names(result), settings_of(result), strict=True)
    ]
    replayed = result.attrs.get("replayed_sim")
    sims = f"nsim={record['nsim']}" if replayed is None else f"sim={replayed}"
    run = f'mse.run(mse.load_om("model.json"), tested, {sims}, seed={record["seed"]})'
    return "\n".join(["import mps, mse", "", "tested = {", *entries, "}", f"result = {run}"])


def _arguments(recorded: dict[str, Any]) -> str:
    return ", ".join(f"{key}={each!r}" for key, each in recorded.get("arguments", {}).items())


def settings_of(result: xr.Dataset) -> list[dict[str, Any]]:
    """For each MP, its function with the arguments, and its interval."""
    recorded = attribute(result, "mps", {})
    return [
        {
            "call": f"{each['function']}({_arguments(each)})" if "function" in each else "",
            "interval": each.get("interval"),
        }
        for each in (recorded.get(name, {}) for name in mp_names(result))
    ]
