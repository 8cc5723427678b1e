"""The fleets through time: what each catches, and what stops it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mps.plots import style
from performance.analysis.fleets import OTHER_STOPS, fleet_means, stop_reasons, stop_shares
from performance.analysis.tradeoffs import axis_range
from performance.plots import appearance
from performance.plots.appearance import looks
from performance.results import Array, are_benchmarks, labels_of, stocks_of, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
        top = axis_range(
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
