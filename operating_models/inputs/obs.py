"""`Obs`, `Lags` and `Survey`: how well, how late and by what the fishery is observed."""

from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator

from mps.core.arguments import mapping
from mps.core.errors import InputError, did_you_mean
from mps.core.fields import ANY, FRACTION, NOT_NEGATIVE, POSITIVE, Limits, as_floats
from mps.numerics.arrays import Array, as_lists, read_only
from operating_models.inputs.component import (
    Component,
    Flag,
    Model,
    Number,
    Range,
    Text,
    Whole,
    WholeOrBlank,
    Wholes,
    addition,
    label,
    named_errors,
    option,
    slot,
)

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


def _noise(openmse: str, of: str, default: float | None = None) -> Any:
    return slot(openmse, "1", f"CV of the yearly error in {of}", NOT_NEGATIVE, default)


def _bias(openmse: str, of: str, default: float | None = None) -> Any:
    return slot(openmse, "1", f"CV of the lasting bias in {of}", NOT_NEGATIVE, default)


class Obs(Component):
    """Observation error. Each simulation draws one bias for each quantity, with mean 1."""

    section: ClassVar[str] = "obs"
    choices: ClassVar = {
        "mean_length_from": ("sample", "catch"),
        "errors_centred_on": ("mean", "median"),
    }

    name: Text = label("Name", "Name of the observation model")
    catch_cv: Range = _noise("Cobs", "catch")
    catch_bias_cv: Number = _bias("Cbiascv", "catch")
    effort_cv: Range = _noise("Eobs", "effort", 0)
    effort_bias_cv: Number = _bias("Ebiascv", "effort", 0)
    index_cv: Range = _noise("Iobs", "the indices")
    index_exponent: Range = slot(
        "beta", "1", "Indices follow biomass to this power; below 1 is hyperstable", NOT_NEGATIVE
    )
    recruitment_cv: Range = _noise("Recbiascv", "recruitment")
    age_sample_size: Range = slot("CAA_nsamp", "fish", "Fish aged each year", NOT_NEGATIVE)
    age_effective_size: Range = slot(
        "CAA_ESS",
        "fish",
        "Effective size of the age sample; below 1, a logistic-normal CV",
        NOT_NEGATIVE,
    )
    length_sample_size: Range = slot("CAL_nsamp", "fish", "Fish measured each year", NOT_NEGATIVE)
    length_effective_size: Range = slot(
        "CAL_ESS", "fish", "Effective size of the length sample", NOT_NEGATIVE
    )
    depletion_cv: Range = _noise("Dobs", "depletion")
    depletion_bias_cv: Number = _bias("Dbiascv", "depletion")
    abundance_cv: Range = _noise("Btobs", "abundance")
    abundance_bias_cv: Number = _bias("Btbiascv", "abundance")
    natural_mortality_bias_cv: Number = _bias("Mbiascv", "natural mortality")
    linf_bias_cv: Number = _bias("Linfbiascv", "asymptotic length")
    growth_rate_bias_cv: Number = _bias("Kbiascv", "von Bertalanffy K")
    t0_bias_sd: Number = slot(
        "t0biascv", "years", "Sd of the lasting bias added to t0", NOT_NEGATIVE
    )
    maturity_bias_cv: Number = _bias("LenMbiascv", "length at maturity")
    steepness_bias_cv: Number = _bias("hbiascv", "steepness")
    recruitment_sd_bias_cv: Number = _bias("sigmaRbiascv", "the log sd of recruitment")
    selection_l5_bias_cv: Number = _bias("LFCbiascv", "length at first capture")
    selection_full_bias_cv: Number = _bias("LFSbiascv", "length at full selection")
    fmsy_m_bias_cv: Number = _bias("FMSY_Mbiascv", "FMSY over natural mortality")
    bmsy_b0_bias_cv: Number = _bias("BMSY_B0biascv", "BMSY over unfished biomass")
    reference_index_bias_cv: Number = _bias("Irefbiascv", "the target index")
    reference_catch_bias_cv: Number = _bias("Crefbiascv", "the target catch")
    reference_biomass_bias_cv: Number = _bias("Brefbiascv", "the target biomass")
    ageing_cv: Number = addition(
        "1", "CV of the age that is read, about the true age", NOT_NEGATIVE, 0
    )
    mean_length_cv: Number = addition("1", "CV of the yearly error in mean length", NOT_NEGATIVE, 0)
    mean_length_from: Text = option("Mean length is that of the sample, or of the catch", "sample")
    errors_centred_on: Text = option("Whether yearly errors have a mean or a median of 1", "mean")

    @property
    def is_centred_on_mean(self) -> bool:
        """Whether yearly errors have a mean of 1, and not a median of 1."""
        return self.errors_centred_on == "mean"


def _lag(of: str) -> Any:
    return slot("", "years", f"Delay in {of}", Limits(0, 100), 0)


