"""The Schaefer model, run for all draws at once: `catchmsy` tests them, and `dlproj` runs on.

The runs are handed over in a Dataset, with summaries of those accepted.
"""

import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mps.biology.cohort import share_caught
from mps.biology.production import schaefer
from mps.catch_msy.priors import SHAPED, CatchMsySettings, checked_settings, given_arguments
from mps.core.arguments import whole, whole_number
from mps.core.context import caution
from mps.core.errors import InputError, warn
from mps.core.fields import Field, as_floats
from mps.numerics.arrays import Array
from mps.numerics.streams import Streams

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Runs = Mapping[str, Array]
"""Quantities by name, each with the run as its first axis."""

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
_ALIASES = {"dlobj": "draws", "projyears": "years", "projcatch": "catch", "projtype": "projtype"}
BY_DRAW: dict[str, Field[Array]] = {
    "accepted": Field("likeli", (), "1", "The run is plausible"),
    "initial_depletion": Field("l0", (), "1", "Biomass over k in the first year"),
    "k": Field("k", (), "weight", "Carrying capacity, k"),
    "r": Field("r", (), "1/year", "Intrinsic growth rate, r"),
    "natural_mortality": Field("M", (), "1/year", "Natural mortality, M"),
    "msy": Field("MSY", (), "weight", "MSY"),
    "bmsy": Field("Bmsy", (), "weight", "Biomass at MSY"),
    "fmsy": Field("Fmsy", (), "1/year", "Fishing mortality at MSY"),
    "umsy": Field("Umsy", (), "1", "Exploitation rate at MSY"),
    "ofl": Field("OFL", (), "weight", "Overfishing limit"),
    "depletion": Field("Btk", (), "1", "Biomass over k in the reference year"),
}
"""Each result by draw, under its own name and that in fishmethods."""
QUANTITIES: dict[str, Field[Array]] = BY_DRAW | {
    "biomass": Field("Biotraj", (), "weight", "Biomass at the start of the year"),
    "resampled_catch": Field("Catchtraj", (), "weight", "Resampled catch"),
    "catch": Field("catch", (), "weight", "Catch"),
}
_PUBLISHED_DECIMALS = {"mean": 3, "median": 4, "2.5%": 4, "97.5%": 4}
_PARAMETERS = {"k": "k", "r": "r", "natural_mortality": "M"}
_ESTIMATES = {"msy": "MSY", "bmsy": "BMSY", "fmsy": "FMSY", "umsy": "Umsy", "ofl": "OFL"}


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

    Example:
        >>> runs = catchmsy([2021, 2022, 2023], [90, 110, 100], depletion=(0.2, 0.6), draws=500)
        >>> runs.biomass.shape
        (500, 4)
    """
    named = {name: value for name, value in locals().items() if name not in ("seed", "published")}
    given = given_arguments("catchmsy", named, published, ALIASES)
    settings, seed = checked_settings(given), whole_number(seed, "seed", least=0)
    draws = _checked_draws(given.get("draws", 10_000), settings)
    runs = run_model(settings, _random_numbers(settings, draws, seed))
    if not runs["accepted"].any():
        warn(_why_none_accepted(settings, runs))
    return as_dataset(settings, runs, seed)


def _checked_draws(value: Any, settings: CatchMsySettings) -> int:
    draws = whole()(value, "draws")
    biomasses = draws * settings.starts * len(settings.years)
    if biomasses > _MOST_BIOMASSES:
        raise InputError(
            f"{draws} draws, each from {settings.starts} initial depletion(s), would take "
            f"{biomasses * 8e-9:.3g} GB. Take fewer draws or a larger step."
        )
    return draws


def _random_numbers(settings: CatchMsySettings, draws: int, seed: int) -> dict[str, Array]:
    """Uniforms for each prior and for the catch, by draw, and normals for each run's biomass."""
    streams, years = Streams(seed, np.arange(draws)), len(settings.catches.year)
    names = ("k", "r", "natural_mortality", "initial_depletion")
    numbers = {name: streams.uniform(f"catch_msy/{name}", 1)[:, 0] for name in names}
    if settings.catches.error is not None:
        numbers["catch"] = streams.uniform("catch_msy/catch", years)
    if settings.process_sd:
        normal = streams.normal("catch_msy/process", settings.starts * (years + 1))
        numbers["process"] = normal.reshape(-1, years + 1)
    return numbers


