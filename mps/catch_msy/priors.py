"""Priors: truncated distributions, and reading one in any of the forms that it may be given."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.core.arguments import as_number, choice
from mps.core.circumstances import caution
from mps.core.errors import InputError, check_known, refusal, warn
from mps.core.fields import ANY, Limits, as_floats
from mps.numerics.arrays import Array

Curve = Callable[[Any], Array]

SHAPED = ("norm", "lnorm", "gamma", "beta")
"""The distributions that have a mean and a standard deviation."""

RESILIENCE = {
    "very low": (0.015, 0.1),
    "low": (0.05, 0.5),
    "medium": (0.2, 1.0),
    "high": (0.6, 1.5),
}
"""The range of r for each class of resilience (Martell and Froese 2012)."""

LEAST_SHARE = 1e-9
"""Bounds that keep less of a distribution than this cannot be sampled accurately."""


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


def entries(value: Any, name: str, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """A setting as a full dict, from a number, a (low, up) pair or some of its entries."""
    if not isinstance(value, Mapping):
        bounds = as_floats(value, name)
        if bounds.shape not in ((), (1,), (2,)):
            keys = ", ".join(defaults)
            raise refusal(value, name, f"a number, a pair (low, up), or a dict with any of: {keys}")
        value = {"low": bounds.flat[0].item(), "up": bounds.flat[-1].item()}
    check_known(value, defaults, f"{name} has no entry")
    return {**defaults, **value}


def bounds(given: Mapping[str, Any], name: str, most: float = math.inf) -> tuple[float, float]:
    """The `low` and `up` of a setting, which must be finite and in that order."""
    low = as_number(given["low"], f"The low of {name}", Limits(0, most))
    return low, as_number(given["up"], f"The up of {name}", Limits(low, most))


def prior(value: Any, name: str, default: Distribution, positive: bool = True) -> Distribution:
    """The prior of k, r or natural mortality. Entries that are not given are the default's."""
    given = entries(value, name, dataclasses.asdict(default))
    dist = choice("none", "unif", *SHAPED)(given["dist"], f"The distribution of {name}")
    if dist in SHAPED:
        return _shaped(given, name, stated=value.keys())
    if dist == "none":
        low = up = as_number(given["mean"], f"The mean of {name}")
    else:
        low, up = bounds(given, name)
    stated = value if isinstance(value, Mapping) else {}
    for key in stated.keys() & ({"low", "up", "sd"} if dist == "none" else {"mean", "sd"}):
        is_placeholder = stated[key] is None or np.isin(stated[key], (0, low, up)).all()
        caution(
            not is_placeholder, f"The {key} of {name} has no effect, since its dist is {dist!r}"
        )
    if positive and up == 0:
        raise InputError(f"{name} is fixed at 0; it must be above zero.")
    return Distribution(dist, low, up, mean=low if dist == "none" else 0.0)


def growth_prior(value: Any) -> Distribution:
    """The prior of r, which may also be given as a class of resilience."""
    if isinstance(value, str):
        resilience = value.lower().replace("_", " ").replace("-", " ")
        if resilience not in RESILIENCE:
            raise refusal(value, "r", f"a prior, or a resilience: {', '.join(RESILIENCE)}")
        value = RESILIENCE[resilience]
    return prior(value, "r", Distribution())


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
    if made.low < made.up and share < LEAST_SHARE:
        scale = ", which for lnorm are those of the logarithm" if made.dist == "lnorm" else ""
        raise InputError(f"{start}. Check its low and up against its mean and sd{scale}.")
    if made.low == made.up == 0:
        raise InputError(f"{start}. Its up must be above zero.")
    if by_default and share < 0.95:
        warn(f"{start}. State its {' and '.join(by_default)} to replace the default.")
