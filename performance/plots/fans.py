"""Fans of simulations: each MP's projection, and the operating model itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mps.plots import style
from mps.plots.style import INK, MUTED, PALETTE
from performance.appearance import looks
from performance.plots import layout
from performance.results import Array, tidy
from performance.yearly import Fan, runs_of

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


def plot_projections(
    result: xr.Dataset,
    variables: str | Sequence[str] | None = None,
    *,
    runs: int = 3,
    history: bool = True,
) -> Figure:
    """Each MP's projection, joined to the history: the median, 50% and 90% bands, and single runs.

    `variables` names any series of the result. By default they are spawning biomass, fishing
    mortality and catch; with more than 15 MPs, only the first. A sweep is pooled by its weights.
    """
    mps = looks(result)
    if variables is None:
        held = [name for name in _SERIES if name in result] or list(_SERIES)
        variables = held if len(mps) <= _MOST_WITH_ALL_SERIES else held[:1]
    names = [variables] if isinstance(variables, str) else variables
    fans = [Fan(result, name, history) for name in names]
    figure, columns = layout.mp_panels(mps, len(fans), shape=0.68)
    for row, fan in enumerate(fans):
        examples, limits = (
            fan.future.examples(runs),
            {"xlim": fan.span, "ylim": (fan.foot, fan.top)},
        )
        for at, mp in enumerate(mps):
            ax = columns[at][row]
            if fan.past:
                _draw_bands(ax, fan.past.years, fan.past_bands, MUTED)
            _draw_bands(ax, fan.years, fan.bands[at], mp.colour)
            ax.plot(fan.years, examples[at].T, **_RUN)
            if fan.target:
                ax.axhline(fan.target, **_TARGET)
            ax.set(**limits)
            style.whole_ticks(ax)
    layout.label_outer(columns, "Year", [fan.label for fan in fans])
    targets = [style.key("MSY level", **_TARGET)] if any(fan.target for fan in fans) else []
    style.add_legend(figure, [*_keys(runs), *targets], layout.failure_note(mps))
    return figure


def plot_operating_model(result: Any, *, runs: int = 3) -> Figure:
    """The life history, selectivity and past of the simulated stock, to check before a long run.

    It takes a result, or the history from `mse.simulate`.
    """
    result = _as_result(result)
    names = [name for name in _MODEL_PANELS if name in result]
    if not names:
        raise ValueError(f"The result has none of the variables {', '.join(_MODEL_PANELS)}.")
    figure, axes = style.panels(len(names), size=(3.2, 2.2), columns=3)
    for ax, name in zip(axes, names, strict=True):
        drawn, (title, y) = runs_of(result, name), _MODEL_PANELS[name]
        bands = drawn.quantiles()[0]
        _draw_bands(ax, drawn.years, bands, PALETTE[0])
        ax.plot(drawn.years, drawn.examples(runs)[0].T, **_RUN)
        ax.margins(x=0)
        ax.set_ylim(0, 1.08 * bands[np.isfinite(bands)].max(initial=0) or 1)
        style.whole_ticks(ax, 5)
        style.label_axes(ax, "Year" if name.startswith("hist_") else "Age (years)", y, title)
    style.add_legend(figure, _keys(runs), "Values at age are those of the last historical year.")
    return figure


def _as_result(source: Any) -> xr.Dataset:
    """A history has no MPs or projection years, and needs none to be drawn."""
    dataset = source.to_dataset() if hasattr(source, "to_dataset") else source
    if not isinstance(dataset, xr.Dataset):
        return tidy(dataset)
    absent = {dim: [0] for dim in ("mp", "year") if dim not in {*dataset.dims, *dataset.coords}}
    return tidy(dataset.assign_coords(absent))


_RUN: dict[str, Any] = {"color": INK, "linewidth": 0.5, "alpha": 0.55}
_TARGET: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": (0, (4, 2))}


def _draw_bands(ax: Axes, x: Array, bands: Array, colour: str) -> None:
    for at in (0, 1):
        ax.fill_between(x, bands[at], bands[-1 - at], color=colour, alpha=0.22, linewidth=0)
    ax.plot(x, bands[2], color=colour, linewidth=1.6, zorder=3)


def _keys(runs: int) -> list[Any]:
    return [
        style.key("Median", color=MUTED, linewidth=1.6),
        style.key("50% of runs", facecolor=MUTED, alpha=0.4),
        style.key("90% of runs", facecolor=MUTED, alpha=0.22),
        *([style.key("Single runs", **_RUN)] if runs else []),
    ]
