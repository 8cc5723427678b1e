"""`condition`: fit every simulation of an operating model to one set of data."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mps.assessments.models.conditioning.data import ConditioningData
from mps.assessments.models.conditioning.estimates import best_fits, estimates_of
from mps.assessments.models.conditioning.options import Conditioning
from mps.assessments.models.conditioning.problem import LifeHistory, posed
from mps.core.arguments import flag
from mps.numerics.arrays import Array
from mps.numerics.streams import Streams
from mse.conditioning.inputs import Inputs, checked_inputs
from mse.conditioning.result import ConditionedModel
from mse.parallel.progress import progress_bar
from mse.parallel.workers import Workers

__all__ = ["condition"]

_MOST_IN_A_TASK = 8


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
