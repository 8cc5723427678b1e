"""The panels that show a procedure's data and fit, chosen by what it needed and noted."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from mps.core.data import Data
from mps.core.data_fields import FIELDS
from mps.numerics.arrays import Array
from mps.plots.style import BLUE, GREEN, INK, MUTED, ORANGE, RED, label
from mps.procedures.windows import bin_midpoints

Panel = Callable[[Axes], None]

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


def data_panels(case: Case) -> Iterator[Panel]:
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
    _whole_ticks(ax)
    return years


def _from_start(case: Case, ax: Axes, runs: Array, name: str) -> None:
    """Draw one run, or the median and the central 90% of many, from the first year on."""
    runs = np.atleast_2d(runs)
    shown = np.isfinite(runs).any(axis=0)
    years = case.data.year[0] + np.flatnonzero(shown)
    low, middle, high = np.nanquantile(runs[:, shown], [0.05, 0.5, 0.95], axis=0)
    if (low < high).any():
        ax.fill_between(years, low, high, color=BLUE, alpha=0.18, lw=0)
        name += ", with 90% range"
    ax.plot(years, middle, color=BLUE, label=name)
    _whole_ticks(ax)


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
    _whole_ticks(ax)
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
    _whole_ticks(ax)
    label(ax, "Spawning potential ratio", "Year")


def _whole_ticks(ax: Axes) -> None:
    ax.locator_params(axis="x", integer=True, nbins=5)
    ax.ticklabel_format(axis="x", useOffset=False)
