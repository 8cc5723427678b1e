"""Samples of the catch: ages, with the errors of reading them, and lengths through the year."""

import numpy as np

from mps.numerics.arrays import TINY, Array
from mps.numerics.streams import Streams, multinomial
from operating_models.dynamics.arrays import of_years
from operating_models.observation.errors import Errors
from operating_models.observation.length_mixture import mix_lengths
from operating_models.observation.truth import AtAge
from operating_models.sampling.length_bins import curves_at_age
from operating_models.sampling.setup import PairSetup

SUMMARIES = ("mean_length", "modal_length", "mean_length_above_mode")
LANDED = ("landed_fish", "landed_length")


def sample_ages(truth: AtAge, errors: Errors) -> Array:
    """Fish aged, by (sim, year, age): a multinomial of the effective size, scaled and rounded."""
    landed = as_read(truth.over_sampled_areas("catch_at_age", truth.landed()), truth.setup)
    size, effective = errors.values["age_sample_size"], errors.values["age_effective_size"]
    counts = _drawn(truth, "catch_at_age", np.floor(effective), landed)
    sample = np.ceil(counts * size[:, None, None] / np.maximum(effective, 1)[:, None, None] - 0.5)
    if (as_cv := (effective > 0) & (effective < 1)).any():
        streams, ages = Streams(truth.setup.seed, truth.run.sims), landed.shape[2]
        name = "age_noise" + truth.setup.stream_labels["sample"]
        years = range(truth.years.start, truth.years.stop)
        normal = np.stack([streams.normal(name, ages, year) for year in years], axis=1)
        sample[as_cv] = (size[:, None, None] * _logistic_normal(landed, effective, normal))[as_cv]
    return np.abs(sample)  # Rounding leaves -0.


def as_read(fish: Array, setup: PairSetup) -> Array:
    """From fish by (sim, year, true age) to the same by the age that they are read as."""
    matrix, cv = setup.lead.custom.get("ageing_error"), setup.lead.om.obs.ageing_cv
    if matrix is None and cv:
        matrix = ageing_matrix(cv, setup.ages, setup.oldest)
    if matrix is None:
        return fish
    # A matrix product would add up in an order that depends on the batch.
    return sum((fish[..., age, None] * row for age, row in enumerate(matrix)), np.zeros(1))


def ageing_matrix(cv: float, ages: Array, oldest: int) -> Array:
    """By (true age, age read): normal with sd `cv` times the age, rounded, from 0 to `oldest`."""
    from scipy.special import ndtr

    edges = np.r_[-np.inf, np.where(ages < oldest, ages + 0.5, np.inf)]
    return np.diff(ndtr((edges - ages[:, None]) / np.maximum(cv * ages[:, None], TINY)), axis=1)


def _logistic_normal(landed: Array, cv: Array, normal: Array) -> Array:
    log_share = np.log(landed / landed.sum(axis=2, keepdims=True))
    noisy = np.where(landed > 0, log_share * (1 + cv[:, None, None] * normal), -np.inf)
    shares = np.exp(noisy - noisy.max(axis=2, keepdims=True))
    return np.nan_to_num(shares / shares.sum(axis=2, keepdims=True))


def expected_lengths(truth: AtAge, own_selection: Array | None = None) -> Array:
    """The make-up of the sample by (sim, year, bin), unscaled.

    `own_selection`, by bin, replaces the fleet's curve.
    """
    past, years, gear = truth.run, truth.years, truth.gear
    growth, midpoints = past.biology.growth, past.setup.length_midpoints
    if own_selection is not None:
        at_length = np.broadcast_to(own_selection, (len(past.sims), 1, len(midpoints)))
        mean, sd = growth.length[:, years], growth.length_sd[:, years]
        at_age = curves_at_age(at_length, at_length, mean, sd, midpoints)[0]
    elif past.setup.control.measured_fish.lower() == "removals":
        at_age, at_length = gear.killed[:, years], of_years(gear.killed_at_length, years)
    else:
        at_age, at_length = gear.landed[:, years], of_years(gear.landed_at_length, years)
    exposed = truth.over_sampled_areas("catch_at_length", truth.numbers) * at_age
    if len(truth.setup.seasons) > 1 and own_selection is None:  # The year's catch, if there is one.
        caught = truth.over_sampled_areas("catch_at_length", truth.landed())
        exposed = np.where(caught.any(axis=2, keepdims=True), caught, exposed)
    curve = np.stack([growth.linf[:, years], growth.rate[:, years], growth.t0[:, years]], axis=2)
    return mix_lengths(exposed, at_length, curve, past.values["length_cv"], midpoints)


def sample_lengths(truth: AtAge, errors: Errors, own_selection: Array | None) -> dict[str, Array]:
    """Fish measured, a multinomial of the effective size scaled up; and their SUMMARIES."""
    drawn = np.round(errors.values["length_effective_size"])
    sample = _drawn(truth, "catch_at_length", drawn, expected_lengths(truth, own_selection))
    sample *= (errors.values["length_sample_size"] / np.maximum(drawn, 1))[:, None, None]
    return LengthSample(sample, truth.setup.length_midpoints)


def _drawn(truth: AtAge, source: str, size: Array, expected: Array) -> Array:
    name = source + truth.setup.stream_labels["sample"]
    keys = Streams(truth.setup.seed, truth.run.sims).keys(name)
    return multinomial(keys, truth.years.start, size, expected)


def landed_lengths(truth: AtAge) -> dict[str, Array]:
    """The LANDED by (sim, year): all the fish, and the sum of their mean lengths at age."""
    fish = truth.over_sampled_areas("catch_at_length", truth.landed())
    length = fish * truth.run.biology.growth.length[:, truth.years]
    return dict(zip(LANDED, (fish.sum(axis=2), length.sum(axis=2)), strict=True))


class LengthSample(dict[str, Array]):
    """Fish by (sim, year, bin), with their SUMMARIES by (sim, year) worked out when first read.

    The mean of an empty sample is 0, as in openMSE.
    """

    def __init__(self, sample: Array, midpoints: Array) -> None:
        super().__init__(catch_at_length=sample)
        self._midpoints = midpoints

    def __missing__(self, name: str) -> Array:
        fish, midpoints = self["catch_at_length"], self._midpoints
        if name == "modal_length":
            return self.setdefault(name, midpoints[fish.argmax(axis=2)])
        if name == "mean_length_above_mode":
            least = np.maximum(fish.argmax(axis=2, keepdims=True), 1)
            fish = fish * (np.arange(len(midpoints)) >= least)
        mean = (fish * midpoints).sum(axis=2) / np.maximum(fish.sum(axis=2), TINY)
        return self.setdefault(name, mean)
