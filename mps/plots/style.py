"""The one style of all plots: colours, figures of panels, bands, labels, legends and numbers.

It is set on each figure, never in matplotlib's global settings. Matplotlib is slow to load, so it
is imported only once something is drawn.
"""

from __future__ import annotations

import functools
import io
import math
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:  # Every module that draws takes these names from here, for its annotations.
    Axes = Figure = Any

Panel = Callable[[Axes], None]

INK, MUTED, GRID, SHADE = "#22272e", "#69727d", "#e4e7eb", "#f1f2f4"
# From the Okabe-Ito palette and Paul Tol's muted one, both made for colour-blind readers.
BLUE, RED, GREEN, ORANGE, YELLOW = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#f0e442"
PALETTE = (
    *(BLUE, RED, GREEN, "#cc79a7", ORANGE, "#56b4e9"),
    *("#332288", "#882255", "#999933", "#117733"),
)
SMALL, NORMAL, LARGE = 8, 9, 10.5
DASHED: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": (0, (4, 2))}
"""The line of a reference level, such as FMSY."""


def mixed(first: str, second: str, share: float) -> str:
    """The colour that lies this share of the way from the first to the second."""
    channels = zip(bytes.fromhex(first[1:]), bytes.fromhex(second[1:]), strict=True)
    return "#" + bytes(round(a + share * (b - a)) for a, b in channels).hex()


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of this size in inches, which a notebook shows even without pyplot."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    layout = ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.05)
    figure: Any = Figure((width, height), dpi=120, layout=layout, facecolor="white")
    FigureCanvasAgg(figure)
    figure._repr_png_ = functools.partial(png, figure)
    return figure


def png(figure: Figure, dpi: float | None = None) -> bytes:
    """The figure as the content of a PNG file."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi)
    return picture.getvalue()


def one_panel(ax: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    """The given axes, or those of a new figure, in our style."""
    ax = ax or new_figure(width, height).add_subplot()
    return figure_of(ax), styled(ax)


def panels(
    count: int, title: str = "", size: tuple[float, float] = (3.5, 2.7), columns: int | None = None
) -> tuple[Figure, list[Axes]]:
    """A figure of this many panels, each of about this size in inches, filled row by row."""
    columns = min(count, columns or (3 if count <= 3 else math.ceil(math.sqrt(count))))
    rows, width = math.ceil(count / columns), max(size[0] * columns + 0.6, 6)
    figure = new_figure(width, size[1] * rows + 0.9)
    if title:
        lines = [textwrap.fill(line, int(12 * width)) for line in literal(title).splitlines()]
        figure.suptitle("\n".join(lines), size=LARGE, color=INK)
    grid = figure.add_gridspec(rows, columns)
    return figure, [styled(figure.add_subplot(grid[index])) for index in range(count)]


def drawn(drawers: Sequence[Panel], title: str = "", columns: int | None = None) -> Figure:
    """A figure with a panel for each function that draws one; or with only its title."""
    figure, axes = panels(max(1, len(drawers)), title, columns=columns)
    axes[0].set_visible(bool(drawers))
    with np.errstate(all="ignore"):
        for draw, ax in zip(drawers, axes, strict=False):
            draw(ax)
    return figure


def draw_runs(ax: Axes, x: Any, runs: Any, name: str | None = None, colour: str = BLUE) -> None:
    """The median of runs by (run, x) as a line, and their central 90% as a band."""
    shown = np.isfinite(runs := np.atleast_2d(runs)).any(axis=0)
    low, middle, high = np.nanquantile(runs[:, shown], [0.05, 0.5, 0.95], axis=0).reshape(3, -1)
    ax.fill_between(x[shown], low, high, color=colour, alpha=0.2, linewidth=0)
    ax.plot(x[shown], middle, color=colour, linewidth=1.3, label=name)


def styled(ax: Axes) -> Axes:
    for side, spine in ax.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=MUTED, linewidth=0.7)
    ax.tick_params(color=MUTED, labelcolor=INK, labelsize=SMALL, length=2.5, width=0.7)
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set(fontsize=SMALL, color=INK)
    ax.grid(color=GRID, linewidth=0.6)
    ax.set(axisbelow=True, facecolor="white")
    return ax


def figure_of(ax: Axes) -> Figure:
    figure: Any = ax.figure
    return figure.figure


def label_axes(ax: Axes, x: str = "", y: str = "", title: str = "") -> None:
    """Name the axes and the panel. A user's text must come through `literal` or `wrapped`."""
    ax.set_xlabel(x, fontsize=NORMAL, color=INK)
    ax.set_ylabel(y, fontsize=NORMAL, color=INK)
    if title:
        ax.set_title(title, fontsize=NORMAL, color=INK, fontweight="bold", loc="left")


