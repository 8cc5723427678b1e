"""Advice in words and pictures: the TACs of many procedures, and the sensitivity of one."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mps import Data, InputError
from mps.core.rec import CONTROLS
from mps.numerics.arrays import Array
from mps.numerics.streams import log_sd, unit_lognormal
from mps.plots import style
from mps.plots.style import INK, MUTED, Axes, Figure, number_text, short_names
from mse.advice.calls import inputs_of

_MOST_ADDITIONS = 5
_CLOSED = 1e-6  # The 40-10 rule closes a fishery by cutting its TAC to 1e-15 of its size.
_COLOUR, _INPUT = style.BLUE, style.ORANGE
_MOST_HISTOGRAMS = 12
_CENTRAL_90 = np.array([-1.645, 1.645])


def sensitivity_text(mp: str, table: pd.DataFrame) -> str:
    """For each control, the median advice with a row per input and a column per change."""
    blocks = []
    for control, rows in table["50%"].groupby("control", sort=False):
        medians = rows.droplevel("control").unstack().reindex(rows.index.unique("input"))
        medians.columns = [f"{100 * each:+g}%" if each else "as is" for each in medians.columns]
        heading = f"{mp}: median {control} when one input is changed"
        blocks.append(f"{heading}\n{_table(medians.map(advised_text))}")
    return "\n\n".join(blocks) or f"No single value or series changes the advice of {mp}."


def benchmarks(data: Data) -> dict[str, float]:
    """The catches to compare advice with: the latest, and any reference limit in the data."""
    found = {}
    if data.has("catch").all():
        latest = np.flatnonzero(~np.isnan(data.padded("catch")[0]))[-1]
        found[f"Catch in {data.year[latest]}"] = data.padded("catch")[0, latest].item()
    if data.has("reference_ofl").all():
        found[data.reference_ofl_type or "Reference limit"] = data.reference_ofl.item()
    return found


def advised_text(value: float) -> str:
    """A TAC or another control, with a closure shown as 0."""
    return number_text(0.0 if value < _CLOSED else value)


def tac_heading(data: Data, reps: int) -> str:
    """The unit and size of the samples of TACs, and the catches to compare them with."""
    unit = f" in {data.units}" if data.units else ""
    marks = [f" {name}: {number_text(value)}." for name, value in benchmarks(data).items()]
    return f"TAC{unit}, from {reps} replicates.{''.join(marks)}"


def tacs_text(table: pd.DataFrame) -> str:
    """The table of quantiles."""
    valid = table["valid"].map(lambda share: f"{math.floor(100 * share + 1e-9)}%")
    return _table(table.map(advised_text).assign(valid=valid))


def controls_text(table: pd.DataFrame) -> str:
    """A line for each MP, with the controls that it sets."""
    width = max(map(len, table.index), default=0)
    return "\n".join(
        f"{name:<{width}}  {', '.join(map(_control, row.dropna().items())) or 'no change'}"
        for name, row in table.iterrows()
    )


def reasons_text(reasons: Mapping[str, str]) -> str:
    """Each reason once, after the MPs that share it."""
    names = defaultdict(list)
    for name, reason in reasons.items():
        names[reason].append(name)
    return style.paragraphs(f"{', '.join(group)}: {reason}" for reason, group in names.items())


def lacking_text(lacking: Mapping[str, list[str]]) -> str:
    """The fields that would, on their own, let the most MPs give advice."""
    counts = Counter(fields[0] for fields in lacking.values() if len(fields) == 1)
    return ", ".join(f"{field}: {count}" for field, count in counts.most_common(_MOST_ADDITIONS))


def _table(cells: pd.DataFrame) -> str:
    return cells.to_string(index_names=False, col_space=7) if len(cells) else ""


def _control(item: tuple[str, Any]) -> str:
    name, value = item
    if name == "open_areas":
        return f"{name} ({', '.join(f'{share:g}' for share in value)})"
    return f"{name} {advised_text(value)}"


def plot_tacs(data: Data, quantiles: pd.DataFrame, samples: pd.DataFrame) -> Figure:
    """A row for each MP in the order of its median TAC, with a histogram if there is room."""
    table = quantiles.sort_values("50%", ascending=False, kind="stable")
    if table.empty:
        raise InputError("None of these MPs advises a TAC, so there is nothing to plot.")
    is_roomy, marks = len(table) <= _MOST_HISTOGRAMS, benchmarks(data)
    figure, ax = style.one_panel(None, 7, 1.7 + len(table) * (0.5 if is_roomy else 0.16))
    limit = _axis_limit(table, marks)
    keys = _ranges(ax, table, limit)
    if is_roomy:
        _histograms(ax, samples[table.index], limit)
    looks = ((style.RED, "--"), (style.GREEN, "-."))
    for (name, value), (colour, dashes) in zip(marks.items(), looks, strict=False):
        keys.append(ax.axvline(value, color=colour, ls=dashes, lw=1, label=style.wrapped(name, 30)))
    _name_rows(ax, table)
    ax.set(xlim=(0, limit), ylim=(len(table) - 0.5, -1.0 if is_roomy else -0.7))
    ax.tick_params(axis="x", labeltop=len(table) > 30)
    style.label_axes(ax, _with_unit("TAC", data), title=style.wrapped(data.name, 70, 1))
    style.add_legend(figure, keys)
    return figure


def plot_sensitivity(data: Data, mp: str, table: pd.DataFrame, control: str | None) -> Figure:
    """The advice against the change in each input, from the largest effect to the smallest."""
    controls = list(table.index.unique("control"))
    if not controls:
        raise InputError(f"No single value or series changes the advice of {mp}.")
    if control is not None and control not in controls:
        raise InputError(f"control is {control!r}; for {mp} it can be: {', '.join(controls)}.")
    control = control or controls[0]
    rows = table.xs(control)
    effects = rows["50%"].groupby("input", sort=False).agg(lambda each: each.max() - each.min())
    figure, axes = style.panels(len(effects), f"{mp}: one input changed at a time", (2.3, 1.9))
    cvs = {each.name: each.cv(data) for each in inputs_of(data)}
    for ax, name in zip(axes, effects.sort_values(ascending=False).index, strict=True):
        _response(ax, rows.xs(name), cvs[name])
        ax.set_ylim(0, 1.05 * min(rows["95%"].max(), 2 * rows["50%"].max()) or 1)
        style.label_axes(ax, title=name)
    label = _with_unit("TAC", data) if control == "tac" else CONTROLS[control].meaning
    figure.supylabel(label, size=style.NORMAL, color=INK)
    style.add_legend(figure, _sensitivity_keys(control))
    return figure


def _axis_limit(table: pd.DataFrame, marks: Mapping[str, float]) -> float:
    """Wide enough for most of the samples, without letting a few long tails squash the rest."""
    ends = table["95%"]
    usual = min(ends.max(), 3 * ends.median()) if len(ends) > 4 else ends.max()
    return 1.08 * max([usual, *marks.values()]) or 1.0


def _ranges(ax: Axes, table: pd.DataFrame, limit: float) -> list[Any]:
    rows = np.arange(len(table))
    keys = [
        *ax.plot(table["50%"], rows, "o", color=INK, ms=3.5, zorder=4, label="Median"),
        ax.hlines(rows, table["25%"], table["75%"], color=_COLOUR, lw=5, label="25% to 75%"),
        ax.hlines(rows, table["5%"], table["95%"], color=_COLOUR, lw=1, label="5% to 95%"),
    ]
    if (beyond := rows[table["95%"] > limit]).size:
        edge = np.full(len(beyond), limit)
        keys += ax.plot(edge, beyond, ">", c=_COLOUR, ms=4, clip_on=False, label="Off the scale")
    return keys


def _histograms(ax: Axes, samples: pd.DataFrame, limit: float) -> None:
    for row, (_, sample) in enumerate(samples.items()):
        counts, edges = np.histogram(sample.dropna(), bins=60, range=(0, limit))
        if counts.any() and sample.nunique() > 1:
            heights = row - 0.75 * counts / counts.max()
            ax.stairs(heights, edges, baseline=row, fill=True, color=_COLOUR, alpha=0.25)


def _name_rows(ax: Axes, table: pd.DataFrame) -> None:
    """Each MP's name on the left, and its median on the right."""
    style.name_rows(ax, short_names(list(table.index), 24))
    ax.grid(True, axis="y")  # It leads the eye from the name to the median.
    right = ax.secondary_yaxis("right")
    right.set_ticks(range(len(table)), map(advised_text, table["50%"]))
    right.tick_params(length=0, pad=6, labelsize=style.SMALL, labelcolor=MUTED)
    right.spines["right"].set_visible(False)
    ax.text(1.012, 1.005, "Median", transform=ax.transAxes, size=style.SMALL, color=MUTED)


