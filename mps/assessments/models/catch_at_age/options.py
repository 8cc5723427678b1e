"""The options of the statistical catch-at-age model, and what it makes of ages or lengths."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mps.assessments.arguments import Entries
from mps.assessments.common.fit import FitProblem, Parameter, Start, without_deviations
from mps.assessments.common.likelihood import MAX_F, SMALLEST, TRACE, logit
from mps.assessments.common.observations import (
    Observations,
    additional_row,
    age_at,
    counts_numbers,
    first_given,
    schedules,
)
from mps.assessments.common.options import AgeOptions, recruitment_parameters, settled, yearly_log_f
from mps.assessments.models.catch_at_age.model import UNFISHED_LOG_F, AgeDynamics, objective
from mps.biology.cohort import length_at_age, survivorship
from mps.core.context import caution
from mps.core.data import Data
from mps.core.errors import InputError
from mps.numerics.arrays import TINY, Array

_LEAST_CHANCE = 1e-30  # Of a length that no age reaches, so that a stray fish can be fitted.


class Samples(NamedTuple):
    """Samples of the catch by (sim, year, class), and what the model takes from them."""

    counts: Array
    oldest: int
    past_peak: Array
    """One more than the commonest age."""
    unseen_ages: Array
    known: dict[str, Array]
    series: dict[str, Array]


@dataclass(frozen=True, kw_only=True)
class CatchAtAge(AgeOptions):
    """Statistical catch-at-age model, fitted to catch, indices and age samples.

    It estimates unfished recruitment, selection, each year's F, and recruitment deviations.
    """

    selection: str = "logistic"
    catch_equation: str = "Baranov"
    age_likelihood: str = "multinomial"
    age_sample_size: float = 50
    max_age: int | None = None
    early_deviations: str | int = "comp_onegen"
    late_deviations: str | int = "comp50"
    fix_initial_f: bool = True
    fix_catch_sd: bool = True

    label = "SCA"
    dynamics: ClassVar[Any] = AgeDynamics
    starts = (*AgeOptions.starts, "initial_f", "f", "selection", "catch_sd")
    weighted = ("index", "ages", "catch")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_choice("selection", "logistic", "dome")
        self.check_choice("early_deviations", "comp_onegen", "comp", "all", int)

    @property
    def is_lognormal(self) -> bool:
        return any(getattr(self, f"{kind}_likelihood") == "lognormal" for kind in self.sampled)

    @property
    def further_starts(self) -> tuple[Start, ...]:
        """The lognormal term vanishes with the predicted share, so any age can be given up."""
        size = 4 if self.selection == "dome" else 2
        moves = [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0), (3, 3.0), (3, -3.0)][: size + 2]
        shapes = [{"selection_shape": by * np.eye(size)[entry]} for entry, by in moves]
        starts = [Start({"log_r0": -1.5}), Start(shapes[0])]
        if self.selection == "dome" or self.is_lognormal:
            starts += [*map(Start, shapes[1:]), Start(simpler=without_deviations)]
        if self.is_lognormal:
            starts += [Start(simpler=_multinomial), Start({"log_r0": -0.7}), Start({"log_r0": 2.0})]
            starts += [Start(jitter=0.7)] * 4 + [Start(shape, from_best=True) for shape in shapes]
            starts += [Start(jitter=sd, from_best=True) for sd in (0.3, 0.5, 0.8) * 4]
        return tuple(starts)

    def idle(self) -> dict[str, str]:
        idle: dict[str, str] = {}
        if self.catch_equation == "Pope":
            names = ("fix_catch_sd", "start.catch_sd", "start.f", "weights.catch")
            idle |= dict.fromkeys(names, "Pope's equation takes the catch exactly")
        if self.is_lognormal:
            idle[f"{self.sampled[0]}_sample_size"] = "the lognormal likelihood has no sample size"
        return idle

    def samples(self, seen: Observations) -> Samples:
        ages = age_samples(seen, self.label, self.max_age)
        totals, series = ages.sum(axis=1), sample_series(seen, "age", ages, self.age_sample_size)
        peak = totals.argmax(axis=1)
        return Samples(ages, ages.shape[2] - 1, peak + 1.0, scarce_classes(totals), {}, series)

    def posed(self, seen: Observations) -> FitProblem:
        data, samples = seen.data, self.samples(seen)
        oldest = samples.oldest
        known = samples.known | schedules(seen, oldest) | {"index_weight": self.index_weights(data)}
        known |= index_patterns(data, self.indices, known, np.arange(oldest + 1)[None])
        series = seen.common_series(self.indices, least_sd=0.05) | samples.series
        parameters = recruitment_parameters(seen, self, _ample_r0(seen, self, known))
        parameters |= _fishery_parameters(seen, self, samples) | self.deviations(samples)
        known["early_on"] = parameters["early_deviations"].estimated
        series["deviation_on"] = parameters["deviations"].estimated
        # SAMtool scales every F by that of the middle year, which it does not cap.
        is_middle = np.arange(len(seen.year)) == len(seen.year) // 2
        series["f_ceiling"] = np.tile(np.where(is_middle, 1e3, MAX_F), (data.nsim, 1))
        is_steady = self.catch_equation == "Baranov"  # Pope's has a cliff where the stock crashes.
        return FitProblem(
            objective, self, seen.year, parameters, known, series, seen.failure, is_steady
        )

    def deviations(self, samples: Samples) -> dict[str, Parameter]:
        """Only the cohorts that the samples inform have a recruitment deviation."""
        (nsim, years, _), oldest = samples.counts.shape, samples.oldest
        sampled = (samples.counts.sum(axis=2) > 0).argmax(axis=1)[:, None] + 1  # From year 1.
        first_cohorts: dict[Any, Any] = {"comp_onegen": sampled - oldest - 1, "comp": sampled}
        choice = -oldest if self.early_deviations == "all" else self.early_deviations
        first = np.broadcast_to(first_cohorts.get(choice, choice), (nsim, 1))
        late = self.late_deviations
        return {
            "early_deviations": Parameter(np.zeros((nsim, oldest)), -np.arange(oldest) >= first),
            "deviations": Parameter(
                np.zeros((nsim, years)),
                np.arange(years) + 1 >= first,
                yearly=True,
                idle=samples.unseen_ages if late == "comp50" else late,
            ),
        }


def _multinomial(problem: FitProblem) -> FitProblem:
    form = {f"{kind}_likelihood": "multinomial" for kind in problem.options.sampled}
    options = dataclasses.replace(problem.options, weights=Entries(), **form)
    return dataclasses.replace(problem, options=options)


def age_samples(seen: Observations, model: str, max_age: int | None) -> Array:
    """By (sim, year, age), with gaps as 0 and the oldest ages gathered in the plus group."""
    samples, stated = np.nan_to_num(seen.series("catch_at_age")), seen.data.max_age
    if stated is None or samples.shape[2] == 0:
        raise InputError(f"{model} {seen.failure[0]}.")
    if samples.shape[2] != stated + 1:
        raise InputError(
            f"catch_at_age has {samples.shape[2]} ages; with a max_age of {stated} it must have"
            f" {stated + 1}, from age 0."
        )
    oldest = plus_group(stated, max_age)
    check_samples(seen, "catch_at_age", samples)
    return np.dstack([samples[..., :oldest], samples[..., oldest:].sum(axis=2)])


def plus_group(stated: int, max_age: int | None) -> int:
    """The oldest age: the model's, unless the data's is younger."""
    caution((max_age or 0) > stated, f"max_age is {max_age}, but the data's, {stated}, is used")
    return min(stated, max_age or stated)


def check_samples(seen: Observations, name: str, samples: Array) -> None:
    """Fail the simulations whose samples are empty or negative."""
    seen.fail(~(samples > 0).any(axis=(1, 2)), f"{name} has no fish in the years of catch")
    seen.fail((samples < 0).any(axis=(1, 2)), f"{name} has a negative number")


def sample_series(
    seen: Observations, kind: str, counts: Array, multiplier: float
) -> dict[str, Array]:
    """The counts of "age" or of "length", their proportions, and the yearly sample size."""
    fish = counts.sum(axis=2)
    size = np.minimum(fish, multiplier) if multiplier > 1 else multiplier * fish
    return {
        f"{kind}_counts": counts,
        f"{kind}_proportions": np.where(counts > 0, counts / fish[..., None], SMALLEST),
        f"{kind}_sample_size": np.where(seen.series("catch") > 0, size, 0.0),
    }


def index_patterns(
    data: Data, indices: Any, known: dict[str, Array], age: Array
) -> dict[str, Array]:
    """An index counts each fish as its `index_pattern`, plus its `index_share` of selection."""
    weight, maturity = known["weight"], known["maturity"]
    named = {"B": np.ones_like(weight), "SSB": maturity, "VB": np.zeros_like(weight)}
    patterns = np.zeros((data.nsim, len(indices), weight.shape[1]))
    for place, which in enumerate(indices):
        row = named[which] if which in named else _stated_pattern(data, which, age)
        patterns[:, place] = row
    units = np.where(counts_numbers(data, indices)[..., None], 1.0, weight[:, None])
    is_fishery = patterns.sum(axis=2, keepdims=True) == 0
    return {"index_pattern": patterns * units, "index_share": is_fishery * units}


def _stated_pattern(data: Data, number: int, age: Array) -> Array:
    ages = age.max() + 1
    row = np.nan_to_num(additional_row(data.additional_index_selection, number))[:, :ages]
    if 0 < row.shape[1] < ages:
        raise InputError(f"additional_index_selection has {row.shape[1]} ages; expected {ages}.")
    return np.take_along_axis(row, age, axis=1) if row.size else np.zeros(age.shape)


def _ample_r0(seen: Observations, options: CatchAtAge, known: dict[str, Array]) -> Array:
    mortality = options.mortality(seen.data)
    alive = survivorship(mortality, known["weight"].shape[1], plus_group=True)
    ssb_per_recruit = (alive * known["weight"] * known["maturity"]).sum(axis=1)
    return seen.ample_biomass(mortality) / ssb_per_recruit


def _fishery_parameters(
    seen: Observations, options: CatchAtAge, samples: Samples
) -> dict[str, Parameter]:
    nsim, start, is_pope = seen.data.nsim, options.start, options.catch_equation == "Pope"
    ages = selection_ages(seen.data, samples.oldest, samples.past_peak)
    initial_f = first_given(nsim, start.get("initial_f"), 0.0)
    parameters = {
        "initial_f": Parameter(initial_f, not options.fix_initial_f, lower=0.0),
        "selection_shape": selection_parameter(options, samples.oldest, *ages),
    }
    if is_pope:
        return parameters
    catch, sd = seen.series("catch"), seen.first_sd("catch", least=0.01)
    if options.fix_catch_sd and "catch_sd" not in start:
        seen.caution_of_floor("catch_cv", seen.series("catch_cv")[:, :1], 0.01)
    usual_f = first_given(nsim, start.get("f"), 0.75 * options.mortality(seen.data))
    log_f = np.log(np.minimum(catch * (usual_f / seen.mean_catch)[:, None], 1.0))
    return parameters | {
        "log_catch_sd": Parameter(
            np.log(first_given(nsim, start.get("catch_sd"), sd)), not options.fix_catch_sd
        ),
        "log_f": yearly_log_f(np.where(catch > 0, log_f, UNFISHED_LOG_F), catch > 0),
    }


def lacks_selection_lengths(data: Data) -> Array:
    """Whether the data's lengths of first and full selection say nothing of age."""
    first, whole = data.selection_l5, data.selection_full
    return (np.isnan(first) & np.isnan(whole)) | (np.fmax(first, whole) > data.linf)


