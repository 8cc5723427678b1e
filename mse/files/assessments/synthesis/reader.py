"""Folders in which Stock Synthesis was run, as one operating model that is checked against them."""

import dataclasses
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mps.core.errors import InputError, check_known, warn
from mps.core.fields import NOT_NEGATIVE, as_floats
from mps.numerics.arrays import Array
from mse.files.assessments.synthesis.biology import varies_in_time
from mse.files.assessments.synthesis.estimates import SynthesisRun, read_run
from mse.files.assessments.synthesis.report import SynthesisReport
from mse.files.atomic import PathLike
from mse.files.contents import (
    MAX_BYTES,
    Ignored,
    Reading,
    Request,
    announced,
    assessment_path,
    gathering,
    naming,
    read_bytes,
)
from mse.import_check import ImportCheck, compare, simulated_history, span, usual_assumptions
from operating_models import OperatingModel
from operating_models.conditioning.morphs import FittedIndex, MorphEstimates, model_from_morphs
from operating_models.conditioning.schedules import checked_recent_years
from operating_models.observation.indices import residual_pattern

_BY_AGE = ("hist_year", "population", "age", "area")


def read_stock_synthesis(
    folders: PathLike | Iterable[PathLike],
    weights: Any = None,
    average_years: int = 1,
    redraw_recruits: int = 0,
    index: str | None = None,
) -> OperatingModel:
    """Build an operating model from the output of Stock Synthesis 3.23 to 3.30.

    Every fleet, sex, season and area is kept. The history is run and compared with the report;
    how close it is, and what was assumed for the future, is printed to standard error.

    Args:
        folders: one in which Stock Synthesis was run, or its report; or several, as of a grid.
            With k of them, simulation i takes number i mod k, from 0.
        weights: one for each folder. Each simulation then draws its folder by these.
        average_years: the last years, whose mean biology and selectivity the future takes.
        redraw_recruits: the last years, whose recruits are drawn anew in each simulation.
        index: the fleet or survey whose index most MPs read. By default, of those observed in
            the last three years, the one with most observations.

    Example:
        >>> read_stock_synthesis("example_assessment", average_years=3).fleet_names
        ('Trawl', 'Line')
    """
    is_one = isinstance(folders, str | os.PathLike) or not isinstance(folders, Iterable)
    sources: Any = [folders] if is_one else folders
    if not (paths := [*map(assessment_path, sources)]):
        raise InputError("folders is empty; give the folder in which Stock Synthesis was run.")
    weights = None if weights is None else _checked_weights(weights, len(paths))
    runs: list[SynthesisRun] = []
    with gathering() as notes:
        for path in paths:
            with naming(path):
                runs.append(_read(path))
                _check_alike(runs[-1], runs[0], paths[0])
        with naming(paths[0] if len(paths) == 1 else ""):
            model, check = _imported(paths, runs, weights, average_years, redraw_recruits, index)
    return announced(Reading(model, "Stock Synthesis run", notes, check))


def read_synthesis(file: Request) -> tuple[OperatingModel, ImportCheck]:
    """One run, with the usual options."""
    file.accept("OM")
    return _imported([file.path], [_read(file.path)])


def _checked_weights(weights: Any, count: int) -> Any:
    values = as_floats(weights, "weights")
    NOT_NEGATIVE.check("weights", values)
    if values.shape != (count,) or not values.any():
        raise InputError(
            f"weights must hold one number for each of the {count} folder(s), not all 0."
        )
    return values


def _find(folder: Path, name: str) -> Path | None:
    """In any case, and perhaps gzipped."""
    names = (name.lower(), f"{name.lower()}.gz")
    found = [path for path in folder.iterdir() if path.name.lower() in names and path.is_file()]
    return min(found, key=lambda path: (len(path.name), path.name), default=None)


def _read(path: Path) -> SynthesisRun:
    if not path.exists():
        raise InputError("There is no such folder or file.")
    if (report := _find(path, "Report.sso") if path.is_dir() else path) is None:
        raise InputError(
            "There is no Report.sso here; give the folder in which Stock Synthesis was run."
        )
    if _find(report.parent, "posteriors.sso"):
        warn("posteriors.sso, which has no schedules. For MCMC, give one report a draw.", Ignored)

    def weights_file() -> bytes:
        found = _find(report.parent, "wtatage.ss_new")
        return b"" if found is None else read_bytes(found, MAX_BYTES)

    return read_run(SynthesisReport(read_bytes(report, MAX_BYTES)), weights_file)


