"""Harvest control rules: from an assessment to a target F, and from that to a TAC."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.assessment import Assessment
from mps.assessments.common.likelihood import MAX_F
from mps.assessments.common.observations import first_given
from mps.assessments.methods import ControlRule
from mps.core.arguments import number
from mps.core.context import Context, caution, in_loop
from mps.core.errors import InputError
from mps.core.rec import Rec
from mps.numerics.arrays import Array
from mps.numerics.streams import log_sd, unit_lognormal
from mps.procedures.steps.advice import filter_tac

_USUAL_TRIGGER_SHARE = 0.5  # Of SSBMSY, as ICES takes it for production models.


@dataclass(frozen=True, kw_only=True)
class _Rule:
    """A rule with its arguments set. It says what F to aim for."""

    def target(self, fit: Assessment) -> Array:
        raise NotImplementedError

    def idle(self) -> dict[str, str]:
        """The arguments that have no effect, and why."""
        return {}

    def __call__(self, fit: Assessment, ctx: Context) -> Rec:
        f = np.repeat(self.target(fit)[:, None], ctx.reps, axis=1)
        if ctx.reps > 1 and getattr(self, "base_f", "FMSY") == "FMSY":
            sd = np.nan_to_num(log_sd(fit.standard_error("fmsy") / fit.fmsy))
            f *= unit_lognormal(ctx.normal("fmsy"), sd[:, None])
        if not in_loop() and fit._fitted and fit._fitted.stock.corrected:
            is_capped = np.median(f, axis=1) > fit._fitted.stock.own_rate(MAX_F)
            caution(is_capped, f"The target F is above {MAX_F:g}, at which the TAC is taken")
        tac = filter_tac(np.where(fit.converged[:, None], fit.catch_at(f), np.nan))
        unexplained = np.isnan(tac).all(axis=1) & fit.converged
        reason = "the assessment has no usable status, reference F or biomass"
        return Rec(tac=tac, failure=np.where(unexplained, reason, fit.failure))


@dataclass(frozen=True, kw_only=True)
class _FractionOfFmsy(_Rule):
    """Fish at a fraction of FMSY, whatever the stock's status."""

    msy_fraction: float = 1

    def target(self, fit: Assessment) -> Array:
        return self.msy_fraction * fit.fmsy


@dataclass(frozen=True, kw_only=True)
class _FixedF(_Rule):
    """Fish at one F, whatever the stock's status."""

    target_f: float = 0.1
    base_f = "abs"

    def __post_init__(self) -> None:
        number()(self.target_f, "target_f")

    def target(self, fit: Assessment) -> Array:
        return _own_rate(fit, np.full(fit.nsim, self.target_f))


@dataclass(frozen=True, kw_only=True)
class _IcesRule(_Rule):
    """The ICES advice rule: F = FMSY min(1, SSB / Btrigger), and no fishing below Blim.

    SSB is the assessment's, at the start of the year after its last.

    Args:
        target_f (Ftarget): the F at or above Btrigger; by default the assessment's FMSY.
        b_trigger (Btrigger): a spawning biomass; by default the data's, or else half of SSBMSY.
        trigger_share: Btrigger as a share of the assessment's SSBMSY, in place of `b_trigger`.
        b_lim (Blim): a spawning biomass; by default the data's, or else none. 0 turns it off.

    Example:
        >>> fit = Assessment(year=[2023], ssb=[[70, 60]], vulnerable_biomass=[[900, 1000]])
        >>> HCR_ICES(fit, target_f=0.2, b_trigger=120).tac.round(1)  # At an F of 0.1.
        array([[95.2]])
    """

    target_f: float | None = None
    b_trigger: float | None = None
    trigger_share: float | None = None
    b_lim: float | None = None

    def __post_init__(self) -> None:
        if self.b_trigger and self.trigger_share:
            raise InputError("Give either b_trigger or trigger_share, and set the other to None.")
        if self.b_trigger and self.b_lim and self.b_lim > self.b_trigger:
            raise InputError(f"b_lim is {self.b_lim:g}, above the b_trigger of {self.b_trigger:g}.")

    @property
    def base_f(self) -> str:
        return "FMSY" if self.target_f is None else "abs"

    def target(self, fit: Assessment) -> Array:
        ssb, limit = fit.latest("ssb"), first_given(fit.nsim, self.b_lim, fit.b_lim, 0.0)
        stated = () if self.trigger_share else (self.b_trigger, fit.b_trigger)
        share = self.trigger_share or _USUAL_TRIGGER_SHARE
        trigger = first_given(fit.nsim, *stated, share * fit.ssb_msy)
        if (fit.b_lim < 0).any() or (fit.b_trigger <= 0).any():
            raise InputError("The data's b_lim must be at least 0, and their b_trigger above 0.")
        multiplier = np.where(ssb < limit, 0.0, np.minimum(1.0, ssb / trigger))
        if self.target_f is None:
            return multiplier * fit.fmsy
        return _own_rate(fit, multiplier * self.target_f)


