"""The report in a real browser: Chromium, found on the PATH, on a local file."""

import io
import itertools
import shutil

import numpy as np
import pandas as pd
import pytest

import performance
from performance.analysis.yearly import runs_of
from performance.plots.appearance import shown
from tests.performance.results import HOSTILE, invented, medium, mixed, study, sweep_of

pytestmark = pytest.mark.browser

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
BOXES = """chart => [chart, ...chart.querySelectorAll('text.label')].map(each => {
    const box = each.getBoundingClientRect();
    return [box.left, box.top, box.right, box.bottom];
})"""

CELLS = """table => [...table.tBodies[0].rows].filter(row => !row.hidden).map(row =>
    [...row.querySelectorAll('td:not([hidden])')].map(cell => [
        cell.dataset.value, cell.firstChild.textContent,
        ...[...cell.children].map(each => each.textContent),
    ]))"""
METRICS = ["P50", "Risk2", "Risk3", "Yield:-5", "TACChange", "AAV"]
LIMITS = {"P50": 0.8, "Risk3": 0.3}


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    assert program, "Chromium must be on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report, and afterwards checks that it raised nothing and fetched nothing."""
    path, events = tmp_path / "report.html", []
    page = browser.new_page(offline=True)
    for event in ("request", "console", "pageerror", "dialog"):
        page.on(event, lambda what, event=event: events.append((event, getattr(what, "url", what))))

    def opened(result, **options):
        path.write_text(performance.report(result, **options), encoding="utf-8")
        page.goto(path.as_uri())
        page.wait_for_selector("body.ready", timeout=10_000)
        return page

    yield opened
    page.close()
    assert events == [("request", path.as_uri())]


def listed(page):
    return page.locator("#summary tbody tr:visible .name").all_text_contents()


def test_the_table_sorts_with_missing_values_last(show):
    result = medium().copy(deep=True)
    result.catch[0] = np.nan
    page, values = show(result, metrics=["P50", "Yield"]), performance.Yield(result)
    for ascending in (False, True):
        page.get_by_role("button", name="Yield").click()
        assert listed(page) == values.sort_values(ascending=ascending).index.tolist()
    page.get_by_role("button", name="Procedure").first.click()
    assert listed(page)[:3] == ["AvC", "DBSRA", "DCAC"]


def test_the_filter_acts_on_tables_and_charts(show):
    page = show(medium(), limits="Tplot")
    page.click("#choose-mps summary")
    page.fill("#search", "dcac, target1")
    assert listed(page) == ["Ltarget1", "Itarget1", "DCAC"]
    assert page.locator("article:visible h3").all_text_contents() == listed(page)
    labels = page.locator(".tradeoff").first.locator(".label:visible")
    assert labels.all_text_contents() == listed(page)
    page.fill("#search", "")
    page.check("#only-passing")
    page.get_by_role("checkbox", name="AvC").uncheck()
    passed = performance.satisficing(medium(), "Tplot").satisficed.drop("AvC")
    assert listed(page) == passed.index[passed].tolist()
    assert page.text_content("#choose-mps output") == f"{passed.sum()} of 15"
    page.get_by_role("button", name="None").click()
    assert page.is_visible("#nothing") and not page.is_visible("#summary")


def saved(page, name):
    with page.expect_download() as download:
        page.click(f"[download='{name}']")
    return download.value.path().read_text(encoding="utf-8-sig")


def tick(page, scenarios):
    page.click("#choose-scenarios summary")
    page.click("#choose-scenarios [data-tick=none]")
    for name in scenarios:
        page.get_by_role("checkbox", name=name).check()
    page.keyboard.press("Escape")


def check_summary(page, result, how="weighted", table="#summary", **options):
    """The table's values and their text are those of `summary`, and so are its verdicts."""
    expected = performance.summary(result, METRICS, scenarios=how, **options)
    cells = page.locator(table).evaluate(CELLS)
    values = [[float(cell[0] or "nan") for cell in row] for row in cells]
    np.testing.assert_allclose(values, expected, rtol=1e-12)
    rules = [(performance.get_metric(name).probability, LIMITS.get(name)) for name in METRICS]
    texts = [
        [shown(value, *rule) for value, rule in zip(row, rules, strict=True)] for row in values
    ]
    assert [[cell[1] for cell in row] for row in cells] == texts
    passed = performance.satisficing(result, LIMITS, scenarios=how, **options).satisficed
    if table == "#summary":
        assert page.locator("#passing .name").count() == passed.sum()
    verdicts = page.locator(f"{table} tr:visible .verdict").all_text_contents()
    assert [each.startswith("Yes") for each in verdicts] == passed.tolist()
    return cells, rules


