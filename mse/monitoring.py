"""Monitoring an adopted MP: real data lined up with a result's years, series and units."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.data import Data, field_named
from mps.core.data_fields import FIELDS
from mps.core.errors import InputError, check_known, refusal, warn
from mps.numerics.arrays import Array
from mse.advice.fishery import one_fishery
from mse.files.atomic import PathLike, user_path
from mse.files.native.results import open as open_result
from mse.sweeps.results import StoredSweep, open_sweep
from performance.analysis.exceptional import (
    SIMULATIONS_PER_STATISTIC,
    Alarms,
    Predictions,
    check_alpha,
    flagged_runs,
    kept_data,
    meeting,
    observed_years,
)
from performance.reports.verdict import Verdict, year_ranges
from performance.results import mp_names, ratio, split, tidy

ResultSource = xr.Dataset | StoredSweep | PathLike

_YEARLY = [name for name, field in FIELDS.items() if field.dims == ("sim", "year")]
_SERIES = [name for name in _YEARLY if not name.endswith("_cv")]
_ADDITIONAL = "additional_index_"
_TAILS = {name: name for name in ("lower", "upper", "both", "auto")}
_TAILS |= {"LB": "lower", "UB": "upper", "interval": "both"}
_OTHER_UNIT = 1.25
"""A real history that lies this factor beyond every simulation's is taken to be in another unit."""
_SIMULATIONS_IN_A_TAIL = 5
_LEAST_FOR_POWER = 20


def monitor(
    result: ResultSource,
    data: Data | PathLike,
    *,
    mp: str | None = None,
    stock: str | None = None,
    series: str | Sequence[str] | None = None,
    alternative: str | xr.DataArray | ResultSource | None = None,
    tail: str | Mapping[str, str] = "lower",
    alpha: float = 0.025,
    joint_alpha: float = 0.05,
    rescale: str | Sequence[str] = (),
) -> Verdict:
    """Check real data for exceptional circumstances: do they look like the MP's simulated data?

    Args:
        result: a run or sweep made with `keep="data"`, or its file or folder.
        data: the fishery's data with the years since the MP was adopted, or their file.
        mp: the adopted MP, if the result has several.
        stock: the stock that the data describe, if the result has several.
        series: those to check, such as "index" or "additional_index_2". By default, all that
            the data and the result share.
        alternative: the trouble to detect, which gives the power. A condition on the result, such
            as "sb_sbmsy < 0.5" (in any projected year) or "ssb < 900 in 2031-2035"; a DataArray
            of flags by simulation; or a second result.
        tail: which values give the alarm: "lower", "upper", "both", or "auto" for the side of
            the alternative. A mapping names it by series, and the others have "lower".
        alpha: the share of the null simulations beyond the limits, for each series and year.
        joint_alpha: the same for the joint test.
        rescale: catch or length series to treat as indices, which are always rescaled.

    Example:
        >>> om = mse.load_om("example").replace(projection_years=5)
        >>> result = mse.run(om, ["Itarget1"], nsim=200, keep="data")
        >>> monitor(result, "example_2029", series=["catch", "index"]).exceptional
        False
    """
    check_alpha(alpha)
    check_alpha(joint_alpha, "joint_alpha")
    result, data = _one_mp(result, mp, stock), one_fishery(data)
    mp, future = mp_names(result)[0], observed_years(result)
    past = result["hist_year"].values
    years = np.concatenate([past[past < future[0]], future])
    comparison = _Comparison(result, data, years, len(future), series, rescale)
    predicted = comparison.predictions(result)
    trouble = _alternative(alternative, comparison, mp, stock)
    observed = comparison.observed[:, comparison.ahead]
    tails = _tails(tail, comparison.names, has_alternative=trouble is not None)
    null = predicted.in_years(comparison.ahead)
    alarms = Alarms(observed, null, trouble, tails, alpha, joint_alpha)
    cautions = [
        *comparison.cautions,
        *_untested(comparison.names, future, observed, alarms),
        *_too_few(result, trouble, alarms, alpha),
    ]
    for caution in cautions:
        warn(caution)
    labels, notes = comparison.labels(), [*comparison.notes, *_next_update(result, data.year[-1])]
    return Verdict(mp, labels, years, comparison.observed, predicted, alarms, notes, cautions)


