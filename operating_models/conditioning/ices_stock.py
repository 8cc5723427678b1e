"""An operating model that replays an ICES assessment: one fleet, with arrays by age and year."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mps.biology.cohort import share_caught, survivorship_at_age
from mps.core.arguments import choice, number
from mps.core.data import Data
from mps.core.errors import InputError
from mps.core.fields import Limits
from mps.numerics.arrays import Array, ratio
from operating_models.conditioning import schedules
from operating_models.conditioning.stock_recruit import FITTED_CURVES, FittedCurve, Pairs
from operating_models.inputs.component import MAX_YEARS
from operating_models.inputs.model import OperatingModel
from operating_models.inputs.stock import CURVES, STEEPNESS

_SCHEDULES = "natural_mortality weight maturity catch_weight landed_weight retention fecundity"


class ImportOptions(NamedTuple):
    """The arguments of `read_ices_stock`."""

    stock_recruit: Any = "beverton_holt"
    steepness: Any = None
    unfished_recruits: Any = None
    hinge_ssb: Any = None
    length: Any = None
    average_years: int = 3
    redraw_recruits: int = 0
    fields: Mapping[str, Any] = {}


@dataclass(frozen=True, eq=False)
class IcesStock:
    """Arrays are by (iteration, age, year), and all have every iteration."""

    name: str
    source: str
    years: Array
    first_age: int
    plus_group: bool
    mean_f_ages: tuple[int, ...]
    numbers: Array
    fishing_mortality: Array
    natural_mortality: Array
    weight: Array
    maturity: Array
    catch_weight: Array
    landed_weight: Array
    retention: Array
    f_before_spawning: Array
    m_before_spawning: Array
    reported_catch: Array | None
    """By year, with the discards."""

    @property
    def spawning_time(self) -> Array:
        """By iteration. What differs from it by age, by year or for F goes into `fecundity`."""
        return self.m_before_spawning.mean(axis=(1, 2))

    @property
    def fecundity(self) -> Array:
        """Spawning output per fish that is alive at `spawning_time`."""
        time = self.spawning_time[:, None, None]
        dying = self.fishing_mortality * (self.f_before_spawning - time)
        dying += self.natural_mortality * (self.m_before_spawning - time)
        return self.weight * self.maturity * np.exp(-dying)

    @property
    def ssb(self) -> Array:
        """By (iteration, year), as ICES has it."""
        dying = self.fishing_mortality * self.f_before_spawning
        dying += self.natural_mortality * self.m_before_spawning
        return (self.numbers * self.weight * self.maturity * np.exp(-dying)).sum(axis=1)

    @property
    def catches(self) -> tuple[Array, Array]:
        """Removals and landings by (iteration, year), from the catch equation."""
        caught = self.numbers * share_caught(self.fishing_mortality, self.natural_mortality)
        landed = caught * self.retention * self.landed_weight
        return (caught * self.catch_weight).sum(axis=1), landed.sum(axis=1)

    @property
    def survival_factors(self) -> Array:
        """The numbers over the survivors of the year before, since many assessments do not follow
        their cohorts exactly. They are 1 for recruits, and in the first year."""
        alive = (self.numbers * np.exp(-self.fishing_mortality - self.natural_mortality))[..., :-1]
        arriving = alive[:, :-1].copy()
        arriving[:, -1] += self.plus_group * alive[:, -1]
        factors = ratio(self.numbers[:, 1:, 1:], arriving, 1.0)
        return np.pad(factors, [(0, 0), (1, 0), (1, 0)], constant_values=1.0)

    @property
    def recruits(self) -> Array:
        """By (iteration, year of spawning); NaN for those that have not reached the first age."""
        widths = [(0, 0), (0, self.first_age)]
        return np.pad(self.numbers[:, 0], widths, constant_values=np.nan)[:, self.first_age :]

    @property
    def first_numbers(self) -> Array:
        """By (iteration, age from 0, area). Those below the first age are later years' recruits."""
        waiting = self.numbers[:, 0, self.first_age : 0 : -1]
        return np.hstack([waiting, self.numbers[:, :, 0]])[..., None]