@pytest.mark.parametrize("chosen", ["abcde", "ac", "b", "de", "ae"])
def test_a_choice_of_scenarios_gives_the_summary_of_that_selection(show, chosen):
    names = [f"case {each}" for each in chosen]
    page, result = show(study(), metrics=METRICS, limits=LIMITS), study().sel(scenario=names)
    tick(page, names)
    cells, rules = check_summary(page, result)
    ends = performance.intervals(result, METRICS)[["low", "high"]].to_numpy().reshape(4, -1, 2)
    for row, own in zip(cells, ends, strict=True):
        for cell, (low, high), rule in zip(row, own, rules, strict=True):
            expected = f"{shown(low, *rule)} to {shown(high, *rule)}"
            assert cell[2:] == ([expected] if low < high else [])
    unbeaten = performance.dominance(result, METRICS).undominated
    assert page.locator("#unbeaten .name").count() == unbeaten.sum()

    cells, _ = check_summary(page, result, "worst", "#worst")
    each = performance.Yield.using(years=-5)(result, scenarios="each").unstack()
    assert [row[3][2] for row in cells] == each.idxmin().tolist()
    page.select_option("#judge", "worst")
    check_summary(page, result, "worst")
    assert saved(page, "scores.csv").count("\n") == 1 + len(METRICS) * 4 * len(names)


def test_scenarios_are_chosen_by_set_and_by_factor(show):
    page = show(study(), metrics=METRICS, limits=LIMITS)
    page.click("#choose-scenarios summary")
    page.get_by_label("steepness").select_option("0.7")
    check_summary(page, study().isel(scenario=[0, 2, 4]))
    page.select_option("#set", "robustness")
    check_summary(page, study().isel(scenario=[4]))
    assert page.text_content("#basis") == "Chosen scenarios: “case e”."
    assert page.locator("#misses tbody tr:visible").count() == 1


def test_a_choice_of_stock_gives_that_stocks_summary(show):
    result = sweep_of({"first": mixed(), "second": mixed(seed=2)})
    page = show(result, metrics=METRICS, limits=LIMITS)
    passed = performance.satisficing(result, LIMITS).satisficed["cod"]
    assert page.locator("#passing .name").count() == passed.sum()
    for stock in ("cod", "ling"):
        page.select_option("#stock", stock)
        check_summary(page, result, stock=stock)
    assert page.locator(".stock-name:visible").all_text_contents() == ["ling"]
    assert page.locator(".stock:visible text.limit").all_text_contents() == ["Blim"]
    assert page.locator(".stock:visible .catches figure").count() == 3


@pytest.mark.parametrize(
    ("chosen", "rank_error"), [("abcde", 0), ("b", 0), ("ac", 0.01), ("de", 0.01)]
)
def test_medians_and_bands_are_those_of_the_pooled_futures(show, chosen, rank_error):
    names = [f"case {each}" for each in chosen]
    page, result = show(study(400)), study(400).sel(scenario=names)
    tick(page, names)
    assert page.is_visible("#approximate") == bool(rank_error)
    table = pd.read_csv(io.StringIO(saved(page, "percentiles.csv")))
    for name, rows in table.groupby("variable"):
        runs = runs_of(result, name)
        drawn = rows.filter(regex=r"^p\d").to_numpy().reshape(4, -1, 5).swapaxes(1, 2)
        if not rank_error:
            np.testing.assert_allclose(drawn, runs.quantiles(), rtol=5e-4)  # Four digits are kept.
            continue
        ranks = runs.weights @ (runs.values[:, None] <= drawn[:, :, None])
        assert (np.isnan(drawn) == np.isnan(runs.quantiles())).all()
        errors = abs(ranks - np.array([0.05, 0.25, 0.5, 0.75, 0.95])[:, None])
        assert errors[~np.isnan(drawn)].max() < rank_error
    states = page.locator(".outlook").evaluate(CELLS)
    expected = performance.summary(result, "PGK:-1,KobeRed:-1").to_numpy()
    np.testing.assert_allclose(
        [[float(row[at][1].strip("<>")) for at in (1, 4)] for row in states], expected, atol=0.01
    )


