"""An assessment in the slots of SAMtool's class of that name."""

from typing import Any

import numpy as np

from mps.assessments.assessment import Assessment
from mps.assessments.fields import FIELDS, RATIOS
from mps.numerics.arrays import Array, as_lists

_HARVEST_RATES = {"FMort": "U", "FMSY": "UMSY", "F_FMSY": "U_UMSY"}
_COMPONENTS = {"ages": "CAA", "deviations": "Dev", "mean_weight": "MW"}


def plain(values: Array) -> Any:
    """Nested lists, without the simulation axis if there is one simulation."""
    values = values[0] if len(values) == 1 else values
    return values.tolist() if values.dtype == bool else as_lists(values)


def assessment_slots(fit: Assessment) -> dict[str, Any]:
    """The slots that hold something."""
    arrays = {field.openmse: getattr(fit, name) for name, field in FIELDS.items() if field.openmse}
    slots: dict[str, Any] = {"Model": fit.model, "Name": fit.name}
    if fit._fitted is not None:
        arrays |= _deviations(fit) | _errors(fit) | _by_age(fit)
        slots["NLL"] = {name: plain(part) for name, part in _likelihood(fit).items()}
        if fit._fitted.has_recruits:
            columns = {"f": "U" if fit.harvest_rates else "FM", "spr": "SPR", "ypr": "YPR"}
            table = {columns[name]: plain(column) for name, column in fit.per_recruit.items()}
            slots["forecast"] = {"per_recruit": table}
        if "Dev" in arrays:
            slots["Dev_type"] = (
                f"log-{'Biomass' if fit.model == 'SP_SS' else 'Recruitment'} deviations"
            )
    names = _HARVEST_RATES if fit.harvest_rates else {}
    filled = {name: values for name, values in arrays.items() if not np.isnan(values).all()}
    return slots | {names.get(name, name): plain(values) for name, values in filled.items()}


def _likelihood(fit: Assessment) -> dict[str, Array]:
    parts = fit.components
    indices = parts.pop("index", np.empty((fit.nsim, 0))).T
    return (
        {"Total": fit.objective}
        | {f"Index_{number}": part for number, part in enumerate(indices, 1)}
        | {_COMPONENTS.get(name, name.title()): part for name, part in parts.items()}
    )


def _deviations(fit: Assessment) -> dict[str, Array]:
    """Oldest first. SCA's begin at the first that is estimated."""
    orders = {"early_deviations": -1, "deviations": 1}
    names = [name for name in orders if name in fit.parameters]
    if not names:
        return {}
    values = np.hstack([fit.parameters[name][:, :: orders[name]] for name in names])
    errors = np.hstack([fit.standard_error(name)[:, :: orders[name]] for name in names])
    values, errors = _closed_up(values, values), _closed_up(errors, values)
    first = (np.abs(values) > 0).any(axis=0).argmax() if fit.model == "SCA" else 0
    return {"Dev": values[:, first:], "SE_Dev": errors[:, first:]}


def _errors(fit: Assessment) -> dict[str, Array]:
    last = {name: fit.standard_error(name)[:, -1] for name in RATIOS}
    errors = last | {name: fit.standard_error(name) for name in ("fmsy", "msy")}
    return {f"SE_{FIELDS[name].openmse}": error for name, error in errors.items()}


def _by_age(fit: Assessment) -> dict[str, Array]:
    if fit.model != "SCA":
        return {}
    earlier = fit._model("cohorts").solution.results["earlier_recruits"]
    selection = np.repeat(fit.selection[:, None], len(fit.year), axis=1)
    recruits = np.hstack([earlier, fit.recruits])
    return {"R": _closed_up(recruits, recruits), "Selectivity": selection}


def _closed_up(series: Array, like: Array) -> Array:
    """The earlier cohorts of a simulation that starts late, moved up to its first year."""
    return np.take_along_axis(series, np.argsort(~np.isnan(like), axis=1, kind="stable"), axis=1)
