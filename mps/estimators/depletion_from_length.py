"""ML2D: the depletion that a mean length of the catch implies for an operating model."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from mps.biology.cohort import age_at_length, length_at_age, share_caught, survivorship
from mps.biology.recruitment import beverton_holt
from mps.core.arguments import whole_number
from mps.core.context import caution
from mps.core.errors import InputError, warn
from mps.core.fields import as_floats
from mps.numerics.arrays import Array
from mps.numerics.solvers import BRENT_TOLERANCE, minimise_each
from mps.numerics.streams import Streams

Model = TypeVar("Model")
Range = tuple[float, float]

_RANGES = ("M", "h", "Linf", "K", "t0", "L50", "L5", "LFS", "Vmaxlen", "b")
_SCHEDULES = ("hs", "M_ageArray", "Len_age", "Wt_age", "Mat_age", "V", "SLarray")
_DRAWS_EACH = 10
_MOST_F = 2.5
_USUAL_LIMITS = (0.05, 0.6)


def ML2D(
    om: Model,
    mean_length: Any = None,
    *,
    nsim: int = 100,
    depletion_limits: Any = _USUAL_LIMITS,
    ML: Any = None,
    Dlim: Any = None,
) -> Model:
    """A copy of the model with the depletion that the mean length of the catch implies.

    For each of 10 x `nsim` draws from the model's ranges, it finds the constant F over the
    historical years that ends at `mean_length`, which may be a range too. Draws with an F below
    2.5 and a depletion within `depletion_limits` are kept. Their 5% and 95% quantiles become the
    range of depletion and, if more than `nsim` are kept, the first of them become a custom
    parameter.

    Args:
        om: the operating model.
        ML: the published name of `mean_length`.
        Dlim: the published name of `depletion_limits`.
    """
    if not hasattr(om, "to_openmse") or "cpars" not in (slots := om.to_openmse()):
        raise InputError(f"ML2D takes an operating model, not {type(om).__name__}.")
    if "Stocks" in slots:
        raise InputError("ML2D takes a model of one stock and one fleet.")
    caution(ML is not None and mean_length is not None, "mean_length is ignored, as ML is given")
    is_twice = Dlim is not None and not np.array_equal(depletion_limits, _USUAL_LIMITS)
    caution(is_twice, "depletion_limits is ignored, as Dlim is given")
    lengths = _range(mean_length if ML is None else ML, "mean_length", least=0.0)
    limits = _range(depletion_limits if Dlim is None else Dlim, "depletion_limits", least=0.0)
    kept = _kept_depletions(slots, lengths, limits, _DRAWS_EACH * whole_number(nsim, "nsim"))
    cpars = {name: value for name, value in slots["cpars"].items() if name != "D"}
    if ignored := [name for name in cpars if name in (*_RANGES, *_SCHEDULES)]:
        message = f"ML2D draws from the model's ranges, not from its cpars {', '.join(ignored)}."
        warn(message)
    if len(kept) > nsim:
        cpars["D"] = np.resize(kept, _custom_rows(cpars) or nsim).tolist()
    changes = {"D": np.quantile(kept, [0.05, 0.95]).tolist(), "cpars": cpars}
    return om.from_openmse(slots | changes)  # type: ignore[attr-defined]


def _kept_depletions(slots: Mapping[str, Any], lengths: Range, limits: Range, count: int) -> Array:
    streams = Streams(slots["seed"], np.arange(count))
    drawn = {n: _uniform(streams, n, _range(slots[n], f"The model's {n}")) for n in _RANGES}
    mean_length = _uniform(streams, "ML", lengths)[:, 0]
    with np.errstate(all="ignore"):
        f, depletion = fit_constant_f(mean_length, slots["nyears"], **_schedules(drawn, slots))
    kept = depletion[(depletion > limits[0]) & (depletion < limits[1]) & (f < _MOST_F)]
    if len(kept) <= 5:
        found = depletion[np.isfinite(depletion)]
        median = f"; the median of all is {np.median(found):.2g}" if found.size else ""
        raise InputError(
            f"A mean length of {np.mean(lengths):g} gives a depletion within {limits[0]:g} to "
            f"{limits[1]:g} in only {len(kept)} of {count} draws{median}. Check its unit and the "
            "model's growth and selection, or widen depletion_limits."
        )
    return kept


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
    start = first_recruits * survivorship(mortality[:, 0], length.shape[1])
    eggs = fecundity / (start * fecundity).sum(axis=1, keepdims=True)

    def project(log_f: Array) -> tuple[Array, Array]:
        fishing = np.exp(log_f)[:, None] * selection
        numbers, survival = start, np.exp(-fishing - mortality)
        for _ in range(years):
            fished, depletion = numbers, (numbers * eggs).sum(axis=1)
            recruits = beverton_holt(depletion, steepness[:, 0])
            numbers = np.column_stack([recruits, (numbers * survival)[:, :-1]])
        catch = fished * share_caught(fishing, mortality)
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


def _range(value: Any, name: str, least: float = -math.inf) -> Range:
    ends = as_floats(value, name).ravel()
    if ends.size not in (1, 2) or not least <= ends[0] <= ends[-1] < math.inf:
        raise InputError(f"{name} is {value!r}; ML2D needs a number, or a range from low to high.")
    return ends[0], ends[-1]


def _uniform(streams: Streams, name: str, ends: Range) -> Array:
    return ends[0] + (ends[1] - ends[0]) * streams.uniform(f"ML2D/{name}", 1)


def _custom_rows(cpars: Mapping[str, Any]) -> int | None:
    """How many rows the model's other custom parameters have, which depletion must match."""
    shared = ("CAL_bins", "CAL_binsmid", "Wa", "Wb", "plusgroup", "MPA", "AddIunits")
    arrays = {name: v for name, v in cpars.items() if name not in shared and isinstance(v, list)}
    return next((len(v) for name, v in arrays.items() if name != "Asize" or np.ndim(v) > 1), None)
