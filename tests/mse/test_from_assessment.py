import numpy as np
import pytest

import mse
from mse.from_assessment import history_gap
from operating_models.conditioning import assessment
from tests import tolerances
from tests.support import assert_close, reference

CASES = ["defaults", "altinit2", "bh_phi0_fec_spawntime", "ricker_phi0", "recind1_zeroF"]


def arguments(case):
    given = reference(f"assess2om/{case}.json")["input"]
    return {name: value[0] if np.size(value) == 1 else value for name, value in given.items()}


def cohorts(ages=8, years=12):
    """Estimates for one simulation that obey the catch equation, with a plus group."""
    age = np.arange(ages)
    f = np.outer(1 / (1 + np.exp(3 - age)), np.linspace(0.1, 0.5, years))
    numbers = np.zeros((ages, years))
    numbers[0] = 1000 * np.exp(0.4 * np.sin(2.0 * np.arange(years)))
    numbers[1:, 0] = 900 * np.exp(-0.25 * age[1:])
    for year in range(1, years):
        left = numbers[:, year - 1] * np.exp(-0.2 - f[:, year - 1])
        numbers[1:, year] = left[:-1]
        numbers[-1, year] += left[-1]
    length = 80 * (1 - np.exp(-0.3 * (age + 0.5)))
    rates = {"natural_mortality": 0.2, "weight": 1e-5 * length**3, "length": length}
    maturity = np.clip((age - 1.2) / 3, 0, 1)
    return {"numbers": numbers, "fishing_mortality": f, "maturity": maturity, **rates}


@pytest.mark.validation
@pytest.mark.parametrize("case", CASES)
def test_the_model_is_that_of_assess2om(case, monkeypatch):
    stored = reference(f"assess2om/{case}.json")
    monkeypatch.setattr(assessment, "_normals", lambda *_: np.array(stored["standard_normals"]))
    slots = mse.om_from_assessment(**arguments(case), report=False).to_openmse()
    expected = dict(stored["expected"])
    cpars = expected.pop("cpars")
    assert slots["cpars"].keys() == cpars.keys()
    for name, value in cpars.items():
        tolerances.FROM_ASSESSMENT.check(slots["cpars"][name], value, name)
    assert slots["isRel"] == "FALSE"
    for name, value in expected.items():
        if value and name not in ("_class", "isRel"):
            tolerances.FROM_ASSESSMENT.check(slots[name], value, name)


def test_own_and_published_names_give_the_same_model():
    own = cohorts()
    names = ("naa", "faa", "Mataa", "Maa", "waa", "laa")
    published = dict(zip(names, own.values(), strict=True))
    assert mse.om_from_assessment(**own, steepness=0.7, report=False) == mse.om_from_assessment(
        **published, h=0.7, report=False
    )


def test_one_assessment_gives_many_futures_with_mean_1():
    om = mse.om_from_assessment(**cohorts(), nsim=2000, recruitment_sd=0.5, AC=0.5, report=False)
    multipliers = om.custom["recruitment_multipliers"]
    assert np.ptp(multipliers[:, : 7 + 11], axis=0).max() == 0
    assert multipliers[:, -20:].mean() == pytest.approx(1, abs=0.02)
    assert np.log(multipliers[:, -20:]).std() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("first_age", [0, 1])
def test_the_history_replays_the_assessment_and_says_so(first_age, capsys):
    given = cohorts()
    om = mse.om_from_assessment(**given, first_age=first_age, steepness=0.7)
    assert "worst gap" in capsys.readouterr().err
    assert history_gap(om, given["numbers"]).size < 1e-9


def test_a_large_gap_is_a_warning_that_says_where():
    given = cohorts()
    given["numbers"][4, 6] *= 2
    with pytest.warns(mse.InputWarning, match=r"is 50.00% \(simulation 0, age 4, year 2015\)"):
        mse.om_from_assessment(**given, current_year=2020)


def test_a_model_whose_history_cannot_be_simulated_is_still_returned():
    with pytest.warns(mse.InputWarning, match="cannot be simulated"):
        assert mse.om_from_assessment(**arguments("ricker_phi0")).nsim == 2


def test_years_without_fishing_at_the_end_keep_the_last_selection():
    given = cohorts()
    given["fishing_mortality"][:, -2:] = 0
    selection = mse.om_from_assessment(**given, report=False).custom["selection_at_age"]
    assert_close(selection[0, :, -1], selection[0, :, 0], 1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weight": None}, "needs weight"),
        ({"weight": np.ones(5)}, r"weight has shape \(5,\)"),
        ({"natural_mortality": -0.1}, "natural_mortality is -0.1"),
        ({"h": 1.5}, "steepness is 1.5; it must be from 0.2 to 1"),
        ({"h": [0.7, 0.8]}, "steepness has 2 values"),
        ({"h": 0.7, "steepness": 0.8}, "both steepness and h"),
        ({"stepness": 0.7}, "Did you mean 'steepness'"),
        ({"recind": 2}, "first_age is 2"),
        ({"LowerTri": 12}, "discarded_years is 12"),
        ({"fishing_mortality": 0}, "0 in every year"),
        ({"maturity": 0}, "No fish spawn"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(mse.InputError, match=message):
        mse.om_from_assessment(**cohorts() | change, report=False)
