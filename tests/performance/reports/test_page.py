"""The report as text, and the command that writes it."""

import base64
import html
import io
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mps
import mse
import performance
from tests.performance.results import HOSTILE, invented, medium, mixed, result_of, study, sweep_of
from tests.support import run_command


def findings(page):
    return page.partition('class="finding"')[2].partition("</div>")[0]


def test_users_text_stays_text():
    attack = "</title></pre><script>alert(2)</script>"
    result = sweep_of({attack: invented(HOSTILE), "b": invented(HOSTILE, seed=2)})
    result.attrs |= {"om_name": attack, "command": attack, "warnings": json.dumps([attack])}
    result.attrs["om"] = json.dumps({"name": attack})
    page = performance.report(result, {attack: "P50", "=2+2": "LTY"})
    assert page.count("<script") == 1
    assert "<b>" not in page
    assert "&lt;script&gt;alert(1)" in page
    table = base64.b64decode(re.search('base64,(.*?)"', page)[1]).decode("utf-8-sig")
    assert "\n'=1+1," in table
    assert ",'=2+2," in table


def test_it_names_the_mps_that_meet_the_limits():
    table = performance.satisficing(medium(), "Tplot").drop("FMSYref")
    text = findings(performance.report(medium(), limits="Tplot")).partition("</ul>")[0]
    assert f"{table.satisficed.sum()} of 14" in text
    assert re.findall(r"</i>(\w+)", text) == table.index[table.satisficed].tolist()


def test_example_limits_are_called_so():
    assert "only examples" in performance.report(invented())
    assert "only examples" not in performance.report(invented(), limits={"P50": 0.5})
    assert "No limits were set" in performance.report(invented(), "Yield")


def test_it_warns_of_failures_and_few_simulations():
    page = performance.report(invented())
    assert "MP2 gave no advice in 10% of its updates" in page
    assert "known only to ±0.1" in page


def test_it_warns_when_a_metric_leaves_out_simulations():
    result = invented()
    result.catch[0, :4, -1] = np.nan
    assert "AAVY of MP0 is undefined in some futures, and rests on 36 of 40" in performance.report(
        result
    )


def test_it_says_why_money_has_no_value():
    result, why = invented(), "No value for Profit: it takes a fleet that keeps accounts"
    with pytest.warns(mps.InputWarning, match="current_revenue"):
        assert why in performance.report(result, "P50,Profit")
    with warnings.catch_warnings(action="error"):
        assert why not in performance.report(result.assign(profit=result.catch), "P50,Profit")


@pytest.mark.filterwarnings("error", "ignore:A metric of money")
@pytest.mark.parametrize("selection", [{"mp": "MP0"}, {"sim": 0}, {"year": 2030}])
def test_any_selection_can_be_reported(selection):
    page = performance.report(invented().sel(selection), performance.available_metrics())
    assert "MP0" in page
    assert not re.search(r"\bnan\b", page)


@pytest.mark.parametrize("sims", [{"nsim": 3}, {"sim": 17}, {"sim": 0}])
def test_its_script_repeats_the_run(tmp_path, monkeypatch, sims):
    tested = {"it's": mps.Itarget1.using(index_multiplier=2).every(2), "best": "FMSYref"}
    result = mse.run(mse.load_om("example"), tested, seed=7, **sims)
    page, names = performance.report(result), {}
    model = base64.b64decode(re.search('json;base64,(.*?)"', page)[1])
    (tmp_path / "model.json").write_bytes(model)
    monkeypatch.chdir(tmp_path)
    exec(html.unescape(re.search('id="script">(.*?)</pre>', page, re.DOTALL)[1]), names)
    assert names["result"].catch.equals(result.catch)


@pytest.fixture
def saved(tmp_path):
    mse.save(mse.run(mse.load_om("example"), ["AvC", "curE"], nsim=4), tmp_path / "result.nc")
    return tmp_path / "result.nc"


def test_the_command_writes_a_page_and_keeps_an_old_one(saved, capsys):
    out = saved.with_name("page.html")
    options = ["--out", out, "--metrics", "PGK,LTY:-5", "--limit", "Risk3@0.2ssb0=0.05"]
    assert run_command(capsys, "report", saved, *options)[0] == 0
    assert "needs below 0.05" in out.read_text(encoding="utf-8")
    status, _, error = run_command(capsys, "report", saved, "--out", out)
    assert status == 1
    assert "already exists" in error
    assert "Risk3" in out.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--metrics", "P51"], "Did you mean"),
        (["--limit", "P50"], "METRIC=VALUE"),
        (["--limit", "P50=80"], "from 0 to 1"),
        (["--out", "result.nc", "--overwrite"], "the result itself"),
    ],
)
def test_the_command_explains_mistakes(saved, capsys, monkeypatch, options, message):
    monkeypatch.chdir(saved.parent)
    status, _, error = run_command(capsys, "report", saved, *options)
    assert status == 1
    assert message in error
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("key", ["Status", "PGK:-5", performance.PGK.using(years=-5)])
def test_a_limit_belongs_to_the_column_of_its_name_or_definition(key):
    columns, limits = {"Status": "PGK:-5", "Catch": "Yield"}, {key: 0.6}
    page = performance.report(invented(), columns, limits=limits)
    assert re.findall(r"<button title=.*?>(.*?)</th>", page) == [
        "Status</button><small>needs above 0.6</small>",
        "Catch</button>",
    ]
    (ax,) = performance.plot_table(invented(), columns, limits=limits).axes
    assert {each.get_text() for each in ax.get_xticklabels()} == {"Status\n> 0.6", "Catch"}
    status = performance.PGK.using(years=-5, name="Status")
    assert performance.plot_tradeoff(invented(), status, limits=limits).axes[0].patches


