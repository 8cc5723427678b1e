"""`Metric`, a statistic of a result, and `Scores`, which pools it into one number for each MP."""

import copy
import dataclasses
import functools
import inspect
import math
import numbers
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args, overload

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError, check_known, warn
from performance.metrics.windows import Window, checked_window, positions, window_text, window_words
from performance.results import (
    FLEET_SERIES,
    Array,
    Combination,
    Scenarios,
    as_fleet,
    average,
    combined,
    labels_of,
    mp_index,
    one_of,
    scenarios_of,
    simulated,
    stacked_by_stock,
    stated,
    tabulated,
    tidy,
    weighted_mean,
)

Pooling = Literal["mean", "ever", "worst_year", "median"]

_PUBLISHED_NAMES = {"Ref": "threshold", "Yrs": "years"}
_OWN_SETTINGS = ("threshold", "years", "stock", "fleet")
_BASIS_WORDS = {
    "ssb_msy": "times SSBMSY",
    "ssb0": "times its unfished level",
    "weight": "in weight",
    "b_lim": "times Blim",
    "b_trigger": "times Btrigger",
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
        stock, fleet: the one that it measures. Without a stock it measures each in turn.
        prefers_b_lim: whether a model's `b_lim`, if it states one, takes the threshold's place.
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
    stock: str | None = None
    fleet: str | None = None
    prefers_b_lim: bool = False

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

    def __call__(
        self,
        result: xr.Dataset,
        *,
        scenarios: Scenarios = "weighted",
        stock: str | None = None,
        **changes: Any,
    ) -> pd.Series:
        """The value for each MP, with any `changes` as for `using`."""

        def values(part: xr.Dataset, how: Combination, own: list[Metric]) -> pd.Series:
            return Scores(own[0], part, how).values

        return metric_table(
            result, [self.using(**changes) if changes else self], scenarios, stock, values
        )

    def by_simulation(self, result: xr.Dataset) -> xr.DataArray:
        """The score of each simulation, (mp, sim), after any `scenario` and `stock`."""
        return self._by_stock(result, lambda own: Scores(own, result).by_simulation())

    def statistic(self, result: xr.Dataset) -> xr.DataArray:
        """The statistic over the window, before any threshold, for a result of one scenario."""
        result = tidy(result)
        if "scenario" in result.dims:
            raise InputError("Select one scenario first: result.sel(scenario=...).")
        return self._by_stock(result, lambda own: own.as_applied(result)._statistic(result))

    def _by_stock(
        self, result: xr.Dataset, values: Callable[["Metric"], xr.DataArray]
    ) -> xr.DataArray:
        if self.stock or "stock" not in tidy(result).dims:
            return values(self)
        names = labels_of(result, "stock")
        each = [values(self.on(name)).drop_vars("stock", errors="ignore") for name in names]
        joined = xr.concat(each, pd.Index(names, name="stock"))
        return joined.transpose("scenario", ..., missing_dims="ignore")

    def _statistic(self, result: xr.Dataset) -> xr.DataArray:
        window = one_of(result, "stock", self.stock)
        window = window.isel(year=positions(self.years, result["year"].values))
        if self.fleet is not None:
            window = as_fleet(window, self.fleet)
            self._check_reads_fleet(window)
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

        `stock` and `fleet` name the one to measure. Unless `name` is given, the name says what
        changed, as in "P50@0.8:4-9[cod]".
        """
        changes = {_PUBLISHED_NAMES.get(key, key): value for key, value in changes.items()}
        own = {key: changes.pop(key) for key in _OWN_SETTINGS if key in changes}
        known = [*_OWN_SETTINGS, "name", *self.settings]
        check_known(changes, known, f"{self.name} has no setting")
        if "threshold" in own or changes:
            own["prefers_b_lim"] = False
        if not self.side and own.pop("threshold", 1) != 1:
            warn(f"{self.name} has no threshold; the one given is ignored.")
        made = dataclasses.replace(self, **own, settings={**self.settings, **changes})
        return dataclasses.replace(made, name=name or made._name_beside(self))

    def on(self, stock: str | None) -> "Metric":
        """The metric of this stock, under the same name, unless it names a stock of its own."""
        return dataclasses.replace(self, stock=self.stock or stock)

    def as_applied(self, result: xr.Dataset) -> "Metric":
        """The metric with the threshold that it has in this result, if that is one throughout."""
        if not self.prefers_b_lim:
            return self
        has_b_lim = stated(one_of(result, "stock", self.stock), "b_lim")
        if has_b_lim.all():
            return self.using(name=self.name, threshold=1, basis="b_lim")
        return dataclasses.replace(self, prefers_b_lim=bool(has_b_lim.any()))

    @property
    def caption(self) -> str:
        """The description with the threshold and the window filled in."""
        return self.caption_in(str)

    def caption_in(self, translate: Callable[[str], str]) -> str:
        """The caption, with each of its English phrases put through `translate`."""
        values = {"threshold": self.threshold, "percent": f"{100 * (self.threshold or 0):g}%"}
        values |= self.settings
        words = {
            key: translate(_BASIS_WORDS.get(text, text))
            for key, text in values.items()
            if type(text) is str
        }
        try:
            text = translate(self.description).format(**values | words)
        except (KeyError, IndexError, ValueError, TypeError, AttributeError):
            text = self.description
        text = text.replace(" 100% of ", " ").replace(" 1 times Blim", " Blim")
        years = window_words(self.years, translate)
        scope = ", ".join(filter(None, [self.stock, self.fleet, years]))
        preferred = f"; {translate('below Blim, if the model states it')}" * self.prefers_b_lim
        return f"{text} ({scope}{preferred})"

    def _name_beside(self, original: "Metric") -> str:
        unscoped = original.name.partition("[")[0] if original._scope else original.name
        rest, _, years = unscoped.partition(":")
        stem, _, threshold = rest.partition("@")
        defining = operator.attrgetter("threshold", "settings", "prefers_b_lim")
        if defining(self) != defining(original):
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
        return stem + f"@{threshold}" * bool(threshold) + f":{years}" * bool(years) + self._scope

    @property
    def _scope(self) -> str:
        return f"[{self.stock}]" * bool(self.stock) + f"[fleet={self.fleet}]" * bool(self.fleet)

    def _check_reads_fleet(self, window: xr.Dataset) -> None:
        """A stock's own value must not pass for a fleet's."""
        by_fleet = [name for name in window if str(name).startswith("fleet_")]
        try:
            self._evaluated(window.drop_vars([*FLEET_SERIES, *by_fleet], errors="ignore"))
        except InputError:
            return
        raise InputError(
            f"{self.name} is the same for every fleet, so it cannot name one. A fleet has its own "
            f"{', '.join(FLEET_SERIES)}."
        )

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


def metric_table(
    result: xr.Dataset,
    metrics: Sequence[Metric],
    scenarios: str,
    stock: str | None,
    table: Callable[[xr.Dataset, Any, list[Metric]], Any],
) -> Any:
    """`table(result, combination, metrics)`, by scenario and by stock where called for."""

    def by_stock(part: xr.Dataset, how: Combination) -> Any:
        if stock is None and all(each.stock for each in metrics):
            return table(part, how, list(metrics))
        return stacked_by_stock(
            part, stock, lambda name: table(part, how, [each.on(name) for each in metrics])
        )

    return tabulated(result, scenarios, by_stock)


def for_each_stock(metric: Metric, result: xr.Dataset, stock: str | None = None) -> list[Metric]:
    """The metric as it applies to each stock that it measures, for a column or a panel each."""
    if stock is not None or metric.stock or "stock" not in tidy(result).dims:
        return [metric.on(stock).as_applied(result)]
    return [metric.using(stock=name).as_applied(result) for name in labels_of(result, "stock")]


class Scores:
    """One metric evaluated on one stock of a result.

    Attributes:
        arrays: for each scenario, (mp, sim, year) if the worst year is sought, else (mp, sim, 1).
            A simulation that a scenario lacks is NaN.
    """

    def __init__(self, metric: Metric, result: xr.Dataset, how: Combination = "weighted") -> None:
        self.metric, self.how = metric, how
        self.result = one_of(tidy(result), "stock", metric.stock)
        self.probability = metric.probability
        parts = scenarios_of(self.result)
        if "scenario" not in self.result.dims:
            self.result = parts[0].result
        self.weights = [part.weight for part in parts]
        self._own = [self._scored(scored(metric, part.result)) for part in parts]
        self._sims = [part.result["sim"].values for part in parts]
        self.index = mp_index(self.result)

    @functools.cached_property
    def arrays(self) -> list[Array]:
        sims = self.result["sim"].values
        arrays = []
        for own, own_sims in zip(self._own, self._sims, strict=True):
            if len(own_sims) == len(sims):
                arrays.append(np.ascontiguousarray(own))  # A large study has no room for a copy.
                continue
            arrays.append(np.full((len(own), len(sims), own.shape[2]), np.nan))
            arrays[-1][:, np.isin(sims, own_sims)] = own
        return arrays

    @functools.cached_property
    def by_scenario(self) -> list[Array]:
        """For each scenario, the metric's value for each MP."""
        return [self._worst(average(each, 1, by=self.metric.pooling)) for each in self._own]

    @property
    def values(self) -> pd.Series:
        """The metric's value for each MP."""
        return pd.Series(self.combined(self.by_scenario), self.index, name=self.metric.name)

    @functools.cached_property
    def counts_by_scenario(self) -> Array:
        """(scenario, mp): the simulations that have a score."""
        return np.array([(~np.isnan(each)).any(axis=2).sum(axis=1) for each in self._own])

    @property
    def counts(self) -> Array:
        """For each MP, the simulations that have a score; in a sweep, the fewest that count."""
        counted = (np.array(self.weights) > 0) | (self.how == "worst")
        return self.counts_by_scenario[counted].min(axis=0)

    @property
    def is_extreme(self) -> bool:
        """Whether the value is the worst of several years or scenarios."""
        return self.metric.pooling == "worst_year" or (self.how == "worst" and len(self._own) > 1)

    def resampled(self, counts: Array) -> Array:
        """(scenario, mp, sample), with each simulation counted as often as (sample, sim) says."""
        pool = _counted_median if self.metric.pooling == "median" else weighted_mean
        return np.array([[self._worst(pool(mp, counts)) for mp in each] for each in self.arrays])

    def judged_by(self, how: Any) -> "Scores":
        """The same scores, with another way of combining the scenarios."""
        other = copy.copy(self)
        other.how = how
        return other

    def with_gaps_as_zero(self) -> "Scores":
        """A copy in which a simulation without a finite score has scored 0."""
        filled = copy.copy(self)
        for cached in ("arrays", "by_scenario", "counts_by_scenario"):
            vars(filled).pop(cached, None)
        filled._own = [np.nan_to_num(each, posinf=0, neginf=0) for each in self._own]
        return filled

    def by_simulation(self) -> xr.DataArray:
        scores = np.stack([average(each) for each in self.arrays])
        dims = [dim for dim in ("scenario", "mp", "sim") if dim in self.result.dims]
        coords = {dim: self.result[dim].values for dim in dims}
        values = scores if "scenario" in dims else scores[0]
        return xr.DataArray(values, coords, dims, self.metric.name)

    def _scored(self, yearly: xr.DataArray) -> Array:
        self.probability |= yearly.attrs.get("probability", False)
        scores = np.atleast_3d(yearly.values)
        if self.metric.pooling == "worst_year":
            return scores
        if self.metric.pooling == "ever":
            return np.fmax.reduce(scores, axis=-1, keepdims=True)
        return average(scores, by=self.metric.pooling)[..., None]

    def _worst(self, by_year: Array) -> Array:
        return (np.fmin if self.metric.higher_is_better else np.fmax).reduce(by_year, axis=-1)

    def combined(self, values: Any) -> Array:
        """One array from one for each scenario."""
        pooled = combined(values, self.weights, self.how, self.metric.higher_is_better)
        # Weights that sum to 1 only within rounding must not lift a probability above it.
        return np.minimum(pooled, 1) if self.probability else pooled


def scored(metric: Metric, result: xr.Dataset) -> xr.DataArray:
    """The statistic, or for a metric with a threshold 1 and 0, with NaN where there is none."""
    metric = metric.as_applied(result)
    statistic = metric.statistic(result)
    values = np.asarray(statistic.values, dtype=float)
    if metric.threshold is not None:
        margin = excess(values, metric.threshold) * (1 if metric.side == "above" else -1)
        values = np.where(np.isnan(values), np.nan, margin >= 0 if metric.inclusive else margin > 0)
    return statistic.copy(deep=False, data=values)


def excess(values: Array, threshold: float) -> Array:
    """How far values lie above a threshold; exactly 0 where only rounding separates them."""
    difference = values - threshold
    return np.where(np.abs(difference) <= _TIE * abs(threshold), 0, difference)


def _counted_median(scores: Array, counts: Array) -> Array:
    order = np.argsort(scores[:, 0])[: np.count_nonzero(~np.isnan(scores))]
    if not order.size:
        return np.full((len(counts), 1), np.nan)
    running = counts[:, order].cumsum(axis=1)
    half = running[:, -1:] / 2
    lower, upper = (running >= half).argmax(axis=1), (running > half).argmax(axis=1)
    return np.where(half > 0, (scores[order[lower]] + scores[order[upper]]) / 2, np.nan)
