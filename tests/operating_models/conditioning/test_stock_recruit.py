"""Fitting a stock-recruit curve to pairs of SSB and recruits."""

import numpy as np
import pytest

from mps.biology.recruitment import autocorrelated, beverton_holt, ricker
from mps.core.errors import InputError
from operating_models.conditioning.stock_recruit import Pairs
from tests.support import assert_close

SSB = np.random.default_rng(1).uniform(20, 2000, (1, 4000))
TRUTH = {
    "beverton_holt": (1000 * beverton_holt(SSB / 2000, 0.7), {"steepness": 0.7}),
    "ricker": (1000 * ricker(SSB / 2000, 0.9), {"steepness": 0.9}),
    "hockey_stick": (1000 * np.minimum(SSB / 500, 1), {"hinge_ssb": 500}),
}
NORMAL = np.random.default_rng(2).normal(size=SSB.shape)
ERRORS = np.exp(autocorrelated(NORMAL, np.array([0.6]), np.array([0.3])))


@pytest.mark.parametrize("curve", TRUTH)
def test_the_curve_of_mean_recruits_is_recovered(curve):
    expected, shape = TRUTH[curve]
    found = Pairs(SSB, expected * ERRORS, np.array([2.0])).fitted(curve)
    for name, value in (shape | {"unfished_recruits": 1000, "recruitment_sd": 0.6}).items():
        assert_close(found.parameters[name], value, 0.05, name=name)
    assert_close(found.parameters["recruitment_autocorrelation"], 0.3, 0, 0.05)
    assert not (found.is_flat or found.is_straight)


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_the_fitted_steepness_given_back_gives_the_same_fit(curve):
    pairs = Pairs(SSB, TRUTH[curve][0] * ERRORS, np.array([2.0]))
    free = pairs.fitted(curve)
    held = pairs.scaled(curve, free.parameters["steepness"], None)
    assert_close(held.multipliers, free.multipliers, 1e-5)


def test_pairs_that_do_not_show_a_curve():
    ssb = np.linspace(100, 200, 8)[None]
    assert Pairs(ssb, 1e5 / ssb, np.ones(1)).fitted("beverton_holt").is_flat
    assert Pairs(ssb, ssb**2, np.ones(1)).fitted("hockey_stick").is_straight
    with pytest.raises(InputError, match="even an unfished stock dies out"):
        Pairs(ssb, ssb / 10, np.ones(1)).fitted("ricker")
    with pytest.raises(InputError, match="There are 4 pairs"):
        Pairs(ssb[:, :4], ssb[:, :4], np.ones(1))
