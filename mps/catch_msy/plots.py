"""Pictures of catch-MSY and its projection. Each returns a figure, and writes nothing."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from mps.catch_msy.results import accepted_runs, checked_result
from mps.core.errors import InputError, did_you_mean
from mps.core.procedure import whole_number

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

GRAPHS = (
    *("catch", "k_r", "r", "k", "natural_mortality"),
    *("msy", "bmsy", "fmsy", "umsy", "ofl", "biomass"),
)
"""The graphs, in the order in which fishmethods numbers them from 1."""


def plot_catchmsy(
    draws: "xr.Dataset", graphs: Any = GRAPHS, *, bins: int = 20, overlay: bool = True
) -> "Figure":
    """The catch, the accepted k and r, histograms of the accepted runs, and the biomass.

    Args:
        graphs: which to draw, by name or by number from 1: catch, k_r, r, k, natural_mortality,
            msy, bmsy, fmsy, umsy, ofl and biomass (which has a panel of rejected runs too).
        bins: the number of bars in a histogram.
        overlay: mark the mean, or for biomass the median, and the central 95%.
    """
    from mps.catch_msy import panels
    from mps.plots import style

    kept, bins = accepted_runs(draws), whole_number(bins, "bins")
    if not kept.sizes["draw"]:
        raise InputError("No run of catchmsy was accepted, so there is nothing to plot.")
    names = list(_panel_names(graphs))
    title = f"Catch-MSY: {kept.sizes['draw']:,} of {draws.sizes['draw']:,} runs accepted"
    figure, axes = style.panels(len(names), title)
    for name, ax in zip(names, axes, strict=True):
        if name == "catch":
            panels.catch(ax, kept, overlay)
        elif name == "k_r":
            panels.k_against_r(ax, kept)
        elif name in ("accepted", "rejected"):
            panels.trajectories(ax, draws, name == "accepted", overlay)
        else:
            panels.histogram(ax, kept[name], bins, overlay)
    panels.add_legend(figure)
    return figure


def plot_dlproj(projection: "xr.Dataset") -> "Figure":
    """The median, mean and central 95% of the projected biomass."""
    from mps.catch_msy import panels
    from mps.plots import style

    catch = checked_result(projection, "dlproj")["catch"].values[:-1]
    span = " to ".join(f"{end:,.7g}" for end in np.unique([catch.min(), catch.max()]))
    figure, (ax,) = style.panels(1, f"Projection with a yearly catch of {span}")
    panels.projected_biomass(ax, projection)
    panels.add_legend(figure)
    return figure


def _panel_names(graphs: Any) -> Iterator[str]:
    names: dict[Any, str] = dict(enumerate(GRAPHS, 1)) | {name: name for name in GRAPHS}
    for graph in np.ravel(np.array(graphs, dtype=object)).tolist() or [None]:
        if graph not in names:
            raise InputError(
                f"There is no graph {graph!r}.{did_you_mean(graph, GRAPHS)}"
                f" The graphs, from 1 to {len(GRAPHS)}, are: {', '.join(GRAPHS)}."
            )
        yield from ("accepted", "rejected") if names[graph] == "biomass" else (names[graph],)
