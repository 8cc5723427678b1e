"""Changing any input either changes what a run gives, or brings a message that names it.

A result repeats its parameters, so they do not count: only series, reference points and the data
that an MP sees do.
"""

import functools
import re
import warnings

import numpy as np
import pytest

import mps
import mse
from mps.core.data_fields import FIELDS
from operating_models import Obs, OperatingModel
from operating_models.inputs.custom import CONTROL_NAMES, Control
from operating_models.inputs.custom_table import CUSTOM, NEVER_READ, SAMPLED_SOURCES
from operating_models.inputs.fleet import ECONOMICS
from operating_models.inputs.model import PARTS
from tests.models import small

AGES, PAST, FUTURE = 9, 8, 3
YEARS = PAST + FUTURE
EDGES = np.arange(0.0, 141, 10)
SIZES = {"sim": 1, "one": 1, "index": 1, "age": AGES, "area": 2, "bin": len(EDGES) - 1}
SIZES |= {"hist_year": PAST, "proj_year": FUTURE, "year": YEARS, "cohort": AGES - 1 + YEARS}
CALENDAR = np.arange(2026 - PAST, 2026)

_BY_SEASON = [name for name, row in CUSTOM.items() if ("age", "season") in row.other_dims]
_MONEY = {"current_revenue": 10, "current_cost": 12, "effort_response": 0.05}
_CHANGING = {"becomes": "male", "cpars.sex_change": np.full((1, AGES), 0.2)}
_MOVING = np.tile([[[0.9], [0.1]], [[0.4], [0.6]]], (1, AGES, 1, 1, 1))
_LAGGED = {"cpars.recruit_season": [1], "cpars.recruit_lag": [1]}
_TWO_ROWS = {"cpars.steepness": [0.6, 0.9], "cpars.row_weights": [1, 0]}

# The inputs that are blank in a plain model, or idle without others: each with the changes that
# prepare `mixed()` for it, and then its own name and value.
IN_COMPANY = {
    "seasons": ({}, "seasons", [0.2, 0.8]),
    "stop": ({}, "stop", "first"),
    "split": ({}, "split", "pooled"),
    "tac_on": ({}, "tac_on", "landings"),
    "mean_f_ages": ({}, "mean_f_ages", [1, 3]),
    "mean_length_from": ({}, "mean_length_from", "catch"),
    "errors_centred_on": ({}, "errors_centred_on", "median"),
    "hinge_ssb": ({"stock_recruit": "hockey_stick"}, "hinge_ssb", 10),
    "max_recruits": ({"stock_recruit": "hockey_stick"}, "max_recruits", 9000),
    "recruitment_shape": ({"stock_recruit": "mesnil_rochet"}, "recruitment_shape", 500),
    "spawning_weight": ({}, "stocks.male.spawning_weight", 0.5),
    "b_lim": ({}, "b_lim", 100),
    "b_trigger": ({}, "b_trigger", 100),
    "catch_share": ({}, "fleets", {"net.catch_share": 0.6, "line.catch_share": 0.4}),
    "allocation": ({}, "fleets", {"net.allocation": 0.6, "line.allocation": 0.4}),
    "effort_factor": ({}, "fleets.net.effort_factor", 0.5),
    "fixed_effort": ({}, "fleets.net.fixed_effort", 0.5),
    **{name: (_MONEY, name, 0.01) for name in ECONOMICS},
    "becomes": ({}, "stocks.female", _CHANGING),
    "sex_change": ({"stocks.female": _CHANGING}, "stocks.female.cpars.sex_change", [[0.4] * AGES]),
    **{name: ({}, f"cpars.{name}", [0.8, 1.1]) for name in _BY_SEASON},
    "effort_season": ({}, "cpars.effort_season", [0.8, 0.2]),
    "tac_season": ({}, "cpars.tac_season", [0.8, 0.2]),
    "movement_season": ({}, "cpars.movement_season", _MOVING),
    "recruit_season": ({}, "cpars.recruit_season", [2]),
    "recruit_lag": ({"cpars.recruit_season": [1]}, "cpars.recruit_lag", [1]),
    "recruit_age": (_LAGGED, "cpars.recruit_age", [1]),
    "unfished_ssb": ({}, "cpars.unfished_ssb", [9000]),
    "first_numbers": ({}, "cpars.first_numbers", np.full((1, AGES, 2), 500)),
    "recruit_shares": ({}, "cpars.recruit_shares", np.full((1, YEARS, 2), 0.5)),
    "survival_factors": ({}, "cpars.survival_factors", np.full((1, AGES, PAST), 0.95)),
    "historical_recruitment": ({}, "cpars.historical_recruitment", np.ones((1, PAST))),
    "historical_steepness": ({}, "cpars.historical_steepness", [0.5]),
    "row_weights": (_TWO_ROWS, "cpars.row_weights", [0, 1]),
}
CUSTOM = {name: row for name, row in CUSTOM.items() if name not in IN_COMPANY}


