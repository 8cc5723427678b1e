"""The table of every field of `Assessment`: name, SAMtool name, dimensions, unit and meaning."""

from typing import Any

from mps.core.fields import Field
from mps.numerics.arrays import Array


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