def label(ax: Axes, title: str, x: str = "", y: str = "") -> None:
    """Name a panel and its axes, and give it a legend if anything in it has a label."""
    label_axes(ax, literal(x), literal(y), literal(title))
    if x in ("Year", "Age"):
        whole_ticks(ax, 6)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=SMALL - 1, framealpha=0.85, edgecolor=GRID, handlelength=1.8)


def whole_ticks(ax: Axes, count: int = 4) -> None:
    """About this many whole numbers, such as years, along the x axis."""
    ax.locator_params(axis="x", nbins=count, integer=True, steps=[1, 2, 2.5, 5, 10])
    ax.ticklabel_format(axis="x", useOffset=False)


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """One name on each whole number of the y axis, from the top down."""
    ax.set_yticks(range(len(names)), [literal(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")


def key(label: str, **style: Any) -> Any:
    """An entry for a legend: a line or marker, or with `facecolor` a patch."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    if "facecolor" in style:
        return Patch(label=label, **style)
    return Line2D([], [], label=label, **style)


def add_legend(owner: Figure | Axes, keys: Sequence[Any], *notes: str) -> None:
    """A legend below a figure, or below a user's axes, under a line for each note."""
    from matplotlib.axes import Axes

    notes = tuple(note for note in notes if note)
    labels = [each.get_label() for each in keys]
    options: dict[str, Any] = {"fontsize": SMALL, "title_fontsize": SMALL, "labelcolor": INK}
    if isinstance(owner, Axes):
        width = owner.get_position().width * figure_of(owner).get_figwidth()
        options |= _below_labels(owner)
    else:
        width = owner.get_figwidth()
        options |= {"loc": "outside lower center"}
    title = "\n".join(wrapped(each, int(width * 16), 6) for each in notes)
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


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def wrapped(text: str, width: int, lines: int = 4) -> str:
    return literal("\n".join(textwrap.wrap(text, width, max_lines=lines, placeholder=" …")))


def paragraphs(texts: Iterable[str]) -> str:
    """For a terminal: each text on lines of its own, of which the later are indented."""
    return "\n".join(textwrap.fill(each, 100, subsequent_indent="    ") for each in texts)


def number_text(value: float, digits: str = "#.4") -> str:
    """A large number whole, and any other to these significant digits; "#" keeps final zeros."""
    if math.isnan(value):
        return "n/a"
    return f"{value:,.0f}" if value == 0 or 999.95 <= abs(value) < 1e12 else f"{value:{digits}g}"


def short_names(names: Sequence[str], longest: int) -> list[str]:
    """Names on one line, with the middle of a long one cut out, and still all different."""
    short = [shortened(name, longest) for name in names]
    uses = Counter(short)
    return [name if uses[name] == 1 else f"{name} #{at + 1}" for at, name in enumerate(short)]


def shortened(text: str, longest: int) -> str:
    text = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    head = (longest - 1) // 2
    return text if len(text) <= longest else f"{text[:head]}…{text[head + 1 - longest :]}"