@np.errstate(all="ignore")
def model_from_ices(stock: IcesStock, options: ImportOptions) -> tuple[OperatingModel, FittedCurve]:
    """The model, and its stock-recruit curve. Steepness refers to the schedules of the future."""
    rows, ages, years = stock.numbers.shape
    fields = {"name": stock.name, "mean_f_ages": stock.mean_f_ages, **options.fields}
    ahead = fields.get("projection_years", fields.get("proyears", schedules.PROJECTION_YEARS))
    ahead = number(Limits(1, MAX_YEARS), int)(ahead, "projection_years")
    averaged, redrawn = schedules.checked_recent_years(
        options.average_years, options.redraw_recruits, years, stock.first_age
    )
    at_age = {name: getattr(stock, name) for name in _SCHEDULES.split()}
    if options.length is not None:
        length = {"length": schedules.in_order("length", options.length)}
        at_age |= schedules.checked_at_age(length, ages, years, rows if rows > 1 else None)
    cpars = schedules.custom_schedules(
        stock.fishing_mortality, at_age, stock.first_age, averaged, ahead
    )
    unfished = _spawners_per_recruit(stock, cpars)
    by_code = {str(CURVES[name]): name for name in FITTED_CURVES}
    curve = by_code.get(str(options.stock_recruit), options.stock_recruit)
    curve = choice(*FITTED_CURVES)(curve, "stock_recruit, a curve to be fitted,")
    fitted = _fit(Pairs(stock.ssb, stock.recruits, unfished), curve, options, rows)
    multipliers = fitted.multipliers.copy()
    multipliers[:, years - stock.first_age - redrawn :] = np.nan
    younger = [(0, 0), (stock.first_age, 0), (0, 0)]
    by_row = fitted.parameters | {
        "unfished_ssb": unfished * fitted.parameters["unfished_recruits"],
        "historical_recruitment": np.where(np.isinf(multipliers), 1.0, multipliers),
        "spawning_time": stock.spawning_time,
        "first_numbers": stock.first_numbers,
        "survival_factors": np.pad(stock.survival_factors, younger, constant_values=1.0),
    }
    cpars |= {name: schedules.shared_once(values) for name, values in by_row.items()}
    cpars["control"] = {"assessed": True, "observed_catch": "removals"}
    if stock.reported_catch is not None:
        cpars["data"] = Data(year=stock.years, catch=stock.reported_catch)
    own = {"source": stock.source, "stock_recruit": curve}
    last = {"current_year": int(stock.years[-1])}
    model = schedules.one_area_model(cpars, stock.first_age, stock.plus_group, fields, own, last)
    return model, fitted


def _spawners_per_recruit(stock: IcesStock, cpars: Mapping[str, Array]) -> Array:
    mortality, fecundity = (cpars[f"{name}_at_age"][..., -1] for name in ("mortality", "fecundity"))
    alive = survivorship_at_age(mortality, stock.plus_group)
    spawning = alive * np.exp(-stock.spawning_time[:, None] * mortality) * fecundity
    if not ((total := spawning[:, 1:].sum(axis=1)) > 0).all():
        raise InputError("No fish spawn in the last years; check maturity and stock weights.")
    return total


def _fit(pairs: Pairs, curve: str, options: ImportOptions, rows: int) -> FittedCurve:
    def stated(name: str) -> Array | None:
        value = getattr(options, name)
        return None if value is None else schedules.by_simulation(name, value, rows)

    steepness, r0, hinge = map(stated, ("steepness", "unfished_recruits", "hinge_ssb"))
    if curve == "hockey_stick" and not (steepness is None and r0 is None):
        raise InputError("A hockey stick takes hinge_ssb, not steepness or unfished_recruits.")
    if curve != "hockey_stick" and hinge is not None:
        raise InputError('hinge_ssb needs stock_recruit="hockey_stick".')
    if steepness is not None:
        STEEPNESS[CURVES[curve]].check("steepness", steepness)
        return pairs.scaled(curve, steepness, r0)
    if r0 is not None:
        raise InputError("unfished_recruits needs a steepness.")
    return pairs.fitted(curve, hinge)
