"""The built-in metrics, and finding one by its name.

They are openMSE's ten, the ICES risks, those that tuna commissions ask for, and those of money.
"""

import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from mps.core.errors import InputError, did_you_mean, refusal, warn
from performance.metrics.scores import Metric, Pooling, excess, for_each_stock, metric
from performance.results import Array, ratio, series, stated

MetricLike = str | Metric | Callable[[xr.Dataset], xr.DataArray]
Metrics = MetricLike | Iterable[MetricLike] | Mapping[str, MetricLike] | None

DEFAULT_METRICS = ("PNOF", "P50", "AAVY", "LTY")
BASES = ("ssb_msy", "ssb0", "weight", "b_lim", "b_trigger")


def _stock_status(result: xr.Dataset) -> xr.DataArray:
    return result["sb_sbmsy"]


def _relative_yield(result: xr.Dataset) -> xr.DataArray:
    return result["catch"] / result["ref_yield"]


def _spawning_biomass(result: xr.Dataset, basis: str = "ssb_msy") -> xr.DataArray:
    if basis not in BASES:
        raise refusal(basis, "basis", f"one of {', '.join(BASES)}")
    if basis == "ssb_msy":
        return result["sb_sbmsy"]
    if basis.startswith("b_") and not stated(result, basis).all():
        raise InputError(f"A risk is measured against {basis}, which the model does not state.")
    return result["ssb"] if basis == "weight" else result["ssb"] / result[basis]


def measures_yield(metric: Metric) -> bool:
    return metric.function is _relative_yield


def threshold_line(metric: Metric) -> str | None:
    """The series of a result on which a built-in metric's threshold of biomass is a level."""
    if metric.function is _spawning_biomass and not metric.prefers_b_lim:
        return {"ssb_msy": "sb_sbmsy", "weight": "ssb"}.get(metric.settings["basis"])
    return "sb_sbmsy" if metric.function is _stock_status else None


def yearly_changes(result: xr.Dataset, name: str) -> Array:
    """Each year's change relative to the later year, as openMSE has it: (mp, sim, year - 1)."""
    values = series(result, name)
    changes = np.abs(np.diff(values))
    return np.where(changes == 0, 0.0, ratio(changes, values[..., 1:]))


def _variability(name: str) -> Callable[[xr.Dataset], xr.DataArray]:
    def statistic(result: xr.Dataset) -> xr.DataArray:
        changes = yearly_changes(result, name)
        return labelled(result, ratio(changes.sum(axis=-1), np.array(changes.shape[-1])))

    return statistic


def labelled(result: xr.Dataset, values: Array) -> xr.DataArray:
    """An array of (mp, sim) or (mp, sim, year) with the result's coordinates."""
    dims = ("mp", "sim", "year")[: values.ndim]
    return xr.DataArray(values, {dim: result[dim].variable for dim in dims}, dims)


def _quadrant(name: str, description: str, *, large: bool, light: bool) -> Metric:
    # As in P100 and PNOF, a stock at SSBMSY is not large, and fishing at FMSY is not overfishing.
    def statistic(result: xr.Dataset) -> xr.DataArray:
        stock, fishing = series(result, "sb_sbmsy"), series(result, "f_fmsy")
        inside = ((excess(stock, 1) > 0) == large) & ((excess(fishing, 1) <= 0) == light)
        return labelled(result, np.where(np.isnan(stock + fishing), np.nan, inside))

    return Metric(
        function=statistic,
        name=name,
        description=f"Probability of {description}",
        higher_is_better=large and light,
        probability=True,
    )


def _status(name: str, threshold: float) -> Metric:
    description = "Probability that spawning biomass is above {percent} of SSBMSY"
    return metric(name=name, description=description, above=threshold)(_stock_status)


P10 = _status("P10", 0.1)
P50 = _status("P50", 0.5)
P100 = _status("P100", 1)


@metric(below=1, inclusive=True)
def PNOF(result: xr.Dataset) -> xr.DataArray:
    """Probability that fishing mortality is at most {percent} of FMSY."""
    return result["f_fmsy"]


