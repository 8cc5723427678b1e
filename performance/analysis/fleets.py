"""Numbers by fleet: each one's mean catch, and what set its effort."""

import numpy as np
import xarray as xr

from mps.core.errors import InputError
from performance.analysis.yearly import runs_of
from performance.results import Array, labels_of, one_of, ratio, simulated

STOPPED_BY = "fleet_stopped_by"
OTHER_STOPS = {"no_quota": "No quota", "effort_limit": "Effort limit", "max_f": "Ceiling on F"}


def fleet_means(result: xr.Dataset, name: str = "fleet_catch") -> Array:
    """(mp, year, fleet): one stock's mean over the simulations, so that the fleets add up."""
    return np.stack([runs_of(own, name).means() for own in _fleets(result, name)], axis=-1)


def stop_reasons(result: xr.Dataset) -> list[str]:
    """The keys of `OTHER_STOPS`, and then the stocks whose quota can stop a fleet."""
    _fleets(result, STOPPED_BY)
    reasons, stocks = result[STOPPED_BY].attrs["flag_meanings"].split(), labels_of(result, "stock")
    # The attribute cannot hold a blank in a name.
    return [
        next((name for name in stocks if "_".join(name.split()) == each), each) for each in reasons
    ]


def stop_shares(result: xr.Dataset) -> Array:
    """(mp, year, fleet, reason): the share of simulations in which each reason set the effort."""
    count, present = len(stop_reasons(result)), simulated(result)
    shares = []
    for own in _fleets(result, STOPPED_BY):
        # A whole number cannot show that a year was not simulated.
        codes = own[STOPPED_BY] if present is None else own[STOPPED_BY].where(present)
        runs = runs_of(own.assign({STOPPED_BY: codes}), STOPPED_BY)
        weights = np.stack([runs.weights @ (runs.values == code) for code in range(count)], axis=-1)
        shares.append(ratio(weights, weights.sum(axis=-1, keepdims=True)))
    return np.stack(shares, axis=2)


def _fleets(result: xr.Dataset, name: str) -> list[xr.Dataset]:
    if name not in result:
        raise InputError(f"The result has no {name}: it takes a model with several fleets.")
    return [one_of(result, "fleet", fleet) for fleet in labels_of(result, "fleet")]
