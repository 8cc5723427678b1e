"""The table of custom parameters (`cpars`), which replace draws and derived schedules."""

from collections.abc import Iterator
from typing import Any

from mps.core.fields import ANY, FRACTION, NOT_NEGATIVE, POSITIVE, Field, Limits
from operating_models.inputs.component import MORTALITY, Component
from operating_models.inputs.fleet import ECONOMICS, Fleet, Imp
from operating_models.inputs.obs import Obs
from operating_models.inputs.stock import Stock

_AREA_FIELDS = "area_1_size area_1_share area_1_staying"
_SELECTION = "selection_l5 selection_full selection_at_linf"
_RETENTION = "retention_l5 retention_full retention_at_linf"
_ERRORS = Limits(0, gaps=True)
_YEARLY = "sim year"
_BY_AGE = "sim age year | sim age hist_year"
_BY_LENGTH = "sim bin year | sim bin hist_year"
_BY_SEASON = "season | age season | sim age year season | sim age hist_year season"

SHARES = {"catch_share": "CatchFrac", "allocation": "Allocation", "effort_factor": "Efactor"}
"""The fields that divide catch and advice among fleets, with their tables in openMSE's `MOM`."""

# name, openMSE names, shapes, unit, meaning, limits, fields overridden
_Row = tuple[str, str, str, str, str, Limits, str]

# fmt: off
_STOCK: list[_Row] = [
    ("maturity_l95", "L95", "sim", "length", "Length at 95% maturity", POSITIVE,
     "maturity_l50_to_l95"),
    ("initial_depletion", "initD", "sim", "1", "Spawning biomass over unfished in the first year",
     POSITIVE, ""),
    ("spawning_time", "spawn_time_frac", "sim", "years", "Time of spawning within the year",
     FRACTION, ""),
    ("recruitment_multipliers", "Perr_y", "sim cohort", "1",
     "Recruitment over its expected value, oldest cohort first", NOT_NEGATIVE,
     "recruitment_sd recruitment_autocorrelation"),
    ("mortality_multipliers", "Mrand", _YEARLY, "1", "Yearly factor on M, rescaled to mean 1",
     POSITIVE, "natural_mortality_sd"),
    ("linf_multipliers", "Linfrand", _YEARLY, "1", "Yearly factor on Linf, rescaled to mean 1",
     POSITIVE, "linf_sd"),
    ("growth_rate_multipliers", "Krand", _YEARLY, "1", "Yearly factor on K, rescaled to mean 1",
     POSITIVE, "growth_rate_sd"),
    ("mortality_by_year", "Marray", _YEARLY, "1/year", "Natural mortality", MORTALITY,
     "natural_mortality natural_mortality_sd"),
    ("linf_by_year", "Linfarray", _YEARLY, "length", "Asymptotic length", POSITIVE, "linf_sd"),
    ("growth_rate_by_year", "Karray", _YEARLY, "1/year", "Von Bertalanffy K", POSITIVE,
     "growth_rate growth_rate_sd"),
    ("t0_by_year", "t0array", _YEARLY, "years", "The t0 of maturity ages and length samples",
     ANY, ""),
    ("mortality_at_age", "M_ageArray", _BY_AGE, "1/year",
     "Natural mortality; 0 at the ages that a stock does not reach", NOT_NEGATIVE,
     "natural_mortality natural_mortality_sd"),
    ("length_at_age", "Len_age", _BY_AGE, "length", "Mean length", NOT_NEGATIVE,
     "linf growth_rate t0"),
    ("length_sd_at_age", "LatASD", _BY_AGE, "length", "Sd of length", NOT_NEGATIVE, ""),
    ("weight_at_age", "Wt_age", _BY_AGE, "weight", "Weight in the stock", NOT_NEGATIVE,
     "weight_scale weight_exponent"),
    ("maturity_at_age", "Mat_age", _BY_AGE, "1", "Share mature", NOT_NEGATIVE,
     "maturity_l50 maturity_l50_to_l95"),
    ("fecundity_at_age", "Fec_age", _BY_AGE, "weight", "Spawning output per fish", NOT_NEGATIVE,
     ""),
    ("maturity_age50_by_year", "ageMarray", _YEARLY, "years",
     "Age at 50% maturity; read only with maturity_at_age and the next three", ANY, ""),
    ("maturity_age95_by_year", "age95array", _YEARLY, "years", "Age at 95% maturity", ANY, ""),
    ("maturity_l50_by_year", "L50array", _YEARLY, "length", "Length at 50% maturity", ANY, ""),
    ("maturity_l95_by_year", "L95array", _YEARLY, "length", "Length at 95% maturity", ANY, ""),
    ("length_bins", "CAL_bins", "edge", "length", "Edges of the length bins", NOT_NEGATIVE, ""),
    ("length_midpoints", "CAL_binsmid", "bin", "length",
     "Evenly spaced midpoints of the length bins; wins over length_bins", NOT_NEGATIVE, ""),
    ("reported_weight_scale", "Wa", "one | sim", "weight",
     "The a that MPs see, with weight_at_age", POSITIVE, ""),
    ("reported_weight_exponent", "Wb", "one | sim", "1", "The b that MPs see, with weight_at_age",
     ANY, ""),
    ("movement", "mov", "sim age area area | sim age area area year", "1",
     "Probability of moving from one area to another", FRACTION, _AREA_FIELDS),
    ("area_sizes", "Asize", "area | sim area", "1", "Share of the habitat, with movement",
     POSITIVE, ""),
    ("unfished_distribution", "initdist", "sim age area", "1",
     "Unfished share of each age by area, with movement", FRACTION, ""),
    ("plus_group", "plusgroup", "one", "1", "0 if fish die after the oldest age", FRACTION, ""),
    ("first_age", "recind", "one", "years", "1 if fish of age 0 weigh nothing and never die",
     FRACTION, ""),
    ("sex_change", "sex_change", f"sim age | {_BY_AGE}", "1",
     "Share of a cohort that has left for the population named by becomes", FRACTION, ""),
    ("mortality_season", "M_season", _BY_SEASON, "1", "Factor on natural mortality", NOT_NEGATIVE,
     ""),
    ("weight_season", "Wt_season", _BY_SEASON, "1", "Factor on weight in the stock", NOT_NEGATIVE,
     ""),
    ("movement_season", "mov_season", "sim age area area later_season", "1",
     "Probability of moving at the start of each season but the first", FRACTION, ""),
    ("recruit_season", "recruit_season", "one", "1",
     "Season, from 1, at whose start recruits enter", Limits(1), ""),
    ("recruit_lag", "recruit_lag", "one", "years", "Years from spawning to that season, 0 or 1",
     FRACTION, ""),
    ("recruit_age", "recruit_age", "one", "years", "Age at which recruits enter, at most that lag",
     FRACTION, ""),
    ("unfished_ssb", "unfished_ssb", "sim", "weight", "The stock's unfished SSB, taken as given",
     POSITIVE, ""),
    ("first_numbers", "first_numbers", "sim age area", "fish", "Numbers in the first year",
     NOT_NEGATIVE, ""),
    ("recruit_shares", "recruit_shares", "sim year area | sim hist_year area", "1",
     "Share of the recruits that enters each area; need not sum to 1", NOT_NEGATIVE, ""),
    ("survival_factors", "survival_factors", "sim age hist_year", "1",
     "Factor on the fish that reach that age at the start of that year", NOT_NEGATIVE, ""),
    ("historical_recruitment", "historical_recruitment", "sim hist_year", "1",
     "Recruitment over its expected value; NaN is drawn, as the projection is", _ERRORS, ""),
    ("historical_steepness", "historical_steepness", "sim", "1",
     "Steepness in the history, if it is not that of the projection", POSITIVE, ""),
    ("assessment", "assessment", "sim", "1", "Which of several assessments a row replays, from 0",
     NOT_NEGATIVE, ""),
    ("row_weights", "row_weights", "sim", "1", "Weights by which each simulation draws its row",
     NOT_NEGATIVE, ""),
]

