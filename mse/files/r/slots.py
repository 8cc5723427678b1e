"""Models and data from openMSE's slots, as R objects, sheets and JSON of any age hold them.

Features of DLMtool 4 and 5 that openMSE has dropped are restated as custom parameters. Their random
draws are made here, from the model's seed: one row for each of its simulations.
"""

import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.biology.cohort import length_at_age
from mps.biology.recruitment import autocorrelated
from mps.core.data import BY_ANY_NAME, WORKING_SLOTS, Data
from mps.core.errors import InputError, warn
from mps.core.fields import ANY, FRACTION, NOT_NEGATIVE, POSITIVE, Limits, as_floats
from mps.numerics.arrays import Array, as_lists
from mps.numerics.streams import Streams
from mse.files.contents import Defaulted, Ignored, check_shape, note_unknown
from operating_models import OperatingModel
from operating_models.inputs.component import (
    MAX_AGE,
    MAX_SIMULATIONS,
    MAX_YEARS,
    MORTALITY,
    NO_MORTALITY,
    Component,
)
from operating_models.inputs.custom import by_own_name, converted, is_by_simulation, overridden
from operating_models.inputs.custom_table import CUSTOM
from operating_models.inputs.model import PARTS

_REPLACEABLE = {*CUSTOM, *(name for row in CUSTOM.values() for name in row.overrides)}
_BIASES = "M K t0 Linf LFC LFS LenM FMSY_M BMSY_B0 h Rec Iref Cref Bref"
RENAMED = {
    "fleet": {"Fsd": "Esd"},
    "obs": {f"{name}cv": f"{name}biascv" for name in _BIASES.split()}
    | {"Dcv": "Dobs", "Btcv": "Btobs", "Btbias": "Btbiascv"},
    "imp": {"ESD": "TAESD", "EFrac": "TAEFrac"},
}
"""For each part, the present name by the old one."""
TRENDS = ("Mgrad", "Kgrad", "Linfgrad", "recgrad")
"""Trends that DLMtool 5 had already stopped applying."""
RETIRED = (
    *("Ibiascv", "Icv", "FMSYbiascv", "FMSYcv", "CALcv", "B0cv", "rcv", "Fcurbiascv", "Fcurcv"),
    *("maxagecv", "ageMcv", "Fgaincv", "A50cv", "DiscMort", "AbsSelYears", "Source", "Misc"),
)
"""Slots that change nothing."""
BLOCK_BOUNDS = {
    "selection_l5_by_year": ("L5Lower", "L5Upper"),
    "selection_full_by_year": ("LFSLower", "LFSUpper"),
    "selection_at_linf_by_year": ("VmaxLower", "VmaxUpper"),
}
"""The bounds of selection in each block of `SelYears`, by the custom parameter that they become."""
FEATURES = {
    "stock": ("M2", "Mexp", "Period", "Amplitude"),
    "fleet": ("SelYears", *(name for bounds in BLOCK_BOUNDS.values() for name in bounds)),
}
"""For each part, the slots that change the model and are now custom parameters."""
Features = Mapping[str, Array]


@dataclass(frozen=True)
class StoredPart:
    """A part's fields, not yet checked, and its legacy features, which need the whole model."""

    section: str
    fields: dict[str, Any]
    features: dict[str, Array]

    def alone(self) -> Component:
        """The Stock, Fleet, Obs or Imp."""
        if self.features:
            warn(
                f"The legacy rows {', '.join(self.features)} are LEFT OUT: they can be converted "
                f"only in a whole model. Name this file as the {self.section} of a TOML model."
            )
        return PARTS[self.section](**self.without_placeholders())

    def refuse_features(self) -> None:
        """Stop if the part has legacy features, where they cannot be converted."""
        if self.features:
            raise InputError(
                f"The legacy {', '.join(self.features)} of a {self.section} can be converted only "
                "in a model of one stock and one fleet."
            )

    def without_placeholders(self, unused: Collection[str] = ()) -> dict[str, Any]:
        """The fields, but for an impossible 0 or -1 that a custom parameter could yet replace."""
        part, fields = PARTS[self.section], dict(self.fields)
        for name, value in self.fields.items():
            row = part.slots()[name]
            is_filler = name in _REPLACEABLE and {*np.ravel(value)} in ({0}, {-1})
            if is_filler and name not in unused and not row.limits.admit(value):
                del fields[name]
                outcome = "must be given" if row.default is None else f"is {row.default:g}"
                warn(
                    f"{part.label(name)} is {np.ravel(value)[0]:g}, which is read as a blank. "
                    f"Unless cpars replace it, it {outcome}."
                )
        return fields


