"""An assessment by morph, fleet, season and area: its estimates, and a model that replays them.

A morph is a sex, growth pattern, settlement or platoon. Seasons, areas and years count from 0. The
model is one stock, whose populations are the morphs. Each assessment is a row of its custom
parameters, and what all rows or years share is stated once.
"""

import functools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from mps.core.data import Data
from mps.core.errors import InputError
from mps.numerics.arrays import Array, ratio
from operating_models.conditioning.schedules import (
    LEAST_MAX_F,
    PROJECTION_YEARS,
    STEADY,
    USUAL_SETTINGS,
    shared_once,
)
from operating_models.dynamics.recruitment import expected_recruitment
from operating_models.inputs.component import NO_MORTALITY
from operating_models.inputs.model import OperatingModel
from operating_models.inputs.stock import CURVES, SHAPED, STEEPNESS, Stock
from operating_models.sampling.lengths import fitted_growth, length_bins

_MOST_LOG_SD = 25.0
"""The CV of a larger one, which only says that a value is not fitted, is beyond a float."""
Entries = dict[str, Any]
"""One assessment's custom parameters, without the axis of rows."""


class Morph(NamedTuple):
    """Its recruits enter `lag` years after they were spawned, in this season and at this age."""

    name: str
    is_female: bool
    lag: int
    season: int
    age: int


class Catching(NamedTuple):
    """Fish, and their weight, per unit of a fleet's apical rate. They need not peak at 1."""

    caught: Array
    killed: Array
    landed: Array
    killed_weight: Array
    landed_weight: Array


class FittedRecruitment(NamedTuple):
    """The curve, the past by year of spawning, and how the future varies."""

    curve: str
    unfished_recruits: float
    unfished_ssb: float
    steepness: float
    shape: float
    ssb: Array
    recruits: Array
    is_estimated: Array
    sd: float
    autocorrelation: float
    level: float = 1.0

    def expected(self) -> Array:
        """The curve's recruits at each year's SSB."""
        curve = SimpleNamespace(
            curve=CURVES[self.curve],
            steepness=np.float64(self.steepness),
            shape=np.float64(self.shape),
            plateau=np.log(self.unfished_ssb / self.unfished_recruits),
        )
        depletion = self.ssb / self.unfished_ssb
        shares = [expected_recruitment(curve, np.zeros(1), each) for each in depletion]
        return self.unfished_recruits * np.array(shares)

    def multipliers(self) -> Array:
        """They hold deviations, bias adjustment, regimes and changing parameters at once."""
        return ratio(self.recruits, self.expected(), 1.0)


class Measure(NamedTuple):
    """What an index follows: `ssb`, `recruits`, or the `numbers` or `biomass` under a curve."""

    kind: str
    area: int
    season: int
    time: float | None
    """In years from the start of the season; None for the mean over the season."""
    curves: Array | None = None
    """The fish that it sees, by (numbers or weight, year, morph, age)."""
    fleet: str = ""
    """The fleet whose landings those are, if any."""


class FittedIndex(NamedTuple):
    """An index, with its observed and expected values and their log sd in each of `years`."""

    name: str
    measure: Measure
    years: Array
    observed: Array
    expected: Array
    log_sd: Array
    shape_gap: float


