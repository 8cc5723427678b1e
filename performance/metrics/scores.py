"""`Metric`, a statistic of a result, and `Scores`, which pools it into one number for each MP."""

import copy
import dataclasses
import functools
import inspect
import math
import numbers
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args, overload

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError
from performance.metrics.windows import Window, checked_window, positions, window_text, window_words
from performance.results import (
    Array,
    Combination,
    Scenarios,
    combined,
    mean_present,
    median_present,
    mp_names,
    ratio,
    scenarios_of,
    simulated,
    tabulated,
    tidy,
)

Pooling = Literal["mean", "ever", "worst_year", "median"]

_PUBLISHED_NAMES = {"Ref": "threshold", "Yrs": "years"}
_BASIS_WORDS = {
    "ssb_msy": "times SSBMSY",
    "ssb0": "times its unfished level",
    "weight": "in weight",
}
# A statistic this near its threshold, relatively, differs from it only by a solver's rounding.
_TIE = 1e-8


@dataclass(frozen=True, kw_only=True, repr=False)
class Metric:
    """A performance metric. Make one with `@metric`; call it on a result for each MP's value.

    Attributes:
        function: gives the statistic from one scenario's result, cut to the window.
        description: what it measures; `{threshold}` or `{percent}` stands for the threshold.
        side: a year scores 1 if the statistic is "above" or "below" the threshold, and 0 if not.
            With None the statistic itself is the score.
        inclusive: whether a statistic on the threshold, to within rounding, scores 1.
        years: the window: None for all, k for the first k, -k for the last k, or (first, last).
        pooling: how scores become one number. "mean": over years, then over simulations. "ever":
            each simulation's largest score, then the mean. "worst_year": the mean over
            simulations in the worst year. "median": over years, then over simulations.
        probability: whether the value lies between 0 and 1.
        settings: additional arguments of the function.
    """

    function: Callable[..., xr.DataArray]
    name: str
    description: str
    side: Literal["above", "below"] | None = None
    threshold: float | None = None
    inclusive: bool = False
    years: Window = None
    higher_is_better: bool = True
    pooling: Pooling = "mean"
    probability: bool = False
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "years", checked_window(self.years))
        if self.pooling not in get_args(Pooling):
            raise InputError(f"pooling is {self.pooling!r}; it must be in {get_args(Pooling)}.")
        is_number = isinstance(self.threshold, numbers.Real) and math.isfinite(self.threshold)
        if (self.side or self.threshold is not None) and not (self.side and is_number):
            raise InputError(
                f"{self.name}'s threshold is {self.threshold!r}; "
                "it must be a number, with a side of 'above' or 'below'."
            )

    def __call__(self, result: xr.Dataset, *, scenarios: Scenarios = "weighted") -> pd.Series:
        """The value for each MP."""
        return tabulated(result, scenarios, lambda part, how: Scores(self, part, how).values)

    def by_simulation(self, result: xr.Dataset) -> xr.DataArray:
        """The score of each simulation, (mp, sim), with `scenario` first in a sweep."""
        return Scores(self, result).by_simulation()

    def statistic(self, result: xr.Dataset) -> xr.DataArray:
        """The statistic over the window, before any threshold, for a result of one scenario."""
        result = tidy(result)
        if "scenario" in result.dims:
            raise InputError("Select one scenario first: result.sel(scenario=...).")
        window = result.isel(year=positions(self.years, result["year"].values))
        values = self._checked(self._evaluated(window))
        if values.dtype != bool:
            return values
        # A comparison with NaN is False, which would score an MP that never ran.
        present = simulated(window)
        if present is not None:
            values = values.where(present if "year" in values.dims else present.any("year"))
        return values.assign_attrs(probability=True)

    def using(self, *, name: str | None = None, **changes: Any) -> "Metric":
        """The same metric with another `threshold` (or `Ref`), `years` (or `Yrs`) or setting.

        Unless `name` is given, the name says what changed, as in "P50@0.8:4-9".
        """
        changes = {_PUBLISHED_NAMES.get(key, key): value for key, value in changes.items()}
        own = {key: changes.pop(key) for key in ("threshold", "years") if key in changes}
        for key in changes.keys() - self.settings.keys():
            known = ", ".join(["threshold", "years", "name", *self.settings])
            raise InputError(f"{self.name} has no setting {key!r}. It takes: {known}.")
        if not self.side and own.pop("threshold", 1) != 1:
            warnings.warn(f"{self.name} has no threshold; the one given is ignored.", stacklevel=2)
        made = dataclasses.replace(self, **own, settings={**self.settings, **changes})
        return dataclasses.replace(made, name=name or made._name_beside(self))

    @property
    def caption(self) -> str:
        """The description with the threshold and the window filled in."""
        values = {"threshold": self.threshold, "percent": f"{100 * (self.threshold or 0):g}%"}
        values |= self.settings
        words = {
            key: _BASIS_WORDS.get(text, text) for key, text in values.items() if type(text) is str
        }
        try:
            text = self.description.format(**values | words).replace(" 100% of ", " ")
        except (KeyError, IndexError, ValueError, TypeError, AttributeError):
            text = self.description
        return f"{text} ({window_words(self.years)})"

    def _name_beside(self, original: "Metric") -> str:
        rest, _, years = original.name.partition(":")
        stem, _, threshold = rest.partition("@")
        if (self.threshold, self.settings) != (original.threshold, original.settings):
            number = "" if self.threshold is None else f"{self.threshold:.12g}"
            settings = self.settings.items()
            keep_all = bool(threshold) and not threshold[-1].isdigit()
            threshold = number + "".join(
                value if key == "basis" else f"_{key}={value}"
                for key, value in settings
                if keep_all or value != original.settings[key]
            )
        if self.years != original.years:
            years = window_text(self.years)
        return stem + (f"@{threshold}" if threshold else "") + (f":{years}" if years else "")

    def _evaluated(self, window: xr.Dataset) -> Any:
        try:
            return self.function(window, **self.settings)
        except (KeyError, AttributeError) as error:
            raise InputError(f"{self.name} cannot be computed from this result: {error}") from error

    def _checked(self, values: Any) -> xr.DataArray:
        dims = set(values.dims) if isinstance(values, xr.DataArray) else None
        if dims is None or not {"mp", "sim"} <= dims <= {"mp", "sim", "year"}:
            given = type(values).__name__ if dims is None else f"dimensions {values.dims}"
            raise InputError(
                f"{self.name} returned {given}; a metric must return an xarray.DataArray "
                "with dimensions (mp, sim, year) or (mp, sim)."
            )
        return values.transpose("mp", "sim", ...)

    def __repr__(self) -> str:
        return f"{self.name}: {self.caption}"


