"""`condition` fits a model's simulations to data; `ConditionedModel` holds and checks the fits."""

import dataclasses
import functools
import itertools
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mps.assessments.assessment import Assessment, solved
from mps.assessments.common import newton
from mps.assessments.common.fit import FitProblem
from mps.assessments.diagnostics import Retrospective, retrospective
from mps.assessments.models.conditioning import estimates as variables
from mps.assessments.models.conditioning.data import (
    FIELDS,
    SAMPLES,
    ConditioningData,
    blank_arrays,
    fitted_surveys,
    real_data,
)
from mps.assessments.models.conditioning.estimates import best_fits, estimates_of
from mps.assessments.models.conditioning.options import Conditioning
from mps.assessments.models.conditioning.problem import LifeHistory, posed
from mps.core.arguments import flag, numbers, spelt_out
from mps.core.errors import InputError, InputWarning, warn
from mps.core.fields import POSITIVE, Limits
from mps.numerics.arrays import Array
from mps.numerics.streams import Streams
from mps.plots.style import Figure
from mse.conditioning.inputs import Inputs, checked_inputs
from mse.conditioning.plots import plot_conditioning
from mse.files.atomic import PathLike, whole_file
from mse.import_check import largest_gap
from mse.parallel.progress import progress_bar
from mse.parallel.workers import Workers
from operating_models import OperatingModel
from operating_models.conditioning.fits import LEAST_F, model_from_fits
from operating_models.history import StockHistory
from operating_models.sampling.setup import ModelSetup

_PROFILED = {"R0": "r0", "h": "steepness", "M": "natural_mortality", "D": "depletion"}
_PROFILED |= {"MRRmax": "max_recruits", "MRgamma": "recruitment_shape"}
_OBSERVED = ("catch", "catch_sd", "index", "index_sd", "mean_size", "mean_size_cv", *SAMPLES)
_DEPLETION_SD = 0.01
_NOTABLE_GAP = 0.01
_REPLAYED = 100  # Simulations at a time.
_MOST_IN_A_TASK = 8


