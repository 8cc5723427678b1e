"""The report in a real browser: Chromium, found on the PATH, on a local file."""

import itertools
import shutil

import numpy as np
import pytest

import performance
from tests.performance.results import HOSTILE, invented, medium

pytestmark = pytest.mark.browser

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
BOXES = """chart => [chart, ...chart.querySelectorAll('text')].map(each => {
    const box = each.getBoundingClientRect();
    return [box.left, box.top, box.right, box.bottom];
})"""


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
    page.get_by_role("button", name="Procedure").click()
    assert listed(page)[:3] == ["AvC", "DBSRA", "DCAC"]


def test_the_filter_acts_on_tables_and_charts(show):
    page = show(medium(), limits="Tplot")
    page.fill("#search", "dcac, target1")
    assert listed(page) == ["Ltarget1", "Itarget1", "DCAC"]
    assert page.locator("article:visible h3").all_text_contents() == listed(page)
    labels = page.locator(".tradeoff").first.locator(".label:visible")
    assert labels.all_text_contents() == listed(page)
    page.fill("#search", "")
    page.check("#only-passing")
    page.get_by_text("Choose", exact=True).click()
    page.get_by_role("checkbox", name="AvC").uncheck()
    passed = performance.satisficing(medium(), "Tplot").satisficed.drop("AvC")
    assert listed(page) == passed.index[passed].tolist()
    assert page.text_content("#count") == f"{passed.sum()} of 15 shown"


def test_hostile_names_stay_text_in_the_page_and_its_csv(show):
    page = show(invented(HOSTILE).assign_attrs(om_name="<script>"))
    assert page.title() == page.text_content("h1") == "<script>"
    assert listed(page)[:4] == HOSTILE[:4]
    assert page.locator("script").count() == 1
    with page.expect_download() as download:
        page.get_by_text("Save this table").click()
    assert "\n'=1+1," in download.value.path().read_text(encoding="utf-8-sig")


@pytest.mark.parametrize(("mps", "width"), [(2, 1280), (HOSTILE, 380), (110, 1280)])
def test_no_text_overlaps_or_is_cut(show, mps, width):
    result = invented(mps)
    page = show(result)
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    for chart in page.locator(".tradeoff").all():
        assert chart.locator(".label").count() == result.sizes["mp"]
        frame, *boxes = np.array(chart.evaluate(BOXES))
        assert all((box[:2] >= frame[:2]).all() and (box[2:] <= frame[2:]).all() for box in boxes)
        for a, b in itertools.combinations(boxes, 2):
            assert (np.minimum(a[2:], b[2:]) - np.maximum(a[:2], b[:2]) < 1.5).any()
