"""The table and plots of the assessments in a run."""

import numpy as np
import pytest
import xarray as xr

from performance.plots.assessments import (
    assessment_convergence,
    plot_assessment_convergence,
    plot_assessment_error,
    plot_assessments,
)
from tests.support import assert_close


@pytest.fixture
def result():
    """Two simulations, assessed for 2021 and 2023 from data that lag by one year."""
    random, gap = np.random.default_rng(1), [np.nan] * 2
    coords = {"mp": ["assessed", "simple"], "sim": [0, 1], "year": [2021, 2022, 2023]}
    coords |= {"hist_year": [2019, 2020], "data_year": np.arange(2019, 2024)}
    made = xr.Dataset({"ssb0": ("sim", [9.0, 9.0])}, coords)
    for name in ("ssb", "sb_sbmsy", "f", "f_fmsy", "vulnerable_biomass"):
        made[name] = ("mp", "sim", "year"), random.uniform(1, 2, (2, 2, 3))
        made[f"hist_{name}"] = ("sim", "hist_year"), random.uniform(1, 2, (2, 2))
    truth = made.hist_ssb.values[:, 1], made.ssb.values[0, :, 1]
    recorded = {
        "converged": ([1, 1], [1, 0]),
        "hit_limit": ([0, 0], [0, 1]),
        "max_gradient": ([0.01, 0.5], [0.02, 9]),
        **dict.fromkeys(("iterations", "evaluations"), ([10, 20], [30, 90])),
        **dict.fromkeys(("ssb_msy", "ssb0", "fmsy"), ([2, 2], [2, 2])),
        "latest_year": ([2020, 2020], [2022, 2022]),
        "latest_ssb": (2 * truth[0], [3, 100] * truth[1]),
    }
    for name, (first, last) in recorded.items():
        values = [np.transpose([first, gap, last]), np.full((2, 3), np.nan)]
        made[f"diagnostic_{name}"] = ("mp", "sim", "year"), values
    for name in ("ssb", "f", "vulnerable_biomass"):
        made[f"diagnostic_{name}"] = made.diagnostic_fmsy * xr.ones_like(made.data_year)
    return made


def test_the_table_counts_only_assessments(result):
    table = assessment_convergence(result)
    assert table.index.tolist() == ["assessed"]
    assert table.iloc[0].tolist() == [4, 0.75, 0.25, 0.5, 25, 25]
    assert assessment_convergence(result, gradient_threshold=1).small_gradient.iloc[0] == 0.75


def test_a_sweep_is_pooled(result):
    sweep = xr.concat([result, result], "scenario").assign_coords(scenario=["a", "b"])
    assert assessment_convergence(sweep).assessments.iloc[0] == 8
    assert plot_assessment_convergence(sweep).axes[0].get_title("right") == "75.0%"
    assert_close(plot_assessment_error(sweep).axes[0].lines[0].get_ydata(), [2, None, 3], 1e-12)
    with pytest.raises(ValueError, match="one scenario"):
        plot_assessments(sweep)


def test_convergence_is_drawn_by_year(result):
    bars = plot_assessment_convergence(result).axes[0].patches
    assert [bar.get_height() for bar in bars] == [0.5, 0, 0.5, 0.5, 0, 0, 0, 0, 0.5]


def test_estimates_are_compared_with_the_truth_of_their_own_year(result):
    assert_close(plot_assessment_error(result).axes[0].lines[0].get_ydata(), [2, None, 3], 1e-12)


def test_each_converged_assessment_is_drawn_over_the_truth(result):
    assert [len(plot_assessments(result, sim=sim).axes[0].lines) for sim in (0, 1)] == [3, 2]
    with pytest.raises(ValueError, match="kept for"):
        plot_assessments(result, "simple")


def test_a_run_without_assessments_says_what_to_do(result):
    with pytest.raises(ValueError, match='diagnostic="min"'):
        assessment_convergence(result.sel(mp="simple"))
    with pytest.raises(ValueError, match='diagnostic="full"'):
        plot_assessments(result.drop_vars("diagnostic_ssb"))
