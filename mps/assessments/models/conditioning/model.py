"""The conditioning model: its dynamics, its selection curves and its objective."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mps.assessments.common import likelihood
from mps.assessments.common.dynamics import State, curve_levels, per_recruit
from mps.assessments.common.likelihood import TRACE, deviation_multiplier, misfit, sigmoid
from mps.assessments.common.options import prior_terms
from mps.assessments.models.conditioning.dynamics import (
    HOCKEY_STICK,
    curve_of,
    spawning_per_recruit,
)
from mps.assessments.models.conditioning.options import Conditioning
from mps.numerics.autodiff.tape import Terms, each_year, joined, largest, total

_HIGHEST_SHARE = 0.95  # Beyond this share of the biomass, a solved F starts from the next.
_HIGH_F = 3.0


class Selection(NamedTuple):
    """By (year, [fleet or survey], age or bin), to the year after the last.

    The lengths of the fish taken go as `at_length` times those of the stock times `before_length`.
    """

    at_age: Any
    before_length: Any
    at_length: Any
    mean_length: Any


def objective(given: Any, options: Conditioning) -> Terms:
    """The fit to catches, indices, samples and mean sizes, with deviations and priors."""
    years = len(given.deviations)
    fleets, mortality = _fleet_selection(given, options), _mortality(given, options)
    unfished = spawning_per_recruit(given, options, -mortality, given.fecundity[:years])[:, 0]
    ssb_per_recruit = total(given.unfished_years * unfished) / total(given.unfished_years)
    curve = curve_of(given, options, ssb_per_recruit)
    deviations = {
        name: getattr(given, name)[options.leaders(name, len(getattr(given, name)))]
        for name in ("deviations", "early_deviations")
    }
    numbers, results = _first_year(
        given, options, curve, fleets.at_age[0], mortality[0], deviations
    )
    series = _yearly_inputs(given, options, fleets, numbers[:1])
    series |= {"unfished_survival": -mortality, "deviation": deviations["deviations"]}
    step = functools.partial(_one_year, given, options, curve)
    (older,), yearly = each_year(step, [numbers[1:]], **series)

    components, nudges = _data_terms(given, options, results, yearly)
    counted = joined(given.deviation_counts, given.early_counts)
    misfits = misfit(joined(*deviations.values()), given.process_sd)
    components["deviations"] = total(counted * misfits)
    components["prior"] = _selection_prior(given, options) + prior_terms(
        given, options.prior, curve, results.get("catchability")
    )
    components["penalty"] = total(yearly["penalty"])
    if "catch2" in options.condition:
        nudges["log_r0"] = likelihood.crash_nudge(components["penalty"])
    if options.stock_recruit == HOCKEY_STICK:
        ssb = joined(yearly["ssb"], total(older * given.fecundity[-1, 1:]))
        spawns_first = 1.0 - (given.spawning_time > 0.0)
        components["penalty"] = spawns_first * curve.penalty(ssb) + components["penalty"]
    results |= _series(given, curve, fleets, yearly, older) | {
        **curve_levels(curve),
        "ssb0": (curve.r0 * ssb_per_recruit)[0],
        "natural_mortality": np.exp(given.log_natural_mortality)[0],
        "process_sd": given.process_sd[0],
        "mortality_at_age": mortality,
        "recruitment_deviations": deviations["deviations"],
    }
    if options.indices:
        results["index_selection"] = series["index_selection"]
    return Terms(components, results, nudges)


def _mortality(given: Any, options: Conditioning) -> Any:
    """By (year, age). A prior frees one rate for all."""
    if "natural_mortality" in options.prior:
        return np.exp(given.log_natural_mortality)[np.zeros(given.mortality.shape, int)]
    return given.mortality


def _first_year(
    given: Any, options: Conditioning, curve: Any, selection: Any, mortality: Any, deviations: Any
) -> tuple[Any, dict[str, Any]]:
    """The numbers in equilibrium with the earlier fishing, times each cohort's deviation."""
    f = given.fishing * (
        given.starts_fished * np.exp(given.log_initial_f)
        + given.equilibrium_effort * np.exp(given.log_f_per_effort)
    )
    log_survival = (-f[:, None] * selection).sum(axis=0) - mortality
    ssb_per_recruit = spawning_per_recruit(given, options, log_survival, given.fecundity[0])
    recruits = curve.in_equilibrium(ssb_per_recruit)
    multipliers = deviation_multiplier(
        joined(deviations["deviations"][:1], deviations["early_deviations"]),
        joined(given.deviation_on[:1], given.early_on),
        joined(given.corrected_sd[:1], given.early_corrected_sd),
    )
    numbers = recruits * per_recruit(log_survival, options.plus_group) * multipliers
    average = numbers * (np.exp(log_survival) - 1.0) / log_survival
    catch = f * (selection * given.catch_weight[0] * average).sum(axis=-1)
    return numbers, {"equilibrium_f": f, "equilibrium_catch": catch}


