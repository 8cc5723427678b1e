import bz2
import gzip
import lzma
import struct

import numpy as np
import pytest

import mse
from mps import InputError, Rec
from mse.files.r.serialization import saved_objects
from operating_models import OperatingModel, Stock
from tests.mse.files.samples import FUNCTION, S4, r_data, r_model, rds, workspace, write
from tests.support import assert_close, reference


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
        (lambda: S4("MMSE"), "class 'MMSE'"),
        (lambda: {"M": 0.2}, "class 'list'"),
        (lambda: S4("MSE", Hist=S4("Hist", OM=S4("OM", maxage=None))), "class 'MSE'.*extended"),
        (lambda: {"a": r_model(), "b": r_model()}, "several of the kind: a, b"),
        (
            lambda: r_model(cpars={"SRR": {"SRRfun": FUNCTION}}),
            "cpars.SRR.SRRfun holds an R function",
        ),
        (lambda: r_model(cpars={"RevCurr": [1.0] * 3}), "also needs current_cost"),
        (lambda: r_model(h=[0.1, 0.9]), r"stock.steepness \(h\) is 0.1"),
    ],
)
def test_what_cannot_be_used_is_named(opened, make, message):
    with pytest.raises(InputError, match=message):
        opened(rds(make()))


def words(*values):
    return struct.pack(f">{len(values)}i", *values)


NULL, GLOBAL, UNBOUND = words(254), words(253), words(252)
SYMBOL = words(1, 9, 1) + b"f"
CALL = words(244, 0, 6) + NULL + words(0) + SYMBOL + words(0) + NULL
INNER_CODE = words(13, 1, 12, 1, 243, 0)
CODE = words(21, 1, 13, 1, 12, 2) + CALL + words(21) + INNER_CODE


def compact(form, state):
    symbol = words(1, 9, len(form)) + form
    return words(238, 2) + symbol + NULL + state + NULL


@pytest.mark.parametrize(
    "other",
    [
        words(0x403) + GLOBAL + NULL + CODE,
        words(4, 0) + GLOBAL + words(0x402) + SYMBOL + words(0x405) + GLOBAL + UNBOUND + NULL * 4,
        words(24, 3) + b"abc",
        words(22) + NULL * 2,
        words(15, 1, 0, 0, 0, 0),
        words(19, 1) * 5000 + NULL,
        compact(b"compact_intseq", words(14, 3) + struct.pack(">3d", 1e12, 1, 1)),
        compact(b"vroom_dbl", NULL),
        S4("Hist", OM=r_model(maxage=9)),
        S4("Stock", M=-5.0),
    ],
    ids=["code", "promise", "raw", "pointer", "complex", "deep", "range", "alien", "Hist", "Stock"],
)
def test_other_objects_in_a_workspace_do_not_matter(opened, other):
    om, warnings = opened(workspace(before=other, OM=r_model(), after=other))
    assert (om.stock.max_age, warnings) == (4, "")


def test_compact_vectors_are_expanded(opened):
    years = compact(b"compact_intseq", words(14, 3) + struct.pack(">3d", 2, 2001, 1))
    wrapped = compact(b"wrap_integer", words(2) + years + NULL)
    assert opened(rds(r_data(Year=wrapped)))[0].year.tolist() == [2001, 2002]


@pytest.mark.parametrize(
    "content",
    [
        b"A\n2\n1\n1\n19\n2\n16\n1\n9\n4\na\\040\\?b\n14\n2\n0.5\nNA\n",
        b"B\n" + struct.pack("<9i4s2i2d", 2, 1, 1, 19, 2, 16, 1, 9, 4, b"a ?b", 14, 2, 0.5, np.nan),
    ],
)
def test_text_and_native_streams_are_read(content):
    text, numbers = saved_objects(content)[""].value().values()
    assert text == ["a ?b"]
    assert_close(numbers, [0.5, np.nan], 0)


def test_a_model_is_found_inside_another_object(opened, tmp_path):
    model = r_model(cpars={"D": [0.2, 0.3, 0.4]})
    for holder in (S4("Hist", OM=model), S4("MSE", Hist=S4("Hist", OM=model)), {"OM": model}):
        assert opened(rds(holder))[0] == opened(rds(model))[0]
    path = write(tmp_path, "a.rda", workspace(grid={"low": model, "high": r_model(maxage=9)}))
    assert mse.load_om(path, name="grid$high").stock.max_age == 9


@pytest.mark.filterwarnings("ignore::mps.InputWarning")
@pytest.mark.parametrize("case", ["long_dome_discards", "three_areas", "age_arrays"])
def test_a_saved_history_gives_the_model_that_was_simulated(opened, case):
    slots, stored = (reference(f"operating-model/{case}.{x}.json") for x in ("om", "expected"))
    given = {k: v for k, v in slots["cpars"].items() if k != "control"}
    simulated = {
        group: {k: np.array(v, float) for k, v in (given | stored[group]).items()}
        for group in ("Stock", "Fleet")
    }
    for values in simulated.values():
        values |= {"hs": values["h"]} if "h" in values else {}
    simulated["Stock"]["mov"] = np.array(stored["Stock"]["mov"])
    if "DR" in given:
        simulated["Fleet"]["DR_y"] = np.outer(given["DR"], np.ones(len(stored["Fleet"]["V"][0][0])))
    simulated["Obs"] = {"Cbias": [0.8, 0.9, 1.1], "Ierr_y": np.ones((3, 2)), "Working": 1.0}
    simulated["Imp"] = {"E_y": given.get("E_y")}
    emptied = S4("OM", **{k: v for k, v in slots.items() if k not in ("cpars", "_class")})
    om, warnings = opened(rds(S4("Hist", OM=emptied, SampPars=simulated)))
    assert om.custom["catch_bias"].tolist() == [0.8, 0.9, 1.1] and "Ierr_y do not fit" in warnings
    result = mse.run(om, ["curEref"])
    assert_close(result.hist_ssb, np.sum(stored["TSdata"]["SBiomass"], axis=2), 1e-6)
    assert_close(result.catch.squeeze("mp"), stored["projections"]["curEref"]["Catch"], 1e-3)


@pytest.mark.filterwarnings("ignore::mps.InputWarning")
def test_an_added_age_0_neither_dies_nor_weighs(opened):
    fixed = {"M": 0.7, "Msd": 0, "Linf": 20, "Linfsd": 0, "K": 0.4, "Ksd": 0, "t0": -1, "L50": 9}
    gear = {"isRel": False, "L5": 1, "LFS": 5, "R0": 5000, "a": 1e-5, "b": 3, "D": 0.7}
    maturity = np.array([0, 0.5, 1, 1])
    cpars = {"Mat_age": np.tile(maturity[:, None], (3, 1, 55)), "Perr_y": np.ones((3, 58))}
    om, _ = opened(rds(r_model(cpars=cpars, **fixed | gear)))

    def finer_mesh(data, ctx):
        return Rec(selection_l5=0.5, selection_full=2)

    result = mse.run(om, [finer_mesh], keep="at_age")
    ages = np.arange(1, 5)
    weights = 5000 * np.exp(-0.7 * (ages - 1)) * 1e-5 * (20 * (1 - np.exp(-0.4 * (ages + 1)))) ** 3
    assert_close(result.ssb0, [weights @ maturity] * 3, 1e-9)
    assert_close(result.b0, [weights.sum()] * 3, 1e-9)
    numbers = result.numbers.sum("area").squeeze("mp").transpose("age", "year", "sim").values
    assert_close(numbers[1, 1:], numbers[0, :-1], 1e-9)