@functools.cache
def plain():
    """A model in which everything is in use: discards, a dome, noise, and a sample of TACs."""
    stock = {"max_age": AGES - 1, "linf": 90, "growth_rate": 0.3, "maturity_l50": 45}
    fleet = {"selection_l5": 20, "selection_full": 40, "retention_l5": 30, "retention_full": 50}
    return small(obs="poor", imp="overages", cpars={"length_bins": EDGES}).replace(
        **stock | fleet,
        **{"nsim": 1, "historical_years": PAST, "projection_years": FUTURE, "interval": 1},
        **{"reps": 3, "max_f": 3, "depletion": 0.5, "recruitment_sd": 0.2, "discard_rate": 0.1},
        **{"relative_lengths": False, "selection_at_linf": 0.8, "discard_mortality": 0.5},
        **{"effort_years": [1, 3, 5, 8], "catchability_trend": 1, "t0_bias_sd": 0.1},
        **{name: 5000 for name in Obs.slots() if name.endswith("_size")},
    )


@functools.cache
def mixed():
    """The same with two stocks in a complex, two sexes, two fleets and two seasons."""
    om = plain()
    stock, fleet = om.stock.given(), om.fleet.given() | {"catch_share": 0.5}
    sexes = {"female": {}, "male": {"natural_mortality": 0.4}}
    return OperatingModel(
        stocks={"cod": stock | {"populations": sexes}, "ling": stock},
        fleets={"net": fleet, "line": fleet | {"selection_full": 60}},
        complexes=[["cod", "ling"]],
        seasons=[0.5, 0.5],
        **{name: value for name, value in om.given().items() if name not in ("stock", "fleet")},
    )


def field_changes():
    """Another value for each field that is not a label."""
    changes = {"nsim": 2, "projection_years": 4, "interval": 2, "reps": 5, "max_f": 0.3, "seed": 7}
    changes |= {"max_age": 10, "historical_years": 9, "current_year": 2030, "stock_recruit": 2}
    changes |= {"effort_years": [1, 2, 7, 8], "natural_mortality_sd": 0.2}
    changes |= {"linf_sd": 0.03, "growth_rate_sd": 0.03, "ageing_cv": 0.2, "mean_length_cv": 0.1}
    for part in (plain(), *(getattr(plain(), section) for section in PARTS)):
        for name, row in part.slots().items():
            value = getattr(part, name)
            if name in IN_COMPANY:
                continue
            if part.section == "lags":
                changes[f"lags.{name}"] = 1
            elif row.kind == "flag":
                changes[name] = not value
            elif row.kind != "text" and row.unit != "degrees":
                changes.setdefault(name, (0.9 * np.array(value)).tolist())
    return changes


FIELD_CHANGES = field_changes()
_LENGTH = 90 * (1 - np.exp(-0.3 * (np.arange(AGES) + 0.5)))[:, None]
_RISING = np.linspace(0, 1, AGES)[:, None] ** 0.5
_USUAL = {
    "maturity_l95": 60, "initial_depletion": 0.8, "catchability": 0.2, "stock_recruit": 1,
    "mortality_by_year": 0.3, "mortality_at_age": 0.3, "linf_by_year": 90, "t0_by_year": -0.5,
    "growth_rate_by_year": 0.3, "length_at_age": _LENGTH, "length_sd_at_age": _LENGTH / 10,
    "weight_at_age": 1e-5 * _LENGTH**3, "catch_weight_at_age": 1e-5 * _LENGTH**3,
    "maturity_at_age": _RISING, "fecundity_at_age": _RISING, "maturity_age50_by_year": 3.2,
    "maturity_l50_by_year": 45, "maturity_l95_by_year": 60, "selection_at_age": _RISING,
    "landed_weight_at_age": 1.1e-5 * _LENGTH**3, "killed_at_age": _RISING,
    "landed_at_age": _RISING / 2,
}  # fmt: skip
_PAIRS = {
    "stock_recruit": ([1], [2]),
    "ageing_error": (np.eye(AGES), np.full((AGES, AGES), 1 / AGES)),
    "plus_group": ([1], [0]),
    "first_age": ([0], [1]),
    "additional_index_units": ([1], [0]),
    "length_bins": (EDGES, EDGES * 1.1),
    "length_midpoints": (EDGES[1:] - 5, EDGES[1:] - 4),
    "area_sizes": ([0.5, 0.5], [0.2, 0.8]),
    "movement": [np.tile([[p, 1 - p], [0.4, 0.6]], (1, AGES, 1, 1)) for p in (0.7, 0.9)],
    "unfished_distribution": [np.tile([p, 1 - p], (1, AGES, 1)) for p in (0.3, 0.6)],
}


