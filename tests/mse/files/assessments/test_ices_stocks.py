"""FLStock objects and Lowestoft files: invented ones, and real ones with their right readings."""

import numpy as np
import pytest

import mps
import mse
from mse.files.assessments.flr import read_flstock
from mse.files.assessments.lowestoft import read_lowestoft
from mse.files.contents import EXAMPLE_ICES_STOCK, Request, assessment_path
from mse.files.load import read
from mse.import_check import simulated_history
from tests import tolerances
from tests.mse.files.invented_stock import flstock, invented, old_style, write_lowestoft
from tests.mse.files.samples import r_data, rds, workspace, write
from tests.support import PEER_FILES, assert_close, needs_peer_files, read_json, run_command

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")


@pytest.fixture
def folder(tmp_path):
    return write_lowestoft(tmp_path / "stock")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def ssb_of(slots):
    dying = slots["harvest"] * slots["harvest.spwn"] + slots["m"] * slots["m.spwn"]
    return (slots["stock.n"] * slots["stock.wt"] * slots["mat"] * np.exp(-dying)).sum(axis=0)


@needs_peer_files
@pytest.mark.validation
@pytest.mark.parametrize(
    ("name", "reader"), [("ple4.RData", read_flstock), ("herring", read_lowestoft)]
)
def test_real_stocks(name, reader):
    path = PEER_FILES / "flr" / name
    expected = read_json(path.with_suffix(".expected.json"))
    slots = reader(Request(path, ("OM",), None, None))
    assert (slots.years.tolist(), slots.ages.tolist()) == (expected["years"], expected["ages"])
    for slot in expected["slots"].keys() - {"stock"}:
        tolerances.ICES_SLOTS.check(
            slots.arrays[slot][0].T.squeeze(), expected["slots"][slot], slot
        )
    history = simulated_history(mse.load_om(path)).isel(sim=0)
    for ours, theirs in (("ssb", "ssb"), ("removals", "model_catch"), ("f", "fbar")):
        if theirs in expected:
            tolerances.ICES_HISTORY.check(history[f"hist_{ours}"], expected[theirs], theirs)


def test_the_example_is_the_invented_stock(folder):
    for path in folder.iterdir():
        assert path.read_text() == (assessment_path(EXAMPLE_ICES_STOCK) / path.name).read_text()


@pytest.mark.parametrize(("first_age", "plus_group"), [(0, True), (1, False), (3, True)])
def test_iterations_are_simulations_and_carry_on(tmp_path, first_age, plus_group):
    rows = [invented(first_age, seed, discards=True, plus_group=plus_group) for seed in (1, 2, 3)]
    path = write(tmp_path, "stock.rds", rds(flstock(rows, first_age, plus_group)))
    om = mse.read_ices_stock(path, projection_years=3, average_years=1)
    assert (om.nsim, om.corrected, om.mean_f_ages) == (3, True, (first_age + 2, first_age + 4))
    assert len(om.custom["weight_at_age"]) == 1
    result = mse.run(om, ["curE"], keep="at_age").isel(mp=0)
    for sim, slots in enumerate(rows):
        own = result.isel(sim=sim)
        assert_close(own["hist_ssb"], ssb_of(slots), 1e-10)
        assert_close(own["hist_catch"], slots["landings"][0], 1e-10)
        assert_close(own["hist_removals"], (slots["landings"] + slots["discards"])[0], 1e-10)
        assert_close(own["f"], slots["harvest"][2:5, -1].mean(), 1e-10)
        alive = (slots["stock.n"] * np.exp(-slots["harvest"] - slots["m"]))[:, -1]
        alive[-2] += plus_group * alive[-1]
        assert_close(own["numbers"][0, first_age + 1 :, 0], alive[:-1], 1e-10)


