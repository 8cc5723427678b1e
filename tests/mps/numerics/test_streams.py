"""Random streams: right in distribution, and independent of each other and of the batch."""

import numpy as np
import pytest
from scipy import stats

from mps.numerics.streams import Streams, multinomial


@pytest.mark.parametrize(("kind", "distribution"), [("uniform", "uniform"), ("normal", "norm")])
def test_draws_have_their_distribution_along_both_axes(kind, distribution):
    for nsim, size in [(50_000, 1), (1, 50_000)]:
        draws = getattr(Streams(3, np.arange(nsim)), kind)("x", size).ravel()
        assert stats.kstest(draws, distribution).pvalue > 0.001
        assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.02


def test_neighbouring_labels_give_unrelated_streams():
    labels = [(1, 0, "a", 0), (2, 0, "a", 0), (1, 1, "a", 0), (1, 0, "b", 0), (1, 0, "a", 1)]
    draws = [Streams(seed, [sim]).normal(name, 20_000, year)[0] for seed, sim, name, year in labels]
    assert np.abs(np.corrcoef(draws) - np.eye(5)).max() < 0.03


def test_a_draw_depends_on_its_labels_alone():
    whole = Streams(7, np.arange(20)).normal("x", 9, 2030)
    np.testing.assert_array_equal(Streams(7, [17]).normal("x", 4, 2030), whole[17:18, :4])


def test_the_generator_never_changes():
    """Users repeat published runs from their seed."""
    assert Streams(1, [0]).uniform("x", 2).tolist() == [[0.7187587065465942, 0.6706736407208521]]


@pytest.mark.parametrize("size", [1, 30, 400, 25_000])
def test_multinomial_counts_are_binomial_in_every_class(size):
    chances = np.array([0.0, 0.02, 0.6, 0.0, 0.3, 0.08, 0.0])
    keys = Streams(1, np.arange(20_000)).keys("test")
    counts = multinomial(keys, 0, np.full(20_000, size), np.tile(7 * chances, (20_000, 1, 1)))[:, 0]
    assert (counts.sum(axis=1) == size).all()
    for column, chance in zip(counts.T, chances, strict=True):
        values = np.unique(column)
        observed = np.searchsorted(np.sort(column), values, side="right") / len(column)
        assert np.abs(observed - stats.binom.cdf(values, size, chance)).max() < 0.014


def test_a_multinomial_sample_does_not_depend_on_those_drawn_beside_it():
    keys, sizes = Streams(1, np.arange(50)).keys("test"), np.arange(50.0) ** 2
    weights = Streams(1, np.arange(50)).uniform("weights", 21).reshape(50, 3, 7)
    whole = multinomial(keys, 4, sizes, weights)
    alone = multinomial(keys[23:24], 6, sizes[23:24], weights[23:24, 2:])
    np.testing.assert_array_equal(alone, whole[23:24, 2:])
