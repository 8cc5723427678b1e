"""`Survey`: a simulated index of one stock, with its own selectivity, timing, error and samples."""

from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator

from mps.core.errors import InputError, did_you_mean
from mps.core.fields import ANY, FRACTION, NOT_NEGATIVE, POSITIVE, Limits, as_floats
from mps.numerics.arrays import Array, as_lists, read_only
from operating_models.inputs.component import (
    Component,
    Flag,
    Number,
    Range,
    RequiredWhole,
    Text,
    Whole,
    Wholes,
    addition,
)

Model = Any
"""An `OperatingModel`, which is built on this module."""

SCHEDULES = ("selection_at_age", "selection_at_length", "weight_at_age")
SERIES = ("observed", "observed_cv", "fitted")
_SELECTIVITIES = ("selection_at_age", "selection_at_length", "selection_l5", "fleet")
_SAMPLES = ("age_sample_size", "length_sample_size")
_NEEDS = {
    "selection_l5": "selection_full",
    "selection_full": "selection_l5",
    "selection_at_linf": "selection_l5",
    "fleet_curve": "fleet",
    "observed_cv": "observed",
    "fitted": "observed",
    "age_effective_size": "age_sample_size",
    "length_effective_size": "length_sample_size",
}
_OF_LIVE_FISH = (*_SELECTIVITIES, *_SAMPLES, "weight_at_age", "timing", "duration", "unit")
_WITH_GAPS = Limits(0, gaps=True)


def _array(value: Any) -> Array | None:
    return None if value is None else read_only(np.atleast_1d(as_floats(value, "It")))