def custom_pair(name):
    """Two values of a custom parameter."""
    if name in _PAIRS:
        return _PAIRS[name]
    field = name.removesuffix("_by_year")
    usual = _USUAL.get(name, np.mean(FIELD_CHANGES.get(field, 0.9)))
    first = usual * np.ones([SIZES[dim] for dim in CUSTOM[name].shapes[0]])
    return first, first * np.linspace(0.9, 0.8, first.size).reshape(first.shape)


def real_pair(name):
    """Two values of a field of real data."""
    whole = {"max_age": AGES - 1, "areas": 2, "last_historical_year": 2025, "year": CALENDAR}
    whole |= {"additional_index_types": 1, "length_bins": EDGES}
    if name in whole:
        return whole[name], whole[name] + 1
    if name == "additional_index_units":
        return 1, 0
    if name == "length_sample_selection":
        return EDGES[1:] > 30, EDGES[1:] > 70
    if FIELDS[name].unit == "text":
        return "one", "other"
    shape = [(SIZES | {"year": PAST})[dim] for dim in FIELDS[name].dims]
    usual = {"linf": 90, "maturity_l50": 40, "maturity_l95": 60, "catch_at_age": 50}.get(name, 0.6)
    first = usual * (1 + 0.2 * np.cos(np.arange(np.prod(shape)))).reshape(shape)
    return first, first * np.linspace(0.9, 0.8, first.size).reshape(shape)


REAL = {name: real_pair(name)[0] for name in FIELDS if name != "length_midpoints"}


def with_custom(om, *names):
    with warnings.catch_warnings(action="ignore"):
        return om.replace(**{f"cpars.{name}": custom_pair(name)[0] for name in names})


def with_data(om, **fields):
    return om.replace(**{"cpars.data": mps.Data(**{"year": CALENDAR} | fields)})


def outcome(om):
    """All that a run gives but its parameters, under advice of every kind; and its warnings."""
    seen = []

    def advise(data, ctx):
        seen.append(data)
        if len(seen) == 1:
            return mps.Rec(tac=np.tile(20 + np.arange(ctx.reps), (data.nsim, 1)))
        return mps.Rec(effort=0.8, retention_l5=35, retention_full=55)

    with warnings.catch_warnings(action="ignore"):
        result = mse.run(om, advise)
    assert not result.variables["failed"].any()
    names = [name for name, row in result.variables.items() if {"year", "hist_year"} & {*row.dims}]
    levels = [name for name in ("b_low", "depletion", "b_lim", "b_trigger") if name in result]
    numbers = [result.variables[name].values for name in (*names, *levels)]
    numbers += [getattr(data, name) for data in (seen[0], seen[-1]) for name in FIELDS]
    return numbers, result.attrs["warnings"]


@functools.cache
def plain_outcome():
    return outcome(plain())[0]


def differ(first, second):
    def same(one, other):
        if not isinstance(one, np.ndarray):
            return one == other
        return one.shape == other.shape and np.allclose(one, other, 1e-9, 0, equal_nan=True)

    return len(first) != len(second) or not all(map(same, first, second))


def silent(om, changes):
    """The names whose change does nothing and is not mentioned. `changes` maps them to keywords."""
    before, passed_over = plain_outcome() if om is plain() else outcome(om)[0], []
    for name, change in changes.items():
        named = re.compile(rf"\b{name}\b").search
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                changed = om.replace(**change)
                if any(named(str(each.message)) for each in caught):
                    continue
                after, said = outcome(changed)
            except mse.InputError as error:
                after, said = before, str(error)
        if not (differ(before, after) or named(said)):
            passed_over.append(name)
    return passed_over


def every_change(om, sections):
    """Each field of these sections, and each of the model's custom parameters."""
    fields = {name for section in sections for name in PARTS.get(section, OperatingModel).slots()}
    changes = {name: {name: new} for name, new in FIELD_CHANGES.items() if name in fields}
    if "lags" in sections:
        changes |= {name: {name: 1} for name in FIELD_CHANGES if name.startswith("lags.")}
    arrays = [name for name in om.custom if name in CUSTOM and CUSTOM[name].group in sections]
    changes |= {name: {f"cpars.{name}": custom_pair(name)[1]} for name in arrays}
    changes.pop("corrected", None)  # It acts only where an oddity matters.
    return changes


