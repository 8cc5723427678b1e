"""The geometry of the report's charts, in pixels. The templates turn it into SVG.

Drawing them without matplotlib keeps the report quick, and lets its filter hide single MPs.
"""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from performance.analysis.tradeoffs import MOST_WITH_BOLD_BARS, Tradeoff
from performance.analysis.yearly import Fan, by_year, year_steps
from performance.plots.appearance import QUADRANTS, Look, point_labels
from performance.plots.labels import leader_ends, place_labels
from performance.results import Array

_LABEL_SIZE, _MARKER_RADIUS = 12, 7
_SMALL_CHART = (224, 112)


@dataclass(frozen=True)
class ChartArea:
    """A plotting area: the ends of both axes, and its size. Pixels count from its top left."""

    x: tuple[float, float]
    y: tuple[float, float]
    width: int
    height: int
    is_probability: tuple[bool, ...] = (False, False)

    def pixels(self, points: Any) -> Array:
        start, end = np.array([self.x[0], self.y[1]]), np.array([self.x[1], self.y[0]])
        return (np.asarray(points, dtype=float) - start) / (end - start) * (self.width, self.height)

    def path(self, x: Array, y: Array) -> str:
        """SVG points for a line, without those that have no value."""
        points = self.pixels(np.column_stack([x, y]))
        points = points[~np.isnan(points).any(axis=1)].clip(-1e4, 1e4)
        return " ".join(f"{across:.1f},{down:.1f}" for across, down in points.tolist())

    def band(self, x: Array, low: Array, high: Array) -> str:
        return self.path(np.concatenate([x, x[::-1]]), np.concatenate([low, high[::-1]]))

    def ticks(self, axis: int, whole: bool = False) -> list[tuple[float, str]]:
        """The position and text of round values along the x (0) or y (1) axis."""
        low, high = (self.x, self.y)[axis]
        rough = (high - low) / min((self.width / 45, self.height / 24)[axis], 8)
        power = 10.0 ** math.floor(math.log10(rough))
        step = max(next(each * power for each in (1, 2, 5, 10) if each * power >= rough), whole)
        if self.is_probability[axis]:
            low, high = max(low, 0), min(high, 1)
        values = step * np.arange(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)
        positions = self.pixels(np.column_stack([values, values]))[:, axis].round(1)
        texts = [f"{value:.0f}" if whole else _compact(value) for value in values]
        return list(zip(positions.tolist(), texts, strict=True))


def _compact(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"


def tradeoff_chart(panel: Tradeoff, mps: Sequence[Look]) -> dict[str, Any]:
    width, height = (440, 340) if len(mps) <= MOST_WITH_BOLD_BARS else (960, 480 + 3 * len(mps))
    bounded = tuple(axis.metric.probability for axis in panel.axes)
    area = ChartArea(panel.spans[0], panel.spans[1], width, height, bounded)
    return {
        "area": area,
        "metrics": [axis.metric for axis in panel.axes],
        "titles": [
            textwrap.wrap(
                f"{axis.metric.name}: {axis.metric.caption}", int(room / 6.6), max_lines=2
            )
            for axis, room in zip(panel.axes, (width, height), strict=True)
        ],
        "failing": _failing_areas(panel, area),
        "front": area.path(*panel.points[panel.front].T),
        "points": _labelled_points(panel, mps, area) if panel.drawn.any() else [],
    }


def _failing_areas(panel: Tradeoff, area: ChartArea) -> list[str]:
    across, up = panel.axes[0].failing(area.x), panel.axes[1].failing(area.y)
    areas = [(x, y) for x, y in ((across, area.y), (area.x, up)) if x and y]
    return [area.band(np.array(x), np.full(2, y[0]), np.full(2, y[1])) for x, y in areas]


def _labelled_points(panel: Tradeoff, mps: Sequence[Look], area: ChartArea) -> list[dict[str, Any]]:
    drawn, texts = np.flatnonzero(panel.drawn).tolist(), point_labels(panel, mps)
    points, bars = area.pixels(panel.points[drawn]), panel.bars()
    sizes = np.array([(_text_width(texts[at]) + 4, _LABEL_SIZE + 3) for at in drawn])
    size, lines = np.array([area.width, area.height]), area.pixels(panel.lines())
    centres = place_labels(points, sizes, size, _MARKER_RADIUS, lines)
    ends = leader_ends(points, centres, sizes, _MARKER_RADIUS)
    return [
        {
            "index": at,
            "passed": panel.passed[at],
            "at": _pair(point),
            "bars": [area.path(*bar.T) for bar in bars[:, at]],
            "label": _pair(centre),
            "text": texts[at],
            "width": round(width - 4, 1),
            "leader": _pair(end),
        }
        for at, point, centre, width, end in zip(
            drawn, points, centres, sizes[:, 0], ends, strict=True
        )
    ]


def _pair(point: Array) -> list[float]:
    return [] if np.isnan(point).any() else point.round(1).tolist()


def _text_width(text: str) -> float:
    """An estimate; the page then fits each label to it, whatever font the reader has."""

    def ems(letter: str) -> float:
        if letter in "mwMW@%…" or ord(letter) > 0x2E7F:
            return 0.92
        return 0.32 if letter in "iljtfrI .,:;'()[]/!|" else 0.7 if letter.isupper() else 0.57

    return _LABEL_SIZE * sum(map(ems, text))


def fan_chart(fan: Fan) -> dict[str, Any]:
    """The area and history that all MPs share, and each MP's own bands and single runs."""
    area = ChartArea(fan.span, (0, fan.top), *_SMALL_CHART)

    def shapes(years: Array, bands: Array, runs: Any = ()) -> dict[str, Any]:
        return {
            "bands": [area.band(years, bands[at], bands[-1 - at]) for at in (0, 1)],
            "median": area.path(years, bands[2]),
            "runs": [area.path(years, run) for run in runs],
        }

    each = zip(fan.bands, fan.future.examples(2), strict=True)
    return {
        "area": area,
        "title": fan.label,
        "target": fan.target and area.path(np.array(fan.span), np.full(2, fan.target)),
        "past": fan.past and shapes(fan.past.years, fan.past_bands),
        "mps": [shapes(fan.years, bands, runs) for bands, runs in each],
    }


def kobe_chart(result: xr.Dataset) -> dict[str, Any]:
    """For each MP, the shares of the four quadrants stacked year by year."""
    tables = [by_year(result, name) for name, _, _ in QUADRANTS]
    steps = year_steps(tables[0])
    area = ChartArea((steps[0], steps[-1]), (0, 1), *_SMALL_CHART)
    tops = np.cumsum([table.to_numpy() for table in tables], axis=0).repeat(2, axis=2)
    # Each quadrant is filled down to the axis, and the lower ones are drawn over it.
    corners = np.concatenate([steps[:1], steps, steps[-1:]])
    layers = [
        [area.path(corners, np.concatenate([[0], top, [0]])) for top in own]
        for own in tops.swapaxes(0, 1)
    ]
    return {"area": area, "title": "State of the stock (share of simulations)", "mps": layers}
