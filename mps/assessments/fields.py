"""The table of every field of `Assessment`, and how a fitted model gives each when it is read."""

import functools
from typing import Any

import numpy as np

from mps.assessments.common import newton
from mps.assessments.common.dynamics import State, StockDynamics
from mps.assessments.common.fit import FitProblem, Solution, Staggered
from mps.core.fields import Field
from mps.numerics.arrays import Array
from mps.numerics.solvers import minimise_each, read_off


def _field(dims: str, samtool: str, unit: str, meaning: str) -> Field[Array]:
    return Field(samtool, ("sim", *dims.split()), unit, meaning)


class AssessmentFields:
    """A `start` is the start of each of `year`, and of the year after."""

    converged = _field("", "conv", "1", "Whether the Hessian at the best fit is positive definite")
    objective = _field("", "", "1", "Negative log-likelihood, with priors and penalties")
    max_gradient = _field("", "", "1", "Largest absolute gradient at the best fit")
    iterations = _field("", "", "1", "Steps of the search")
    evaluations = _field("", "", "1", "Evaluations of the objective")
    hit_limit = _field("", "", "1", "Whether the search ran out of steps")
    scale_error = _field("", "", "1", "Standard error of ln R0, or of ln MSY")
    minima = _field("", "", "1", "Different minima that the starts reached; NaN in a closed loop")
    rival_objective = _field("", "", "1", "Objective at the next best minimum")
    rival_ssb = _field("", "", "weight", "Latest spawning biomass at the next best minimum")

    fmsy = _field("", "FMSY", "1/year", "F that gives the maximum sustainable yield")
    msy = _field("", "MSY", "weight", "Maximum sustainable yield")
    bmsy = _field("", "BMSY", "weight", "Biomass at MSY")
    ssb_msy = _field("", "SSBMSY", "weight", "Spawning biomass at MSY")
    vb_msy = _field("", "VBMSY", "weight", "Vulnerable biomass at MSY")
    b0 = _field("", "B0", "weight", "Unfished biomass")
    ssb0 = _field("", "SSB0", "weight", "Unfished spawning biomass")
    vb0 = _field("", "VB0", "weight", "Unfished vulnerable biomass")
    r0 = _field("", "R0", "fish", "Unfished recruitment")
    n0 = _field("", "N0", "fish", "Unfished numbers")
    steepness = _field("", "h", "1", "Steepness of the stock-recruit curve")
    natural_mortality = _field("", "", "1/year", "Natural mortality rate")
    youngest_age = _field("", "", "years", "Age of the first of the age classes, if not 0")
    process_sd = _field("", "", "1", "Standard deviation of the deviations")
    b_lim = _field("", "", "weight", "Blim, as the data state it")
    b_trigger = _field("", "", "weight", "Btrigger, as the data state it")

    biomass = _field("start", "B", "weight", "Biomass")
    ssb = _field("start", "SSB", "weight", "Spawning biomass")
    vulnerable_biomass = _field("start", "VB", "weight", "Vulnerable biomass")
    numbers = _field("start", "N", "fish", "Numbers")
    recruits = _field("start", "R", "fish", "Recruits, and in a delay model those already spawned")
    yearly_mortality = _field("start", "M", "1/year", "Natural mortality, where it varies")
    dynamic_ssb0 = _field(
        "start", "dynamic_SSB0", "weight", "Spawning biomass had none been fished"
    )
    b_bmsy = _field("start", "B_BMSY", "1", "Biomass over that at MSY")
    b_b0 = _field("start", "B_B0", "1", "Biomass over unfished")
    ssb_ssbmsy = _field("start", "SSB_SSBMSY", "1", "Spawning biomass over that at MSY")
    ssb_ssb0 = _field("start", "SSB_SSB0", "1", "Spawning biomass over unfished")
    vb_vbmsy = _field("start", "VB_VBMSY", "1", "Vulnerable biomass over that at MSY")
    vb_vb0 = _field("start", "VB_VB0", "1", "Vulnerable biomass over unfished")

    f = _field("year", "FMort", "1/year", "Fishing mortality; under Pope's equation, harvest rate")
    f_fmsy = _field("year", "F_FMSY", "1", "F over FMSY")
    catch = _field("year", "Catch", "weight", "Predicted catch")
    observed_catch = _field("year", "Obs_Catch", "weight", "Observed catch")
    deviations = _field("year", "", "1", "Log deviations of recruitment, or of biomass")
    index = _field("year index", "Index", "any", "Predicted indices")
    observed_index = _field("year index", "Obs_Index", "any", "Observed indices")
    catchability = _field("index", "", "any", "Each index over what it measures")

    selection = _field("age", "", "1", "Selection by the fishery")
    numbers_at_age = _field("start age", "N_at_age", "fish", "Numbers at age")
    catch_at_age = _field("year age", "C_at_age", "fish", "Predicted catch at age")
    observed_catch_at_age = _field("year age", "Obs_C_at_age", "fish", "Age samples")
    length_midpoints = _field("bin", "", "length", "Midpoints of the length bins")
    catch_at_length = _field("year bin", "", "fish", "Predicted catch at length")
    observed_catch_at_length = _field("year bin", "", "fish", "Length samples")


FIELDS: dict[str, Field[Any]] = {
    name: field for name, field in vars(AssessmentFields).items() if isinstance(field, Field)
}