@dataclass(frozen=True, eq=False)
class MorphEstimates:
    """Schedules are by (year, season, morph, age) unless it is said otherwise. Rates are yearly."""

    years: Array
    durations: Array
    morphs: list[Morph]
    fleets: dict[str, int]
    """The area of each."""
    spawning_season: int
    spawning_time: float
    """In years from the start of that season."""
    numbers: Array
    """(year, season, area, morph, age)."""
    mortality: Array
    weight: Array
    fecundity: Array
    """(year, morph, age), like the next."""
    length: Array
    length_cv: Array
    """By morph."""
    maturity: Array
    """By age."""
    uses_lengths: bool
    movement: Array
    """After each season, by (season, morph, age reached, from, to)."""
    rates: Array
    """Apical, by (year, season, fleet)."""
    is_pope: bool
    """Whether the rates are shares taken in mid-season."""
    catching: Catching
    """(year, season, fleet, morph, age)."""
    dead_catch: Array
    """(year, season, fleet)."""
    observed_catch: Array
    """(year, fleet)."""
    recruitment: FittedRecruitment
    indices: Sequence[FittedIndex] = ()

    @functools.cached_property
    def continuous(self) -> tuple[Array, Catching]:
        """Rates and curves that give the same survivors and catches with continuous F."""
        if not self.is_pope:
            return self.rates, self.catching
        areas, catching = list(self.fleets.values()), self.catching
        taken = self._by_area(self.rates, catching.killed)[:, :, areas]
        if (taken >= 1).any():
            year = self.years[np.argwhere(taken >= 1)[0, 0]]
            raise InputError(f"The harvest rates of {year} leave no fish of some age alive.")
        boost = ratio(-np.log1p(-taken), taken, 1.0)
        natural = (self.mortality * self.durations[:, None, None])[:, :, None]
        total = natural + boost * taken
        by_weight = np.exp(-natural / 2) * ratio(total, -np.expm1(-total), 1.0)
        factors = Catching(boost, boost, boost, by_weight, by_weight)
        return self.rates / self.durations[:, None], Catching(*map(np.multiply, catching, factors))

    @functools.cached_property
    def total_mortality(self) -> Array:
        """By (year, season, area, morph, age)."""
        rates, catching = self.continuous
        return self.mortality[:, :, None] + self._by_area(rates, catching.killed)

    @functools.cached_property
    def landings(self) -> Array:
        """In weight, by (year, fleet, morph)."""
        (rates, catching), mortality = self.continuous, self.total_mortality
        dying = -np.expm1(-mortality * self.durations[:, None, None, None])
        exposed = (self.numbers * ratio(dying, mortality))[:, :, list(self.fleets.values())]
        return np.einsum("ysf,ysfga->yfg", rates, exposed * catching.landed_weight)

    @property
    def fishes_in(self) -> Array:
        """By (fleet, area), 1 where it does."""
        return np.eye(self.numbers.shape[2])[list(self.fleets.values())]

    def _by_area(self, rates: Array, curves: Array) -> Array:
        return np.einsum("ysfga,fr->ysrga", rates[..., None, None] * curves, self.fishes_in)

    def recruit_shares(self) -> Array:
        """By (year of spawning, morph, area). They need not add up to 1."""
        shares = []
        for index, morph in enumerate(self.morphs):
            entering = self.numbers[morph.lag :, morph.season, :, index, morph.age]
            own = ratio(entering, self.recruitment.recruits[: len(entering), None])
            shares.append(np.pad(own, [(0, morph.lag), (0, 0)], mode="edge"))
        return np.stack(shares, axis=1)


def model_from_morphs(
    assessments: Sequence[MorphEstimates],
    source: str,
    name: str,
    main_index: FittedIndex | None,
    average_years: int = 1,
    redraw_recruits: int = 0,
    weights: Array | None = None,
) -> OperatingModel:
    """The assessments must agree in their years, ages, morphs, seasons, areas, fleets and
    the names of their indices."""
    first, rows = assessments[0], [_Schedules(each, average_years) for each in assessments]
    shared: Entries = {
        "area_sizes": np.ones(first.numbers.shape[2]),
        "length_bins": _length_bins(assessments),
    }
    if len(rows) > 1:
        shared |= {"assessment": np.arange(len(rows)), "row_weights": weights}
    stock = _table([row.stock(redraw_recruits) for row in rows], len(first.years), shared)
    stock |= {"max_age": first.numbers.shape[4] - 1, "source": source}
    stock["populations"] = {m.name: _population(rows, at) for at, m in enumerate(first.morphs)}
    return OperatingModel(
        **USUAL_SETTINGS,
        stocks={"stock": STEADY | stock},
        fleets={label: _fleet(rows, at) for at, label in enumerate(first.fleets)},
        surveys={
            index.name.replace(",", "_"): _survey(rows, at) | {"main": index is main_index}
            for at, index in enumerate(first.indices)
        },
        seasons=rows[0].seasons,
        projection_years=PROJECTION_YEARS,
        max_f=max(LEAST_MAX_F, *(row.largest_f() for row in rows)),
        split="pooled",
        cpars={"control": {"assessed": True, "fitted_lengths": first.uses_lengths}},
        name=name,
    )


