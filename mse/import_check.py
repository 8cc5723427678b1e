"""`ImportCheck`: how closely an imported model replays its assessment, in words and a plot."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from mps.core.errors import InputError
from mps.plots import style
from mse.results.assembly import Assembly
from mse.tasks import project_batch, simulate_batch
from operating_models import OperatingModel
from operating_models.sampling.setup import ModelSetup

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

QUANTITIES = {
    "hist_ssb": "SSB",
    "hist_biomass": "biomass",
    "hist_recruits": "recruits",
    "hist_f": "F",
    "mean_f": "mean F",
    "hist_numbers": "numbers at age",
    "hist_removals": "dead catch",
    "hist_catch": "landings",
    "hist_fleet_removals": "dead catch by fleet",
    "hist_fleet_catch": "landings by fleet",
}
"""What an assessment may be compared on, under the names that a result gives them."""

MOST_GAP = 1e-3
_NEGLIGIBLE = 1e-6
"""Of the largest value of a kind. Smaller ones are not compared."""
_MOST_DRAWN = 20
_THEIRS: dict[str, Any] = {"color": style.ORANGE, "marker": "o", "markersize": 3, "linestyle": ""}
_OURS: dict[str, Any] = {"color": style.BLUE, "linewidth": 1.0}


class Discrepancy(NamedTuple):
    """The largest relative difference in a quantity, and where it is."""

    quantity: str
    size: float
    place: str


@dataclass(frozen=True, eq=False, repr=False)
class ImportCheck:
    """An imported model's history beside its assessment's. Print it, or call `plot`.

    Attributes:
        source: the assessment's estimates, under the names and dimensions of a result.
        rebuilt: the same, from the model's own history.
        assumed: what was assumed for the future, and what the MPs will read.
    """

    name: str
    source: xr.Dataset
    rebuilt: xr.Dataset
    assumed: Sequence[str] = ()

    @functools.cached_property
    def gaps(self) -> list[Discrepancy]:
        """The largest relative difference in each quantity."""
        names = (name for name in QUANTITIES if name in self.source)
        return [_discrepancy(name, self.source[name], self.rebuilt[name]) for name in names]

    @property
    def worst(self) -> Discrepancy:
        """The largest of them."""
        return max(self.gaps, key=lambda gap: gap.size)

    def refuse_gaps(self, likely_causes: str) -> None:
        """Stop if the history is not the assessment's. A mean F may be defined otherwise."""
        for quantity, size, place in sorted(self.gaps, key=lambda gap: -gap.size):
            if size > MOST_GAP and quantity != QUANTITIES["mean_f"]:
                raise InputError(
                    f"The rebuilt history differs from the assessment's in {quantity}, by "
                    f"{size:.2%} ({place}).{likely_causes}"
                )

    def to_dict(self) -> dict[str, Any]:
        """The gaps and the assumptions, as plain values."""
        gaps = {gap.quantity: {"gap": gap.size, "at": gap.place} for gap in self.gaps}
        return {"gaps": gaps, "assumed": list(self.assumed)}

    def __repr__(self) -> str:
        quantity, size, place = self.worst
        closeness = (
            f"{self.name}: the history is within {size:.1e} of the assessment's "
            f"(relative; worst in {quantity}, {place})."
        )
        return "\n  ".join([closeness, *self.assumed])

    def plot(self) -> Figure:
        """The model's history as lines, over the assessment's as dots."""
        series = list(self._series())
        figure, axes = style.panels(len(series), self.name, size=(3.0, 2.2))
        for ax, (title, theirs, ours) in zip(axes, series, strict=True):
            _draw(ax, title, theirs, ours)
        keys = [style.key("Assessment", **_THEIRS), style.key("Operating model", **_OURS)]
        quantity, size, place = self.worst
        style.add_legend(figure, keys, f"Largest relative gap: {size:.1e}, in {quantity} ({place})")
        return figure

    def _series(self) -> Any:
        """Each panel's title and its two series. Fleets are drawn by their dead catch."""
        for name, title in QUANTITIES.items():
            if name not in self.source or "age" in self.source[name].dims:
                continue
            theirs, ours = self.source[name], self.rebuilt[name]
            if "fleet" not in theirs.dims:
                yield title[0].upper() + title[1:], theirs, ours
            elif name == "hist_fleet_removals":
                for fleet in theirs["fleet"].values:
                    yield f"Dead catch: {fleet}", theirs.sel(fleet=fleet), ours.sel(fleet=fleet)


