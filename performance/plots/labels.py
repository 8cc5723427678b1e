"""Placing labels near their points, so that none covers another label or a point.

It extends matplotlib's classes, so it is imported only once something is drawn.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation
from matplotlib.ticker import AutoLocator

from mps.plots.style import MUTED
from performance.results import Array

# Label centres are tried in these directions from the point, the most natural first.
_ANGLES = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 20, 160, 340, 200, 65, 115, 295, 245])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class ProbabilityLocator(AutoLocator):
    """Ticks only from 0 to 1, though the axis goes further to make room for labels."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = np.array(super().tick_values(vmin, vmax))
        return ticks[abs(ticks - 0.5) < 0.5 + 1e-9]


class LabelPlacer(Artist):
    """Moves labels apart whenever the axes are drawn, as only then is their size known."""

    zorder = 0

    def __init__(self, ax: Axes, labels: Sequence[Annotation], lines: Array, radius: float) -> None:
        super().__init__()
        self._ax, self._labels, self._lines, self._radius = ax, labels, lines, radius
        self._font_size = float(labels[0].get_fontsize())
        self._leaders = LineCollection([], colors=MUTED, linewidths=0.5, zorder=2.5)
        ax.add_collection(self._leaders, autolim=False)
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        ax, point = self._ax, renderer.points_to_pixels(1)
        points = ax.transData.transform([each.xy for each in self._labels]) - ax.bbox.min
        inside = ((points >= 0) & (points <= ax.bbox.size)).all(axis=1)
        for label in self._labels:
            label.set_visible(False)
        self._leaders.set_segments([])
        if not inside.any():
            return
        labels = [each for each, kept in zip(self._labels, inside, strict=True) if kept]
        points, radius = points[inside], self._radius * point
        lines = ax.transData.transform(self._lines.reshape(-1, 2)).reshape(-1, 2, 2) - ax.bbox.min
        # In cramped axes the type shrinks; a label that still has no room is left out.
        for scale in (1, 0.85, 0.7):
            sizes = self._measured(labels, scale, renderer) + np.array([3, 1.5]) * point
            centres = _place_labels(points, sizes, np.array(ax.bbox.size), radius, lines)
            if not np.isnan(centres).any():
                break
        for label, offset in zip(labels, (centres - points) / point, strict=True):
            label.set(visible=not np.isnan(offset[0]), position=np.nan_to_num(offset))
        leaders = np.stack([points, _leader_ends(points, centres, sizes, radius)], axis=1)
        to_data = ax.transData.inverted().transform
        self._leaders.set_segments([to_data(line + ax.bbox.min) for line in leaders])

    def _measured(self, labels: Sequence[Annotation], scale: float, renderer: Any) -> Array:
        for label in labels:
            label.set(visible=True, fontsize=self._font_size * scale)
        return np.array([label.get_window_extent(renderer).size for label in labels])


def _place_labels(points: Array, sizes: Array, area: Array, radius: float, lines: Array) -> Array:
    """The centre of each label, or NaN for one that fits nowhere. All lengths are in one unit.

    Args:
        points: (label, 2), from the lower left corner of the area.
        sizes: (label, 2), the width and height of each label.
        area: the width and height that must hold the labels.
        radius: the space that a point's marker takes.
        lines: (line, end, 2), which a label stays off if it can.
    """
    centres = np.full(points.shape, np.nan)
    waiting = _crowded_last(points, sizes)
    # Every label that can touch its point gets its place before any moves away with a line.
    on_lines = np.linspace(lines[:, 0], lines[:, 1], 24).reshape(-1, 2)
    for candidates, dots in ((_beside, on_lines), (_beside, points[:0]), (_anywhere, points[:0])):
        for label in waiting:
            half = sizes[label] / 2
            options = candidates(points[label], half, area, radius)
            options = options[((options >= half) & (options <= area - half)).all(axis=1)]
            taken = np.vstack([points, centres, dots])
            reach = half + np.vstack([np.full(points.shape, radius), sizes / 2, 0 * dots])
            centres[label] = _first_free(options, taken, reach)
        waiting = [label for label in waiting if np.isnan(centres[label, 0])]
    return centres


def _leader_ends(points: Array, centres: Array, sizes: Array, radius: float) -> Array:
    """Where a line from each point meets its label; NaN if the label is clear without one."""
    ends = np.clip(points, centres - sizes / 2, centres + sizes / 2)
    distances = np.linalg.norm(ends - points, axis=1)
    nearest = np.clip(points[:, None], centres - sizes / 2, centres + sizes / 2)
    to_any = np.linalg.norm(nearest - points[:, None], axis=2)
    is_ambiguous = (to_any < 3 * radius).sum(axis=0) > 1
    return np.where(((distances > 1.7 * radius) | is_ambiguous)[:, None], ends, np.nan)


def _crowded_last(points: Array, sizes: Array) -> list[int]:
    near = np.abs(points[:, None] - points) < sizes.mean(axis=0) * [1, 3]
    return np.argsort(near.all(axis=2).sum(axis=1), kind="stable").tolist()


def _beside(point: Array, half: Array, area: Array, radius: float) -> Array:
    to_edge = _DIRECTIONS / np.abs(_DIRECTIONS).max(axis=1, keepdims=True)
    return np.vstack([point + to_edge * (half + gap * radius) for gap in (1.01, 2.2, 3.5)])


def _anywhere(point: Array, half: Array, area: Array, radius: float) -> Array:
    across, up = (np.arange(half[axis], area[axis], half[1]) for axis in (0, 1))
    grid = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)
    gap = np.maximum(np.abs(grid - point) - half, 0)
    return grid[np.argsort((gap**2).sum(axis=1), kind="stable")]


def _first_free(options: Array, taken: Array, reach: Array) -> Array:
    for start in range(0, len(options), 256):
        batch = options[start : start + 256]
        across = np.abs(batch[:, :1] - taken[:, 0]) < reach[:, 0]
        free = ~(across & (np.abs(batch[:, 1:] - taken[:, 1]) < reach[:, 1])).any(axis=1)
        if free.any():
            return batch[free.argmax()]
    return np.full(2, np.nan)