def is_blank(value: Any) -> bool:
    """Whether a slot is empty or holds only missing values."""
    if isinstance(value, np.ndarray):
        return bool(np.isnan(value).all())
    return not any(value) if isinstance(value, list) else not value


def slot_names(section: str) -> list[str]:
    """The names, old and new, that belong to a part; "" is the model's own settings."""
    if not section:
        return [name for name in OperatingModel.names() if name not in (*PARTS, "cpars", "surveys")]
    trends = TRENDS if section == "stock" else ()
    return [*PARTS[section].names(), *RENAMED.get(section, ()), *FEATURES.get(section, ()), *trends]


def part_from_slots(
    section: str, given: Mapping[str, Any], defaults: Mapping[str, Any]
) -> StoredPart:
    """Bring a part's slots up to date. `defaults` are those of the kind of file."""
    slots = {name: value for name, value in given.items() if not is_blank(value)}
    rename(slots, RENAMED.get(section, {}))
    _drop_retired(slots, section)
    features = _take_features(slots, section)
    if np.size(slots.get("Btbiascv", ())) > 1:
        bounds = as_floats(slots["Btbiascv"], "Btbiascv").ravel()
        slots["Btbiascv"] = bounds[0]
        if bounds[1] > bounds[0]:
            warn(
                f"Btbiascv holds {bounds[0]:g} and {bounds[1]:g}, once the bounds of a bias. "
                "As in openMSE, the first is taken as a CV."
            )
    part = PARTS[section]
    fields = part.from_openmse(slots, part.slots()).given()
    if "relative_lengths" not in fields and max(fields.get("selection_full", [0])) > 3:
        warn("isRel is blank, so it is TRUE and L5 and LFS are multiples of L50. Is that meant?")
    if min(fields.get("index_exponent", [1])) == 0:
        warn("beta reaches 0, at which the indices do not follow the stock.")
    recruitment_cv = fields.get("recruitment_cv", [None])[0]
    implied = {"relative_lengths": True, "recruitment_sd_bias_cv": recruitment_cv}
    for name, value in (implied | dict(defaults)).items():
        if name in part.slots() and name not in fields and value is not None:
            warn(f"{section}.{name}", Defaulted)
            fields[name] = value
    return StoredPart(section, fields, features)


def assembled(
    settings: Mapping[str, Any], parts: list[StoredPart], cpars: Any = None
) -> OperatingModel:
    """The model with these parts, and its own settings given as openMSE's slots."""
    own = OperatingModel.from_openmse(settings).given()
    fields = {part.section: part.without_placeholders(replaced_by(cpars)) for part in parts}
    model = OperatingModel(**own | fields | {"cpars": cpars})
    return with_features(model, {k: v for part in parts for k, v in part.features.items()})


def replaced_by(cpars: Any) -> Collection[str]:
    """The fields that these custom parameters leave unused."""
    return overridden(by_own_name(converted(cpars or {})))


def rename(slots: dict[str, Any], renamed: Mapping[str, str], prefix: str = "") -> None:
    """Give old slots their present names. One whose present name is there too gives way."""
    read = []
    for old in [name for name in renamed if name in slots]:
        if (new := renamed[old]) in slots:
            warn(f"{prefix}{old} is ignored in favour of {prefix}{new}.")
        else:
            read.append(f"{prefix}{old} as {prefix}{new}")
        slots.setdefault(new, slots.pop(old))
    if read:
        warn(f"Old names were read: {', '.join(read)}.")


def _drop_retired(slots: dict[str, Any], section: str) -> None:
    trends = {name: as_floats(slots.pop(name), name) for name in TRENDS if name in slots}
    if in_use := [name for name, value in trends.items() if np.nan_to_num(value).any()]:
        warn(f"The trends {', '.join(in_use)} are ignored, as they have been since DLMtool 5.")
    for name in RETIRED:
        if name in slots and name not in PARTS[section].names():
            del slots[name]
            warn(f"{name}, which changes nothing", Ignored)


