"""The catches, priors and test of one catch-MSY analysis, checked before anything is drawn."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.core.arguments import as_number, choice, for_each, spelt_out
from mps.core.context import caution
from mps.core.errors import InputError, check_known, refusal, warn
from mps.core.fields import ANY, Limits, as_floats
from mps.numerics.arrays import Array
from mps.numerics.streams import log_sd

Curve = Callable[[Any], Array]

SHAPED = ("norm", "lnorm", "gamma", "beta")
"""The distributions that have a mean and a standard deviation."""

_RESILIENCE = {
    "very low": (0.015, 0.1),
    "low": (0.05, 0.5),
    "medium": (0.2, 1.0),
    "high": (0.6, 1.5),
}
"""The range of r for each class of resilience (Martell and Froese 2012)."""

_LEAST_SHARE = 1e-9
"""Bounds that keep less of a distribution than this cannot be sampled accurately."""
_ERROR_DEFAULTS = {"dist": "none", "low": 0.0, "up": math.inf, "unit": "MT"}
_DRAWING = ("grout", "graphs", "grargs", "pstats", "grtif")


@dataclass(frozen=True)
class Distribution:
    """A distribution cut off at `low` and `up`. Each number may also be one for each year.

    `mean` and `sd` hold before the cut, and for "lnorm" are those of the logarithm.
    "none" is always `mean`.
    """

    dist: str = "unif"
    low: Any = 0.0
    up: Any = 1.0
    mean: Any = 0.0
    sd: Any = 0.0

    def quantile(self, share: Array) -> Array:
        """The values below which these shares of the truncated distribution lie."""
        if self.dist == "none":
            return np.full(share.shape, self.mean)
        if self.dist == "unif":
            return self.low + share * (self.up - self.low)
        below, inverse = self._curves()
        with np.errstate(all="ignore"):
            start = below(self.low)
            values = inverse(start + share * (below(self.up) - start))
        return np.clip(values, self.low, self.up)

    def share_kept(self) -> Array:
        """The share of a shaped distribution that lies between the bounds."""
        below, _ = self._curves()
        with np.errstate(all="ignore"):
            return below(self.up) - below(self.low)

    def _curves(self) -> tuple[Curve, Curve]:
        """The distribution function before the cut, and its inverse."""
        from scipy.special import betainc, betaincinv, gammainc, gammaincinv, ndtr, ndtri

        mean, sd = self.mean, self.sd
        if self.dist == "norm":
            return lambda x: ndtr((x - mean) / sd), lambda p: mean + sd * ndtri(p)
        if self.dist == "lnorm":
            return lambda x: ndtr((np.log(x) - mean) / sd), lambda p: np.exp(mean + sd * ndtri(p))
        if self.dist == "gamma":
            shape, scale = (mean / sd) ** 2, sd**2 / mean
            return lambda x: gammainc(shape, x / scale), lambda p: scale * gammaincinv(shape, p)
        total = mean * (1 - mean) / sd**2 - 1
        shapes = mean * total, (1 - mean) * total
        return lambda x: betainc(*shapes, min(x, 1.0)), functools.partial(betaincinv, *shapes)


@dataclass(frozen=True)
class Catches:
    """Catch by year. `error` is its distribution in each year, if it is resampled."""

    year: Array
    catch: Array
    unit: str
    error: Distribution | None

    def resampled(self, share: Array) -> Array:
        """Series by (draw, year), from uniform draws of that shape."""
        assert self.error is not None
        values = self.error.quantile(share)
        if self.error.dist != "unif":
            values = np.where(_is_uncertain(self.error, self.catch), values, self.catch)
        return np.where((values > 0) & (values < np.inf), values, 0.0)


@dataclass(frozen=True)
class CatchMsySettings:
    """The catches, the priors and the test that a draw must pass."""

    catches: Catches
    k: Distribution
    r: Distribution
    natural_mortality: Distribution
    initial_depletion: Distribution
    step: float
    depletion: Distribution
    reference_year: float
    process_sd: float

    @property
    def years(self) -> Array:
        """The years that have a biomass: those of the catch, and the next."""
        return np.append(self.catches.year, self.catches.year[-1] + 1)

    @property
    def starts(self) -> int:
        """How many initial depletions each draw of the parameters is run from."""
        span = self.initial_depletion.up - self.initial_depletion.low
        return math.floor(span / self.step + 1e-10) + 1 if self.step else 1

    def priors(self) -> dict[str, dict[str, Any]]:
        """The priors, as the arguments that would give them again."""
        start, end = self.initial_depletion, self.depletion
        return {
            "initial_depletion": {"low": start.low, "up": start.up, "step": self.step},
            "k": dataclasses.asdict(self.k),
            "r": dataclasses.asdict(self.r),
            "natural_mortality": dataclasses.asdict(self.natural_mortality),
            "depletion": {"low": end.low, "up": end.up, "refyr": self.reference_year},
        }


def given_arguments(
    method: str, given: Mapping[str, Any], published: Mapping[str, Any], aliases: Mapping[str, str]
) -> dict[str, Any]:
    """The arguments that have a value, with those given by their published names renamed."""
    stated = {k: v for k, v in published.items() if k not in (*_DRAWING, "catchout")}
    check_known(stated, [*given, *aliases], f"{method} has no argument")
    if published.keys() & _DRAWING and published.get("grout") != 0:
        warn(f"{method} draws nothing itself: pass its result to mps.plot_{method}.")
    values = {name: value for name, value in {**given, **stated}.items() if value is not None}
    return spelt_out(values, aliases, method)


def checked_settings(given: Mapping[str, Any]) -> CatchMsySettings:
    """The settings from the spelt-out arguments of `catchmsy`."""
    catches = _checked_catches(*map(given.get, ("year", "catch", "catch_cv", "catch_error")))
    if (np.diff(catches.year) != 1).any():
        warn("year does not rise by 1 throughout, but each catch is taken as one time step.")
    largest = catches.catch.max()
    initial_depletion, step = _initial_depletion(given.get("initial_depletion", {}))
    depletion, reference_year = _depletion(given.get("depletion"), catches.year)
    return CatchMsySettings(
        catches=catches,
        k=_prior(given.get("k", (largest, 100 * largest)), "k", Distribution()),
        r=_growth_prior(given.get("r", {})),
        natural_mortality=_prior(
            given.get("natural_mortality", {}),
            "natural_mortality",
            Distribution(low=0.2, up=0.2),
            positive=False,
        ),
        initial_depletion=initial_depletion,
        step=step,
        depletion=depletion,
        reference_year=reference_year,
        process_sd=as_number(given.get("process_sd", 0), "process_sd", Limits(0, 5)),
    )


def _entries(value: Any, name: str, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """A setting as a full dict, from a number, a (low, up) pair or some of its entries."""
    if not isinstance(value, Mapping):
        bounds = as_floats(value, name)
        if bounds.shape not in ((), (1,), (2,)):
            keys = ", ".join(defaults)
            raise refusal(value, name, f"a number, a pair (low, up), or a dict with any of: {keys}")
        value = {"low": bounds.flat[0].item(), "up": bounds.flat[-1].item()}
    check_known(value, defaults, f"{name} has no entry")
    return {**defaults, **value}


def _bounds(given: Mapping[str, Any], name: str, most: float = math.inf) -> tuple[float, float]:
    """The `low` and `up` of a setting, which must be finite and in that order."""
    low = as_number(given["low"], f"The low of {name}", Limits(0, most))
    return low, as_number(given["up"], f"The up of {name}", Limits(low, most))


def _prior(value: Any, name: str, default: Distribution, positive: bool = True) -> Distribution:
    """The prior of k, r or natural mortality. Entries that are not given are the default's."""
    given = _entries(value, name, dataclasses.asdict(default))
    dist = choice("none", "unif", *SHAPED)(given["dist"], f"The distribution of {name}")
    if dist in SHAPED:
        return _shaped(given, name, stated=value.keys())
    if dist == "none":
        low = up = as_number(given["mean"], f"The mean of {name}")
    else:
        low, up = _bounds(given, name)
    stated = value if isinstance(value, Mapping) else {}
    for key in stated.keys() & ({"low", "up", "sd"} if dist == "none" else {"mean", "sd"}):
        is_placeholder = stated[key] is None or np.isin(stated[key], (0, low, up)).all()
        caution(
            not is_placeholder, f"The {key} of {name} has no effect, since its dist is {dist!r}"
        )
    if positive and up == 0:
        raise InputError(f"{name} is fixed at 0; it must be above zero.")
    return Distribution(dist, low, up, mean=low if dist == "none" else 0.0)


