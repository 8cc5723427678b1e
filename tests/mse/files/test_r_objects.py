import bz2
import gzip
import lzma

import numpy as np
import pytest

import mse
from mps import InputError
from operating_models import OperatingModel, Stock
from tests.mse.files.samples import FUNCTION, S4, r_data, r_model, rds, workspace, write
from tests.support import assert_close


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("name", ["a.rds", "a.RData", "a.csv"])
def test_an_object_is_recognised_by_content(opened, pack, name):
    for content in (rds(r_data()), workspace(x=1.0, fish=r_data())):
        data, warnings = opened(pack(content), name)
        assert (data.name, data.catch.tolist(), warnings) == ("Bream", [[5, 6]], "")
        assert np.isnan(data.natural_mortality)  # A logical NA has TRUE under its mask.


def test_a_model_keeps_its_slots_and_the_order_of_its_arrays(opened):
    weights = np.arange(3 * 5 * 55.0).reshape(3, 5, 55)
    stored = r_model(cpars={"Wt_age": weights, "Data": r_data()})
    om, warnings = opened(rds(stored))
    assert not warnings
    assert np.array_equal(om.custom["weight_at_age"], weights)
    assert om.custom["data"].catch.tolist() == [[5, 6]]
    plain = {name: value for name, value in stored.items() if name not in ("class", "cpars")}
    assert om.to_openmse() | {"cpars": {}} == OperatingModel.from_openmse(plain).to_openmse()


def test_loose_custom_parameters_are_tidied(opened):
    cpars = {"Perr": [[0.1], [0.2], [0.3]], "control": {"D": "VB", "colour": 1}}
    om, warnings = opened(rds(r_model(cpars=cpars)))
    assert om.custom["recruitment_sd"].tolist() == [0.1, 0.2, 0.3]
    assert om.custom["control"].depletion_of == "VB"
    assert "'colour' is not known" in warnings


def test_a_part_is_read_alone(opened):
    assert opened(rds(S4("Stock", M=[0.1, 0.2], h=None)))[0] == Stock(natural_mortality=[0.1, 0.2])


def test_one_of_several_is_picked_by_name(opened, tmp_path):
    content = workspace(north=r_data(), south=r_data(Name="South"))
    with pytest.raises(InputError, match="several of the kind: north, south"):
        opened(content)
    assert mse.load_data(write(tmp_path, "a.rda", content), name="south").name == "South"


def test_old_custom_parameters_are_converted(opened):
    by_age, deviations = np.full((3, 4, 55), 0.5), np.full((3, 58), 2.0)
    cpars = {"V": by_age, "M_ageArray": by_age, "Perr": deviations, "dep": [0.2] * 3, "SSB0": 1.0}
    om, warnings = opened(rds(r_model(cpars=cpars | {"Vee": 1.0})))
    assert set(om.cpars) == {"V", "M_ageArray", "Perr_y", "D", "plusgroup", "first_age"}
    assert om.cpars["V"][0, :, 0].tolist() == [0, 0.5, 0.5, 0.5, 0.5]
    assert_close(om.cpars["M_ageArray"][:, 0].max(), 1.22e-15, 0.01)
    assert om.cpars["Perr_y"][0].tolist() == [2] * 58 + [1]
    assert om.cpars["plusgroup"] == 0
    assert "Ages start at 1" in warnings and "'Vee' is not known" in warnings


def test_a_matrix_of_closures_is_converted_and_an_empty_one_is_not(opened):
    assert opened(rds(r_model(MPA=[[2.0, 0, 1]])))[0].custom["open_areas"][:3, 0].tolist() == [
        1,
        0,
        0,
    ]
    om, warnings = opened(rds(r_model(MPA=[[np.nan]], Mexp=[0.0, 0.0])))
    assert not (om.cpars or om.fleet.area_1_closed or warnings)


def test_old_data_gain_an_age_0(opened):
    data, warnings = opened(rds(r_data(CAA=[[[3.0, 4.0], [np.nan] * 2]], Quota=1.0)))
    assert_close(data.catch_at_age, [[[0, 3, 4], [np.nan] * 3]], 0)
    assert "ages 1 to 2" in warnings and "'Quota' is not known" in warnings


def test_real_data_with_several_rows_of_effort_are_a_batch_of_one(opened):
    data, warnings = opened(rds(r_data(Effort=[[1.0, 2.0], [3.0, 4.0]])))
    assert (data.nsim, data.effort.tolist()) == (1, [[1, 2]])
    assert data.to_openmse()["Effort"] == [[1, 2], [3, 4]]
    assert "first of the several rows of Effort" in warnings


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: S4("MOM"), "class 'MOM'"),
        (lambda: {"M": 0.2}, "class 'list'"),
        (lambda: S4("MSE", Hist=S4("Hist", OM=S4("OM", maxage=None))), "class 'MSE'.*extended"),
        (lambda: {"a": r_model(), "b": r_model()}, "several of the kind: a, b"),
        (
            lambda: r_model(cpars={"SRR": {"SRRfun": FUNCTION}}),
            "cpars.SRR.SRRfun holds an R function",
        ),
        (lambda: r_model(cpars={"RevCurr": [1.0] * 3}), "bio-economics"),
        (lambda: r_model(h=[0.1, 0.9]), r"stock.steepness \(h\) is 0.1"),
    ],
)
def test_what_cannot_be_used_is_named(opened, make, message):
    with pytest.raises(InputError, match=message):
        opened(rds(make()))
