"""Users' own MPs: their forms, their memory, and what happens when they fail."""

import json

import numpy as np
import pytest

import mps
import mse
from mps import InputError, InputWarning
from tests.models import small
from tests.support import assert_close


@mps.procedure(needs=["catch", "index"])
def follow_index(data, ctx, *, gain=1.0):
    trend = data.index[:, -1] / data.index[:, -4:-1].mean(axis=1)
    return mps.Rec(tac=data.catch[:, -1] * trend**gain)


def test_batch_and_per_simulation_forms_agree():
    def batch(data, ctx):
        ctx.memory["total"] = ctx.memory.get("total", 0) + data.catch[:, -1]
        return mps.Rec(tac=0.2 * ctx.memory["total"] * ctx.uniform("share")[:, 0])

    @mps.procedure(per_sim=True)
    def single(data, ctx):
        ctx.memory["total"] = ctx.memory.get("total", 0) + data.catch[-1]
        return mps.Rec(tac=0.2 * ctx.memory["total"] * ctx.uniform("share")[0])

    result = mse.run(small(), [batch, single])
    assert_close(result.ssb.sel(mp="single"), result.ssb.sel(mp="batch"), 0)


def test_updates_follow_the_interval_and_see_no_future():
    calls = []

    def spy(data, ctx):
        calls.append((ctx.year, data.year[-1], data.catch.shape[1], ctx.reps))
        return mps.Rec()

    result = mse.run(small(interval=5, reps=3), [spy, mps.AvC.every(2)])
    assert calls == [(2026, 2025, 20, 3), (2031, 2030, 25, 3), (2036, 2035, 30, 3)]
    assert result.updated.sum("year").to_numpy().tolist() == [3, 6]


def test_data_cannot_be_changed():
    def vandal(data, ctx):
        data.catch[:] = 0

    with pytest.warns(InputWarning, match="read-only"):
        result = mse.run(small(), [vandal, "AvC"])
    assert_close(result.tac.sel(mp="AvC"), mse.run(small(), "AvC").tac[0], 0)


@pytest.mark.parametrize("per_sim", [False, True])
@pytest.mark.parametrize("how", ["raises", "nan", "negative"])
def test_a_failure_costs_one_simulation_one_update(how, per_sim):
    def rule(data, ctx, *, fragile):
        count = ctx.memory["count"] = ctx.memory.get("count", np.zeros(len(ctx.sims))) + 1
        breaks = fragile & (ctx.sims == 4) & (ctx.year == 2030)
        if how == "raises" and breaks.any():
            raise ZeroDivisionError("no luck")
        return mps.Rec(tac=np.where(breaks, np.nan if how == "nan" else -1, 100 * count + ctx.sims))

    made = mps.procedure(per_sim=per_sim)(rule)
    with pytest.warns(InputWarning, match="fragile failed in 1 of 18 updates"):
        result = mse.run(
            small(), {"fragile": made.using(fragile=True), "sound": made.using(fragile=False)}
        )
    fragile, others = result.sel(mp="fragile"), [0, 1, 2, 3, 5]
    assert_close(fragile.ssb[others], result.ssb.sel(mp="sound")[others], 0)
    assert np.argwhere(fragile.failed.to_numpy()).tolist() == [[4, 4]]
    assert (fragile.tac[4, :8] == 104).all()
    assert ("no luck" in fragile.mp_error.item()) == (how == "raises")


def test_an_mp_that_fails_everywhere_has_no_numbers_and_spoils_no_others():
    def broken(data, ctx):
        return mps.Rec(tac=data.cach)

    with pytest.warns(InputWarning, match="broken failed in every update.*Did you mean 'catch'"):
        result = mse.run(small(), [broken, "AvC"])
    assert result.ssb.sel(mp="broken").isnull().all()
    assert np.isfinite(result.ssb.sel(mp="AvC")).all()
    assert "broken" in json.loads(result.attrs["warnings"])[-1]


