"""The conditioning model's stock-recruit curve, and its last year as a stock to manage."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.assessments.common.dynamics import fitted_curve, per_recruit
from mps.assessments.common.likelihood import normal, sigmoid
from mps.assessments.models.catch_at_age.model import AgeDynamics
from mps.biology.recruitment import mesnil_rochet
from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mps.numerics.autodiff.tape import largest, total

HOCKEY_STICK = "Mesnil-Rochet"


class HockeyStick:
    """Mesnil and Rochet's smooth curve, in fish and weight. The scale sets its plateau."""

    def __init__(self, given: Any, options: Any, ssb_per_recruit: Any) -> None:
        x = given.hockey_stick[..., options.leaders("hockey_stick", 2)]
        self.plateau, self.smoothness = np.exp(given.log_r0), np.exp(x[..., 1:])
        self.hinge = sigmoid(x[..., :1]) * self.plateau * ssb_per_recruit
        self.r0 = self.in_equilibrium(ssb_per_recruit)
        self.steepness = self.from_spawners(0.2 * self.r0 * ssb_per_recruit) / self.r0

    def from_spawners(self, ssb: Any) -> Any:
        return self.plateau * mesnil_rochet(ssb, self.hinge, self.smoothness)

    def in_equilibrium(self, ssb_per_recruit: Any) -> Any:
        corner = np.sqrt(np.square(self.hinge) + 0.25 * np.square(self.smoothness))
        slope = 2.0 * self.plateau / (self.hinge + corner)
        gain = slope * ssb_per_recruit
        return (gain > 1.0) * (slope * (corner - self.plateau * ssb_per_recruit) / (1.0 - gain))

    def penalty(self, ssb: Any) -> Any:
        """For a hinge below every year's SSB, where the data cannot place it."""
        gap = np.log(self.hinge) - np.log(-largest(-ssb))
        return (1.0 - (gap > 0.0)) * normal(gap, 2.0)


def curve_of(given: Any, options: Any, ssb_per_recruit: Any) -> Any:
    if options.stock_recruit == HOCKEY_STICK:
        return HockeyStick(given, options, ssb_per_recruit)
    return fitted_curve(given, options.stock_recruit, ssb_per_recruit)


def spawning_per_recruit(given: Any, options: Any, log_survival: Any, fecundity: Any) -> Any:
    at_spawning = fecundity * np.exp(given.spawning_time * log_survival)
    return total(per_recruit(log_survival, options.plus_group) * at_spawning)


def known_so_far(series: Mapping[str, Array], spawning_time: Array) -> dict[str, Array]:
    """With late spawning, the SSB and recruits of the year after the last depend on its fishing."""
    known = {}
    for name in series.keys() & {"ssb", "ssb_se", "dynamic_ssb0", "recruits"}:
        known[name] = series[name].copy()
        known[name][spawning_time.ravel() > 0, -1] = np.nan
    return known


class LastYearDynamics(AgeDynamics):
    """SCA's dynamics under the last year's rates, with the fleets mixed as they were then."""

    def __init__(self, given: Any, options: Any) -> None:
        self.given, self.options = given, options
        self.highest_fmsy, self.unfished = 4.0, {"fishing": 0.0}
        self.weight, self.fecundity = given.weight[:, :, -2], given.fecundity[:, :, -2]

    def after_fit(self, results: Mapping[str, Any]) -> dict[str, Any]:
        f = np.maximum(results["fleet_f"][..., None], 1e-300)
        by_year = (f * results["fleet_selection"]).sum(axis=2)
        by_year /= by_year.max(axis=2, keepdims=True)
        self.selection, self.mortality = by_year[:, -1:], results["mortality_at_age"][:, -1:]
        self.vulnerable_weight = self.selection * self.weight
        ssb_per_recruit = (results["ssb0"] / results["r0"])[:, None, None]
        self.curve = curve_of(self.given, self.options, ssb_per_recruit)
        self.index_weights = self.weight[..., None, :][..., :0, :]
        if self.options.indices:
            selection = results["index_selection"][:, -1:]
            self.index_weights = self.given.index_weight[:, :, -1] * selection
        vulnerable = results["numbers_at_age"] * self.given.weight[:, 0]
        vulnerable *= np.hstack([by_year, self.selection])
        fields = {"selection": by_year[:, -1], "vulnerable_biomass": vulnerable.sum(axis=2)}
        return fields | known_so_far(results, self.given.spawning_time)

    def survivorship(self, f: Any) -> Any:
        return per_recruit(self._log_survival(f), self.options.plus_group)

    def equilibrium(self, f: Any) -> dict[str, Any]:
        ssb = spawning_per_recruit(self.given, self.options, self._log_survival(f), self.fecundity)
        return super().equilibrium(f) | {"ssb": ssb, "recruits": self.curve.in_equilibrium(ssb)}

    def aged(self, survivors: Any, multiplier: Any) -> Any:
        if self.given.spawning_time.any() or not self.options.plus_group:
            raise InputError("With late spawning or no plus group, project the conditioned model.")
        return super().aged(survivors, multiplier)
