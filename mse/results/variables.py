"""The table of every variable of a result: name, dimensions, unit and meaning."""

from typing import Any, NamedTuple

import numpy as np

from mps.core.data_fields import FIELDS
from operating_models.dynamics.arrays import LIMITS
from operating_models.inputs.custom_table import CUSTOM
from operating_models.observation.monitoring import SOURCES


class Variable(NamedTuple):
    """One row. `keep` names the option that adds it to a result, if it is not always there."""

    dims: tuple[str, ...]
    attrs: dict[str, Any]
    keep: str = ""


def _row(dims: str, units: str, meaning: str, keep: str = "", **attrs: Any) -> Variable:
    return Variable(tuple(dims.split()), {"long_name": meaning, "units": units, **attrs}, keep)


# fmt: off
_SERIES = {
    "ssb": ("weight", "Spawning biomass"),
    "biomass": ("weight", "Total biomass"),
    "vulnerable_biomass": ("weight", "Vulnerable biomass"),
    "recruits": ("fish", "Recruits at age 0"),
    "f": ("1/year", "Fishing mortality"),
    "spr": ("1", "Equilibrium spawning potential ratio"),
    "catch": ("weight", "Retained catch"),
    "removals": ("weight", "Retained catch and dead discards"),
    "effort": ("1", "Effort over that of the last historical year"),
    "sb_sbmsy": ("1", "Spawning biomass over SSBMSY"),
    "f_fmsy": ("1", "Apical fishing mortality over FMSY"),
}

_SCHEDULES = {
    "length": ("length", "Mean length"),
    "weight": ("weight", "Mean weight"),
    "maturity": ("1", "Share mature"),
    "mortality": ("1/year", "Natural mortality"),
    "selection": ("1", "Selection by the gear"),
    "retention": ("1", "Share kept of the fish caught"),
}

_UNFISHED = {
    "n0": ("N0", "fish", "Unfished numbers"),
    "b0": ("B0", "weight", "Unfished biomass"),
    "vb0": ("VB0", "weight", "Unfished vulnerable biomass"),
    "spawners0": ("SSN0", "fish", "Unfished number of spawners"),
    "ssb0": ("SSB0", "weight", "Unfished spawning biomass"),
}
_MSY = {
    "msy": ("MSY", "weight", "Maximum sustainable yield"),
    "fmsy": ("FMSY", "1/year", "Apical fishing mortality at MSY"),
    "ssb_msy": ("SSBMSY", "weight", "Spawning biomass at MSY"),
    "b_msy": ("BMSY", "weight", "Biomass at MSY"),
    "vb_msy": ("VBMSY", "weight", "Vulnerable biomass at MSY"),
}
_PROXIES = {
    "f01": ("F01_YPR", "1/year", "F at which the slope of yield per recruit falls to a tenth"),
    "f_max": ("Fmax_YPR", "1/year", "F with the greatest yield per recruit"),
    "f_med": ("Fmed", "1/year", "F that the median historical recruits per spawner replaces"),
    "f_crash": ("Fcrash", "1/year", "F at which the stock dies out"),
    "spr_crash": ("SPRcrash", "1", "Spawning potential ratio at which the stock dies out"),
}
_OTHER_POINTS = {
    "umsy": ("UMSY", "1", "MSY over vulnerable biomass at MSY"),
    "fmsy_m": ("FMSY_M", "1", "FMSY over natural mortality"),
    "ssb_msy_ssb0": ("SSBMSY_SSB0", "1", "Spawning biomass at MSY over unfished"),
    "b_msy_b0": ("BMSY_B0", "1", "Biomass at MSY over unfished"),
    "vb_msy_vb0": ("VBMSY_VB0", "1", "Vulnerable biomass at MSY over unfished"),
    "ref_yield": ("RefY", "weight", "Best long-term yield from a constant F"),
    "generation_time": ("MGT", "years", "Mean generation time"),
    "b_low": ("Blow", "weight", "Spawning biomass that needs two generations to reach SSBMSY/2"),
}
ACCOUNTS = {
    "revenue": ("money", "Revenue from landings"),
    "cost": ("money", "Cost of effort"),
    "profit": ("money", "Revenue less cost"),
    "latent_effort": ("1", "Effort limit less effort"),
}
_RECRUITS0 = {"recruits0": ("R0", "fish", "Unfished recruits")}

