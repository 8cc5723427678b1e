"""Stock Synthesis reports: invented ones, and real ones with their right readings."""

import functools
import gc
import gzip
import json
import re
import warnings

import numpy as np
import pytest

import mps
import mse
from mse.files.assessments.synthesis.biology import mortality_from_numbers
from mse.files.assessments.synthesis.estimates import read_run
from mse.files.assessments.synthesis.reader import residual_spread
from mse.files.assessments.synthesis.report import SynthesisReport
from mse.files.load import read
from operating_models.batch import Batch
from tests import tolerances
from tests.mse.files.invented_report import Invented
from tests.support import PEER_FILES, assert_close, needs_peer_files, read_json, run_command

REAL = PEER_FILES / "stock-synthesis"
FOLDERS = sorted(path.parent.name for path in REAL.glob("*/expected.json"))
VARYING = "widow_rockfish", "Hake"  # Its catchability changes.
quietly = pytest.mark.filterwarnings("ignore::mps.InputWarning")


@functools.cache
def invented(**options):
    return Invented(**options)


@pytest.fixture(scope="module")
def om():
    return read("example_assessment").value.replace(nsim=3, projection_years=6)


def history(om, **options):
    return mse.simulate(om, **options).to_dataset()


def true_indices(om):
    """What each survey measures in the history, without error."""
    blank = {"observed": None, "observed_cv": None, "fitted": None, "cv": 0}
    exact = om.replace(surveys={name: each.given() | blank for name, each in om.surveys.items()})
    indices = mse.simulate(exact, nsim=1).data.additional_indices[0]
    return dict(zip(om.surveys, indices, strict=True))


def test_mps_read_the_real_index_and_its_continuation(om):
    observed, expected = np.array(
        [line.split()[6:8] for line in invented().lines["index"]], float
    ).T
    assert_close(0.01 * true_indices(om)["Survey"][4:], expected, 1e-4)
    result = mse.run(
        om.replace(**{"surveys.Survey.cv": 0, "surveys.Survey.autocorrelation": 0}),
        "curE",
        keep="data",
    )
    index = result.observed_index.values[0]
    assert_close(index[:, :20], [[np.nan] * 4 + [*observed]] * 3, 1e-12)
    assert_close(index[:, 20] / expected[-1], 1, 0.25)


@pytest.mark.parametrize(("spawning_season", "lag"), [(0, 0), (1, 1)])
def test_an_index_of_ssb_before_spawning_sees_last_years(tmp_path, spawning_season, lag):
    stock = invented(spawning_season=spawning_season, surveys_ssb=True)
    reading = read(stock.write(tmp_path))
    survey = reading.value.surveys["Survey"]
    assert (survey.measures, survey.year_before) == ("spawning", bool(lag))
    assert not reading.notes.warnings
    rows = (line.split() for line in stock.lines["series"])
    ssb = [row[5] for row in rows if (row[0], row[2]) == ("1", "TIME") and row[5] != "_"]
    assert_close(true_indices(reading.value)["Survey"][lag:], ssb[: 20 - lag], 1e-4)


def test_without_an_index_mps_read_a_simulated_one(tmp_path):
    reading = read(invented().write(tmp_path, lambda text: text.replace("3 1 1 0", "3 1 2 0")))
    assert "MPs read a simulated one" in str(reading.check) and not reading.value.surveys
    assert reading.notes.ignored == ["The index Survey, which is of effort and not of abundance."]


def test_the_bundled_report_is_replayed(om):
    assert om.populations_of == {"stock": ("female", "male")}
    assert (om.fleet_names, om.seasons) == (("Trawl", "Line"), (0.25, 0.75))
    assert_close(history(om).hist_ssb, [invented().ssb] * 3, 2e-5)
    assert mse.check_import("example_assessment").worst.size < 3e-5


