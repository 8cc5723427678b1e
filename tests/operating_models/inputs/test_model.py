"""Mistakes in a model are refused before simulating, naming field, value and what is allowed."""

import json
import pickle
import warnings

import numpy as np
import pytest

import mse
from mps import InputError
from mse.sweeps.fingerprints import fingerprint
from operating_models import OperatingModel, Stock
from operating_models.presets import preset_table
from tests.models import small

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")

AGES = np.arange(19)[None, :, None]
HALVES = {"seasons": [0.5, 0.5]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"steepnes": 0.7}, "no field 'steepnes'. Did you mean 'steepness'"),
        ({"h": 1.4}, r"stock.steepness \(h\) is 1.4; it must be from 0.2 to 1"),
        ({"M": -0.2}, r"natural_mortality \(M\) is -0.2; it must be above"),
        ({"M": "high"}, "is 'high'; it must be one number, or two"),
        ({"M": [0.1, 0.2, 0.3]}, "it must be one number, or two"),
        ({"M": float("nan")}, "is nan"),
        ({"nsim": 2.5}, "nsim is 2.5; it must be a whole number"),
        ({"max_age": 10**6}, "it must be from 1 to 500"),
        ({"effort_lower": [0, 1]}, "has 2 values; it must have 4"),
        ({"selection_l5": 2}, "must not exceed fleet.selection_full"),
        ({"stock": "hak"}, "no stock preset 'hak'. Did you mean 'hake'"),
        ({"SRrel": 3}, "stock-recruit function"),
        ({"lags.index": 20}, "lags.index is 20; it must be from 0 to 19"),
        ({"cpars": {"SRR": {}}}, "SRR asks for a stock-recruit function written in R"),
        ({"cpars": {"CostCurr": [1]}}, "current_cost asks for bio-economics"),
        ({"cpars": {"Perry": [1]}}, "no custom parameter 'Perry'. Did you mean 'Perr"),
        ({"cpars": {"Find": np.ones((6, 19))}}, r"\(Find\) has shape \(6, 19\).*hist_year=20"),
        (
            {"cpars": {"M": [0.2] * 6, "K": [0.2] * 5}},
            r"\(K\) has shape \(5,\); it must be \(sim=6\)",
        ),
        ({"cpars": {"Find": [[1, 2], [3]]}}, "rectangular array"),
        ({"cpars": {"D": [0.3, 0.2, -1]}}, r"is -1 at position \[2\]"),
        ({"cpars": {"L5": [20]}}, "needs fleet.relative_lengths"),
        ({"cpars": {"MPA": np.full((32, 2), 2)}}, "from 0 to 1"),
        ({"cpars": {"mov": np.full((1, 19, 2, 2), 0.4)}}, "sum over areas"),
        ({"cpars": {"control": {"Depletion": "end"}}}, "start of the year"),
        ({"cpars": {"Sample_Area": {"Lengths": 1}}}, "no source 'Lengths'"),
        ({"stock_recruit": "hockey"}, "Did you mean 'hockey_stick'"),
        ({"stock_recruit": "flat_top", "h": 1.1}, "is 1.1; it must be from 0.2 to 1"),
        ({"cpars": {"SRrel": [2, 1], "h": [1.5, 1.5]}}, r"\(h\) is 1.5; it must be from 0.2 to 1"),
        ({"seasons": [0.5, 0.4]}, "sum of seasons .* is 0.9"),
        ({"split": "even"}, r"split \(Split\) is 'even'; it must be one of"),
        ({"stop": "cod"}, "is 'cod'; it must be one of"),
        ({"mean_f_ages": [6, 3]}, "must be a first and a last age"),
        ({"mean_f_ages": [3, 19]}, "is 19; it must be from 0 to 18"),
        ({"catch_share": 0.5}, "catch_share of the only fleet is 0.5"),
        ({"becomes": "male"}, "need a stock of several populations"),
        ({"cpars": {"M_season": [1, 1]}}, r"must be \(season=1\)"),
        (HALVES | {"cpars": {"TAC_season": [0.5, 0.4]}}, "sum over seasons"),
        (HALVES | {"cpars": {"recruit_season": 3}}, "a season from 1 to 2"),
        (HALVES | {"cpars": {"recruit_season": 1, "recruit_age": 1}}, "must not exceed"),
        (HALVES | {"cpars": {"recruit_season": 1, "spawning_time": 0.5}}, "spawns in season 2"),
        ({"cpars": {"recruit_lag": 1}}, "read only with cpars.recruit_season"),
        ({"cpars": {"M_ageArray": (AGES != 5) * np.ones(32)}}, r"is 0 at position \[0, 5, 0\]"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        small(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"linf": None, "t0": None}, r"filled in: stock.linf \(Linf\), stock.t0"),
        ({"cpars": {"CAL_bins": [0, 20, 40]}}, "bins end at 40; they must reach Linf"),
        ({"cpars": {"SLarray": np.ones((1, 5, 32))}}, "has 5 length bins"),
        ({"cpars": {"Data": {"Cat": [[1, 2, 3]]}}}, "must cover the model's 20 historical years"),
        ({"depletion": 0.001, "max_f": 0.1}, r"cannot be reached.*stock.depletion.*max_f"),
        ({"depletion": 20}, "more than the stock reaches without any fishing"),
    ],
)
def test_a_model_that_cannot_run_says_why(changes, message):
    om = small(**changes)
    with pytest.raises(InputError, match=message):
        mse.run(om, "curE")