def test_the_true_curve_is_found_and_is_where_an_unfished_stock_settles(tmp_path, capsys):
    path = write(tmp_path, "stock.rds", rds(flstock([invented(2, noise=0)], 2)))
    om = mse.read_ices_stock(path, nsim=2, projection_years=80)
    assert "beverton_holt curve through 28 pairs" in capsys.readouterr().err
    result = mse.run(om, ["NFref"]).isel(mp=0, sim=0)
    ssb = result["ssb"].values
    assert_close(result["recruits"], 60_000 * ssb / (4000 + ssb), 1e-5)
    assert_close(ssb[-1], result["ssb0"], 1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"steepness": 1.0},
        {"stock_recruit": "ricker"},
        {"stock_recruit": "ricker", "steepness": 1.5, "unfished_recruits": 4e4},
        {"stock_recruit": "hockey_stick"},
        {"stock_recruit": "hockey_stick", "hinge_ssb": 9000},
    ],
)
def test_every_curve_keeps_the_history(options):
    om = mse.read_ices_stock(EXAMPLE_ICES_STOCK, nsim=2, projection_years=2, **options)
    result = mse.run(om, ["AvC"])
    assert_close(result["hist_ssb"][0], ssb_of(invented()), 1e-5)
    assert np.isfinite(result["sb_sbmsy"]).all()
    for name in options.keys() - {"stock_recruit"}:
        assert result[name][0] == options[name]


def test_cohorts_that_do_not_add_up_and_another_time_for_f(tmp_path):
    slots = invented() | {"harvest.spwn": np.full((7, 30), 0.6)}
    slots["stock.n"][-1, 10] *= 3
    reading = read(write_lowestoft(tmp_path, slots))
    assert "most by 3, at age 7 in 2006" in str(reading.check)
    assert_close(reading.check.rebuilt["hist_ssb"][0], ssb_of(slots), 1e-5)


def test_redrawn_recruits_and_stated_points():
    om = mse.read_ices_stock(EXAMPLE_ICES_STOCK, redraw_recruits=2, b_lim=9000, b_trigger=12_000)
    result = mse.run(om.replace(projection_years=2), ["curE"], nsim=3)
    assert (result["hist_recruits"].std("sim") > 1).values.tolist() == [False] * 27 + [True] * 3
    assert (result["b_lim"][0], result["b_trigger"][0]) == (9000, 12_000)


def test_the_check_says_what_to_give_for_growth(capsys):
    mse.read_ices_stock(EXAMPLE_ICES_STOCK)
    assert "give read_ices_stock a length" in capsys.readouterr().err
    length = 50 * -np.expm1(-0.3 * np.arange(1, 8))
    om = mse.read_ices_stock(EXAMPLE_ICES_STOCK, length=length, nsim=2, projection_years=1)
    assert "no lengths" not in capsys.readouterr().err
    data = mse.simulate(om).data
    assert all(data.has(name).all() for name in mps.SCA_4010.needs)


def test_commands_take_them(capsys, folder, tmp_path):
    assert "pairs of SSB and recruits" in run_command(capsys, "check", folder / "index.txt")[1]
    assert run_command(capsys, "convert", folder, tmp_path / "om.toml")[0] == 0
    assert mse.load_om(tmp_path / "om.toml") == mse.load_om(folder)
    assert run_command(capsys, "run", folder, "--mps", "Itarget1", "--nsim", 2)[0] == 0


def test_without_results_the_files_are_data(folder):
    (folder / "n.txt").unlink()
    data, slots = read(folder).value, invented()
    assert_close(data.catch, slots["landings"], 1e-5)
    assert_close(data.catch_at_age[0, :, 1:], slots["landings.n"].T, 1e-5)
    with pytest.raises(mse.InputError, match=r"lacks the assessment's stock numbers .* data"):
        mse.load_om(folder)


def test_files_as_people_write_them(folder):
    sound = mse.load_om(folder)
    edit(folder / "index.txt", "west.txt", "****\nC:\\VPA\\WEST.TXT\nfleet.txt")
    write(folder, "fleet.txt", "Tuning data\n101\nSurvey\n1996 2025\n1 1 0 1\n")
    edit(folder / "matprop.txt", "0 0.2 0.6 1", "0, 2.0D-01, 0.6\n\n1")
    edit(folder / "mprop.txt", "0.25", "0.25 0.25 for all ages")
    write(folder, "n.txt", (folder / "n.txt").read_text().replace("\n", "\r\n").encode("utf-16"))
    edit(folder / "f.txt", "1996 2025", "1996\t2025 years")
    assert mse.load_om(folder) == sound