def run_model(settings: CatchMsySettings, numbers: Mapping[str, Array]) -> dict[str, Array]:
    """Each run's parameters, the course of its biomass, and whether it is accepted."""
    runs = _parameters(settings, numbers)
    if "process" in numbers:
        runs["process_error"] = np.exp(settings.process_sd * numbers["process"])
    biomass, highest = _biomass(settings.catches.catch, runs)
    runs |= {"biomass": biomass, "highest_biomass": highest}
    runs["depletion"] = biomass[:, settings.years.searchsorted(settings.reference_year)] / runs["k"]
    runs |= _reference_points(runs)
    return runs | {"accepted": ~np.any([*_faults(settings, runs).values()], axis=0)}


def _faults(settings: CatchMsySettings, runs: Runs) -> dict[str, Array]:
    """For each reason to reject a run, the runs to which it applies."""
    low, up = settings.depletion.low, settings.depletion.up
    return {
        "collapsed": ~(runs["biomass"][:, -1] > 0),  # A biomass of zero never recovers.
        "too_low": runs["depletion"] < low,
        "too_high": (runs["depletion"] > up) & (up < 1),  # Above 1 is the next reason.
        "above_k": runs["highest_biomass"] > runs["k"],
    }


def _parameters(settings: CatchMsySettings, numbers: Mapping[str, Array]) -> dict[str, Array]:
    """A draw has one run from each initial depletion, and they share all their other values."""
    names = ("k", "r", "natural_mortality")
    drawn = {name: getattr(settings, name).quantile(numbers[name]) for name in names}
    if settings.catches.error is not None:
        drawn["resampled_catch"] = settings.catches.resampled(numbers["catch"])
    prior = settings.initial_depletion
    if not settings.step:
        return {"initial_depletion": prior.quantile(numbers["initial_depletion"])} | drawn
    grid = np.minimum(prior.low + settings.step * np.arange(settings.starts), prior.up)
    repeated = {name: np.repeat(values, len(grid), axis=0) for name, values in drawn.items()}
    return {"initial_depletion": np.tile(grid, len(drawn["k"]))} | repeated


def _biomass(catch: Array, runs: Runs) -> tuple[Array, Array]:
    """By (run, year): at the start of each year, and after the last catch. Also each run's most."""
    k, r, errors = runs["k"], runs["r"], runs.get("process_error")
    biomass = np.empty((len(catch) + 1, len(k)))
    biomass[0] = runs["initial_depletion"] * k * (1.0 if errors is None else errors[:, 0])
    highest = biomass[0].copy()
    for year, taken in enumerate(runs.get("resampled_catch", catch).T, 1):
        left = schaefer(biomass[year - 1], r, k)
        left += biomass[year - 1]
        left -= taken
        np.maximum(0.0, left if errors is None else left * errors[:, year], out=biomass[year])
        np.maximum(highest, biomass[year], out=highest)
    return biomass.T, highest


def _reference_points(runs: Runs) -> dict[str, Array]:
    fmsy = runs["r"] / 2
    umsy = share_caught(fmsy, runs["natural_mortality"])
    return {
        "msy": runs["r"] * runs["k"] / 4,
        "bmsy": runs["k"] / 2,
        "fmsy": fmsy,
        "umsy": umsy,
        "ofl": umsy * runs["biomass"][:, -1],
    }


def _why_none_accepted(settings: CatchMsySettings, runs: Runs) -> str:
    """A message with the share of runs lost to each test, and what to change."""
    found, depletion = _faults(settings, runs), settings.depletion
    first_fault = np.argmax([*found.values()], axis=0)
    shares = {name: float(np.mean(first_fault == place)) for place, name in enumerate(found)}
    fates = {
        "collapsed": "collapsed under the catches",
        "too_low": f"were below {depletion.low:g} of k in {settings.reference_year}",
        "too_high": f"were above {depletion.up:g} of k in {settings.reference_year}",
        "above_k": "met the range of depletion but at some time exceeded k",
    }
    told = ", ".join(f"{share:.1%} {fates[name]}" for name, share in shares.items() if share)
    remedies = " ".join(_remedies(settings, shares))
    return f"None of the {len(first_fault)} runs was accepted: {told}. {remedies}"


def _remedies(settings: CatchMsySettings, shares: Mapping[str, float]) -> Iterator[str]:
    k, r = (f"{prior.low:g} to {prior.up:g}" for prior in (settings.k, settings.r))
    widen = f"Widen the prior of k (now {k}) or of r (now {r})"
    low, high = shares["collapsed"] + shares["too_low"], shares["too_high"]
    if low and high:
        yield "The runs fall on both sides of the range: widen depletion (lt), or take more draws."
    elif low:
        yield f"{widen} upward{', or depletion (lt) downward' if shares['too_low'] else ''}."
    elif high:
        yield f"{widen} downward, or depletion (lt) upward."
    if shares["above_k"]:
        yield "To stay below k, lower process_sd, or widen initial_depletion (l0) or r downward."