def _population(rows: Sequence["_Schedules"], index: int) -> dict[str, Any]:
    morph, years = rows[0].estimates.morphs[index], len(rows[0].estimates.years)
    entry = {"recruit_season": morph.season + 1, "recruit_lag": morph.lag, "recruit_age": morph.age}
    table = _table([row.population(index) for row in rows], years, entry)
    return table | {"spawning_weight": float(morph.is_female)}


def _fleet(rows: Sequence["_Schedules"], fleet: int) -> dict[str, Any]:
    """Its table, with one inside it for each morph."""
    first, years = rows[0].estimates, len(rows[0].estimates.years)
    own = {
        "open_areas": np.tile(first.fishes_in[fleet], (years + PROJECTION_YEARS, 1)),
        "tac_season": np.mean([row.season_shares(fleet) for row in rows], axis=0),
    }
    table = _table([row.fleet(fleet) for row in rows], years, own)
    for index, morph in enumerate(first.morphs):
        data = {"data": _real_data(first, fleet, index)}
        table[morph.name] = _table([row.pair(fleet, index) for row in rows], years, data)
    return table | {"historical_years": years, "current_year": int(first.years[-1])}


def _survey(rows: Sequence["_Schedules"], position: int) -> dict[str, Any]:
    """The first assessment says what an index measures; each has its own curves and values."""
    fields, arrays = rows[0].survey(position), [row.survey_arrays(position) for row in rows]
    morphs = [morph.name for morph in rows[0].estimates.morphs]
    for name in arrays[0]:
        values = shared_once(np.array([each[name] for each in arrays]))
        if name.endswith("_at_age"):
            values = values[..., :1] if (values == values[..., :1]).all() else values
            fields[name] = dict(zip(morphs, values.swapaxes(0, 1), strict=True))
        else:
            fields[name] = values
    return fields


def _real_data(estimates: MorphEstimates, fleet: int, morph: int) -> Data:
    """A fleet's observed catch is shared among the morphs as its landings are."""
    landings = estimates.landings[:, fleet]
    share = ratio(landings[:, morph], landings.sum(axis=1), 1 / len(estimates.morphs))
    catch = share * estimates.observed_catch[:, fleet]
    return Data(year=estimates.years, catch=catch, length_cv=estimates.length_cv[morph])


def _length_bins(assessments: Sequence[MorphEstimates]) -> Array:
    """The same for all morphs, so that their samples can be pooled."""
    lengths = np.concatenate([each.length.transpose(1, 2, 0) for each in assessments])
    custom = {"length_at_age": lengths, "length_cv": [each.length_cv for each in assessments]}
    with warnings.catch_warnings(action="ignore"):  # A run warns of lengths that fit no curve.
        linf = fitted_growth(custom, lengths.shape[2])["linf_by_year"]
    return length_bins(Stock(), custom | {"linf_by_year": 1.01 * np.maximum(linf, lengths.max())})