class ConditionedModel:
    """What `condition` returns.

    Attributes:
        om: the operating model, whose history is that of the fits.
        estimates: a Dataset by `sim`, with a row for each simulation of `om`. Its `year` runs one
            past the data, where only the stock at the start of the year is known.
        fits: a table of every fit, those that were dropped too.
        replay_gaps: the largest relative departures of the model's simulated `ssb` and `catch`
            from the fits'. Empty if the model cannot run yet.
        cautions: what a reader should know of the fits. Each was also a warning.
    """

    om: OperatingModel
    estimates: xr.Dataset
    replay_gaps: dict[str, float]
    cautions: tuple[str, ...]

    def __init__(self, inputs: Inputs, estimates: dict[str, Array], merge_fleets: bool) -> None:
        self._inputs, self._merged = inputs, merge_fleets
        kept = _kept(estimates, inputs.flags)
        self._all = _dataset(estimates, inputs, self._problem).assign(kept=("sim", kept))
        self.estimates = self._all.drop_vars("kept").isel(sim=kept)
        self.om = self._model({name: each[kept] for name, each in estimates.items()}, kept)
        self.replay_gaps = {}
        self.cautions = (*_doubts(self._all, inputs, self._merged), *self._replay_doubts())
        for caution in self.cautions:
            warn(caution)
        if "mean_fit" in inputs.flags and not self.mean_fit.converged[0]:
            warn("The fit to the mean life history did not converge.")

    @property
    def fits(self) -> pd.DataFrame:
        """For each simulation: whether it converged and is kept, why not, and its main values."""
        names = "converged kept failure objective max_gradient minima f_is_capped r0 ssb0 depletion"
        return self._all[[*names.split(), "steepness", "natural_mortality"]].to_pandas()

    @functools.cached_property
    def mean_fit(self) -> Assessment:
        """The fit to the mean life history, from several starts."""
        return solved([self._problem], self.om.name)

    def retrospective(self, peels: int = 5, *, nyr: int | None = None) -> Retrospective:
        """Fit the mean life history again without the last years.

        Args:
            peels (nyr): the most years to leave out.
        """
        return retrospective(self.mean_fit, peels, nyr=nyr)

    def profile(self, **grid: Any) -> pd.DataFrame:
        """The objective of the mean fit, and its parts, at each point of a grid of fixed values.

        Args:
            grid: values of `r0` (R0), `steepness` (h) and, if it is estimated, `natural_mortality`
                (M); for a hockey stick, `max_recruits` (MRRmax) and `recruitment_shape` (MRgamma).
                Or of `depletion` (D) alone: the last year's SSB over the first year's.
        """
        grid = spelt_out(grid, _PROFILED, "profile")
        allowed = variables.profiled_names(self._problem)
        if not grid or (grid.keys() - allowed and grid.keys() != {"depletion"}):
            raise InputError(
                f"profile takes values of {', '.join(allowed)}; or of depletion alone."
            )
        is_bounded = self._inputs.options.stock_recruit == "BH"
        limits = {"steepness": Limits(0.208, 0.992) if is_bounded else Limits(0.2, strict=True)}
        axes = [numbers(limits.get(name, POSITIVE))(values, name) for name, values in grid.items()]
        table = np.array(list(itertools.product(*axes[::-1]))).T[::-1]
        points, data = dict(zip(grid, table, strict=True)), self._mean_data
        with np.errstate(all="ignore"):
            if "depletion" in points:
                options, data = _with_depletion(self._inputs.options, data, points["depletion"])
                life = self._inputs.life.mean().select([0] * table.shape[1])
                problem = posed(options, data, life)
            else:
                problem = variables.with_fixed(self._problem, points)
            solution = variables.best_fits(problem)
        parts = pd.DataFrame(np.hstack([*solution.components.values()]))
        parts.columns = _components(problem, data)
        objective = solution.reports[:, newton.OBJECTIVE]
        totals = pd.DataFrame(points | {"objective": objective, "converged": solution.converged})
        return totals.join(parts.loc[:, (parts != 0).any()])

    def plot(self, kind: str = "stock") -> Figure:
        """The "stock", "selectivity", "fit", "residuals" or "samples"."""
        if (figure := plot_conditioning(self.estimates, kind)) is None:
            raise InputError(f"These data hold nothing to draw as {kind!r}.")
        return figure

    def report(
        self, path: PathLike | None = None, *, peels: int = 5, overwrite: bool = False
    ) -> str:
        """One HTML page for a reviewer, which needs no other file.

        Args:
            path: where to write it.
            peels: the years of the retrospective.
            overwrite: replace a file that exists.
        """
        from mse.conditioning.report import page

        if path is None:
            return page(self, self._inputs.options, peels)
        with whole_file(path, overwrite=overwrite) as draft:
            draft.write_text(text := self.report(peels=peels), encoding="utf-8")
        return text

    @functools.cached_property
    def _mean_data(self) -> ConditioningData:
        data = self._inputs.data
        return data.replace(effort=data["effort"].mean(axis=0, keepdims=True))

    @functools.cached_property
    def _problem(self) -> FitProblem:
        return posed(self._inputs.options, self._mean_data, self._inputs.life.mean())

    def _model(self, fits: dict[str, Any], kept: Array) -> OperatingModel:
        inputs, data, options = self._inputs, self._inputs.data, self._inputs.options
        fits |= {"length_bins": data.length_bins, "plus_group": options.plus_group}
        fits["estimated"] = self._problem.series["deviation_on"][0]
        if "natural_mortality" not in options.prior:
            del fits["natural_mortality"]
        if data.has("catch_weight") and not self._merged:
            fits["catch_weight"] = data.weights("catch_weight", inputs.life.weight[kept])[:, :-1]
        every = list(range(len(data.fleets)))
        groups = {"": every} if self._merged else {data.fleets[at]: [at] for at in every}
        selection = fits["index_selection"][:, -1] if data.surveys else np.empty(0)
        surveys = {} if self._merged else dict(fitted_surveys(data, options.indices, fits))
        if inputs.is_from_data and "index" in surveys:
            surveys["index"]["main"] = True
        data = data if self._merged else data.replace(index=data["index"] * np.nan)
        real = {
            name: real_data(data, fleets, options.indices, selection, inputs.is_from_data)
            for name, fleets in groups.items()
        }
        sims = np.flatnonzero(kept)
        return model_from_fits(inputs.sampled, fits, sims, real, surveys, options.max_f)

    def _replay_gaps(self) -> dict[str, float]:
        """The catch is left out where a fleet's F may have been raised to the least."""
        setup, fits = ModelSetup(self.om, self.om.seed), self.estimates.isel(year=slice(-1))
        chunks = np.split(np.arange(self.om.nsim), range(_REPLAYED, self.om.nsim, _REPLAYED))
        parts = [StockHistory(setup, next(iter(setup.stocks)), sims).series() for sims in chunks]
        gaps = {}
        for name, compared in (("ssb", True), ("catch", (fits.fleet_f >= LEAST_F).all("fleet"))):
            simulated = fits[name].copy(data=np.vstack([part[name] for part in parts]))
            gaps[name], _ = largest_gap(fits[name], simulated, compared)
        return gaps

    def _replay_doubts(self) -> Iterator[str]:
        if missing := self.om.missing():
            yield f"The model cannot run until these are filled in: {', '.join(missing)}."
            return
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                gaps = self.replay_gaps = self._replay_gaps()
        except InputError as error:
            yield f"The conditioned model cannot be simulated. {error}"
            return
        if max(gaps.values()) > _NOTABLE_GAP:
            yield (
                f"Simulating the model departs from the fits by up to {gaps['ssb']:.1%} in SSB and"
                f" {gaps['catch']:.1%} in catch. The usual causes are areas of unequal density,"
                " fixed final deviations, which are drawn anew, late spawning and C_wt."
            )

    def __repr__(self) -> str:
        depletion = self.estimates.depletion.values
        return (
            f"<ConditionedModel {self.om.name!r}: {int(self._all.converged.sum())} of"
            f" {self._all.sizes['sim']} fits converged, {self.om.nsim} kept; depletion"
            f" {np.median(depletion):.2f} ({depletion.min():.2f} to {depletion.max():.2f})>"
        )