def simulated_history(om: OperatingModel) -> xr.Dataset:
    """The history at age, with one simulation for each row of the custom parameters."""
    with warnings.catch_warnings(action="ignore"):  # They concern a run, which gives them again.
        setup = ModelSetup(om if om.rows in (1, om.nsim) else om.replace(nsim=om.rows), om.seed)
        assembly = Assembly(setup, om.rows, {})
        assembly.add(project_batch(simulate_batch(setup, range(om.rows)), {}, ("at_age",)))
        return assembly.dataset()


def compare(
    name: str, source: xr.Dataset, history: xr.Dataset, assumed: Sequence[str] = ()
) -> ImportCheck:
    """Lay a `simulated_history` beside an assessment's estimates.

    Args:
        source: any of `QUANTITIES`, with NaN for what is unknown. The history is cut to its
            coordinates, and summed over the areas and populations if it has none.
    """
    rebuilt = {}
    for variable, theirs in source.data_vars.items():
        pooled = {"area", "population"} & {*history[variable].dims} - {*theirs.dims}
        labels = {dim: theirs[dim] for dim in theirs.dims if dim in theirs.coords}
        rebuilt[variable] = history[variable].sum(sorted(pooled)).sel(labels)
    return ImportCheck(name, source, xr.Dataset(rebuilt), tuple(assumed))


def largest_gap(
    theirs: xr.DataArray, ours: xr.DataArray, is_compared: Any
) -> tuple[float, dict[Any, Any]]:
    """The largest relative difference, and its labels. A value that we lack is infinitely far."""
    scale = abs(theirs).where(theirs != 0, abs(ours))
    gaps = (abs(ours - theirs) / scale).fillna(np.inf).where(is_compared, 0.0)
    worst = gaps[np.unravel_index(gaps.values.argmax(), gaps.shape)]
    return float(worst), {dim: worst[dim].item() for dim in gaps.dims if dim in worst.coords}


def _discrepancy(name: str, theirs: xr.DataArray, ours: xr.DataArray) -> Discrepancy:
    is_compared = np.maximum(abs(theirs), abs(ours).fillna(0)) > _NEGLIGIBLE * abs(theirs).max()
    size, labels = largest_gap(theirs, ours, is_compared)
    place = (f"{k.removeprefix('hist_')} {v}" for k, v in labels.items() if theirs.sizes[k] > 1)
    return Discrepancy(QUANTITIES[name], size, ", ".join(place))


def usual_assumptions(
    om: OperatingModel, history: xr.Dataset, average_years: int, redraw_recruits: int
) -> Iterator[str]:
    """What every import says of its future, and of the reference points that follow from it."""
    if om.rows == 1:
        yield "Every simulation has this history; only the future varies."
    first, last = history["hist_year"].values[[-average_years, -1]]
    which = f"those of {last}" if first == last else f"the means of {first} to {last}"
    yield f"Future biology, selection and discarding are {which}; effort 1 is that of {last}."
    sd, correlation, level = (
        span(om.stated(f"recruitment_{name}")) for name in ("sd", "autocorrelation", "level")
    )
    yield (
        f"Future recruitment has sd {sd}, autocorrelation {correlation} and a mean of {level} "
        "times the curve."
    )
    if redraw_recruits:
        yield f"The last {redraw_recruits} recruitment(s) are drawn anew, after this check."
    msy, ssb, ssb0 = (span(history[name].values, 6) for name in ("msy", "ssb_msy", "ssb0"))
    f = span(history["fmsy"].values)
    at_bound = ", at the bound of its search" * bool(history["fmsy_at_bound"].any())
    yield f"MSY is {msy}, at an SSB of {ssb} and an F of {f}{at_bound}; unfished SSB is {ssb0}."


def span(values: Any, digits: int = 3) -> str:
    """One value, or the range of several."""
    ends = np.min(values), np.max(values)
    return " to ".join(dict.fromkeys(f"{end:.{digits}g}" for end in ends))


def _draw(ax: Axes, title: str, theirs: xr.DataArray, ours: xr.DataArray) -> None:
    years = theirs["hist_year"].values
    for values, look in ((theirs, _THEIRS), (ours, _OURS)):
        rows = values.transpose(..., "hist_year").values.reshape(-1, len(years))
        ax.plot(years, rows[:_MOST_DRAWN].T, **look)
    ax.set_ylim(bottom=0)
    style.whole_ticks(ax)
    style.label(ax, style.shortened(title, 34))
