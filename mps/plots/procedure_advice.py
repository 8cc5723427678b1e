"""The panels that show a procedure's estimates and its advice."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from mps.biology.growth import logistic
from mps.core.rec import CONTROLS
from mps.numerics.arrays import Array
from mps.plots.procedure_panels import Case, Panel
from mps.plots.style import BLUE, GREEN, INK, MUTED, RED, label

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


def advice_panels(case: Case) -> Iterator[Panel]:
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
    values |= {CONTROLS[name]["meaning"]: value for name, value in advice.items()}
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


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
