"""Figures with a panel or a row for each MP."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from mps.plots.style import (
    NORMAL,
    SMALL,
    figure_of,
    label_axes,
    literal,
    new_figure,
    shortened,
    styled,
    wrapped,
)
from performance.appearance import FAILURE_NOTE, Look
from performance.contract import Metric

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def fix_margins(ax: Axes) -> None:
    """Lay out a figure of one panel and its legend now, at a third of the layout engine's cost."""
    figure = figure_of(ax)
    figure.set_layout_engine(None)
    pad, size = 0.1 * figure.dpi, figure.bbox.size
    legend = max((each.get_window_extent().y1 for each in figure.legends), default=0)
    outer: Any = ax.get_tightbbox(bbox_extra_artists=[])
    left, bottom = (ax.bbox.min - outer.min + (pad, pad + legend)) / size
    right, top = (1 - 2 * pad / each for each in size)
    figure.subplots_adjust(left, bottom, right, top)


def mp_panels(
    mps: Sequence[Look], rows: int = 1, shape: float = 0.8
) -> tuple[Figure, list[list[Axes]]]:
    """A column of `rows` panels under each MP's name. The columns wrap into blocks."""
    columns = _columns(len(mps), rows)
    blocks, width = (
        math.ceil(len(mps) / columns),
        3.2 if columns <= 2 else 2.4 if columns <= 5 else 1.9,
    )
    figure = new_figure(max(width * columns + 0.6, 5), (width * shape * rows + 0.25) * blocks + 1)
    grid = figure.add_gridspec(blocks * rows, columns)
    found = []
    for at, mp in enumerate(mps):
        block, column = divmod(at, columns)
        found.append(
            [styled(figure.add_subplot(grid[block * rows + row, column])) for row in range(rows)]
        )
        size = NORMAL if columns <= 5 else SMALL
        found[-1][0].set_title(literal(mp.label), fontsize=size, color=mp.text_colour, loc="left")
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
            label_axes(ax, x if is_lowest else "", wrapped(y, 22) if place.is_first_col() else "")
            ax.tick_params(labelleft=place.is_first_col(), labelbottom=ax is column[-1])


def row_height(count: int) -> float:
    """Inches for a list of this many MPs, one under another."""
    return count * (0.34 if count <= 20 else 0.2)


def metric_label(metric: Metric, width: int) -> str:
    direction = "" if metric.higher_is_better else "; lower is better"
    return wrapped(f"{shortened(metric.name, 30)}: {metric.caption}{direction}", width)


def failure_note(mps: Iterable[Look]) -> str:
    """What the mark beside an MP's name means, if any has it."""
    return FAILURE_NOTE if any(mp.failed for mp in mps) else ""
