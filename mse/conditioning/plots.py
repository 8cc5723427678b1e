"""Plots of a conditioning's estimates. A line is the median simulation, and a band holds 90%."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mps.assessments.models.conditioning.data import SAMPLES
from mps.core.errors import InputError, did_you_mean
from mps.numerics.arrays import Array
from mps.plots.style import (
    BLUE,
    DASHED,
    INK,
    PALETTE,
    RED,
    SMALL,
    label,
    literal,
    panels,
    shortened,
    whole_ticks,
)

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[["Axes"], None]

_OBSERVED: dict[str, Any] = {"color": INK, "marker": "o", "markersize": 2.5, "linestyle": ""}
_MOST_YEARS = 30  # Of one series of samples, drawn one by one.


def plot_conditioning(estimates: xr.Dataset, kind: str) -> Figure:
    if kind not in KINDS:
        hint = did_you_mean(kind, KINDS)
        raise InputError(f"There is no plot {kind!r}.{hint} There are: {', '.join(KINDS)}.")
    if (figure := drawn(estimates, kind)) is None:
        raise InputError(f"These data hold nothing to draw as {kind!r}.")
    return figure


def drawn(estimates: xr.Dataset, kind: str) -> Figure | None:
    """The plot of a kind, or None if the data have nothing for it."""
    with np.errstate(all="ignore"):
        drawers = list(KINDS[kind](estimates))
        return _figure(drawers) if drawers else None


def plot_yearly_samples(estimates: xr.Dataset) -> Iterator[Figure]:
    """For each series of samples, a panel for each year, or for years spread over the series."""
    for title, observed, predicted, _ in _samples(estimates):
        places = np.linspace(0, len(observed) - 1, min(len(observed), _MOST_YEARS)).round()
        figure, axes = panels(len(places), title, size=(1.75, 1.15), columns=6)
        for ax, at in zip(axes, places.astype(int), strict=True):
            _draw_shares(observed[at], predicted[:, at], ax)
            ax.set_title(str(int(observed.year[at])), fontsize=SMALL, color=INK, loc="left", pad=2)
        yield figure


def plot_profiles(profiles: Mapping[str, pd.DataFrame]) -> Figure:
    """Each profile's objective and parts, above their least values."""
    return _figure([functools.partial(_draw_profile, *each) for each in profiles.items()])


def _figure(drawers: list[Panel]) -> Figure:
    figure, axes = panels(len(drawers), columns=3 if len(drawers) != 4 else 2)
    for draw, ax in zip(drawers, axes, strict=True):
        draw(ax)
    return figure


def _draw_band(values: xr.DataArray, ax: Axes, colour: str = BLUE, name: str | None = None) -> None:
    """`values` are by simulation and one more dimension."""
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95], axis=0)
    x = values[values.dims[1]]
    ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    ax.plot(x, middle, color=colour, linewidth=1.2, label=name and literal(shortened(name, 24)))
    whole_ticks(ax)


def _draw_curves(title: str, curves: Mapping[Any, xr.DataArray], ax: Axes) -> None:
    for at, (name, values) in enumerate(curves.items()):
        _draw_band(values, ax, PALETTE[at % len(PALETTE)], name if len(curves) > 1 else None)
    ax.set_ylim(bottom=0)
    label(ax, title, str(values.dims[1]).title())


def _each(fits: xr.Dataset, name: str, dim: str) -> dict[str, xr.DataArray]:
    """A variable, if there is such a one, for each fleet or survey."""
    owners = fits[dim].values if name in fits else ()
    return {str(owner): fits[name].sel({dim: owner}) for owner in owners}


def _stock_panels(fits: xr.Dataset) -> Iterator[Panel]:
    by_fleet = _each(fits, "fleet_f", "fleet") if fits.sizes["fleet"] > 1 else {}
    titled = {
        "Spawning biomass": {"Fitted": fits.ssb, "Had none been fished": fits.dynamic_ssb0},
        "Spawning biomass over unfished": {"": fits.ssb / fits.ssb0},
        "Fishing mortality": {"All fleets": fits.f} | by_fleet,
        "Recruits": {"": fits.recruits},
        "Spawning potential ratio": {"Equilibrium": fits.spr, "Dynamic": fits.dynamic_spr},
    }
    yield from (functools.partial(_draw_curves, *each) for each in titled.items())
    yield functools.partial(_draw_recruitment, fits)