@pytest.mark.parametrize("options", [{}, {"scenarios": "worst", "language": "fr"}])
def test_the_page_says_the_same_without_its_script(show, browser, options):
    page = show(study(), metrics=METRICS, limits=LIMITS, **options)
    plain = browser.new_page(offline=True, java_script_enabled=False)
    plain.goto(page.url)
    for part in ("#findings", "#summary", "#worst", "#misses", ".outlook", "#unbeaten", "#lacking"):
        assert plain.inner_text(part).split() == page.inner_text(part).split()
    assert not plain.is_visible("#choices")
    plain.close()


def test_the_keyboard_chooses_mps_and_axes(show):
    page = show(study(), metrics=METRICS)
    page.focus("#choose-mps summary")
    for key in ["Enter", *["Tab"] * 5, "Space", "Escape"]:
        page.keyboard.press(key)
    assert [name.split()[0] for name in listed(page)] == ["MP1", "MP2", "MP3"]
    assert not page.is_visible("#search")
    page.focus("#across")
    page.keyboard.press("ArrowDown")
    assert page.locator("#tradeoff-charts strong").all_text_contents() == ["Yield:-5", "P50"]
    page.locator(".legend button").first.press("Enter")
    assert set(page.locator(".tradeoff .faint title").all_text_contents()) == {"MP2", "MP3"}


def test_a_benchmark_does_not_stretch_the_axes(show):
    result = invented(4).assign(mp_family=("mp", ["", "", "", "reference"]))
    result.catch[3] *= 100
    page = show(result, metrics="P50,Yield")
    for chart in (".tradeoff", "#boxes figure:last-child", ".overlays figure:nth-child(3)"):
        ticks = page.locator(f"{chart} .tick").all_text_contents()
        assert max(float(each) for each in ticks if not each.startswith("20")) < (
            500 if "overlays" in chart else 3
        )


@pytest.mark.parametrize(
    "selection", [{"mp": "MP3"}, {"sim": 0}, {"year": 2030}, {"scenario": "case e"}]
)
def test_any_selection_is_drawn(show, selection):
    page = show(study().sel(selection), metrics=performance.available_metrics())
    assert "NaN" not in page.inner_html("main")
    assert page.locator(".overlays figure").count() == 4


def test_scenarios_may_differ_in_years_or_have_failed(show):
    failed = invented()
    failed = failed.assign(
        {name: failed[name] * np.nan for name in ("sb_sbmsy", "f_fmsy", "catch")}
    )
    parts = {"long": invented(), "short": invented(years=8, seed=2), "failed": failed}
    result = sweep_of(parts)
    page = show(result, metrics=METRICS, limits=LIMITS)
    check_summary(page, result)
    assert page.locator("#worst td small").first.text_content() == "failed"
    tick(page, ["long", "short"])
    check_summary(page, result.drop_sel(scenario="failed"))
    assert "NaN" not in page.inner_html("main")


def test_hostile_names_stay_text_in_the_page_and_its_csv(show):
    result = sweep_of({name: invented(HOSTILE) for name in HOSTILE[:3]})
    result = result.assign_coords(factor_x=("scenario", HOSTILE[:3])).assign_attrs(
        om_name="<script>"
    )
    page = show(result, authors=HOSTILE, text={"passing": "<img src=x> {count}"})
    assert page.title() == page.text_content("h1") == "<script>"
    assert listed(page)[:4] == HOSTILE[:4]
    assert page.locator("script").count() == 1 and not page.locator("img").count()
    assert "\n'=1+1," in saved(page, "summary.csv")
    ours = performance.to_csv(performance.tidy_tables(result)["scores"])
    tables = [pd.read_csv(io.StringIO(each)) for each in (saved(page, "scores.csv"), ours)]
    pd.testing.assert_frame_equal(*tables)
    page.click("#choose-scenarios summary")
    page.select_option("[name=factor]", HOSTILE[2])
    assert HOSTILE[2] in page.text_content("#basis")


@pytest.mark.parametrize(("mps", "width"), [(2, 1280), (HOSTILE, 380), (110, 1280)])
def test_no_text_overlaps_or_is_cut(show, mps, width):
    result = invented(mps)
    page = show(result)
    page.set_viewport_size({"width": width, "height": 800})
    page.evaluate("new Promise(requestAnimationFrame)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    for chart in page.locator(".tradeoff").all():
        assert chart.locator(".label").count() == result.sizes["mp"]
        frame, *boxes = np.array(chart.evaluate(BOXES))
        assert all((box[:2] >= frame[:2]).all() and (box[2:] <= frame[2:]).all() for box in boxes)
        for a, b in itertools.combinations(boxes, 2):
            assert (np.minimum(a[2:], b[2:]) - np.maximum(a[:2], b[:2]) < 1.5).any()
