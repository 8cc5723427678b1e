"""The matplotlib classes that the plots extend. Only imported once something is drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation
from matplotlib.ticker import AutoLocator

from mps.plots.style import MUTED
from performance.plots.labels import leader_ends, place_labels
from performance.results import Array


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
            centres = place_labels(points, sizes, np.array(ax.bbox.size), radius, lines)
            if not np.isnan(centres).any():
                break
        for label, offset in zip(labels, (centres - points) / point, strict=True):
            label.set(visible=not np.isnan(offset[0]), position=np.nan_to_num(offset))
        leaders = np.stack([points, leader_ends(points, centres, sizes, radius)], axis=1)
        to_data = ax.transData.inverted().transform
        self._leaders.set_segments([to_data(line + ax.bbox.min) for line in leaders])

    def _measured(self, labels: Sequence[Annotation], scale: float, renderer: Any) -> Array:
        for label in labels:
            label.set(visible=True, fontsize=self._font_size * scale)
        return np.array([label.get_window_extent(renderer).size for label in labels])