@overload
def metric(function: Callable[..., xr.DataArray], /) -> Metric: ...
@overload
def metric(
    *,
    above: float | None = None,
    below: float | None = None,
    inclusive: bool = False,
    years: Window = None,
    higher_is_better: bool = True,
    pooling: Pooling = "mean",
    probability: bool = False,
    name: str | None = None,
    description: str | None = None,
) -> Callable[[Callable[..., xr.DataArray]], Metric]: ...
def metric(function: Any = None, /, **options: Any) -> Any:
    """Make a `Metric` of a function from a result to a DataArray, (mp, sim, year) or (mp, sim).

    Args:
        options: `above` or `below`, a threshold, makes it the probability of that side. The others
            are the attributes of `Metric`; by default the docstring is the description.

    Example:
        >>> @performance.metric(above=0.4, years=-10)
        ... def rebuilt(result):
        ...     "Probability of more than {percent} of unfished biomass."
        ...     return result.ssb / result.ssb0
        >>> rebuilt
        rebuilt: Probability of more than 40% of unfished biomass (last 10 years)
    """
    if function is None:
        return functools.partial(metric, **options)
    sides = {side: options.pop(side, None) for side in ("above", "below")}
    if None not in sides.values():
        raise InputError("A metric takes `above` or `below`, not both.")
    for side, threshold in sides.items():
        if threshold is not None:
            options |= {"side": side, "threshold": threshold, "probability": True}
    name = options.pop("name", None) or getattr(function, "__name__", type(function).__name__)
    summary = (inspect.getdoc(function) or name).partition("\n")[0].removesuffix(".")
    extra = list(inspect.signature(function).parameters.values())[1:]
    return Metric(
        function=function,
        name=name,
        description=options.pop("description", None) or summary,
        settings={each.name: each.default for each in extra if each.default is not each.empty},
        **options,
    )


