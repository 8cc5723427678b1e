"""The fishery through time: fans of simulations, Kobe plots, the worm plot and the fleets."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError
from mps.plots import style
from mps.plots.style import INK, MUTED
from performance.analysis.tables import summary
from performance.analysis.yearly import (
    OTHER_STOPS,
    by_year,
    fans_of,
    fleet_means,
    ices_points,
    runs_of,
    stop_reasons,
    stop_shares,
    year_steps,
)
from performance.metrics.scores import Metric, Scores, for_each_stock
from performance.metrics.standard import MetricLike, get_metric
from performance.plots import appearance
from performance.plots.appearance import BAD, GOOD, POOR, QUADRANTS, Look, looks
from performance.results import (
    Array,
    Combination,
    are_benchmarks,
    check_combined,
    labels_of,
    mean_present,
    stocks_of,
    tidy,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_SERIES = ("sb_sbmsy", "f_fmsy", "catch")
_MOST_WITH_ALL_SERIES = 15
_MODEL_PANELS = {
    "length_at_age": ("Growth", "Mean length (model's unit)"),
    "weight_at_age": ("Weight", "Mean weight (model's unit)"),
    "maturity_at_age": ("Maturity", "Share mature"),
    "mortality_at_age": ("Natural mortality", "Rate (1/year)"),
    "selection_at_age": ("Selectivity", "Selection by the gear"),
    "retention_at_age": ("Retention", "Share of the catch kept"),
    "hist_effort": ("Effort", "Effort / last year's"),
    "hist_recruits": ("Recruitment", "Fish of age 0"),
    "hist_catch": ("Catch", "Retained weight per year"),
    "hist_ssb": ("Spawning biomass", "Weight"),
    "hist_sb_sbmsy": ("Stock status", "Spawning biomass / SSBMSY"),
    "hist_f_fmsy": ("Fishing pressure", "Fishing mortality / FMSY"),
}
_KOBE_LIMITS = (3.0, 2.5)
# The corner of each quadrant, in the order of QUADRANTS: 1 for right or top.
_CORNERS = ((1, 0), (0, 0), (1, 1), (0, 1))

_ICES_LINES: dict[str, dict[str, Any]] = {
    "Blim": {"color": BAD, "linewidth": 1},
    "Btrigger": {"color": INK, "linewidth": 1, "linestyle": ":"},
}
_RUN: dict[str, Any] = {"color": INK, "linewidth": 0.5, "alpha": 0.55}
_POINT: dict[str, Any] = {"marker": "o", "ms": 3, "color": "#33506b", "alpha": 0.45, "mew": 0}
_END: dict[str, Any] = {"marker": "o", "ms": 5, "color": INK}


def plot_projections(
    result: xr.Dataset,
    variables: str | Sequence[str] | None = None,
    *,
    runs: int = 3,
    history: bool = True,
    stock: str | None = None,
) -> Figure:
    """Each MP's projection, joined to the history: the median, 50% and 90% bands, and single runs.

    Args:
        variables: any series of the result. By default spawning biomass, fishing mortality and
            catch; with more than 15 MPs, only the first. A sweep is pooled by its weights. Where
            the model states Blim or Btrigger, spawning biomass is in weight, with their lines.
        runs: how many single simulations to draw.
    """
    mps = looks(result)
    if variables is None:
        held = [name for name in _SERIES if name in result] or list(_SERIES)
        if any(map(ices_points, stocks_of(result, stock).values())):
            held = ["ssb", *(name for name in held if name != "sb_sbmsy")]
        variables = held if len(mps) <= _MOST_WITH_ALL_SERIES else held[:1]
    names = [variables] if isinstance(variables, str) else variables
    fans = [fan for name in names for fan in fans_of(result, name, history, stock)]
    figure, columns = appearance.mp_panels(mps, len(fans), shape=0.68)
    # Only the lowest panels show the years, so all span the same ones, with or without a history.
    span = min(fan.span[0] for fan in fans), max(fan.span[1] for fan in fans)
    for row, fan in enumerate(fans):
        examples, limits = fan.future.examples(runs), {"xlim": span, "ylim": (fan.foot, fan.top)}
        for at, mp in enumerate(mps):
            ax = columns[at][row]
            if fan.past:
                _draw_bands(ax, fan.past.years, fan.past_bands, MUTED)
            _draw_bands(ax, fan.years, fan.bands[at], mp.colour)
            ax.plot(fan.years, examples[at].T, **_RUN)
            if fan.target:
                ax.axhline(fan.target, **style.DASHED)
            _draw_points(ax, fan.points)
            ax.set(**limits)
            style.whole_ticks(ax)
    appearance.label_outer(columns, "Year", [fan.label for fan in fans])
    targets = [style.key("MSY level", **style.DASHED)] if any(fan.target for fan in fans) else []
    keys = _keys(runs, [name for fan in fans for name in fan.points])
    style.add_legend(figure, [*keys, *targets], appearance.failure_note(mps))
    return figure


def plot_operating_model(result: Any, *, runs: int = 3, stock: str | None = None) -> Figure:
    """The life history, selectivity and past of the simulated stock, to check before a long run.

    It takes a result, or the history from `mse.simulate`.
    """
    result = _as_result(result)
    names = [name for name in _MODEL_PANELS if name in result]
    if not names:
        raise InputError(f"The result has none of the variables {', '.join(_MODEL_PANELS)}.")
    stocks = stocks_of(result, stock)
    figure, axes = style.panels(len(stocks) * len(names), size=(3.2, 2.2), columns=3)
    for ax, (stock_name, name) in zip(axes, itertools.product(stocks, names), strict=True):
        drawn, (title, y) = runs_of(stocks[stock_name], name), _MODEL_PANELS[name]
        (title,) = appearance.of_stocks([style.literal(stock_name)], title)
        points = ices_points(stocks[stock_name]) if name == "hist_ssb" else {}
        _draw_points(ax, points)
        bands = drawn.quantiles()[0]
        _draw_bands(ax, drawn.years, bands, style.BLUE)
        ax.plot(drawn.years, drawn.examples(runs)[0].T, **_RUN)
        ax.margins(x=0)
        ax.set_ylim(
            0, 1.08 * bands[np.isfinite(bands)].max(initial=max([0, *points.values()])) or 1
        )
        style.whole_ticks(ax, 5)
        style.label_axes(ax, "Year" if name.startswith("hist_") else "Age (years)", y, title)
    keys = _keys(runs, [name for own in stocks.values() for name in ices_points(own)])
    style.add_legend(figure, keys, "Values at age are those of the last historical year.")
    return figure


def _as_result(source: Any) -> xr.Dataset:
    """A history has no MPs or projection years, and needs none to be drawn."""
    dataset = source.to_dataset() if hasattr(source, "to_dataset") else source
    if not isinstance(dataset, xr.Dataset):
        return tidy(dataset)
    absent = {dim: [0] for dim in ("mp", "year") if dim not in {*dataset.dims, *dataset.coords}}
    return tidy(dataset.assign_coords(absent))


def _draw_bands(ax: Axes, x: Array, bands: Array, colour: str) -> None:
    for at in (0, 1):
        ax.fill_between(x, bands[at], bands[-1 - at], color=colour, alpha=0.22, linewidth=0)
    ax.plot(x, bands[2], color=colour, linewidth=1.6, zorder=3)


def _draw_points(ax: Axes, points: Mapping[str, float]) -> None:
    for name, value in points.items():
        ax.axhline(value, **_ICES_LINES[name])


def _keys(runs: int, points: Sequence[str]) -> list[Any]:
    return [
        style.key("Median", color=MUTED, linewidth=1.6),
        style.key("50% of runs", facecolor=MUTED, alpha=0.4),
        style.key("90% of runs", facecolor=MUTED, alpha=0.22),
        *([style.key("Single runs", **_RUN)] if runs else []),
        *(style.key(name, **line) for name, line in _ICES_LINES.items() if name in points),
    ]


def plot_kobe(
    result: xr.Dataset, *, year: int | None = None, most: int = 300, stock: str | None = None
) -> Figure:
    """Each MP's simulations in one calendar year (by default the last), and the median's path.

    Args:
        most: how many simulations to draw at most. The percentages count every one.
    """
    mps, years = looks(result), tidy(result)["year"].values.tolist()
    if year is not None and year not in years:
        raise InputError(f"year is {year!r}; it must be from {years[0]} to {years[-1]}.")
    end = len(years) if year is None else years.index(year) + 1
    stocks = stocks_of(result, stock)
    figure, columns = appearance.mp_panels(mps, len(stocks), shape=0.9)
    for row, own in enumerate(stocks.values()):
        ratios = runs_of(own, "sb_sbmsy"), runs_of(own, "f_fmsy")
        points = np.stack([_last(each.examples(most)[..., :end]) for each in ratios], axis=-1)
        paths = np.stack([each.quantiles()[:, 2, :end] for each in ratios], axis=-1)
        for at, shares in enumerate(_quadrant_shares(own, year)):
            _draw_quadrants(columns[at][row], shares)
            _draw_states(
                columns[at][row], *(np.minimum(each[at], _KOBE_LIMITS) for each in (points, paths))
            )
    rows = appearance.of_stocks(stocks, "Fishing mortality / FMSY")
    appearance.label_outer(columns, "Spawning biomass / SSBMSY", rows)
    keys = [
        style.key(f"A simulation in {year or 'the last year'}", linestyle="", **_POINT),
        style.key("Path of the median", color=INK, linewidth=1),
        style.key("Its start", linestyle="", **_END, markerfacecolor="white"),
        style.key("Its end", linestyle="", **_END),
    ]
    style.add_legend(
        figure,
        keys,
        "Points beyond the axes are drawn on their edge.",
        appearance.failure_note(mps),
    )
    return figure


def _last(values: Array) -> Array:
    """Each run's last value; the scenarios of a sweep may end in different years."""
    from_end = (~np.isnan(values[..., ::-1])).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(values, -1 - from_end, axis=-1)[..., 0]


