"""How MPs and numbers are shown in the plots and the report, and figures with a panel per MP."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mps.core.errors import InputError
from mps.plots import style
from mps.plots.style import Axes, Figure
from performance.analysis.choice import side_of
from performance.analysis.tables import failure_share
from performance.analysis.yearly import KOBE_METRICS
from performance.metrics.scores import Metric
from performance.results import Array, attribute, mp_names, mp_types, tidy

GOOD, FAIR, POOR, BAD = style.GREEN, style.YELLOW, style.ORANGE, "#a63603"
# From the foot of a stack upwards: each Kobe quadrant's metric and colour.
QUADRANTS = dict(zip(KOBE_METRICS, (GOOD, FAIR, POOR, BAD), strict=True))

FAILURE_MARK = "†"
_FAILURE_NOTE = (
    f"{FAILURE_MARK} Some management updates failed, and the last advice or assessment stood."
)
BEYOND_NOTE = "A benchmark beyond the axes is drawn at their edge."


@dataclass(frozen=True)
class Look:
    """How one MP is shown."""

    name: str
    label: str
    colour: str
    type: str
    failed: float

    @property
    def text_colour(self) -> str:
        """The colour, darkened enough for small type."""
        return style.mixed(style.INK, self.colour, 0.6)


def looks(result: xr.Dataset) -> list[Look]:
    """Each MP's look. Its colour follows its place in the whole run, whatever was selected."""
    result = tidy(result)
    names = mp_names(result)
    order = list(dict.fromkeys([*attribute(result, "mps", {}), *names]))
    labels, types, failed = style.short_names(names, 24), mp_types(result), failure_share(result)
    found = []
    for name, label, kind, share in zip(names, labels, types, failed, strict=True):
        colour = style.PALETTE[order.index(name) % len(style.PALETTE)]
        found.append(Look(name, f"{label} {FAILURE_MARK}" if share else label, colour, kind, share))
    return found