def _schedule(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {population: _array(each) for population, each in value.items()}
    return _array(value)


Series = Annotated[Any, BeforeValidator(_array), "array"]
Schedule = Annotated[Any, BeforeValidator(_schedule), "array"]


class Survey(Component):
    """A survey or a series of catch rates. Its index is catchability x amount^exponent x error.

    With no selectivity it sees all fish. A schedule is by (age), by (age, year) or by
    (sim, age, year), with bins in place of ages if it is at length, or is a dict of such arrays by
    population. Its last year lasts, and so does the last age of `selection_at_age`.

    Real observations are by (historical year) or (sim, historical year), with NaN for gaps. MPs
    see them as the history. The future carries on at their scale and, unless `cv` and
    `autocorrelation` are stated, with those of their residuals.

    Example:
        >>> Survey(selection_at_age=[0, 0.5, 1], timing=0.25, cv=0.3).cv
        (0.3, 0.3)
    """

    section: ClassVar[str] = "survey"
    choices: ClassVar = {
        "measures": ("all", "mature", "spawning", "recruits"),
        "unit": ("biomass", "numbers"),
        "fleet_curve": ("selection", "landed", "killed"),
    }

    stock: Text = addition("stock", "", "The stock surveyed, if the model has several", ANY, "")
    main: Flag = addition("main", "", "Whether it is also the index that most MPs read", ANY, False)
    measures: Text = addition(
        "measures", "", "all or mature fish, or the year's spawning output or recruits", ANY, "all"
    )
    year_before: Flag = addition(
        "year_before", "", "Whether it sees last year's spawning or recruits", ANY, False
    )
    unit: Text = addition("unit", "", "biomass or numbers", ANY, "biomass")
    timing: Number = addition("timing", "years", "When in the year it starts", FRACTION, 0)
    duration: Number = addition("duration", "years", "Time over which it averages", FRACTION, 0)
    areas: Wholes = addition("areas", "1", "Areas covered, from 1; blank is all", Limits(1), ())

    selection_at_age: Schedule = addition(
        "selection_at_age", "1", "Selection at age, from age 0", NOT_NEGATIVE
    )
    selection_at_length: Schedule = addition(
        "selection_at_length", "1", "Selection in each of cpars.length_bins", NOT_NEGATIVE
    )
    selection_l5: Range = addition("selection_l5", "length", "Length at 5% selection", NOT_NEGATIVE)
    selection_full: Range = addition(
        "selection_full", "length", "Length at full selection", POSITIVE
    )
    selection_at_linf: Range = addition(
        "selection_at_linf", "1", "Selection at the asymptotic length", FRACTION, 1
    )
    fleet: Text = addition("fleet", "", "The fleet whose curve and weights it has", ANY, "")
    fleet_curve: Text = addition(
        "fleet_curve", "", "That fleet's curve: selection, landed or killed", ANY, "selection"
    )
    weight_at_age: Schedule = addition(
        "weight_at_age", "weight", "Weight of the fish seen, if not the usual", NOT_NEGATIVE
    )

    first_year: RequiredWhole = addition("first_year", "year", "First year; blank is the model's")
    last_year: RequiredWhole = addition("last_year", "year", "Last year; blank is the model's")
    interval: Whole = addition("interval", "years", "Years between surveys", Limits(1), 1)
    years: Wholes = addition("years", "year", "Its years, in place of the last three", ANY, ())
    lag: RequiredWhole = addition(
        "lag", "years", "Delay; blank is lags.additional_indices, or lags.index if main", Limits(0)
    )

    catchability: Range = addition("catchability", "any", "Scale of the index", POSITIVE, 1)
    exponent: Range = addition(
        "exponent", "1", "It follows the stock to this power; below 1 is hyperstable", POSITIVE, 1
    )
    cv: Range = addition("cv", "1", "CV of the yearly error; blank is 0.2", NOT_NEGATIVE)
    autocorrelation: Range = addition(
        "autocorrelation", "1", "Of the log error from year to year", Limits(-1, 1, strict=True)
    )

    age_sample_size: Range = addition("age_sample_size", "fish", "Fish aged", Limits(1))
    age_effective_size: Range = addition(
        "age_effective_size", "fish", "Effective size of the age sample", Limits(1)
    )
    length_sample_size: Range = addition("length_sample_size", "fish", "Fish measured", Limits(1))
    length_effective_size: Range = addition(
        "length_effective_size", "fish", "Effective size of the length sample", Limits(1)
    )

    observed: Series = addition("observed", "any", "Real index by historical year", _WITH_GAPS)
    observed_cv: Series = addition("observed_cv", "1", "Its CV, or one for all years", _WITH_GAPS)
    fitted: Series = addition(
        "fitted", "any", "An assessment's fit to it, for the residuals", _WITH_GAPS
    )

    def states(self, name: str) -> bool:
        """Whether a field holds something other than its default."""
        row, value = self.slots()[name], getattr(self, name)
        if row.kind == "array":
            return value is not None
        return value not in (row.default, (row.default,) * 2)

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Each array with its field's name. One by population comes once for each."""
        for name in filter(self.states, (*SCHEDULES, *SERIES)):
            value = getattr(self, name)
            for each in value.values() if isinstance(value, dict) else [value]:
                yield name, each

    @property
    def rows(self) -> set[int]:
        """The lengths of its arrays' axes of simulations, other than 1."""
        by_sim = (each for name, each in self.arrays() if "sim" in dims_of(name, each))
        return {len(each) for each in by_sim} - {1}

    def is_held_in(self, calendar: Array) -> Array:
        """For each of the model's years, whether the survey is due."""
        if self.years:
            return np.isin(calendar, self.years)
        first = calendar[0] if self.first_year is None else self.first_year
        last = calendar[-1] if self.last_year is None else self.last_year
        return (calendar >= first) & (calendar <= last) & ((calendar - first) % self.interval == 0)

    def check(self, unused: Collection[str] = ()) -> None:
        """Refuse impossible values, and fields that contradict each other or would go unread."""
        super().check((*SCHEDULES, *SERIES))
        for name, values in self.arrays():
            self.slots()[name].limits.check(self.label(name), values)
        for name in filter(self.states, SCHEDULES[:2]):
            if not any(values.any() for field, values in self.arrays() if field == name):
                raise InputError(f"{self.label(name)} selects no fish.")
        for name, needed in _NEEDS.items():
            if self.states(name) and not self.states(needed):
                raise InputError(f"{self.label(name)} needs {self.label(needed)}.")
        for place, name in enumerate(_SELECTIVITIES):
            self._refuse_beside(name, _SELECTIVITIES[place + 1 :])
        self._refuse_beside("years", ("first_year", "last_year", "interval"))
        self._refuse_beside("observed", ("catchability",))
        self._refuse_beside("unit", ("weight_at_age",))
        if self.measures in ("spawning", "recruits"):
            self._refuse_beside("measures", _OF_LIVE_FISH)
        elif self.year_before:
            raise InputError("survey.year_before needs survey.measures = 'spawning' or 'recruits'.")
        Limits(0, 1 + 1e-9).check("timing plus duration", (self.timing or 0) + (self.duration or 0))
        l5, full = self.selection_l5, self.selection_full
        if l5 and full and max(l5) >= min(full):
            raise InputError("survey.selection_l5 must be below survey.selection_full.")

    def _refuse_beside(self, name: str, others: Collection[str]) -> None:
        for other in filter(self.states, others if self.states(name) else ()):
            value = getattr(self, name)
            stated = self.label(name) + (f" = {value!r}" if name in self.choices else "")
            raise InputError(f"{self.label(other)} cannot be given beside {stated}.")

    def to_openmse(self) -> dict[str, Any]:
        """The fields that differ from their defaults, as plain values. openMSE has no surveys."""
        return {name: _plain(getattr(self, name)) for name in filter(self.states, self.slots())}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Survey) and self.to_openmse() == other.to_openmse()


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray):
        return as_lists(value)
    return list(value) if isinstance(value, tuple) else value