def _take_features(slots: dict[str, Any], section: str) -> dict[str, Array]:
    names = [name for name in FEATURES.get(section, ()) if name in slots]
    features = {name: as_floats(slots.pop(name), name).ravel() for name in names}
    # A row of zeros is an unused row, unless it is a bound in the blocks of SelYears.
    in_use = [name for name, value in features.items() if np.nan_to_num(value).any()]
    if "SelYears" not in in_use:
        if section == "fleet" and in_use:
            warn(f"The legacy {', '.join(in_use)} is ignored, since SelYears is blank.")
        features = {name: features[name] for name in in_use if section != "fleet"}
    if "M2" in features or _is_by_age(slots):
        if "M" not in slots:
            raise InputError("M2 is one bound of M at age, so M must hold the other.")
        features["M"] = as_floats(slots.pop("M"), "M").ravel()
    if np.size(slots.get("MPA", ())) > 2:
        features["MPA"] = np.atleast_2d(as_floats(slots.pop("MPA"), "MPA"))
    return features


def _is_by_age(slots: Mapping[str, Any]) -> bool:
    count = np.size(slots.get("M", ()))
    return count > 2 and bool({count, count - 1} & {*as_floats(slots.get("maxage"), "maxage").flat})


def data_from_object(slots: Mapping[str, Any]) -> Data:
    """Data from a saved R object, converted if it is of DLMtool 5 or earlier."""
    known = {}
    for name, value in slots.items():
        if name in WORKING_SLOTS or is_blank(value):
            continue
        if name in BY_ANY_NAME:
            known[name] = value
        else:
            note_unknown("The Data slot", name, BY_ANY_NAME)
    arrays = {name: value for name, value in known.items() if isinstance(value, np.ndarray)}
    max_age = arrays["MaxAge"].flat[0] if "MaxAge" in arrays else None
    for name, value in arrays.items():
        dims = BY_ANY_NAME[name].dims
        if dims[-1:] == ("age",) and value.shape[-1] == max_age:
            warn(f"{name} is read as ages 1 to {max_age:g}, with 0 at age 0.")
            known[name] = from_age_zero(value)
        elif dims == ("sim", "year") and name.startswith("CV_") and value.ndim == 1:
            known[name] = value[:, None]  # Once one value for each simulation.
        elif not dims and (value == value.flat[0]).all():
            known[name] = value.flat[0]
    return data_from_slots(known)