def _kept(estimates: dict[str, Array], flags: frozenset[str]) -> Array:
    """Mark the fits that failed, and say which stay. No model can hold one that is undefined."""
    numbers, failure = estimates["numbers_at_age"], estimates["failure"]
    is_defined = np.isfinite(estimates["objective"]) & np.isfinite(estimates["f"]).all(axis=1)
    is_defined &= (np.isfinite(numbers) & (numbers >= 0)).all(axis=(1, 2))
    is_defined &= estimates["depletion"] > 0
    failure[~is_defined & (failure == "")] = "the stock is undefined or negative at these values"
    if "drop_high_f" in flags:
        failure[estimates["f_is_capped"] & (failure == "")] = "F reaches max_F"
    estimates["converged"] = failure == ""
    if not is_defined.any():
        raise InputError(
            f"No simulation could be fitted: {failure[0]}. Check the units of catch and weight, and"
            ' the equilibrium catch or effort; and prefer condition="catch" to "catch2".'
        )
    drops = flags & {"drop_unconverged", "drop_high_f"} and estimates["converged"].any()
    return estimates["converged"] if drops else is_defined


def _doubts(fits: xr.Dataset, inputs: Inputs, are_merged: bool) -> Iterator[str]:
    nsim, dropped = fits.sizes["sim"], int((~fits.kept).sum())
    if failed := int((~fits.converged).sum()):
        fate = f"{dropped} of them are dropped" if dropped else "They stay in the model"
        yield f"{failed} of {nsim} fits did not converge; see fit.fits. {fate}."
    gaps = abs(fits.fleet_catch / fits.observed_catch.where(fits.observed_catch > 1e-8) - 1)
    is_solved = "catch2" in inputs.options.condition
    is_missed = (gaps > _NOTABLE_GAP).any(["year", "fleet"]) & is_solved
    doubts = {
        "F reaches max_F, so some catch may not all be taken": fits.f_is_capped,
        "a catch is missed by more than 1%; raise n_itF": is_missed,
        "the data say almost nothing of the stock's size": fits.r0_se > fits.r0,
        "another minimum is nearly as good, with a latest SSB over 10% away": fits.has_rival,
        "the gradient at the end exceeds 0.5": fits.converged & (fits.max_gradient > 0.5),
    }
    for doubt, flags in doubts.items():
        if count := int((flags & fits.kept).sum()):
            yield f"In {count} of {nsim} fits {doubt}."
    if are_merged and inputs.data.has("catch_weight"):
        yield "catch_weight (C_wt) is fitted, but the merged fleet's catch has the stock's weights."


