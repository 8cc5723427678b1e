"""Surveys: what each finds of the true stock, its index and samples, and their place in `Data`."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mps.biology.recruitment import autocorrelated
from mps.core.data import Data, overlaid
from mps.core.data_fields import FIELDS
from mps.core.errors import InputError
from mps.numerics.arrays import TINY, Array
from mps.numerics.streams import Streams, log_sd, multinomial
from operating_models.dynamics.arrays import compact, of_years
from operating_models.history import StockHistory
from operating_models.inputs.obs import Survey, by_sim_and_year, stock_of
from operating_models.management.advice import or_else
from operating_models.observation import indices
from operating_models.observation.monitoring import Logbook, Monitoring
from operating_models.observation.samples import as_read
from operating_models.observation.truth import AtAge, PairRun
from operating_models.sampling.fishery import summed
from operating_models.sampling.lengths import curves_at_age
from operating_models.sampling.selectivity import double_normal
from operating_models.sampling.setup import ModelSetup

_USUAL_CV = 0.2
_PARTS = {"additional_indices": "index", "survey_ages": "age", "survey_lengths": "length"}
_OF_ROWS = [name for name in FIELDS if name.startswith(("additional_", "survey_"))]


class _Draws(Streams):
    """A survey's values for each simulation. Its streams bear its name, and no other label."""

    def __init__(self, name: str, survey: Survey, history: StockHistory) -> None:
        super().__init__(history.setup.seed, history.sims, f"survey {name}/")
        self._survey, self._rows = survey, history.setup.rows_of(history.sims)

    def between(self, field: str, usual: Array | float = np.nan) -> Array:
        """A value by (sim,) from a range; the usual one if that is blank."""
        if (bounds := getattr(self._survey, field)) is None:
            return np.full(len(self.sims), usual)
        low, high = sorted(bounds)
        return low + (high - low) * self.uniform(field, 1)[:, 0]

    def rows_of(self, values: Array) -> Array:
        """The batch's rows of an array by simulation. A lone row stands for all."""
        return values if len(values) == 1 else values[self._rows]