def as_surveys(tables: Any) -> dict[str, Survey]:
    """Surveys by name, from objects or from tables of their fields."""
    if not isinstance(tables, Mapping):
        raise InputError(f"surveys is {tables!r:.60}; it must be a table of surveys by name.")
    surveys = {}
    for name, table in tables.items():
        if not isinstance(name, str) or not name or name != name.strip() or "," in name:
            raise InputError(f"A survey cannot be named {name!r}; give it a text without commas.")
        if not isinstance(table, Survey | Mapping):
            raise InputError(f"surveys.{name} is {table!r:.60}; it must be a table of its fields.")
        try:
            surveys[name] = table if isinstance(table, Survey) else Survey(**table)
        except InputError as error:
            raise InputError(f"For survey {name}: {error}") from None
    return surveys


def changed_surveys(surveys: Mapping[str, Survey], changes: dict[str, Any]) -> dict[str, Survey]:
    """The surveys after the changes that concern them, which are taken out of `changes`.

    `surveys` replaces all, `surveys.spring` one, and `surveys.spring.cv` a field. None removes,
    and so does False, since TOML has no None.
    """
    tables: dict[str, Any] = as_surveys(changes.pop("surveys", surveys) or {})
    for key in sorted((key for key in changes if key.startswith("surveys.")), key=len):
        path, value = key.removeprefix("surveys."), changes.pop(key)
        name, _, field = path.rpartition(".")
        if isinstance(table := tables.get(name), Survey | Mapping):
            tables[name] = {**(table.given() if isinstance(table, Survey) else table), field: value}
        elif path in tables or isinstance(value, Survey | Mapping):
            tables[path] = None if value is False else value
        else:
            name = name or path
            raise InputError(
                f"The model has no survey {name!r}.{did_you_mean(name, tables)} To add it, give "
                f'a table of its fields to "surveys.{name}", in quotes.'
            )
    return as_surveys({name: table for name, table in tables.items() if table is not None})


def stock_of(survey: Survey, model: Model) -> str:
    """The name of the stock that it surveys."""
    return survey.stock or next(iter(model.populations_of))


def check_surveys(model: Model) -> None:
    """Refuse surveys that do not fit their model."""
    if not model.surveys:
        return
    for name, survey in model.surveys.items():
        try:
            _check_names(survey, model)
            _check_fit(survey, model)
        except InputError as error:
            raise InputError(f"For survey {name}: {error}") from None
    for together in model.managed_together:
        mains = [
            name
            for name, survey in model.surveys.items()
            if survey.main and {*model.populations_of[stock_of(survey, model)]} & {*together}
        ]
        if len(mains) > 1:
            raise InputError(f"The surveys {' and '.join(mains)} cannot both be the main index.")
        real = [pair.custom.get("data") for key, pair in model.pairs.items() if key[0] in together]
        real = [data for data in real if data is not None]
        for name in (name for data in real for name in data.surveys if name in model.surveys):
            raise InputError(f"Both a survey and an index of cpars.data are named {name!r}.")
        if mains and any(data.has("index")[0] for data in real):
            raise InputError(
                f"The survey {mains[0]} is the main index, but so is cpars.data.index."
            )