def _components(problem: FitProblem, data: ConditioningData) -> list[str]:
    return [
        f"{name}: {owner}" if owner else name
        for name in problem.tape.components
        for owner in (data.owners(name) if name in FIELDS else [""])
    ]


def _dataset(estimates: Mapping[str, Array], inputs: Inputs, problem: FitProblem) -> xr.Dataset:
    data, years = inputs.data, len(inputs.data.year)

    def variable(dims: list[str], values: Array, meaning: str) -> xr.Variable:
        found = xr.Variable(dims, values, {"long_name": meaning})
        return found.pad(year=(0, 1)) if found.sizes.get("year") == years else found

    found = {}
    for name, (dims, meaning) in variables.VARIABLES.items():
        for key, words in ((name, meaning), (f"{name}_se", f"Standard error of {name}")):
            if key in estimates:
                found[key] = variable(["sim", *dims.split()], estimates[key], words)
    for name in (name for name in _OBSERVED if data.has(name) or name == "catch"):
        for key in (name, f"{name}_size") if name in SAMPLES else (name,):
            *first, owner = (dim.replace("bin", "length") for dim in FIELDS[key].dims)
            axes = [*first[:1], owner, *first[1:]]
            found[f"observed_{key}"] = variable(axes, data[key][0], FIELDS[key].meaning)
    coords = {
        "sim": np.arange(len(estimates["objective"])),
        "year": np.append(data.year, data.year[-1] + 1),
        "age": np.arange(data.ages),
        "length": data.midpoints,
        "fleet": list(data.fleets),
        "survey": list(data.surveys),
        "block": np.arange(len(inputs.options.selectivity)) + 1,
        "parameter": list(variables.parameter_nodes(problem)),
        "component": _components(problem, data),
    }
    dataset = xr.Dataset(found, attrs={"mean_size_type": data.mean_size_type})
    return dataset.assign_coords({name: coords[str(name)] for name in dataset.dims})


def _with_depletion(
    options: Conditioning, data: ConditioningData, depletion: Array
) -> tuple[Conditioning, ConditioningData]:
    """With one more survey, of SSB, which is 1 in the first year and the depletion in the last."""
    extra = blank_arrays(len(data.year), data.ages, 0, 1, data["index_at_length"].shape[-1])
    extra["index"] = extra["index"].repeat(len(depletion), axis=0)
    extra["index"][:, 0, 0], extra["index"][:, -1, 0] = 1.0, depletion
    extra["index_sd"][:] = _DEPLETION_SD
    arrays = {}
    for name in (name for name, field in FIELDS.items() if field.dims[-1] == "survey"):
        own = data[name].repeat(len(extra[name]), axis=0)
        arrays[name] = np.concatenate([own, extra[name]], axis=1 + ("year" in FIELDS[name].dims))
    data = dataclasses.replace(data.replace(**arrays), surveys=(*data.surveys, "depletion"))
    return options.with_survey("SSB"), data


