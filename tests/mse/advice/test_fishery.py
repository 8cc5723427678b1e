"""Advice from real data: which procedures can run, their tables, sensitivity and plots."""

import numpy as np
import pytest

import mps
import mse
from tests.support import PEER_FILES, REFERENCE, assert_close, needs_peer_files, read_json

STOCKS = ["Atlantic_mackerel", "Cobia", "Red_snapper", "China_rockfish", "ourReefFish"]
YEAR = np.arange(2006, 2026)
CATCH, INDEX = np.linspace(50, 145, 20), np.linspace(2, 1, 20)
DATA = mps.Data(name="Reef $1$", units="t", year=YEAR, catch=CATCH, index=INDEX, maturity_l50=40)


@mps.procedure(needs=["catch"])
def follow_index(data, ctx):
    return mps.Rec(tac=data.catch[:, -1] * data.index[:, -1] / data.index[:, 0])


def broken(data, ctx):
    return 1 / 0


def leave_alone(data, ctx):
    return mps.Rec()


@needs_peer_files
@pytest.mark.filterwarnings("ignore::mps.InputWarning")
@pytest.mark.parametrize("stock", STOCKS)
def test_the_same_mps_can_run_as_in_dlmtool(stock):
    expected = read_json(PEER_FILES / "advice" / f"{stock}.expected.json")
    advice = mse.advise(PEER_FILES / "advice" / f"{stock}.data.json")
    # DLMtool's LBSPR_MLL stops with an error whenever real data call for no size limit.
    corrected = {"LBSPR_MLL"} if stock == "ourReefFish" else set()
    assert set(advice.feasible) & set(expected["MPs"]) == set(expected["Can"]) | corrected
    assert set(advice.reasons) >= set(expected["Cant"]) - corrected
    assert not [reason for reason in advice.reasons.values() if reason.startswith("raised")]


@needs_peer_files
@pytest.mark.parametrize(("stock", "mp"), [("Cobia", "SPmod"), ("China_rockfish", "AvC_MLL")])
def test_incomplete_advice_is_that_of_dlmtool(stock, mp):
    expected = read_json(PEER_FILES / "advice" / f"{stock}.expected.json")
    many = expected["MPs"][mp]["many"]
    advice = mse.advise(PEER_FILES / "advice" / f"{stock}.data.json", [mp], reps=many["reps"])
    tacs, probs = advice.tac_samples()[mp].dropna().to_numpy(), np.array(expected["probs"])
    margin = 4.5 * np.sqrt(probs * (1 - probs) * (1 / many["n"] + 1 / len(tacs)))
    assert (np.abs((tacs[:, None] <= many["quantiles"]).mean(axis=0) - probs) < margin).all()
    assert_close(advice.tac_quantiles()["valid"], [1 - many["na_share"]], 0, 0.06)
    assert mp in advice.cautions


def test_advice_is_that_of_a_direct_call():
    advice = mse.advise(DATA, ["AvC", "Islope1", "matlenlim", "MRreal"], reps=200, seed=4)
    direct = mps.Islope1(DATA, reps=200, seed=4).tac[0]
    assert_close(advice.tac_samples()["Islope1"], direct, 0)
    table = advice.tac_quantiles([0.1, 0.5])
    assert table.index.tolist() == ["AvC", "Islope1"]
    assert_close(table.loc["Islope1"], [*np.quantile(direct, [0.1, 0.5]), 1], 1e-15)
    assert advice.controls().loc["matlenlim", "retention_full"] == 40
    assert advice.controls().loc["MRreal", "open_areas"] == [0, 1]


def test_each_mp_without_advice_has_a_reason():
    advice = mse.advise(DATA, [broken, "Fratio", "FMSYref", "AvC", leave_alone])
    assert advice.feasible == ["AvC", "leave_alone"]
    assert advice.reasons["broken"] == "raised ZeroDivisionError: division by zero"
    assert "simulated stock" in advice.reasons["FMSYref"]
    assert {*advice.lacking["Fratio"]} == {"natural_mortality", "fmsy_m", "abundance"}
    assert "leave_alone  no change" in str(advice)
    assert "Catch in 2025: 145.0" in str(advice)


def test_a_missing_field_costs_only_the_part_of_the_advice_that_needs_it():
    advice = mse.advise(DATA.replace(maturity_l50=None), ["AvC", "AvC_MLL"])
    assert advice.tac_samples()["AvC_MLL"].equals(advice.tac_samples()["AvC"])
    assert advice.controls().empty
    assert "maturity_l50" in advice.cautions["AvC_MLL"]


