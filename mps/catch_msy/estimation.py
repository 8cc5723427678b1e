"""`catchmsy`: from the arguments to the Dataset of runs."""

import warnings
from typing import TYPE_CHECKING, Any

from mps.catch_msy.model import random_numbers, run_model
from mps.catch_msy.rejection import why_none_accepted
from mps.catch_msy.results import as_dataset
from mps.catch_msy.settings import Settings, checked_settings, spelt_out
from mps.core.errors import InputError, InputWarning
from mps.core.procedure import whole_number

if TYPE_CHECKING:
    import xarray as xr

ALIASES = {
    "lt": "depletion",
    "l0": "initial_depletion",
    "M": "natural_mortality",
    "sigv": "process_sd",
    "catchCV": "catch_cv",
    "catargs": "catch_error",
    "nsims": "draws",
}
_MOST_BIOMASSES = 500_000_000


def catchmsy(
    year: Any = None,
    catch: Any = None,
    *,
    k: Any = None,
    r: Any = None,
    depletion: Any = None,
    initial_depletion: Any = None,
    natural_mortality: Any = None,
    process_sd: float | None = None,
    catch_cv: Any = None,
    catch_error: Any = None,
    draws: int | None = None,
    seed: int = 1,
    **published: Any,
) -> "xr.Dataset":
    """Estimate MSY from catch and resilience (Martell and Froese 2012).

    Each draw runs B[t+1] = B[t] + r B[t] (1 - B[t]/k) - catch[t]. It is accepted if B stays above
    0, never exceeds k, and is within the range of `depletion` in the reference year.
    MSY = r k / 4, and the overfishing limit is UMSY times the biomass after the last catch.

    A prior is a number, a uniform range (low, up), or a dict with `dist` ("none", "unif", "norm",
    "lnorm", "gamma" or "beta"), `low`, `up`, `mean` and `sd`. The names in brackets also work.

    Args:
        year, catch: the series, without gaps.
        k: prior of carrying capacity; by default 1 to 100 times the largest catch.
        r: prior of the intrinsic growth rate, by default (0, 1); or a resilience, which is
            "very low", "low", "medium" or "high".
        depletion (lt): accepted range of B/k: (low, up) at the start of the year after the last
            catch, or a dict with `low`, `up` and the reference year, `refyr`.
        initial_depletion (l0): range of B/k in the first year, by default (0, 1). In a dict with
            `low`, `up` and `step`, every draw is run from each step of the range.
        natural_mortality (M): its prior, by default 0.2. It affects only UMSY and the limit.
        process_sd (sigv): log standard deviation of the error in each year's biomass; by default 0.
        catch_cv (catchCV): one CV, or one for each year, for a "norm" or "lnorm" catch error.
        catch_error (catargs): how to resample the catch: "none", "norm", "lnorm", or a dict with
            `dist` (also "unif"), `low` and `up` (one, or one for each year) and the catch's `unit`.
        draws (nsims): how many sets of parameters to draw; by default 10,000.

    Returns:
        By `draw`: accepted, initial_depletion, k, r, natural_mortality, msy, bmsy, fmsy, umsy, ofl
        and depletion. By `draw` and `year`: biomass, and resampled_catch if there is one.
    """
    named = {
        "year": year,
        "catch": catch,
        "k": k,
        "r": r,
        "depletion": depletion,
        "initial_depletion": initial_depletion,
        "natural_mortality": natural_mortality,
        "process_sd": process_sd,
        "catch_cv": catch_cv,
        "catch_error": catch_error,
        "draws": draws,
    }
    given = spelt_out("catchmsy", named, published, ALIASES)
    settings, seed = checked_settings(given), whole_number(seed, "seed", least=0)
    draws = _checked_draws(given.get("draws", 10_000), settings)
    runs = run_model(settings, random_numbers(settings, draws, seed))
    if not runs["accepted"].any():
        warnings.warn(why_none_accepted(settings, runs), InputWarning, stacklevel=2)
    return as_dataset(settings, runs, seed)


def _checked_draws(value: Any, settings: Settings) -> int:
    is_whole_float = isinstance(value, float) and value.is_integer()
    draws = whole_number(int(value) if is_whole_float else value, "draws")
    biomasses = draws * settings.starts * len(settings.years)
    if biomasses > _MOST_BIOMASSES:
        raise InputError(
            f"{draws} draws, each from {settings.starts} initial depletion(s), would take "
            f"{biomasses * 8e-9:.3g} GB. Take fewer draws or a larger step."
        )
    return draws
