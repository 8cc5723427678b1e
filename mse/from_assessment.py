"""An operating model that replays a stock assessment, and how closely it does."""

import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mps.core.arguments import as_number, spelt_out
from mps.core.errors import InputError, check_known, warn
from mps.core.fields import FRACTION, Limits, as_floats
from mse.import_check import largest_gap
from mse.runs import simulate
from operating_models import OperatingModel
from operating_models.conditioning.assessment import model_from_estimates
from operating_models.inputs.component import MAX_SIMULATIONS, MAX_YEARS

__all__ = ["history_gap", "om_from_assessment"]

DOUBTFUL_GAP = 0.05

# fmt: off
_PUBLISHED = {
    "naa": "numbers", "faa": "fishing_mortality", "Maa": "natural_mortality", "waa": "weight",
    "Mataa": "maturity", "laa": "length", "fecaa": "fecundity", "h": "steepness",
    "SRrel": "stock_recruit", "R0": "unfished_recruits", "phi0": "spawners_per_recruit",
    "Perr": "recruitment_sd", "AC": "recruitment_autocorrelation",
    "spawn_time_frac": "spawning_time", "recind": "first_age", "LowerTri": "discarded_years",
    "nyr_par_mu": "averaged_years", "plusgroup": "plus_group", "fixq1": "fixed_catchability",
    "altinit": "initialisation", "proyears": "projection_years", "CurrentYr": "current_year",
    "Obs": "obs", "Imp": "imp", "Name": "name",
}

_WHOLE = {
    "stock_recruit": Limits(1, 2), "first_age": Limits(0, 1), "discarded_years": Limits(0),
    "averaged_years": Limits(1), "plus_group": FRACTION, "fixed_catchability": FRACTION,
    "initialisation": Limits(0, 2), "projection_years": Limits(1, MAX_YEARS),
    "seed": Limits(0, 2**53), "nsim": Limits(1, MAX_SIMULATIONS),
}
# fmt: on


def om_from_assessment(
    numbers: Any = None,
    fishing_mortality: Any = None,
    natural_mortality: Any = None,
    weight: Any = None,
    maturity: Any = None,
    length: Any = None,
    *,
    fecundity: Any = None,
    steepness: Any = 0.999,
    stock_recruit: int = 1,
    unfished_recruits: Any = None,
    spawners_per_recruit: Any = None,
    recruitment_sd: Any = None,
    recruitment_autocorrelation: Any = None,
    spawning_time: Any = 0.0,
    first_age: int = 0,
    discarded_years: int = 1,
    averaged_years: int = 3,
    plus_group: bool = True,
    fixed_catchability: bool = True,
    initialisation: int = 0,
    projection_years: int = 50,
    interval: int = 2,
    current_year: int | None = None,
    obs: Any = "typical",
    imp: Any = "perfect",
    name: str = "From an assessment",
    seed: int = 101,
    nsim: int | None = None,
    report: bool = True,
    silent: bool = False,
    **published: Any,
) -> OperatingModel:
    """Build an operating model whose history replays an assessment's estimates at age.

    The argument names of openMSE's `Assess2OM` work too. The first six arguments and `fecundity`
    are by (sim, age, year), (age, year) or age; those from `steepness` to `spawning_time` are one
    value, or one for each simulation.

    Args:
        numbers: at the start of the year.
        fecundity: by default, weight times maturity.
        stock_recruit: 1 for Beverton-Holt, 2 for Ricker.
        unfished_recruits: by default, the first year's recruitment.
        spawners_per_recruit: the unfished value to which steepness and R0 refer.
        recruitment_sd: of future recruitment. Like its autocorrelation, by default the past's.
        first_age: of the arrays, 0 or 1.
        discarded_years: the last years, whose recruitment is drawn anew.
        averaged_years: the last years, whose mean rates the future takes.
        nsim: repeats a single set of estimates, with other futures.
        report: simulate the history, and warn if it is more than 5% from `numbers`.
        silent: do not print a smaller gap to standard error.
    """
    given = _under_own_names(dict(locals()))
    model = model_from_estimates(given)
    if given["report"]:
        _report(model, given)
    return model


class Gap(NamedTuple):
    """The largest relative difference in numbers at age, and where it is."""

    size: float
    sim: int
    age: int
    year: int

    def __str__(self) -> str:
        return (
            "The worst gap between the model's numbers at age and the assessment's is "
            f"{self.size:.2%} (simulation {self.sim}, age {self.age}, year {self.year})."
        )


def history_gap(om: OperatingModel, numbers: Any, discarded_years: int = 1) -> Gap:
    """Simulate the history, and find its largest relative difference from an assessment's.

    Args:
        om: the model.
        numbers: by (sim, age, year), up to the model's oldest age. Gaps and zeros are left out.
        discarded_years: cohorts born in these last years are left out, as they are drawn anew.
    """
    history = simulate(om).to_dataset(keep="at_age")
    ours = history["hist_numbers"].sum("area").transpose("sim", "age", "hist_year")
    source = as_floats(numbers, "numbers")
    ours = ours[:, -source.shape[-2] :] if source.ndim > 1 else ours
    if source.shape not in (ours.shape, (1, *ours.shape[1:]), ours.shape[1:]):
        raise InputError(f"numbers has shape {source.shape}; the model's is {ours.shape}.")
    theirs = ours.copy(data=np.broadcast_to(source, ours.shape))
    is_kept = ours["hist_year"] - ours["age"] <= ours["hist_year"].max() - discarded_years
    size, place = largest_gap(theirs, ours, (theirs > 0) & is_kept)
    return Gap(size, place["sim"], place["age"], place["hist_year"])


def _report(model: OperatingModel, given: Mapping[str, Any]) -> None:
    try:
        gap = history_gap(model, given["numbers"], given["discarded_years"])
    except InputError as error:  # The model is still of use, to change and try again.
        warn(f"The history cannot be simulated. {error}")
        return
    if gap.size > DOUBTFUL_GAP:
        hint = "Check first_age and plus_group, and that numbers fall by exp(-M - F) a year."
        warn(f"{gap} {hint}")
    elif not given["silent"]:
        print(gap, file=sys.stderr)


def _under_own_names(given: dict[str, Any]) -> dict[str, Any]:
    defaults = om_from_assessment.__kwdefaults__ or {}
    published = given.pop("published")
    check_known(published, [*given, *_PUBLISHED], "om_from_assessment has no argument")
    stated = {name: value for name, value in given.items() if value is not defaults.get(name)}
    given |= spelt_out(stated | published, _PUBLISHED, "om_from_assessment")
    for name, limits in _WHOLE.items():
        if given[name] is not None:
            given[name] = as_number(given[name], name, limits, int)
    return given