def test_a_part_checks_itself_and_takes_either_name():
    assert Stock(M=0.2).natural_mortality == Stock(natural_mortality=[0.2]).natural_mortality
    assert Stock(h=1.5, SRrel=2).steepness == (1.5, 1.5)
    with pytest.raises(InputError, match="both M and natural_mortality"):
        Stock(M=0.2, natural_mortality=0.3)


def test_a_change_that_custom_parameters_would_hide_is_refused():
    om = small(cpars={"h": [0.9] * 6, "M_ageArray": np.full((6, 19, 32), 0.2)})
    assert "steepness" not in om.replace(steepness=0.5).custom
    with pytest.raises(InputError, match=r"no effect: cpars.mortality_at_age"):
        om.replace(natural_mortality=0.4)


def test_a_model_survives_openmse_slots_and_pickling():
    om = small(
        **{"lags.index": 1, "cpars.initial_depletion": [0.8] * 6, "cpars.control": {"redraws": 3}}
    )
    assert OperatingModel.from_openmse(om.to_openmse()) == om == pickle.loads(pickle.dumps(om))
    assert om.to_openmse()["cpars"] == {"initD": [0.8] * 6, "control": {"ntrials": 3}}


def test_what_openmse_lacks_is_among_the_slots_only_when_set():
    om = small(**HALVES, stock_recruit="hockey_stick", hinge_ssb=500, steepness=None, b_lim=300)
    slots = om.to_openmse()
    assert slots.keys() - small().to_openmse().keys() == {"Seasons", "MRhinge", "b_lim"}
    assert slots["SRrel"] == 4 and OperatingModel.from_openmse(slots) == om and not om.missing()
    assert small(seasons=1, recruitment_level=1, split="fixed").as_json == small().as_json
    assert small(stock_recruit="survival").missing() == ["stock.recruitment_shape (MRgamma)"]
    with pytest.warns(mse.InputWarning, match=r"hinge_ssb \(the stock-recruit curve does not"):
        OperatingModel(stock={"hinge_ssb": 500})
    with pytest.warns(mse.InputWarning, match=r"steepness \(the stock-recruit curve does not"):
        om.replace(steepness=0.5)


def test_a_stock_recruit_function_is_kept_named_and_fingerprinted():
    om, other = small(stock_recruit=lambda ssb: ssb), small(stock_recruit=lambda ssb: 2 * ssb)
    assert om.replace(nsim=2).stock.recruitment_function(3) == 3 == om.stock.stock_recruit
    assert om != other and fingerprint(om) != fingerprint(other)
    assert om.replace(stock_recruit=1) == small()
    recorded = OperatingModel.from_openmse(om.to_openmse())
    with pytest.raises(InputError, match="function <lambda> was not stored"):
        recorded.stock.recruitment_function(3)


def test_arrays_may_have_one_row_end_with_the_history_and_be_padded():
    mortality = 0.2 * (AGES < 10) * np.ones(20)
    mortality.flags.writeable = False
    om = small(cpars={"M_ageArray": mortality, "h": [0.7, 0.8]})
    assert om.rows == 2 and om.custom["mortality_at_age"] is mortality


def test_rows_are_used_in_order_or_shuffled_and_then_cycled():
    rows = np.linspace(0.6, 0.85, 6)
    in_order = mse.simulate(small(cpars={"h": rows}), nsim=9).to_dataset().steepness
    assert in_order.to_numpy().tolist() == [*rows, *rows[:3]]
    shuffled = (
        mse.simulate(small(nsim=4, cpars={"h": rows}), nsim=12).to_dataset().steepness.to_numpy()
    )
    assert sorted(shuffled[:6]) == list(rows) != list(shuffled[:6]) == list(shuffled[6:])


def test_repeating_recruitment_is_pointed_out():
    with pytest.warns(mse.InputWarning, match="6 rows of recruitment deviations"):
        mse.run(small(cpars={"Perr_y": np.ones((6, 50))}), "curE", nsim=7)


@pytest.mark.parametrize("stock", preset_table("stock"))
@pytest.mark.parametrize("fleet", preset_table("fleet"))
def test_presets_combine(stock, fleet):
    om = OperatingModel(
        stock=stock, fleet=fleet, obs="poor", imp="overages", nsim=4, projection_years=5, max_f=3
    )
    result = mse.run(om, "curE")
    assert (result.catch > 0).all()
    assert not result.depletion_missed.any()


def test_a_history_that_a_fit_left_is_not_changed_in_silence():
    om = small()
    ages, years = om.stock.max_age + 1, 32
    arrays = {"qs": [1.0], "Find": np.full((1, 20), 0.1), "V": np.ones((1, ages, years))}
    om = om.replace(cpars=arrays | {"Perr_y": np.ones((1, ages - 1 + years))})
    with pytest.warns(mse.InputWarning, match="Changing steepness alters the history"):
        om.replace(steepness=0.45)
    with warnings.catch_warnings(action="error"):
        om.replace(interval=2, catchability_trend=2, projection_years=5)
    with pytest.raises(mse.InputError, match=r"cannot rise above 12, where cpars\.V ends"):
        om.replace(projection_years=13)


def test_none_removes_a_value_from_an_assessed_model_too():
    om = OperatingModel(stock={"b_lim": 9000}, cpars={"control": {"assessed": True}})
    assert om.replace(b_lim=None).stock.b_lim is None


@pytest.mark.parametrize("name", ['Añón "east"', "Not Unicode: \udce9"])
def test_json_holds_every_value_exactly(name):
    values = [1 / 3, 1e-300, 5e-324, 1e22, 0.1 + 0.2]
    om = OperatingModel(name=name, cpars={"M": [0.2], "Cobs_y": [[*values, np.nan]]})
    assert json.loads(om.as_json) == om.to_openmse()