def test_a_column_takes_one_limit_and_no_example_for_its_name_alone():
    assert "No limits were set" in performance.report(invented(), {"P50": "Yield"})
    with pytest.raises(ValueError, match="Safety has two limits"):
        performance.report(invented(), {"Safety": "P50"}, limits={"Safety": 0.5, "P50": 0.6})


def test_scores_on_either_side_of_a_limit_look_different():
    result = result_of(catch=[[[0.598]], [[0.602]]], ref_yield=[1])
    page = performance.report(result, "Yield", limits={"Yield": 0.6})
    assert re.findall(r">(0\.\d+)</td>", page) == ["0.598", "0.602"]
    (ax,) = performance.plot_table(result, "Yield", limits={"Yield": 0.6}).axes
    assert [each.get_text() for each in ax.texts] == ["✗ 0.598", "0.602"]


def test_an_mp_that_lacks_a_measure_is_named_as_not_compared():
    result = invented()
    result["tac"] = result.tac.where(result.mp != "MP1")
    page = performance.report(result, "P50,Yield,TACChange")
    assert re.findall(r"(\w+)</span> has no value for (\w+), so", page) == [("MP1", "TACChange")]


def test_failed_assessments_are_told_even_if_advice_was_given():
    result = invented()
    result["diagnostic_converged"] = (result.year < 2030).where(
        result.updated & (result.mp == "MP0")
    )
    assert performance.failure_share(result).tolist() == [0.6, 0, 0.1]
    page = performance.report(result)
    assert "MP0 went on with an earlier assessment in 60% of its updates" in page
    assert "MP0 gave no advice" not in page
    assert "MP0 †" in page


@pytest.mark.parametrize("diagnostic", ["min", "none"])
def test_the_run_and_its_report_tell_of_an_interim_mps_failed_fits(diagnostic):
    def first_fit_only(data, indices="B"):
        is_first = data.year[-1] == data.last_historical_year
        return mps.SP(data, indices=indices).replace(converged=np.full(data.nsim, is_first))

    mp = mps.make_interim_MP(first_fit_only, assessment_interval=2, diagnostic=diagnostic, name="A")
    with pytest.warns(mse.InputWarning, match="A failed in 4 of 6 assessments"):
        result = mse.run(mse.load_om("example").replace(projection_years=4), [mp], nsim=2)
    assert not result.failed.any()
    assert "A went on with an earlier assessment in 50% of" in performance.report(result)


def words(page):
    text = re.sub(r"(?s)<(script|style|template)\b.*?</\1>|<[^>]+>", " ", page)
    return " ".join(html.unescape(text).split())


def test_it_says_where_and_why_a_passing_mp_fails():
    each = performance.P50(study(), scenarios="each").xs("MP1", level="mp")
    limit = round((performance.P50(study())["MP1"] + each.min()) / 2, 2)
    said = words(findings(performance.report(study(), "P50", limits={"P50": limit})))
    assert (
        f"MP1 misses P50 in {(each <= limit).sum()} of 5 scenarios; "
        f"the worst is {each.min():.2f}, in “{each.idxmin()}”."
    ) in said


def test_the_analysts_words_are_on_the_page():
    told = {
        "MP0": "The old rule.",
        "ling": "A bycatch.",
        "P50": "Our first aim.",
        "b": "Poor years.",
    }
    result = sweep_of({"a": mixed(), "b": mixed(seed=2)})
    with pytest.warns(UserWarning, match="'MP9' is left out"):
        page = performance.report(
            result,
            authors="The group",
            date=2026,
            objectives=["Rebuild."],
            descriptions=told | {"MP9": ""},
        )
    assert all(each in words(page) for each in [*told.values(), "The group · 2026", "Rebuild."])


@pytest.mark.parametrize("language", ["es", "fr"])
def test_every_phrase_is_translated_with_its_blanks(language):
    english, own = performance.report_text(), performance.report_text(language)
    for key, phrase in english.items():
        assert own[key] and set(re.findall("{.*?}", own[key])) == set(
            re.findall("{.*?}", phrase)
        ), key
    metrics = [*performance.available_metrics(), "PGK:-1", "PGK:1", "PGK:2-2", "PGK:2-3"]
    said = words(performance.report(study(), metrics, language=language))
    assert own["translation"] in said
    assert not re.search(r"\b(the|of|years?|Probability|times)\b", said)