def selection_ages(data: Data, oldest: int | Array, past_peak: Array) -> Array:
    """To start from: the age of full selection, the years since 50%, and the width of the top."""
    first, whole = data.selection_l5, data.selection_full
    full = np.minimum(age_at(data, whole), oldest / 2)
    young = np.minimum(age_at(data, first), np.minimum(past_peak - 1, full - 0.5))
    from_lengths = [full, (full - young) / 2, 0 * full + 0.1]
    from_samples = [past_peak, *np.ones((2, data.nsim))]
    return np.where(lacks_selection_lengths(data), from_samples, from_lengths)


def selection_parameter(
    options: Any, oldest: int | Array, full: Array, rise: Array, top: Array
) -> Parameter:
    """From these ages unless told. The third, where the dome's top ends, is never estimated."""
    stated, size = options.start.get("selection"), 4 if options.selection == "dome" else 2
    at_oldest = 0.5
    if stated is not None:
        _check_selection(stated, int(np.max(oldest)))
        caution(
            len(stated) == 4,
            "The start for selection has four values, of which the third is never used"
            + ("" if size == 4 else ', and the fourth only with selection="dome"'),
        )
        full, rise, top = np.tile([[stated[0]], [stated[0] - stated[1]], [1.0]], len(full))
        at_oldest = stated[3] if len(stated) == 4 else at_oldest
    shares = [full / (0.75 * oldest), top / (oldest - full), np.full(len(full), at_oldest)]
    start = np.column_stack([logit(shares[0]), np.log(rise), logit(shares[1]), logit(shares[2])])
    return Parameter(start[:, :size], np.arange(size)[None] != 2)


