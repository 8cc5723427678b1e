"""From a data file and the options of `mse catch-msy` to the arguments of `mps.catchmsy`."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mps import Data, InputError, InputWarning
from mps.numerics.arrays import Array


def catch_series(data: Data, path: Path, error: str, cv: float | None) -> dict[str, Any]:
    """The arguments that describe the catch, from its first year with a value to its last."""
    if data.nsim > 1:
        raise InputError(f"{path} holds {data.nsim} simulations; catch-MSY takes one series.")
    if not data.has("catch").all():
        raise InputError(f"{path} has no catch. A table needs the columns year and catch.")
    present = np.flatnonzero(~np.isnan(data.catch[0]))
    span = slice(present[0], present[-1] + 1)
    year, catch = data.year[span], data.catch[0, span]
    if (gaps := year[np.isnan(catch)]).size:
        listed = str(gaps.tolist())[1:-1]
        raise InputError(f"{path}: catch is missing in {listed:.80}; catch-MSY needs every year's.")
    resampling = _distribution(error, "--catch-error", catch) | {"unit": data.units}
    series = {"year": year, "catch": catch, "catch_error": resampling}
    if resampling["dist"] in ("norm", "lnorm"):
        in_file = data.padded("catch_cv")[0, span] if data.has("catch_cv").all() else 0.2
        return series | {"catch_cv": in_file if cv is None else cv}
    if cv is not None:
        raise InputError("--catch-cv needs --catch-error norm or lnorm.")
    return series


def prior(text: str | None, option: str) -> dict[str, Any] | None:
    """A prior from a number, LOW,UP or DIST:ENTRY=VALUE,... Without bounds, it is not cut off."""
    if text is None:
        return None
    if ":" not in text:
        return _bounds(text, option)
    given = _distribution(text, option)
    return given if given["dist"] == "unif" else {"low": 0, "up": np.inf} | given


def growth_prior(text: str | None) -> Any:
    """The prior of r, or the name of a class of resilience."""
    if text is None:
        _assume("--r", "0,1", "A resilience, such as --r low, gives a narrower estimate.")
    return text if re.fullmatch(r"[A-Za-z _-]+", text or "") else prior(text, "--r")


def initial_depletion(text: str | None, step: float) -> dict[str, Any]:
    """The range of biomass over k in the first year, and the step through it."""
    if text is None:
        text = "0,1"
        _assume("--initial-depletion", text, "Its low end can raise MSY greatly; 1 is unfished.")
    return _bounds(text, "--initial-depletion") | {"step": step}


def depletion(text: str | None, year: int | None, series: Mapping[str, Any]) -> dict[str, Any]:
    """The accepted range. If none is given, that of Martell and Froese's (2012) rule of thumb."""
    if text is None:
        if year is not None:
            raise InputError("--reference-year needs --depletion, the range that holds then.")
        is_high = series["catch"][-1] > 0.5 * series["catch"].max()
        text = "0.3,0.7" if is_high else "0.01,0.4"
        share = "over" if is_high else "at most"
        _assume("--depletion", text, f"The last catch is {share} half the largest.")
    return _bounds(text, "--depletion") | {
        "refyr": series["year"][-1] + 1 if year is None else year
    }


def natural_mortality(text: str | None, data: Data) -> Any:
    """The prior that the option gives, or else the value in the data, if any."""
    if text is None and data.has("natural_mortality").all():
        return data.natural_mortality.item()
    return prior(text, "--natural-mortality")


def projected_catch(text: str | None) -> Any:
    """The catches of a projection, or the name of a statistic of MSY."""
    return text if text is None or text.isalpha() else _numbers(text, "--project-catch")


def _assume(option: str, value: str, remark: str) -> None:
    warnings.warn(f"{option} is taken as {value}. {remark}", InputWarning, stacklevel=3)


def _bounds(text: str, option: str) -> dict[str, Any]:
    numbers = _numbers(text, option)
    if len(numbers) > 2:
        raise InputError(f"{option} is {text!r}; it must be one number or two, as in 0.1,0.4.")
    return {"low": numbers[0], "up": numbers[-1]}


def _distribution(text: str, option: str, catch: Array | None = None) -> dict[str, Any]:
    name, _, rest = text.partition(":")
    given: dict[str, Any] = {"dist": name.strip()}
    for entry in filter(None, rest.split(",")):
        key, equals, value = (part.strip() for part in entry.partition("="))
        if not equals:
            raise InputError(f"{option} has {entry!r} where it needs an entry such as low=0.1.")
        if catch is not None and value.endswith("x"):
            given[key] = _numbers(value[:-1], option)[0] * catch
        else:
            given[key] = _numbers(value, option)[0]
    return given


def _numbers(text: str, option: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{option} has {text!r} where it needs numbers. See `mse catch-msy --help`."
        ) from None
