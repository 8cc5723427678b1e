"""The assessments inside a run: whether they converged, and how near the truth they came."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError
from mps.plots import style
from mps.plots.style import INK, MUTED, Axes, Figure
from performance.analysis.yearly import QUANTILES, weighted_quantiles
from performance.plots import appearance
from performance.plots.appearance import BAD, FAIR, GOOD, Look, looks
from performance.results import (
    Array,
    average,
    mp_index,
    one_of,
    ratio,
    series,
    stacked_by_stock,
    stocks_of,
    tidy,
)

_OUTCOMES = {"Converged": GOOD, "Converged, with a large gradient": FAIR, "Not converged": BAD}
# Each panel's estimate, what it is divided by, the true series, and its label.
_COMPARED = (
    ("ssb", None, "ssb", "Spawning biomass"),
    ("ssb", "ssb_msy", "sb_sbmsy", "Spawning biomass / SSBMSY"),
    ("ssb", "ssb0", "ssb", "Spawning biomass / unfished"),
    ("f", None, "f", "Fishing mortality (1/year)"),
    ("f", "fmsy", "f_fmsy", "Fishing mortality / FMSY"),
    ("vulnerable_biomass", None, "vulnerable_biomass", "Vulnerable biomass"),
)


def assessment_convergence(
    result: xr.Dataset, gradient_threshold: float = 0.1, *, stock: str | None = None
) -> pd.DataFrame:
    """A row for each MP that assesses, over all its simulations, assessments and scenarios.

    The columns are the number of assessments; the shares that converged, that ran out of steps,
    and whose largest gradient was within the threshold; and the median steps and evaluations.
    """
    result = _assessing(result)
    return stacked_by_stock(
        result, stock, lambda name: _convergence(one_of(result, "stock", name), gradient_threshold)
    )


def _convergence(result: xr.Dataset, gradient_threshold: float) -> pd.DataFrame:
    def pooled(name: str) -> Array:
        values = result[f"diagnostic_{name}"].transpose("mp", ...).values
        return values.reshape(len(values), -1)

    count = (~np.isnan(pooled("converged"))).sum(axis=1)
    divisor = np.where(count, count, np.nan)  # An MP may assess only some of the stocks.
    columns = {
        "assessments": count,
        "converged": (pooled("converged") == 1).sum(axis=1) / divisor,
        "hit_limit": (pooled("hit_limit") == 1).sum(axis=1) / divisor,
        "small_gradient": (pooled("max_gradient") <= gradient_threshold).sum(axis=1) / divisor,
        "iterations": average(pooled("iterations"), by="median"),
        "evaluations": average(pooled("evaluations"), by="median"),
    }
    return pd.DataFrame(columns, mp_index(result))


def plot_assessment_convergence(
    result: xr.Dataset, gradient_threshold: float = 0.1, *, stock: str | None = None
) -> Figure:
    """For each MP, the share of simulations whose assessment converged in each year."""
    result = _assessing(result)
    mps, stocks = looks(result), stocks_of(result, stock)
    labels = appearance.of_stocks(stocks, "Share of assessments")
    figure, rows = appearance.mp_panels(mps, "Year", labels, shape=0.8)
    for row, own in zip(rows, stocks.values(), strict=True):
        _draw_outcomes(row, own, gradient_threshold)
    note = "The percentages are of all assessments that converged."
    appearance.add_legend(figure, mps, appearance.patches(_OUTCOMES), note)
    return figure


def _draw_outcomes(axes: Sequence[Axes], result: xr.Dataset, gradient_threshold: float) -> None:
    years = result["year"].values
    converged = _by_run(result, "diagnostic_converged")
    gradient = _by_run(result, "diagnostic_max_gradient")
    steep = (converged == 1) & (gradient > gradient_threshold)
    counts = np.stack([(converged == 1) & ~steep, steep, converged == 0]).sum(axis=2)
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    for at, ax in enumerate(axes):
        tops = shares[:, at].cumsum(axis=0)
        for share, top, colour in zip(shares[:, at], tops, _OUTCOMES.values(), strict=True):
            ax.bar(years, share, 1.0, top - share, color=colour)
        if total := counts[:, at].sum():
            title = f"{counts[:2, at].sum() / total:.1%}"
            ax.set_title(title, loc="right", fontsize=style.SMALL, color=MUTED)
        ax.set(xlim=(years[0] - 1, years[-1] + 1), ylim=(0, 1))
        style.whole_ticks(ax)


def plot_assessment_error(result: xr.Dataset, *, stock: str | None = None) -> Figure:
    """For each MP, each converged assessment's latest spawning biomass over the true one."""
    result = _assessing(result)
    mps, stocks = looks(result), stocks_of(result, stock)
    labels = appearance.of_stocks(stocks, "Estimated / true spawning biomass")
    figure, rows = appearance.mp_panels(mps, "Year", labels, shape=0.8)
    for row, own in zip(rows, stocks.values(), strict=True):
        _draw_errors(row, own, mps)
    keys = [
        style.key("Median", color=INK, marker="o", markersize=2.5, linestyle=""),
        style.key("50% of runs", color=MUTED, linewidth=3),
        style.key("90% of runs", color=MUTED, linewidth=0.8),
    ]
    appearance.add_legend(figure, mps, keys)
    return figure