def test_all_the_pages_own_text_comes_from_the_table():
    replaced = dict.fromkeys(performance.report_text(), "~")
    page = performance.report(
        sweep_of({"a": mixed(), "b": mixed(seed=2)}), "P50,Risk3", text=replaced
    )
    left = set(re.findall(r"[A-Za-z]{3,}", words(re.sub(r"(?s)<(pre|code)>.*?</\1>", "", page))))
    assert left == {"Toy", "Risk", "cod", "ling", "trawl", "line"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"language": "de"}, "one of en, es, fr"),
        ({"text": {"kiker": ""}}, "Did you mean 'kicker'"),
        ({"text": {"passing": "{cuont}"}}, "nothing to put in {cuont}"),
        ({"authors": 3}, "authors is 3"),
        ({"lines": {"sb_sbmsy": 0.4}}, "named levels"),
        ({"scenarios": "best"}, "'weighted' or 'worst'"),
    ],
)
def test_wrong_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        performance.report(invented(), **options)


def test_tidy_tables_fill_arrays_in_slicks_order():
    result, tables = study(), performance.tidy_tables(study(), "P50,Risk3")

    def as_in_r(table, column, shape):
        text = io.StringIO(performance.to_csv(tables[table]))
        return pd.read_csv(text)[column].to_numpy().reshape(shape, order="F")

    risks = performance.Risk3(result, scenarios="each").unstack()
    np.testing.assert_allclose(as_in_r("scores", "value", (5, 4, 2))[..., 1], risks)
    scores = performance.P50.by_simulation(result).transpose("sim", "scenario", "mp")
    np.testing.assert_allclose(as_in_r("simulations", "value", (40, 5, 4, 2))[..., 0], scores)
    catch = result.catch.transpose("sim", "scenario", "mp", "year")
    np.testing.assert_allclose(as_in_r("series", "catch", catch.shape), catch)
    past = result.hist_ssb.transpose("sim", "scenario", "hist_year")
    np.testing.assert_allclose(as_in_r("history", "ssb", past.shape), past)
    assert tables["scenarios"].share.tolist() == [3 / 6, 1 / 6, 2 / 6, 0, 0]
    fleets = performance.tidy_tables(mixed(), variables="catch")["fleets"]
    assert fleets.index.names == ["stock", "fleet", "year", "mp", "scenario", "sim"]


def test_the_command_takes_a_studys_words_and_writes_tables(saved, capsys, monkeypatch):
    monkeypatch.chdir(saved.parent)
    Path("words.toml").write_text('kicker = "Borrador"', encoding="utf-8")
    study = (
        'metrics = { Estado = "PGK" }\n[report]\nlimits = { Estado = 0.6 }\ntext = "words.toml"\n'
    )
    Path("study.toml").write_text(study, encoding="utf-8")
    options = ["--study", "study.toml", "--language", "es", "--tables", "tables"]
    assert run_command(capsys, "report", saved, *options)[0] == 0
    said = words(Path("report.html").read_text(encoding="utf-8"))
    assert "Borrador" in said and "Estado debe ser superior a 0,6" in said
    assert pd.read_csv("tables/scores.csv").metric.tolist() == ["Estado"] * 2
    Path("study.toml").write_text(f'om = "example"\n{study}language = "xx"', encoding="utf-8")
    status, _, error = run_command(capsys, "sweep", "study.toml")
    assert status == 1 and "language is 'xx'" in error and not Path("study").exists()


@mps.procedure
def steady(data, ctx, level=100):
    """A TAC of 100."""
    return mps.Rec(tac=level)


@pytest.fixture(scope="module")
def altered():
    tuned = mps.Itarget1.using(index_multiplier=np.float64(1.1))
    tested = {
        "plain": mps.Itarget1.using(index_multiplier=1.5),
        "tuned": tuned,
        "limited": mps.limit_tac(tuned, max_change=0.1),
        "namesake": mps.limit_tac("AvC", max_change=0.1, name="AvC"),
        "variant": tuned.variant("Mine", "Aims a tenth higher."),
        "own": steady,
        "own_tuned": steady.using(level=50),
    }
    return mse.run(mse.load_om("example").replace(projection_years=4), tested, nsim=2)


def test_no_mp_is_described_by_arguments_that_it_did_not_have(altered):
    said = altered.mp_description.to_series()
    assert said["plain"] == mps.Itarget1.summary
    assert said["tuned"] == "Itarget1 with index_multiplier=1.1."
    assert said["limited"] == f"{said['tuned']} With limits on the TAC."
    assert (said["own"], said["own_tuned"]) == ("A TAC of 100.", "steady with level=50.")
    assert "1.5 times" not in performance.report(altered.drop_sel(mp="plain"))


def test_the_script_leaves_a_blank_for_what_it_cannot_build(altered):
    page = performance.report(altered)
    script, names = html.unescape(re.search('id="script">(.*?)result =', page, re.DOTALL)[1]), {}
    exec(script, names)
    built = {name: mp for name, mp in names["tested"].items() if mp is not ...}
    assert list(built) == ["plain", "tuned"]
    assert built["tuned"].arguments["index_multiplier"] == 1.1
    assert script.count("# fill in your own") == 5
