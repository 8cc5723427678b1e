"""The conditioning model's inputs and parameters, from the data and a batch of life histories."""

import math
from typing import Any, NamedTuple

import numpy as np

from mps.assessments.common.fit import FitProblem, Parameter
from mps.assessments.common.likelihood import SMALLEST, logit
from mps.assessments.common.options import stock_parameters, yearly_log_f
from mps.assessments.models.conditioning.data import SAMPLES, ConditioningData
from mps.assessments.models.conditioning.dynamics import HOCKEY_STICK
from mps.assessments.models.conditioning.model import objective
from mps.assessments.models.conditioning.options import CURVES, Conditioning
from mps.biology.cohort import survivorship_at_age
from mps.core.errors import InputError
from mps.numerics.arrays import TINY, Array

_SURE = 36.7368005696771  # The logit of the nearest number to 1.
_SLIGHT_SHARE = 0.01  # F starts lower in a year with less of the mean catch than this.
_R0_RANGE = (0.5, 10.0)  # A start stays within these multiples of an ample stock.


class LifeHistory(NamedTuple):
    """What a fit takes as known, by simulation, or by (sim, year, age) to the year after the last.

    `r0` and `selection`, which is (LFS, L5, Vmaxlen), are starts where they are estimated.
    """

    mortality: Array
    length: Array
    length_sd: Array
    weight: Array
    maturity: Array
    fecundity: Array
    linf: Array
    steepness: Array
    process_sd: Array
    spawning_time: Array
    maturity_age: Array
    r0: Array
    selection: Array

    def select(self, rows: Any) -> "LifeHistory":
        return LifeHistory(*(values[rows] for values in self))

    def mean(self) -> "LifeHistory":
        """A batch of one."""
        return LifeHistory(*(values.mean(axis=0, keepdims=True) for values in self))


def posed(options: Conditioning, data: ConditioningData, life: LifeHistory) -> FitProblem:
    """One fit for each life history. `data.length_bins` must be set if lengths play a part."""
    years = len(data.year)
    parameters = _stock_parameters(options, data, life) | _fishery_parameters(options, data, life)
    known = {
        "fishing": np.ones(1),
        "linf": life.linf,
        "process_sd": life.process_sd,
        "spawning_time": life.spawning_time,
        "starts_fished": parameters["log_initial_f"].free,
        "equilibrium_catch": data["equilibrium_catch"],
        "equilibrium_catch_sd": _or_one(data["equilibrium_catch_sd"]),
        "equilibrium_effort": data["equilibrium_effort"] * _effort_scale(options, data),
        "early_on": options.is_free("early_deviations", data.ages - 1)[None],
        "early_counts": parameters["early_deviations"].free,
        "early_corrected_sd": _corrected_sd(life, options.early_bias_correction, data.ages - 1),
    }
    series = {name: getattr(life, name) for name in ("weight", "maturity", "fecundity")}
    series |= {
        "mortality": life.mortality[:, :years],
        "is_first": np.arange(years)[None] == 0,
        "unfished_years": np.arange(years) <= np.ceil(life.maturity_age)[:, None],
        "deviation_on": options.is_free("deviations", years, usual=True)[None],
        "deviation_counts": parameters["deviations"].free,
        "corrected_sd": _corrected_sd(life, options.bias_correction, years),
    }
    series |= _fleet_series(options, data, life) | _sample_series(options, data)
    if options.indices:
        series |= _index_series(data, life)
        is_mapped = options.is_free("catchability", len(options.indices))
        known["has_catchability"] = is_mapped | (data["index_absolute"] == 1)
        known["index_pattern"] = np.nan_to_num(data["index_selection"])
    if not np.isnan(data["ageing_error"]).all():
        known["ageing_error"] = data["ageing_error"]
    edges = data.length_bins if _reads_lengths(options) else np.array([0.0, 1.0])
    key = _length_key(life, edges)
    (known if key.shape[1] == 1 else series)["length_key"] = key
    known["midpoints"] = (edges[None, 1:] + edges[None, :-1]) / 2
    failure = np.full(len(life.linf), "", object)
    is_steady = not options.samples and "catch2" not in options.condition
    return FitProblem(objective, options, data.year, parameters, known, series, failure, is_steady)


def _length_key(life: LifeHistory, edges: Array) -> Array:
    """Each age's share in each bin, by (sim, year, age, bin); for one year if all are alike."""
    from scipy.special import ndtr

    sizes = np.stack([life.length, life.length_sd])[..., None]
    is_steady = len(edges) == 2 or (sizes == sizes[:, :, :1]).all()
    length, sd = sizes[:, :, :1] if is_steady else sizes
    cuts = (np.r_[-np.inf, edges[1:-1], np.inf] - length) / np.maximum(sd, TINY)
    # Each tail is taken from its own side, where it keeps its digits.
    return np.where(cuts[..., :-1] > 0, -np.diff(ndtr(-cuts)), np.diff(ndtr(cuts)))


