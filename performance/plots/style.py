"""The one style of all plots, set on each figure rather than in matplotlib's global settings."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from performance.appearance import FAILURE_NOTE, GRID, INK, MUTED, Look, shortened
from performance.contract import Metric

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SMALL, NORMAL = 8, 9


def new_figure(width: float, height: float) -> Figure:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    from performance.plots.canvas import NotebookFigure

    layout = ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.05)
    figure = NotebookFigure((width, height), dpi=120, layout=layout, facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def one_panel(ax: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    """The given axes, or those of a new figure, in our style."""
    ax = ax or new_figure(width, height).add_subplot()
    return figure_of(ax), styled(ax)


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


def figure_of(ax: Axes) -> Figure:
    figure: Any = ax.figure
    return figure.figure


def panels(
    count: int, size: tuple[float, float], columns: int | None = None, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of this many panels, each of about this size in inches, filled row by row."""
    columns = min(count, columns or (3 if count <= 3 else math.ceil(math.sqrt(count))))
    rows = math.ceil(count / columns)
    figure = new_figure(max(size[0] * columns + 0.6, 6), size[1] * rows + 0.9)
    grid = figure.add_gridspec(rows, columns)
    return figure, [styled(figure.add_subplot(grid[index], **options)) for index in range(count)]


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


def whole_ticks(ax: Axes, count: int = 4) -> None:
    ax.locator_params(axis="x", nbins=count, integer=True, steps=[1, 2, 2.5, 5, 10])
    ax.ticklabel_format(axis="x", useOffset=False)


def row_height(count: int) -> float:
    """Inches for a list of this many MPs, one under another."""
    return count * (0.34 if count <= 20 else 0.2)


def styled(ax: Axes) -> Axes:
    for side, spine in ax.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=MUTED, linewidth=0.7)
    ax.tick_params(color=MUTED, labelcolor=INK, labelsize=SMALL, length=2.5, width=0.7)
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set(fontsize=SMALL, color=INK)
    ax.grid(color=GRID, linewidth=0.6)
    ax.set(axisbelow=True, facecolor="white")
    return ax


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def wrapped(text: str, width: int, lines: int = 4) -> str:
    return literal("\n".join(textwrap.wrap(text, width, max_lines=lines, placeholder=" …")))


def metric_label(metric: Metric, width: int) -> str:
    direction = "" if metric.higher_is_better else "; lower is better"
    return wrapped(f"{shortened(metric.name, 30)}: {metric.caption}{direction}", width)


def label_axes(ax: Axes, x: str = "", y: str = "", title: str = "") -> None:
    ax.set_xlabel(x, fontsize=NORMAL, color=INK)
    ax.set_ylabel(y, fontsize=NORMAL, color=INK)
    if title:
        ax.set_title(title, fontsize=NORMAL, color=INK, fontweight="bold", loc="left")


def name_rows(ax: Axes, mps: Sequence[Look]) -> None:
    """One MP on each whole number of the y axis, from the top down."""
    ax.set_yticks(range(len(mps)), [literal(mp.label) for mp in mps])
    ax.set_ylim(len(mps) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")


def key(label: str, **style: Any) -> Any:
    """An entry for a legend: a line or marker, or with `facecolor` a patch."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    if "facecolor" in style:
        return Patch(label=label, **style)
    return Line2D([], [], label=label, **style)


def add_legend(owner: Figure | Axes, keys: Sequence[Any], mps: Iterable[Look], *notes: str) -> None:
    """A legend below a figure, or below a user's axes, that also explains the mark of failure."""
    from matplotlib.axes import Axes

    notes += (FAILURE_NOTE,) if any(mp.failed for mp in mps) else ()
    labels = [each.get_label() for each in keys]
    options: dict[str, Any] = {"fontsize": SMALL, "title_fontsize": SMALL, "labelcolor": INK}
    if isinstance(owner, Axes):
        width = owner.get_position().width * figure_of(owner).get_figwidth()
        options |= _below_labels(owner)
    else:
        width = owner.get_figwidth()
        options |= {"loc": "outside lower center"}
    title = "\n".join(wrapped(each, int(width * 16), 6) for each in notes if each)
    if keys or title:
        inches = [0.6 + 0.066 * len(each) for each in labels] or [0]
        columns = max(1, len(keys) if sum(inches) < width else int(width / max(inches)))
        legend = owner.legend(keys, labels, title=title, ncols=columns, frameon=False, **options)
        legend.get_title().set(color=MUTED, multialignment="left" if len(notes) > 2 else "center")


def _below_labels(ax: Axes) -> dict[str, Any]:
    from matplotlib.transforms import offset_copy

    lines = len(ax.get_xlabel().splitlines())
    drop = 16 + 1.3 * NORMAL * lines if lines else 0
    anchor = offset_copy(ax.transAxes, figure_of(ax), y=-drop, units="points")
    return {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": anchor}