def dlproj(
    draws: "xr.Dataset | None" = None,
    years: int | None = None,
    catch: Any = None,
    **published: Any,
) -> "xr.Dataset":
    """Project each accepted run of `catchmsy` from its last biomass, without process error.

    B[t+1] = max(0, B[t] + r B[t] (1 - B[t]/k) - catch[t]).

    Args:
        draws (dlobj): the result of `catchmsy`.
        years (projyears): how many years of catch to take.
        catch (projcatch): one catch for all years, one for each, or the "mean" (the default) or
            "median" of MSY, rounded as in `catchmsy_tables`. `projtype` 0, 1 and 2 also choose
            the median, the mean and `projcatch`.

    Returns:
        biomass by `draw` and `year`, with the catch by year and each run's k, r and bmsy.
    """
    import xarray as xr

    named = {"draws": draws, "years": years, "catch": catch}
    given = given_arguments("dlproj", named, published, _ALIASES)
    kept = accepted_runs(given.get("draws"))
    if not kept.sizes["draw"]:
        raise InputError("No run of catchmsy was accepted, so there is nothing to project.")
    years = whole_number(given.get("years"), "The number of years to project")
    catches = _catches(_chosen_catch(given), years, kept["msy"].values)
    unit = kept.attrs["catch_unit"]
    variables = {
        "biomass": _described("biomass", ("draw", "year"), _projected(kept, catches), unit),
        "catch": _described("catch", ("year",), _padded(catches), unit),
        **kept[["k", "r", "bmsy"]].data_vars,
    }
    coordinates = {"year": kept["year"].values[-1] + np.arange(years + 1)}
    return xr.Dataset(variables, coordinates, kept.attrs | {"method": "dlproj"})


def _projected(kept: "xr.Dataset", catches: Array) -> Array:
    r, k = kept["r"].values, kept["k"].values
    biomass = [kept["biomass"].values[:, -1]]
    for catch in catches:
        growth = np.maximum(0.0, schaefer(biomass[-1], r, k))
        biomass.append(np.maximum(0.0, biomass[-1] + growth - catch))
    return np.column_stack(biomass)


def _chosen_catch(given: Mapping[str, Any]) -> Any:
    kind = given.get("projtype")
    if kind is None:
        return given.get("catch", "mean")
    if kind not in (0, 1, 2):
        raise InputError(f"projtype is {kind!r}; use 0 (median MSY), 1 (mean) or 2 (projcatch).")
    if kind == 2 and "catch" not in given:
        raise InputError("projtype 2 needs projcatch: one catch, or one for each year.")
    is_idle = kind != 2 and not np.array_equal(given.get("catch", 0), 0)
    caution(is_idle, f"catch (projcatch) has no effect, since projtype is {kind}")
    return given["catch"] if kind == 2 else "mean" if kind else "median"


def _catches(catch: Any, years: int, msy: Array) -> Array:
    if isinstance(catch, str):
        return np.full(years, _rounded_msy(catch, msy))
    catches = as_floats(catch, "The projected catch").ravel()
    if catches.size != 1 and catches.size < years:
        raise InputError(f"The projected catch has {catches.size} values; give 1 or {years}.")
    caution(catches.size > years, f"Only the first {years} projected catches are used")
    catches = np.resize(catches, years)
    if not ((catches >= 0) & (catches < np.inf)).all():
        raise InputError(f"The projected catch is {catch!r:.60}; it must be finite and at least 0.")
    return catches


def _rounded_msy(statistic: str, msy: Array) -> float:
    if statistic not in ("mean", "median"):
        raise InputError(f"The projected catch is {statistic!r}; give mean, median or numbers.")
    exact = float(statistics(msy)[statistic])
    rounded = round(exact, _PUBLISHED_DECIMALS[statistic])
    if abs(rounded - exact) > 1e-3 * exact:
        warn(
            f"The {statistic} MSY, {exact:.4g}, is rounded to {rounded:g}, as in fishmethods. "
            "Give the catch as a number, or use smaller units."
        )
    return rounded