def _reads_lengths(options: Conditioning) -> bool:
    kinds = [*options.selectivity, *options.indices, *(kind for kind, _ in options.samples)]
    return any(str(kind).endswith("length") for kind in [*kinds, options.mean_size])


def _or_one(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)


def _corrected_sd(life: LifeHistory, shares: tuple[float, ...], count: int) -> Array:
    """The sd whose whole bias correction is this share of the true one."""
    return life.process_sd[:, None] * np.sqrt(np.broadcast_to(shares, count))


def _on_effort(options: Conditioning) -> Array:
    return np.array(options.condition) == "effort"


def _effort_scale(options: Conditioning, data: ConditioningData) -> Array:
    """By (sim, fleet), what brings the mean effort to 1; and 0 for a fleet on catch."""
    is_stated = ~np.isnan(data["effort"])
    mean = np.nansum(data["effort"], axis=(1, 2)) / _or_one(is_stated.sum(axis=(1, 2)))
    return _on_effort(options) / _or_one(mean)[:, None]


def _is_fishing(options: Conditioning, data: ConditioningData) -> Array:
    return np.where(_on_effort(options), data["effort"], data["catch"]) > 0


def _fleet_series(
    options: Conditioning, data: ConditioningData, life: LifeHistory
) -> dict[str, Array]:
    is_fishing = _is_fishing(options, data)
    catch, size = (is_fishing * np.nan_to_num(data[name]) for name in ("catch", "mean_size"))
    return {
        "fleet_catch": catch,
        "catch": catch.sum(axis=2),
        "catch_sd": _or_one(data["catch_sd"]),
        "effort": np.nan_to_num(data["effort"]) * _effort_scale(options, data)[:, None],
        "catch_weight": data.weights("catch_weight", life.weight),
        "mean_size": size,
        "mean_size_sd": _or_one(size * data["mean_size_cv"][:, None]),
        "index": np.empty((1, len(data.year), 0)),
        "index_seen": np.empty((1, len(data.year), 0), bool),
    }


def _index_series(data: ConditioningData, life: LifeHistory) -> dict[str, Array]:
    weight = data.weights("index_weight", life.weight)
    return {
        "index": _or_one(data["index"]),
        "index_seen": data["index"] > 0,
        "index_sd": _or_one(data["index_sd"]),
        "index_weight": np.where(data["index_units"][:, None, :, None] == 1, weight, 1.0),
    } | ({"index_timing": data["index_timing"]} if data["index_timing"].any() else {})


def _sample_series(options: Conditioning, data: ConditioningData) -> dict[str, Array]:
    series = {}
    for kind, column in options.samples:
        counts = np.nan_to_num(data[kind][:, :, column])
        fish = counts.sum(axis=2, keepdims=True)
        size = np.nan_to_num(data[f"{kind}_size"][:, :, column]) * (fish[..., 0] > 0)
        if SAMPLES[kind][2] == "fleet":
            size = size * _is_fishing(options, data)[:, :, column]
        series[f"{kind}_{column}"] = np.where(counts > 0, counts / _or_one(fish), SMALLEST)
        series[f"{kind}_{column}_size"] = size
    return series


def _mapped(options: Conditioning, name: str, start: Array, usual: Any = False) -> Parameter:
    """Of the entries that share a label only the first is estimated, and starts at their mean."""
    size = start.shape[1]
    leaders = options.leaders(name, size)
    members = leaders[:, None] == np.arange(size)
    is_free = options.is_free(name, size, usual) & (leaders == np.arange(size))
    return Parameter(start @ members / _or_one(members.sum(axis=0)), is_free[None])


def _start(options: Conditioning, name: str, usual: Any) -> Array:
    """By (1, entry): what was stated, and else the usual."""
    stated = np.array(options.start.get(name, [usual]), float)
    return np.where(np.isnan(stated), usual, stated)


def _stock_parameters(
    options: Conditioning, data: ConditioningData, life: LifeHistory
) -> dict[str, Parameter]:
    years, r0 = len(data.year), _first_r0(options, data, life)
    mortality = life.mortality[:, years - 1].mean(axis=1)
    parameters = stock_parameters(options, r0, life.steepness, mortality)
    has_scale = data.has("catch") or "r0" in options.prior
    parameters["log_r0"] = parameters["log_r0"]._replace(free=has_scale)
    for name, size in (("early_deviations", data.ages - 1), ("deviations", years)):
        is_main = name == "deviations"
        own = _mapped(options, name, _start(options, name, np.zeros(size)), is_main)
        # One that is fixed is 0, whatever its start.
        parameters[name] = own._replace(start=own.start * own.free, yearly=is_main)
    if options.stock_recruit == HOCKEY_STICK:
        ((hinge, smoothness),) = _start(options, "hockey_stick", [0.8, 0.001])
        if not (0 < hinge < 1 and smoothness > 0):
            raise InputError("The start for MR_SRR must be a share of 0 to 1, and a width above 0.")
        start = np.array([[logit(hinge), math.log(smoothness)]])
        parameters["hockey_stick"] = _mapped(options, "hockey_stick", start, [True, False])
    return parameters