def rich_data():
    return mse.load_data(REFERENCE / "procedures" / "long_healthy.data.json")


def awkward_data():
    full = rich_data()
    gappy = np.where(np.arange(len(full.year)) % 3 == 1, np.nan, 1.0)
    yield mps.Data()
    yield mps.Data(year=[2025], catch=[10], index=[1], natural_mortality=0.2)
    yield full.replace(catch=0 * full.catch)
    yield full.replace(catch=full.catch * gappy, index=full.index * gappy[::-1])
    yield full.replace(index=full.index * (full.year < full.year[-3]), depletion=0, abundance=0)


def test_awkward_data_give_advice_or_a_reason_and_never_an_error():
    for data in awkward_data():
        advice = mse.advise(data, reps=20)
        assert advice.recs.keys() ^ advice.reasons.keys() == advice.mps.keys()
        assert all(text and not text.startswith("raised") for text in advice.reasons.values())
        assert np.isfinite(advice.tac_quantiles()).all(axis=None)
        assert f"{len(advice.recs)} of {len(advice.mps)} MPs" in str(advice)


def test_by_default_it_asks_the_data_limited_mps():
    asked = mse.advise(mps.Data()).mps
    assert asked.keys() >= {
        each["name"] for each in read_json(REFERENCE / "procedures/catalogue.json")
    }
    assert not asked.keys() & {*mps.assessments.__all__, "FMSYref"}


def test_the_assessment_mps_are_asked_on_request():
    advice = mse.advise(mps.Data(), ["curE"], assessments=True)
    assert advice.feasible == ["curE"]
    assert "catch_at_age" in advice.lacking["SCA_MSY"]


def test_sensitivity_of_a_product_is_proportional_to_each_factor():
    data = mps.Data(natural_mortality=0.2, fmsy_m=0.8, abundance=1000, linf=50)
    table = mse.advise(data, ["Fratio"]).sensitivity("Fratio", [-0.5, 0.25]).xs("tac")
    assert {*table.index.unique("input")} == {"natural_mortality", "fmsy_m", "abundance"}
    for _, rows in table.groupby("input"):
        assert_close(rows / rows.iloc[1], np.outer([0.5, 1, 1.25], np.ones(3)), 1e-12)


def test_sensitivity_finds_undeclared_inputs_and_tells_a_series_from_its_latest_value():
    table = mse.advise(DATA, [follow_index]).sensitivity("follow_index", [0.1])
    assert (table["50%"].xs(0.1, level="change").xs("tac") / 72.5).round(12).to_dict() == {
        "catch (all years)": 1.1,
        "catch (latest)": 1.1,
        "index (all years)": 1.0,
        "index (latest)": 1.1,
    }


def test_sensitivity_covers_input_controls():
    advice = mse.advise(DATA, ["matlenlim", "curE"])
    lengths = advice.sensitivity("matlenlim", [0.2]).xs("retention_full")["50%"]
    assert_close(lengths, [40, 48], 1e-12)
    assert len(advice.plot_sensitivity("matlenlim", "retention_full").axes) == 1
    assert advice.sensitivity("curE").empty


@pytest.mark.parametrize("chosen", [["AvC"], ["CC5", "AvC", "CC1"], None])
def test_the_plot_has_a_row_for_each_tac_in_the_order_of_the_medians(chosen):
    advice = mse.advise(DATA, chosen, reps=50)
    medians = advice.tac_quantiles()["50%"].sort_values(ascending=False, kind="stable")
    figure = advice.plot()
    figure.canvas.draw()
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == [*medians.index]
    assert_close(figure.axes[0].lines[0].get_xdata(), medians, 0)


def test_mistakes_are_named():
    advice = mse.advise(DATA, ["AvC", "Fratio"])
    mistakes = {
        "Did you mean 'AvC'": lambda: mse.advise(DATA, ["Avc"]),
        "reps is 0": lambda: mse.advise(DATA, reps=0),
        "not dict": lambda: mse.advise({}),
        "2 simulations": lambda: mse.advise(DATA.select([0, 0])),
        "Fratio gives no advice for these data: needs": lambda: advice.sensitivity("Fratio"),
        "not among": lambda: advice.sensitivity("DCAC"),
        "above -1": lambda: advice.sensitivity("AvC", [-1]),
        "it can be: tac": lambda: advice.plot_sensitivity("AvC", "effort"),
        "from 0 to 1": lambda: advice.tac_quantiles([50]),
        "nothing to plot": lambda: mse.advise(DATA, ["curE"]).plot(),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(mps.InputError, match=message):
            mistake()