@dataclass(frozen=True, kw_only=True)
class _StatusRule(_Rule):
    """A base F, times a multiplier that is read off straight lines against the stock's status."""

    status: str = "SSB_SSB0"
    base_f: str = "FMSY"
    status_spr: float = 0.4
    target_spr: float = 0.4

    def corners(self) -> tuple[Any, Any]:
        """The statuses where the lines meet, and the multipliers there."""
        raise NotImplementedError

    def __post_init__(self) -> None:
        points, multipliers = self.corners()
        if len(points) != len(multipliers) or (np.diff(points) < 0).any():
            raise InputError(
                f"The control points are {points} and their multipliers {multipliers};"
                " the points must not fall, and each must have one multiplier."
            )

    def idle(self) -> dict[str, str]:
        idle = {} if self.status == "F_FSPR" else {"status_spr": 'the status is not "F_FSPR"'}
        return idle | ({} if self.base_f == "FSPR" else {"target_spr": 'base_f is not "FSPR"'})

    def target(self, fit: Assessment) -> Array:
        status = _status(fit, self.status, self.status_spr)
        multiplier = np.where(status > 0, np.interp(status, *self.corners()), np.nan)
        if self.base_f == "abs":
            return _own_rate(fit, multiplier)
        return multiplier * fit.reference_f(self.base_f, self.target_spr)


@dataclass(frozen=True, kw_only=True)
class _Segments(_StatusRule):
    """F is the base F times a multiplier: straight lines through the points, flat beyond them."""

    points: Any = (0.1, 0.4)
    multipliers: Any = (0, 1)

    def corners(self) -> tuple[Any, Any]:
        return self.points, self.multipliers


@dataclass(frozen=True, kw_only=True)
class _Ramp(_StatusRule):
    """F rises in a straight line from the limit point to the target point, and is flat beyond."""

    limit_point: float = 0.1
    target_point: float = 0.4
    min_multiplier: float = 0
    max_multiplier: float = 1

    def corners(self) -> tuple[Any, Any]:
        return (self.limit_point, self.target_point), (self.min_multiplier, self.max_multiplier)


@dataclass(frozen=True, kw_only=True)
class _Escapement(_StatusRule):
    """No fishing below the threshold, and a constant F at or above it."""

    threshold: float = 0.2
    max_multiplier: float = 1

    def corners(self) -> tuple[Any, Any]:
        return (self.threshold, self.threshold), (0.0, self.max_multiplier)


def _status(fit: Assessment, kind: str, spr: float) -> Array:
    if kind.startswith("F_"):
        return fit.latest("f") / fit.reference_f(kind.removeprefix("F_"), spr)
    if kind == "SSB_dSSB0":
        return fit.latest("ssb") / fit.latest("dynamic_ssb0")
    return fit.latest(kind.lower())


def _own_rate(fit: Assessment, f: Array) -> Array:
    return -np.expm1(-f) if fit.harvest_rates else f


HCR_MSY = ControlRule(_FractionOfFmsy, "HCR_MSY")
HCR_fixedF = ControlRule(_FixedF, "HCR_fixedF")
HCR_ICES = ControlRule(_IcesRule, "HCR_ICES")
HCR_segment = ControlRule(_Segments, "HCR_segment")
HCR_escapement = ControlRule(_Escapement, "HCR_escapement")
HCR_ramp = ControlRule(_Ramp, "HCR_ramp")
HCR40_10 = HCR_ramp.variant("HCR40_10", "FMSY above 40% of unfished SSB, and 0 below 10%.")
HCR60_20 = HCR_ramp.variant(
    "HCR60_20",
    "FMSY above 60% of unfished SSB, and 0 below 20%.",
    limit_point=0.2,
    target_point=0.6,
)
HCR80_40MSY = HCR_ramp.variant(
    "HCR80_40MSY",
    "FMSY above 80% of SSBMSY, and 0 below 40%.",
    status="SSB_SSBMSY",
    limit_point=0.4,
    target_point=0.8,
)