def _first_r0(options: Conditioning, data: ConditioningData, life: LifeHistory) -> Array:
    """The stated R0, brought within reach of the catches: it is often in other units."""
    if not data.has("catch"):
        return life.r0
    catch, mortality = np.nansum(data["catch"], axis=2), life.mortality[:, 0]
    mean_catch = catch.sum(axis=1) / _or_one((catch > 0).sum(axis=1))
    biomass = survivorship_at_age(mortality, options.plus_group) * life.weight[:, 0]
    ample = 4.0 * mean_catch / (biomass * life.maturity[:, 0] * mortality).sum(axis=1)
    return np.clip(life.r0, *np.multiply.outer(_R0_RANGE, ample))


def _fishery_parameters(
    options: Conditioning, data: ConditioningData, life: LifeHistory
) -> dict[str, Parameter]:
    on_effort, surveys = _on_effort(options)[None], len(options.indices)
    usual_f = 0.5 * life.mortality[:, len(data.year) - 1].mean(axis=1, keepdims=True)
    by_fleet = usual_f.repeat(len(data.fleets), axis=1)
    parameters = {
        f"{name}_shape": _mapped(options, name, _selection_start(options, name, life))
        for name, curves in options.curves.items()
        if curves
    }
    starts_fished = ~on_effort & (data["equilibrium_catch"] > 0)
    parameters["log_initial_f"] = Parameter(np.log(np.minimum(0.05, 0.5 * by_fleet)), starts_fished)
    parameters["log_f_per_effort"] = Parameter(np.log(np.minimum(0.1, by_fleet)), on_effort)
    if surveys:
        start = _start(options, "catchability", np.ones(surveys))
        if (start <= 0).any():
            raise InputError("The start for catchability (q) must be above 0.")
        is_mapped = options.is_free("catchability", surveys)
        parameters["log_catchability"] = _mapped(options, "catchability", is_mapped * np.log(start))
    if options.sample_likelihood.startswith("dirmult") and options.samples:
        weights = [np.resize(options.weights.get(k, 1.0), at + 1)[at] for k, at in options.samples]
        is_weighted = np.array([weights]) > 0
        parameters["log_concentration"] = Parameter(np.zeros(is_weighted.shape), is_weighted)
    mean_catch = np.nansum(data["catch"], axis=2).mean(axis=1, keepdims=True)
    for fleet in np.flatnonzero(np.array(options.condition) == "catch"):
        share = data["catch"][:, :, fleet] / mean_catch
        log_f = np.log(usual_f * np.minimum(share / _SLIGHT_SHARE, 1.0))
        parameters[f"log_f_{fleet}"] = yearly_log_f(log_f, max_f=options.max_f)
    return parameters


def _selection_start(options: Conditioning, name: str, life: LifeHistory) -> Array:
    """By (sim, curve and entry), on the scale of the search."""
    labels, max_age = np.array(options.map[name], float), life.weight.shape[2] - 1
    stated = np.array(options.start.get(name, labels * np.nan), float)
    start = np.zeros((len(life.linf), *labels.shape))
    for at, curve in enumerate(options.curves[name]):
        fault = f"The start for {name} of curve {at + 1} is {stated[at].tolist()}; it must be"
        if curve == "free":
            values = stated[at, : max_age + 1]
            if not ((values >= 0) & (values <= 1)).all():
                raise InputError(f"{fault} from 0 to 1 at every age.")
            with np.errstate(divide="ignore"):
                exact = np.clip(np.log(values / (1.0 - values)), -_SURE, _SURE)
            is_fixed = np.isnan(labels[at, : max_age + 1])
            start[:, at, : max_age + 1] = np.where(is_fixed, exact, logit(values))
        elif curve in CURVES:
            usual, top = life.selection.copy(), life.linf
            if curve.endswith("age"):
                usual[:, :2], top = (max_age / 2, max_age / 4), np.array(max_age)
            full, l5, at_top = np.where(np.isnan(stated[at, :3]), usual, stated[at, :3]).T
            if not ((l5 < full) & (full > 0) & (at_top >= 0) & (at_top <= 1)).all():
                raise InputError(f"{fault} LFS, a lower L5, and a Vmaxlen from 0 to 1.")
            limbs = logit(full / top), np.log(full - l5), logit(at_top)
            start[:, at, :3] = np.column_stack(limbs)
    return start.reshape(len(start), -1)
