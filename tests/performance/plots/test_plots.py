"""Every plot: what it shows, and that no text overlaps other text or leaves the picture."""

import io
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import mse
import performance
from tests.performance.results import HOSTILE, invented, medium, sweep_of
from tests.support import REFERENCE, assert_close

PLOTS = [
    "tradeoff", "tradeoffs", "projections", "kobe", "kobe_time", "worms", "boxes", "table",
    "radar", "convergence", "information", "operating_model",
]  # fmt: skip


def drawn_texts(figure):
    """Each text that is really drawn, with its box."""
    found = {}

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip():
            found[text] = Text.get_window_extent(text, renderer).frozen()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.draw_without_rendering()
    return [(text.get_text(), box) for text, box in found.items()]


def assert_legible(figure):
    texts = drawn_texts(figure)
    low, high = (np.array([getattr(box, end) for _, box in texts]) for end in ("min", "max"))
    inside = ((low >= 0) & (high <= figure.bbox.size)).all(axis=1)
    assert not [text for (text, _), fits in zip(texts, inside, strict=True) if not fits]
    overlap = ((low[:, None] + 1 < high) & (high[:, None] > low + 1)).all(axis=2)
    assert not [(texts[a][0], texts[b][0]) for a, b in np.argwhere(np.triu(overlap, 1))]
    return " ".join(text for text, _ in texts)


def awkward():
    """A sweep with hostile names, unequal scenarios, and an MP that never ran."""
    parts = {"a": invented(HOSTILE), "b": invented(HOSTILE, 30, 18, seed=2)}
    for part in parts.values():
        for name in ("sb_sbmsy", "f_fmsy", "catch", "effort"):
            part[name][3] = np.nan
    return sweep_of(parts)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PLOTS)
def test_awkward_results_stay_legible(name):
    settings = dict(dict.items(mpl.rcParams))
    text = assert_legible(getattr(performance, f"plot_{name}")(awkward()))
    assert name == "operating_model" or ("=1+1" in text and text.count("†") >= 2)
    assert dict(dict.items(mpl.rcParams)) == settings


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, 2, 7, 110])
@pytest.mark.parametrize("name", PLOTS)
def test_few_and_many_mps_stay_legible(name, count):
    result = invented([f"Procedure_{at}" for at in range(count)])
    text = assert_legible(getattr(performance, f"plot_{name}")(result))
    if name not in ("operating_model", "convergence"):
        assert set(result.mp.values) <= set(text.split())


def test_labels_of_many_equal_mps_are_all_placed():
    result = invented(1).isel(mp=[0] * 110).assign_coords(mp=[f"Rule{at}" for at in range(110)])
    text = assert_legible(performance.plot_tradeoff(result))
    assert set(result.mp.values) <= set(text.split())


def test_tradeoff_points_limits_and_front():
    ax = Figure(layout="constrained").add_subplot()
    figure = performance.plot_tradeoff(medium(), "P50", "Yield", limits={"P50": 0.8}, ax=ax)
    assert figure is ax.figure
    assert_legible(figure)
    table = performance.dominance(medium().drop_sel(mp="FMSYref"), ["P50", "Yield"])
    points = {label.get_text(): label.xy for label in ax.texts}
    assert_close([points[mp] for mp in table.index], table[["P50", "Yield"]], 0)
    front = table[table.undominated].sort_values("P50")[["P50", "Yield"]]
    assert_close(ax.lines[0].get_xydata(), front, 0)
    assert ax.patches[0].get_window_extent().x1 == pytest.approx(
        ax.transData.transform((0.8, 0))[0]
    )


def test_kobe_percentages_count_simulations_that_are_not_drawn():
    one = medium().sel(mp="AvC")
    last = one.isel(year=-1)
    healthy = ((last.sb_sbmsy > 1) & (last.f_fmsy < 1)).mean().item()
    (ax,) = performance.plot_kobe(one, most=5).axes
    assert len(ax.lines[0].get_xdata()) == 5
    assert ax.texts[0].get_text() == f"{healthy:.0%}"


def test_a_history_can_be_drawn_before_any_projection():
    history = mse.simulate(mse.load_om("example"), nsim=5)
    figure = performance.plot_operating_model(history)
    assert {"Growth", "Maturity", "Selectivity", "Effort"} <= set(assert_legible(figure).split())
    assert_close(
        figure.axes[0].lines[0].get_ydata(), history.to_dataset().length_at_age.median("sim"), 1e-12
    )