def _table(rows: list[Entries], years: int, shared: Mapping[str, Any] = {}) -> dict[str, Any]:
    """Fields for the single values that all rows share, and custom parameters for the rest."""
    table: dict[str, Any] = {"cpars": dict(shared)}
    for name in dict.fromkeys(name for row in rows for name in row):
        values = shared_once(np.array([row.get(name, 1.0) for row in rows], float))
        if values.shape == (1,) and name not in ("spawning_time", "unfished_ssb", "catchability"):
            table[name] = values.item()
        elif name.endswith("_season") and name not in ("effort_season", "movement_season"):
            if (values != 1).any():
                table["cpars"][name] = _ended(values, 2, years)
        elif name.endswith("_at_age") or name == "recruit_shares":
            table["cpars"][name] = _ended(values, 2 if name.endswith("_at_age") else 1, years)
        else:
            table["cpars"][name] = values
    return table


def _ended(values: Array, axis: int, years: int) -> Array:
    """History and one future year, as history alone if that ends so, or else to the end."""
    last, future = values.take(years - 1, axis), values.take(years, axis)
    length = years if np.array_equal(last, future) else years + PROJECTION_YEARS
    return values.take(np.minimum(np.arange(length), years), axis)


def _by_season(**schedules: Array) -> Entries:
    """From (year, season, age) to the largest of each year, and each season's factor on it."""
    entries = {}
    for name, values in schedules.items():
        yearly = values.max(axis=1, keepdims=True)
        entries[f"{name}_at_age"] = yearly[:, 0].T
        entries[f"{name}_season"] = ratio(values, yearly, 1.0).transpose(2, 0, 1)
    return entries


