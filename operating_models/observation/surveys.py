"""Surveys: what each finds of the true stock, and its index and samples."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from mps.biology.recruitment import autocorrelated
from mps.numerics.arrays import TINY, Array
from mps.numerics.lognormal import log_sd
from mps.numerics.streams import Streams
from operating_models.dynamics.arrays import compact, of_years
from operating_models.history import StockHistory
from operating_models.inputs.survey import Survey, by_sim_and_year
from operating_models.observation.indices import anchored, power, residual_pattern, residuals_of
from operating_models.observation.multinomial import multinomial
from operating_models.observation.samples import as_read
from operating_models.observation.truth import AtAge, PairRun
from operating_models.sampling.length_bins import curves_at_age
from operating_models.sampling.selectivity import double_normal

_USUAL_CV = 0.2

Truth = Callable[[], list[AtAge]]
"""Gives some years of each of a stock's populations."""


class _Draws:
    """A survey's values for each simulation. Its streams bear its name, and no other label."""

    def __init__(self, name: str, survey: Survey, history: StockHistory) -> None:
        self._label, self._survey, self._nsim = f"survey {name}/", survey, len(history.sims)
        self._streams = Streams(history.setup.seed, history.sims)
        self._rows = history.setup.rows_of(history.sims)

    def between(self, field: str, usual: Array | float = np.nan) -> Array:
        """A value by (sim,) from a range; the usual one if that is blank."""
        if (bounds := getattr(self._survey, field)) is None:
            return np.full(self._nsim, usual)
        low, high = sorted(bounds)
        return low + (high - low) * self._streams.uniform(self._label + field, 1)[:, 0]

    def rows_of(self, values: Array) -> Array:
        """The batch's rows of an array by simulation. A lone row stands for all."""
        return values if len(values) == 1 else values[self._rows]

    def normal(self, purpose: str, size: int) -> Array:
        return self._streams.normal(self._label + purpose, size)

    def keys(self, purpose: str) -> Array:
        return self._streams.keys(self._label + purpose)