def test_an_mp_keeps_its_colour_and_its_fan_starts_from_the_history():
    result = invented()
    whole, alone = (
        performance.plot_projections(each, "ssb") for each in (result, result.sel(mp="MP1"))
    )
    past, future = alone.axes[0].lines[:2]
    assert (
        future.get_color()
        == whole.axes[1].lines[1].get_color()
        != whole.axes[0].lines[1].get_color()
    )
    assert_close(future.get_xydata()[0], past.get_xydata()[-1], 0)
    assert_close(future.get_ydata()[1:], result.ssb[1].median("sim"), 1e-12)


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_figures_save(kind, start):
    saved = io.BytesIO()
    performance.plot_tradeoff(invented(HOSTILE)).savefig(saved, format=kind)
    assert saved.getvalue().startswith(start)


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda result: performance.plot_worms(result, bounds=(0.8, 0.2)), "bounds"),
        (lambda result: performance.plot_worms(result, "Yield"), "is not one"),
        (lambda result: performance.plot_worms(result, "AAVY"), "whole window"),
        (lambda result: performance.plot_radar(result, ["P50", "LTY"]), "at least 3"),
        (lambda result: performance.plot_kobe(result, year=1990), "from 2025 to 2039"),
        (lambda result: performance.plot_tradeoffs(result, "Tplot9"), "Tplot3"),
        (lambda result: performance.plot_tradeoffs(result, ["P50", "LTY"]), "list such as"),
        (lambda result: performance.plot_projections(result, "sbb"), "no variable 'sbb'"),
    ],
)
def test_mistakes_are_named(plot, message):
    with pytest.raises(ValueError, match=message):
        plot(invented())


def test_heavy_libraries_load_only_when_needed():
    script = (
        "import sys, performance\n"
        "assert 'scipy' not in sys.modules\n"
        "from tests.performance.results import invented\n"
        "performance.report(invented())\n"
        "assert 'matplotlib' not in sys.modules\n"
        "performance.plot_tradeoff(invented())\n"
        "assert 'matplotlib.pyplot' not in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=REFERENCE.parents[1])


@pytest.mark.parametrize(
    "name", ["tradeoff", "tradeoffs", "table", "radar", "worms", "convergence"]
)
def test_a_plot_of_each_scenario_is_refused_by_name(name):
    with pytest.raises(mse.InputError, match=r"scenarios is 'each'.*result\.sel"):
        getattr(performance, f"plot_{name}")(awkward(), scenarios="each")


def test_a_series_without_a_history_spans_the_years_of_the_others():
    figure = performance.plot_projections(invented(), ["tac", "catch"])
    assert {ax.get_xlim() for ax in figure.axes} == {(2015, 2039)}


def with_benchmark(factor):
    """Two candidates, and a benchmark whose catches are this multiple of the first one's."""
    result = invented().assign(mp_family=("mp", ["user", "user", "reference"]))
    result["catch"][2] = factor * result.catch[0]
    return result.drop_vars("failed")


@pytest.mark.parametrize("factor", [0, 30])
def test_a_far_benchmark_is_drawn_at_the_edge_with_its_values(factor):
    result = with_benchmark(factor)
    figure = performance.plot_tradeoff(result, "P50", "Yield")
    table, (low, high) = performance.summary(result, "P50,Yield"), figure.axes[0].get_ylim()
    alone = performance.plot_tradeoff(result.drop_sel(mp="MP2"), "P50", "Yield").axes[0]
    assert high - low < 1.01 * np.ptp(alone.get_ylim())
    label = f"MP2 ({table.P50['MP2']:.2f}, {table.Yield['MP2']:.2f})"
    assert label in assert_legible(figure)


def test_a_near_benchmark_is_drawn_where_it_lies():
    result = with_benchmark(0.98)
    (ax,) = performance.plot_tradeoff(result, "Yield", "Yield:5").axes
    assert ax.texts[2].get_text() == "MP2"
    assert_close(ax.texts[2].xy, performance.summary(result, "Yield,Yield:5").iloc[2], 0)


@pytest.mark.parametrize(
    ("name", "what", "axis"),
    [("boxes", "Yield", "x"), ("convergence", "Yield", "y"), ("projections", "catch", "y")],
)
def test_candidates_keep_half_of_an_axis(name, what, axis):
    result, plot = with_benchmark(30), getattr(performance, f"plot_{name}")
    both, alone = (
        np.ptp(getattr(plot(each, what).axes[0], f"get_{axis}lim")())
        for each in (result, result.drop_sel(mp="MP2"))
    )
    assert both <= 2 * alone


def test_a_benchmark_does_not_shrink_the_radar():
    result, metrics = with_benchmark(30), "Yield,P50,PNOF"
    both, alone = (
        performance.plot_radar(each, metrics) for each in (result, result.isel(mp=[0, 1]))
    )
    assert_close(both.axes[0].patches[0].get_xy(), alone.axes[0].patches[0].get_xy(), 0)
    assert "or more" in both.legends[0].get_title().get_text().replace("\n", " ")


def test_a_box_beyond_the_axis_gives_its_median():
    (ax,) = performance.plot_boxes(with_benchmark(0), "Yield").axes
    assert [each.get_text() for each in ax.texts] == ["0.00"]