def _growth_prior(value: Any) -> Distribution:
    """The prior of r, which may also be given as a class of resilience."""
    if isinstance(value, str):
        resilience = value.lower().replace("_", " ").replace("-", " ")
        if resilience not in _RESILIENCE:
            raise refusal(value, "r", f"a prior, or a resilience: {', '.join(_RESILIENCE)}")
        value = _RESILIENCE[resilience]
    return _prior(value, "r", Distribution())


def _shaped(given: Mapping[str, Any], name: str, stated: Any) -> Distribution:
    dist = given["dist"]
    if "mean" not in stated or "sd" not in stated:
        raise InputError(f"{name} has a {dist} prior, which needs both a mean and an sd.")
    low = as_number(given["low"], f"The low of {name}")
    unbounded = given["up"] is None or np.array_equal(given["up"], math.inf)
    up = math.inf if unbounded else as_number(given["up"], f"The up of {name}", Limits(low))
    mean = as_number(given["mean"], f"The mean of {name}", ANY)
    made = Distribution(dist, low, up, mean, as_number(given["sd"], f"The sd of {name}"))
    _check_shape(made, name)
    _check_cut(made, name, by_default=[end for end in ("low", "up") if end not in stated])
    return made if low < up else Distribution("unif", low, up)


def _check_shape(made: Distribution, name: str) -> None:
    start = f"The {made.dist} prior of {name} has mean {made.mean:g} and sd {made.sd:g}"
    if made.sd == 0:
        raise InputError(f"{start}; the sd must be above zero. To fix {name}, give one number.")
    if made.dist == "gamma" and made.mean <= 0:
        raise InputError(f"{start}; the mean must be above zero.")
    if made.dist == "beta" and made.sd**2 >= made.mean * (1 - made.mean):
        raise InputError(f"{start}; a beta needs a mean in (0, 1) and sd^2 < mean (1 - mean).")


