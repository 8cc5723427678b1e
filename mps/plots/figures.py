"""A figure of panels in the project's style. Imported only once something is drawn."""

import io
import math
import textwrap

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

INK, MUTED, GRID = "#22272e", "#69727d", "#e4e7eb"
BLUE, RED, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"


class NotebookFigure(Figure):
    """A figure that a notebook shows even though pyplot has never been loaded."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    """A figure of this many panels, filled row by row."""
    columns = {4: 2, 7: 4, 8: 4}.get(count, min(count, 3))
    rows, width = math.ceil(count / columns), max(6.0, 3.7 * columns)
    figure = NotebookFigure((width, 2.8 * rows + 0.5), dpi=120, layout="constrained")
    FigureCanvasAgg(figure)
    lines = [textwrap.fill(line, int(12 * width)) for line in literal(title).splitlines()]
    figure.suptitle("\n".join(lines), size=10.5, color=INK)
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set(color=MUTED, linewidth=0.7)
        ax.tick_params(color=MUTED, labelcolor=INK, labelsize=8, length=2.5)
        ax.grid(color=GRID, linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


def label(ax: Axes, title: str, x: str = "", y: str = "") -> None:
    """Name a panel and its axes, and give it a legend if anything in it has a label."""
    ax.set_title(literal(title), loc="left", size=9.5, color=INK)
    ax.set_xlabel(literal(x), size=8.5, color=INK)
    ax.set_ylabel(literal(y), size=8.5, color=INK)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=7, framealpha=0.85, edgecolor=GRID, handlelength=1.8)


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")
