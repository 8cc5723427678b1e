"""Colours and names, shared by the plots and the report."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from performance.contract import Metric
from performance.results import Array, attribute, mp_names, mp_types, tidy
from performance.tables import failure_share

INK, MUTED, GRID, SHADE = "#22272e", "#69727d", "#e4e7eb", "#f1f2f4"
# From the Okabe-Ito palette and Paul Tol's muted one, both made for colour-blind readers.
PALETTE = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#332288", "#882255", "#999933", "#117733"),
)
GOOD, FAIR, POOR, BAD = "#009e73", "#f0e442", "#e69f00", "#a63603"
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


def mixed(first: str, second: str, share: float) -> str:
    """The colour that lies this share of the way from the first to the second."""
    channels = zip(bytes.fromhex(first[1:]), bytes.fromhex(second[1:]), strict=True)
    return "#" + bytes(round(a + share * (b - a)) for a, b in channels).hex()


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


def short_names(names: Sequence[str], longest: int) -> list[str]:
    """Names on one line, with the middle of a long one cut out, and still all different."""
    short = [shortened(name, longest) for name in names]
    uses = Counter(short)
    return [name if uses[name] == 1 else f"{name} #{at + 1}" for at, name in enumerate(short)]


def shortened(text: str, longest: int) -> str:
    text = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    head = (longest - 1) // 2
    return text if len(text) <= longest else f"{text[:head]}…{text[head + 1 - longest :]}"


def shown(value: float, probability: bool = False) -> str:
    """A value for display. A probability is never rounded to impossible or certain."""
    if value != value:
        return "n/a"
    if probability and (0 < value < 0.005 or 0.995 <= value < 1 - 1e-12):
        return "<0.01" if value < 0.5 else ">0.99"
    if probability or abs(value) < 1e-9 or 0.1 <= abs(value) < 100:
        return f"{value:.2f}"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.2g}"