def _response(ax: Axes, rows: pd.DataFrame, cv: float) -> None:
    changes: Array = rows.index.to_numpy()
    if cv > 0:
        low, high = unit_lognormal(_CENTRAL_90, log_sd(cv)) - 1
        ax.axvspan(low, high, ymax=0.03, color=_INPUT, linewidth=0)
    ax.fill_between(changes, rows["5%"], rows["95%"], color=_COLOUR, alpha=0.2, linewidth=0)
    ax.plot(changes, rows["50%"], "o-", color=_COLOUR, ms=3, lw=1.3)
    ax.set_xlim(1.08 * changes.min(), 1.08 * changes.max())
    ax.xaxis.set_major_formatter(lambda change, _: f"{change:+.0%}" if abs(change) > 1e-9 else "0")


def _sensitivity_keys(control: str) -> list[Any]:
    median = style.key("Median" if control == "tac" else "Advice", color=_COLOUR, marker="o", ms=3)
    spread = [style.key("5% to 95%", facecolor=_COLOUR, alpha=0.2)] if control == "tac" else []
    return [median, *spread, style.key("90% range of the input, by its CV", color=_INPUT, lw=3)]


def _with_unit(label: str, data: Data) -> str:
    return style.wrapped(f"{label} ({data.units})" if data.units else label, 60, 1)