def test_survivors_beyond_the_last_f_are_left_out(folder):
    edit(folder / "n.txt", "1996 2025", "1996 2026")
    write(folder, "n.txt", (folder / "n.txt").read_text() + "1 1 1 1 1 1 1\n")
    reading = read(folder)
    assert reading.value.fleet.current_year == 2025
    assert "Only 1996 to 2025" in reading.notes.warnings[0]


def test_a_catch_in_another_unit_is_not_shown_to_mps(tmp_path):
    slots = invented()
    reading = read(write_lowestoft(tmp_path, slots | {"landings": slots["landings"] / 1000}))
    assert "data" not in reading.value.custom and "is 0.001 times" in reading.notes.warnings[0]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("index.txt", "west.txt", "east.txt", "lists 'east.txt', which is not in its folder"),
        ("index.txt", "\n1\n", "\n", "Lowestoft files are read by their index"),
        ("index.txt", "west.txt", "****", "lacks stock weights"),
        ("weca.txt", "1 3", "1 4", "Both weca.txt and west.txt hold stock weights"),
        ("natmor.txt", "1 7", "1 6", "natmor.txt has ages 1 to 6, but canum.txt has 1 to 7"),
        ("natmor.txt", "0.6", "0,6", "natmor.txt: Line 6 has '0,6'"),
        ("natmor.txt", "\n2\n", "\n4\n", "form is 4"),
        ("matprop.txt", "0.6", "60", r"mat \(maturity\) is 60 at age 3 in 1996"),
        ("n.txt", "50000 ", "", "has 209 values; it needs 30 row"),
        ("n.txt", "50000", "1996 50000", "Line 6 runs past the end of a row"),
        ("n.txt", "50000", "NA", "is missing at age 1 in 1996"),
        ("n.txt", "50000", "0", "differs from the assessment's"),
        ("west.txt", "1996 2025", "1997 2026", r"stock.wt .* is missing at age 1 in 1996"),
    ],
)
def test_faulty_files_are_refused_by_cause(folder, name, old, new, message):
    edit(folder / name, old, new)
    with pytest.raises(mse.InputError, match=message):
        mse.load_om(folder)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units": "hr"}, "harvest is in units 'hr'"),
        ({"m": lambda values: values.repeat(4, axis=3)}, "m has 4 seasons"),
        ({"mat": lambda values: values.repeat(2, axis=2)}, "mat has 2 units"),
        ({"stock.n": lambda values: values * np.nan}, r"lacks the assessment's stock numbers"),
        ({"mat": lambda values: values[1:]}, "does not have the ages and years"),
    ],
)
def test_faulty_objects_are_refused_by_cause(tmp_path, changes, message):
    with pytest.raises(mse.InputError, match=message):
        mse.load_om(write(tmp_path, "stock.rds", rds(flstock([invented()], **changes))))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stock_recruit": "segreg"}, "to be fitted, is .segreg.; it must be one of"),
        ({"steepness": 1.2}, "steepness is 1.2"),
        ({"hinge_ssb": 9000}, "needs stock_recruit"),
        ({"average_years": 31}, "average_years is 31"),
        ({"length": [20, 30, 40]}, r"length has shape \(3,\); it must be .* \(1, 7, 30\)"),
        ({"mean_f_ages": (0, 3)}, "mean_f_ages is 0"),
        ({"blim": 9000}, "no field 'blim'"),
        ({"depletion": 0.3}, "would alter the assessment's history"),
    ],
)
def test_faulty_options_are_refused_by_name(options, message):
    with pytest.raises(mse.InputError, match=message):
        mse.read_ices_stock(EXAMPLE_ICES_STOCK, **options)


def test_the_stock_of_a_workspace_is_picked_by_name(tmp_path):
    old, late = old_style(flstock([invented()])), flstock([invented(years=20)])
    path = write(tmp_path, "stocks.RData", workspace(old=old, runs={"late": late}))
    with pytest.raises(mse.InputError, match=r"several FLStocks: old, runs\$late"):
        mse.load_om(path)
    years = [mse.load_om(path, name=name).fleet.historical_years for name in ("old", "late")]
    assert years == [30, 20]
    path = write(tmp_path, "both.RData", workspace(old=old, fish=r_data()))
    assert mse.load_data(path).name == "Bream"
    assert mse.load_data(path, name="old").name == "Invented whitefish"
