"""Shortcut and Perfect: against SAMtool 1.9.2, against their stated errors, and in any model."""

import functools

import numpy as np
import pytest

import mps
import mse
from mse.sweeps.study_file import read_study
from operating_models.management.shortcut import log_errors
from tests import tolerances
from tests.models import small, steady
from tests.support import assert_close, reference

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")

EXACT = dict.fromkeys(("B_err", "N_err", "R_err", "F_err"), (0, 0, 1))
HALF = mps.HCR_MSY.using(msy_fraction=0.5)
SLOTS = {
    **{"SSB": "ssb", "B": "biomass", "VB": "vulnerable_biomass", "FMort": "f"},
    **{"FMSY": "fmsy", "MSY": "msy", "SSBMSY": "ssb_msy", "SSB0": "ssb0"},
}


@functools.cache
def basic():
    return mse.simulate(mse.OperatingModel.from_openmse(reference("operating-model/basic.om.json")))


@functools.cache
def example():
    return mse.simulate(small(interval=1, imp="perfect"))


def several(name):
    slots = reference(f"several/{name}.mom.json")
    return mse.OperatingModel.from_openmse(slots).replace(interval=1, corrected=True)


def assessed(history, model, rule=mps.HCR_MSY):
    """The assessment of every update, and the result."""
    fits = []

    def spy(fit):
        fits.append(fit)
        return rule(fit)

    return fits, mse.project(history, {"mp": mps.make_MP(model, spy)}).isel(mp=0)


@pytest.mark.validation
@pytest.mark.parametrize("name", ["Perfect", "B", "N", "RF"])
def test_closed_loop_with_bias(name):
    expected = reference("more-methods/shortcut.json")["closed_loop"][name]
    model = mse.Perfect if name == "Perfect" else mse.Shortcut.using(corrected=False)
    result = mse.project(basic(), mps.make_MP(model, mps.HCR40_10, **expected["args"])).isel(mp=0)
    for ours, theirs in {"tac": "TAC", "ssb": "SSB", "f": "FM"}.items():
        tolerances.SHORTCUT_LOOP.check(result[ours].values, expected[theirs], theirs)


@pytest.mark.validation
@pytest.mark.parametrize("method", ["B", "N", "RF"])
def test_one_call_with_their_draws_and_numbers(method, monkeypatch):
    call = reference("more-methods/shortcut.json")["one_call"]
    sim, truth, expected = call["simulation"] - 1, call["truth"], call[method]
    perfect = assessed(basic(), mse.Perfect, mps.HCR40_10)[0][call["projection_year"] - 1]
    tolerances.SHORTCUT_LOOP.check(perfect.numbers_at_age[sim], truth["N"])
    for slot, name in SLOTS.items():
        tolerances.SHORTCUT_LOOP.check(getattr(perfect, name)[sim], call["Perfect"][slot], slot)

    def normal(ctx, name, size):
        z = {"shortcut/ages": call["z_age"], "shortcut/f_error": [0, *call["z_F"], 0]}
        return np.tile(z.get(name, [0, *call["z"]]), (3, 1))

    def theirs(values):
        return lambda start, now: np.tile(np.array(values)[start:], (3, *[1] * np.ndim(values)))

    monkeypatch.setattr(mps.Context, "normal", normal)
    stock, names = perfect._estimates.truth, {name: slot for slot, name in SLOTS.items()}
    stock.numbers = theirs(np.array(truth["N"])[:, None])
    stock.series = lambda name, *years: theirs(truth[names[name]])(*years)
    stock.f = lambda now: theirs(call["Perfect"]["FMort"])(0, now)
    levels = {name: np.full(3, call["Perfect"][slot]) for slot, name in [*SLOTS.items()][4:]}
    stock.msy_points = lambda now: levels
    stock.unfished = lambda name, now: levels[name]
    options = mse.Shortcut.using(
        method=method, corrected=False, **dict.fromkeys(EXACT, call["err"])
    )
    fit = perfect.replace()
    vars(fit)["_estimates"] = type(fit._estimates)(options.bound(), stock, len(fit.year), 1)
    for slot, name in SLOTS.items():
        tolerances.SHORTCUT_CALL.check(getattr(fit, name)[sim], expected[slot], slot)
    tolerances.SHORTCUT_CALL.check(mps.HCR40_10(fit).tac[sim, 0], expected["TAC"])