def _one_mp(source: ResultSource, mp: str | None, stock: str | None) -> xr.Dataset:
    """One MP's result for one stock, with each additional index as a series of its own."""
    if isinstance(source, str | os.PathLike):
        source = open_sweep(source) if user_path(source).is_dir() else open_result(source)
    if isinstance(source, StoredSweep):
        source = source.load(mps=_chosen(mp, source.mps, "mp"))
    result = tidy(source)
    result = result.sel(mp=[_chosen(mp, mp_names(result), "mp")])
    if "stock" in result.coords:
        stock = _chosen(stock, np.atleast_1d(result["stock"]).tolist(), "stock")
        result = result.sel(stock=stock) if "stock" in result.dims else result
    elif stock is not None:
        raise InputError(f"stock is {stock!r}, but the result has no named stocks; leave it out.")
    if "observed_additional_indices" not in result:
        return result
    indices = result["observed_additional_indices"]
    numbers = indices["index"].values
    return result.assign({f"observed_{_ADDITIONAL}{at}": indices.sel(index=at) for at in numbers})


def _chosen(name: str | None, known: list[str], what: str) -> str:
    if name is None and len(known) > 1:
        raise InputError(f"Choose the {what} (--{what}); the result has {', '.join(known)}.")
    check_known([] if name is None else [name], known, f"The result has no {what}")
    return name or known[0]