_FLEET: list[_Row] = [
    ("catchability", "qs", "sim", "1/year", "F per unit of effort; replaces the fit to depletion",
     NOT_NEGATIVE, "depletion"),
    ("final_effort_slope", "dFfinal", "sim", "1/year", "Slope of effort over the last five years",
     Limits(gaps=True), ""),
    ("historical_effort", "Find", "sim hist_year", "1", "Effort, used unscaled", NOT_NEGATIVE,
     "effort_years effort_lower effort_upper effort_sd"),
    ("catchability_multipliers", "qvar", "sim proj_year", "1", "Yearly factor on catchability",
     POSITIVE, "catchability_sd"),
    *((f"{name}_by_year", f"{row.openmse}_y", _YEARLY, row.unit, row.meaning, row.limits, name)
      for name in f"{_SELECTION} {_RETENTION} discard_rate".split()
      for row in [Fleet.slots()[name]]),
    ("selection_at_age", "V", _BY_AGE, "1", "Selection by the gear", NOT_NEGATIVE, _SELECTION),
    ("retention_at_age", "retA", _BY_AGE, "1", "Share kept of those caught", NOT_NEGATIVE,
     _RETENTION),
    ("selection_at_length", "SLarray", _BY_LENGTH, "1", "Selection by the gear", NOT_NEGATIVE,
     _SELECTION),
    ("retention_at_length", "retL", _BY_LENGTH, "1", "Share kept of those caught", NOT_NEGATIVE,
     _RETENTION),
    ("killed_at_age", "V_real", _BY_AGE, "1", "Selection of the fish killed", NOT_NEGATIVE, ""),
    ("landed_at_age", "retA_real", _BY_AGE, "1", "Selection of the fish landed", NOT_NEGATIVE, ""),
    ("discard_mortality_at_age", "Fdisc_array1", _BY_AGE, "1", "Share of discards that die",
     FRACTION, ""),
    ("killed_at_length", "SLarray_real", _BY_LENGTH, "1", "Selection of the fish killed",
     NOT_NEGATIVE, ""),
    ("landed_at_length", "retL_real", _BY_LENGTH, "1", "Selection of the fish landed",
     NOT_NEGATIVE, ""),
    ("discard_mortality_at_length", "Fdisc_array2", _BY_LENGTH, "1", "Share of discards that die",
     FRACTION, ""),
    ("open_areas", "MPA", "year area", "1", "Share of each area that is open to fishing", FRACTION,
     "area_1_closed"),
    ("catch_weight_at_age", "Wt_age_C", _BY_AGE, "weight", "Weight in the catch", NOT_NEGATIVE, ""),
    ("landed_weight_at_age", "landed_weight_at_age", _BY_AGE, "weight",
     "Weight in the landings, if it is not that in the catch", NOT_NEGATIVE, ""),
    *((f"{name}_season", openmse or f"{name}_season", _BY_SEASON, "1",
       f"Factor on {name.replace('_', ' ')}", NOT_NEGATIVE, "")
      for name, openmse in [
          ("catch_weight", "Wt_C_season"), ("landed_weight", ""), ("selection", "V_season"),
          ("retention", "retA_season"), ("discard_mortality", ""),
      ]),
    ("effort_season", "Effort_season", "season | sim year season | sim hist_year season", "1",
     "Shares of the year's effort", FRACTION, ""),
    ("tac_season", "TAC_season", "season", "1", "Shares of the year's quota", FRACTION, ""),
]

