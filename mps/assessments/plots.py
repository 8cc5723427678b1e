"""Plots of an assessment and its retrospective, and the panels of any model's fit to data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mps.assessments.fields import FIELDS
from mps.core.arguments import whole_number
from mps.core.errors import InputError, check_known
from mps.numerics.arrays import Array
from mps.plots import style
from mps.plots.style import BLUE, DASHED, INK, MUTED, RED, Axes, Figure, Panel, label

Fit = Any
"""An `Assessment`, whose module imports this one."""

OBSERVED: dict[str, Any] = {"color": INK, "marker": "o", "markersize": 2.5, "linestyle": ""}
_TITLES = {
    "f": "Fishing mortality",
    "recruits": "Recruits",
    "yearly_mortality": "Natural mortality",
}


@dataclass(frozen=True)
class FittedSeries:
    """Observations by year, the predictions by (sim, year), and the former's log sd."""

    title: str
    years: Array
    observed: Array
    predicted: Array
    sd: Array | float = 0.0

    def draw(self, ax: Axes) -> None:
        years, observed, spread = self.years, self.observed, np.exp(1.96 * self.sd)
        ax.vlines(years, observed / spread, observed * spread, color=INK, linewidth=0.5)
        ax.plot(years, observed, label="Observed", **OBSERVED)
        style.draw_runs(ax, years, self.predicted, "Predicted")
        ax.set_ylim(bottom=0)
        label(ax, self.title, "Year")


@dataclass(frozen=True)
class FittedSamples:
    """Shares of each "age" or "length" in the years with a sample, and the samples' sizes.

    Those observed are by (year, class), and those predicted by (sim, year, class).
    """

    title: str
    kind: str
    years: Array
    classes: Array
    observed: Array
    predicted: Array
    sizes: Array

    def draw_shares(self, observed: Array, predicted: Array, ax: Axes) -> None:
        width = 0.8 * np.gradient(self.classes)
        ax.bar(self.classes, observed, width, color="#c4cad2", linewidth=0, label="Observed")
        style.draw_runs(ax, self.classes, predicted, "Predicted")

    def draw_pooled(self, ax: Axes) -> None:
        weights = self.sizes / self.sizes.sum()
        self.draw_shares(weights @ self.observed, weights @ self.predicted, ax)
        label(ax, f"{self.title}, all years", self.kind.title(), "Share")

    def draw_means(self, ax: Axes) -> None:
        means, predicted = self.observed @ self.classes, self.predicted @ self.classes
        variances = (self.observed * (self.classes - means[:, None]) ** 2).sum(axis=1)
        errors = np.sqrt(variances / self.sizes) / means
        FittedSeries(f"Mean {self.kind}", self.years, means, predicted, errors).draw(ax)

    def draw_residuals(self, ax: Axes) -> None:
        years, median = np.arange(self.years[0], self.years[-1] + 1), np.median(self.predicted, 0)
        errors = np.sqrt(median * (1 - median) / self.sizes[:, None])
        pearson = np.full((len(years), len(self.classes)), np.nan)
        pearson[np.isin(years, self.years)] = (self.observed - median) / errors
        mesh = ax.pcolormesh(years, self.classes, pearson.T, cmap="RdBu", vmin=-4, vmax=4)
        ax.figure.colorbar(mesh, extend="both").ax.tick_params(labelsize=style.SMALL)
        ax.grid(False)
        ax.locator_params(axis="y", integer=True)
        label(ax, f"{self.kind.title()} samples: Pearson residuals", "Year", self.kind.title())


def residual_panels(series: Iterable[FittedSeries], exact: float) -> Iterator[Panel]:
    """Most models take the catch as exact, so it has none if every residual is within `exact`."""
    for each in series:
        observed = np.where(each.observed > 0, each.observed, np.nan)
        residuals = np.log(observed / np.median(each.predicted, axis=0))
        if not each.title.startswith("Catch") or (np.abs(residuals) > exact).any():
            yield partial(draw_bars, each.title, "ln(observed / predicted)", each.years, residuals)


def draw_bars(title: str, y: str, years: Array, values: Array, ax: Axes) -> None:
    ax.bar(years, values, color=np.where(values > 0, BLUE, RED))
    ax.axhline(0, color=INK, linewidth=0.8)
    label(ax, title, "Year", y)


def panels_of(
    kinds: Mapping[str, Callable[..., Iterable[Panel]]], kind: str, *fit: Any
) -> list[Panel]:
    """The panels of the kind of plot that a user names."""
    check_known([kind], kinds, "There is no plot")
    with np.errstate(all="ignore"):
        return list(kinds[kind](*fit))


def plot_assessment(fit: Fit, kind: str, sim: int) -> Figure:
    kinds = {"status": _status_panels, "fit": _fit_panels, "residuals": _residual_panels}
    title = _title(fit, sim)
    if not (drawers := panels_of(kinds, kind, fit, sim)):
        raise InputError(f"This assessment holds nothing to draw as {kind!r}.")
    return style.drawn(drawers, title)


def plot_retrospective(
    peels: Sequence[Fit], series: dict[str, Array], rho: dict[str, Array], sim: int
) -> Figure:
    from matplotlib import colormaps

    full = peels[0]
    figure, axes = style.panels(len(series), _title(full, sim))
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
            yield partial(_draw_estimate, fit, sim, name, level)
    if np.isfinite(fit.f_fmsy[sim] * fit.ssb_ssbmsy[sim, :-1]).any():
        yield partial(_draw_phase, fit, sim)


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


def _series(fit: Fit, sim: int) -> Iterator[FittedSeries]:
    pairs = zip(fit.observed_index[sim].T, fit.index[sim].T, strict=False)
    for number, (observed, predicted) in enumerate(pairs, 1):
        yield FittedSeries(f"Index {number}", fit.year, observed, predicted[None])
    if np.isfinite(fit.catch[sim] * fit.observed_catch[sim]).any():
        yield FittedSeries("Catch", fit.year, fit.observed_catch[sim], fit.catch[[sim]])


def _samples(fit: Fit, sim: int) -> Iterator[FittedSamples]:
    ages = np.nan_to_num(fit.youngest_age[sim]) + np.arange(fit.catch_at_age.shape[2])
    for kind, classes in (("age", ages), ("length", fit.length_midpoints[sim])):
        tables = [getattr(fit, f"{which}catch_at_{kind}")[sim] for which in ("observed_", "")]
        sizes = tables[0].sum(axis=1)
        if tables[1].size and (seen := sizes > 0).any():
            observed, predicted = (each[seen] / each[seen].sum(axis=1)[:, None] for each in tables)
            title, years = f"{kind.title()}s in the catch", fit.year[seen]
            yield FittedSamples(title, kind, years, classes, observed, predicted[None], sizes[seen])


def _fit_panels(fit: Fit, sim: int) -> Iterator[Panel]:
    yield from (each.draw for each in _series(fit, sim))
    for samples in _samples(fit, sim):
        yield from (samples.draw_pooled, samples.draw_means)


def _residual_panels(fit: Fit, sim: int) -> Iterator[Panel]:
    yield from residual_panels(_series(fit, sim), exact=1e-3)
    if np.isfinite(fit.deviations[sim]).any():
        title = f"{'Biomass' if fit.model == 'SP_SS' else 'Recruitment'} deviations"
        yield partial(draw_bars, title, "Log scale", fit.year, fit.deviations[sim])
    if fit.model != "VPA":  # It takes the ages as exact.
        yield from (each.draw_residuals for each in _samples(fit, sim))