def _check_names(survey: Survey, model: Model) -> None:
    if not survey.stock and len(model.populations_of) > 1:
        raise InputError(f"survey.stock must name one of {', '.join(model.populations_of)}.")
    for kind, known in (("stock", model.populations_of), ("fleet", model.fleet_names)):
        if (name := getattr(survey, kind)) and name not in known:
            raise InputError(f"The model has no {kind} {name!r}; it has {', '.join(known)}.")
    populations = model.populations_of[stock_of(survey, model)]
    for field in SCHEDULES:
        if isinstance(table := getattr(survey, field), dict) and table.keys() != {*populations}:
            raise InputError(
                f"{survey.label(field)} is given for {', '.join(map(str, table))}; "
                f"it must be for the populations {', '.join(populations)}."
            )


def _check_fit(survey: Survey, model: Model) -> None:
    populations = model.populations_of[stock_of(survey, model)]
    lead = model.pairs[populations[0], model.fleet_names[0]]
    areas = lead.custom["movement"].shape[2] if "movement" in lead.custom else 2
    Limits(1, areas).check(survey.label("areas"), survey.areas)
    if survey.rows - {model.rows}:
        raise InputError(
            f"An array has {min(survey.rows - {model.rows})} simulations, "
            f"but others in the model have {model.rows}."
        )
    if not ((past := lead.fleet.historical_years) and lead.stock.max_age):
        return
    Limits(0, past - 1).check(survey.label("lag"), survey.lag or 0)
    calendar = (lead.fleet.current_year or past) + np.arange(1 - past, model.projection_years + 1)
    if survey.observed is None and not survey.is_held_in(calendar).any():
        raise InputError(f"None of its years is in the model's, {calendar[0]} to {calendar[-1]}.")
    for field, values in survey.arrays():
        if field in SERIES:
            _check_series(survey, field, past)
        else:
            _check_schedule(field, values, lead)


def _check_series(survey: Survey, field: str, past: int) -> None:
    values, label = getattr(survey, field), survey.label(field)
    if values.ndim > 2 or values.shape[-1] not in (past, 1 if field == "observed_cv" else past):
        raise InputError(f"{label} has shape {values.shape}; it must have {past} historical years.")
    if field == "observed" and not (values > 0).any(axis=-1).all():
        raise InputError(f"{label} holds no value above 0.")
    if field == "fitted" and ((survey.observed > 0) & ~(values > 0)).any():
        raise InputError(f"{label} must be above 0 wherever survey.observed is.")


def _check_schedule(field: str, values: Array, lead: Model) -> None:
    label, past = Survey.label(field), lead.fleet.historical_years
    size, kind = lead.stock.max_age + 1, "ages"
    if field == "selection_at_length":
        if "length_bins" not in lead.custom:
            raise InputError(f"{label} needs cpars.length_bins.")
        size, kind = lead.custom["length_bins"].size - 1, "bins"
    _, given, years = by_sim_and_year(values).shape if values.ndim <= 3 else (0, 0, 0)
    is_short = field == "selection_at_age" and 0 < given < size
    if not (given == size or is_short) or not (years == 1 or years >= past):
        raise InputError(
            f"{label} has shape {values.shape}; it must be ({kind}), ({kind}, years) or "
            f"(sim, {kind}, years), with {size} {kind} and at least {past} years."
        )


def dims_of(field: str, values: Array) -> tuple[str, ...]:
    """The names of the axes of one of a survey's arrays."""
    if field in SERIES:
        return ("sim", "hist_year")[-values.ndim :]
    size = "bin" if field == "selection_at_length" else "age"
    return (size,) if values.ndim == 1 else ("sim", size, "year")[-values.ndim :]


def by_sim_and_year(schedule: Array) -> Array:
    """A schedule with all its axes: (sim, age or bin, year)."""
    return (
        schedule[None, :, None] if schedule.ndim == 1 else schedule[(None,) * (3 - schedule.ndim)]
    )