PGK = _quadrant("PGK", "a stock neither overfished nor under overfishing", large=True, light=True)
KobeYellow = _quadrant(
    "KobeYellow", "an overfished stock without overfishing", large=False, light=True
)
KobeOrange = _quadrant(
    "KobeOrange", "overfishing of a stock not yet overfished", large=True, light=False
)
KobeRed = _quadrant("KobeRed", "overfishing of an overfished stock", large=False, light=False)

LTY = metric(
    name="LTY",
    description="Probability that catch is above {percent} of the reference yield",
    above=0.5,
    years=-10,
)(_relative_yield)
STY = LTY.using(name="STY", years=10)
Yield = metric(name="Yield", description="Mean catch relative to the reference yield")(
    _relative_yield
)

AAVY = metric(
    name="AAVY",
    description="Probability that the mean yearly change in catch is below {percent}",
    below=0.2,
)(_variability("catch"))
AAVE = metric(
    name="AAVE",
    description="Probability that the mean yearly change in effort is below {percent}",
    below=0.2,
)(_variability("effort"))


def _risk(name: str, wording: str, pooling: Pooling) -> Metric:
    risk = metric(
        name=name,
        description=wording.format("spawning biomass is below {threshold:g} {basis}"),
        below=0.5,
        higher_is_better=False,
        pooling=pooling,
    )(_spawning_biomass)
    return dataclasses.replace(risk, prefers_b_lim=True)


Risk1 = _risk("Risk1", "Mean yearly risk that {}", "mean")
Risk2 = _risk("Risk2", "Risk that {} at least once", "ever")
Risk3 = _risk("Risk3", "Largest yearly risk that {}", "worst_year")


@metric(higher_is_better=False, pooling="median")
def TACChange(result: xr.Dataset) -> xr.DataArray:
    """Median change in the TAC at an update, relative to the TAC before."""
    tac = series(result, "tac")
    due = series(result, "updated", ("mp", "year")) if "updated" in result else None
    changes = np.full(tac.shape, np.nan)
    for mp, advice in enumerate(tac):
        years = np.arange(tac.shape[-1]) if due is None else np.flatnonzero(due[mp])
        before, after = advice[:, years[:-1]], advice[:, years[1:]]
        changes[mp][:, years[1:]] = np.where(after == before, 0, ratio(abs(after - before), before))
    return labelled(result, changes)


@metric(higher_is_better=False)
def AAV(result: xr.Dataset) -> xr.DataArray:
    """Sum of the yearly changes in catch over the sum of the catches."""
    catch = series(result, "catch")
    total = catch.sum(axis=-1)
    variation = np.where(total == 0, 0, ratio(np.abs(np.diff(catch)).sum(axis=-1), total))
    return labelled(result, variation if catch.shape[-1] > 1 else variation * np.nan)


@metric(below=0.01, higher_is_better=False)
def Shutdown(result: xr.Dataset) -> xr.DataArray:
    """Probability that catch is below {percent} of MSY."""
    return result["catch"] / result["msy"]


@dataclasses.dataclass(frozen=True)
class _Money:
    """A series of the accounts. It is NaN without any, as only some scenarios may keep them."""

    name: str

    def __call__(self, result: xr.Dataset) -> xr.DataArray:
        catch = result["catch"]
        values = result.get(self.name, catch * np.nan)
        if values.isnull().all() and catch.notnull().any():
            warn(
                "A metric of money has no value, as it takes a fleet that keeps accounts: one with "
                "a current_revenue, a current_cost and an effort_response."
            )
        return values


def measures_money(metric: Metric) -> bool:
    return isinstance(metric.function, _Money)


Revenue = metric(name="Revenue", description="Mean yearly revenue")(_Money("revenue"))
Cost = metric(name="Cost", description="Mean yearly cost", higher_is_better=False)(_Money("cost"))
Profit = metric(name="Profit", description="Mean yearly profit")(_Money("profit"))
Profitable = metric(
    name="Profitable", description="Probability that profit is above {threshold:g}", above=0
)(_Money("profit"))