def _quadrant_shares(result: xr.Dataset, year: int | None) -> Array:
    if year is None:
        return summary(result, [f"{name}:-1" for name, _, _ in QUADRANTS]).to_numpy()
    return np.column_stack([by_year(result, name)[year] for name, _, _ in QUADRANTS])


def _draw_quadrants(ax: Axes, shares: Array) -> None:
    for (_, _, colour), (right, top), share in zip(QUADRANTS, _CORNERS, shares, strict=True):
        x, y = (1, right * _KOBE_LIMITS[0]), (1, top * _KOBE_LIMITS[1])
        ax.fill_between(x, *y, color=colour, alpha=0.3, linewidth=0)
        ax.text(
            0.03 + 0.94 * right,
            0.03 + 0.92 * top,
            "n/a" if np.isnan(share) else f"{share:.0%}",
            transform=ax.transAxes,
            ha="right" if right else "left",
            va="top" if top else "bottom",
            fontsize=style.SMALL,
            color=INK,
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1},
        )
    ax.set(xlim=(0, _KOBE_LIMITS[0]), ylim=(0, _KOBE_LIMITS[1]), xticks=range(4), yticks=range(3))
    ax.grid(False)


def _draw_states(ax: Axes, points: Array, path: Array) -> None:
    free: dict[str, Any] = {"clip_on": False, "in_layout": False}
    ax.plot(*points.T, linestyle="", **_POINT, **free)
    ax.plot(*path.T, color=INK, linewidth=1)
    ax.plot(*path[0], **_END, markerfacecolor="white", **free)
    ax.plot(*path[-1], **_END, **free)