def _yearly_inputs(
    given: Any, options: Conditioning, fleets: Selection, first_recruits: Any
) -> dict[str, Any]:
    """What `_one_year` reads. Products that no yearly parameter enters are taken beforehand."""
    names = ["fecundity", "effort", "fleet_catch", "deviation_on", "corrected_sd", "is_first"]
    names += [f"log_f_{at}" for at, kind in enumerate(options.condition) if kind == "catch"]
    names += [f"{kind}_{at}{end}" for kind, at in options.samples for end in ("", "_size")]
    series = {name: vars(given)[name] for name in [*names, "index_timing"] if name in vars(given)}
    series["first_recruits"] = given.is_first * first_recruits
    series["selected_weight"] = given.catch_weight * fleets.at_age
    owners = {"catch": fleets}
    if options.indices:
        owners["index"] = _survey_selection(given, options, fleets)
        series["surveyed_weight"] = given.index_weight * owners["index"].at_age[:-1]
    for owner, selection in owners.items():
        series[f"{owner}_selection"] = selection.at_age
        series |= {f"{owner}.{name}": getattr(selection, name) for name in Selection._fields[1:]}
    if len(given.length_key) > 1:
        series["length_key"] = given.length_key
    return {name: values[: len(given.deviations)] for name, values in series.items()}


def _one_year(
    given: Any, options: Conditioning, curve: Any, older: Any, **year: Any
) -> tuple[State, dict[str, Any]]:
    """Age 0 comes from the same year's spawners, but in the first year is given."""
    f, penalty = _fishing_mortality(given, options, year, older)
    log_survival = year["unfished_survival"]
    for fleet in range(len(f)):
        log_survival = year["catch_selection"][fleet] * -f[fleet] + log_survival
    at_spawning = year["fecundity"] * np.exp(given.spawning_time * log_survival)
    ssb = total(at_spawning[1:] * older)
    multiplier = deviation_multiplier(year["deviation"], year["deviation_on"], year["corrected_sd"])
    born = (1.0 - year["is_first"]) * (curve.from_spawners(ssb) * multiplier)
    numbers = joined(born + year["first_recruits"], older)
    survivors = numbers * np.exp(log_survival)
    average = (survivors - numbers) / log_survival

    catch_per_f = (year["selected_weight"] * average).sum(axis=-1)
    exposed = year["catch_selection"] * average
    results = {"numbers": numbers, "ssb": ssb, "f": f, "penalty": total(penalty)}
    results |= {"catch": f * catch_per_f, "catch_at_age": f[:, None] * exposed}
    if options.mean_size:
        sizes = (year["catch.mean_length"] * exposed).sum(axis=-1)
        sizes = catch_per_f if options.mean_size == "weight" else sizes
        results["mean_size"] = sizes / (year["catch_selection"] * average).sum(axis=-1)
    present = {"catch": average[None], "index": numbers[None]}
    if "index_timing" in year:
        timing = year["index_timing"][:, None]
        present["index"] = np.where(timing < 0.0, average, numbers * np.exp(timing * log_survival))
    if options.indices:
        results["surveyed"] = (year["surveyed_weight"] * present["index"]).sum(axis=-1)
    for kind, column in options.samples:
        fish = present[kind.partition("_")[0]]
        results |= _sample(given, options, year, kind, column, fish[column % len(fish)])
    oldest = total(survivors[-2:]) if options.plus_group else survivors[-2:-1]
    return [joined(survivors[:-2], oldest)], results


