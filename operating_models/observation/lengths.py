"""Length samples, taken evenly through the year from the fish that the fleet can land."""

import numpy as np

from mps.numerics.arrays import TINY, Array
from mps.numerics.streams import Streams
from operating_models.dynamics.arrays import of_years
from operating_models.observation.length_mixture import mix_lengths
from operating_models.observation.multinomial import multinomial
from operating_models.observation.truth import AtAge
from operating_models.sampling.length_key import curves_at_age

SUMMARIES = ("mean_length", "modal_length", "mean_length_above_mode")
LANDED = ("landed_fish", "landed_length")


def expected_lengths(truth: AtAge, own_selection: Array | None = None) -> Array:
    """The make-up of the sample by (sim, year, bin), unscaled.

    `own_selection`, by bin, replaces the fleet's curve.
    """
    past, years, gear = truth.run, truth.years, truth.gear
    growth, midpoints = past.biology.growth, past.setup.length_midpoints
    if own_selection is not None:
        at_length = np.broadcast_to(own_selection, (len(past.sims), 1, len(midpoints)))
        at_age = curves_at_age(
            at_length, at_length, growth.length[:, years], growth.length_sd[:, years], midpoints
        )[0]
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


def sample_lengths(truth: AtAge, expected: Array, size: Array, effective_size: Array) -> Array:
    """Fish measured, by (sim, year, bin): a multinomial of the effective size, scaled up."""
    keys = Streams(truth.setup.seed, truth.run.sims).keys(
        "catch_at_length" + truth.setup.stream_labels["sample"]
    )
    drawn = np.round(effective_size)
    return (
        multinomial(keys, truth.years.start, drawn, expected)
        * (size / np.maximum(drawn, 1))[:, None, None]
    )


def landed_lengths(truth: AtAge) -> dict[str, Array]:
    """The LANDED by (sim, year): all the fish, and the sum of their mean lengths at age."""
    fish = truth.over_sampled_areas("catch_at_length", truth.landed())
    length = fish * truth.run.biology.growth.length[:, truth.years]
    return dict(zip(LANDED, (fish.sum(axis=2), length.sum(axis=2)), strict=True))


def summarise_lengths(sample: Array, midpoints: Array) -> dict[str, Array]:
    """The SUMMARIES by (sim, year). The mean of an empty sample is 0, as in openMSE."""
    mode = sample.argmax(axis=2)
    upper = sample * (np.arange(len(midpoints)) >= np.maximum(mode, 1)[..., None])
    mean, mean_above = (
        (counts * midpoints).sum(axis=2) / np.maximum(counts.sum(axis=2), TINY)
        for counts in (sample, upper)
    )
    return dict(zip(SUMMARIES, (mean, midpoints[mode], mean_above), strict=True))