def data_from_slots(slots: Mapping[str, Any]) -> Data:
    """Data exactly as stored. If only some slots have several rows, it is a batch of one."""
    arrays = {
        name: as_floats(value, name)
        for name, value in slots.items()
        if name in BY_ANY_NAME and BY_ANY_NAME[name].dims[:1] == ("sim",)
    }
    rows = {
        name: len(array) if array.ndim == len(BY_ANY_NAME[name].dims) else 1
        for name, array in arrays.items()
        if not np.isnan(array).all()
    }
    nsim = max(rows.values(), default=1)
    Limits(1, MAX_SIMULATIONS).check("The number of simulations", nsim)
    check_shape((nsim, sum(arrays[name].size // rows[name] for name in rows)), "The data")
    # A CV, or a value such as the previous TAC, is often given once for a whole batch.
    has_single_series = any(rows.get(name) == 1 for name in ("Cat", "catch", "Ind", "index"))
    several = {name: arrays[name] for name in rows if rows[name] > 1 and has_single_series}
    data = Data.from_openmse({**slots, **{name: array[:1] for name, array in several.items()}})
    _check(data)
    if several:
        warn(f"Procedures see only the first of the several rows of {', '.join(several)}.")
    has_years = not np.isnan(as_floats(slots.get("Year", slots.get("year")), "Year")).all()
    if several or not has_years:
        vars(data).update(to_openmse=functools.partial(_as_stored, data, several, has_years))
    return data


def _as_stored(data: Data, several: Mapping[str, Array], has_years: bool) -> dict[str, Any]:
    """The slots with all their rows and no made-up years, so that a conversion changes nothing."""
    slots = Data.to_openmse(data)
    slots |= {BY_ANY_NAME[name].openmse: as_lists(rows) for name, rows in several.items()}
    return {name: value for name, value in slots.items() if has_years or name != "Year"}


def _check(data: Data) -> None:
    Limits(0, MAX_YEARS).check("The number of years", len(data.year))
    Limits(0, MAX_AGE).check("max_age (MaxAge)", data.max_age or 0)
    edges = data.length_bins
    if len(edges) and not np.allclose(data.length_midpoints, (edges[1:] + edges[:-1]) / 2, 1e-3):
        warn("CAL_mids are not the midpoints of CAL_bins; both are kept as they are stored.")


def from_age_zero(values: Array) -> Array:
    """Put an age 0 in front of the last axis: 0, or missing where every age is."""
    first = np.where(np.isnan(values).all(axis=-1, keepdims=True), np.nan, 0.0)
    return np.concatenate([first, values], axis=-1)


def with_features(model: OperatingModel, features: Features) -> OperatingModel:
    """The model with custom parameters that stand for these legacy rows."""
    if not features:
        return model
    draws = _LegacyDraws(model, features)
    for names, target, convert in _CONVERSIONS:
        if not (present := ", ".join(name for name in names if name in features)):
            continue
        if target in model.custom or target in draws.added:
            warn(f"The legacy {present} is ignored, since cpars.{target} is given.")
        else:
            with np.errstate(all="ignore"):  # The model refuses whatever is not finite.
                warn(f"The legacy {present} {convert(draws, features)}.")
    return OperatingModel(**model.given() | {"cpars": model.cpars | draws.added})


class _LegacyDraws:
    """Draws for a model, and the custom parameters made so far."""

    def __init__(self, model: OperatingModel, features: Features) -> None:
        if not (model.stock.max_age and model.fleet.historical_years):
            raise InputError(
                f"Converting the legacy {', '.join(features)} needs maxage and nyears."
            )
        self.model, self.max_age = model, model.stock.max_age
        self.years = model.fleet.historical_years + model.projection_years
        sizes = [len(v) for k, v in model.custom.items() if is_by_simulation(k, v)]
        self.rows = sizes[0] if sizes else model.nsim
        self.streams = Streams(model.seed, np.arange(self.rows))
        self.added: dict[str, Array] = {}
        check_shape((self.rows, self.max_age + 1, self.years), "Converted, the legacy rows")

    def between(self, name: str, lower: Any, upper: Any, size: int = 1) -> Array:
        """Uniform draws by (sim, position)."""
        return lower + (upper - lower) * self.streams.uniform(f"legacy {name}", size)

    def stock(self, name: str, keep: bool = True) -> Array:
        """A parameter of the stock by (sim, 1). If kept, the model then uses the same draws."""
        if (known := (self.model.custom | self.added).get(name)) is not None:
            return known[:, None]
        if (bounds := getattr(self.model.stock, name)) is None:
            raise InputError(f"Converting the legacy rows needs {self.model.stock.label(name)}.")
        values = self.between(name, bounds[0], bounds[1])
        if keep:
            self.added[name] = values[:, 0]
        return values

    def set_mortality(self, by_age: Array) -> str:
        """Take M by (sim, age) for every year."""
        if by_age.shape[1] == self.max_age:  # Fish recruited at age 1.
            by_age = np.pad(by_age, ((0, 0), (1, 0)), constant_values=NO_MORTALITY)
            self.added["first_age"] = np.ones(1)
        self.added["mortality_at_age"] = np.repeat(by_age[:, :, None], self.years, axis=2)
        return "became cpars.mortality_at_age, the same in every year, so Msd is unused"


def _row(features: Features, name: str, sizes: tuple[int, ...], limits: Limits) -> Array:
    values = features.get(name, np.empty(0))
    if len(values) not in sizes:
        allowed = " or ".join(map(str, sizes))
        raise InputError(f"The legacy {name} has {len(values)} values; it must have {allowed}.")
    limits.check(f"The legacy {name}", values)
    return values


def _drawn(draws: _LegacyDraws, features: Features, name: str, limits: Limits) -> Array:
    bounds = _row(features, name, (1, 2), limits)
    return draws.between(name, bounds[0], bounds[-1])


def _mortality_curves(draws: _LegacyDraws, features: Features) -> str:
    first = _row(features, "M", (draws.max_age, draws.max_age + 1), MORTALITY)
    second = _row(features, "M2", (len(first),), MORTALITY) if "M2" in features else first
    lower, upper = np.minimum(first, second), np.maximum(first, second)
    return "by age " + draws.set_mortality(draws.between("M", lower, upper))


def _mortality_by_weight(draws: _LegacyDraws, features: Features) -> str:
    given = {k: v[:, 1:, 0] for k, v in draws.model.custom.items() if k.endswith("_at_age")}
    if (length := given.get("length_at_age")) is None:
        growth = (draws.stock(name) for name in ("linf", "growth_rate", "t0"))
        length = length_at_age(np.arange(1, draws.max_age + 1), *growth)
    weight = given.get("weight_at_age", length**draws.model.stock.weight_exponent)
    if "maturity_at_age" in given:
        mature = given["maturity_at_age"] >= 0.5
    else:
        mature = length >= draws.stock("maturity_l50")
    mature[:, -1] = True
    shape = weight ** _drawn(draws, features, "Mexp", ANY)
    level = draws.stock("natural_mortality", keep=False)
    by_age = level * shape / shape.mean(axis=1, where=mature, keepdims=True)
    return f"{draws.set_mortality(by_age)}; M is its mean over the mature ages"


def _recruitment_cycle(draws: _LegacyDraws, features: Features) -> str:
    if "Amplitude" not in features:
        return "is ignored, since there is no Amplitude"
    cohorts = draws.max_age + draws.years
    sd = draws.stock("recruitment_sd", keep=False)[:, 0]
    correlation = draws.stock("recruitment_autocorrelation", keep=False)[:, 0]
    logs = autocorrelated(draws.streams.normal("legacy recruitment", cohorts), sd, correlation)
    angle = draws.between("phase", 0, cohorts) + 2 * np.pi * np.arange(1, cohorts + 1)
    wave = np.sin(angle / _drawn(draws, features, "Period", POSITIVE))
    cycle = 1 + _drawn(draws, features, "Amplitude", FRACTION) * wave
    draws.added["recruitment_multipliers"] = np.exp(logs) * cycle
    return "became a cycle in cpars.recruitment_multipliers"


def _blocks_by_year(starts: Array, years: int, name: str) -> Array:
    """For each year, the position of the last block to have started; -1 before the first."""
    Limits(1, years).check(f"A year, counted from 1, of the legacy {name}", starts)
    if (np.diff(starts) <= 0).any():
        raise InputError(f"The years of the legacy {name} are {starts.tolist()}; they must rise.")
    return np.searchsorted(starts, np.arange(1, years + 1), side="right") - 1


def _selection_blocks(draws: _LegacyDraws, features: Features) -> str:
    starts = features.get("SelYears", np.empty(0))
    if len(starts) < 2:
        return "is ignored, since SelYears does not start two or more blocks"
    block = _blocks_by_year(starts, draws.years, "SelYears").clip(0)
    for target, names in BLOCK_BOUNDS.items():
        lower, upper = (_row(features, name, (len(starts),), NOT_NEGATIVE) for name in names)
        values = draws.between(target, lower, upper, len(starts))[:, block]
        if draws.model.fleet.relative_lengths and target != "selection_at_linf_by_year":
            values = values * draws.stock("maturity_l50")
        draws.added[target] = values
    return f"became {len(starts)} blocks of selection by year in cpars"


def _closures(draws: _LegacyDraws, features: Features) -> str:
    table = features["MPA"]
    if table.ndim != 2 or table.shape[1] < 3:
        raise InputError(
            "Each row of the legacy MPA must be a year and the open share of each area."
        )
    shares = np.vstack([table[:, 1:], np.ones(table.shape[1] - 1)])
    draws.added["open_areas"] = shares[_blocks_by_year(table[:, 0], draws.years, "MPA")]
    return "table became cpars.open_areas"


_CONVERSIONS = (
    (("M", "M2"), "mortality_at_age", _mortality_curves),
    (("Mexp",), "mortality_at_age", _mortality_by_weight),
    (("Period", "Amplitude"), "recruitment_multipliers", _recruitment_cycle),
    (("SelYears",), "selection_l5_by_year", _selection_blocks),
    (("MPA",), "open_areas", _closures),
)