class Lags(Component):
    """Years by which each source reaches the MP late. At 0, advice for 2031 sees data to 2030."""

    section: ClassVar[str] = "lags"

    catch: Whole = _lag("catch and average catch")
    effort: Whole = _lag("the effort series")
    index: Whole = _lag("the index of total biomass")
    spawning_index: Whole = _lag("the index of spawning biomass")
    vulnerable_index: Whole = _lag("the index of vulnerable biomass")
    additional_indices: Whole = _lag("surveys and the additional indices of real data")
    recruitment: Whole = _lag("the recruitment index")
    catch_at_age: Whole = _lag("age samples")
    catch_at_length: Whole = _lag("length samples and their summaries")
    depletion: Whole = _lag("the estimate of depletion")
    abundance: Whole = _lag("the estimates of abundance")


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

    stock: Text = option("The stock surveyed, if the model has several", "")
    main: Flag = option("Whether it is also the index that most MPs read", False)
    measures: Text = option("all or mature fish, or the year's spawning output or recruits", "all")
    year_before: Flag = option("Whether it sees last year's spawning or recruits", False)
    unit: Text = option("biomass or numbers", "biomass")
    timing: Number = addition("years", "When in the year it starts", FRACTION, 0)
    duration: Number = addition("years", "Time over which it averages", FRACTION, 0)
    areas: Wholes = addition("1", "Areas covered, from 1; blank is all", Limits(1), ())

    selection_at_age: Schedule = addition("1", "Selection at age, from age 0", NOT_NEGATIVE)
    selection_at_length: Schedule = addition(
        "1", "Selection in each of cpars.length_bins", NOT_NEGATIVE
    )
    selection_l5: Range = addition("length", "Length at 5% selection", NOT_NEGATIVE)
    selection_full: Range = addition("length", "Length at full selection", POSITIVE)
    selection_at_linf: Range = addition("1", "Selection at the asymptotic length", FRACTION, 1)
    fleet: Text = option("The fleet whose curve and weights it has", "")
    fleet_curve: Text = option("That fleet's curve: selection, landed or killed", "selection")
    weight_at_age: Schedule = addition(
        "weight", "Weight of the fish seen, if not the usual", NOT_NEGATIVE
    )

    first_year: WholeOrBlank = addition("year", "First year; blank is the model's")
    last_year: WholeOrBlank = addition("year", "Last year; blank is the model's")
    interval: Whole = addition("years", "Years between surveys", Limits(1), 1)
    years: Wholes = addition("year", "Its years, in place of the last three", ANY, ())
    lag: WholeOrBlank = addition(
        "years", "Delay; blank is lags.additional_indices, or lags.index if main", Limits(0)
    )

    catchability: Range = addition("any", "Scale of the index", POSITIVE, 1)
    exponent: Range = addition(
        "1", "It follows the stock to this power; below 1 is hyperstable", POSITIVE, 1
    )
    cv: Range = addition("1", "CV of the yearly error; blank is 0.2", NOT_NEGATIVE)
    autocorrelation: Range = addition(
        "1", "Of the log error from year to year", Limits(-1, 1, strict=True)
    )

    age_sample_size: Range = addition("fish", "Fish aged", Limits(1))
    age_effective_size: Range = addition("fish", "Effective size of the age sample", Limits(1))
    length_sample_size: Range = addition("fish", "Fish measured", Limits(1))
    length_effective_size: Range = addition(
        "fish", "Effective size of the length sample", Limits(1)
    )

    observed: Series = addition("any", "Real index by historical year", _WITH_GAPS)
    observed_cv: Series = addition("1", "Its CV, or one for all years", _WITH_GAPS)
    fitted: Series = addition("any", "An assessment's fit to it, for the residuals", _WITH_GAPS)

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
        super().check(unused)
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
        return {name: _plain(getattr(self, name)) for name in self.additions()}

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
    surveys = {}
    for name, table in mapping(tables, "surveys").items():
        if not isinstance(name, str) or not name or name != name.strip() or "," in name:
            raise InputError(f"A survey cannot be named {name!r}; give it a text without commas.")
        with named_errors(survey=name):
            surveys[name] = table if isinstance(table, Survey) else Survey(**mapping(table, "It"))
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


def dims_of(field: str, values: Array) -> tuple[str, ...]:
    """The names of the axes of one of a survey's arrays."""
    if field in SERIES:
        return ("sim", "hist_year")[-values.ndim :]
    size = "bin" if field == "selection_at_length" else "age"
    return (size,) if values.ndim == 1 else ("sim", size, "year")[-values.ndim :]


def by_sim_and_year(schedule: Array) -> Array:
    """A schedule with all its axes: (sim, age or bin, year)."""
    by_year = schedule[:, None] if schedule.ndim == 1 else schedule
    return by_year[None] if by_year.ndim == 2 else by_year