def as_dataset(settings: CatchMsySettings, runs: Mapping[str, Array], seed: int) -> "xr.Dataset":
    """The runs by `draw` and `year`. The last year has a biomass, but no catch."""
    import xarray as xr

    catch, unit = settings.catches.catch, settings.catches.unit
    variables = {name: _described(name, ("draw",), runs[name], unit) for name in BY_DRAW}
    variables["catch"] = _described("catch", ("year",), _padded(catch), unit)
    variables["biomass"] = _described("biomass", ("draw", "year"), runs["biomass"], unit)
    if "resampled_catch" in runs:
        series = _padded(runs["resampled_catch"])
        variables["resampled_catch"] = _described("resampled_catch", ("draw", "year"), series, unit)
    attributes = {
        "method": "catchmsy",
        "seed": seed,
        "priors": json.dumps(settings.priors()),
        "process_sd": settings.process_sd,
        "catch_error": settings.catches.error.dist if settings.catches.error else "none",
        "catch_unit": unit,
    }
    coordinates = {"draw": np.arange(len(runs["k"])), "year": settings.years}
    return xr.Dataset(variables, coordinates, attributes)


def _described(name: str, dims: tuple[str, ...], values: Array, catch_unit: str) -> tuple[Any, ...]:
    """A variable with its meaning and unit, in the form that a Dataset takes."""
    quantity = QUANTITIES[name]
    unit = (quantity.unit == "weight" and catch_unit) or quantity.unit
    return dims, values, {"long_name": quantity.meaning, "units": unit}


def _padded(catch: Array) -> Array:
    """A catch series with NaN for the year after its last."""
    return np.concatenate([catch, np.full((*catch.shape[:-1], 1), np.nan)], axis=-1)


def checked_result(result: Any, method: str) -> "xr.Dataset":
    """The result, if it came from this method."""
    if getattr(result, "attrs", {}).get("method") != method:
        raise InputError(f"Expected the result of mps.{method}, not this {type(result).__name__}.")
    return result


def accepted_runs(draws: Any) -> "xr.Dataset":
    """The accepted runs of a result of `catchmsy`."""
    return checked_result(draws, "catchmsy").isel(draw=np.flatnonzero(draws["accepted"].values))


def statistics(values: Array) -> dict[str, Array]:
    """The mean, median and central 95% over the first axis; NaN if it is empty."""
    if not len(values):
        return dict.fromkeys(_PUBLISHED_DECIMALS, np.full(values.shape[1:], np.nan))
    found = [values.mean(axis=0), *np.quantile(values, [0.5, 0.025, 0.975], axis=0)]
    return dict(zip(_PUBLISHED_DECIMALS, found, strict=True))


def catchmsy_summary(draws: "xr.Dataset") -> "pd.DataFrame":
    """The mean, median, 2.5% and 97.5% of each quantity over the accepted runs, unrounded.

    Args:
        draws: the result of `catchmsy`.
    """
    import pandas as pd

    kept, names = accepted_runs(draws), [name for name in BY_DRAW if name != "accepted"]
    values = np.column_stack([kept[name].values for name in names])
    return pd.DataFrame(statistics(values), index=pd.Index(names, name="quantity"))


def catchmsy_tables(draws: "xr.Dataset") -> dict[str, Any]:
    """The result as fishmethods lays it out, under its names and with its rounding.

    `Initial`, `Parameters`, `Estimates` and `Values` are DataFrames, beside `end1yr` and `type`.

    Args:
        draws: the result of `catchmsy`.
    """
    import pandas as pd

    summary = catchmsy_summary(draws).round(_PUBLISHED_DECIMALS)
    values = {quantity.openmse: draws[name].values for name, quantity in BY_DRAW.items()}
    return {
        "Initial": _initial(json.loads(draws.attrs["priors"])),
        "Parameters": summary.loc[[*_PARAMETERS]].rename(index=_PARAMETERS),
        "Estimates": summary.loc[[*_ESTIMATES]].rename(index=_ESTIMATES),
        "Values": pd.DataFrame(values).astype({"likeli": int}),
        "end1yr": draws["year"].values[-1].item(),
        "type": "catchmsy",
    }


def _initial(priors: dict[str, dict[str, Any]]) -> "pd.DataFrame":
    import pandas as pd

    start, end = priors["initial_depletion"], priors["depletion"]
    rows = {"l0": ["increment" if start["step"] else "unif", start["low"], start["up"]]}
    for name, published in _PARAMETERS.items():
        prior = priors[name]
        shape = [prior["mean"], prior["sd"]] if prior["dist"] in ("none", *SHAPED) else []
        rows[published] = [prior["dist"], prior["low"], prior["up"], *shape]
    rows |= {"lt": ["", end["low"], end["up"]], "refyr": ["", end["refyr"], end["refyr"]]}
    columns = ["Distr", "Lower", "Upper", "Mean", "SD"]
    records = [dict(zip(columns, row, strict=False)) for row in rows.values()]
    return pd.DataFrame(records, index=[*rows], columns=columns)