def plot_kobe_time(result: xr.Dataset, *, stock: str | None = None) -> Figure:
    """For each MP, the share of simulations in each Kobe quadrant, year by year."""
    mps, stocks = looks(result), stocks_of(result, stock)
    figure, columns = appearance.mp_panels(mps, len(stocks), shape=0.68)
    for row, own in enumerate(stocks.values()):
        tables = [by_year(own, name) for name, _, _ in QUADRANTS]
        steps, colours = year_steps(tables[0]), [colour for _, _, colour in QUADRANTS]
        for at, column in enumerate(columns):
            shares = [100 * table.iloc[at].to_numpy().repeat(2) for table in tables]
            column[row].stackplot(steps, shares, colors=colours, linewidth=0)
            column[row].set(xlim=steps[[0, -1]], ylim=(0, 100))
            style.whole_ticks(column[row])
    appearance.label_outer(
        columns, "Year", appearance.of_stocks(stocks, "Share of simulations (%)")
    )
    style.add_legend(
        figure,
        [style.key(words, facecolor=each) for _, words, each in QUADRANTS],
        appearance.failure_note(mps),
    )
    return figure


def plot_worms(
    result: xr.Dataset,
    metric: MetricLike = "P50",
    *,
    bounds: tuple[float, float] = (0.25, 0.75),
    scenarios: Combination = "weighted",
    stock: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A band for each MP, best first, as thick in each year as a probability is high.

    Args:
        bounds: the two probabilities at which the colour changes.
    """
    chosen, (low, high) = get_metric(metric), bounds
    if not 0 <= low <= high <= 1:
        raise InputError(f"bounds is {bounds!r}; it must be (lower, upper), both from 0 to 1.")
    metrics, mps = for_each_stock(chosen, result, stock), looks(result)
    if not Scores(metrics[0], result).probability:
        raise InputError(f"A worm plot shows a probability, and {chosen.name} is not one.")
    check_combined(result, scenarios)
    colours = (BAD, POOR, GOOD)[:: 1 if chosen.higher_is_better else -1]
    height = appearance.row_height(len(mps))
    if len(metrics) > 1:
        appearance.check_one_panel(ax)
        figure, axes = style.panels(len(metrics), size=(7.4, height + 1), columns=1)
    else:
        figure, *axes = style.one_panel(ax, 8, height + 1.7)
    for own, each in zip(axes, metrics, strict=True):
        _draw_worms(own, each, by_year(result, each, scenarios=scenarios), mps, bounds, colours)
    grades = (f"Up to {low:g}", f"{low:g} to {high:g}", f"Above {high:g}")
    keys = [style.key(words, facecolor=each) for words, each in zip(grades, colours, strict=True)]
    style.add_legend(ax or figure, keys, appearance.failure_note(mps))
    return figure


def _draw_worms(
    ax: Axes,
    metric: Metric,
    table: pd.DataFrame,
    mps: Sequence[Look],
    bounds: tuple[float, float],
    colours: Sequence[str],
) -> None:
    totals = mean_present(table.to_numpy())
    order = np.argsort(-totals if metric.higher_is_better else totals, kind="stable")
    for row, shares in enumerate(table.to_numpy()[order].repeat(2, axis=1)):
        for grade, colour in enumerate(colours):
            half = np.where(np.digitize(shares, bounds, right=True) == grade, 0.42 * shares, np.nan)
            ax.fill_between(year_steps(table), row - half, row + half, color=colour, linewidth=0.3)
    style.name_rows(ax, [mps[at].label for at in order])
    ax.set(xlim=year_steps(table)[[0, -1]])
    style.whole_ticks(ax, 8)
    style.label_axes(ax, f"Year\nThickness is {appearance.metric_label(metric, 85)}")


def plot_fleet_catch(
    result: xr.Dataset, *, history: bool = True, stock: str | None = None
) -> Figure:
    """For each MP and stock, the fleets' mean catches, stacked. A sweep is pooled by its weights.

    Args:
        history: also draw the years before the projection.
    """
    result = tidy(result)
    mps, stocks, fleets = looks(result), stocks_of(result, stock), labels_of(result, "fleet")
    colours = appearance.layer_colours(len(fleets))
    figure, columns = appearance.mp_panels(mps, len(stocks), shape=0.68)
    for row, own in enumerate(stocks.values()):
        future, years = fleet_means(own), result["year"].values
        totals = future.sum(axis=-1)
        past = (
            fleet_means(own, "hist_fleet_catch")[0]
            if history and "hist_fleet_catch" in own
            else None
        )
        top = appearance.axis_range(
            totals, are_benchmarks(result), [0, *([] if past is None else past.sum(axis=-1))]
        )[1]
        for column, catches in zip(columns, future, strict=True):
            if past is not None:
                _stack(column[row], result["hist_year"].values, past, colours, 0.55)
            _stack(column[row], years, catches, colours)
            column[row].set_ylim(0, 1.05 * top or 1)
    appearance.label_outer(columns, "Year", appearance.of_stocks(stocks, "Mean catch (weight)"))
    _add_legend(
        figure, fleets, colours, "The history is paler." * history, appearance.failure_note(mps)
    )
    return figure


def plot_stopping(result: xr.Dataset, *, stock: str | None = None) -> Figure:
    """For each MP and fleet, the share of simulations in which each stock's quota stopped it.

    A fleet has a row for each stock, or a single one if these would all be the same.
    """
    result = tidy(result)
    mps, reasons, fleets = looks(result), stop_reasons(result), labels_of(result, "fleet")
    shares = {name: stop_shares(own) for name, own in stocks_of(result, stock).items()}
    first, *others = shares.values()
    if others and all(np.array_equal(first, each, equal_nan=True) for each in others):
        shares = {"": first}
    rows = [own[:, :, at] for own in shares.values() for at in range(len(fleets))]
    colours = appearance.stop_colours(len(reasons))
    figure, columns = appearance.mp_panels(mps, len(rows), shape=0.68)
    for at, column in enumerate(columns):
        for ax, row in zip(column, rows, strict=True):
            _stack(ax, result["year"].values, 100 * row[at], colours)
            ax.set_ylim(0, 100)
    labels = [", ".join(filter(None, (fleet, name))) for name in shares for fleet in fleets]
    appearance.label_outer(
        columns, "Year", appearance.of_stocks(labels, "Share of simulations (%)")
    )
    met = np.flatnonzero(np.nansum(rows, axis=(0, 1, 2)))
    words = [OTHER_STOPS.get(reasons[at], f"Quota of {reasons[at]}") for at in met]
    notes = "What set the fleet's effort.", appearance.failure_note(mps)
    _add_legend(figure, words, [colours[at] for at in met], *notes)
    return figure


def _stack(ax: Axes, years: Array, layers: Array, colours: Sequence[str], alpha: float = 1) -> None:
    steps = (years[:, None] + [-0.5, 0.5]).ravel()
    ax.stackplot(steps, layers.T.repeat(2, axis=1), colors=colours, linewidth=0, alpha=alpha)
    ax.margins(x=0)
    style.whole_ticks(ax)


def _add_legend(figure: Figure, names: Sequence[str], colours: Sequence[str], *notes: str) -> None:
    keys = [
        style.key(style.literal(name), facecolor=colour)
        for name, colour in zip(names, colours, strict=True)
    ]
    style.add_legend(figure, keys, *notes)
