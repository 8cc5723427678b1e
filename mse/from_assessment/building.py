"""`om_from_assessment`."""

import datetime
import math
import sys
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.core.errors import InputError, InputWarning, did_you_mean
from mps.core.fields import FRACTION, Limits, as_floats
from mse.from_assessment.estimates import Estimates, checked_estimates
from mse.from_assessment.gap import history_gap
from mse.from_assessment.parameters import recruitment_parameters, schedules
from operating_models import OperatingModel
from operating_models.inputs.limits import MAX_SIMULATIONS, MAX_YEARS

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

# Custom parameters override the 1s; the rest switch off what an assessment says nothing about.
_STOCK = {
    "natural_mortality": 1, "linf": 1, "growth_rate": 0.3, "t0": 0, "maturity_l50": 1,
    "maturity_l50_to_l95": 1, "weight_scale": 1, "weight_exponent": 1, "natural_mortality_sd": 0,
    "linf_sd": 0, "growth_rate_sd": 0,
}
_FLEET = {
    "selection_l5": 1, "selection_full": 1, "selection_at_linf": 1, "effort_lower": [1] * 3,
    "effort_upper": [1.1] * 3, "effort_sd": 0,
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

    The first six arguments and `fecundity` are by (sim, age, year), (age, year) or age, with ages
    from `first_age`, 0 or 1; `numbers` are those at the start of the year. `steepness` to
    `spawning_time` are one value, or one for each simulation. `nsim` repeats a single set of
    estimates, with other futures. The argument names of openMSE's `Assess2OM` work too.

    Unless given, `unfished_recruits` is the first year's recruitment, and the sd and
    autocorrelation of future recruitment are those of the past. `spawners_per_recruit` is the
    unfished value to which steepness and R0 refer. The last `discarded_years` of recruitment are
    drawn anew, and the future takes the mean rates of the last `averaged_years`.

    With `report`, the history is simulated and its worst gap from `numbers` goes to standard
    error, unless `silent`; a gap above 5% is a warning.
    """
    given = _under_own_names(dict(locals()))
    model = _model(given, source := checked_estimates(given, given["first_age"]))
    if given["report"]:
        _report(model, source, given)
    return model


def _report(model: OperatingModel, source: Estimates, given: Mapping[str, Any]) -> None:
    try:
        gap = history_gap(model, source.numbers[:, given["first_age"] :], given["discarded_years"])
    except InputError as error:  # The model is still of use, to change and try again.
        warnings.warn(f"The history cannot be simulated. {error}", InputWarning, stacklevel=3)
        return
    if gap.size > DOUBTFUL_GAP:
        hint = "Check first_age and plus_group, and that numbers fall by exp(-M - F) a year."
        warnings.warn(f"{gap} {hint}", InputWarning, stacklevel=3)
    elif not given["silent"]:
        print(gap, file=sys.stderr)


def _under_own_names(given: dict[str, Any]) -> dict[str, Any]:
    defaults = om_from_assessment.__kwdefaults__ or {}
    for key, value in given.pop("published").items():
        if key not in _PUBLISHED:
            hint = did_you_mean(key, [*given, *_PUBLISHED])
            raise InputError(f"om_from_assessment has no argument {key!r}.{hint}")
        if given[name := _PUBLISHED[key]] is not defaults.get(name):
            raise InputError(f"om_from_assessment was given both {name} and {key}; give one.")
        given[name] = value
    for name, limits in _WHOLE.items():
        if given[name] is not None:
            value = as_floats(given[name], name)
            limits.check(name, value)
            if value.size != 1 or value.item() % 1:
                raise InputError(f"{name} is {given[name]!r:.60}; it must be one whole number.")
            given[name] = int(value.item())
    return given


def _model(given: Mapping[str, Any], source: Estimates) -> OperatingModel:
    nsim, ages, years = source.numbers.shape
    Limits(0, years - 1).check("discarded_years", given["discarded_years"])
    Limits(1, years).check("averaged_years", given["averaged_years"])
    with np.errstate(divide="ignore", invalid="ignore"):  # The model refuses what is not finite.
        cpars = recruitment_parameters(given, source) | schedules(given, source)
    cpars["length_cv"] = np.full(nsim, 0.1)
    if given["fixed_catchability"]:
        cpars["catchability"] = np.ones(nsim)
    if not given["plus_group"]:
        cpars["plus_group"] = np.zeros(1)
    stock = {name: cpars[name][0] for name in ("depletion", "steepness", "unfished_recruits")}
    stock |= {k: cpars[k].mean() for k in ("recruitment_sd", "recruitment_autocorrelation")}
    fleet = {"historical_years": years, "effort_years": [1, min(5, years), years]}
    year = datetime.date.today().year if given["current_year"] is None else given["current_year"]
    return OperatingModel(
        **{k: given[k] for k in ("name", "projection_years", "interval", "seed", "obs", "imp")},
        nsim=nsim,
        max_f=math.ceil(cpars["historical_effort"].max()),
        stock=_STOCK | stock | {"max_age": ages - 1, "stock_recruit": given["stock_recruit"]},
        fleet=_FLEET | fleet | {"current_year": year},
        cpars=cpars,
    )