def _outline(run: SynthesisRun) -> dict[str, Any]:
    estimates = run.estimates
    entries = [(morph.lag, morph.season + 1, morph.age) for morph in estimates.morphs]
    return {
        "years": f"{estimates.years[0]} to {estimates.years[-1]}",
        "ages": f"0 to {run.structure.ages - 1}",
        "morphs": [morph.name for morph in estimates.morphs],
        "seasons": estimates.durations.tolist(),
        "areas": run.structure.areas,
        "fleets": list(estimates.fleets),
        "areas of the fleets": [area + 1 for area in estimates.fleets.values()],
        "recruits' lags, seasons and ages": entries,
        "seasons of spawning": estimates.spawning_season + 1,
    }


def _check_alike(run: SynthesisRun, first: SynthesisRun, first_path: Path) -> None:
    theirs = _outline(first)
    for what, own in _outline(run).items():
        if own != theirs[what]:
            raise InputError(
                f"Its {what} are {own}, but those of {first_path} are {theirs[what]}. One model "
                "cannot hold both: import them one by one, and compare them with mse.sweep."
            )


def _imported(
    paths: Sequence[Path],
    runs: Sequence[SynthesisRun],
    weights: Any = None,
    average_years: int = 1,
    redraw_recruits: int = 0,
    index: str | None = None,
) -> tuple[OperatingModel, ImportCheck]:
    """The history is checked before any of its recruits are drawn anew."""
    years = len(runs[0].estimates.years)
    averaged, redrawn = checked_recent_years(average_years, redraw_recruits, years)
    labels = _labels(paths)
    source = f"Stock Synthesis {runs[0].structure.report.version}: {', '.join(labels)}"
    name = labels[0] + f" and {len(paths) - 1} more" * (len(paths) > 1)
    estimates = _with_common_indices([run.estimates for run in runs])
    main = _main_index(estimates[0], index)
    model = model_from_morphs(estimates, source, name, main, averaged)
    history = simulated_history(model)
    assumed = [*usual_assumptions(model, history, averaged, redrawn), *_reported_msy(runs)]
    assumed += [*_assumptions(runs), *_data_for_mps(estimates, main)]
    check = _checked(name, history, runs[: model.rows], assumed)
    if redrawn or weights is not None:
        model = model_from_morphs(estimates, source, name, main, averaged, redrawn, weights)
    return model, check


def _with_common_indices(estimates: list[MorphEstimates]) -> list[MorphEstimates]:
    """Each with only the indices that all have, in the first one's order."""
    tables = [
        {(each.name, each.measure.kind, each.measure.fleet): each for each in own.indices}
        for own in estimates
    ]
    common = [key for key in tables[0] if all(key in table for table in tables)]
    if others := sorted({key[0] for table in tables for key in table.keys() - {*common}}):
        warn(f"These indices are left out, since not every run has them: {', '.join(others)}.")
    return [
        dataclasses.replace(own, indices=[table[key] for key in common])
        for own, table in zip(estimates, tables, strict=True)
    ]


def _main_index(estimates: MorphEstimates, name: str | None) -> FittedIndex | None:
    """By default the longest of those observed in the last three years, or the last to end."""
    if name is None:
        if recent := [i for i in estimates.indices if i.years[-1] >= len(estimates.years) - 3]:
            return max(recent, key=lambda index: len(index.years))
        return max(estimates.indices, key=lambda index: index.years[-1], default=None)
    known = {each.name: each for each in estimates.indices}
    check_known([name], known, "There is no index of abundance")
    return known[name]


def _labels(paths: Sequence[Path]) -> list[str]:
    """Each run's path from the folder that holds them all."""
    places = [Path(os.path.normpath(path.absolute())) for path in paths]
    places = [p.parent if p.name.lower().startswith("report.sso") else p for p in places]
    common = os.path.commonpath([each.parent for each in places])
    return [each.relative_to(common).as_posix() for each in places]


