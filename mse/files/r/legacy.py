"""The slots of DLMtool 4 and 5 that openMSE has renamed or dropped.

Dropped features are restated as custom parameters. Their random draws are made here, from the
model's seed: one row for each of its simulations.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.biology.growth import length_at_age
from mps.biology.recruitment import autocorrelated
from mps.core.errors import InputError, warn
from mps.core.fields import ANY, FRACTION, NOT_NEGATIVE, POSITIVE, Limits
from mps.numerics.arrays import Array
from mps.numerics.streams import Streams
from mse.files.contents import check_shape
from operating_models import OperatingModel
from operating_models.inputs.custom import is_by_simulation
from operating_models.inputs.limits import MORTALITY, NO_MORTALITY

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
