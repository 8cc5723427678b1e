"""`ImportCheck`: how closely an imported model replays its assessment, in words and a plot."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from mps.plots import style
from operating_models import OperatingModel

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


class Imported(NamedTuple):
    """What the reader of an assessment gives."""

    model: OperatingModel
    check: ImportCheck


def simulated_history(om: OperatingModel) -> xr.Dataset:
    """The history at age, with one simulation for each row of the custom parameters."""
    from mse.results.assembly import Assembly
    from mse.tasks import project_batch, simulate_batch
    from operating_models.sampling.setup import ModelSetup

    setup = ModelSetup(om if om.rows in (1, om.nsim) else om.replace(nsim=om.rows), om.seed)
    assembly = Assembly(setup, om.rows, {})
    assembly.add(project_batch(simulate_batch(setup, range(om.rows)), {}, ("at_age",)))
    with warnings.catch_warnings(action="ignore"):  # They concern a run, which gives them again.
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
        ours = history[variable]
        ours = ours.sum(
            [dim for dim in ("area", "population") if dim in {*ours.dims} - {*theirs.dims}]
        )
        rebuilt[variable] = ours.sel(
            {dim: theirs[dim] for dim in theirs.dims if dim in theirs.coords}
        )
    return ImportCheck(name, source, xr.Dataset(rebuilt), tuple(assumed))


def span(values: Any) -> str:
    """One value, or the range of several."""
    return " to ".join(dict.fromkeys(f"{end:.3g}" for end in (np.min(values), np.max(values))))


def _discrepancy(name: str, theirs: xr.DataArray, ours: xr.DataArray) -> Discrepancy:
    """A value that the model fails to give is infinitely far off."""
    is_compared = np.maximum(abs(theirs), abs(ours).fillna(0)) > _NEGLIGIBLE * abs(theirs).max()
    scale = abs(theirs).where(theirs != 0, abs(ours))
    gaps = (abs(ours - theirs) / scale).fillna(np.inf).where(is_compared, 0.0)
    worst = gaps[
        dict(zip(gaps.dims, np.unravel_index(gaps.values.argmax(), gaps.shape), strict=True))
    ]
    place = ", ".join(
        f"{str(dim).removeprefix('hist_')} {worst[dim].item()}"
        for dim, size in gaps.sizes.items()
        if size > 1 and dim in worst.coords
    )
    return Discrepancy(QUANTITIES[name], float(worst), place)


def _draw(ax: Axes, title: str, theirs: xr.DataArray, ours: xr.DataArray) -> None:
    years = theirs["hist_year"].values
    for values, look in ((theirs, _THEIRS), (ours, _OURS)):
        rows = values.transpose(..., "hist_year").values.reshape(-1, len(years))
        ax.plot(years, rows[:_MOST_DRAWN].T, **look)
    ax.set_ylim(bottom=0)
    style.whole_ticks(ax)
    style.label(ax, style.shortened(title, 34))
