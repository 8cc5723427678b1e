"""How MPs and numbers are shown in the plots and the report, and figures with a panel per MP."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mps.core.errors import InputError
from mps.plots import style
from performance.analysis.choice import side_of
from performance.analysis.tables import failure_share
from performance.metrics.scores import Metric
from performance.results import Array, attribute, mp_names, mp_types, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GOOD, FAIR, POOR, BAD = style.GREEN, style.YELLOW, style.ORANGE, "#a63603"
# From the foot of a stack upwards: each Kobe quadrant's metric, name and colour.
QUADRANTS = (
    ("PGK", "Healthy", GOOD),
    ("KobeYellow", "Overfished", FAIR),
    ("KobeOrange", "Overfishing", POOR),
    ("KobeRed", "Overfished and overfishing", BAD),
)

FAILURE_MARK = "†"
FAILURE_NOTE = (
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


def looks(result: xr.Dataset, longest: int = 24) -> list[Look]:
    """Each MP's look. Its colour follows its place in the whole run, whatever was selected."""
    result = tidy(result)
    names = mp_names(result)
    order = list(dict.fromkeys([*attribute(result, "mps", {}), *names]))
    rows = zip(
        names,
        style.short_names(names, longest),
        mp_types(result),
        failure_share(result),
        strict=True,
    )
    return [
        Look(
            name=name,
            label=f"{label} {FAILURE_MARK}" if failed else label,
            colour=style.PALETTE[order.index(name) % len(style.PALETTE)],
            type=kind,
            failed=failed,
        )
        for name, label, kind, failed in rows
    ]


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
    closer = (round(value, decimals) for decimals in range(3, 16))
    kept = (
        each
        for each in closer
        if side_of(each, limit) == side and (not probability or 0 < each < 1)
    )
    return np.format_float_positional(next(kept, value), min_digits=2)


def _rounded(value: float, probability: bool) -> str:
    if value != value:
        return "n/a"
    if probability and (0 < value < 0.005 or 0.995 <= value < 1 - 1e-12):
        return "<0.01" if value < 0.5 else ">0.99"
    if probability or abs(value) < 1e-9 or 0.1 <= abs(value) < 100:
        return f"{value:.2f}"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.2g}"


def mp_panels(
    mps: Sequence[Look], rows: int = 1, shape: float = 0.8
) -> tuple[Figure, list[list[Axes]]]:
    """A column of `rows` panels under each MP's name. The columns wrap into blocks."""
    columns = _columns(len(mps), rows)
    blocks, width = (
        math.ceil(len(mps) / columns),
        3.2 if columns <= 2 else 2.4 if columns <= 5 else 1.9,
    )
    figure = style.new_figure(
        max(width * columns + 0.6, 5), (width * shape * rows + 0.25) * blocks + 1
    )
    grid = figure.add_gridspec(blocks * rows, columns)
    found = []
    for at, mp in enumerate(mps):
        block, column = divmod(at, columns)
        found.append(
            [
                style.styled(figure.add_subplot(grid[block * rows + row, column]))
                for row in range(rows)
            ]
        )
        size = style.NORMAL if columns <= 5 else style.SMALL
        found[-1][0].set_title(
            style.literal(mp.label), fontsize=size, color=mp.text_colour, loc="left"
        )
    return figure, found


def _columns(count: int, rows: int) -> int:
    most = max(5 if rows > 1 else 4, math.ceil(math.sqrt(count * 0.9)))
    return math.ceil(count / math.ceil(count / most))


def label_outer(columns: Sequence[Sequence[Axes]], x: str, ys: Sequence[str]) -> None:
    """Label only the left and lower edges of panels that all have the same scales."""
    for at, column in enumerate(columns):
        for ax, y in zip(column, ys, strict=True):
            place: Any = ax.get_subplotspec()
            is_lowest = ax is column[-1] and at + place.get_geometry()[1] >= len(columns)
            style.label_axes(
                ax, x if is_lowest else "", style.wrapped(y, 22) if place.is_first_col() else ""
            )
            ax.tick_params(labelleft=place.is_first_col(), labelbottom=ax is column[-1])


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


def failure_note(mps: Iterable[Look]) -> str:
    """What the mark beside an MP's name means, if any has it."""
    return FAILURE_NOTE if any(mp.failed for mp in mps) else ""