def _draw_errors(axes: Sequence[Axes], result: xr.Dataset, mps: Sequence[Look]) -> None:
    years, errors = result["year"].values, _latest_errors(result)
    bands = np.stack([weighted_quantiles(each.T, np.ones(len(each))).T for each in errors])
    reach = np.exp(1.05 * np.nanmax(np.abs(np.log(bands)), initial=np.log(2)))
    for ax, mp, band in zip(axes, mps, bands, strict=True):
        for outer, width in ((0, 0.8), (1, 3)):
            ax.vlines(years, band[outer], band[-1 - outer], color=mp.colour, linewidth=width)
        ax.plot(years, band[len(QUANTILES) // 2], "o", color=INK, markersize=2.5)
        ax.axhline(1, **style.DASHED)
        ax.set_yscale("log", base=2)
        ax.yaxis.set_major_formatter("{x:.3g}")
        ax.set(xlim=(years[0] - 1, years[-1] + 1), ylim=(1 / reach, reach))
        style.whole_ticks(ax)


def plot_assessments(
    result: xr.Dataset, mp: str | None = None, sim: int | None = None, *, stock: str | None = None
) -> Figure:
    """Every converged assessment of one simulation, over the truth. Needs `diagnostic="full"`.

    By default it shows the first such MP, the first simulation and the first stock.
    """
    from matplotlib import colormaps

    stock, own = next(iter(stocks_of(result, stock).items()))
    run = _one_run(own, mp, sim)
    assessed = run["year"].values[run["diagnostic_converged"].values == 1]
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(assessed)))
    figure, axes = style.panels(len(_COMPARED), size=(3.2, 2.4), columns=3)
    for ax, (name, level, truth, words) in zip(axes, _COMPARED, strict=True):
        estimates = run[f"diagnostic_{name}"] / (run[f"diagnostic_{level}"] if level else 1)
        for year, colour in zip(assessed, colours, strict=True):
            ax.plot(run["data_year"], estimates.sel(year=year), color=colour, linewidth=0.9)
        unit = run["ssb0"] if level == "ssb0" else 1
        true = np.append(run[f"hist_{truth}"] / unit, run[truth] / unit)
        ax.plot(np.append(run["hist_year"], run["year"]), true, color=INK, linewidth=1.8)
        ax.set_ylim(bottom=0)
        style.whole_ticks(ax)
        style.label_axes(ax, "Year", words)
    ends = sorted({0, len(assessed) - 1}) if len(assessed) else []
    keys = [style.key(f"Assessment for {assessed[at]}", color=colours[at]) for at in ends]
    (note,) = appearance.of_stocks([stock], f"{run['mp'].item()}, simulation {run['sim'].item()}.")
    style.add_legend(figure, [style.key("Truth", color=INK, linewidth=1.8), *keys], note)
    return figure


def _assessing(result: xr.Dataset, variable: str = "latest_year", level: str = "min") -> xr.Dataset:
    """The MPs that recorded this diagnostic."""
    result, name = tidy(result), f"diagnostic_{variable}"
    if name in result:
        has = result[name].notnull().any([dim for dim in result[name].dims if dim != "mp"]).values
        if has.any():
            return result.isel(mp=np.flatnonzero(has))
    raise InputError(
        f'No MP here kept these diagnostics; run an assessment-based one with diagnostic="{level}".'
    )


def _by_run(result: xr.Dataset, name: str, along: str = "year") -> Array:
    """By (mp, run, year), where the runs are the simulations of every scenario."""
    scenario = ["scenario"] if "scenario" in result.dims else []
    values = series(result, name, ["mp", *scenario, "sim", along])
    return values.reshape(len(values), -1, values.shape[-1])


def _latest_errors(result: xr.Dataset) -> Array:
    """With a data lag, the latest estimate is of an earlier year than that of the advice."""
    years, truth = result["year"].values, _by_run(result, "ssb")
    wanted, true = _by_run(result, "diagnostic_latest_year"), np.full(truth.shape, np.nan)
    spans = [(years, truth)]
    if "hist_ssb" in result:
        spans.append((result["hist_year"].values, _by_run(result, "hist_ssb", "hist_year")))
    for known, values in spans:
        at = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        found = np.where(known[at] == wanted, np.take_along_axis(values, at, axis=2), np.nan)
        true = np.fmax(true, found)
    errors = ratio(_by_run(result, "diagnostic_latest_ssb"), true)
    usable = (_by_run(result, "diagnostic_converged") == 1) & (errors > 0) & np.isfinite(errors)
    return np.where(usable, errors, np.nan)


def _one_run(result: xr.Dataset, mp: str | None, sim: int | None) -> xr.Dataset:
    result = _assessing(result, "ssb", "full")
    if result.sizes.get("scenario", 1) > 1:
        raise InputError("Select one scenario first, with result.sel(scenario=...).")
    chosen = {}
    for dim, value in (("mp", mp), ("sim", sim)):
        known = result[dim].values.tolist()
        if value is not None and value not in known:
            raise InputError(f"{dim} is {value!r}; full diagnostics were kept for {known!s:.80}.")
        chosen[dim] = known[0] if value is None else value
    run = result.sel(chosen)
    return run.squeeze("scenario") if "scenario" in run.dims else run