class _Schedules:
    """One assessment in the engine's terms. Yearly schedules have the future as a last year."""

    def __init__(self, estimates: MorphEstimates, average_years: int) -> None:
        self.estimates, self._average_years = estimates, average_years
        self._step = estimates.durations.sum()
        self.seasons = estimates.durations / self._step
        rates, past = estimates.continuous
        self._effort = rates * estimates.durations[:, None]
        self._catching = Catching(*map(self._with_future, past, estimates.catching))
        self._weight = self._with_future(estimates.weight)
        self._shares = self._with_future(estimates.recruit_shares())

    def _with_future(self, past: Array, recent: Array | None = None) -> Array:
        recent = (past if recent is None else recent)[-self._average_years :]
        return np.concatenate([past, recent.mean(axis=0, keepdims=True)])

    def stock(self, redraw_recruits: int) -> Entries:
        estimates, fitted = self.estimates, self.estimates.recruitment
        start = np.cumsum([0, *self.seasons])[estimates.spawning_season]
        code, multipliers = CURVES[fitted.curve], fitted.multipliers()
        multipliers[len(multipliers) - redraw_recruits :] = np.nan
        entries: dict[str, Any] = {
            "stock_recruit": code,
            "unfished_ssb": fitted.unfished_ssb,
            "spawning_time": start + estimates.spawning_time / self._step,
            "historical_recruitment": multipliers,
            "recruitment_sd": fitted.sd,
            "recruitment_autocorrelation": fitted.autocorrelation,
            "recruitment_level": fitted.level,
        }
        entries |= {"steepness": fitted.steepness} if code in STEEPNESS else {}
        return entries | ({"recruitment_shape": fitted.shape} if code in SHAPED else {})

    def population(self, index: int) -> Entries:
        estimates, morph = self.estimates, self.estimates.morphs[index]
        usual_shares = self._shares[:-1].sum(axis=2).mean(axis=0)
        share = usual_shares[index] / usual_shares.sum()
        first_numbers = estimates.numbers[0, 0, :, index].copy()
        first_numbers[:, morph.age] = estimates.numbers[0, morph.season, :, index, morph.age]
        mortality = np.maximum(self._step * estimates.mortality[:, :, index], 2 * NO_MORTALITY)
        maturity = np.append(0.0, estimates.maturity[1:])
        movement = estimates.movement[:, index]
        entries: dict[str, Any] = {
            "unfished_recruits": share * estimates.recruitment.unfished_recruits,
            "recruit_shares": self._shares[:, index] / share,
            "first_numbers": first_numbers.T,
            "fecundity_at_age": self._with_future(estimates.fecundity[:, index]).T,
            "length_at_age": self._with_future(estimates.length[:, index]).T,
            "length_cv": estimates.length_cv[index],
            "maturity_at_age": np.tile(maturity[:, None], len(self._weight)),
            "movement": movement[-1],
            **_by_season(mortality=self._with_future(mortality), weight=self._weight[:, :, index]),
        }
        if len(movement) > 1 and movement.shape[2] > 1:
            entries["movement_season"] = np.moveaxis(movement[:-1], 0, 3)
        return entries

    def fleet(self, fleet: int) -> Entries:
        effort = self._effort[:, :, fleet]
        entries: dict[str, Any] = {"catchability": 1.0, "historical_effort": effort.sum(axis=1)}
        if len(self.seasons) > 1:
            entries["effort_season"] = ratio(effort, effort.sum(axis=1)[:, None], self.seasons)
        dead = self.estimates.dead_catch[-1].sum(axis=0)
        return entries | {"allocation": ratio(dead[fleet], dead.sum(), 1 / len(dead))}

    def season_shares(self, fleet: int) -> Array:
        dead = self.estimates.dead_catch[-1, :, fleet]
        return ratio(dead, dead.sum(), self.seasons)

    def pair(self, fleet: int, index: int) -> Entries:
        """Where a fleet discards nothing, what a new size limit makes it discard dies."""
        own = Catching(*(each[:, :, fleet, index] for each in self._catching))
        killed, weight = np.minimum(own.killed, own.caught), self._weight[:, :, index]
        landed = np.minimum(own.landed, killed)
        catch_weight = ratio(own.killed_weight, killed, weight)
        return _by_season(
            selection=own.caught,
            retention=ratio(landed, own.caught, float(landed.any() or not killed.any())),
            discard_mortality=ratio(killed - landed, own.caught - landed, 1.0),
            catch_weight=catch_weight,
            landed_weight=ratio(own.landed_weight, landed, catch_weight),
        )

    def survey(self, position: int) -> dict[str, Any]:
        """What an index measures, where and when."""
        measure = self.estimates.indices[position].measure
        fields: dict[str, Any] = {"areas": [measure.area + 1]}
        if measure.curves is None:
            fields["year_before"] = bool(measure.season < self.estimates.spawning_season)
            return fields | {"measures": "spawning" if measure.kind == "ssb" else measure.kind}
        start, length = self.seasons[: measure.season].sum(), self.seasons[measure.season]
        if measure.time is None:
            fields |= {"timing": start, "duration": min(length, 1 - start)}
        else:  # At its very end, a season has not yet become the next.
            fields["timing"] = start + min(measure.time / self._step, length - 1e-6)
        fields |= {"fleet": measure.fleet, "fleet_curve": "landed"} if measure.fleet else {}
        return fields | {"unit": measure.kind}

    def survey_arrays(self, position: int) -> Entries:
        """Its series by historical year, and its curves by (morph, age, year)."""
        index, series = self.estimates.indices[position], np.full((3, len(self._effort)), np.nan)
        cv = np.sqrt(np.expm1(np.minimum(index.log_sd, _MOST_LOG_SD) ** 2))
        series[:, index.years] = index.observed, index.expected, cv
        entries = dict(zip(("observed", "fitted", "observed_cv"), series, strict=True))
        if index.measure.curves is not None and not index.measure.fleet:
            curves = map(self._with_future, index.measure.curves)
            numbers, weight = (each.transpose(1, 2, 0) for each in curves)
            entries["selection_at_age"] = numbers
            if index.measure.kind == "biomass":
                entries["weight_at_age"] = ratio(weight, numbers)
        return entries

    def largest_f(self) -> float:
        """Just above any F at age that a result reports for the history."""
        at_age = (self._effort[..., None, None] * self._catching.killed[:-1]).sum(axis=(1, 2))
        return float(np.ceil(100 * at_age.max() + 1e-6) / 100)