def _fishing_mortality(given: Any, options: Conditioning, year: Any, older: Any) -> tuple[Any, Any]:
    """By fleet: F, and the penalty for capping it."""
    if "catch2" in options.condition:
        f = _solved_f(year, joined(year["first_recruits"], older), options.f_iterations)
    else:
        from_effort = year["effort"] * np.exp(given.log_f_per_effort)
        by_fleet = (
            np.exp(year[f"log_f_{at}"]) if kind == "catch" else from_effort[at : at + 1]
            for at, kind in enumerate(options.condition)
        )
        f = joined(*by_fleet)
    return likelihood.capped_f(given.fishing * f, options.max_f)


def _solved_f(year: Any, numbers: Any, iterations: int) -> Any:
    """Newton's steps in ln F towards the catch, each fleet by its own derivative."""
    selection, biomass = year["catch_selection"], year["selected_weight"] * numbers
    share = year["fleet_catch"] / biomass.sum(axis=-1)
    usual = -np.log(1.0 - np.minimum(share, _HIGHEST_SHARE))
    f = np.where(share > _HIGHEST_SHARE, _HIGH_F, usual)
    for _ in range(iterations - 1):
        z = (f[:, None] * selection).sum(axis=0) - year["unfished_survival"]
        survival = np.exp(-z)
        alive = (1.0 - survival) / z
        slope = (biomass * (alive + selection * f[:, None] * ((survival - alive) / z))).sum(axis=-1)
        f = f * np.exp((year["fleet_catch"] / f - (biomass * alive).sum(axis=-1)) / slope)
    return f


def _sample(
    given: Any, options: Conditioning, year: Any, kind: str, column: int, fish: Any
) -> dict[str, Any]:
    """One year's term of a sample of these fish, and the shares that it predicts."""
    owner, name = kind.partition("_")[0], f"{kind}_{column}"
    if kind.endswith("length"):
        key = year.get("length_key", given.length_key[0])
        lengths = (key * (year[f"{owner}.before_length"][column] * fish)[:, None]).sum(axis=0)
        predicted = year[f"{owner}.at_length"][column] * lengths
    else:
        predicted = year[f"{owner}_selection"][column] * fish
        if "ageing_error" in vars(given):
            predicted = (given.ageing_error * predicted[:, None]).sum(axis=0)
    predicted, size = predicted + likelihood.TRACE, year[f"{name}_size"]
    sample, form = (predicted, year[name], size), options.sample_likelihood
    results = {f"{name}.shares": predicted / total(predicted)}
    if form == "mvlogistic":
        results[name], results[f"{name}.freedom"] = likelihood.logistic_squares(*sample)
    elif form.startswith("dirmult"):
        theta = np.exp(given.log_concentration[options.samples.index((kind, column))])
        concentration = theta * np.maximum(size, 1e-8) if form == "dirmult1" else theta
        results[name] = likelihood.dirichlet_multinomial(*sample, concentration)
    else:
        results[name] = getattr(likelihood, form)(*sample)
    return results