def _checked(
    name: str, history: xr.Dataset, runs: Sequence[SynthesisRun], assumed: list[str]
) -> ImportCheck:
    """Refuse a history that does not replay its reports."""
    for key in ("hist_numbers", "hist_f_at_age"):
        if "population" not in history[key].dims:
            history[key] = history[key].expand_dims(population=[runs[0].estimates.morphs[0].name])
    source = xr.concat(map(_reported, runs), history["sim"], join="exact", data_vars="all")
    if (ages := runs[0].mean_f) and all(run.mean_f == ages for run in runs):
        mean_f = np.array([_mean_f(history.isel(sim=at), run) for at, run in enumerate(runs)])
        history["mean_f"] = ("sim", "hist_year"), mean_f
        assumed.append(
            f"The report's F is a mean over ages {ages.first} to {ages.last}, which is "
            f"{span(mean_f[:, -1])} in the last year. A result's F is that of the most fished age."
        )
        if not np.isnan(printed := np.array([_printed_mean_f(run) for run in runs])).all():
            source["mean_f"] = ("sim", "hist_year"), printed
    check = compare(name, source, history, assumed)
    check.refuse_gaps("".join(_likely_causes(runs[0])))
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
    numbers = history["hist_numbers"].transpose(*_BY_AGE).values
    f = history["hist_f_at_age"].transpose(*_BY_AGE).values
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


def _reported_msy(runs: Sequence[SynthesisRun]) -> Iterator[str]:
    """The report may average other years or share F otherwise, so a difference is no error."""
    msy, whose = runs[0].msy, "The first report" if len(runs) > 1 else "The report"
    theirs = {
        "MSY": msy.catch,
        "SSB at MSY": msy.ssb,
        "unfished SSB": msy.unfished_ssb,
        "F at MSY (on its own basis)": msy.f,
    }
    if stated := [f"{name} {value:.6g}" for name, value in theirs.items() if not np.isnan(value)]:
        proxy = " Its MSY is a proxy: a target for SPR or biomass." * msy.is_proxy
        yield f"{whose} has {', '.join(stated)}.{proxy}"


def _assumptions(runs: Sequence[SynthesisRun]) -> Iterator[str]:
    """What else the future takes from the past, and what had to be mended."""
    estimates = [run.estimates for run in runs]
    fitted = [each.recruitment for each in estimates if each.recruitment.is_estimated.any()]
    if past := [each.multipliers()[each.is_estimated].mean() for each in fitted]:
        yield f"Where deviations were estimated, recruits averaged {span(past)} times the curve."
    last = estimates[0].years[-1]
    yield f"A TAC is shared among fleets and seasons as the dead catch of {last} was."
    yield "Where a fleet discards nothing now, all that a new size limit makes it discard dies."
    is_idle: Any = np.any([~each.rates[-1].any(axis=0) for each in estimates], axis=0)
    if idle := ", ".join(itertools.compress(estimates[0].fleets, is_idle)):
        yield f"Idle in {last}, and so in the future: {idle}."
    replaced = {year: source for run in runs for year, source in run.replaced_fecundity.items()}
    for source in dict.fromkeys(replaced.values()):
        years = sorted(year for year in replaced if replaced[year] == source)
        when = f"{len(years)} years from {years[0]} to {years[-1]}" if years[1:] else years[0]
        yield f"The printed fecundity does not give the SSB of {when}, so it is {source}."
    if not estimates[0].uses_lengths:
        yield "The assessment was given its weights at age, so its lengths were never fitted."


def _data_for_mps(estimates: Sequence[MorphEstimates], main: FittedIndex | None) -> Iterator[str]:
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
    is_shared = np.allclose([each.observed_catch for each in estimates], first.observed_catch, 1e-3)
    whose = "the observed catch" if is_shared else "the first run's observed catch"
    yield f"MPs see {whose}. Their samples of ages and lengths are simulated."


def residual_spread(index: FittedIndex) -> tuple[float, float]:
    """The sd and autocorrelation with which its errors go on."""
    residuals = np.full((1, index.years[-1] + 1), np.nan)
    residuals[0, index.years] = np.log(index.observed / index.expected)
    sd, correlation = (each[0] for each in residual_pattern(residuals))
    return (index.log_sd[-1] if np.isnan(sd) else sd), correlation
