"""The check of a model against the reports that it was made from, and what it assumes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mse.files.assessments.synthesis.biology import varies_in_time
from mse.files.assessments.synthesis.estimates import SynthesisRun
from mse.import_check import QUANTITIES, ImportCheck, compare, simulated_history, span
from operating_models import OperatingModel
from operating_models.conditioning.morphs import FittedIndex, MorphEstimates
from operating_models.observation.indices import residual_pattern

_MOST_GAP = 1e-3
_BY_AGE = ("hist_year", "population", "age", "area")


def checked(
    model: OperatingModel, runs: Sequence[SynthesisRun], assumed: Sequence[str]
) -> ImportCheck:
    """Run the history, and refuse a model that does not replay its reports."""
    history, runs = simulated_history(model), runs[: model.rows]
    for name in ("hist_numbers", "hist_f_at_age"):
        if "population" not in history[name].dims:
            history[name] = history[name].expand_dims(population=[runs[0].estimates.morphs[0].name])
    source = xr.concat(
        [_reported(run) for run in runs], history["sim"], join="exact", data_vars="all"
    )
    remarks = [*assumed, *_reference_points(history.isel(sim=0), runs)]
    if (ages := runs[0].mean_f) and all(run.mean_f == ages for run in runs):
        mean_f = np.array([_mean_f(history.isel(sim=at), run) for at, run in enumerate(runs)])
        history["mean_f"] = ("sim", "hist_year"), mean_f
        remarks.append(
            f"The report's F is a mean over ages {ages.first} to {ages.last}, which is "
            f"{span(mean_f[:, -1])} in the last year. A result's F is that of the most fished age."
        )
        if not np.isnan(printed := np.array([_printed_mean_f(run) for run in runs])).all():
            source["mean_f"] = ("sim", "hist_year"), printed
    check = compare(model.name, source, history, remarks)
    for quantity, size, place in check.gaps:
        if size > _MOST_GAP and quantity != QUANTITIES["mean_f"]:
            raise InputError(
                f"The rebuilt history differs from the report's in {quantity}, by {size:.2%} "
                f"({place}).{''.join(_likely_causes(runs[0]))}"
            )
    return check


def _reported(run: SynthesisRun) -> xr.Dataset:
    structure, estimates = run.structure, run.estimates
    series: dict[str, Any] = {
        "hist_ssb": ("hist_year", structure.ssb),
        "hist_biomass": ("hist_year", structure.series("Bio_all")[:, 0].sum(axis=1)),
        "hist_recruits": ("hist_year", estimates.recruitment.recruits),
        "hist_numbers": (_BY_AGE, estimates.numbers[:, 0].transpose(0, 2, 3, 1)),
    }
    labels = {"hist_year": structure.years, "population": [each.name for each in estimates.morphs]}
    labels |= {"age": np.arange(structure.ages), "area": 1 + np.arange(structure.areas)}
    for name, column in (("removals", "dead(B)"), ("catch", "retain(B)")):
        catch = structure.by_catcher(column).sum(axis=1)
        if len(estimates.fleets) == 1:
            series[f"hist_{name}"] = "hist_year", catch[:, 0]
        else:
            series[f"hist_fleet_{name}"] = ("hist_year", "fleet"), catch
            labels["fleet"] = list(estimates.fleets)
    return xr.Dataset(series, labels)


def _mean_f(history: xr.Dataset, run: SynthesisRun) -> Array:
    """From the survivors of natural mortality alone, and those of fishing too."""
    assert run.mean_f is not None
    estimates, ages = run.estimates, slice(run.mean_f.first, run.mean_f.last + 1)
    numbers, f = (
        history[name].transpose(*_BY_AGE).values for name in ("hist_numbers", "hist_f_at_age")
    )
    natural = np.einsum("ysga,s->yga", estimates.mortality, estimates.durations)
    unfished = numbers * np.exp(-natural[..., None])
    both = np.array([unfished, unfished * np.exp(-f)]).sum(axis=(2, 4))[..., ages]
    both = both.sum(axis=2, keepdims=True) if run.mean_f.is_weighted else both
    with np.errstate(all="ignore"):
        return np.log(both[0] / both[1]).mean(axis=1)


def _printed_mean_f(run: SynthesisRun) -> Array:
    table, years = run.structure.report.get("EXPLOITATION"), run.structure.years
    if table is None or not table.has("annual_F"):
        return np.full(len(years), np.nan)
    return table.gridded({"Yr": years, "Seas": [1]}, table.column("annual_F"))[:, 0]


def _likely_causes(run: SynthesisRun) -> Iterator[str]:
    if varying := varies_in_time(run.structure, "MoveParm"):
        yield f" Movement varies in time ({', '.join(varying):.200}), which no report prints."
    if run.structure.report.get("LEN_SELEX") is None:
        yield " If fish are discarded by length, turn on the table LEN_SELEX in starter.ss."


def _reference_points(history: xr.Dataset, runs: Sequence[SynthesisRun]) -> Iterator[str]:
    """The report may average other years or share F otherwise, so a difference is no error."""
    msy, whose = runs[0].msy, "The first report" if len(runs) > 1 else "The report"
    ours = {name: float(history[name]) for name in ("msy", "ssb_msy", "fmsy", "ssb0")}
    at_bound = ", at the bound of its search" * bool(history["fmsy_at_bound"])
    yield (
        f"MSY is {ours['msy']:.6g}, at an SSB of {ours['ssb_msy']:.6g} and an F of "
        f"{ours['fmsy']:.3g}{at_bound}; unfished SSB is {ours['ssb0']:.6g}."
    )
    theirs = {
        "MSY": msy.catch,
        "SSB at MSY": msy.ssb,
        "unfished SSB": msy.unfished_ssb,
        "F at MSY (on its own basis)": msy.f,
    }
    if stated := [f"{name} {value:.6g}" for name, value in theirs.items() if not np.isnan(value)]:
        proxy = " Its MSY is a proxy: a target for SPR or biomass." * msy.is_proxy
        yield f"{whose} has {', '.join(stated)}.{proxy}"


def assumptions(
    runs: Sequence[SynthesisRun], average_years: int, redraw_recruits: int
) -> Iterator[str]:
    """What the future takes from the past, and what had to be mended."""
    estimates = [run.estimates for run in runs]
    last, fitted = estimates[0].years[-1], [each.recruitment for each in estimates]
    if len(runs) == 1:
        yield "Every simulation has this history; only the future varies."
    which = (
        f"those of {last}"
        if average_years == 1
        else f"the means of {last - average_years + 1} to {last}"
    )
    yield f"Future biology, selectivity and shares of recruits are {which}."
    yield f"Effort 1 is that of {last}, and a TAC is shared as that year's dead catch was."
    yield "Where a fleet discards nothing now, all that a new size limit makes it discard dies."
    if idle := _idle_fleets(estimates):
        yield f"Idle in {last}, and so in the future: {', '.join(idle)}."
    yield (
        f"Future recruitment has sd {span([each.sd for each in fitted])}, autocorrelation "
        f"{span([each.autocorrelation for each in fitted])} and a mean of "
        f"{span([each.level for each in fitted])} times the curve."
    )
    if past := [
        each.multipliers()[each.is_estimated].mean() for each in fitted if each.is_estimated.any()
    ]:
        yield f"In the years with estimated deviations it averaged {span(past)} times the curve."
    if redraw_recruits:
        yield f"The recruits of the last {redraw_recruits} year(s) are drawn anew after this check."
    replaced = {year: source for run in runs for year, source in run.replaced_fecundity.items()}
    for source in dict.fromkeys(replaced.values()):
        years = [year for year in replaced if replaced[year] == source]
        when = (
            years[0] if len(years) == 1 else f"{len(years)} years from {min(years)} to {max(years)}"
        )
        yield f"The printed fecundity does not give the SSB of {when}, so it is {source}."
    if not estimates[0].uses_lengths:
        yield "The assessment was given its weights at age, so its lengths were never fitted."


def data_for_mps(estimates: Sequence[MorphEstimates], main: FittedIndex | None) -> Iterator[str]:
    """Which index most MPs read, and what else they see."""
    first = estimates[0]
    if main is None:
        yield "The assessment has no index of abundance, so MPs read a simulated one."
    else:
        years, (sd, correlation) = first.years[main.years], residual_spread(main)
        yield (
            f"MPs read the index {main.name} ({main.measure.kind}; {len(years)} value(s) from "
            f"{years[0]} to {years[-1]}). It goes on yearly, with errors of sd {sd:.3g} and "
            f"autocorrelation {correlation:.3g}."
        )
    if others := [each.name for each in first.indices if each is not main]:
        yield f"The additional indices are that one and {', '.join(others)}."
    is_shared = all(
        np.allclose(each.observed_catch, first.observed_catch, 1e-3) for each in estimates
    )
    whose = "the observed catch" if is_shared else "the first run's observed catch"
    yield f"MPs see {whose}. Their samples of ages and lengths are simulated."


def residual_spread(index: FittedIndex) -> tuple[float, float]:
    """The sd and autocorrelation with which its errors go on."""
    residuals = np.full((1, index.years[-1] + 1), np.nan)
    residuals[0, index.years] = np.log(index.observed / index.expected)
    sd, correlation = (each[0] for each in residual_pattern(residuals))
    return (index.log_sd[-1] if np.isnan(sd) else sd), correlation


def _idle_fleets(estimates: Sequence[MorphEstimates]) -> list[str]:
    is_idle = np.any([~each.rates[-1].any(axis=0) for each in estimates], axis=0)
    return [name for name, flag in zip(estimates[0].fleets, is_idle, strict=True) if flag]
