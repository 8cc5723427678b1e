"""The report's warnings: what a reader must know before trusting its numbers."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from performance.appearance import Look
from performance.contract import Metric
from performance.results import attribute, mp_text, series
from performance.scenarios import scenarios_of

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


def _failures(result: xr.Dataset, mps: Sequence[Look]) -> list[str]:
    def note(mp: Look, error: str) -> str:
        if mp.failed == 1:
            text = f"{mp.name} never gave advice, so its results say nothing about it."
        else:
            share = f"{100 * mp.failed:.2g}%" if mp.failed < 0.99 else "over 99%"
            text = f"{mp.name} gave no advice in {share} of its updates; the last advice stood."
        return f"{text} The commonest reason: {error}" if error else text

    errors = mp_text(result, "mp_error")
    return [note(mp, error) for mp, error in zip(mps, errors, strict=True) if mp.failed]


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
        flags = series(part.result, "limit")
        shares += part.weight * np.isin(flags, (_MAX_F, _BIOMASS)).mean(axis=(1, 2))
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
