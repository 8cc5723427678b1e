"""`Shortcut` and `Perfect`: assessments that fit nothing, and add error to the true stock."""

import contextlib
import functools
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.assessment import Assessment
from mps.assessments.fields import RATIOS
from mps.assessments.methods import Model
from mps.biology.recruitment import autocorrelated
from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import InputError
from mps.numerics.arrays import Array, ratio
from mps.numerics.solvers import read_off

Truth = Any
"""A `TrueStock`, which reads the projection and so lies above this module."""

_TOLD: ContextVar[Truth] = ContextVar("truth", default=None)
_ERRORS = {"B": "biomass_error", "N": "numbers_error", "RF": "recruitment_error"}
_BIOMASSES = ("ssb", "biomass", "vulnerable_biomass")
_FROM_NUMBERS = ("numbers", "numbers_at_age", "recruits")
_AT_MSY = ("fmsy", "msy", "bmsy", "ssb_msy", "vb_msy")
_UNFISHED = ("n0", "b0", "ssb0", "vb0", "r0", "steepness")
_USUAL, _NONE = (0.3, 0.7, 1.0), (0.0, 0.0, 1.0)


@contextlib.contextmanager
def told(truth: Truth) -> Iterator[None]:
    """Let these models read a stock, or with None nothing, while one MP is asked for advice."""
    token = _TOLD.set(truth)
    try:
        yield
    finally:
        _TOLD.reset(token)


@dataclass(frozen=True, kw_only=True)
class AssessmentErrors:
    """Fits nothing: it adds error to the true stock, for any control rule in a simulation.

    Each error is (log sd, autocorrelation, bias). The reference points are the true ones, and all
    but FMSY have the method's bias.

    Args:
        method: "B" puts one error on the biomasses; "N" puts errors by year and by age on the
            numbers; "RF" runs the stock on from its first year with errors in recruitment and F.
        biomass_error (B_err), numbers_error (N_err), recruitment_error (R_err): of each method.
        f_error (F_err): of the estimates of F.
        corrected: if False the errors are SAMtool's, which are not of the stated size and are
            drawn afresh at each assessment, and FMSY has the bias too.

    Example:
        >>> import mps
        >>> mps.make_MP(Shortcut, mps.HCR_ICES, biomass_error=(0.2, 0.5, 1.1)).name
        'Shortcut_HCR_ICES'
    """

    method: str = "B"
    biomass_error: Any = _USUAL
    numbers_error: Any = _USUAL
    recruitment_error: Any = _USUAL
    f_error: Any = _USUAL
    corrected: bool = True

    needs = ()

    def idle(self) -> dict[str, str]:
        """The errors of the other methods, unless they are switched off."""
        others = [name for method, name in _ERRORS.items() if method != self.method]
        stated = [name for name in others if getattr(self, name) != _NONE]
        return dict.fromkeys(stated, f"the method is {self.method!r}")


