"""The diagnostic picture of a procedure: the data that it used, its fit, and its advice."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mps.biology.cohort import logistic
from mps.core.arguments import whole_number
from mps.core.data import Data, bin_midpoints
from mps.core.data_fields import FIELDS
from mps.core.errors import InputError
from mps.core.procedure import Procedure, as_procedure
from mps.core.rec import CONTROLS, Rec
from mps.numerics.arrays import Array
from mps.plots import style
from mps.plots.style import BLUE, GREEN, INK, MUTED, ORANGE, RED, Axes, Figure, Panel, label

_SERIES = ("index", "recruitment", "mean_length", "mean_length_above_mode")
# The levels that may be noted for a series, such as target_index, and how each is drawn.
_LEVELS = {
    "upper": ("Upper threshold", GREEN, ":"),
    "target": ("Target", GREEN, "--"),
    "reference": ("Reference", GREEN, "--"),
    "historical": ("Earlier mean", MUTED, "--"),
    "average": ("Average", BLUE, "--"),
    "starting": ("Starting level", BLUE, "--"),
    "floor": ("Lower threshold", ORANGE, ":"),
    "trigger": ("Trigger", ORANGE, ":"),
}
_ESTIMATES = {
    "depletion": "Depletion",
    "bmsy_b0": "BMSY/B0",
    "r": "Rate of increase, r",
    "z": "Total mortality, Z",
    "current_f": "Current F",
    "fishing_rate": "Advised fishing rate",
    "abundance": "Abundance",
    "unfished_biomass": "Unfished biomass",
    "previous_advice": "Previous advice, A",
    "harvest_rate": "Harvest rate",
    "index_ratio": "Index ratio, r",
    "f": "Length ratio, f",
    "b": "Safeguard, b",
    "uncapped_tac": "TAC before limits",
}
_RETENTION = ("retention_l5", "retention_full")
_number = partial(style.number_text, digits=".3")


@dataclass(frozen=True)
class Case:
    """One simulation: its data as a batch of one, and its notes and advice without that axis."""

    data: Data
    needs: Sequence[str]
    notes: Mapping[str, Array]
    advice: Mapping[str, Array]

    def noted(self, name: str) -> bool:
        """Whether the procedure noted a number under this name."""
        return name in self.notes and bool(np.isfinite(self.notes[name]).any())

    def median(self, name: str) -> float:
        """The middle of a noted sample."""
        return float(np.nanmedian(self.notes[name]))


def plot_procedure(
    mp: Procedure | Callable[..., Rec] | str,
    data: Data,
    *,
    sim: int = 0,
    reps: int | None = None,
    seed: int = 1,
    **arguments: Any,
) -> Figure:
    """Apply a procedure, and draw what it did for one simulation.

    If there is no advice, the title gives the reason.

    Args:
        mp: a procedure, its published name, or a function of (data, ctx).
        sim: which simulation of the data to draw, from 0.
        reps: the size of the TAC sample; by default the procedure's own.
        arguments: passed on to the procedure.
    """
    mp = as_procedure(mp)
    rec = mp(data, reps=reps, seed=seed, **arguments)
    if whole_number(sim, "sim", least=0) >= data.nsim:
        raise InputError(f"sim is {sim}, but the data have {data.nsim} simulation(s), from 0.")
    # Only the notes of the procedures of this package are known to have these meanings.
    is_ours = getattr(mp.function, "__module__", "").startswith("mps.procedures")
    notes = rec.details if is_ours and mp.family != "user" else {}
    case = Case(
        data.select(sim),
        mp.needs,
        {name: _of_simulation(value, sim) for name, value in notes.items()},
        {name: _of_simulation(value, sim) for name, value in rec.controls().items()},
    )
    drawers = [*_data_panels(case), *_advice_panels(case)]
    title = f"{mp.name}{f' for {data.name}' if data.name else ''}. {mp.summary}"
    failure = f"\nNo advice: {rec.failure[sim]}." if rec.failure[sim] else ""
    return style.drawn(drawers, title + failure)


def _of_simulation(value: Any, sim: int) -> Any:
    array: Array = np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
    return np.where(np.isinf(array), np.nan, array)[sim if array.ndim else ()]


def _data_panels(case: Case) -> Iterator[Panel]:
    """A panel for each series that was used, and for each fit."""
    if case.data.has("catch")[0] and ("catch" in case.needs or "tac" in case.advice):
        yield partial(_catch, case)
    for field in _SERIES:
        if field in case.needs and case.data.has(field)[0]:
            yield partial(_series, case, field)
    fits = {
        "age_counts": _ages,
        "length_counts": _lengths,
        "biomass": _biomass,
        "surplus": _surplus,
        "spr": _spawning_potential,
    }
    yield from (partial(draw, case) for note, draw in fits.items() if case.noted(note))


def _catch(case: Case, ax: Axes) -> None:
    data = case.data
    _observed(case, "catch", ax)
    if case.noted("predicted_catch"):
        _from_start(case, ax, case.notes["predicted_catch"], "Fitted")
    if case.noted("smoothed_catch"):
        smoothed, end = case.notes["smoothed_catch"], int(case.notes["last_position"])
        ax.plot(data.year[end - len(smoothed) : end], smoothed, color=BLUE, label="Smoothed")
    if np.isfinite(tac := case.advice.get("tac", np.nan)).any():
        low, middle, high = np.nanquantile(tac, [0.05, 0.5, 0.95])
        name = "TAC" if low == high else "TAC, with 90% range"
        spread = [[middle - low], [high - middle]]
        ax.errorbar(data.year[-1] + 1, middle, spread, fmt="o", color=RED, ms=4.5, label=name)
    ax.set_ylim(bottom=0)
    label(ax, "Catch", "Year", data.units)


def _series(case: Case, field: str, ax: Axes) -> None:
    years = _observed(case, field, ax)
    if case.noted(f"recent_{field}"):
        first = years[-1] + 1 - min(len(years), case.median("recent_years"))
        level = case.median(f"recent_{field}")
        ax.hlines(level, first - 0.4, years[-1] + 0.4, RED, lw=2, label="Recent mean", zorder=4)
    if field == "index" and case.noted("fitted_index"):
        fitted = case.notes["fitted_index"]
        ax.plot(years[-len(fitted) :], fitted, color=RED, lw=2, label="Trend")
    if field == "mean_length_above_mode":
        if case.noted(f"fitted_{field}"):
            _from_start(case, ax, case.notes[f"fitted_{field}"], "Fitted")
        if case.noted("cutoff"):
            ax.axhline(case.median("cutoff"), color=ORANGE, ls=":", label="Cut-off")
    if FIELDS[field].unit != "length":
        ax.set_ylim(bottom=0)
    label(ax, field.replace("_", " ").capitalize(), "Year")


def _observed(case: Case, field: str, ax: Axes) -> Array:
    """Draw a series with the levels noted for it, and give its years."""
    values, data = getattr(case.data, field)[0], case.data
    years = data.year[: len(values)]
    ax.plot(years, values, ".-", color=INK, lw=0.9, ms=3.5)
    if (end := data.last_historical_year) is not None and end in data.year[:-1]:
        ax.axvspan(end + 0.5, data.year[-1] + 0.5, color=MUTED, alpha=0.1, lw=0)
    for kind, (name, colour, dashes) in _LEVELS.items():
        if case.noted(f"{kind}_{field}"):
            ax.axhline(case.median(f"{kind}_{field}"), color=colour, ls=dashes, lw=1.2, label=name)
    return years


def _from_start(case: Case, ax: Axes, runs: Array, name: str) -> None:
    """Draw one run, or the median and the central 90% of many, from the first year on."""
    if runs.ndim > 1 and (np.fmin.reduce(runs) < np.fmax.reduce(runs)).any():
        name += ", with 90% range"
    style.draw_runs(ax, case.data.year[0] + np.arange(runs.shape[-1]), runs, name)


def _biomass(case: Case, ax: Axes) -> None:
    _from_start(case, ax, case.notes["biomass"], "Estimate")
    ax.set_ylim(bottom=0)
    label(ax, "Biomass", "Year", case.data.units)


def _surplus(case: Case, ax: Axes) -> None:
    biomass, surplus = case.notes["smoothed_biomass"][:-1], case.notes["surplus"]
    ax.plot(biomass, surplus, ".-", color=INK, lw=0.6)
    ax.plot(biomass[-1], surplus[-1], "o", color=RED, ms=5, label="Latest year")
    if case.noted("fitted_surplus"):
        ax.plot(biomass, case.notes["fitted_surplus"], color=BLUE, label="Slope")
    ax.locator_params(axis="x", nbins=5)
    label(ax, "Surplus production", "Smoothed biomass", case.data.units)


def _ages(case: Case, ax: Axes) -> None:
    counts = case.notes["age_counts"]
    ages = np.arange(len(counts))
    ax.plot(ages, np.where(counts > 0, counts, np.nan), "o", color=INK, ms=3)
    if (counts > 0).any():
        ax.set_yscale("log")
        ax.set_ylim(counts[counts > 0].min() / 3, np.nanmax(counts) * 2)
    if case.noted("fitted_age_counts"):
        fitted = case.notes["fitted_age_counts"]
        ax.plot(ages[fitted > 0], fitted[fitted > 0], color=BLUE, label="Fitted")
    label(ax, "Ages in the last three years", "Age", "Fish")


def _lengths(case: Case, ax: Axes) -> None:
    counts = np.nan_to_num(case.notes["length_counts"])
    ax.stairs(counts, case.data.length_bins, fill=True, color=MUTED, alpha=0.45)
    if case.noted("fitted_length_shares"):
        fitted = case.notes["fitted_length_shares"] * counts.sum()
        ax.plot(bin_midpoints(case.data), fitted, color=BLUE, label="Fitted")
    marks = {
        "cutoff": ("Cut-off", ORANGE, ":"),
        "sample_mean_length": ("Mean", RED, "-"),
        "reference_length": ("Reference", GREEN, "--"),
    }
    for note, (name, colour, dashes) in marks.items():
        if case.noted(note):
            ax.axvline(case.median(note), color=colour, ls=dashes, lw=1.3, label=name)
    label(ax, "Latest lengths in the catch", "Length", "Fish")


def _spawning_potential(case: Case, ax: Axes) -> None:
    spr = case.notes["spr"]
    years = case.data.year[: len(spr)]
    ax.plot(years, spr, "o", color=INK, ms=3.5, label="Each year")
    ax.plot(years, case.notes["smoothed_spr"], ".-", color=BLUE, label="Smoothed")
    ax.axhline(case.median("target_spr"), color=GREEN, ls="--", lw=1.2, label="Target")
    ax.set_ylim(0, 1.02)
    label(ax, "Spawning potential ratio", "Year")


def _advice_panels(case: Case) -> Iterator[Panel]:
    """A histogram for each sample, a table of single values, and a panel for each input control."""
    advice = {name: value for name, value in case.advice.items() if np.isfinite(value).any()}
    values = {title: case.notes[name] for name, title in _ESTIMATES.items() if case.noted(name)}
    controls: list[Panel] = []
    if "tac" in advice:
        values["TAC"] = advice.pop("tac")
    if "effort" in advice:
        controls.append(partial(_effort, case, float(advice.pop("effort"))))
    if all(name in advice for name in _RETENTION):
        lengths = [float(advice.pop(name, np.inf)) for name in (*_RETENTION, "max_length")]
        controls.append(partial(_retention, case, lengths))
    if "open_areas" in advice:
        moved = float(advice.pop("reallocation", np.nan))
        controls.append(partial(_areas, advice.pop("open_areas"), moved))
    values |= {CONTROLS[name].meaning: value for name, value in advice.items()}
    samples = {title: value[np.isfinite(value)] for title, value in values.items()}
    single = {t: s[0] for t, s in samples.items() if np.ptp(s) <= 1e-9 * np.abs(s).max()}
    yield from (partial(_histogram, t, s) for t, s in samples.items() if t not in single)
    if single:
        yield partial(_table, single)
    yield from controls


def _histogram(title: str, sample: Array, ax: Axes) -> None:
    low, quarter, middle, upper_quarter = np.quantile(sample, [0, 0.25, 0.5, 0.75])
    # A long tail would squash the rest of the sample into one bar.
    high = min(sample.max(), upper_quarter + 6 * (upper_quarter - quarter))
    high = high if high - low > 1e-9 * abs(high) else sample.max()
    ax.hist(sample, 25, range=(low, high), color=RED if title == "TAC" else BLUE, alpha=0.55)
    ax.axvline(middle, color=INK, lw=1.2, label=f"Median {_number(middle)}")
    beyond = np.mean(sample > high)
    ax.locator_params(nbins=5)
    label(ax, title, f"{beyond:.1%} of the draws are beyond the axis" if beyond else "", "Draws")


def _table(values: dict[str, float], ax: Axes) -> None:
    ax.set_axis_off()
    for row, (name, value) in enumerate(values.items()):
        height, colour = 0.88 - row * min(0.12, 0.9 / len(values)), RED if name == "TAC" else INK
        ax.text(0.0, height, name, size=9, color=colour)
        ax.text(0.9, height, _number(value), size=9, color=colour, ha="right")
    label(ax, "Values")


def _effort(case: Case, effort: float, ax: Axes) -> None:
    levels = {"Last historical\nyear": 1.0, "Previous": case.data.previous_effort[0]}
    levels = {name: level for name, level in levels.items() if level >= 0} | {"Advice": effort}
    colours = [*[MUTED] * (len(levels) - 1), RED]
    bars = ax.bar(list(levels), list(levels.values()), 0.55, color=colours, alpha=0.75)
    ax.bar_label(bars, fmt="%.3g", size=8, color=INK)
    ax.margins(y=0.12)
    ax.grid(visible=False, axis="x")
    label(ax, "Effort")


def _retention(case: Case, limits: list[float], ax: Axes) -> None:
    data, (onset, full, largest) = case.data, limits
    lengths = np.linspace(0, np.fmax(1.1 * data.linf[0], 1.3 * full), 500)
    retained = np.where(lengths < full, 0.05 ** (((lengths - full) / (full - onset)) ** 2), 1.0)
    name = f"Retained from {_number(full)}" + (f" to {_number(largest)}" * (largest < np.inf))
    ax.plot(lengths, retained * (lengths <= largest), color=RED, label=name)
    if data.maturity_l95[0] > data.maturity_l50[0]:
        maturity = logistic(lengths, data.maturity_l50[0], data.maturity_l95[0])
        ax.plot(lengths, maturity, color=BLUE, ls="--", lw=1.2, label="Mature")
    label(ax, "Size limit", "Length", "Share of fish")


def _areas(is_open: Array, reallocation: float, ax: Axes) -> None:
    names = [f"Area {area + 1}" for area in range(len(is_open))]
    ax.bar(names, is_open, 0.55, color=GREEN, alpha=0.7, label="Open")
    ax.bar(names, 1 - is_open, 0.55, is_open, color=RED, alpha=0.7, hatch="//", label="Closed")
    ax.set(ylim=(0, 1.35), yticks=[0, 0.5, 1])
    ax.grid(visible=False)
    moved = "" if np.isnan(reallocation) else f"{reallocation:.0%} of the displaced effort moves"
    label(ax, "Areas", moved)