@pytest.mark.parametrize(
    ("advice", "message"),
    [
        (mps.Rec(tac=np.ones(5)), r"tac has shape \(5,\)"),
        (mps.Rec(open_areas=[1, 0, 1]), "open_areas has shape"),
        (100.0, "must return an mps.Rec"),
    ],
)
def test_advice_of_the_wrong_form_is_explained(advice, message):
    with pytest.warns(InputWarning, match=message):
        mse.run(small(), lambda data, ctx: advice)


def test_a_tac_lapses_but_other_controls_persist():
    def once(data, ctx):
        return mps.Rec(tac=50, effort=0.5) if ctx.year == 2026 else mps.Rec()

    result = mse.run(small(), once).isel(mp=0)
    assert result.tac[:, 4:].isnull().all()
    assert (result.tae == 0.5).all()
    assert result.mp_controls == "tac,effort"


def test_diagnostics_are_stored():
    def noting(data, ctx):
        ctx.record(level=data.index[:, -1], series=data.index)
        return mps.Rec()

    result = mse.run(small(), [noting, "AvC"], chunk_size=4)
    at_update = result.sel(mp="noting", year=2030)
    assert_close(at_update.diagnostic_series.sel(data_year=2029), at_update.diagnostic_level, 0)
    assert result.diagnostic_level.count() == 18


def test_settings_name_mps_apart_and_are_recorded():
    result = mse.run(
        small(), [follow_index, follow_index.using(gain=0.5), mps.Itarget1.using(Imulti=2)]
    )
    assert list(result.mp) == ["follow_index(gain=1.0)", "follow_index(gain=0.5)", "Itarget1"]
    assert json.loads(result.attrs["mps"])["Itarget1"]["arguments"]["index_multiplier"] == 2


def test_a_result_holds_enough_to_run_it_again():
    result = mse.run(small(**{"lags.index": 1}), mps.Itarget1.using(Imulti=2), nsim=4, seed=9)
    om = mse.OperatingModel.from_openmse(json.loads(result.attrs["om"]))
    chosen = {
        name: mps.get(row["function"]).using(**row["arguments"]).every(row["interval"])
        for name, row in json.loads(result.attrs["mps"]).items()
    }
    assert mse.run(om, chosen, nsim=result.nsim, seed=result.seed).equals(result)


def test_an_mp_from_a_file_reaches_workers(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(
        "import mps\nSHARE = 0.5\ndef half(data, ctx):\n    return mps.Rec(effort=SHARE)\n"
    )
    assert (mse.run(small(), f"{path}:half", jobs=2).tae.sel(mp="half") == 0.5).all()
    with pytest.raises(InputError, match=r"no function 'hlaf'\. Did you mean 'half'"):
        mse.run(small(), f"{path}:hlaf")
    path.write_text("x = 1\ny = 1 / 0\n")
    with pytest.raises(InputError, match="line 2: ZeroDivisionError"):
        mse.run(small(), f"{path}:half")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mse.run(small(), "Avc"), "no MP 'Avc'. Did you mean 'AvC'"),
        (lambda: mse.run(small(), []), "No MP"),
        (lambda: mse.run(small(), lambda data: None), r"function of \(data, ctx\)"),
        (lambda: mse.run(small(), lambda data, ctx, gain: None), "no value for 'gain'"),
        (lambda: mse.run(small(), "AvC", nsim=0), "nsim is 0"),
        (lambda: mse.run(small(), "AvC", jobs=0), "jobs is 0"),
        (lambda: mse.run(small(), "AvC", keep="ages"), "Cannot keep 'ages'"),
        (lambda: mse.run("example", "AvC"), "mse.load_om"),
        (lambda: follow_index.using(gian=1), "Did you mean 'gain'"),
        (lambda: mps.procedure(needs=["cath"])(follow_index.function), "Did you mean 'catch'"),
    ],
)
def test_mistakes_are_refused_before_simulating(call, message):
    with pytest.raises(InputError, match=message):
        call()
