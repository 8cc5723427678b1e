"""An assessment at a management update: warm starts, diagnostics, and when the next is due."""

from typing import Any, NamedTuple

import numpy as np

from mps.assessments.assessment import Assessment
from mps.assessments.parts import Model
from mps.core.context import Context
from mps.core.data import Data
from mps.numerics.arrays import Array

_SEARCH = ("converged", "max_gradient", "iterations", "evaluations", "hit_limit", "scale_error")
_ESTIMATES = ("fmsy", "msy", "ssb_msy", "ssb0", "r0", "steepness", "natural_mortality")
_SERIES = ("ssb", "vulnerable_biomass", "f", "recruits", "dynamic_ssb0")


class Update(NamedTuple):
    """The assessment of some rows of a batch, and the context of those rows alone."""

    fit: Assessment
    rows: Array
    ctx: Context


def assess(data: Data, ctx: Context, model: Model, diagnostic: str, rows: Array) -> Update:
    """Fit these rows, starting from their last estimates, and record how it went."""
    key = f"estimates of {model!r}"
    previous = ctx.memory[key][rows] if key in ctx.memory else None
    fit = model.fit(data if len(rows) == data.nsim else data.select(rows), previous)
    if model.built_in and fit.converged.any():
        estimates = fit._model("estimates").solution.estimates
        remember(ctx, rows[fit.converged], **{key: estimates[fit.converged]})
    for name, values in _diagnostics(fit, diagnostic, fit.year[0] - data.year[0]).items():
        ctx.record(**{name: spread(values, rows, data.nsim)})
    return Update(fit, rows, Context(ctx.sims[rows], reps=ctx.reps, year=ctx.year, seed=ctx.seed))


def assess_if_due(
    data: Data, ctx: Context, model: Model, diagnostic: str, interval: int
) -> Update | None:
    """Assess where it is due: at first, after the interval, and again after a fit that failed."""
    now = data.year[-1]
    rows = np.flatnonzero(~(recall(ctx, "next_assessment") > now))
    if len(rows) == 0:
        return None
    update = assess(data, ctx, model, diagnostic, rows)
    remember(ctx, rows, next_assessment=now + np.where(update.fit.converged, interval, 1))
    return update


def remember(ctx: Context, rows: Array, **values: Array) -> None:
    """Keep values for these rows, widening what is kept if they are longer than before."""
    for name, new in values.items() if len(rows) else ():
        old = ctx.memory.get(name, np.empty((len(ctx.sims), 0) if new.ndim > 1 else 0))
        kept = np.full((len(ctx.sims), *max(old.shape[1:], new.shape[1:])), np.nan)
        kept[tuple(map(slice, old.shape))] = old
        kept[rows] = np.nan
        kept.reshape(len(kept), -1)[rows, : new[:1].size] = new.reshape(len(rows), -1)
        ctx.memory[name] = kept


def recall(ctx: Context, name: str) -> Array:
    """What was remembered, by simulation; NaN where nothing was."""
    return ctx.memory.get(name, np.full(len(ctx.sims), np.nan))


def spread(values: Array, rows: Array, nsim: int, fill: Any = np.nan) -> Array:
    """The values at these rows of a whole batch."""
    whole = np.full((nsim, *values.shape[1:]), fill, object if fill == "" else float)
    whole[rows] = values
    return whole


def explain(ctx: Context, update: Update, reasons: Array, where: Any = True) -> None:
    """Fail each assessed simulation that has a reason."""
    whole = spread(np.broadcast_to(reasons, len(update.rows)), update.rows, len(ctx.sims), "")
    for reason in set(whole) - {""}:
        ctx.fail((whole == reason) & where, reason)


def _diagnostics(fit: Assessment, level: str, late_start: int) -> dict[str, Array]:
    if level == "none":
        return {}
    values = {name: getattr(fit, name) for name in _SEARCH}
    values |= {"latest_ssb": fit.ssb[:, -1], "latest_year": np.full(fit.nsim, fit.year[-1] + 1)}
    if level == "full":
        series = {name: getattr(fit, name)[:, : len(fit.year) + 1] for name in _SERIES}
        series |= {f"index_{n + 1}": fit.index[..., n] for n in range(fit.index.shape[2])}
        gap = np.full((fit.nsim, late_start), np.nan)
        values |= {name: np.hstack([gap, each]) for name, each in series.items()}
        values |= {name: getattr(fit, name) for name in _ESTIMATES}
        values |= {f"catchability_{n + 1}": each for n, each in enumerate(fit.catchability.T)}
    return values
