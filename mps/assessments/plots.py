"""Plots of an assessment and of its retrospective."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mps.assessments.fields import FIELDS
from mps.core.errors import InputError, did_you_mean
from mps.core.procedure import whole_number
from mps.numerics.arrays import Array
from mps.plots.style import BLUE, DASHED, INK, MUTED, RED, label, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[["Axes"], None]
Fit = Any
"""An `Assessment`, whose module imports this one."""

_OBSERVED: dict[str, Any] = {"color": INK, "marker": "o", "markersize": 3, "linestyle": ""}
_TITLES = {
    "f": "Fishing mortality",
    "recruits": "Recruits",
    "yearly_mortality": "Natural mortality",
}


def plot_assessment(fit: Fit, kind: str, sim: int) -> Figure:
    kinds = {"status": _status_panels, "fit": _fit_panels, "residuals": _residual_panels}
    if kind not in kinds:
        hint = did_you_mean(kind, kinds)
        raise InputError(f"There is no plot {kind!r}.{hint} There are: {', '.join(kinds)}.")
    title = _title(fit, sim)
    with np.errstate(all="ignore"):
        drawers = list(kinds[kind](fit, sim))
        if not drawers:
            raise InputError(f"This assessment holds nothing to draw as {kind!r}.")
        figure, axes = panels(len(drawers), title)
        for draw, ax in zip(drawers, axes, strict=True):
            draw(ax)
    return figure


def plot_retrospective(
    peels: Sequence[Fit], series: dict[str, Array], rho: dict[str, Array], sim: int
) -> Figure:
    from matplotlib import colormaps

    full = peels[0]
    figure, axes = panels(len(series), _title(full, sim))
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(peels)))
    for ax, (name, values) in zip(axes, series.items(), strict=True):
        for fit, peel, colour in zip(peels, values[sim], colours, strict=True):
            words = f"To {fit.year[-1]}" if ax is axes[0] else None
            ax.plot(_years(full, peel), peel, color=colour, linewidth=1.1, label=words)
        ax.set_ylim(bottom=0)
        label(ax, f"{_words(full, name)}\nMohn's rho {rho[name][sim]:.3f}", "Year")
    return figure


def _title(fit: Fit, sim: int) -> str:
    if whole_number(sim, "sim", least=0) >= fit.nsim:
        raise InputError(f"sim is {sim}, but the fit has {fit.nsim} simulation(s), from 0.")
    failure = f"\nNot to be used: {fit.failure[sim]}." if fit.failure[sim] else ""
    return f"{fit.model}{f' for {fit.name}' if fit.name else ''}{failure}"


def _words(fit: Fit, name: str) -> str:
    if name == "f" and fit.harvest_rates:
        return "Harvest rate"
    return _TITLES.get(name, FIELDS[name].meaning)


def _years(fit: Fit, series: Array) -> Array:
    return fit.year[0] + np.arange(len(series))


def _status_panels(fit: Fit, sim: int) -> Iterator[Panel]:
    levels = {"ssb": "ssb_msy", "f": "fmsy", "recruits": "r0", "yearly_mortality": ""}
    for name, level in levels.items():
        if np.isfinite(getattr(fit, name)[sim]).any():
            yield functools.partial(_draw_estimate, fit, sim, name, level)
    if np.isfinite(fit.f_fmsy[sim] * fit.ssb_ssbmsy[sim, :-1]).any():
        yield functools.partial(_draw_phase, fit, sim)


def _draw_estimate(fit: Fit, sim: int, name: str, level: str, ax: Axes) -> None:
    values, errors = getattr(fit, name)[sim], fit.standard_error(name)[sim]
    years, spread = _years(fit, values), np.exp(1.96 * errors / values)
    if np.isfinite(spread).any():
        band: dict[str, Any] = {"color": BLUE, "alpha": 0.2, "linewidth": 0}
        ax.fill_between(years, values / spread, values * spread, label="95% interval", **band)
    ax.plot(years, values, color=BLUE)
    if np.isfinite(height := getattr(fit, level)[sim] if level else np.nan):
        words = "UMSY" if level == "fmsy" and fit.harvest_rates else FIELDS[level].openmse
        ax.axhline(height, label=words, **DASHED)
    ax.set_ylim(0, min(ax.get_ylim()[1], 3 * np.nanmax([*values, height])))
    label(ax, _words(fit, name), "Year", FIELDS[name].unit)


def _draw_phase(fit: Fit, sim: int, ax: Axes) -> None:
    biomass, f = fit.ssb_ssbmsy[sim, :-1], fit.f_fmsy[sim]
    ax.plot(biomass, f, color=BLUE, linewidth=1, marker=".", markersize=3)
    for at, colour in ((0, MUTED), (-1, RED)):
        ax.plot(biomass[at], f[at], "o", color=colour, label=str(fit.year[at]))
    ax.axhline(1, **DASHED)
    ax.axvline(1, **DASHED)
    ax.set_xlim(left=0)
    label(ax, "Status", "SSB / SSBMSY", "F / FMSY")


def _compared(fit: Fit, sim: int) -> Iterator[tuple[str, Array, Array]]:
    """The name, observations and predictions of each series that has both."""
    pairs = zip(fit.observed_index[sim].T, fit.index[sim].T, strict=False)
    for number, (observed, predicted) in enumerate(pairs, 1):
        yield f"Index {number}", observed, predicted
    if np.isfinite(fit.catch[sim] * fit.observed_catch[sim]).any():
        yield "Catch", fit.observed_catch[sim], fit.catch[sim]


def _samples(fit: Fit, sim: int) -> Iterator[tuple[str, Array, Array, list[Array]]]:
    """For ages or lengths: the classes, the counts, and the observed and predicted shares."""
    ages = np.nan_to_num(fit.youngest_age[sim]) + np.arange(fit.catch_at_age.shape[2])
    for kind, classes in (("age", ages), ("length", fit.length_midpoints[sim])):
        tables = [getattr(fit, f"{which}catch_at_{kind}")[sim] for which in ("observed_", "")]
        if all(table.size for table in tables):
            shares = [table / table.sum(axis=1, keepdims=True) for table in tables]
            yield kind, classes, tables[0], shares


def _fit_panels(fit: Fit, sim: int) -> Iterator[Panel]:
    for title, observed, predicted in _compared(fit, sim):
        yield functools.partial(_draw_fit, title, "Year", fit.year, observed, predicted)
    for kind, classes, _, shares in _samples(fit, sim):
        sampled = np.isfinite(shares[0]).all(axis=1)
        means = [each[sampled].sum(axis=0) / sampled.sum() for each in shares]
        yearly = [(each * classes).sum(axis=1) for each in shares]
        yield functools.partial(_draw_fit, "Mean share of the catch", kind.title(), classes, *means)
        yield functools.partial(_draw_fit, f"Mean {kind} of the catch", "Year", fit.year, *yearly)


def _draw_fit(title: str, along: str, x: Array, observed: Array, fitted: Array, ax: Axes) -> None:
    ax.plot(x, observed, label="Observed", **_OBSERVED)
    ax.plot(x, fitted, color=BLUE, label="Predicted")
    ax.set_ylim(bottom=0)
    label(ax, title, along)


def _residual_panels(fit: Fit, sim: int) -> Iterator[Panel]:
    for title, observed, predicted in _compared(fit, sim):
        residuals = np.log(np.where(observed > 0, observed, np.nan) / predicted)
        if title != "Catch" or (np.abs(residuals) > 1e-3).any():  # Most models take it as exact.
            axis = "ln(observed / predicted)"
            yield functools.partial(_draw_bars, title, axis, fit.year, residuals)
    if np.isfinite(fit.deviations[sim]).any():
        title = f"{'Biomass' if fit.model == 'SP_SS' else 'Recruitment'} deviations"
        yield functools.partial(_draw_bars, title, "Log scale", fit.year, fit.deviations[sim])
    for kind, classes, counts, (observed, predicted) in _samples(fit, sim):
        fish = counts.sum(axis=1, keepdims=True)
        pearson = (observed - predicted) * np.sqrt(fish / (predicted * (1 - predicted)))
        if fit.model != "VPA":  # It takes the ages as exact.
            yield functools.partial(_draw_sample_residuals, kind, fit.year, classes, pearson)


def _draw_bars(title: str, y: str, years: Array, values: Array, ax: Axes) -> None:
    ax.bar(years, values, color=np.where(values > 0, BLUE, RED))
    ax.axhline(0, color=INK, linewidth=0.8)
    label(ax, title, "Year", y)


def _draw_sample_residuals(
    kind: str, years: Array, classes: Array, pearson: Array, ax: Axes
) -> None:
    mesh = ax.pcolormesh(years, classes, pearson.T, cmap="RdBu", vmin=-4, vmax=4)
    ax.figure.colorbar(mesh, extend="both").ax.tick_params(labelsize=8)
    ax.grid(False)
    label(ax, f"{kind.title()} samples: Pearson residuals", "Year", kind.title())