_BY_NAME = {each.name: each for each in globals().values() if isinstance(each, Metric)}
_NAME = re.compile(
    r"(?P<stem>\w+)"
    r"(@(?P<threshold>-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)(?P<basis>[a-z]\w*)?)?"
    r"(:(?P<years>all|-?\d+|\d+-\d+))?"
    r"(\[(?!fleet=)(stock=)?(?P<stock>[^\[\]]+)\])?"
    r"(\[fleet=(?P<fleet>[^\[\]]+)\])?",
    re.IGNORECASE,
)


def available_metrics() -> list[Metric]:
    """The built-in metrics."""
    return list(_BY_NAME.values())


def get_metric(wanted: MetricLike) -> Metric:
    """A metric from a `Metric`, a plain function, or a name: NAME[@THRESHOLD][:YEARS].

    "P50@0.8" has another threshold. "LTY:-5" covers the last five years, "STY:5" the first five,
    and "PGK:11-20" or "PGK:2035-2044" a span. A risk's threshold may name its basis, as in
    "Risk3@0.2ssb0" or "Risk3@5000weight". Last comes a stock or a fleet, as in "P50[cod]",
    "Yield[fleet=trawl]" or "Yield:-10[cod][fleet=trawl]".

    Example:
        >>> performance.get_metric("P50@0.8:-5")
        P50@0.8:-5: Probability that spawning biomass is above 80% of SSBMSY (last 5 years)
    """
    if isinstance(wanted, Metric):
        return wanted
    if callable(wanted):
        return metric(wanted)
    parts = _NAME.fullmatch(wanted.strip()) if isinstance(wanted, str) else None
    if parts is None:
        raise InputError(
            f"{wanted!r} is not a metric. Write NAME[@THRESHOLD][:YEARS], such as P50, P50@0.8, "
            "LTY:-5 (the last five years) or PGK:11-20; then any [STOCK] and [fleet=FLEET]."
        )
    return _named(parts["stem"]).using(name=parts[0], **_changes(parts))


def get_metrics(wanted: Metrics, default: Iterable[MetricLike] = DEFAULT_METRICS) -> list[Metric]:
    """Metrics with distinct names from one, a list, comma-separated text or a dict of new names."""
    if isinstance(wanted, Mapping):
        found = [get_metric(each).using(name=name) for name, each in wanted.items()]
    elif isinstance(wanted, Iterable) or wanted is None:
        listed = wanted.split(",") if isinstance(wanted, str) else wanted
        found = [get_metric(each) for each in (default if listed is None else listed)]
    else:
        found = [get_metric(wanted)]
    if not found:
        raise InputError("No metric was given.")
    distinct: dict[str, Metric] = {}
    for each in found:
        if distinct.setdefault(each.name, each) != each:
            raise InputError(f"Two metrics are named {each.name!r}; rename one: .using(name=...).")
    return list(distinct.values())


def by_stock(metrics: Iterable[Metric], result: xr.Dataset, stock: str | None) -> list[Metric]:
    """Each metric once for every stock that it measures, as in P50[cod] and P50[haddock]."""
    return get_metrics([own for each in metrics for own in for_each_stock(each, result, stock)])


def _named(stem: str) -> Metric:
    by_lower_case = {name.lower(): each for name, each in _BY_NAME.items()}
    if stem.lower() in by_lower_case:
        return by_lower_case[stem.lower()]
    hint = did_you_mean(stem, _BY_NAME)
    raise InputError(f"There is no metric {stem!r}.{hint} The metrics are: {', '.join(_BY_NAME)}.")


def _changes(parts: re.Match[str]) -> dict[str, Any]:
    changes: dict[str, Any] = {key: parts[key] for key in ("stock", "fleet") if parts[key]}
    if parts["threshold"]:
        changes["threshold"] = float(parts["threshold"])
    if parts["basis"]:
        changes["basis"] = parts["basis"].lower()
        if changes["basis"] not in BASES:
            allowed = ", ".join(BASES)
            raise InputError(f"The basis in {parts[0]!r} must be one of {allowed}.")
    if years := parts["years"]:
        bounds = [int(bound) for bound in re.findall(r"^-\d+|\d+", years)]
        changes["years"] = bounds or None
    return changes