def _draw_recruitment(fits: xr.Dataset, ax: Axes) -> None:
    """Of the simulation with the median depletion, and without the first year, which is set."""
    fit = fits.isel(sim=int(np.argsort(fits.depletion.values)[fits.sizes["sim"] // 2]))
    fit = fit.isel(year=slice(1, -1))
    order = np.argsort(fit.ssb.values)
    ax.plot(fit.ssb, fit.recruits, **_OBSERVED)
    ax.plot(fit.ssb[order], (fit.recruits / fit.recruitment_multipliers)[order], color=BLUE)
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.locator_params(axis="x", nbins=4)
    label(ax, "Recruitment, in the median simulation", "Spawning biomass", "Recruits")


def _selectivity_panels(fits: xr.Dataset) -> Iterator[Panel]:
    """The last year's curve, and the last of each earlier stretch that had another."""
    owners = {"selection": "fleet", "selection_at_length": "fleet", "index_selection": "survey"}
    for name, owner in owners.items():
        for title, values in _each(fits.isel(year=slice(-1)), name, owner).items():
            jumps = np.abs(np.diff(values.median("sim"), axis=0)).max(axis=1) > 0.1
            ends = values.year.values[np.append(jumps, True)][::-1][:5]
            curves = {f"To {year}": values.sel(year=year) for year in ends}
            yield functools.partial(_draw_curves, f"Selection: {shortened(title, 26)}", curves)


def _compared(fits: xr.Dataset) -> Iterator[tuple[str, xr.DataArray, xr.DataArray, Any]]:
    """The title, observations, predictions and log sd of each series."""
    words = {"index": "Index", "fleet_catch": "Catch", "mean_size": f"Mean {fits.mean_size_type}"}
    for name, word in words.items():
        stem = f"observed_{name.removeprefix('fleet_')}"
        owner = "survey" if name == "index" else "fleet"
        for title, observed in _each(fits, stem, owner).items():
            if (observed > 0).any():
                spread = fits.get(f"{stem}_sd", fits.get(f"{stem}_cv"))
                sd = 0.0 if spread is None else spread.sel({owner: title})
                predicted = fits[name].sel({owner: title})
                yield f"{word}: {shortened(title, 26)}", observed.where(observed > 0), predicted, sd


def _fit_panels(fits: xr.Dataset) -> Iterator[Panel]:
    yield from (functools.partial(_draw_fit, *each) for each in _compared(fits))


def _draw_fit(
    title: str, observed: xr.DataArray, predicted: xr.DataArray, sd: Any, ax: Axes
) -> None:
    first, last = observed.dropna("year").year[[0, -1]].values
    spread = np.exp(1.96 * sd)
    ax.vlines(observed.year, observed / spread, observed * spread, color=INK, linewidth=0.5)
    ax.plot(observed.year, observed, **_OBSERVED)
    _draw_band(predicted.sel(year=slice(first, last)), ax)
    ax.set_ylim(bottom=0)
    label(ax, title, "Year")


def _residual_panels(fits: xr.Dataset) -> Iterator[Panel]:
    for title, observed, predicted, _ in _compared(fits):
        residuals: Any = (observed / predicted.median("sim", skipna=False)).pipe(np.log)
        if not title.startswith("Catch") or (abs(residuals) > 0.01).any():
            yield functools.partial(_draw_bars, title, "ln(observed / predicted)", residuals)
    deviations = fits.deviations.median("sim", skipna=False)
    yield functools.partial(_draw_bars, "Recruitment deviations", "Log scale", deviations)


def _draw_bars(title: str, y: str, values: xr.DataArray, ax: Axes) -> None:
    values = values.dropna("year")
    ax.bar(values.year, values, color=np.where(values > 0, BLUE, RED))
    ax.axhline(0, color=INK, linewidth=0.8)
    whole_ticks(ax)
    label(ax, title, "Year", y)


def _samples(fits: xr.Dataset) -> Iterator[tuple[str, xr.DataArray, xr.DataArray, Array]]:
    """The title, observed and predicted shares, and sample sizes, in the years with a sample."""
    for name, (_, by, owner) in SAMPLES.items():
        for title, shares in _each(fits, f"{name}_shares", owner).items():
            counts = fits[f"observed_{name}"].sel({owner: title}).fillna(0)
            sizes = fits[f"observed_{name}_size"].sel({owner: title})
            fish = counts.sum(str(counts.dims[1]))
            if (seen := ((sizes > 0) & (fish > 0)).values).any():
                words = f"{'Ages' if by == 'age' else 'Lengths'}: {shortened(title, 26)}"
                yield words, (counts / fish)[seen], shares[:, seen], sizes.values[seen]


def _sample_panels(fits: xr.Dataset) -> Iterator[Panel]:
    for title, observed, predicted, sizes in _samples(fits):
        by, share = str(observed.dims[1]), sizes[:, None] / sizes.sum()
        pooled = [(each * share).sum("year") for each in (observed, predicted)]
        means = [(each * each[by]).sum(by) for each in (observed, predicted)]
        error = np.sqrt((observed * (observed[by] - means[0]) ** 2).sum(by) / sizes) / means[0]
        yield functools.partial(_draw_pooled, f"{title}, all years", *pooled)
        yield functools.partial(_draw_fit, f"Mean {by}", means[0], means[1], error)
        yield functools.partial(_draw_pearson, observed, predicted.median("sim"), sizes)


def _draw_shares(observed: xr.DataArray, predicted: xr.DataArray, ax: Axes) -> None:
    x = observed[observed.dims[0]]
    ax.bar(x, observed, width=0.8 * np.gradient(x.values), color="#c4cad2", linewidth=0)
    _draw_band(predicted, ax)


def _draw_pooled(title: str, observed: xr.DataArray, predicted: xr.DataArray, ax: Axes) -> None:
    _draw_shares(observed, predicted, ax)
    label(ax, title, str(observed.dims[0]).title(), "Share")


def _draw_pearson(observed: xr.DataArray, predicted: xr.DataArray, sizes: Array, ax: Axes) -> None:
    pearson = (observed - predicted) * np.sqrt(sizes[:, None] / (predicted * (1 - predicted)))
    years = np.arange(int(pearson.year[0]), int(pearson.year[-1]) + 1)
    by, table = str(pearson.dims[1]), pearson.reindex(year=years)
    mesh = ax.pcolormesh(years, table[by], table.T, cmap="RdBu", vmin=-4, vmax=4)
    ax.figure.colorbar(mesh, extend="both").ax.tick_params(labelsize=SMALL)
    ax.grid(False)
    whole_ticks(ax)
    label(ax, "Pearson residuals", "Year", by.title())


def _draw_profile(name: str, table: pd.DataFrame, ax: Axes) -> None:
    parts = table.drop(columns=[name, "converged"])
    excess = parts - parts.min()
    notable = excess.drop(columns="objective").max().nlargest(6).loc[lambda most: most > 0.05]
    for colour, part in zip(PALETTE, notable.index, strict=False):
        words = literal(shortened(part.replace("_", " "), 30))
        ax.plot(table[name], excess[part], color=colour, linewidth=1, label=words)
    ax.plot(table[name], excess["objective"], color=INK, linewidth=1.8, label="Total")
    if (failed := ~table["converged"]).any():
        ax.plot(table[name][failed], excess["objective"][failed], "x", color=RED, label="Failed")
    ax.axhline(1.92, **DASHED)
    ax.set_ylim(0, min(max(ax.get_ylim()[1], 2.5), 20))
    ax.locator_params(axis="x", nbins=4)
    label(ax, f"Profile of {name.replace('_', ' ')}", "", "Objective above its least")


KINDS: dict[str, Callable[[xr.Dataset], Iterator[Panel]]] = {
    "stock": _stock_panels,
    "selectivity": _selectivity_panels,
    "fit": _fit_panels,
    "residuals": _residual_panels,
    "samples": _sample_panels,
}
