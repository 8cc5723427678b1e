"""Colours and names, shared by the plots and the report."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mps.plots.style import GREEN, INK, ORANGE, PALETTE, YELLOW, mixed, short_names
from performance.contract import Metric
from performance.results import Array, attribute, mp_names, mp_types, tidy
from performance.tables import failure_share

GOOD, FAIR, POOR, BAD = GREEN, YELLOW, ORANGE, "#a63603"
# From the foot of a stack upwards: each Kobe quadrant's metric, name and colour.
QUADRANTS = (
    ("PGK", "Healthy", GOOD),
    ("KobeYellow", "Overfished", FAIR),
    ("KobeOrange", "Overfishing", POOR),
    ("KobeRed", "Overfished and overfishing", BAD),
)

FAILURE_MARK = "†"
FAILURE_NOTE = f"{FAILURE_MARK} Some management updates failed, and the last advice stood."
TYPE_WORDS = {
    "output": "Catch limit",
    "input": "Effort, size or area",
    "mixed": "Catch limit and more",
    "reference": "Perfect information",
}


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
        return mixed(INK, self.colour, 0.6)


def looks(result: xr.Dataset, longest: int = 24) -> list[Look]:
    """Each MP's look. Its colour follows its place in the whole run, whatever was selected."""
    result = tidy(result)
    names = mp_names(result)
    order = list(dict.fromkeys([*attribute(result, "mps", {}), *names]))
    rows = zip(
        names, short_names(names, longest), mp_types(result), failure_share(result), strict=True
    )
    return [
        Look(
            name=name,
            label=f"{label} {FAILURE_MARK}" if failed else label,
            colour=PALETTE[order.index(name) % len(PALETTE)],
            type=kind,
            failed=failed,
        )
        for name, label, kind, failed in rows
    ]


def shades(values: Array, metric: Metric) -> list[str]:
    """A background for each value in a table, bluer for better."""
    return [mixed("#ffffff", "#74b3de", 0 if np.isnan(x) else x) for x in goodness(values, metric)]


def goodness(values: Array, metric: Metric) -> Array:
    """Values from 0 (worst) to 1 (best): a probability as it is, others relative to the largest."""
    low, high = value_range(values, metric)
    share = np.clip((values - low) / ((high - low) or 1), 0, 1)
    return share if metric.higher_is_better else 1 - share


def value_range(values: Array, metric: Metric) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    return (0, 1) if metric.probability else (finite.min(initial=0), finite.max(initial=0))


def shown(value: float, probability: bool = False) -> str:
    """A value for display. A probability is never rounded to impossible or certain."""
    if value != value:
        return "n/a"
    if probability and (0 < value < 0.005 or 0.995 <= value < 1 - 1e-12):
        return "<0.01" if value < 0.5 else ">0.99"
    if probability or abs(value) < 1e-9 or 0.1 <= abs(value) < 100:
        return f"{value:.2f}"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.2g}"