_BIASES = {
    "catch": "Cbias", "effort": "Ebias", "depletion": "Dbias", "abundance": "Abias",
    "natural_mortality": "Mbias", "linf": "Linfbias", "growth_rate": "Kbias",
    "maturity": "lenMbias", "steepness": "hbias", "recruitment_sd": "sigmaRbias",
    "selection_l5": "LFCbias", "selection_full": "LFSbias", "fmsy_m": "FMSY_Mbias",
    "bmsy_b0": "BMSY_B0bias", "reference_index": "Irefbias", "reference_catch": "Crefbias",
    "reference_biomass": "Brefbias",
}

_OBS: list[_Row] = [
    *((f"{name}_bias", openmse, "sim | sim candidate" if name == "bmsy_b0" else "sim", "1",
       Obs.slots()[f"{name}_bias_cv"].meaning.replace("CV of the lasting bias", "Bias"),
       POSITIVE, f"{name}_bias_cv")
      for name, openmse in _BIASES.items()),
    ("t0_bias", "t0bias", "sim", "years", "Bias added to t0", ANY, "t0_bias_sd"),
    ("observed_steepness", "hsim", "sim", "1", "Steepness as MPs see it", POSITIVE,
     "steepness_bias_cv"),
    ("total_index_exponent", "I_beta", "sim", "1", "Exponent of the index of total biomass",
     NOT_NEGATIVE, ""),
    ("spawning_index_exponent", "SpI_beta", "sim", "1", "Exponent of the spawning index",
     NOT_NEGATIVE, ""),
    ("vulnerable_index_exponent", "VI_beta", "sim", "1", "Exponent of the vulnerable index",
     NOT_NEGATIVE, ""),
    ("catch_noise", "Cerr_y", _YEARLY, "1", "Yearly factor on catch, before the bias", _ERRORS, ""),
    ("effort_noise", "Eerr_y", _YEARLY, "1", "Yearly factor on effort, before the bias", _ERRORS,
     ""),
    *((f"{name}_errors", openmse, _YEARLY, "1",
       f"Whole yearly factor on {name.replace('_', ' ')}; NaN skips a year", _ERRORS, "")
      for name, openmse in [
          ("catch", "Cobs_y"), ("effort", "Eobs_y"), ("depletion", "Derr_y"),
          ("abundance", "Aerr_y"), ("index", "Ierr_y"), ("spawning_index", "SpIerr_y"),
          ("vulnerable_index", "VIerr_y"), ("recruitment", "Recerr_y"),
      ]),
    ("ageing_error", "age_error", "age age", "1",
     "Chance that a true age (row) is read as each age (column)", FRACTION, "ageing_cv"),
    ("additional_index_exponents", "AddIbeta", "sim index", "1", "Exponents of additional indices",
     NOT_NEGATIVE, ""),
    ("additional_index_errors", "AddIerr", "sim index year", "1",
     "Yearly factors on additional indices", _ERRORS, ""),
    ("additional_index_units", "AddIunits", "index", "1", "1 for biomass, 0 for numbers",
     FRACTION, ""),
]