def _check_selection(stated: tuple[float, ...], oldest: int) -> None:
    is_valid = len(stated) in (2, 4) and stated[1] < stated[0] <= 0.75 * oldest
    if not is_valid or (
        len(stated) == 4 and not (stated[0] < stated[2] < oldest and stated[3] < 1)
    ):
        raise InputError(
            f"The start for selection is {stated}. It must be the age of full selection, at most"
            f" {0.75 * oldest}, and the lower age of 50% selection; then for a dome the age where"
            f" its top ends, below {oldest}, and the selection at that oldest age, below 1."
        )


def scarce_classes(totals: Array) -> Array:
    """How many classes pass before the samples hold over half as many fish as at their peak."""
    age = np.arange(totals.shape[1])
    scarce = (totals <= 0.5 * totals.max(axis=1)[:, None]) & (age < totals.argmax(axis=1)[:, None])
    return (scarce * (age + 1)).max(axis=1)


@dataclass(frozen=True, kw_only=True)
class CatchAtLength(CatchAtAge):
    """SCA fitted to length samples in place of ages. Selection is still by age.

    As in SAMtool, "comp50" looks up too small a length, and so leaves out too few of the latest
    deviations; `corrected=True` looks up the right one.
    """

    length_likelihood: str = "multinomial"
    length_sample_size: float = 50
    corrected: bool = False
    age_likelihood: str = settled("multinomial")
    age_sample_size: float = settled(50)

    label = "SCA_CAL"
    sampled = ("length",)
    weighted = ("index", "lengths", "catch")

    @property
    def needs(self) -> tuple[str, ...]:
        return (*super().needs, "length_bins", "length_cv")

    def samples(self, seen: Observations) -> Samples:
        data, counts = seen.data, np.nan_to_num(seen.series("catch_at_length"))
        edges = data.length_bins
        if data.max_age is None or counts.shape[2] == 0 or len(edges) == 0:
            raise InputError(f"{self.label} {seen.failure[0]}.")
        if len(edges) != counts.shape[2] + 1:
            raise InputError(f"length_bins must be the {counts.shape[2] + 1} edges of the bins.")
        check_samples(seen, "catch_at_length", counts)
        seen.fail(~(data.length_cv > 0), "length_cv must be above 0")
        oldest, totals = plus_group(data.max_age, self.max_age), counts.sum(axis=1)
        growth = (data.linf[:, None], data.growth_rate[:, None], data.t0[:, None])
        length = np.maximum(length_at_age(np.arange(oldest + 1), *growth), TINY)
        before, after = ((totals[:, ::way] > 0).cumsum(axis=1)[:, ::way] == 0 for way in (1, -1))
        midpoints = np.tile((edges[:-1] + edges[1:]) / 2, (data.nsim, 1))
        is_cut = before | after
        known = {"length_key": _length_key(data, length, is_cut), "length_midpoints": midpoints}
        series = sample_series(seen, "length", counts, self.length_sample_size)
        np.copyto(series["length_proportions"], TRACE, where=is_cut[:, None])
        ages = self._telling_ages(data, totals, before.sum(axis=1), length, midpoints[0])
        return Samples(counts, oldest, *ages, known, series)

    def _telling_ages(
        self, data: Data, totals: Array, cut: Array, length: Array, midpoints: Array
    ) -> tuple[Array, Array]:
        """The age at the peak of the samples, and that up to which fish are scarce in them."""

        def age_of(place: Array) -> Array:
            size = midpoints[np.clip(place if self.corrected else place - cut, 0, None)]
            passed = (size[:, None] - length[:, :-1]) / np.diff(length, axis=1)
            return np.ceil(np.clip(np.nan_to_num(passed), 0.0, 1.0).sum(axis=1))

        peak, scarce = totals.argmax(axis=1), scarce_classes(totals)
        by_age = lacks_selection_lengths(data) | self.corrected
        past_peak = np.where(by_age, age_of(peak), peak - cut + 1.0)
        return past_peak, np.where(scarce > cut, age_of(scarce - 1), 0)


def _length_key(data: Data, length: Array, is_cut: Array) -> Array:
    """The chance of each bin by (sim, age, bin). The end bins that are kept are open."""
    from scipy.special import ndtr

    is_kept = np.pad(~is_cut, ((0, 0), (1, 1)))
    lower = np.where(is_kept[:, :-2], data.length_bins[:-1], -np.inf)[:, None]
    upper = np.where(is_kept[:, 2:], data.length_bins[1:], np.inf)[:, None]
    mean, sd = length[..., None], (data.length_cv[:, None] * length)[..., None]
    chance = ndtr((upper - mean) / sd) - ndtr((lower - mean) / sd)
    return np.maximum(chance, _LEAST_CHANCE) * ~is_cut[:, None]
