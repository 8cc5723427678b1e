"""The ICES rules for category 3 stocks: rfb, rb and chr."""

import numpy as np

from mps.core.context import Context, caution
from mps.core.data import Data, bin_midpoints
from mps.core.rec import Rec
from mps.numerics.arrays import Array, mean_present
from mps.procedures.published import Pair, published
from mps.procedures.steps.advice import by_year, in_step, last, require

_SERIES = ("catch", "index")
_LENGTHS = ("linf", "length_bins", "catch_at_length")


@published("ices", [*_SERIES, *_LENGTHS, "growth_rate"], reps=1, interval=2)
def rfb(
    data: Data,
    ctx: Context,
    *,
    multiplier: float | None = None,
    index_trigger: float | None = None,
    reference_length: float | None = None,
    stability: Pair = (0.7, 1.2),
) -> Rec:
    """The ICES rfb rule: follow the index and mean length, for stocks with K below 0.32.

    TAC = A r f b m, with A, r, b and the limits on change as for rb. f is the latest mean length
    from Lc up, over `reference_length`: by default 0.75 Lc + 0.25 Linf. Lc is the first length
    class with half the modal count in the last five years, and is fixed at first use. The
    `multiplier` m is by default 0.95 if K < 0.2, and 0.9 otherwise. It advises every two years.

    Data: catch, its lengths, an index and growth. ICES (2025).
    """
    status = _length_status(data, ctx, reference_length, years=1)[:, -1]
    require(ctx, status, "the latest year has no length sample from Lc up")
    precaution = np.where(data.growth_rate < 0.2, 0.95, 0.9) if multiplier is None else multiplier
    ctx.note(f=status)
    previous = _previous_advice(data, ctx)
    tac = previous * _index_ratio(data, ctx) * status * precaution
    return _safeguarded(data, ctx, tac, previous, index_trigger, stability)


@published("ices", _SERIES, reps=1, interval=2)
def rb(
    data: Data,
    ctx: Context,
    *,
    multiplier: float = 0.5,
    index_trigger: float | None = None,
    stability: Pair = (0.7, 1.2),
) -> Rec:
    """The ICES rb rule: follow the index with great caution, for stocks without lengths.

    TAC = A r b m, with m the `multiplier`. A is the previous advice, or at first use the mean catch
    of the last three years. r is the mean index of the last two years over that of the three
    before. b = min(1, latest index / `index_trigger`), which is by default 1.4 times the lowest
    positive index at first use. When b = 1, the TAC is held within `stability` times A. It
    advises every two years.

    Data: catch and an index. ICES (2025).
    """
    previous = _previous_advice(data, ctx)
    tac = previous * _index_ratio(data, ctx) * multiplier
    return _safeguarded(data, ctx, tac, previous, index_trigger, stability)


@published("ices", _SERIES, reps=1, interval=1)
def chr(
    data: Data,
    ctx: Context,
    *,
    multiplier: float = 0.5,
    harvest_rate: float | None = None,
    index_trigger: float | None = None,
    reference_length: float | None = None,
    stability: Pair = (0.7, 1.2),
) -> Rec:
    """The ICES constant harvest rate rule, for stocks with K from 0.32 to 0.45.

    TAC = latest index x `harvest_rate` x b x `multiplier`, with b and the limits on change as for
    rb. By default the harvest rate is the mean of catch / index over the years in which the f of
    rfb is at least 1, and is fixed at first use. It advises every year.

    Data: catch and an index; lengths and Linf, unless the harvest rate is given. ICES (2025).
    """
    is_idle = harvest_rate is not None and reference_length is not None
    caution(is_idle, "reference_length has no effect on chr, since harvest_rate is given")
    rate = np.full(data.nsim, harvest_rate or np.nan)
    if harvest_rate is None:
        rate = ctx.memory.get("harvest_rate", rate)
        if np.isnan(rate).any():
            rate = _remembered(ctx, "harvest_rate", _proxy_rate(data, ctx, reference_length))
        require(ctx, rate, "no year with catch and index has a mean length above the reference")
    ctx.note(harvest_rate=rate)
    tac = data.index[:, -1] * rate * multiplier
    return _safeguarded(data, ctx, tac, _previous_advice(data, ctx), index_trigger, stability)