class Scores:
    """One metric evaluated on one result.

    Attributes:
        arrays: for each scenario, (mp, sim, year) if the worst year is sought, else (mp, sim, 1).
            A simulation that a scenario lacks is NaN.
    """

    def __init__(self, metric: Metric, result: xr.Dataset, how: Combination = "weighted") -> None:
        self.metric, self.result, self.how = metric, tidy(result), how
        self.probability = metric.probability
        parts = scenarios_of(self.result)
        if len(parts) == 1 and "scenario" not in self.result.dims:
            self.result = parts[0].result
        self.weights = [part.weight for part in parts]
        self._own = [self._scored(metric.statistic(part.result)) for part in parts]
        self._sims = [part.result["sim"].values for part in parts]
        self.index = pd.Index(mp_names(self.result), name="mp")

    @functools.cached_property
    def arrays(self) -> list[Array]:
        sims = self.result["sim"].values
        arrays = []
        for own, own_sims in zip(self._own, self._sims, strict=True):
            arrays.append(np.full((len(own), len(sims), own.shape[2]), np.nan))
            arrays[-1][:, np.isin(sims, own_sims)] = own
        return arrays

    @functools.cached_property
    def values(self) -> pd.Series:
        """The metric's value for each MP."""
        is_median = self.metric.pooling == "median"
        pooled = [
            median_present(each[..., 0]) if is_median else self._worst(mean_present(each, axis=1))
            for each in self._own
        ]
        return pd.Series(self._combined(pooled), self.index, name=self.metric.name)

    @functools.cached_property
    def counts(self) -> Array:
        """For each MP, the simulations that have a score; in a sweep, the fewest that count."""
        counted = zip(self._own, self.weights, strict=True)
        own = [each for each, weight in counted if weight or self.how == "worst"]
        return np.min([(~np.isnan(each)).any(axis=2).sum(axis=1) for each in own], axis=0)

    @property
    def is_extreme(self) -> bool:
        """Whether the value is the worst of several years or scenarios."""
        return self.metric.pooling == "worst_year" or (self.how == "worst" and len(self._own) > 1)

    def resampled(self, counts: Array) -> Array:
        """The values, (mp, sample), with each simulation counted as often as (sample, sim) says."""
        pool = _counted_median if self.metric.pooling == "median" else _counted_mean
        return self._combined(
            [np.stack([self._worst(pool(mp, counts)) for mp in each]) for each in self.arrays]
        )

    def with_gaps_as_zero(self) -> "Scores":
        """A copy in which a simulation without a finite score has scored 0."""
        filled = copy.copy(self)
        for cached in ("arrays", "values", "counts"):
            vars(filled).pop(cached, None)
        filled._own = [np.nan_to_num(each, posinf=0, neginf=0) for each in self._own]
        return filled

    def by_simulation(self) -> xr.DataArray:
        scores = np.stack([mean_present(each) for each in self.arrays])
        dims = [dim for dim in ("scenario", "mp", "sim") if dim in self.result.dims]
        coords = {dim: self.result[dim].values for dim in dims}
        values = scores if "scenario" in dims else scores[0]
        return xr.DataArray(values, coords, dims, self.metric.name)

    def _scored(self, statistic: xr.DataArray) -> Array:
        self.probability |= statistic.attrs.get("probability", False)
        scores = np.atleast_3d(scored(self.metric, statistic))
        if self.metric.pooling == "worst_year":
            return scores
        if self.metric.pooling == "ever":
            return np.fmax.reduce(scores, axis=-1, keepdims=True)
        over_years = median_present if self.metric.pooling == "median" else mean_present
        return over_years(scores)[..., None]

    def _worst(self, by_year: Array) -> Array:
        return (np.fmin if self.metric.higher_is_better else np.fmax).reduce(by_year, axis=-1)

    def _combined(self, values: list[Array]) -> Array:
        pooled = combined(values, self.weights, self.how, self.metric.higher_is_better)
        # Weights that sum to 1 only within rounding must not lift a probability above it.
        return np.minimum(pooled, 1) if self.probability else pooled


def scored(metric: Metric, statistic: xr.DataArray) -> Array:
    """The statistic, or for a metric with a threshold 1 and 0, with NaN where there is none."""
    values = np.asarray(statistic.values, dtype=float)
    if metric.threshold is None:
        return values
    margin = excess(values, metric.threshold) * (1 if metric.side == "above" else -1)
    return np.where(np.isnan(values), np.nan, margin >= 0 if metric.inclusive else margin > 0)


def excess(values: Array, threshold: float) -> Array:
    """How far values lie above a threshold; exactly 0 where only rounding separates them."""
    difference = values - threshold
    return np.where(np.abs(difference) <= _TIE * abs(threshold), 0, difference)


def _counted_mean(scores: Array, counts: Array) -> Array:
    present = ~np.isnan(scores)
    with np.errstate(invalid="ignore"):
        return ratio(counts @ np.where(present, scores, 0), counts @ present.astype(float))


def _counted_median(scores: Array, counts: Array) -> Array:
    order = np.argsort(scores[:, 0])[: np.count_nonzero(~np.isnan(scores))]
    if not order.size:
        return np.full((len(counts), 1), np.nan)
    running = counts[:, order].cumsum(axis=1)
    half = running[:, -1:] / 2
    lower, upper = (running >= half).argmax(axis=1), (running > half).argmax(axis=1)
    return np.where(half > 0, (scores[order[lower]] + scores[order[upper]]) / 2, np.nan)