# The fields of Data behind each observation parameter, by the start of its name.
_INFORMS = {
    "catch": "catch,average_catch",
    "index_cv": "index,spawning_index,vulnerable_index",
    "total_index": "index",
    "age": "catch_at_age",
    "length": "catch_at_length,mean_length,modal_length,mean_length_above_mode",
    "depletion": "depletion,period_depletion",
    "abundance": "abundance,spawning_abundance",
    "maturity": "maturity_l50,maturity_l95",
}
# fmt: on


def _parameter(name: str) -> Variable:
    row = CUSTOM[name]
    published = "procsd" if name == "recruitment_sd" else row.openmse
    attrs = {"openmse_name": published, "group": row.group}
    if row.group == "obs":
        own_field = name.rpartition("_")[0]
        informed = (fields for start, fields in _INFORMS.items() if name.startswith(start))
        attrs["informs"] = next(informed, own_field)
    return _row("sim", row.unit, row.meaning, **attrs)


def _always() -> dict[str, Variable]:
    projected = "mp sim year"
    flags: dict[str, Any] = {
        "flag_values": np.arange(len(LIMITS), dtype=np.int8),
        "flag_meanings": " ".join(LIMITS),
    }
    return {
        **{name: _row(projected, *row) for name, row in _SERIES.items()},
        "tac": _row(projected, "weight", "TAC in force, before implementation error"),
        "tae": _row(projected, "1", "Effort limit in force, before implementation error"),
        "failed": _row(projected, "1", "Whether the update of that year failed"),
        "limit": _row(projected, "1", "What kept removals from the TAC", **flags),
        **{
            f"fleet_{name}": _row(
                f"{projected} fleet", _SERIES[name][0], f"{_SERIES[name][1]}, by fleet"
            )
            for name in ("catch", "removals", "effort", "f")
        },
        **{name: _row(projected, *row) for name, row in ACCOUNTS.items()},
        **{
            f"fleet_{name}": _row(f"{projected} fleet", units, f"{meaning}, by fleet")
            for name, (units, meaning) in ACCOUNTS.items()
        },
        "fleet_tac": _row(f"{projected} fleet", "weight", "Each fleet's part of the TAC"),
        "fleet_stopped_by": _row(f"{projected} fleet", "1", "What set the fleet's effort"),
        **{
            f"hist_fleet_{name}": _row(
                "sim hist_year fleet", _SERIES[name][0], f"{_SERIES[name][1]}, by fleet"
            )
            for name in ("catch", "removals")
        },
        "fleet_catchability": _row("sim fleet", "1/year", "Each fleet's F per unit of effort"),
        "b_lim": _row("sim", "weight", "Stated limit for spawning biomass"),
        "b_trigger": _row("sim", "weight", "Stated spawning biomass below which advice is cut"),
        "updated": _row("mp year", "1", "Whether a management update was due"),
        "mp_family": _row("mp", "text", "Family of the MP"),
        "mp_description": _row("mp", "text", "What the MP does"),
        "mp_controls": _row("mp", "text", "Controls that the MP sets"),
        "mp_needs": _row("mp", "text", "Data that the MP needs"),
        "mp_error": _row("mp", "text", "Commonest reason for a failed update"),
        **{f"hist_{name}": _row("sim hist_year", *row) for name, row in _SERIES.items()},
        "hist_f": _row("sim hist_year", "1/year", "Catchability times effort, before any ceiling"),
        **{
            f"{name}_at_age": _row("sim age", units, f"{meaning} in the last historical year")
            for name, (units, meaning) in _SCHEDULES.items()
        },
        **{
            name: _row("sim", units, meaning, openmse_name=slot, group="reference")
            for name, (slot, units, meaning) in (
                _MSY | _UNFISHED | _OTHER_POINTS | _PROXIES
            ).items()
        },
        "f_spr": _row("sim spr_target", "1/year", "F that gives each spawning potential ratio"),
        "b_low_unreached": _row("sim", "1", "Whether b_low is only the nearest reachable biomass"),
        **{
            f"{name}_at_bound": _row("sim", "1", f"Whether {name} is only a bound of its search")
            for name in ("fmsy", "ref_yield", "f01", "f_max", "f_med", "f_crash")
        },
        "managed_fmsy_at_bound": _row(
            "mp sim", "1", "Whether FMSY, with the gear as the MP left it, is ever such a bound"
        ),
        "depletion_missed": _row("sim", "1", "Whether the history missed its stated depletion"),
        "redraws": _row("sim", "1", "Times drawn again to reach the stated depletion"),
    }