class SurveyMonitoring:
    """One survey in a batch, shared by every MP.

    Its parts are the `index` by (sim, year), and `ages` and `lengths` by (sim, year, class). They
    are NaN in years without the survey.
    """

    def __init__(self, name: str, survey: Survey, history: StockHistory) -> None:
        self.name, self.survey, self.history = name, survey, history
        self._setup = setup = history.setup
        self._draws, self._nsim = _Draws(name, survey, history), len(history.sims)
        populations = range(len(history.fishery.populations))
        self._gears = [_Gear(survey, self._draws, history, within) for within in populations]
        self._historical: dict[str, Array] = {}
        lags = setup.om.lags
        usual = lags.index if survey.main else lags.additional_indices
        self.lag = usual if survey.lag is None else survey.lag
        self._is_held = np.tile(survey.is_held_in(setup.calendar), (self._nsim, 1))
        if survey.observed is not None:
            self._is_held[:, : setup.historical_years] = ~np.isnan(self._series("observed"))

    def historical(self, part: str, past: Truth) -> Array:
        """A part over the whole history. A real index takes the place of the simulated one."""
        if part not in self._historical:
            if part == "index":
                self._calibrate(self._amount(past()))
            else:
                self._historical[part] = self.collect(part, past())
        return self._historical[part]

    def collect(self, part: str, truth: list[AtAge]) -> Array:
        """A part in some years. The index of a projection needs that of the history first."""
        years = truth[0].years
        if part == "index":
            return self._index(self._amount(truth), years)
        kind = part.removesuffix("s")
        expected = sum(
            (getattr(gear, part)(each) for gear, each in zip(self._gears, truth, strict=True)),
            np.zeros(1),
        )
        size = self._draws.between(f"{kind}_sample_size")
        drawn = np.round(self._draws.between(f"{kind}_effective_size", size))
        counts = multinomial(self._draws.keys(part), years.start, drawn, expected)
        sample = counts * (np.round(size) / drawn)[:, None, None]
        return np.where(self._is_held[:, years, None], sample, np.nan)

    def has(self, part: str) -> bool:
        """Whether it takes such samples. There is always an index."""
        return part == "index" or self.survey.states(f"{part.removesuffix('s')}_sample_size")

    def selection(self) -> Array:
        """As MPs are told it, by (sim, age): the lead population's, in the last historical year."""
        now, run = self._setup.historical_years - 1, self._gears[0].past
        seen = self._gears[0].curve(run, slice(now, now + 1), self._gears[0].middle_season)[:, 0]
        if self.survey.measures == "recruits":
            seen = seen * (self._setup.ages == 0)
        return np.broadcast_to(seen, (self._nsim, len(self._setup.ages)))

    def cv(self) -> Array:
        """As MPs are told it, by (sim, year): a real CV lasts, unless another is stated."""
        cv = np.repeat(np.sqrt(np.expm1(self._sd**2))[:, None], self._setup.years, axis=1)
        if self.survey.observed_cv is not None:
            real, last = self._series("observed_cv"), self._last_real_cv()[:, None]
            if self.survey.cv is None:
                cv = np.where(np.isnan(last), cv, last)
            cv[:, : real.shape[1]] = np.where(np.isnan(real), cv[:, : real.shape[1]], real)
        return np.maximum(cv, TINY)

    def index_at(self, biomass: Array) -> Array:
        """The index without error at a biomass by (sim,), of which it sees its usual share."""
        total = self.history.total(self.history.record.populations["biomass"])
        share = self._mean_amount / np.ascontiguousarray(total).mean(axis=1)
        return (self._scale * power((share * biomass)[:, None], self._draws.between("exponent")))[
            :, 0
        ]

    def _series(self, field: str) -> Array:
        values = self._draws.rows_of(np.atleast_2d(getattr(self.survey, field)))
        return np.broadcast_to(values, (self._nsim, self._setup.historical_years)).copy()

    def _last_real_cv(self) -> Array:
        if self.survey.observed_cv is None:
            return np.full(self._nsim, np.nan)
        real = self._series("observed_cv")
        last = np.where(np.isnan(real), 0, np.arange(real.shape[1])).max(axis=1)
        return real[np.arange(self._nsim), last]

    def _amount(self, truth: list[AtAge]) -> Array:
        amounts = (gear.amount(each) for gear, each in zip(self._gears, truth, strict=True))
        return sum(amounts, np.zeros(1))

    def _index(self, amount: Array, years: slice) -> Array:
        index = (
            self._scale * power(amount, self._draws.between("exponent")) * self._errors[:, years]
        )
        return np.where(self._is_held[:, years], index, np.nan)

    def _calibrate(self, amount: Array) -> None:
        """Settle the scale, the errors of all years and the index of the history."""
        self._mean_amount = amount.mean(axis=1)
        if self.survey.observed is not None:
            self._historical["index"] = self._condition(amount)
            return
        self._scale = self._draws.between("catchability")[:, None]
        self._sd = sd = log_sd(self._draws.between("cv", _USUAL_CV))
        normal = self._draws.normal("noise", self._setup.years)
        errors = autocorrelated(
            normal, sd, self._draws.between("autocorrelation", 0), mean_one=False
        )
        self._errors = np.exp(errors - self._setup.om.obs.is_centred_on_mean * sd[:, None] ** 2 / 2)
        self._historical["index"] = self._index(amount, slice(amount.shape[1]))

    def _condition(self, amount: Array) -> Array:
        """Carry on from the real index, which is returned, at the scale of its last year."""
        real = self._series("observed")
        followed = power(np.maximum(amount, TINY), self._draws.between("exponent"))
        residuals, (sd, correlation, last) = np.empty(real.shape), np.empty((3, self._nsim))
        for seen in np.unique(real > 0, axis=0):
            rows = ((real > 0) == seen).all(axis=1)
            if self.survey.fitted is None:
                residuals[rows] = residuals_of(real[rows], followed[rows], seen)
            else:
                residuals[rows] = np.log(real / self._series("fitted"))[rows]
            sd[rows], correlation[rows], last[rows] = residual_pattern(residuals[rows], seen)
        self._scale = anchored(real, followed * np.exp(residuals))
        alone = log_sd(np.nan_to_num(self._last_real_cv(), nan=_USUAL_CV))
        stated = log_sd(self._draws.between("cv"))
        self._sd = np.where(np.isnan(stated), np.where(np.isnan(sd), alone, sd), stated)
        future = autocorrelated(
            self._draws.normal("future", self._setup.projection_years),
            self._sd,
            self._draws.between("autocorrelation", correlation),
            last,
            mean_one=self._setup.om.obs.is_centred_on_mean,
        )
        self._errors = np.exp(np.hstack([residuals, future]))
        return real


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
            curves = self._fleet(run).pair.seasonal.curves(self._fleet(run).gear(), years)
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
            yield season, fish if exposed is None else fish * self._in(exposed, truth.years, season)

    def _spells(self) -> Iterator[tuple[int, float, float, float]]:
        """A season; the shares of it before and during the survey; and its share of the survey."""
        for season, (start, length) in enumerate(
            zip(self._starts, self._setup.seasons, strict=True)
        ):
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
        return self._in(of_fleet if survey.fleet else self.past.population.weight, years, season)

    @staticmethod
    def _in(seasonal: Array, years: slice, season: int) -> Array:
        return of_years(seasonal, years)[:, :, season]

    def _schedule(self, field: str) -> Array:
        """One of the survey's own, by (sim, year, age or bin)."""
        given = getattr(self._survey, field)
        values = by_sim_and_year(
            given[self._setup.population] if isinstance(given, dict) else given
        )
        values = self._draws.rows_of(values).transpose(0, 2, 1)
        return np.ascontiguousarray(
            self._setup.carried_on(values) if values.shape[1] > 1 else values
        )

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
        l5, full, at_linf = (
            self._draws.between(f"selection_{part}")[:, None] for part in ("l5", "full", "at_linf")
        )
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