class EmulatedEstimates:
    """What one assessment makes of a whole batch, up to the start of the year `now`.

    Only the years that are asked for are worked out, and most rules ask for the last alone.
    """

    def __init__(self, options: AssessmentErrors, truth: Truth, now: int, seed: int) -> None:
        self.options, self.truth, self.now = options, truth, now
        self._kind = _ERRORS[options.method]
        year = 0 if options.corrected else now
        self._draws = functools.partial(
            Context, truth.sims, year=year, seed=seed, subject=truth.label
        )
        self._memory = truth.memory.setdefault(options, {}) if options.corrected else {}
        self._is_published = truth.as_in_openmse and not options.corrected

    def level(self, name: str) -> Array:
        """A reference point. The unfished ones are costly, and many rules read none."""
        true = self.truth.unfished(name, self.now) if name in _UNFISHED else self._msy_points[name]
        is_exact = name == "steepness" or (name == "fmsy" and self.options.corrected)
        return true if is_exact else true * getattr(self.options, self._kind)[2]

    def series(self, name: str, start: int) -> Array | None:
        """A field of an assessment from the year `start` on, or None if there is no such."""
        truth, now = self.truth, self.now
        if name == "f":
            return self._f(start)
        if name == "dynamic_ssb0":
            return truth.dynamic_ssb0(now)[:, start:]
        if name in _BIOMASSES and self.options.method == "B":
            return truth.series(name, start, now) * self._factor(start)
        if name in _BIOMASSES:
            return self._from_numbers(name, start)
        if name in _FROM_NUMBERS and self.options.method != "B":
            at_age = self._numbers(start).sum(axis=2)
            return {"numbers": at_age.sum(axis=2), "recruits": at_age[..., 0]}.get(name, at_age)
        return None

    def catch(self, f: Array) -> Array:
        """The TAC by (sim, rep)."""
        if self.options.method == "B":
            return self.truth.exploitable(self.now) * self._factor(self.now) * -np.expm1(-f)
        return self.truth.catch(self._latest_numbers, f, self.now)

    @functools.cached_property
    def _msy_points(self) -> dict[str, Array]:
        return self.truth.msy_points(self.now)

    def _f(self, start: int) -> Array:
        errors = self._log_errors("f_error")[:, start : self.now]
        return self.truth.f(self.now)[:, start:] * np.exp(errors)

    def _factor(self, start: int) -> Array:
        return np.exp(self._log_errors(self._kind)[:, start : self.now + 1])

    def _log_errors(self, kind: str) -> Array:
        """By (sim, year)."""
        if kind not in self._memory:
            years = self.truth.years if self.options.corrected else self.now + 1
            normal = self._draws().normal(f"shortcut/{kind}", years + 1)
            error = getattr(self.options, kind)
            self._memory[kind] = log_errors(normal, *error, corrected=self.options.corrected)
        return self._memory[kind]

    def _by_age(self) -> Array:
        """The log error of each age, by (sim, 1, 1, age)."""
        if "ages" not in self._memory:
            sd, ages = self.options.numbers_error[0], len(self.truth.ages)
            self._memory["ages"] = sd * self._draws().normal("shortcut/ages", ages) - sd * sd / 2
        return self._memory["ages"][:, None, None]

    def _numbers(self, start: int) -> Array:
        return self._latest_numbers if start == self.now else self._numbers_from(start)

    @functools.cached_property
    def _latest_numbers(self) -> Array:
        return self._numbers_from(self.now)

    def _numbers_from(self, start: int) -> Array:
        true = self.truth.numbers(start, self.now)
        yearly = self._log_errors(self._kind)[:, start : self.now + 1, None, None]
        if self.options.method == "N":
            by_age = self._by_age()
            return true * np.exp(yearly + by_age if self.options.corrected else yearly * by_age)
        numbers = np.stack(self._survivors()[start : self.now + 1], axis=1)
        numbers[..., 0] = true[..., 0] * np.exp(yearly[..., 0])
        if start == 0:
            numbers[:, 0] = true[:, 0]
        return numbers

    def _survivors(self) -> list[Array]:
        """For each year, the fish left from the one before under the estimated recruits and F."""
        truth, run = self.truth, self._memory.setdefault("survivors", [])
        if (start := max(len(run) - 1, 0)) >= self.now:
            return run
        years, true = slice(start, self.now), truth.numbers(start, self.now)
        run += [] if run else [true[:, 0]]
        selection, mortality = truth.selection(years), truth.mortality(years)
        survival = np.exp(-mortality - self._f(start)[..., None, None] * selection)
        true_survival = np.exp(-mortality - truth.f(self.now)[:, start:, None, None] * selection)
        recruits = true[..., 0] * self._factor(start)[..., None]
        expected = truth.older(true[:, :-1] * true_survival)
        for row in range(self.now - start):
            numbers = run[-1].copy()
            if start + row:
                numbers[..., 0] = recruits[:, row]
            left = truth.older(numbers * survival[:, row])
            if not self._is_published:  # Areas, seasons, changes of sex: without error it is true.
                left = true[:, row + 1] * ratio(left, expected[:, row], 1.0)
            run.append(left)
        return run

    def _from_numbers(self, name: str, start: int) -> Array:
        truth, numbers, years = self.truth, self._numbers(start), slice(start, self.now + 1)
        if self._is_published and self.options.method == "RF":
            stand_ins = {"ssb": "mature_biomass", "vulnerable_biomass": "selected_biomass"}
            name = stand_ins.get(name, name)
        weight = truth.weight(name, years)
        if name != "ssb" or start == self.now:
            return of_all_fish(numbers * weight)
        own = truth.weight("ssb_from_birth", years) if self._is_published else weight
        estimated, true = (
            of_all_fish(fish * each * self._spared(fish, years))
            for fish, each in ((numbers, own), (truth.numbers(start, self.now), weight))
        )
        return truth.series(name, start, self.now) * np.where(true > 0, estimated / true, 1.0)

    def _spared(self, numbers: Array, years: slice) -> Array | float:
        """The share that fishing leaves to spawn, as SAMtool recovers it from the numbers."""
        truth = self.truth
        if not (self._is_published and truth.spawning_time.any()):
            return 1.0
        f = truth.f_at_age((numbers * np.exp(-truth.mortality(years)))[:, :-1], numbers[:, 1:])
        f = np.concatenate([f, np.zeros_like(f[:, :1])], axis=1)
        return np.exp(-truth.spawning_time[:, None, None, None] * f)


