"""`Inputs`: the model, data and arguments of a conditioning, read and checked before any fit."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.models.conditioning import options
from mps.assessments.models.conditioning.data import (
    ConditioningData,
    checked_data,
    named_slots,
    screened,
    slots_of,
    years_of,
)
from mps.assessments.models.conditioning.dynamics import HOCKEY_STICK
from mps.assessments.models.conditioning.options import Conditioning
from mps.assessments.models.conditioning.problem import LifeHistory, posed
from mps.core.arguments import Argument, aliases, flag, numbers, spelt_out
from mps.core.data import Data
from mps.core.errors import InputError, check_known, warn
from mps.core.fields import as_floats
from mse.files.load import load_model
from operating_models import OperatingModel
from operating_models.conditioning.fits import SampledModel, with_years
from operating_models.inputs.custom import NAMES
from operating_models.inputs.custom_table import CUSTOM
from operating_models.inputs.stock import BEVERTON_HOLT, FUNCTION, RICKER

_ARGUMENTS = options.ARGUMENTS | {
    "sample_sizes": Argument("ESS", numbers()),
    "equilibrium_catch": Argument("C_eq", numbers()),
    "equilibrium_effort": Argument("E_eq", numbers()),
    "effort_by_simulation": Argument("OMeff", flag),
    "drop_unconverged": Argument("drop_nonconv", flag),
    "drop_high_f": Argument("drop_highF", flag),
    **dict.fromkeys(("resample", "mean_fit", "integrate"), Argument("", flag)),
}
_USUAL_SAMPLE_SIZE = 30


@dataclass(frozen=True)
class Inputs:
    """`flags` are the arguments that say what is made of the fits."""

    sampled: SampledModel
    life: LifeHistory
    data: ConditioningData
    options: Conditioning
    flags: frozenset[str]
    is_from_data: bool


def checked_inputs(om: Any, source: Any, arguments: Mapping[str, Any], name: str | None) -> Inputs:
    """Raise or warn of all that can be known without fitting."""
    given = _checked_arguments(arguments)
    if isinstance(source, str | os.PathLike):
        from mse.files.conditioning_data import load_conditioning_data

        source = load_conditioning_data(source, name)
    slots = _slots(source, given)
    years = years_of(slots)
    om = _model(om, years)
    if not om.stock.max_age:
        raise InputError(f"The model cannot be conditioned without {om.stock.label('max_age')}.")
    data = checked_data(slots, om.stock.max_age, om.fleet.current_year or years)
    if given.get("effort_by_simulation"):
        data = data.replace(effort=_efforts(source, om.nsim))
    data = screened(data, options.conditions(given.get("condition", ("catch",)), data))

    sampled = SampledModel(with_years(om, years, int(data.year[-1])))
    life = LifeHistory(**sampled.life_history())
    if not len(data.length_bins):
        data = dataclasses.replace(data, length_bins=sampled.draws.setup.length_bins)
    curve = {BEVERTON_HOLT: "BH", RICKER: "Ricker"}.get(sampled.curve, HOCKEY_STICK)
    given.setdefault("plus_group", sampled.draws.setup.plus_group)
    own = {key: value for key, value in given.items() if key in options.ARGUMENTS}
    form = options.conditioning_of(own, data, curve)
    _check_life(life, data, form)
    posed(form, data.select([0]), life.select([0]))  # Refuses a start that is no curve.
    flags = frozenset(key for key in given.keys() - own.keys() if given[key] is True)
    return Inputs(sampled, life, data, form, flags, isinstance(source, Data))


def _checked_arguments(arguments: Mapping[str, Any]) -> dict[str, Any]:
    names = aliases(_ARGUMENTS)
    given = {k: v for k, v in spelt_out(arguments, names, "condition").items() if v is not None}
    if given.pop("control", None):
        warn("control steers only SAMtool's optimiser, and has no effect here.")
    check_known(given, [*_ARGUMENTS, *names], "condition has no argument")
    written = {names.get(key, key): key for key in arguments}
    given = {key: _ARGUMENTS[key].check(value, written[key]) for key, value in given.items()}
    if given.get("integrate"):
        raise InputError("integrate is not supported: the deviations are penalised parameters.")
    return given


def _slots(source: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The data's named slots. A `Data` also settles the surveys' selectivity in `given`."""
    sizes = given.get("sample_sizes", (_USUAL_SAMPLE_SIZE,))
    if len(sizes) > 2:
        raise InputError(f"ESS is {sizes}; it must be the cap for ages and that for lengths.")
    if isinstance(source, Data):
        if "index_selectivity" in given:
            warn("s_selectivity is ignored, since a Data says what each of its indices measures.")
        source, curves = slots_of(source, (sizes[0], sizes[-1]))
        given["index_selectivity"] = tuple(curves)
    elif not isinstance(source, Mapping):
        raise InputError(f"data is {source!r:.60}; it must be a path, a Data or a dict of slots.")
    elif "sample_sizes" in given:
        warn("ESS caps only the samples of a Data. State CAA_ESS and the like in these data.")
    slots = named_slots(source)
    for name in given.keys() & {"equilibrium_catch", "equilibrium_effort"}:
        if np.any(slots.get(name, 0)):
            raise InputError(f"{name} is given both in the data and as an argument; give one.")
        slots[name] = np.array(given[name])
    if "catch" not in slots and "condition" not in given:
        given["condition"] = ("effort",)
    return slots