@quietly
@pytest.mark.parametrize(
    "options",
    [
        {"function": 2, "steepness": 1.4},
        {"function": 4},
        {"function": 6},
        {"pope": True},
        {"discards_by_age": True},
        {"mortality_step": 0.15},
        {"spawning_time": 0.1},
        {"sexes": 1, "fecund_share": 0.5},
        {"durations": (0.1, 0.15)},
    ],
    ids=str,
)
def test_each_kind_of_model_is_replayed(tmp_path, options):
    stock = invented(**options)
    reading = read(stock.write(tmp_path))
    assert reading.check.worst.size < 1e-4
    assert_close(reading.check.rebuilt.hist_ssb[0], stock.ssb, 1e-4)
    multipliers = np.exp([float(line.split()[6]) for line in stock.lines["recruits"][2:]])
    assert_close(reading.value.custom["historical_recruitment"][0], multipliers, 1e-4)


def test_an_unstated_spawning_time_is_found(tmp_path):
    folder = invented(spawning_time=0.1).write(
        tmp_path, lambda text: text.replace("Spawn_tim", "X")
    )
    assert_close(read(folder).value.custom["spawning_time"], [0.1], 1e-3)


def test_fecundity_comes_from_the_file_of_weights(tmp_path):
    stock = invented()
    stock.write(tmp_path, lambda text: re.sub(r"(Fecund NA \d+ 1 1 1).*", r"\1" + " 0" * 9, text))
    with pytest.raises(mse.InputError, match="spawning output of 2006; add the run's wtatage"):
        read(tmp_path)
    text = "# Yr\n-2006 1 1 1 1 -2 " + " ".join(map(str, stock.fecundity)) + " # fecundity\n"
    (tmp_path / "wtatage.ss_new.gz").write_bytes(gzip.compress(text.encode()))
    assert "20 years from 2006 to 2025, so it is that of wtatage" in str(read(tmp_path).check)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("#V3.30.22", "#V3.11c", "Version 3.11c.00 is not read; 3.23 to 3.30 are"),
        ("#V3.30.22", "#", "names no version"),
        ("NUMBERS_AT_AGE", "NUMBERS_AT_AGE_Annual_2", "lacks NUMBERS_AT_AGE; turn on detailed"),
        ("Fecund", "Other", "lacks Fecund"),
        ("2010 1 B TIME ", "2010 1 B TIME -", "negative in 2010; the assessment has not conv"),
        ("FracFemale", "Herm_Infl_age", "Sex change is not imported"),
        ("2 1 -1 2 2 Line", "2 4 -1 2 2 Line", "Predator fleets are not imported"),
        ("Function: 3", "Function: 8", "function 8 is not imported"),
        ("2 1 1 2 0.1 0.1 0.1", "2 1 1 2 0.1 0.1 0.2", r"differs .* by \d.*%.*year 20"),
    ],
)
def test_a_bad_report_is_refused_with_its_cause(tmp_path, old, new, message):
    folder = invented().write(tmp_path, lambda text: text.replace(old, new))
    with pytest.raises(mse.InputError, match=f"^{re.escape(str(folder))}: .*{message}"):
        mse.read_stock_synthesis(folder)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"average_years": 21}, "average_years is 21"),
        ({"redraw_recruits": -1}, "redraw_recruits"),
        ({"weights": [1, 2]}, "one number for each"),
        ({"index": "Survay"}, "no index of abundance 'Survay'. Did you mean 'Survey'"),
        ({"folders": []}, "folders is empty"),
        ({"folders": "docs"}, "no Report.sso here"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(mse.InputError, match=message):
        mse.read_stock_synthesis(**{"folders": "example_assessment"} | options)


def test_a_grid_gives_each_simulation_a_folder(tmp_path):
    stocks = [invented(), invented(steepness=0.5, mortality_step=0.1)]
    folders = [stock.write(tmp_path / name) for stock, name in zip(stocks, "ab", strict=True)]
    past = history(mse.read_stock_synthesis(folders), nsim=5)
    assert past.assessment.values.tolist() == [0, 1, 0, 1, 0]
    assert_close(past.hist_ssb[2:4], [stock.ssb for stock in stocks], 1e-4)
    weighted = mse.read_stock_synthesis(folders, weights=[1, 3]).replace(projection_years=2)
    past = history(weighted, nsim=60)
    assert 0.6 < past.assessment.mean() < 0.9
    assert_close(past.hist_ssb, [stocks[int(each)].ssb for each in past.assessment], 1e-4)
    assert_close(history(weighted, nsim=7, chunk_size=2).assessment, past.assessment[:7], 0)
    with pytest.raises(mse.InputError, match=r"c: Its years are 2001 to 2020, but .*mse\.sweep"):
        mse.read_stock_synthesis([folders[0], invented(first_year=2001).write(tmp_path / "c")])


def test_recent_years_can_be_averaged_and_redrawn(tmp_path):
    stock = invented(mortality_step=0.15)
    om = mse.read_stock_synthesis(stock.write(tmp_path), average_years=20, redraw_recruits=2)
    assert_close(
        om.custom["mortality_at_age"][0, 3, [0, 19, 20, -1]], [0.3, 0.45, 0.375, 0.375], 1e-4
    )
    assert om.replace(projection_years=60).custom["mortality_at_age"].shape == (1, 9, 80)
    spread = history(om, nsim=3).hist_recruits.std("sim").values
    assert (spread[:-2] < 1e-6).all() and (spread[-2:] > 1).all()


def test_a_tac_and_an_effort_limit_keep_the_last_years_mix(om):
    @mps.procedure
    def half(data, ctx):
        return mps.Rec(effort=0.5)

    result = mse.run(om, ["AvC", half])
    last, under_tac = result.hist_fleet_removals[0, -1], result.sel(mp="AvC").isel(year=0)
    assert_close(under_tac.fleet_removals, np.outer(under_tac.tac, last / last.sum()), 1e-5)
    assert_close(result.f.sel(mp="half"), 0.5 * result.hist_f[0, -1], 1e-9)
    assert_close(mse.simulate(om).data.catch, result.hist_catch, 1e-4)


@pytest.mark.parametrize(
    "change",
    [
        {"steepness": 0.4},
        {"natural_mortality": 0.5},
        {"discard_mortality": 0},
        {"discard_rate": 0.3},
        {"recruitment_level": 0.5},
        {"recruitment_sd": 0.9},
        {"fleets.Line.catchability_trend": 5},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("error")
def test_a_change_acts_from_the_first_projected_year(om, change):
    before, after = (mse.run(each, "curE") for each in (om, om.replace(**change)))
    for name in ("hist_ssb", "hist_recruits", "hist_fleet_catch", "hist_fleet_removals"):
        assert_close(after[name], before[name], 1e-12, name=name)
    assert abs(after.ssb / before.ssb - 1).max() > 0.01
    assert om.replace(**change).replace(**change) == om.replace(**change)


@pytest.mark.parametrize(
    "change",
    [
        {"unfished_recruits": 10},
        {"stock_recruit": "ricker"},
        {"selection_l5": 10},
        {"depletion": 0.2},
        {"max_f": 0.3},
        {"corrected": False},
        {"cpars.historical_effort": np.ones((1, 20))},
        {"cpars.first_numbers": None},
        {"stocks.male.cpars.mortality_at_age": np.full((1, 9, 26), 0.2)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_change_to_the_history_is_refused_by_name(om, change):
    name = next(iter(change)).rpartition(".")[2]
    with pytest.raises(mse.InputError, match=f"Changing (cpars.)?{name}.* would alter the assess"):
        om.replace(**change)


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_it_is_saved_and_opened_again(om, tmp_path, suffix):
    mse.save_om(om, tmp_path / f"om{suffix}")
    assert mse.load_om(tmp_path / f"om{suffix}") == om


def test_it_is_swept(om, tmp_path):
    mse.sweep(mse.grid(om, steepness=[0.5, 0.9]), ["curE"], out=tmp_path / "study")
    assert len(list((tmp_path / "study").iterdir())) > 1


def test_the_commands_take_a_folder(capsys, tmp_path):
    folder = invented().write(tmp_path / "run")
    status, text, _ = run_command(capsys, "check", folder, "--plot", tmp_path / "check.png")
    assert status == 0 and "landings by fleet" in text and "only the future varies" in text
    assert (tmp_path / "check.png").exists()
    found = json.loads(run_command(capsys, "check", folder / "Report.sso", "--json")[1])
    assert found["gaps"]["SSB"]["gap"] < 1e-4
    status, text, error = run_command(capsys, "run", folder, "--mps", "Itarget1", "--nsim", 2)
    assert status == 0 and "Itarget1" in text and "run: the history is within" in error


def real_run(name):
    content = gzip.decompress((REAL / name / "Report.sso.gz").read_bytes())
    with warnings.catch_warnings(action="ignore"):
        return read_run(SynthesisReport(content), lambda: b"")


def check_large(tolerance, actual, expected, name):
    expected = np.array(expected)
    is_large = expected > 1e-6 * expected.max()
    tolerance.check(
        np.reshape(np.array(actual), expected.shape)[is_large], expected[is_large], name
    )


@needs_peer_files
@pytest.mark.validation
@pytest.mark.parametrize("name", FOLDERS)
def test_a_real_report_is_replayed(name):
    expected, reading = read_json(REAL / name / "expected.json"), read(REAL / name)
    om, ours, close = reading.value, reading.check.rebuilt.isel(sim=0), tolerances.SYNTHESIS_HISTORY
    assert (om.fleet_names, ours.hist_year.values.tolist()) == (
        tuple(expected["fleets"]),
        expected["years"],
    )
    by_fleet = "hist_fleet" if len(om.fleet_names) > 1 else "hist"
    names = {"dead_catch": f"{by_fleet}_removals", "landings": f"{by_fleet}_catch"}
    for key in ("ssb", "recruits", "biomass", *names):
        check_large(close, ours[names.get(key, f"hist_{key}")], expected[key], key)
    for year, numbers in expected["numbers"].items():
        own = ours.hist_numbers.sel(hist_year=int(year)).transpose("area", "population", "age")
        own = own.values.reshape(expected["areas"], expected["sexes"], -1, own.shape[2])
        check_large(close, own.sum(axis=2), numbers, year)
    if expected["mean_f"]:
        assert_close(ours.mean_f, expected["mean_f"]["values"], 0, 1e-5)
    stock = om.stock
    future = (
        stock.recruitment_sd[0],
        stock.recruitment_autocorrelation[0],
        stock.recruitment_level[0],
    )
    assert_close(future, list(expected["future"].values()), 0, 1e-4)
    with warnings.catch_warnings(action="ignore"):
        past = mse.simulate(om, nsim=1)
        points = past.to_dataset()
    check_large(close, past.data.catch, np.sum(expected["observed_catch"], axis=1), "observed")
    tolerances.SYNTHESIS_MSY.check(points.msy, expected["msy_last_year"]["msy"], name)
    tolerances.SYNTHESIS_MSY.check(points.ssb_msy, expected["msy_last_year"]["ssb_msy"], name)
    for fleet, amount in true_indices(om).items():
        logs = np.log(amount / om.surveys[fleet].fitted[0])
        gap = np.nanmax(abs(logs - np.nanmean(logs)))
        assert gap < expected["indices"][fleet]["shape_gap"] + 2e-3 or (name, fleet) == VARYING
    assert 0.2 < past.data.steepness[0] <= 1.5


@needs_peer_files
@pytest.mark.parametrize("name", FOLDERS)
def test_a_real_report_is_read_by_the_rules(name):
    expected, run = read_json(REAL / name / "expected.json"), real_run(name)
    estimates = run.estimates
    entries = [{"lag": m.lag, "season": m.season + 1, "age": m.age} for m in estimates.morphs]
    assert (run.structure.report.version, entries) == (expected["version"], expected["entry"])
    assert list(run.replaced_fecundity) == expected["fecundity_replaced_in"]
    assert run.msy[1:] == tuple(expected["msy_report"].values())
    kept = {fleet: each for fleet, each in expected["indices"].items() if each["form"]}
    assert [index.name for index in estimates.indices] == list(kept)
    for index, each in zip(estimates.indices, kept.values(), strict=True):
        assert (index.measure.season + 1, len(index.years)) == (each["season"], each["count"])
        assert index.shape_gap < each["shape_gap"] + 1e-3
        assert estimates.years[index.years[-1]] == each["last_year"]
        assert_close(residual_spread(index), [each["sd"], each["ac"]], 0, 1e-4, index.name)
    with np.errstate(all="ignore"):
        recovered = mortality_from_numbers(run.structure, estimates.mortality)
    assert_close(recovered, estimates.mortality, 0, 1e-3)


@needs_peer_files
@quietly
@pytest.mark.slow
@pytest.mark.parametrize("name", FOLDERS)
def test_a_real_report_projects(name):
    om = read(REAL / name).value.replace(nsim=3, projection_years=9)
    result = mse.run(om, ["AvC", "curE", "Itarget1"])
    assert np.isfinite(result.ssb).all() and not result.failed.any()
    assert_close(result.effort.sel(mp="curE"), 1, 1e-9)
    met = result.where(result.limit == 0).sel(mp="Itarget1")
    assert_close(met.removals, met.tac, 1e-6)


@needs_peer_files
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("refused_old", "Version 3.04b is not read"),
        ("refused_brief", "lacks NUMBERS_AT_AGE.*turn on detailed output"),
        ("refused_negative", "negative in 2002; the assessment has not converged"),
    ],
)
def test_a_real_bad_report_is_refused(name, message):
    with pytest.raises(mse.InputError, match=f"{name}: .*{message}"):
        mse.load_om(REAL / name)


def test_mps_that_use_lengths_are_warned_of_if_none_were_fitted(tmp_path):
    flag = "Empirical_wt_at_age(0,1): 1\nSpawn_tim"
    folder = invented(discards_by_age=True).write(tmp_path, lambda t: t.replace("Spawn_tim", flag))
    om = read(folder).value.replace(nsim=2, projection_years=2)
    om = om.replace(**{"cpars.control": {"observed_catch": "landings"}})
    with pytest.warns(mse.InputWarning, match="relies on lengths") as caught:
        mse.run(om, ["AvC", "matlenlim", "Ltarget1"])
    assert [str(each.message).split()[0] for each in caught] == ["matlenlim", "Ltarget1"]


def test_finished_chunks_are_freed_however_seldom_python_collects(om):
    seen = []

    @mps.procedure
    def counting(data, ctx):
        seen.append(sum(type(each) is Batch for each in gc.get_objects()))
        return mps.Rec(tac=data.catch[:, -1])

    gc.collect()
    gc.disable()
    try:
        mse.run(om.replace(projection_years=1), [counting], nsim=4, chunk_size=1)
    finally:
        gc.enable()
    assert max(seen) <= seen[0] + 1


def test_a_closure_stops_a_fleet_and_does_not_move_it(om):
    @mps.procedure
    def second_only(data, ctx):
        return mps.Rec(open_areas=[0, 1], reallocation=1)

    removals = mse.run(om, [second_only, "curE"]).fleet_removals.isel(year=0)
    assert_close(removals[0].sel(fleet="Trawl"), 0, 0, 1e-9)
    assert_close(removals[0].sel(fleet="Line"), removals[1].sel(fleet="Line"), 1e-9)