def _data_terms(
    given: Any, options: Conditioning, results: dict[str, Any], yearly: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The weighted terms by fleet or survey, and the nudges. Predictions join the `results`."""
    terms, nudges = {}, {}
    results["fleet_catch"] = yearly["catch"].reshape(given.fleet_catch.shape)
    if "catch2" not in options.condition:
        gaps = _log_gaps(given.fleet_catch, results["fleet_catch"])
        terms["catch"] = misfit(gaps, given.catch_sd).sum(axis=0)
        on_catch = [at for at, kind in enumerate(options.condition) if kind == "catch"]
        if options.is_nudged and on_catch:
            by_fleet = {f"log_f_{at}": gaps[:, at] for at in on_catch}
            nudges = likelihood.catch_nudges(given, by_fleet, options.max_f)
    gap = _log_gaps(given.equilibrium_catch, results["equilibrium_catch"])
    terms["equilibrium_catch"] = misfit(gap, given.equilibrium_catch_sd)
    if options.mean_size:
        results["mean_size"] = yearly["mean_size"].reshape(given.mean_size.shape)
        gaps = (given.mean_size > 0.0) * (given.mean_size - results["mean_size"])
        terms["mean_size"] = misfit(gaps, given.mean_size_sd).sum(axis=0)
    if options.indices:
        residuals, found = likelihood.compare_indices(given, yearly["surveyed"])
        stated = given.log_catchability[options.leaders("catchability", len(options.indices))]
        excess = given.has_catchability * (np.log(found["catchability"]) - stated)
        residuals, nudges["log_catchability"] = residuals + excess[:, None], excess
        terms["index"] = likelihood.index_terms(given, residuals)
        results |= {name: values * np.exp(-excess) for name, values in found.items()}
    for kind, column in options.samples:
        name, count = f"{kind}_{column}", len(options.indices if "index" in kind else gap)
        term, results[f"{name}.shares"] = total(yearly[name]), yearly[f"{name}.shares"]
        if options.sample_likelihood == "mvlogistic":
            term = likelihood.multivariate_logistic(term, total(yearly[f"{name}.freedom"]))
        terms[kind] = np.eye(count)[column] * term + terms.get(kind, 0.0)
    return {k: np.array(options.weights.get(k, 1.0)) * v for k, v in terms.items()}, nudges


def _log_gaps(observed: Any, predicted: Any) -> Any:
    unfished = 1.0 - (observed > 0.0)
    return likelihood.log_catch_residuals(observed, predicted + unfished)


def _series(given: Any, curve: Any, fleets: Selection, yearly: Any, older: Any) -> dict[str, Any]:
    """With late spawning, the year after the last has no age 0 yet: see `known_so_far`."""
    last_ssb = total(older * given.fecundity[-1, 1:])
    last_recruits = curve.from_spawners(last_ssb)
    last = joined((1.0 - (given.spawning_time > 0.0)) * last_recruits, older)
    numbers = np.concatenate([yearly["numbers"], last[None]])
    f = yearly["f"].reshape(given.fleet_catch.shape)
    vulnerable = (given.catch_weight * fleets.at_age * numbers[:, None]).sum(axis=-1)
    return {
        "numbers_at_age": numbers,
        "last_numbers": last,
        "numbers": numbers.sum(axis=-1),
        "biomass": (given.weight * numbers).sum(axis=-1),
        "ssb": joined(yearly["ssb"], last_ssb),
        "recruits": joined(numbers[:-1, 0], last_recruits),
        "fleet_f": f,
        "f": largest((f[..., None] * fleets.at_age[:-1]).sum(axis=1))[:, 0],
        "catch": yearly["catch"].reshape(f.shape).sum(axis=-1),
        "fleet_catch_at_age": yearly["catch_at_age"],
        "catch_at_age": yearly["catch_at_age"].sum(axis=1),
        "fleet_vulnerable_biomass": vulnerable,
        "fleet_selection": fleets.at_age[:-1],
        "selection_at_length": fleets.at_length[:-1],
    }


def _fleet_selection(given: Any, options: Conditioning) -> Selection:
    """Each fleet's curve is that of the block that it uses in the year."""
    rows = _shapes(given, options, "selection")
    curves = [_curve(given, kind, rows[at]) for at, kind in enumerate(options.selectivity)]
    blocks = options.fleet_blocks(len(given.deviations))
    years = np.arange(len(blocks))[:, None]
    return Selection(*(part[years, blocks] for part in _side_by_side(curves)))


def _survey_selection(given: Any, options: Conditioning, fleets: Selection) -> Selection:
    """A curve of the survey's own, a fleet's, maturity, or all fish alike."""
    rows, curves = _shapes(given, options, "index_selection"), []
    for survey, kind in enumerate(options.index_selectivity):
        if isinstance(kind, int):
            curves.append(Selection(*(part[:, kind - 1] for part in fleets)))
        elif kind == "stated":  # A pattern of zeros stands for the first fleet's.
            pattern = given.index_pattern[survey]
            is_fishery = 1.0 - (total(pattern) > 0.0)
            curves.append(_in_age(given, is_fishery * fleets.at_age[:, 0] + pattern))
        elif kind in ("B", "SSB"):
            every = _ones(given, given.maturity.shape[1])[None]
            curves.append(_in_age(given, given.maturity if kind == "SSB" else every))
        else:
            curves.append(_curve(given, str(kind), rows[survey]))
    return _side_by_side(curves)


def _shapes(given: Any, options: Conditioning, name: str) -> Any:
    """The parameters by (curve, entry), with the shared ones in all their places."""
    values = getattr(given, f"{name}_shape")
    return values[options.leaders(name, len(values))].reshape(np.shape(options.map[name]))


def _selection_prior(given: Any, options: Conditioning) -> Any:
    """Vague terms for the free parameters: normal for a limb's log width, and otherwise beta."""
    terms = 0.0 * given.log_r0
    for name, curves in options.curves.items():
        if curves:
            x, entries = getattr(given, f"{name}_shape"), np.shape(options.map[name])[1]
            is_free = options.is_free(name, len(x))
            for at in np.unique(options.leaders(name, len(x))[is_free]):
                is_width = at % entries == 1 and curves[at // entries] != "free"
                share = sigmoid(x[at]) * sigmoid(-x[at])
                terms = terms + (misfit(x[at], 3.0) if is_width else -1.01 * np.log(share))
    return terms


def _half_normals(size: Any, x: Any, top: Any, is_dome: bool) -> Any:
    """0.05 at L5 and 1 at LFS; then flat, or falling to Vmaxlen at the size `top`."""
    full = top * sigmoid(x[..., 0:1])
    young = np.minimum(size - full, 0.0) / np.exp(x[..., 1:2])
    exponent = math.log(0.05) * young * young
    if is_dome:
        old = np.maximum(size - full, 0.0) / (top - full)
        exponent = exponent + np.log(sigmoid(x[..., 2:3])) * old * old
    return np.exp(exponent)


def _curve(given: Any, kind: str, x: Any) -> Selection:
    ages, is_dome = given.maturity.shape[1], kind.startswith("dome")
    if kind == "free":
        return _in_age(given, sigmoid(x[None, :ages]))
    if kind.endswith("age"):
        curve = _half_normals(np.arange(float(ages)), x[None], ages - 1.0, is_dome)
        return _in_age(given, curve / largest(curve))
    at_length = _half_normals(given.midpoints, x, given.linf, is_dome)
    at_age = (given.length_key * at_length).sum(axis=-1) + TRACE
    mean_length = (given.length_key * (at_length * given.midpoints)).sum(axis=-1) / at_age
    every = _ones(given, ages)[None]
    return _in_every_year(given, at_age / largest(at_age), every, at_length[None], mean_length)


def _in_age(given: Any, at_age: Any) -> Selection:
    mean_length = (given.length_key * given.midpoints).sum(axis=-1)
    every = _ones(given, len(given.midpoints))[None]
    return _in_every_year(given, at_age, at_age, every, mean_length)


def _in_every_year(given: Any, *parts: Any) -> Selection:
    """A part with a single year stands for all."""
    years = np.arange(len(given.maturity))
    return Selection(*(part[np.minimum(years, len(part) - 1)] for part in parts))


def _side_by_side(curves: Sequence[Selection]) -> Selection:
    parts = zip(*curves, strict=True)
    return Selection(*(np.concatenate([each[:, None] for each in part], axis=1) for part in parts))


def _ones(given: Any, count: int) -> Any:
    return joined(given.log_r0[:0], np.ones(count))