class _Comparison:
    """The real series that a result can judge, over its historical and then its projected years.

    Attributes:
        observed: (series, year), with NaN in the gaps.
        notes, cautions: how the data were lined up, and what is doubtful in that.
    """

    def __init__(
        self,
        result: xr.Dataset,
        data: Data,
        years: Array,
        projected: int,
        wanted: str | Sequence[str] | None,
        rescale: str | Sequence[str],
    ) -> None:
        self.result, self._data, self._years = result, data, years
        self.past, self.ahead = slice(-projected), slice(-projected, None)
        self.notes: list[str] = []
        self.cautions: list[str] = []
        self._real, self._rescaled = _real_series(data, years), _names(rescale)
        self._check_years()
        names = list(self._real) if wanted is None else _names(wanted)
        obstacles = {name: why for name in names if (why := self._obstacle(name, result))}
        self.names = [name for name in names if name not in obstacles]
        messages = [f"{name} cannot be checked: {why}." for name, why in obstacles.items()]
        if not self.names or (obstacles and wanted is not None):
            raise InputError(" ".join(messages) or "There is no series to check.")
        for name in set(self._rescaled) - set(self.names):
            raise InputError(f"rescale has {name}, which is not among the series to check.")
        self.cautions += messages
        if wanted is None:
            self._note_compositions()
        self.observed = np.array([self._real[name] for name in self.names])
        for name in self.names:
            self._note_gaps(name)

    def predictions(self, result: xr.Dataset) -> Predictions:
        """A result's series, with each simulation's indices on the scale of the real ones.

        Scaling each simulation alone compares like with like: the change since the shared years.
        """
        for name in self.names if result is not self.result else ():
            if why := self._obstacle(name, result):
                raise InputError(f"{name} cannot be checked against the alternative run: {why}.")
        runs = kept_data(result, self.names, self._years)
        for name, values in zip(self.names, runs.values.swapaxes(0, 1), strict=True):
            shared, factors = self._factors(name, values)
            if self._is_relative(name):
                values *= factors[:, None]
            if result is self.result:
                self._note_scale(name, shared, factors)
        return runs

    def labels(self) -> dict[str, tuple[str, str]]:
        """Each series' title and unit."""
        units = {"weight": self._data.units or "Weight", "length": "Length", "any": "Own scale"}
        return {
            name: (FIELDS[name].meaning, units[FIELDS[name].unit])
            if name in FIELDS
            else (name.replace("_", " ").capitalize(), units["any"])
            for name in self.names
        }

    def _check_years(self) -> None:
        data, future = self._data, self._years[self.ahead]
        if not np.isin(data.year, future).any():
            raise InputError(
                f"The data's years ({year_ranges(data.year) or 'none'}) include none of those in "
                f"which the result predicts data ({year_ranges(future)})."
            )
        if (later := data.year[data.year > future[-1]]).size:
            self.cautions.append(
                f"The result predicts no data for {year_ranges(later)}, which are not checked."
            )
        if data.last_historical_year != (last := self._years[self.past][-1]):
            self.cautions.append(
                f"The data's last_historical_year is {data.last_historical_year}, but the MP was "
                f"tested with {last}. State {last} in the data before you apply it: many MPs take "
                "their targets from the years up to then."
            )

    def _obstacle(self, name: str, result: xr.Dataset) -> str:
        """Why a series cannot be checked, if it cannot."""
        if name not in self._real or np.isnan(self._real[name][self.ahead]).all():
            return f"the data have no value from {self._years[self.ahead][0]} on"
        if f"observed_{name}" not in result:
            return "the result does not simulate it"
        values = kept_data(result, [name], self._years).values[:, 0]
        if np.isnan(values[:, self.ahead]).all(axis=1).any():
            return "some of the result's simulations or scenarios lack it"
        if self._is_relative(name) and not self._factors(name, values)[0].size:
            return "it shares no historical year with the result, so its scale is unknown"
        return ""

    def _is_relative(self, name: str) -> bool:
        return name not in FIELDS or FIELDS[name].unit == "any" or name in self._rescaled

    def _factors(self, name: str, simulated: Array) -> tuple[Array, Array]:
        """The shared historical years, and the real mean over each simulation's in those."""
        real, simulated = self._real[name][self.past], simulated[:, self.past]
        shared = (real > 0) & (simulated > 0).all(axis=0)
        totals = simulated[:, shared].sum(axis=1)
        return self._years[self.past][shared], ratio(real[shared].sum(), totals)

    def _note_scale(self, name: str, shared: Array, factors: Array) -> None:
        if not shared.size:
            self.cautions.append(f"{name} has no historical year by which to check its unit.")
            return
        if np.allclose(factors, 1):
            return
        times, years = f"{np.median(factors):#.3g}".rstrip(".") + " times", year_ranges(shared)
        excess = max(factors.min(), 1 / factors.max())
        unlike = f"In {years} the real {name} is {times} the simulated median, and beyond them all"
        if self._is_relative(name):
            self.notes.append(
                f"{name} is rescaled on {years}, when the real one is {times} the simulated median."
            )
        elif excess > _OTHER_UNIT:
            raise InputError(
                f"{unlike}. Convert it to the model's unit, compare only its trend with "
                f'rescale="{name}" (--rescale {name}), or leave it out with series.'
            )
        elif excess > 1:
            self.cautions.append(f"{unlike}, so an alarm may come from the model's history.")

    def _note_gaps(self, name: str) -> None:
        future = self._years[self.ahead]
        is_missing = np.isnan(self._real[name][self.ahead]) & (future <= self._data.year[-1])
        if is_missing.any():
            self.notes.append(f"{name} has no value for {year_ranges(future[is_missing])}.")

    def _note_compositions(self) -> None:
        is_new = self._data.year >= self._years[self.ahead][0]
        for name in ("catch_at_age", "catch_at_length"):
            if np.nansum(self._data.padded(name)[:, is_new]):
                self.notes.append(f"{name} is not checked, as it is no single series.")


def _real_series(data: Data, years: Array) -> dict[str, Array]:
    """Each series that the data hold, in these years."""
    held = {name: data.padded(name)[0] for name in _SERIES}
    for number, index in enumerate(data.padded("additional_indices")[0], start=1):
        held[f"{_ADDITIONAL}{number}"] = index
    return {
        name: pd.Series(values, data.year).reindex(years).to_numpy()
        for name, values in held.items()
        if not np.isnan(values).all()
    }


