"""Finding a metric from its name, which may carry a threshold, a window, a stock and a fleet."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import xarray as xr

from mps.core.errors import InputError, did_you_mean
from performance.metrics import standard
from performance.metrics.scores import Metric, for_each_stock, metric

MetricLike = str | Metric | Callable[[xr.Dataset], xr.DataArray]
Metrics = MetricLike | Iterable[MetricLike] | Mapping[str, MetricLike] | None

DEFAULT_METRICS = ("PNOF", "P50", "AAVY", "LTY")

_BY_NAME = {each.name: each for each in vars(standard).values() if isinstance(each, Metric)}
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
        if changes["basis"] not in standard.BASES:
            allowed = ", ".join(standard.BASES)
            raise InputError(f"The basis in {parts[0]!r} must be one of {allowed}.")
    if years := parts["years"]:
        bounds = [int(bound) for bound in re.findall(r"^-\d+|\d+", years)]
        changes["years"] = bounds or None
    return changes