def condition(
    om: Any,
    data: Any,
    *,
    merge_fleets: bool = True,
    name: str | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    progress: bool | None = None,
    **arguments: Any,
) -> ConditionedModel:
    """Fit an operating model to catches, indices and samples, as SAMtool's `RCM` does.

    Each simulation keeps its life history. Its scale, fishing, selectivity and recruitment are
    estimated, and replace those of the model.

    Args:
        om: a model, its file or an example's name; or a dict of an openMSE model's slots, or of
            arrays by age.
        data: a file, a folder of tables, a `Data`, or a dict of the slots of an `RCMdata`.
        merge_fleets: False keeps the fleets apart, in a model of several fleets whose `surveys`
            are those that were fitted.
        name: the worksheet, or the object of an R workspace, that holds the data.
        jobs (cores): worker processes; -1 for every core.
        scheduler: a Dask scheduler's address, or a client.
        progress: show a bar. By default it is shown in a terminal or a notebook.
        arguments: those of `RCM`, such as `condition`, `selectivity`, `s_selectivity`, `comp_like`,
            `LWT`, `prior`, `start`, `map`, `resample` and `drop_nonconv`. See docs/conditioning.md.

    Example:
        >>> import mse
        >>> fit = condition(mse.load_om("example").replace(nsim=2), "example")
        >>> fit.estimates.converged.values
        array([ True,  True])
    """
    progress = False if arguments.pop("silent", False) else progress
    workers = Workers(arguments.pop("cores", jobs), scheduler)
    merge_fleets = flag(merge_fleets, "merge_fleets")
    inputs = checked_inputs(om, data, arguments, name)
    tasks, nsim, parts = list(_tasks(inputs, workers.count)), inputs.sampled.om.nsim, {}
    with workers, progress_bar("Fitting", nsim, progress) as advance:
        for first, part in workers.run(tasks):
            parts[first] = part
            advance(len(part["objective"]))
    ordered = [parts[first] for first in sorted(parts)]
    estimates = {key: np.concatenate([part[key] for part in ordered]) for key in ordered[0]}
    return ConditionedModel(inputs, estimates, merge_fleets)


def _tasks(inputs: Inputs, workers: int) -> Iterator[functools.partial[Any]]:
    """Simulations that are alike in all that the fit reads share one fit."""
    nsim = inputs.sampled.om.nsim
    are_alike = all((each == each[:1]).all() for each in inputs.life)
    are_alike &= "effort_by_simulation" not in inputs.flags
    size = nsim if are_alike else min(_MOST_IN_A_TASK, math.ceil(nsim / workers))
    seed = inputs.sampled.om.seed if "resample" in inputs.flags else None
    for sims in np.split(np.arange(nsim), range(size, nsim, size)):
        rows = sims[:1] if are_alike else sims
        data, life = inputs.data.select(rows), inputs.life.select(rows)
        yield functools.partial(_fitted, inputs.options, data, life, sims, seed)


def _fitted(
    options: Conditioning, data: ConditioningData, life: LifeHistory, sims: Array, seed: int | None
) -> tuple[int, dict[str, Array]]:
    """The first of these simulations, and the estimates of each: with a seed, a draw."""
    with np.errstate(all="ignore"):
        solution = best_fits(posed(options, data, life))
        size = solution.gradients.shape[1]
        normals = None if seed is None else Streams(seed, sims).normal("conditioning", size)
        estimates = estimates_of(solution, normals)
    return sims[0], {k: v[np.arange(len(sims)) % len(v)] for k, v in estimates.items()}
