"""The labels of a data sheet."""

import re

from mps.core.data_fields import FIELDS
from mse.files.sheets.cells import simplified

# Each field's label, then that of its CV if it is not "CV <label>".
_LABELS = {
    "name": "Name",
    "common_name": "Common Name",
    "species": "Species",
    "region": "Region",
    "last_historical_year": "Last Historical Year",
    "previous_tac": "Previous TAC",
    "units": "Units",
    "previous_effort": "Previous TAE",
    "areas": "nareas",
    "max_age": "Maximum age",
    "natural_mortality": "M",
    "linf": "Von Bertalanffy Linf parameter; CV von B. Linf parameter",
    "growth_rate": "Von Bertalanffy K parameter; CV von B. K parameter",
    "t0": "Von Bertalanffy t0 parameter; CV von B. t0 parameter",
    "weight_scale": "Length-weight parameter a",
    "weight_exponent": "Length-weight parameter b",
    "steepness": "Steepness",
    "recruitment_sd": "sigmaR",
    "maturity_l50": "Length at 50% maturity",
    "maturity_l95": "Length at 95% maturity",
    "length_cv": "CV of length-at-age",
    "selection_l5": "Length at first capture",
    "selection_full": "Length at full selection",
    "selection_at_linf": "Vulnerability at asymptotic length",
    "year": "Year",
    "catch": "Catch",
    "effort": "Effort",
    "index": "Abundance index",
    "spawning_index": "Spawning Abundance index",
    "vulnerable_index": "Vulnerable Abundance index",
    "recruitment": "Recruitment index",
    "mean_length": "Mean length",
    "modal_length": "Modal length (Lc)",
    "mean_length_above_mode": "Mean length above Lc",
    "additional_index_units": "AddIunits",
    "additional_index_types": "AddIndType",
    "age_sample_selection": "Vuln CAA",
    "length_bins": "CAL_bins",
    "length_midpoints": "CAL_mids",
    # Written under our own name, which openMSE passes over: it stops at a correct "Vuln CAL".
    "length_sample_selection": "length_sample_selection",
    "depletion": "Current stock depletion; CV current stock depletion",
    "abundance": "Current stock abundance; CV current stock abundance",
    "spawning_abundance": "Current spawning abundance; CV current spawning abundance",
    "fmsy_m": "FMSY/M",
    "bmsy_b0": "BMSY/B0",
    "reference_catch": "Catch Reference",
    "reference_biomass": "Biomass Reference",
    "reference_index": "Index Reference",
    "period": "Duration t",
    "average_catch": "Average catch over time t",
    "period_depletion": "Depletion over time t",
    "reference_ofl": "Reference OFL",
    "reference_ofl_type": "Reference OFL type",
    "b_lim": "Blim",  # openMSE passes over these two.
    "b_trigger": "Btrigger",
}
_OTHER_LABELS = {
    "Current spawning stock abundance": "spawning_abundance",
    "Mean length Lc": "mean_length_above_mode",
    "Years": "year",
    "Yr": "year",
    "Catches": "catch",
    "Landings": "catch",
    "CPUE": "index",
}


def _with_cvs() -> dict[str, str]:
    labels = {}
    for name, written in _LABELS.items():
        labels[name], _, cv = written.partition("; ")
        if f"{name}_cv" in FIELDS:
            labels[f"{name}_cv"] = cv or f"CV {written}"
    return labels


LABELS = _with_cvs()
"""The label under which each field of one row is written."""

NUMBERED = {
    "additional_indices": "Index",
    "additional_indices_cv": "CV Index",
    "additional_index_selection": "Vuln Index",
    "catch_at_age": "CAA",
    "catch_at_length": "CAL",
}
"""The fields that have a row for each index or year, such as `Index 2` or `CAA 1998`."""

TITLES = ("biology", "selectivity", "time-series", "catch-at-age", "catch-at-length", "reference")
RETIRED = ("msy", "bmsy", "sigma length composition")


def _by_label() -> dict[str, str]:
    names = {FIELDS[name].openmse: name for name in LABELS} | {name: name for name in LABELS}
    names |= _OTHER_LABELS | {label: name for name, label in LABELS.items()}
    cvs = {
        spelling: f"{name}_cv"
        for label, name in names.items()
        for spelling in (f"CV {label}", f"{label} CV")
        if f"{name}_cv" in FIELDS
    }
    return {simplified(label): name for label, name in (cvs | names).items()}


_NAMES = _by_label()
_STEMS = {simplified(label): name for name, label in NUMBERED.items()}


def field_of(label: str) -> str | None:
    """The field of one row that a label, a field's name or its openMSE name stands for."""
    return _NAMES.get(simplified(label))


def numbered_field_of(label: str) -> tuple[str, int] | None:
    """The field, and the index or year, that a label such as `CAL_2001` stands for."""
    found = re.fullmatch(r"([a-z ]+?) ?([0-9]{1,9})( cv)?", simplified(label[:60]))
    if found and (stem := ("cv " if found[3] else "") + found[1]) in _STEMS:
        return _STEMS[stem], int(found[2])
    return None
