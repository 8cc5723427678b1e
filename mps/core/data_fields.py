"""The table of every field of `Data`: name, openMSE name, dimensions, unit and meaning."""

from typing import Any

from mps.core.fields import Field
from mps.numerics.arrays import Array


def _text(openmse: str, meaning: str) -> Field[str]:
    return Field(openmse, (), "text", meaning, "")


def _array(openmse: str, dims: str, unit: str, meaning: str) -> Field[Array]:
    return Field(openmse, tuple(dims.split()), unit, meaning)


def _value(openmse: str, unit: str, meaning: str, default: float | None = None) -> Field[Array]:
    return Field(openmse, ("sim",), unit, meaning, default)


def _series(openmse: str, unit: str, meaning: str) -> Field[Array]:
    return Field(openmse, ("sim", "year"), unit, meaning)


def _cv(of: Field[Array], default: float | None = None) -> Field[Array]:
    return Field(f"CV_{of.openmse}", of.dims, "1", f"CV of: {of.meaning}", default)


class DataFields:
    """The fields. A default is what a data sheet, or `Data(...)`, takes for an absent value."""

    name = _text("Name", "Name of the data set")
    common_name = _text("Common_Name", "Common name of the species")
    species = _text("Species", "Scientific name of the species")
    region = _text("Region", "Region of the fishery")
    units = _text("Units", "Unit of weight of catch and abundance")

    year = _array("Year", "year", "year", "Years of the series")
    last_historical_year: Field[int | None] = Field(
        "LHYear", (), "year", "Last year before the procedure took over"
    )
    previous_tac = _value("MPrec", "weight", "TAC last in force")
    previous_effort = _value("MPeff", "1", "Last year's effort over the last historical year's", 1)
    areas: Field[int | None] = Field("nareas", (), "1", "Number of areas", 2)

    max_age: Field[int | None] = Field("MaxAge", (), "years", "Oldest age")
    natural_mortality = _value("Mort", "1/year", "Natural mortality rate, M")
    natural_mortality_cv = _cv(natural_mortality, 0.2)
    linf = _value("vbLinf", "length", "Von Bertalanffy asymptotic length")
    linf_cv = _cv(linf, 0.1)
    growth_rate = _value("vbK", "1/year", "Von Bertalanffy K")
    growth_rate_cv = _cv(growth_rate, 0.1)
    t0 = _value("vbt0", "years", "Von Bertalanffy age at length zero")
    t0_cv = _cv(t0, 0.1)
    weight_scale = _value("wla", "weight", "The a of weight = a length^b")
    weight_scale_cv = _cv(weight_scale, 0.1)
    weight_exponent = _value("wlb", "1", "The b of weight = a length^b")
    weight_exponent_cv = _cv(weight_exponent, 0.1)
    steepness = _value("steep", "1", "Steepness of the stock-recruit curve")
    steepness_cv = _cv(steepness, 0.2)
    recruitment_sd = _value("sigmaR", "1", "Standard deviation of log recruitment deviations")
    recruitment_sd_cv = _cv(recruitment_sd)
    maturity_l50 = _value("L50", "length", "Length at 50% maturity")
    maturity_l50_cv = _cv(maturity_l50, 0.1)
    maturity_l95 = _value("L95", "length", "Length at 95% maturity")
    length_cv = _value("LenCV", "1", "CV of length at age", 0.1)

    selection_l5 = _value("LFC", "length", "Length at first capture")
    selection_l5_cv = _cv(selection_l5, 0.2)
    selection_full = _value("LFS", "length", "Length at full selection")
    selection_full_cv = _cv(selection_full, 0.2)
    selection_at_linf = _value("Vmaxlen", "1", "Selection at the asymptotic length")

    catch = _series("Cat", "weight", "Catch")
    catch_cv = _cv(catch, 0.2)
    effort = _series("Effort", "any", "Fishing effort")
    effort_cv = _cv(effort, 0.2)
    index = _series("Ind", "any", "Index of total biomass")
    index_cv = _cv(index, 0.2)
    spawning_index = _series("SpInd", "any", "Index of spawning biomass")
    spawning_index_cv = _cv(spawning_index)
    vulnerable_index = _series("VInd", "any", "Index of vulnerable biomass")
    vulnerable_index_cv = _cv(vulnerable_index)
    recruitment = _series("Rec", "any", "Index of recruitment")
    recruitment_cv = _cv(recruitment, 0.2)
    mean_length = _series("ML", "length", "Mean length of the catch")
    modal_length = _series("Lc", "length", "Modal length of the catch")
    mean_length_above_mode = _series("Lbar", "length", "Mean length from the modal length up")

    additional_indices = _array("AddInd", "sim index year", "any", "Additional indices")
    additional_indices_cv = _cv(additional_indices)
    additional_index_selection = _array(
        "AddIndV", "sim index age", "1", "Selection at age of each additional index"
    )
    additional_index_units = _array("AddIunits", "index", "1", "1 for biomass, 0 for numbers")
    additional_index_types = _array(
        "AddIndType", "index", "1", "1 for the total, 2 the spawning, 3 the vulnerable stock"
    )

    catch_at_age = _array("CAA", "sim year age", "fish", "Age sample of the catch, from age 0")
    age_sample_selection = _array("Vuln_CAA", "sim age", "1", "Selection of the age sample")
    length_bins = _array("CAL_bins", "edge", "length", "Edges of the length bins")
    length_midpoints = _array("CAL_mids", "bin", "length", "Midpoints of the length bins")
    catch_at_length = _array("CAL", "sim year bin", "fish", "Length sample of the catch")
    length_sample_selection = _array("Vuln_CAL", "sim bin", "1", "Selection of the length sample")

    depletion = _value("Dep", "1", "Current spawning biomass over unfished")
    depletion_cv = _cv(depletion, 0.25)
    abundance = _value("Abun", "weight", "Current vulnerable biomass")
    abundance_cv = _cv(abundance, 0.25)
    spawning_abundance = _value("SpAbun", "weight", "Current spawning biomass")
    spawning_abundance_cv = _cv(spawning_abundance)
    fmsy_m = _value("FMSY_M", "1", "FMSY over natural mortality")
    fmsy_m_cv = _cv(fmsy_m, 0.2)
    bmsy_b0 = _value("BMSY_B0", "1", "Biomass at MSY over unfished")
    bmsy_b0_cv = _cv(bmsy_b0, 0.045)
    reference_catch = _value("Cref", "weight", "Target catch, such as MSY")
    reference_catch_cv = _cv(reference_catch, 0.2)
    reference_biomass = _value("Bref", "weight", "Target biomass, such as BMSY")
    reference_biomass_cv = _cv(reference_biomass, 0.2)
    reference_index = _value("Iref", "any", "Target level of the index")
    reference_index_cv = _cv(reference_index, 0.2)
    period = _value("t", "years", "Length of the period of the average catch")
    average_catch = _value("AvC", "weight", "Average catch over the period")
    average_catch_cv = _cv(average_catch, 0.2)
    period_depletion = _value("Dt", "1", "Biomass at the end of the period over that at its start")
    period_depletion_cv = _cv(period_depletion, 0.25)
    reference_ofl = _value("Ref", "weight", "A catch limit to compare advice with")
    reference_ofl_type = _text("Ref_type", "What that catch limit is")

    # openMSE has no slots for these, so they keep their own names in its files.
    b_lim = _value("b_lim", "weight", "Spawning biomass below which recruitment is impaired")
    b_trigger = _value("b_trigger", "weight", "Spawning biomass below which the advised F falls")
    survey_names = _text("survey_names", "Names of the additional indices, with commas between")
    survey_lags = _array(
        "survey_lags", "index", "years", "Delay of each additional index beyond that of all"
    )
    survey_ages = _array(
        "survey_ages", "sim index year age", "fish", "Age sample of each additional index"
    )
    survey_lengths = _array(
        "survey_lengths", "sim index year bin", "fish", "Length sample of each additional index"
    )


FIELDS: dict[str, Field[Any]] = {
    name: field for name, field in vars(DataFields).items() if isinstance(field, Field)
}