def test_every_field():
    assert silent(plain(), every_change(plain(), ["", *PARTS])) == []
    assert silent(plain().replace(reps=1), {"pstar": {"pstar": 0.3}}) == []


@pytest.mark.parametrize("name", CUSTOM)
def test_every_custom_parameter(name):
    om = plain()
    if name in ("area_sizes", "unfished_distribution"):
        om = with_custom(om, "movement")
    assert silent(om, {name: {f"cpars.{name}": custom_pair(name)[1]}}) == []


@pytest.mark.filterwarnings("ignore::mps.InputWarning")
@pytest.mark.parametrize("name", IN_COMPANY)
def test_every_input_that_needs_company(name):
    company, key, value = IN_COMPANY[name]
    om = mixed().replace(**company)
    assert differ(outcome(om)[0], outcome(om.replace(**{key: value}))[0])


def arrays(group, pattern):
    return [name for name, row in CUSTOM.items() if row.group == group and re.search(pattern, name)]


@pytest.mark.parametrize(
    ("group", "pattern"),
    [
        ("stock", "_multipliers"),
        ("stock", "_multipliers|_by_year|^maturity_l95|^reported"),
        ("stock", "_multipliers|_at_age|mortality_by|^maturity_l95|movement|midpoints"),
        ("stock", "_by_year|_at_age|^reported"),
        ("stock", "."),
        ("fleet", "_by_year|_multipliers|^catchability$|historical|open"),
        ("fleet", "_by_year|(selection|retention|mortality)_at_age"),
        ("fleet", "_by_year|_at_length"),
        ("fleet", "."),
        ("obs", "_noise|_bias$|_exponent$"),
        ("obs", "."),
        ("imp", "."),
    ],
)
def test_every_input_beside_arrays(group, pattern):
    om = with_custom(plain(), *arrays(group, pattern))
    changes = every_change(om, [group])
    for name in ("max_age", "historical_years"):  # The arrays' shapes are refused.
        changes.pop(name, None)
    assert silent(om, changes) == []


@pytest.mark.parametrize(
    ("pattern", "corrected"), [("^$", False), ("_noise|_bias$|_exponents?$|_size|observed", True)]
)
def test_every_observation_input_beside_real_data(pattern, corrected):
    om = with_custom(with_data(plain(), **REAL), *arrays("obs", pattern))
    om = om.replace(corrected=corrected)
    assert silent(om, every_change(om, ["obs"])) == []


@pytest.mark.parametrize("others", [{}, REAL], ids=["alone", "together"])
def test_every_field_of_real_data(others):
    om = with_data(plain(), **others)
    changes = {
        name: {"cpars.data": om.custom["data"].replace(**{name: real_pair(name)[1]})}
        for name in FIELDS
    }
    if others:
        del changes["year"], changes["length_bins"]
    assert silent(om, changes) == []


def test_every_control_and_source():
    controls = {"D": "VB", "optVB": True, "optSBMSY": True, "unfished": True, "HZN": 1}
    controls |= {"Bfrac": 0.9, "ObsCatch": "removals", "CAL": "removals", "Depletion": "end"}
    controls |= {"tolF": 0.1, "maxiterF": 3, "TAC": "landings", "progress": True}
    changes = {name: {"cpars.control": {name: value}} for name, value in controls.items()}
    weights = np.ones((1, YEARS, 2)) * np.linspace([1, 0.1], [0.1, 1], YEARS)
    om = with_custom(plain(), "movement", "unfished_distribution")
    changes |= {name: {"cpars.sampled_areas": {name: weights}} for name in SAMPLED_SOURCES}
    changes |= {name: {f"cpars.{name}": [1]} for name in NEVER_READ}
    assert silent(om, changes) == []
    elsewhere = "ntrials", "fracD", "assessed", "fitted_lengths"
    tried = {Control.names().get(name, name) for name in (*controls, *elsewhere)}
    assert tried == {Control.names().get(name, name) for name in CONTROL_NAMES}


@pytest.mark.filterwarnings("ignore::mps.InputWarning")
def test_the_controls_of_a_missed_depletion():
    def missed(**control):
        om = plain().replace(nsim=12, depletion=[0.4, 1.6], **{"cpars.control": control})
        return mse.simulate(om).to_dataset().depletion_missed.sum()

    assert missed() == 0 < missed(ntrials=0, fracD=1)
    with pytest.raises(mse.InputError, match="cannot be reached"):
        missed(ntrials=0)