def _names(given: str | Iterable[str]) -> list[str]:
    """Series by their own names, from a list or a text with commas."""
    names = split(given) if isinstance(given, str) else given
    own = [n if re.fullmatch(_ADDITIONAL + r"\d+", n) else field_named(n).name for n in names]
    for name in (name for name in own if name in FIELDS and name not in _SERIES):
        raise InputError(
            f"{name} is no single series. Choose from {', '.join(_SERIES)}, {_ADDITIONAL}1 ..."
        )
    return list(dict.fromkeys(own))


def _tails(tail: str | Mapping[str, str], names: list[str], has_alternative: bool) -> list[str]:
    given = dict.fromkeys(names, tail) if isinstance(tail, str) else tail
    tails = dict.fromkeys(names, "lower")
    for name, side in zip(_names(list(given)), given.values(), strict=True):
        if name not in names:
            raise InputError(f"tail names {name}, but the series checked are {', '.join(names)}.")
        if side not in _TAILS:
            raise refusal(side, "tail", "lower, upper, both or auto")
        if side == "auto" and not has_alternative:
            raise InputError("The tail auto is the side of the alternative, so it needs one.")
        tails[name] = _TAILS[side]
    return list(tails.values())


def _alternative(
    given: Any, comparison: _Comparison, mp: str, stock: str | None
) -> Array | Predictions | None:
    """A flag for each run of the result, or the predictions of a second result."""
    if given is None:
        return None
    if isinstance(given, str) and {"<", ">"} & set(given):
        given = meeting(comparison.result, given)
    if isinstance(given, xr.DataArray):
        names = {"mp": mp, "stock": stock}
        own = {dim: name for dim, name in names.items() if dim in given.dims and name}
        return flagged_runs(comparison.result, given.sel(own, drop=True))
    try:
        other = _one_mp(given, mp, stock)
        years = observed_years(other)
    except InputError as error:
        raise InputError(
            f'The alternative must be a second result, or a condition like "ssb < 900". {error}'
        ) from None
    if (lacking := np.setdiff1d(observed_years(comparison.result), years)).size:
        raise InputError(
            f"The alternative run predicts no data for {year_ranges(lacking)}. Project it as far "
            "as the result, or cut that with result.sel(year=...)."
        )
    return comparison.predictions(other).in_years(comparison.ahead)


def _untested(names: list[str], years: Array, observed: Array, alarms: Alarms) -> Iterator[str]:
    """The observations that a test had to skip."""
    has_no_limit = np.isnan(alarms.limits).all(axis=0)
    is_left_out = ~alarms.joint.cells & ~has_no_limit
    for skipped, why in (
        (has_no_limit, "is not checked, as the simulations have one value for it, or none"),
        (is_left_out, "is not in the joint test, as some simulations lack it"),
    ):
        for name, cells in zip(names, skipped & ~np.isnan(observed), strict=True):
            if cells.any():
                yield f"{name} in {year_ranges(years[cells])} {why}."


def _too_few(result: xr.Dataset, trouble: Any, alarms: Alarms, alpha: float) -> Iterator[str]:
    """Scenarios share their random draws, so only a single scenario's simulations are counted."""
    count, cells = result.sizes["sim"], int(alarms.joint.cells.sum())
    is_flagged = isinstance(trouble, np.ndarray)
    tail = alpha / (2 if "both" in alarms.tails else 1) * (1 - trouble.mean() if is_flagged else 1)
    needed = max(math.ceil(_SIMULATIONS_IN_A_TAIL / tail), SIMULATIONS_PER_STATISTIC * cells)
    if count < needed:
        yield (
            f"{count} simulations are too few for steady limits and a joint test of {cells} "
            f"observations, so false alarms are more likely than intended. Run {needed} or more."
        )
    if is_flagged and trouble.sum() < _LEAST_FOR_POWER:
        yield f"Only {trouble.sum()} simulations meet the alternative, so the power is rough."


def _next_update(result: xr.Dataset, last_year: int) -> Iterator[str]:
    """When the MP, as it was tested, next gives advice."""
    is_due = result["updated"].any(set(result["updated"].dims) - {"year"})
    for year in result["year"].values[is_due & (result["year"] > last_year)][:1]:
        yield f"As tested, the MP's next advice is for {year}."
