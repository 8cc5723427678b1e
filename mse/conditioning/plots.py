"""Plots of a conditioning's estimates. A line is the median simulation, and a band holds 90%."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mps.assessments import plots
from mps.assessments.models.conditioning.data import SAMPLES
from mps.assessments.plots import FittedSamples, FittedSeries
from mps.plots import style
from mps.plots.style import INK, PALETTE, Axes, Figure, Panel, label, literal, shortened

_MOST_YEARS = 30  # Of one series of samples, drawn one by one.


def plot_conditioning(estimates: xr.Dataset, kind: str) -> Figure | None:
    """The plot of a kind, or None if the data have nothing for it."""
    return _figure(plots.panels_of(KINDS, kind, estimates))


def plot_yearly_samples(estimates: xr.Dataset) -> Iterator[Figure]:
    """For each series of samples, a panel for each year, or for years spread over the series."""
    for each in _samples(estimates):
        places = np.linspace(0, len(each.years) - 1, min(len(each.years), _MOST_YEARS)).round()
        figure, axes = style.panels(len(places), each.title, size=(1.75, 1.15), columns=6)
        for ax, at in zip(axes, places.astype(int), strict=True):
            each.draw_shares(each.observed[at], each.predicted[:, at], ax)
            style.whole_ticks(ax)
            ax.set_title(str(each.years[at]), fontsize=style.SMALL, color=INK, loc="left", pad=2)
        yield figure


def plot_profiles(profiles: Mapping[str, pd.DataFrame]) -> Figure | None:
    """Each profile's objective and parts, above their least values."""
    return _figure([partial(_draw_profile, *each) for each in profiles.items()])


def _figure(drawers: list[Panel]) -> Figure | None:
    return style.drawn(drawers, columns=2 if len(drawers) == 4 else 3) if drawers else None


def _draw_curves(title: str, curves: Mapping[Any, xr.DataArray], ax: Axes) -> None:
    """Each curve is by simulation and one more dimension."""
    for at, (name, values) in enumerate(curves.items()):
        along, words = values.dims[1], literal(shortened(name, 24)) if len(curves) > 1 else None
        style.draw_runs(ax, values[along].values, values, words, PALETTE[at % len(PALETTE)])
    ax.set_ylim(bottom=0)
    label(ax, title, str(along).title())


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
    yield from (partial(_draw_curves, *each) for each in titled.items())
    yield partial(_draw_recruitment, fits)


def _draw_recruitment(fits: xr.Dataset, ax: Axes) -> None:
    """Of the simulation with the median depletion, and without the first year, which is set."""
    fit = fits.isel(sim=int(np.argsort(fits.depletion.values)[fits.sizes["sim"] // 2]))
    fit = fit.isel(year=slice(1, -1))
    order = np.argsort(fit.ssb.values)
    ax.plot(fit.ssb, fit.recruits, **plots.OBSERVED)
    ax.plot(fit.ssb[order], (fit.recruits / fit.recruitment_multipliers)[order], color=style.BLUE)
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
            yield partial(_draw_curves, f"Selection: {shortened(title, 26)}", curves)


def _series(fits: xr.Dataset) -> Iterator[FittedSeries]:
    """Each from its first observation to its last."""
    words = {"index": "Index", "fleet_catch": "Catch", "mean_size": f"Mean {fits.mean_size_type}"}
    for name, word in words.items():
        stem = f"observed_{name.removeprefix('fleet_')}"
        owner = "survey" if name == "index" else "fleet"
        for title, observed in _each(fits, stem, owner).items():
            if (seen := np.flatnonzero(observed > 0)).size:
                own = fits.sel({owner: title}).isel(year=slice(seen[0], seen[-1] + 1))
                years = own.year.values
                values = own[stem].where(own[stem] > 0).values, own[name].values
                sd = np.asarray(own.get(f"{stem}_sd", own.get(f"{stem}_cv", 0.0)))
                yield FittedSeries(f"{word}: {shortened(title, 26)}", years, *values, sd)


def _samples(fits: xr.Dataset) -> Iterator[FittedSamples]:
    for name, (_, _, owner) in SAMPLES.items():
        for title, shares in _each(fits, f"{name}_shares", owner).items():
            own, kind = fits.sel({owner: title}), str(shares.dims[2])
            counts = own[f"observed_{name}"].fillna(0).values
            fish, sizes = counts.sum(axis=1), own[f"observed_{name}_size"].values
            if (seen := (sizes > 0) & (fish > 0)).any():
                words, years = f"{kind.title()}s: {shortened(title, 26)}", fits.year.values[seen]
                samples = counts[seen] / fish[seen, None], shares.values[:, seen], sizes[seen]
                yield FittedSamples(words, kind, years, fits[kind].values, *samples)


def _residual_panels(fits: xr.Dataset) -> Iterator[Panel]:
    yield from plots.residual_panels(_series(fits), exact=0.01)
    years, deviations = fits.year.values[:-1], np.median(fits.deviations, axis=0)[:-1]
    yield partial(plots.draw_bars, "Recruitment deviations", "Log scale", years, deviations)


def _sample_panels(fits: xr.Dataset) -> Iterator[Panel]:
    for samples in _samples(fits):
        yield from (samples.draw_pooled, samples.draw_means, samples.draw_residuals)


def _draw_profile(name: str, table: pd.DataFrame, ax: Axes) -> None:
    parts = table.drop(columns=[name, "converged"])
    excess = parts - parts.min()
    notable = excess.drop(columns="objective").max().nlargest(6).loc[lambda most: most > 0.05]
    for colour, part in zip(PALETTE, notable.index, strict=False):
        words = literal(shortened(part.replace("_", " "), 30))
        ax.plot(table[name], excess[part], color=colour, linewidth=1, label=words)
    ax.plot(table[name], excess["objective"], color=INK, linewidth=1.8, label="Total")
    if (failed := ~table["converged"]).any():
        ax.plot(table[name][failed], excess["objective"][failed], "x", c=style.RED, label="Failed")
    ax.axhline(1.92, **style.DASHED)
    ax.set_ylim(0, min(max(ax.get_ylim()[1], 2.5), 20))
    ax.locator_params(axis="x", nbins=4)
    label(ax, f"Profile of {name.replace('_', ' ')}", "", "Objective above its least")


KINDS: dict[str, Callable[[xr.Dataset], Iterator[Panel]]] = {
    "stock": _stock_panels,
    "selectivity": _selectivity_panels,
    "fit": lambda fits: (each.draw for each in _series(fits)),
    "residuals": _residual_panels,
    "samples": _sample_panels,
}
