"""Why no run was accepted, and which prior to widen."""

from collections.abc import Iterator, Mapping

import numpy as np

from mps.catch_msy.model import faults
from mps.catch_msy.settings import Settings
from mps.numerics.arrays import Array


def why_none_accepted(settings: Settings, runs: Mapping[str, Array]) -> str:
    """A message with the share of runs lost to each test, and what to change."""
    found, depletion = faults(settings, runs), settings.depletion
    first_fault = np.argmax([*found.values()], axis=0)
    shares = {name: float(np.mean(first_fault == place)) for place, name in enumerate(found)}
    fates = {
        "collapsed": "collapsed under the catches",
        "too_low": f"were below {depletion.low:g} of k in {settings.reference_year}",
        "too_high": f"were above {depletion.up:g} of k in {settings.reference_year}",
        "above_k": "met the range of depletion but at some time exceeded k",
    }
    told = ", ".join(f"{share:.1%} {fates[name]}" for name, share in shares.items() if share)
    remedies = " ".join(_remedies(settings, shares))
    return f"None of the {len(first_fault)} runs was accepted: {told}. {remedies}"


def _remedies(settings: Settings, shares: Mapping[str, float]) -> Iterator[str]:
    k, r = (f"{prior.low:g} to {prior.up:g}" for prior in (settings.k, settings.r))
    widen = f"Widen the prior of k (now {k}) or of r (now {r})"
    low, high = shares["collapsed"] + shares["too_low"], shares["too_high"]
    if low and high:
        yield "The runs fall on both sides of the range: widen depletion (lt), or take more draws."
    elif low:
        yield f"{widen} upward{', or depletion (lt) downward' if shares['too_low'] else ''}."
    elif high:
        yield f"{widen} downward, or depletion (lt) upward."
    if shares["above_k"]:
        yield "To stay below k, lower process_sd, or widen initial_depletion (l0) or r downward."