class SurveyMonitoring:
    """The `Programme` of one survey.

    Its sources are the `index` by (sim, year), and the `age` and `length` samples by
    (sim, year, class). They are NaN in years without the survey.
    """

    def __init__(self, name: str, survey: Survey, history: StockHistory) -> None:
        self.name, self.survey, self.history = name, survey, history
        self._setup = setup = history.setup
        self._draws, self._nsim = _Draws(name, survey, history), len(history.sims)
        populations = range(len(history.fishery.populations))
        self.pasts = [PairRun(history, within, 0) for within in populations]
        self.historical: dict[str, dict[str, Array]] = {}
        self._gears = [_Gear(survey, self._draws, history, within) for within in populations]
        usual = setup.om.lags.index if survey.main else setup.om.lags.additional_indices
        self.lag = usual if survey.lag is None else survey.lag
        self.is_in_weight = survey.unit == "biomass" and survey.measures != "recruits"
        self._real_cv = self._series("observed_cv")
        self._last_real_cv = indices.latest(self._real_cv, ~np.isnan(self._real_cv))
        self._is_held = np.tile(survey.is_held_in(setup.calendar), (self._nsim, 1))
        if survey.observed is not None:
            self._is_held[:, : setup.historical_years] = ~np.isnan(self._series("observed"))

    def collect(self, source: str, truths: list[AtAge]) -> dict[str, Array]:
        """One source in some years. The history settles the index's scale and all its errors."""
        find = {"index": _Gear.amount, "age": _Gear.ages, "length": _Gear.lengths}[source]
        found, years = sum(map(find, self._gears, truths), np.zeros(1)), truths[0].years
        if source != "index":
            size = self._draws.between(f"{source}_sample_size")
            drawn = np.round(self._draws.between(f"{source}_effective_size", size))
            counts = multinomial(self._draws.keys(f"{source}s"), years.start, drawn, found)
            sample = counts * (np.round(size) / drawn)[:, None, None]
            return {source: np.where(self._is_held[:, years, None], sample, np.nan)}
        if years.start == 0 and self.survey.observed is not None:
            self.index, self._sd = self._fitted_index(np.maximum(found, TINY))
            return {source: self._series("observed")}
        if years.start == 0:
            self.index, self._sd = self._simulated_index(found)
        return {source: np.where(self._is_held[:, years], self.index.of(found, years), np.nan)}

    def has(self, source: str) -> bool:
        """Whether it takes such samples. There is always an index."""
        return source == "index" or self.survey.states(f"{source}_sample_size")

    def selection(self) -> Array:
        """As MPs are told it, by (sim, age): the lead population's, in the last historical year."""
        now, gear = self._setup.historical_years - 1, self._gears[0]
        seen = gear.curve(gear.past, slice(now, now + 1), gear.middle_season)[:, 0]
        if self.survey.measures == "recruits":
            seen = seen * (self._setup.ages == 0)
        return np.broadcast_to(seen, (self._nsim, len(self._setup.ages)))

    def cv(self) -> Array:
        """As MPs are told it, by (sim, year): a real CV lasts, unless another is stated."""
        usual = np.sqrt(np.expm1(self._sd**2))[:, None]
        if self.survey.cv is None:
            usual = or_else(self._last_real_cv, usual)
        future = usual.repeat(self._setup.projection_years, axis=1)
        return np.maximum(np.hstack([or_else(self._real_cv, usual), future]), TINY)

    def _series(self, field: str) -> Array:
        """Real values by (sim, historical year); NaN if none are stated."""
        values = self._draws.rows_of(np.array(getattr(self.survey, field), float, ndmin=2))
        return np.broadcast_to(values, (self._nsim, self._setup.historical_years)).copy()

    def _simulated_index(self, past: Array) -> tuple[indices.Index, Array]:
        """With the sd of its errors, like the next."""
        draws, sd = self._draws, log_sd(self._draws.between("cv", _USUAL_CV))
        normal = draws.normal("noise", self._setup.years)
        errors = autocorrelated(normal, sd, draws.between("autocorrelation", 0), mean_one=False)
        errors = np.exp(errors - self._setup.om.obs.is_centred_on_mean * sd[:, None] ** 2 / 2)
        scale = draws.between("catchability")[:, None]
        return indices.Index(past, draws.between("exponent"), errors, scale), sd

    def _fitted_index(self, past: Array) -> tuple[indices.Index, Array]:
        draws = self._draws
        real = self._series("observed")
        exponent = draws.between("exponent")
        if self.survey.fitted is None:
            residuals = indices.residuals_of(real, indices.power(past, exponent))
        else:
            residuals = np.where(real > 0, np.log(real / self._series("fitted")), np.nan)
        sd, correlation = indices.residual_pattern(residuals)
        sd = or_else(sd, log_sd(np.nan_to_num(self._last_real_cv[:, 0], nan=_USUAL_CV)))
        sd = or_else(log_sd(draws.between("cv")), sd)
        normal = draws.normal("future", self._setup.projection_years)
        correlation = draws.between("autocorrelation", correlation)
        mean_one = self._setup.om.obs.is_centred_on_mean
        errors = indices.continued(residuals, normal, sd, correlation, mean_one=mean_one)
        return indices.Index(past, exponent, errors).joined_to(real), sd