RATIOS = {
    "b_bmsy": ("biomass", "bmsy"),
    "b_b0": ("biomass", "b0"),
    "ssb_ssbmsy": ("ssb", "ssb_msy"),
    "ssb_ssb0": ("ssb", "ssb0"),
    "vb_vbmsy": ("vulnerable_biomass", "vb_msy"),
    "vb_vb0": ("vulnerable_biomass", "vb0"),
    "f_fmsy": ("f", "fmsy"),
}


LEAST_FMSY = 1e-4

_UNFISHED = {"b0": "biomass", "ssb0": "ssb", "vb0": "vulnerable_biomass", "n0": "numbers"}
_AT_MSY = {"msy": "catch", "bmsy": "biomass", "ssb_msy": "ssb", "vb_msy": "vulnerable_biomass"}


class FittedModel:
    """A solution, seen as a fish stock."""

    def __init__(self, solution: Solution | Staggered) -> None:
        self.solution, self.problem = solution, solution.problem

    @property
    def stock(self) -> StockDynamics:
        return self._stock_and_fields[0]

    @functools.cached_property
    def _stock_and_fields(self) -> tuple[StockDynamics, dict[str, Array]]:
        with np.errstate(all="ignore"):
            stock = self.problem.options.dynamics(self.solution.named, self.problem.options)
            return stock, stock.after_fit(self.solution.results)

    @property
    def state(self) -> State:
        """At the start of the year after the last."""
        return [self.solution.results[name][:, None] for name in self.stock.state_names]

    @property
    def problems(self) -> list[FitProblem]:
        """One for each year in which some of the batch's catches start, earliest first."""
        parts = self.solution.parts if isinstance(self.solution, Staggered) else [self.solution]
        return [part.problem for part in parts]

    @property
    def has_recruits(self) -> bool:
        return "recruits" in self.problem.tape.results

    def get(self, name: str) -> Array | None:
        """A field of an assessment, or None if the model has no such thing."""
        if name in self._plain:
            return self._plain[name]
        if name == "dynamic_ssb0" and self.stock.unfished:
            return self.solution.rerun("ssb", self.stock.unfished)
        if name in _UNFISHED and self.has_recruits:
            return _totals(self.stock.unfished_equilibrium())[_UNFISHED[name]]
        return self._at_msy[name] if name in ("fmsy", *_AT_MSY) else None

    @functools.cached_property
    def _plain(self) -> dict[str, Array]:
        solution, series = self.solution, self.problem.series
        plain = solution.results | solution.rivals | self._stock_and_fields[1]
        plain |= {
            "converged": solution.converged,
            "max_gradient": solution.reports[:, newton.MAX_GRADIENT],
            "iterations": solution.reports[:, newton.ITERATIONS],
            "evaluations": solution.reports[:, newton.EVALUATIONS],
            "hit_limit": solution.reports[:, newton.HIT_LIMIT] == 1,
            "scale_error": solution.scale_error,
            "observed_catch": series["catch"],
            "observed_index": np.where(series["index_seen"], series["index"], np.nan),
        }
        for kind in ("age", "length"):
            if f"{kind}_counts" in series:
                plain[f"observed_catch_at_{kind}"] = series[f"{kind}_counts"]
        if "deviations" in self.problem.parameters:
            plain["deviations"] = solution.named.deviations[:, 0]
        if "newest" in self.problem.known:  # Simulations may differ in their age at recruitment.
            end = len(self.problem.year) + self.problem.known["newest"].argmax(axis=1)[:, None]
            spawned = np.arange(plain["recruits"].shape[1]) <= end
            plain["recruits"] = np.where(spawned, plain["recruits"], np.nan)
        return plain

    @functools.cached_property
    def _at_msy(self) -> dict[str, Array]:
        def loss(f: Array, running: Array) -> Array:
            return -_totals(self.stock.equilibrium(f[:, None, None]))["catch"]

        converged = self.solution.converged
        lowest, highest = np.outer([LEAST_FMSY, self.stock.highest_fmsy], np.ones(len(converged)))
        fmsy = np.where(converged, minimise_each(loss, lowest, highest, 1e-7)[0], np.nan)
        totals = _totals(self.stock.equilibrium(fmsy[:, None, None]))
        return {"fmsy": fmsy} | {name: totals[source] for name, source in _AT_MSY.items()}

    def per_recruit(self, fmsy: Array) -> dict[str, Array]:
        """F, the spawning potential ratio and the yield per recruit, by (sim, row)."""
        highest = np.where(fmsy > 0, 0.99, np.nan) if self.stock.harvest_rates else 2.5 * fmsy
        f = np.arange(100) * highest[:, None] / 99
        each = self.stock.equilibrium(f[..., None])
        ssb = each["ssb"][..., 0]
        return {"f": f, "spr": ssb / ssb[:, :1], "ypr": each["catch"][..., 0]}


def read_per_recruit(table: dict[str, Array], kind: str, spr: float) -> Array:
    """F01, Fmax or the F at an SPR, from a per-recruit table."""
    if kind == "Fmax":
        return table["f"][np.arange(len(table["f"])), table["ypr"].argmax(axis=1)]
    if kind == "FSPR":
        return read_off(table["f"], table["spr"], spr)
    slopes = np.diff(table["ypr"], axis=1) / np.diff(table["f"], axis=1)
    return read_off(table["f"][:, :-1], slopes, 0.1 * slopes[:, 0])


def _totals(each: dict[str, Any]) -> dict[str, Array]:
    """An equilibrium's values for all its recruits."""
    return {name: (values * each["recruits"])[:, 0, 0] for name, values in each.items()}