def _parameters() -> dict[str, Variable]:
    return {name: _parameter(name) for name, row in CUSTOM.items() if ("sim",) in row.shapes} | {
        "maturity_age50": _row(
            "sim", "years", "Age at 50% maturity", openmse_name="ageM", group="stock"
        ),
        "final_effort": _row(
            "sim", "1", "Effort of the last historical year", openmse_name="FinF", group="fleet"
        ),
        "recruitment_bias": _row(
            "sim",
            "1",
            "Bias in real recruitment data",
            openmse_name="Recbias",
            group="obs",
            informs="recruitment",
        ),
    }


def _on_request() -> dict[str, Variable]:
    rows = {}
    for prefix, years in (("", "mp sim year"), ("hist_", "sim hist_year")):
        rows[f"{prefix}numbers"] = _row(
            f"{years} age area", "fish", "Numbers at the start of the year", "at_age"
        )
        rows[f"{prefix}f_at_age"] = _row(
            f"{years} age area", "1/year", "Fishing mortality", "at_age"
        )
        for name in ("ssb", "biomass"):
            rows[f"{prefix}population_{name}"] = _row(
                f"{years} population", "weight", f"{_SERIES[name][1]}, by population", "at_age"
            )
        rows[f"{prefix}dynamic_spr"] = _row(
            years, "1", "Spawning potential ratio of the cohorts alive", "at_age"
        )
    steepness = {"steepness": ("h", "1", "Steepness")}
    for prefix, dims, points, note in [
        (
            "yearly",
            "sim model_year",
            _MSY | _UNFISHED | _RECRUITS0 | steepness | _PROXIES,
            "with that year's schedules",
        ),
        ("dynamic", "sim model_year", _UNFISHED | _RECRUITS0, "with the simulation's deviations"),
        ("managed", "mp sim year", _MSY, "with the gear as the MP left it"),
    ]:
        for name, (_, units, meaning) in points.items():
            rows[f"{prefix}_{name}"] = _row(dims, units, f"{meaning}, {note}", "reference_points")
    rows["yearly_f_spr"] = _row(
        "sim model_year spr_target",
        "1/year",
        "F that gives each spawning potential ratio",
        "reference_points",
    )
    for name in SOURCES:
        field = FIELDS[name]
        renamed = {"year": "data_year", "bin": "length"}
        dims = " ".join(renamed.get(dim, dim) for dim in field.dims)
        rows[f"observed_{name}"] = _row(
            f"mp {dims}", field.unit, f"{field.meaning}, as observed", "data"
        )
    return rows


VARIABLES = _always() | _parameters() | _on_request()

COORDINATES = {
    "mp": ("text", "Management procedure"),
    "sim": ("1", "Simulation"),
    "stock": ("text", "Stock"),
    "population": ("text", "Sex or growth pattern"),
    "fleet": ("text", "Fleet"),
    "year": ("year", "Projected year"),
    "hist_year": ("year", "Historical year"),
    "model_year": ("year", "Historical or projected year"),
    "data_year": ("year", "Year of the data or estimate"),
    "age": ("year", "Age"),
    "area": ("1", "Area"),
    "length": ("length", "Midpoint of the length bin"),
    "index": ("1", "Additional index"),
    "spr_target": ("1", "Spawning potential ratio"),
}


def describe(name: str, ndim: int) -> Variable:
    """A variable's row. What an MP records has a row made for it."""
    if name in VARIABLES:
        return VARIABLES[name]
    dims = " ".join(("mp", "sim", "year", "data_year")[:ndim])
    return _row(dims, "as recorded", f"Recorded by the MP: {name.removeprefix('diagnostic_')}")
