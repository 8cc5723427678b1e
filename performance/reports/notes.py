"""The report's words about a run: its warnings, its model, and how to repeat it."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from performance.analysis.tables import CONVERGED, failure_share
from performance.analysis.yearly import weighted_quantiles
from performance.metrics.scores import Metric
from performance.plots.appearance import Look, shown
from performance.results import attribute, mp_names, mp_text, scenarios_of, series

_WIDE_INTERVAL = 0.05
_OFTEN_LIMITED = 0.1
_MAX_F, _BIOMASS = 1, 3


def cautions(
    result: xr.Dataset,
    mps: Sequence[Look],
    metrics: Sequence[Metric],
    estimates: Mapping[str, pd.DataFrame],
) -> list[str]:
    stored = [str(each) for each in attribute(result, "warnings", [])]
    # Failures are told below in plainer words, and only for the MPs that were selected.
    told = tuple(f"{name} failed in " for name in attribute(result, "mps", {}))
    return [
        *(each for each in stored if not each.startswith(told)),
        *_failures(result, mps),
        *_missing_scores(result, mps, estimates),
        *_unfilled_limits(result, mps),
        *_few_simulations([estimates[each.name] for each in metrics if each.probability]),
    ]


def _failures(result: xr.Dataset, mps: Sequence[Look]) -> Iterator[str]:
    unadvised = failure_share(result.drop_vars(CONVERGED, errors="ignore"))
    for mp, share, error in zip(mps, unadvised, mp_text(result, "mp_error"), strict=True):
        reason = f" The commonest reason: {error}" if error else ""
        if share == 1:
            yield f"{mp.name} never gave advice, so its results say nothing about it.{reason}"
        elif share:
            yield (
                f"{mp.name} gave no advice in {_percent(share)} of its updates; "
                f"the last advice stood.{reason}"
            )
        if mp.failed > share:
            yield (
                f"{mp.name} went on with an earlier assessment in {_percent(mp.failed - share)} of "
                "its updates, because the new one did not converge."
            )


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.99 else "over 99%"


def _missing_scores(
    result: xr.Dataset, mps: Sequence[Look], estimates: Mapping[str, pd.DataFrame]
) -> list[str]:
    nsim = min(part.result.sizes["sim"] for part in scenarios_of(result))
    return [
        f"{metric} of {mp.name} is undefined in some futures, and rests on {count} of {nsim}."
        for metric, table in estimates.items()
        for mp, count in zip(mps, table["simulations"], strict=True)
        if 0 < count < nsim
    ]


def _unfilled_limits(result: xr.Dataset, mps: Sequence[Look]) -> list[str]:
    if "limit" not in result:
        return []
    shares = np.zeros(len(mps))
    for part in scenarios_of(result):
        flags = part.result["limit"].isin((_MAX_F, _BIOMASS))
        shares += part.weight * flags.mean(set(flags.dims) - {"mp"}).values
    often = [
        f"{mp.name} ({share:.0%})"
        for mp, share in zip(mps, shares, strict=True)
        if share > _OFTEN_LIMITED
    ]
    text = "Too few fish were left to take what was allowed, in this share of the years: {}."
    return [text.format(", ".join(often))] if often else []


def _few_simulations(estimates: Sequence[pd.DataFrame]) -> list[str]:
    widths = [(each["high"] - each["low"]).fillna(0).max() / 2 for each in estimates]
    widest = max(widths, default=0)
    if widest <= _WIDE_INTERVAL:
        return []
    return [
        f"With this number of simulations some probabilities are known only to ±{widest:.2f}. "
        f"About {(widest / _WIDE_INTERVAL) ** 2:.1f} times as many would bring that to "
        f"±{_WIDE_INTERVAL}."
    ]


_LARGEST_MODEL = 2_000_000
_FACTS = {
    "depletion": "Spawning biomass at the start, as a share of its unfished level",
    "natural_mortality": "Rate of natural deaths (per year)",
    "steepness": "Resilience (steepness, from 0.2 to 1)",
    "msy": "MSY (weight per year)",
}


def model_facts(result: xr.Dataset) -> list[tuple[str, list[str]]]:
    """A few parameters in words, each with its 5%, 50% and 95% points over the simulations."""
    parts = [part for part in scenarios_of(result) if part.weight]
    sizes = [part.result.sizes["sim"] for part in parts]
    weights = np.repeat(np.divide([part.weight for part in parts], sizes), sizes)
    facts = []
    for name, words in _FACTS.items():
        if name in result.data_vars:
            values = np.concatenate([series(part.result, name, ["sim"]) for part in parts])
            points = weighted_quantiles(values[None], weights, (0.05, 0.5, 0.95))[0]
            facts.append((words, [shown(each) for each in points]))
    return facts


def provenance(result: xr.Dataset) -> dict[str, Any]:
    """What the result records of how it was made."""
    model = str(result.attrs.get("om", ""))
    is_one_model = "scenario" not in result.coords and 0 < len(model) < _LARGEST_MODEL
    record = {
        "command": result.attrs.get("command"),
        "version": result.attrs.get("package_version"),
        "seed": result.attrs.get("seed"),
        "nsim": result.attrs.get("nsim", result.sizes["sim"]),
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
    run = (
        f'mse.run(mse.load_om("model.json"), tested, nsim={record["nsim"]}, seed={record["seed"]})'
    )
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