def test_corrected_errors_have_their_stated_size():
    normal = np.random.default_rng(1).standard_normal((40_000, 13))
    errors = log_errors(normal, 0.3, 0.7, 1.1, corrected=True)
    assert_close(np.exp(errors).mean(axis=0), np.full(12, 1.1), 0.006)
    assert_close(errors.std(axis=0), np.full(12, 0.3), 0.015)
    assert_close(np.corrcoef(errors[:, 0], errors[:, 1])[0, 1], 0.7, 0.015)


@pytest.mark.parametrize("method", ["B", "N", "RF"])
@pytest.mark.parametrize("corrected", [True, False])
def test_errors_last_from_one_assessment_to_the_next_if_corrected(method, corrected):
    fits, _ = assessed(example(), mse.Shortcut.using(method=method, corrected=corrected))
    earlier, later = fits[3], fits[7]
    assert np.allclose(earlier.ssb, later.ssb[:, :-4], rtol=1e-12) == corrected
    for name in ("ssb", "biomass", "vulnerable_biomass", "f", "ssb_ssb0", "f_fmsy"):
        assert_close(later.latest(name), getattr(later, name)[:, -1], 1e-12, name=name)


def test_only_the_uncorrected_fmsy_is_biased():
    biased = mse.Shortcut.using(B_err=(0, 0, 1.25))
    models = mse.Perfect, biased, biased.using(corrected=False)
    true, corrected, published = (assessed(example(), model)[0][0] for model in models)
    assert_close(corrected.ssb, 1.25 * true.ssb, 1e-12)
    assert_close([corrected.ssb0, published.fmsy], [1.25 * true.ssb0, 1.25 * true.fmsy], 1e-12)
    assert_close(corrected.fmsy, true.fmsy, 0)


@pytest.mark.parametrize(
    "changes",
    [
        {"fleet": "discarding"},
        {"fleet": "discarding", "tac_on": "landings"},
        {"mean_f_ages": (2, 6)},
    ],
    ids=str,
)
def test_perfect_advice_brings_the_f_that_it_aims_for(changes):
    history = mse.simulate(steady(interval=1).replace(**changes))
    last = assessed(history, mse.Perfect, HALF)[0][-1]
    assert_close(last.f_fmsy[:, -11:], np.full((6, 11), 0.5), 0.002)


@pytest.mark.parametrize(
    "name", ["two_fleets", "two_sexes", "sex_change", "four_seasons", "complex"]
)
def test_without_error_any_model_is_seen_as_it_is(name):
    history = mse.simulate(several(name))
    for method in ("B", "N", "RF"):
        model = mse.Shortcut.using(method=method, **EXACT)
        fits, result = assessed(history, model, HALF)
        result = result.isel(stock=-1, missing_dims="ignore")
        assert not result.failed.any()
        true = np.hstack([result.hist_ssb, result.ssb])
        assert_close(fits[-1].ssb[:, :-1], true[:, :-1], 1e-9, name=method)
        assert_close(fits[-1].ssb[:, -1], true[:, -1], 0.1, name=method)
    assert_close(fits[-1].f_fmsy[:, -10:].mean(axis=1), np.full(result.sizes["sim"], 0.5), 0.06)


def test_an_assessed_stock_with_areas_has_the_sum_of_their_f():
    om = mse.load_om("example_assessment").replace(nsim=2, projection_years=4, interval=1)
    history = mse.simulate(om)
    fits, result = assessed(history, mse.Perfect, HALF)
    assert_close(result.f_fmsy, np.full(result.f_fmsy.shape, 0.5), 0.02)
    assert_close(fits[-1].f[:, -3:], result.f[:, :3], 0.02)
    _, by_biomass = assessed(history, mse.Shortcut.using(**EXACT), HALF)
    assert_close(by_biomass.tac[:, 0], result.tac[:, 0], 0.1)