def _check_cut(made: Distribution, name: str, by_default: list[str]) -> None:
    share = made.share_kept()
    start = f"The bounds {made.low:g} to {made.up:g} keep {share:.0%} of the prior of {name}"
    if made.low < made.up and share < _LEAST_SHARE:
        scale = ", which for lnorm are those of the logarithm" if made.dist == "lnorm" else ""
        raise InputError(f"{start}. Check its low and up against its mean and sd{scale}.")
    if made.low == made.up == 0:
        raise InputError(f"{start}. Its up must be above zero.")
    if by_default and share < 0.95:
        warn(f"{start}. State its {' and '.join(by_default)} to replace the default.")


def _initial_depletion(value: Any) -> tuple[Distribution, float]:
    """The range of biomass over k in the first year, and the step through it."""
    given = _entries(value, "initial_depletion", {"low": 0, "up": 1, "step": 0})
    low, up = _bounds(given, "initial_depletion", most=1)
    if up == 0:
        raise InputError("initial_depletion is 0, which leaves no stock; an unfished stock has 1.")
    step = as_number(given["step"], "The step of initial_depletion")
    message = "The step of initial_depletion exceeds its range, so only its low is used"
    caution(0 < up - low < step - 1e-10, message)
    return Distribution("unif", low, up), step


def _depletion(value: Any, years: Array) -> tuple[Distribution, float]:
    """The accepted range of biomass over k, and the year at whose start it holds."""
    allowed = [*years.tolist(), years[-1].item() + 1]
    if value is None:
        raise InputError(
            "catchmsy needs depletion (lt), the plausible range of biomass over k: (low, up) for "
            f"the start of {allowed[-1]}, or a dict with low, up and the year, refyr."
        )
    year = None if isinstance(value, Mapping) else allowed[-1]
    given = _entries(value, "depletion", {"low": 0, "up": 1, "refyr": year})
    if np.ndim(given["refyr"]) or given["refyr"] not in allowed:
        wanted = f"a year of the catch or the next, {allowed[0]} to {allowed[-1]}"
        raise refusal(given["refyr"], "The reference year of depletion, refyr,", wanted)
    low, up = _bounds(given, "depletion", most=1)
    return Distribution("unif", low, up), allowed[allowed.index(given["refyr"])]


