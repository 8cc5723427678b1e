"""What follows from a fitted model, each part worked out when it is first read."""

import functools
from typing import Any

import numpy as np

from mps.assessments.common.dynamics import State, StockDynamics
from mps.assessments.fit import newton
from mps.assessments.fit.problem import FitProblem
from mps.assessments.fit.solution import Solution, Staggered
from mps.numerics.arrays import Array
from mps.numerics.brent import minimise_each
from mps.numerics.interpolation import read_off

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
