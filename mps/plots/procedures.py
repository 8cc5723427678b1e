"""The diagnostic picture of a procedure: the data that it used, its fit, and its advice."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mps.core.data import Data
from mps.core.errors import InputError
from mps.core.procedure import Procedure, whole_number
from mps.core.rec import Rec
from mps.core.registry import as_procedure
from mps.numerics.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_procedure(
    mp: Procedure | Callable[..., Rec] | str,
    data: Data,
    *,
    sim: int = 0,
    reps: int | None = None,
    seed: int = 1,
    **arguments: Any,
) -> "Figure":
    """Apply a procedure, and draw what it did for one simulation.

    If there is no advice, the title gives the reason.

    Args:
        mp: a procedure, its published name, or a function of (data, ctx).
        sim: which simulation of the data to draw, from 0.
        reps: the size of the TAC sample; by default the procedure's own.
        arguments: passed on to the procedure.
    """
    from mps.plots.procedure_panels import Case, advice_panels, data_panels
    from mps.plots.style import panels

    mp = as_procedure(mp)
    rec = mp(data, reps=reps, seed=seed, **arguments)
    if whole_number(sim, "sim", least=0) >= data.nsim:
        raise InputError(f"sim is {sim}, but the data have {data.nsim} simulation(s), from 0.")
    # Only the notes of the procedures of this package are known to have these meanings.
    is_ours = getattr(mp.function, "__module__", "").startswith("mps.procedures")
    notes = rec.details if is_ours and mp.family != "user" else {}
    case = Case(
        data.select(sim),
        mp.needs,
        {name: _of_simulation(value, sim) for name, value in notes.items()},
        {name: _of_simulation(value, sim) for name, value in rec.controls().items()},
    )
    drawers = [*data_panels(case), *advice_panels(case)]
    title = f"{mp.name}{f' for {data.name}' if data.name else ''}. {mp.summary}"
    failure = f"\nNo advice: {rec.failure[sim]}." if rec.failure[sim] else ""
    figure, axes = panels(max(1, len(drawers)), title + failure)
    axes[0].set_visible(bool(drawers))
    with np.errstate(all="ignore"):
        for draw, ax in zip(drawers, axes, strict=False):
            draw(ax)
    return figure


def _of_simulation(value: Any, sim: int) -> Any:
    array: Array = np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
    return np.where(np.isinf(array), np.nan, array)[sim if array.ndim else ()]