_IMP: list[_Row] = [
    ("tac_multipliers", "TAC_y", "sim proj_year", "1", "Removals over the TAC", NOT_NEGATIVE,
     "tac_fraction tac_sd"),
    ("effort_multipliers", "E_y", "sim proj_year", "1", "Effort over its limit", NOT_NEGATIVE,
     "effort_fraction effort_limit_sd"),
    ("size_limit_multipliers", "SizeLim_y", "sim proj_year", "1",
     "Size limit observed over that advised", NOT_NEGATIVE, "size_limit_fraction size_limit_sd"),
]

_SYNONYMS = {
    "steepness": "hs", "catch_cv": "Csd", "effort_cv": "Evar", "index_cv": "Isd",
    "depletion_cv": "Derr", "abundance_cv": "Aerr", "recruitment_cv": "Recsd", **ECONOMICS,
}
# fmt: on


def _fields(part: type[Component], rows: list[_Row]) -> Iterator[Field[Any]]:
    """Every field that a simulation draws can be given by simulation instead; then come `rows`."""
    for name, row in part.slots().items():
        if row.kind == "range" or name in ("unfished_recruits", "stock_recruit", *SHARES):
            names = f"{_SYNONYMS.get(name, '')} {row.openmse}"
            yield _field(part, (name, names, "sim", row.unit, row.meaning, row.limits, ""))
    yield from (_field(part, row) for row in rows)


def _field(part: type[Component], row: _Row) -> Field[Any]:
    name, names, shapes, unit, meaning, limits, overrides = row
    openmse, *synonyms = names.split()
    dims, *other_dims = (tuple(shape.split()) for shape in shapes.split("|"))
    return Field(
        openmse,
        dims,
        unit,
        meaning,
        name=name,
        limits=limits,
        group=part.section,
        synonyms=tuple(synonyms),
        other_dims=tuple(other_dims),
        overrides=tuple(overrides.split()),
    )


_PARTS: dict[type[Component], list[_Row]] = {Stock: _STOCK, Fleet: _FLEET, Obs: _OBS, Imp: _IMP}
CUSTOM = {row.name: row for part, rows in _PARTS.items() for row in _fields(part, rows)}
"""`year` covers history and projection; `cohort` is max_age plus those years."""

GROWTH_NOISE = ("linf_sd", "growth_rate_sd", "linf_multipliers", "growth_rate_multipliers")
LANDMARKS = [f"maturity_{name}_by_year" for name in ("age50", "age95", "l50", "l95")]
CURVE_ARRAYS = [f"{use}_at_{by}" for by in ("age", "length") for use in ("selection", "retention")]

SUPERSEDED: dict[str, list[str]] = {
    "length_at_age": [*GROWTH_NOISE, "linf_by_year", "growth_rate_by_year", "t0_by_year"],
    "length_sd_at_age": ["length_cv"],
    "mortality_at_age": ["mortality_by_year", "mortality_multipliers"],
    "maturity_at_age": ["maturity_l95", *LANDMARKS],
    **{name: [f"{field}_by_year" for field in CUSTOM[name].overrides] for name in CURVE_ARRAYS},
}
"""Besides the fields that an entry overrides, the entries that a model can then do without."""

REPORTED_WEIGHT = ("reported_weight_scale", "reported_weight_exponent")

STRUCTURED = {"data": "Data", "control": "control", "sampled_areas": "Sample_Area"}
"""The entries that are not arrays, with their openMSE names."""

SAMPLED_SOURCES = {
    "catch": "Catch",
    "index": "BInd",
    "spawning_index": "SBInd",
    "vulnerable_index": "VInd",
    "recruitment": "RecInd",
    "catch_at_age": "CAA",
    "catch_at_length": "CAL",
}
"""The keys of `sampled_areas`. Each holds weights by (sim, year, area)."""

NEVER_READ = ("ageM", "age95", "binWidth", "Fdist")
"""Names that openMSE accepts and does not use."""

UNSUPPORTED = {"SRR": "a stock-recruit function written in R"}


def custom_label(name: str) -> str:
    """An entry as messages name it, such as `cpars.movement (mov)`."""
    openmse = CUSTOM[name].openmse_names[-1] if name in CUSTOM else name
    return f"cpars.{name}" + ("" if openmse == name else f" ({openmse})")