class _Gear:
    """What a survey finds of one population, without error."""

    def __init__(self, survey: Survey, draws: _Draws, history: StockHistory, within: int) -> None:
        self._survey, self._draws = survey, draws
        fleets = [pair.setup.fleet for pair in history.fishery.pairs[within]]
        fleet = fleets.index(self._survey.fleet) if self._survey.fleet else 0
        self.past = PairRun(history, within, fleet)
        self._setup = self.past.setup
        self._starts = np.cumsum(self._setup.seasons) - self._setup.seasons
        self._start, self._duration = self._survey.timing or 0.0, self._survey.duration or 0.0
        self._middle = self._start + self._duration / 2
        self.middle_season = int(np.searchsorted(self._starts, self._middle + 1e-9)) - 1

    def amount(self, truth: AtAge) -> Array:
        """What the index follows, by (sim, year)."""
        if self._survey.year_before:  # The first year of all stands in for the one before it.
            year = max(truth.years.start - 1, 0)
            run = self.past if year < self._setup.historical_years else truth.run
            first = self._of_spawning(AtAge(run, year, year + 1))
            return np.hstack([first, self._of_spawning(truth)[:, :-1]])
        if self._survey.measures in ("spawning", "recruits"):
            return self._of_spawning(truth)
        terms = (fish * self._weight(truth.years, season) for season, fish in self._fish(truth))
        return sum(terms, np.zeros(1)).sum(axis=2)

    def ages(self, truth: AtAge) -> Array:
        """The fish found, by (sim, year, age read)."""
        return as_read(self._found(truth), truth.setup)

    def lengths(self, truth: AtAge) -> Array:
        """The same by bin. Length at age is normal, and the outer bins are open-ended."""
        from scipy.special import ndtr

        found, kept = self._found(truth), self._curve_at_length(truth)
        mean, sd = (values[:, truth.years, :, None] for values in self._sizes)
        edges, expected = np.r_[-np.inf, self._setup.length_bins[1:-1], np.inf], np.zeros(1)
        for age in range(found.shape[2]):
            below = ndtr((edges - mean[:, :, age]) / np.maximum(sd[:, :, age], TINY))
            key = np.diff(below, axis=2) * kept
            total = key.sum(axis=2, keepdims=True)
            expected = expected + found[:, :, age, None] * (key / np.where(total > 0, total, 1))
        return expected

    def curve(self, run: PairRun, years: slice, season: int) -> Array:
        """The share of the fish that it finds, by (sim, year, age)."""
        if self._survey.fleet:
            curves = self.past.pair.seasonal.curves(self._fleet(run).gear(), years)
            which = Survey.choices["fleet_curve"].index(self._survey.fleet_curve)
            curve = curves[which][:, :, season]
        else:
            curve = of_years(self._own_curve, years)
        if self._survey.measures in ("mature", "spawning"):
            return curve * self.past.biology.maturity.at_age[:, years]
        return curve

    def _of_spawning(self, truth: AtAge) -> Array:
        if self._survey.measures == "recruits":
            return self._over_areas(truth.parts("recruits"))[:, :, 0]
        counts = self._setup.om.stock.spawning_weight
        return counts * self._over_areas(truth.parts("ssb")).sum(axis=2)

    def _fleet(self, run: PairRun) -> PairRun:
        return self.past.under(run.projection) if run.projection else self.past

    def _found(self, truth: AtAge) -> Array:
        return sum((fish for _, fish in self._fish(truth)), np.zeros(1))

    def _fish(self, truth: AtAge) -> Iterator[tuple[int, Array]]:
        """Each season of the survey, with its part of the mean fish found, by (sim, year, age)."""
        exposed = self.past.population.timing.exposed
        for season, begins, lasts, share in self._spells():
            fish = truth.seasonal_numbers[:, :, season]
            if begins or lasts:
                mortality = truth.seasonal_mortality[:, :, season]
                during = np.maximum(mortality * lasts, TINY)
                fish = fish * np.exp(-mortality * begins) * (-np.expm1(-during) / during)
            fish = self._over_areas(fish) * self.curve(truth.run, truth.years, season) * share
            if exposed is not None:
                fish = fish * of_years(exposed, truth.years)[:, :, season]
            yield season, fish

    def _spells(self) -> Iterator[tuple[int, float, float, float]]:
        """A season; the shares of it before and during the survey; and its share of the survey."""
        for season, length in enumerate(self._setup.seasons):
            start = self._starts[season]
            begins = max(self._start - start, 0.0)
            lasts = min(self._start + self._duration - start, length) - begins
            if self._duration < 1e-6 and season == self.middle_season:
                yield season, begins / length, 0.0, 1.0
            elif self._duration >= 1e-6 and lasts > 1e-12:
                yield season, begins / length, lasts / length, lasts / self._duration

    def _over_areas(self, values: Array) -> Array:
        areas = sorted({*self._survey.areas}) or range(1, values.shape[2] + 1)
        return sum((values[:, :, area - 1] for area in areas), np.zeros(1))

    def _weight(self, years: slice, season: int) -> Array | float:
        survey, gear = self._survey, self.past.pair.seasonal
        if survey.unit == "numbers":
            return 1.0
        if survey.weight_at_age is not None:
            return of_years(self._schedule("weight_at_age"), years)
        of_fleet = gear.landed_weight if survey.fleet_curve == "landed" else gear.catch_weight
        weight = of_fleet if survey.fleet else self.past.population.weight
        return of_years(weight, years)[:, :, season]

    def _schedule(self, field: str) -> Array:
        """One of the survey's own, by (sim, year, age or bin)."""
        given = getattr(self._survey, field)
        given = given[self._setup.population] if isinstance(given, dict) else given
        values = self._draws.rows_of(by_sim_and_year(given)).transpose(0, 2, 1)
        return (self._setup.carried_on(values) if values.shape[1] > 1 else values).copy()

    @functools.cached_property
    def _sizes(self) -> list[Array]:
        """The mean and sd of length at age in the middle of the survey, between birthdays."""
        growth, ages = self.past.biology.growth, self._setup.ages.astype(int)
        older = np.maximum(np.minimum(ages + 1, self._setup.oldest), ages)
        sizes = map(compact, (growth.length, growth.length_sd))
        return [each + self._middle * (each.take(older, axis=2) - each) for each in sizes]

    @functools.cached_property
    def _own_curve(self) -> Array:
        survey, setup = self._survey, self._setup
        if survey.selection_at_age is not None:
            curve = self._schedule("selection_at_age")
            return np.pad(curve, [(0, 0), (0, 0), (0, len(setup.ages) - curve.shape[2])], "edge")
        if survey.selection_at_length is None and survey.selection_l5 is None:
            return np.ones((1, 1, len(setup.ages)))
        lengths = setup.key_lengths if survey.selection_l5 else setup.length_midpoints
        curve, mean, sd = (
            np.broadcast_to(each, (len(self.past.sims), *each.shape[1:]))
            for each in (self._own_curve_at(lengths), *self._sizes)
        )
        return curves_at_age(curve, curve, mean, sd, lengths)[0]

    def _own_curve_at(self, lengths: Array) -> Array:
        if self._survey.selection_at_length is not None:
            return self._schedule("selection_at_length")
        if self._survey.selection_l5 is None:
            return np.ones((1, 1, len(lengths)))
        parts = ("l5", "full", "at_linf")
        l5, full, at_linf = (self._draws.between(f"selection_{part}")[:, None] for part in parts)
        linf = self.past.population.parameters["linf"][:, None]
        return double_normal(lengths, l5, full, at_linf, linf)

    def _curve_at_length(self, truth: AtAge) -> Array:
        run, which = self._fleet(truth.run), self._survey.fleet_curve
        if not self._survey.fleet:
            curve = self._own_curve_at(self._setup.length_midpoints)
        elif which == "selection":
            curve = run.gear_inputs.selection_at_length
        else:
            curve = getattr(run.gear(), f"{which}_at_length")
        return of_years(curve, truth.years)


