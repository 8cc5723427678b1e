"""Plots of how far results can be trusted, and of what drives them."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError
from mps.plots import style
from mps.plots.style import INK, MUTED, Figure, mixed
from performance.analysis.uncertainty import (
    CONVERGENCE_METRICS,
    bin_means,
    long_term_yield,
    running_values,
    value_of_information,
)
from performance.analysis.yearly import variable_words
from performance.metrics.scores import Metric, Scores, for_each_stock
from performance.metrics.standard import MetricLike, Metrics, by_stock, get_metric, get_metrics
from performance.plots import appearance
from performance.plots.appearance import POOR, Look, looks, shown
from performance.plots.comparison import draw_cells
from performance.results import Combination, are_benchmarks, one_of, scenarios_of, series

_MOST_NAMED = 8
_MOST_SCATTERED = 5
_MOST_PARAMETERS = 10


def plot_convergence(
    result: xr.Dataset,
    metrics: Metrics = None,
    *,
    scenarios: Combination = "weighted",
    stock: str | None = None,
) -> Figure:
    """Each metric as simulations are added. Of many MPs, the eight that moved most are named."""
    chosen, mps = by_stock(get_metrics(metrics, CONVERGENCE_METRICS), result, stock), looks(result)
    scores = [Scores(each, result, scenarios) for each in chosen]
    nsim = scores[0].result.sizes["sim"]
    sizes = np.unique(np.linspace(max(nsim // 20, 1), nsim, 200).astype(int))
    values = np.stack([running_values(each, sizes) for each in scores])
    late = np.nan_to_num(values[..., len(sizes) // 2 :])
    movement = np.ptp(late, axis=2) / np.maximum(abs(late).max(axis=(1, 2)), 1e-12)[:, None]
    named = np.sort(np.argsort(-movement.max(axis=0), kind="stable")[:_MOST_NAMED])
    lines = _distinct_lines([mps[at] for at in named])
    figure, axes = style.panels(len(chosen), size=(3.5, 3.2))
    beyond = ""
    for ax, each, running in zip(axes, chosen, values, strict=True):
        if appearance.fit_candidates(ax, "y", running, are_benchmarks(result)):
            running, beyond = running.clip(*ax.get_ylim()), appearance.BEYOND_NOTE
        ax.plot(sizes, np.delete(running, named, axis=0).T, color="#c3c8ce", linewidth=0.6)
        for at, line in zip(named, lines, strict=True):
            ax.plot(sizes, running[at], **line, clip_on=False)
        style.whole_ticks(ax, 5)
        style.label_axes(ax, "Number of simulations", appearance.metric_label(each, 40))
    keys = [
        style.key(style.literal(mps[at].label), **line)
        for at, line in zip(named, lines, strict=True)
    ]
    note = "The MPs that moved most in the second half are named." if len(mps) > len(named) else ""
    appearance.add_legend(figure, [mps[at] for at in named], keys, note, beyond)
    return figure


def _distinct_lines(mps: Sequence[Look]) -> list[dict[str, Any]]:
    """Line styles, dashed where two MPs have the same colour."""
    colours = [mp.colour for mp in mps]
    return [
        {"color": each, "lw": 1.4, "ls": ("-", "--", ":", "-.")[colours[:at].count(each) % 4]}
        for at, each in enumerate(colours)
    ]


def plot_information(
    result: xr.Dataset,
    utility: MetricLike = long_term_yield,
    *,
    bins: int = 8,
    stock: str | None = None,
) -> Figure:
    """The parameters that matter most to each MP, by `value_of_information`.

    For up to five MPs it shows the utility against each one's four strongest parameters. For more,
    for a sweep or for several stocks, it is a table of scores, shaded where they exceed what chance
    could give.
    """
    chosen, mps, parts = get_metric(utility), looks(result), scenarios_of(result)
    table = value_of_information(result, chosen, bins=bins, top=None, stock=stock).droplevel("kind")
    if table.empty:
        raise InputError(
            f"No parameter can be scored: it takes parameters that vary, and more than {2 * bins} "
            "simulations."
        )
    if "stock" in table.index.names:
        return _score_table(chosen, *_row_for_each_stock(table, mps), bins)
    (chosen,) = for_each_stock(chosen, result, stock)
    if len(mps) <= _MOST_SCATTERED and len(parts) == 1:
        return _scatters(one_of(parts[0].result, "stock", chosen.stock), chosen, table, mps, bins)
    return _score_table(chosen, table, mps, bins)


def _row_for_each_stock(
    table: pd.DataFrame, mps: Sequence[Look]
) -> tuple[pd.DataFrame, list[Look]]:
    rows = [
        dataclasses.replace(mp, name=f"{stock}: {mp.name}", label=f"{stock}: {mp.label}")
        for stock in table.index.unique("stock")
        for mp in mps
    ]
    index = [(f"{stock}: {mp}", parameter) for stock, mp, parameter in table.index]
    return table.set_axis(pd.MultiIndex.from_tuples(index, names=["mp", "parameter"])), rows


def _chance_factor(bins: int) -> float:
    """The multiple of the noise that one irrelevant parameter in a hundred reaches."""
    return 1 + 2.33 / np.sqrt(2 * (bins - 1))


def _scatters(
    result: xr.Dataset, utility: Metric, table: pd.DataFrame, mps: Sequence[Look], bins: int
) -> Figure:
    outcomes, rows = utility.by_simulation(result).values, dict(list(table.groupby("mp")))
    count = min(4, max(map(len, rows.values())))
    drawn = [(mp, each) for mp, each in zip(mps, outcomes, strict=True) if mp.name in rows]
    figure, axes = style.panels(len(drawn) * count, size=(2.5, 2.25), columns=count)
    for at, (mp, outcome) in enumerate(drawn):
        own = axes[at * count : (at + 1) * count]
        best = rows[mp.name].nlargest(count, "score")
        for ax, ((_, name), row) in zip(own, best.iterrows(), strict=False):
            parameter = series(result, name, ["sim"]).astype(float)
            ax.plot(parameter, outcome, ".", color=mp.colour, alpha=0.45, markersize=4, mew=0)
            ax.plot(*bin_means(parameter, np.stack([parameter, outcome]), bins), ".-", c=INK, lw=1)
            ax.locator_params(axis="x", nbins=4)
            style.label_axes(ax, style.wrapped(variable_words(result, name), 30, 3))
            score = f"Score {row['score']:.3g}; by chance {_chance_factor(bins) * row['noise']:.3g}"
            ax.set_title(score, loc="right", fontsize=style.SMALL, color=MUTED)
        own[0].set_ylabel(style.literal(mp.label), fontsize=style.NORMAL, color=mp.text_colour)
    keys = [style.key(f"Mean in each of {bins} bins", marker=".", color=INK, linewidth=1)]
    chance = "One irrelevant parameter in a hundred reaches the score given as by chance."
    appearance.add_legend(figure, mps, keys, f"Vertical axes: {utility.caption}.", chance)
    return figure


def _score_table(utility: Metric, table: pd.DataFrame, mps: Sequence[Look], bins: int) -> Figure:
    excess = (table["score"] - _chance_factor(bins) * table["noise"]).unstack()
    names = excess.max().nlargest(_MOST_PARAMETERS).index
    order = {"index": [mp.name for mp in mps], "columns": names}
    scores = table["score"].unstack().reindex(**order)
    excess = excess.reindex(**order).fillna(0).clip(lower=0)
    strength = excess.to_numpy().T / (excess.to_numpy().max() or 1)
    texts = [["" if np.isnan(each) else shown(each) for each in scores[name]] for name in names]
    colours = [[mixed("#f8f9fa", POOR, each) for each in column] for column in strength]
    meanings = table["meaning"].groupby("parameter").first()
    width = max(6, 2 + 1.1 * len(names))
    figure, ax = style.one_panel(None, width, appearance.row_height(len(mps)) + 1.9)
    draw_cells(ax, mps, [style.wrapped(meanings[name], 14, 5) for name in names], texts, colours)
    note = (
        f"How much a parameter's range changes this: {utility.caption}. Darker is further above "
        "what chance could give. A blank is an error in data that the MP does not use."
    )
    appearance.add_legend(figure, mps, [], note)
    return figure