def _efforts(source: Any, nsim: int) -> Any:
    if not isinstance(source, Data) or source.nsim != nsim or not source.has("effort").all():
        raise InputError(f"OMeff needs a Data with an effort for each of the {nsim} simulations.")
    return source.padded("effort")[..., None]


def _model(om: Any, years: int) -> OperatingModel:
    if isinstance(om, str | os.PathLike):
        return load_model(om)
    if isinstance(om, Mapping):
        slots = dict(om) if "maxage" in om else _slots_of_arrays(om, years)
        if np.ravel(slots.get("SRrel", 0))[0] == FUNCTION:  # What 3 means to SAMtool's RCM.
            slots["SRrel"] = "mesnil_rochet"
        return OperatingModel.from_openmse(slots)
    if not isinstance(om, OperatingModel):
        raise InputError(f"om is {om!r:.60}; it must be a model, a path or a dict of slots.")
    return om


def _slots_of_arrays(arrays: Mapping[str, Any], years: int) -> dict[str, Any]:
    """A model of one simulation, from its life history by age or by (age, year)."""
    cpars = {"Perr" if key == "procsd" else key: value for key, value in arrays.items()}
    slots, ages = {"nsim": 1, "nyears": years, "proyears": 1, "SRrel": cpars.pop("SRrel", 1)}, 0
    for key, value in cpars.items():
        values, row = as_floats(value, key), CUSTOM.get(NAMES.get(key, ""))
        if row and row.dims[-1] == "year" and values.size:
            ages = len(values) if "age" in row.dims and values.ndim else ages
            table = values.reshape(ages if "age" in row.dims and values.ndim else 1, -1)
            if table.shape[1] not in (1, years) and table.shape[1] <= years:
                raise InputError(f"{key} has {table.shape[1]} years; the data have {years}.")
            table = table[:, np.minimum(np.arange(years + 1), table.shape[1] - 1)]
            cpars[key] = table[None] if "age" in row.dims else table
    if not ages:
        raise InputError("om must have the slots of a model, or arrays by age such as Len_age.")
    return slots | {"maxage": ages - 1, "CurrentYr": years, "cpars": cpars}


def _check_life(life: LifeHistory, data: ConditioningData, form: Conditioning) -> None:
    if not (life.fecundity[:, :, 1:] > 0).any(axis=2).all():
        raise InputError("No fish spawn in some year of the model; check maturity and weight.")
    if form.stock_recruit != HOCKEY_STICK and "steepness" not in form.prior:
        if form.stock_recruit == "Ricker" and (life.steepness <= 0.2).any():
            raise InputError("A Ricker curve's steepness must be above 0.2 to be conditioned.")
        if form.stock_recruit == "BH" and (np.abs(life.steepness - 0.6) > 0.392 + 1e-12).any():
            warn("steepness is moved into 0.208 to 0.992, in the fit and in the model.")
    longest = (life.length + 4 * life.length_sd).max()
    lengths = data["mean_size"] if form.mean_size == "length" else np.empty(0)
    for kind, column in form.samples:
        if kind.endswith("length"):
            usual = np.nansum(data[kind][0, :, column], axis=0)
            lengths = np.append(lengths, np.average(data.midpoints, weights=usual))
    if ((lengths > longest) | ((lengths > 0) & (lengths < 0.05 * longest))).any():
        raise InputError(
            f"The mean lengths in the data run from {np.nanmin(lengths):.3g} to"
            f" {np.nanmax(lengths):.3g}, and Linf is {life.linf.mean():.3g}. Are they in one unit?"
        )
    is_informed = form.samples or form.mean_size or data.has("index") or "r0" in form.prior
    if not is_informed and data.has("catch") and "effort" not in form.condition:
        warn("The data hold only catches, so nothing informs the stock's size or its depletion.")