def with_surveys(
    data: Data, surveys: Sequence[SurveyMonitoring], first: Monitoring, logbook: Logbook
) -> Data:
    """The data with these surveys. `first` monitors the pair whose real indices they have."""
    fields = _SurveyFields(data, surveys, first, logbook)
    return overlaid(data, fields.names, fields.value, fields.lags)


class _SurveyFields:
    """What surveys add to `Data` at one update: rows after any real indices, each with its lag."""

    def __init__(
        self, data: Data, surveys: Sequence[SurveyMonitoring], first: Monitoring, logbook: Logbook
    ) -> None:
        self._data, self._surveys, self._first, self._logbook = data, surveys, first, logbook
        self._real = first.real.data.additional_indices.shape[1]
        self._row_lags = [first.past.setup.om.lags.additional_indices] * self._real
        self._row_lags += [each.lag for each in surveys]
        self._years = len(data.year) - min(self._row_lags)
        self.lags = dict.fromkeys((*_PARTS, "additional_indices_cv"), min(self._row_lags))
        self.names = {*_OF_ROWS}
        self._main = next((each for each in surveys if each.survey.main), None)
        if self._main:
            self.lags |= dict.fromkeys(("index", "index_cv"), self._main.lag)
            self.names |= {"index", "index_cv"}
            if first.real.value("reference_index") is None:
                self.names.add("reference_index")

    @np.errstate(all="ignore")
    def value(self, name: str) -> Any:
        data, surveys, real = self._data, self._surveys, self._real
        if self._main and name not in _OF_ROWS:
            return self._of_main(self._main, name)
        match name:
            case "additional_indices_cv":
                rows = (*data.padded(name).swapaxes(0, 1), *map(self._cv, surveys))
                return np.stack([each[:, : self._years] for each in rows], axis=1)
            case "additional_index_selection":
                return self._selection()
            case "additional_index_units":
                return self._flags(name, [each.is_in_weight for each in surveys])
            case "additional_index_types":
                return self._flags(name, [1] * len(surveys))
            case "survey_names":
                named = data.surveys[:real]
                numbered = (f"index {row + 1}" for row in range(len(named), real))
                return ", ".join([*named, *numbered, *(each.name for each in surveys)])
            case "survey_lags":
                return np.array(self._row_lags, float) - min(self._row_lags)
        return self._rows(_PARTS[name])

    def _of_main(self, main: SurveyMonitoring, name: str) -> Array:
        index, history = self._found(main, "index"), main.history
        if name == "reference_index":
            biomass = summed(history.record.populations["biomass"])
            bias = self._first.simulated.values["reference_index_bias"]
            return bias * main.index.at(history.values["b_msy"], biomass)
        return (index if name == "index" else main.cv())[:, : index.shape[1] - main.lag]

    def _found(self, survey: SurveyMonitoring, source: str) -> Array:
        return self._logbook.series(survey, source, source, len(self._data.year))

    def _rows(self, source: str) -> Array | None:
        rows = enumerate(self._surveys, self._real)
        found = {row: self._found(each, source) for row, each in rows if each.has(source)}
        if source == "index":
            found |= dict(enumerate(self._data.additional_indices.swapaxes(0, 1)))
        if not found:
            return None
        classes = next(iter(found.values())).shape[2:]
        series = np.full((self._data.nsim, len(self._row_lags), self._years, *classes), np.nan)
        for row, values in found.items():
            seen = len(self._data.year) - self._row_lags[row]
            series[:, row, :seen] = values[:, :seen]
        return series

    def _cv(self, survey: SurveyMonitoring) -> Array:
        self._found(survey, "index")  # Its errors are settled with its history.
        return survey.cv()

    def _selection(self) -> Array:
        own = np.stack([each.selection() for each in self._surveys], axis=1)
        real = np.full((len(own), self._real, own.shape[2]), np.nan)
        given = self._data.additional_index_selection[:, : self._real]
        real[:, : given.shape[1], : given.shape[2]] = given
        return np.concatenate([real, own], axis=1)

    def _flags(self, name: str, own: Sequence[float]) -> Array:
        real = np.append(getattr(self._data, name), np.full(self._real, np.nan))
        return np.append(real[: self._real], own)


def check_length_bins(setup: ModelSetup) -> None:
    """Data have one set of bins, so all the populations whose data hold a survey must share it."""
    bins = {row[0].population: row[0].length_bins for rows in setup.stocks.values() for row in rows}
    for name, survey in setup.om.surveys.items():
        own = setup.om.populations_of[stock_of(survey, setup.om)]
        mates = [each for group in setup.om.managed_together if {*own} & {*group} for each in group]
        for other in mates if survey.length_sample_size else ():
            if not np.array_equal(bins[other], bins[own[0]]):
                raise InputError(
                    f"The survey {name} measures lengths, but the bins of {own[0]} and {other} "
                    "differ. Give both the same cpars.length_bins."
                )
