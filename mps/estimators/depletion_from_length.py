"""ML2D: the depletion that a mean length of the catch implies for an operating model."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from mps.arrays import Array, as_floats
from mps.biology import age_at_length, length_at_age
from mps.contract import whole_number
from mps.errors import InputError
from mps.estimators.production_models import BRENT_TOLERANCE
from mps.numerics.brent import minimise_each
from mps.streams import Streams

Model = TypeVar("Model")

_RANGES = ("M", "h", "Linf", "K", "t0", "L50", "L5", "LFS", "Vmaxlen", "b")
_DRAWS_EACH = 10
_MOST_F = 2.5


def ML2D(om: Model, ML: Any, *, nsim: int = 100, Dlim: Any = (0.05, 0.6)) -> Model:
    """A copy of the model with the depletion that the catch's mean length, `ML`, implies.

    For each of 10 x `nsim` draws from the model's ranges, it finds the constant F over the
    historical years that ends at that mean length, which may be a range too. Draws with an F
    below 2.5 and a depletion within `Dlim` are kept. Their 5% and 95% quantiles become the range
    of depletion and, if more than `nsim` are kept, the first of them become custom parameters.
    """
    if not hasattr(om, "to_openmse") or "Linf" not in (slots := om.to_openmse()):
        raise InputError(f"ML2D takes an operating model, not {type(om).__name__}.")
    low, high = _range(Dlim, "Dlim", least=0.0)
    streams = Streams(slots["seed"], np.arange(_DRAWS_EACH * whole_number(nsim, "nsim")))
    drawn = {
        name: _uniform(streams, name, _range(slots[name], f"The model's {name}"))
        for name in _RANGES
    }
    mean_length = _uniform(streams, "ML", _range(ML, "ML", least=0.0))[:, 0]
    with np.errstate(all="ignore"):
        f, depletion = fit_constant_f(mean_length, slots["nyears"], **_schedules(drawn, slots))
    kept = depletion[(depletion > low) & (depletion < high) & (f < _MOST_F)]
    if len(kept) <= 5:
        found = depletion[np.isfinite(depletion)]
        raise InputError(
            f"A mean length of {ML!r} gives a depletion within Dlim, {low:g} to {high:g}, in only "
            f"{len(kept)} of {len(f)} draws"
            + (f"; their median is {np.median(found):.2g}." if found.size else ".")
            + " Check its unit and the model's growth and selection, or widen Dlim."
        )
    cpars = {name: value for name, value in slots["cpars"].items() if name != "D"}
    if len(kept) > nsim:
        cpars["D"] = np.resize(kept, _custom_rows(cpars) or nsim).tolist()
    changes = {"D": np.quantile(kept, [0.05, 0.95]).tolist(), "cpars": cpars}
    return om.from_openmse(slots | changes)  # type: ignore[attr-defined]


def fit_constant_f(
    mean_length: Array,
    years: int,
    *,
    mortality: Array,
    steepness: Array,
    length: Array,
    fecundity: Array,
    selection: Array,
    first_recruits: Array | float = 1.0,
) -> tuple[Array, Array]:
    """The F that ends at each mean length, and the depletion. Schedules are (draw, age)."""
    start = first_recruits * np.exp(-mortality * np.arange(length.shape[1]))
    eggs, h = fecundity / (start * fecundity).sum(axis=1, keepdims=True), steepness[:, 0]

    def project(log_f: Array) -> tuple[Array, Array]:
        fishing = np.exp(log_f)[:, None] * selection
        numbers, survival = start, np.exp(-fishing - mortality)
        for _ in range(years):
            fished, depletion = numbers, (numbers * eggs).sum(axis=1)
            recruits = 0.8 * h * depletion / (0.2 * (1 - h) + (h - 0.2) * depletion)
            numbers = np.column_stack([recruits, (numbers * survival)[:, :-1]])
        catch = fished * fishing / (fishing + mortality) * (1 - survival)
        return (catch * length).sum(axis=1) / catch.sum(axis=1), depletion

    lower, upper = (np.full(len(start), math.log(limit)) for limit in (1e-4, 5.0))
    best, misfit = minimise_each(
        lambda log_f, _: (project(log_f)[0] - mean_length) ** 2, lower, upper, BRENT_TOLERANCE
    )
    return np.exp(best), np.where(misfit < 1e300, project(best)[1], np.nan)


def _schedules(drawn: Mapping[str, Array], slots: Mapping[str, Any]) -> dict[str, Array]:
    growth, oldest = (drawn["Linf"], drawn["K"], drawn["t0"]), slots["maxage"]
    unit = np.mean(slots["L50"]) if str(slots["isRel"]).lower() == "true" else 1.0
    full = np.maximum(1.0, age_at_length(unit * drawn["LFS"], *growth))
    onset = np.maximum(0.5, age_at_length(unit * drawn["L5"], *growth))
    mature = np.maximum(1.0, age_at_length(drawn["L50"], *growth))
    ages = np.arange(oldest + 1)
    rising = 0.05 ** (((ages - full) / (full - onset)) ** 2)
    falling = drawn["Vmaxlen"] ** (((ages - full) / (oldest - full)) ** 2)
    length = np.maximum(0.0, length_at_age(ages, *growth))
    return {
        "mortality": drawn["M"],
        "steepness": drawn["h"],
        "length": length,
        "fecundity": length ** drawn["b"] / (1 + np.exp((mature - ages) / (0.1 * mature))),
        "selection": np.where(ages < full, rising, falling),
    }


def _range(value: Any, name: str, least: float = -math.inf) -> tuple[float, float]:
    ends = as_floats(value, name).ravel()
    if ends.size not in (1, 2) or not least <= ends[0] <= ends[-1] < math.inf:
        raise InputError(f"{name} is {value!r}; ML2D needs a number, or a range from low to high.")
    return ends[0], ends[-1]


def _uniform(streams: Streams, name: str, ends: tuple[float, float]) -> Array:
    return ends[0] + (ends[1] - ends[0]) * streams.uniform(f"ML2D/{name}", 1)


def _custom_rows(cpars: Mapping[str, Any]) -> int | None:
    """How many rows the model's other custom parameters have, which depletion must match."""
    shared = ("CAL_bins", "CAL_binsmid", "binWidth", "plusgroup", "control", "Data")
    rows = [len(v) for k, v in cpars.items() if k not in shared and isinstance(v, list)]
    return max(rows, default=None)