def test_each_fleet_gets_its_part():
    history, mp = mse.simulate(several("two_fleets")), mps.make_MP(mse.Shortcut, method="N")
    result = mse.project(history, {"whole": mp, "parts": mps.by_fleet(mp)})
    assert_close(result.tac.sel(mp="parts")[:, 0], result.tac.sel(mp="whole")[:, 0], 1e-12)


def test_every_rule_and_wrapper():
    rules = [getattr(mps, name) for name in mps.__all__ if name.startswith("HCR")]
    rules += [mps.HCR_ramp.using(base_f=kind) for kind in ("F01", "Fmax", "FSPR")]
    rules += [mps.HCR_ramp.using(status=kind) for kind in ("SSB_dSSB0", "F_FMSY", "F_FSPR")]
    chosen = [mps.make_MP(mse.Shortcut, rule, diagnostic="full") for rule in rules]
    chosen += [mps.limit_tac(chosen[0], max_change=0.2), mps.make_interim_MP(mse.Perfect)]
    result = mse.project(example(), {str(n): mp for n, mp in enumerate(chosen)})
    assert not result.failed.any()
    fit = assessed(example(), mse.Perfect)[0][0]
    spawning = [fit.reference_f("FSPR", spr) for spr in (0.3, 0.4, 0.9)]
    assert (np.diff(spawning, axis=0) < 0).all()
    assert (fit.reference_f("F01") < fit.reference_f("Fmax")).all()


@pytest.mark.parametrize("method", ["B", "N", "RF"])
def test_a_simulation_does_not_depend_on_its_batch(method):
    mp = mps.make_MP(mse.Shortcut, mps.HCR_ICES, method=method)
    whole, parts = (mse.run(small(), mp, chunk_size=size).tac for size in (6, 4))
    assert np.array_equal(whole, parts)


def test_a_lag_in_the_catch_delays_the_assessment():
    fits, result = assessed(mse.simulate(small(lags={"catch": 2})), mse.Perfect)
    assert_close(fits[0].ssb, result.hist_ssb[:, :-1], 1e-9)


def test_real_data_and_other_mps_are_refused():
    data, mp = mse.load_data("example"), mps.make_MP(mse.Perfect, mps.HCR40_10)
    for call in (mse.Shortcut, mp, lambda data: mp(data, mps.Context())):
        with pytest.raises(mps.InputError, match="cannot assess real data"):
            call(data)
    with pytest.warns(mps.InputWarning, match="works only in a simulation"):
        result = mse.project(example(), {"open": mp, "sly": lambda data, ctx: mp(data, ctx)})
    assert result.failed.all(("sim", "year")).values.tolist() == [False, True]
    with pytest.raises(mps.InputError, match="no dynamics to project"):
        mps.make_projection_MP(mse.Shortcut)
    with pytest.raises(mps.InputError, match="an autocorrelation between -1 and 1"):
        mse.Shortcut.using(B_err=(0.3, 1, 1))


def test_a_study_names_any_model_with_any_rule(tmp_path):
    path = tmp_path / "study.toml"
    settings = "arguments = {B_err = [0.2, 0.5, 1]}, grid = {target_f = [0.1, 0.2]}"
    entry = f'{{mp = "Shortcut_HCR_ICES", {settings}}}'
    path.write_text(f'om = "example"\nmps = ["VPA_HCR40_10", {entry}]')
    chosen = list(read_study(path).mps.values())
    assert [mp.reads_truth for mp in chosen] == [False, True, True]
    assert chosen[2].arguments["target_f"] == 0.2
    path.write_text('om = "example"\nmps = ["Perfect"]')
    with pytest.raises(mps.InputError, match="as in Perfect_HCR40_10"):
        read_study(path)