def layer_colours(count: int) -> list[str]:
    """Colours for a stack, such as of fleets. Beyond the palette they repeat, paler."""
    return [
        style.mixed("#ffffff", colour, 0.5 ** (at // len(style.PALETTE)))
        for at, colour in zip(range(count), itertools.cycle(style.PALETTE))
    ]


def stop_colours(count: int) -> list[str]:
    """Greys for what stops a fleet other than a quota, and then a colour for each stock."""
    return ["#d5d9de", "#98a1ab", "#4a525c", *layer_colours(count - 3)]


def shades(values: Array, metric: Metric, benchmarks: Array) -> list[str]:
    """A background for each value in a table, bluer for better."""
    shares = np.nan_to_num(goodness(values, metric, benchmarks))
    return [style.mixed("#ffffff", "#74b3de", share) for share in shares]


def goodness(values: Array, metric: Metric, benchmarks: Array) -> Array:
    """Values from 0 (worst) to 1 (best): a probability as it is, others relative to the largest."""
    low, high = value_range(values, metric, benchmarks)
    share = np.clip((values - low) / ((high - low) or 1), 0, 1)
    return share if metric.higher_is_better else 1 - share


def value_range(values: Array, metric: Metric, benchmarks: Array) -> tuple[float, float]:
    return (0, 1) if metric.probability else axis_range(values, benchmarks, [0])


def axis_range(values: Array, benchmarks: Array, also: Sequence[float] = ()) -> tuple[float, float]:
    """The ends of an axis for the finite `values`, which are by MP, and for `also`.

    A benchmark counts only so far as the candidates keep at least half of the axis.
    """
    own, others = np.append(values[~benchmarks], also), values[benchmarks]
    own, others = own[np.isfinite(own)], others[np.isfinite(others)]
    if np.isfinite(values[~benchmarks]).any() and (extent := np.ptp(own)):
        others = others[np.abs(others - (own.min() + own.max()) / 2) <= extent]
    kept = np.append(own, others)
    return (kept.min(), kept.max()) if kept.size else (0, 0)


def fit_candidates(ax: Axes, axis: str, values: Array, benchmarks: Array) -> bool:
    """Narrow the "x" or "y" axis if a benchmark stretches it, and say whether one did."""
    low, high = axis_range(values, benchmarks)
    is_stretched = bool(((values < low) | (values > high))[np.isfinite(values)].any())
    if is_stretched:
        margin = 0.05 * (high - low)
        ax.set(**{f"{axis}lim": (low - margin, high + margin)})
    return is_stretched


def shown(value: float, probability: bool = False, limit: float | None = None) -> str:
    """A value for display, never rounded onto or across its limit, nor to impossible or certain."""
    text = _rounded(value, probability)
    if limit is None or not np.isfinite(value):
        return text
    side = side_of(value, limit)
    if text in ("<0.01", ">0.99"):
        if side_of(float(text[1:]), limit) == side_of(round(value), limit) == side:
            return text
    elif side_of(float(text.replace(",", "")), limit) == side:
        return text
    for decimals in range(3, 16):
        closer = round(value, decimals)
        if side_of(closer, limit) == side and (not probability or 0 < closer < 1):
            return np.format_float_positional(closer, min_digits=2)
    return np.format_float_positional(value, min_digits=2)


def _rounded(value: float, probability: bool) -> str:
    if value != value:
        return "n/a"
    if probability and (0 < value < 0.005 or 0.995 <= value < 1 - 1e-12):
        return "<0.01" if value < 0.5 else ">0.99"
    if probability or abs(value) < 1e-9 or 0.1 <= abs(value) < 100:
        return f"{value:.2f}"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.2g}"


def mp_panels(
    mps: Sequence[Look], x: str = "", ys: Sequence[str] = ("",), shape: float = 0.68
) -> tuple[Figure, list[list[Axes]]]:
    """Panels by row and MP: a row for each label in `ys`. The MPs' columns wrap into blocks.

    Only the left and lower edges are labelled, so the panels of a row must share their scales.
    """
    most = max(5 if len(ys) > 1 else 4, math.ceil(math.sqrt(len(mps) * 0.9)))
    blocks = math.ceil(len(mps) / most)
    columns = math.ceil(len(mps) / blocks)
    width = 3.2 if columns <= 2 else 2.4 if columns <= 5 else 1.9
    height = (width * shape * len(ys) + 0.25) * blocks + 1
    figure = style.new_figure(max(width * columns + 0.6, 5), height)
    grid = figure.add_gridspec(blocks * len(ys), columns)
    rows: list[list[Axes]] = [[] for _ in ys]
    for at, mp in enumerate(mps):
        block, column = divmod(at, columns)
        for row, y in enumerate(ys):
            ax = style.styled(figure.add_subplot(grid[block * len(ys) + row, column]))
            is_last = row == len(ys) - 1
            is_lowest = is_last and at + columns >= len(mps)
            style.label_axes(ax, x if is_lowest else "", "" if column else style.wrapped(y, 22))
            ax.tick_params(labelleft=not column, labelbottom=is_last)
            rows[row].append(ax)
        size = style.NORMAL if columns <= 5 else style.SMALL
        rows[0][-1].set_title(style.literal(mp.label), size=size, color=mp.text_colour, loc="left")
    return figure, rows


def of_stocks(stocks: Iterable[str], words: str) -> list[str]:
    """The label of each stock's row of panels."""
    return [f"{name}: {words}" if name else words for name in stocks]


def check_one_panel(ax: Axes | None) -> None:
    if ax is not None:
        raise InputError("The result has several stocks, and ax holds one; name it in stock=.")


def row_height(count: int) -> float:
    """Inches for a list of this many MPs, one under another."""
    return count * (0.34 if count <= 20 else 0.2)


def metric_label(metric: Metric, width: int) -> str:
    direction = "" if metric.higher_is_better else "; lower is better"
    return style.wrapped(f"{style.shortened(metric.name, 30)}: {metric.caption}{direction}", width)


def patches(colours: Mapping[str, str]) -> list[Any]:
    """A legend's entries for these names and their colours."""
    return [style.key(style.literal(name), facecolor=each) for name, each in colours.items()]


def add_legend(owner: Figure | Axes, mps: Iterable[Look], keys: Sequence[Any], *notes: str) -> None:
    """A legend under these notes, and under the meaning of the mark if any of the MPs has it."""
    style.add_legend(owner, keys, *notes, _FAILURE_NOTE if any(mp.failed for mp in mps) else "")