def _checked_catches(year: Any, catch: Any, cv: Any, error: Any) -> Catches:
    """The series and its error from what a user gave, or an error that says what is wrong."""
    years, catches = _checked_series(year, catch)
    if not isinstance(error, Mapping):
        error = {"dist": "none" if error is None else error}
    given = _entries(error, "catch_error", _ERROR_DEFAULTS)
    dist = choice("none", "unif", "norm", "lnorm")(given["dist"], "The distribution of catch_error")
    unit = str(error.get("unit") or "")
    if cv is not None and dist in ("none", "unif"):
        warn('catch_cv is used only if catch_error (catargs) is "norm" or "lnorm".')
    if dist == "none":
        for key in ("low", "up"):
            is_set = given[key] is not None and np.any(given[key] != _ERROR_DEFAULTS[key])
            caution(is_set, f"The {key} of catch_error has no effect, since its dist is 'none'")
        return Catches(years, catches, unit, None)
    low = _by_year(given["low"], "The low of catch_error", len(years))
    up = math.inf if given["up"] is None else given["up"]
    up = _by_year(up, "The up of catch_error", len(years))
    _refuse(low > up, years, "The low of catch_error is above its up")
    if dist == "unif":
        _refuse(~np.isfinite(up - low), years, "A unif catch_error lacks a finite low or up")
        return Catches(years, catches, unit, Distribution(dist, low, up))
    return Catches(years, catches, unit, _shaped_error(dist, low, up, years, catches, cv))


def _checked_series(year: Any, catch: Any) -> tuple[Array, Array]:
    years, catches = as_floats(year, "year"), as_floats(catch, "catch")
    if catches.ndim == 2 and len(catches) == 1:  # The catch of a `Data` with one simulation.
        catches = catches[0]
    if catches.ndim != 1 or not catches.size:
        raise InputError(f"catch must be a series with a value for each year, not {catch!r:.60}.")
    if year is None:
        raise InputError("catchmsy needs year, with a label for each catch.")
    if years.shape != catches.shape:
        raise InputError(f"year has {years.size} values, but catch has {catches.size}.")
    if not np.isfinite(years).all() or (np.diff(years) <= 0).any():
        raise InputError(f"year must be numbers that rise, not {years.tolist()!s:.80}.")
    years = years if (years % 1).any() else years.astype(np.int64)
    _refuse(np.isnan(catches), years, "catch is missing", "catch-MSY needs every year's")
    _refuse((catches < 0) | np.isinf(catches), years, "catch is negative or infinite")
    if not catches.any():
        raise InputError("catch is zero in every year, so it says nothing about MSY.")
    return years, catches


def _shaped_error(
    dist: str, low: Array, up: Array, years: Array, catch: Array, cv: Any
) -> Distribution:
    if cv is None:
        raise InputError(f"A {dist} catch_error needs catch_cv (catchCV): one CV, or one a year.")
    cv = _by_year(cv, "catch_cv", len(years))
    _refuse((cv < 0) | np.isinf(cv), years, "catch_cv is negative or infinite")
    if dist == "norm":
        error = Distribution(dist, low, up, catch, catch * cv)
    else:
        with np.errstate(divide="ignore"):
            error = Distribution(dist, np.maximum(low, 0), up, np.log(catch), log_sd(cv))
    excluded = _is_uncertain(error, catch) & (low < up) & ~(error.share_kept() >= _LEAST_SHARE)
    _refuse(excluded, years, "The catch is far outside the low and up of catch_error")
    return error


def _by_year(value: Any, name: str, years: int) -> Array:
    """One number for each year, from that or from one number for all."""
    values = np.array(for_each(as_floats(value, name).ravel(), years, name, "year"))
    if np.isnan(values).any():
        raise InputError(f"{name} has a missing value; every year needs one.")
    return values


def _is_uncertain(error: Distribution, catch: Array) -> Array:
    return (error.sd > 0) & (catch > 0)


def _refuse(wrong: Array, years: Array, fault: str, remedy: str = "") -> None:
    if wrong.any():
        listed = ", ".join(map(str, years[wrong][:5])) + (", ..." if wrong.sum() > 5 else "")
        raise InputError(f"{fault} in {listed}{'; ' if remedy else ''}{remedy}.")