def _previous_advice(data: Data, ctx: Context) -> Array:
    previous = np.full(data.nsim, np.nan) if ctx.is_first_update else data.previous_tac
    previous = np.where(np.isnan(previous), mean_present(data.catch[:, -3:]), previous)
    ctx.note(previous_advice=previous)
    return require(ctx, previous, "needs previous_tac, or a catch in the last 3 years")


def _index_ratio(data: Data, ctx: Context) -> Array:
    window = last(data.index, 5)
    recent, earlier = mean_present(window[:, 3:]), mean_present(window[:, :3])
    ctx.note(index_ratio=recent / earlier, recent_index=recent, recent_years=2)
    ctx.note(historical_index=earlier)
    return require(ctx, recent / earlier, "index is missing or zero in the last 5 years")


def _safeguarded(
    data: Data, ctx: Context, tac: Array, previous: Array, trigger: float | None, stability: Pair
) -> Rec:
    """Cut the TAC when the index is below its trigger, and limit its change only otherwise.

    No limit applies after a closure, which could else never end.
    """
    lowest = np.fmin.reduce(np.where(data.index > 0, data.index, np.nan), axis=1)
    level = np.full(data.nsim, trigger) if trigger else _remembered(ctx, "trigger", 1.4 * lowest)
    latest = require(ctx, data.index[:, -1], "the latest index is missing")
    safeguard = require(ctx, np.minimum(1.0, latest / level), "index is zero in every year")
    caution((previous == 0) & (tac == 0), "The rule scales a previous advice of 0, so it stays 0")
    tac = tac * safeguard
    ctx.note(b=safeguard, trigger_index=level, uncapped_tac=tac)
    capped = np.clip(tac, stability[0] * previous, stability[1] * previous)
    return Rec(tac=np.where((safeguard < 1) | (previous == 0), tac, capped)[:, None])


def _length_status(data: Data, ctx: Context, reference: float | None, years: int) -> Array:
    """Mean length from Lc up over the reference length, in each of the last `years`."""
    counts, midpoints = by_year(data, "catch_at_length"), bin_midpoints(data)
    pooled = np.nansum(counts[:, -5:], axis=1)
    modal = pooled.max(axis=1, keepdims=True)
    first = np.where(modal[:, 0] > 0, midpoints[(pooled >= modal / 2).argmax(axis=1)], np.nan)
    first = _remembered(ctx, "first_capture", first)
    target = _remembered(ctx, "reference_length", 0.75 * first + 0.25 * data.linf)
    target = np.full(data.nsim, reference) if reference else target
    used = np.where(midpoints >= first[:, None, None], np.nan_to_num(counts[:, -years:]), 0.0)
    mean = (used * midpoints).sum(axis=2) / used.sum(axis=2)
    ctx.note(length_counts=counts[:, -1], sample_mean_length=mean[:, -1])
    ctx.note(cutoff=first, reference_length=target)
    return mean / target[:, None]


def _proxy_rate(data: Data, ctx: Context, reference: float | None) -> Array:
    has_lengths = np.all([data.has(name) for name in _LENGTHS], axis=0)
    ctx.fail(~has_lengths, f"needs {', '.join(_LENGTHS)}, or the argument harvest_rate")
    if not has_lengths.any():
        return np.full(data.nsim, np.nan)
    status = _length_status(data, ctx, reference, years=len(data.year))
    status, catch, index = in_step(status, data.catch, data.index)
    return mean_present(np.where((status >= 1) & (index > 0), catch / index, np.nan))


def _remembered(ctx: Context, name: str, value: Array) -> Array:
    """The value from the first update at which each simulation had one."""
    earlier = ctx.memory.get(name, value)
    ctx.memory[name] = np.where(np.isnan(earlier), value, earlier)
    return ctx.memory[name]