def log_errors(
    normal: Array, sd: float, correlation: float, bias: float, *, corrected: bool
) -> Array:
    """By (sim, year), from standard normal draws for the year before the first and for each year.

    SAMtool adds the bias to each step, so that it compounds.
    """
    spread, carried = np.array(sd), np.array(correlation)
    if corrected:
        before = sd * normal[:, 0] - sd * sd / 2
        return autocorrelated(normal[:, 1:], spread, carried, before) + np.log(bias)
    left = carried ** np.arange(normal.shape[1] - 1)
    compounded = left + (1 - left) * np.sqrt((1 + correlation) / (1 - correlation))
    return autocorrelated(normal[:, 1:], spread, carried) + np.log(bias) * compounded


def of_all_fish(values: Array) -> Array:
    """The sum over the last two axes, of population and age."""
    return values.reshape(*values.shape[:-2], -1).sum(axis=-1)


class EmulatedAssessment(Assessment):
    """Some rows of a batch's `EmulatedEstimates`. It has always converged."""

    _estimates: EmulatedEstimates
    _rows: Array | slice

    def latest(self, name: str) -> Array:
        if name in RATIOS and name not in self._given:
            series, level = RATIOS[name]
            return self.latest(series) / getattr(self, level)
        start = self._estimates.now - (name == "f")
        values = None if name in self._given else self._estimates.series(name, start)
        return super().latest(name) if values is None else values[self._rows, -1]

    def catch_at(self, f: Any) -> Array:
        rates = np.reshape(f, (-1, 1)) if np.ndim(f) < 2 else np.asarray(f)
        everyone = np.zeros((len(self._estimates.truth.sims), rates.shape[1]))
        everyone[self._rows] = rates
        return self._estimates.catch(everyone)[self._rows]

    def _per_recruit_f(self, kind: str, spr: float) -> Array:
        points = self._estimates.truth.per_recruit_points(self._estimates.now)
        if kind != "FSPR":
            return points["f01" if kind == "F01" else "f_max"][self._rows]
        f = np.pad(points["f_spr"][self._rows], ((0, 0), (0, 1)))
        return read_off(f, np.tile(np.append(points["spr"], 1.0), (len(f), 1)), spr)

    def _estimate(self, name: str) -> Array | None:
        if name in _AT_MSY or name in _UNFISHED:
            return self._estimates.level(name)[self._rows]
        values = self._estimates.series(name, 0)
        return None if values is None else values[self._rows]


class Emulator(Model):
    """A model that reads the truth, and so works only in an MP made of it, in a simulation."""

    reads_truth = True

    def _assess(self, data: Data, previous: Array | None, ctx: Context | None) -> Assessment:
        if (truth := _TOLD.get()) is None or ctx is None:
            raise InputError(
                f"{self.name} adds error to the true stock, so it cannot assess real data. It works"
                f" only in a simulation, in an MP such as mps.make_MP(mse.{self.name}, rule)."
            )
        now = max(len(data.year) - data.lags.get("catch", 0), 1)
        fit = EmulatedAssessment(year=data.year[:now], model=self.name, name=data.name)
        is_whole = len(ctx.sims) == len(truth.sims)
        vars(fit).update(
            nsim=data.nsim,
            _given={"converged": np.ones(data.nsim, bool)},
            _estimates=EmulatedEstimates(self.bound(), truth, now, ctx.seed),
            _rows=slice(None) if is_whole else np.flatnonzero(np.isin(truth.sims, ctx.sims)),
        )
        return fit


Shortcut = Emulator(AssessmentErrors, "Shortcut")
Perfect = Shortcut.variant(
    "Perfect",
    "The true numbers and reference points: Shortcut without error.",
    method="N",
    **dict.fromkeys((*_ERRORS.values(), "f_error"), _NONE),
)
