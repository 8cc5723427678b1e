"""Root finding for a function that takes a whole batch at once."""

from collections.abc import Callable

import numpy as np

from mps.numerics.arrays import Array


@np.errstate(invalid="ignore", divide="ignore")  # Searches that have ended divide 0 by 0.
def first_root(
    excess: Callable[[Array, Array], Array],
    bounds: tuple[float, float],
    start: Array,
    growth: Array | float,
    tolerance: float = 1e-10,
) -> Array:
    """Each simulation's smallest root within positive bounds of `excess(x, running)`.

    It steps up from `start` by the factor `growth` until the sign changes, then closes in by
    regula falsi. Without a root it gives the upper bound if the excess is positive, else the
    lower. `excess` must keep its last value wherever `running` is false.
    """
    lowest, highest = bounds
    running = np.ones(len(start), bool)
    kept, latest = np.full(len(start), lowest), np.clip(start, lowest, highest)
    at_kept, at_latest = excess(kept, running), excess(latest, running)
    while (running := (at_kept * at_latest > 0) & (latest < highest)).any():
        kept, at_kept = np.where(running, latest, kept), np.where(running, at_latest, at_kept)
        latest = np.where(running, np.minimum(latest * growth, highest), latest)
        at_latest = excess(latest, running)
    bracketed = at_kept * at_latest <= 0
    for _ in range(100):
        running = bracketed & (np.abs(at_latest) > tolerance)
        if not running.any():
            break
        trial = np.where(
            running, (kept * at_latest - latest * at_kept) / (at_latest - at_kept), latest
        )
        at_trial = excess(trial, running)
        crossed = at_trial * at_latest < 0
        # Shrinking the far end's value keeps it from stalling (Anderson and Bjorck 1973).
        shrink = np.where(at_trial / at_latest < 1, 1 - at_trial / at_latest, 0.5)
        kept, at_kept = (
            np.where(crossed, latest, kept),
            np.where(crossed, at_latest, at_kept * shrink),
        )
        latest, at_latest = trial, at_trial
    return np.where(bracketed, latest, np.where(at_latest > 0, highest, lowest))
