"""The catch-at-age model fitted to length samples, through a normal age-length key."""

from dataclasses import dataclass

import numpy as np

from mps.assessments.common.compositions import TRACE
from mps.assessments.common.observations import Observations
from mps.assessments.common.options import settled
from mps.assessments.models.catch_at_age.options import (
    CatchAtAge,
    Samples,
    check_samples,
    lacks_selection_lengths,
    plus_group,
    sample_series,
    scarce_classes,
)
from mps.biology.growth import length_at_age
from mps.core.data import Data
from mps.core.errors import InputError
from mps.numerics.arrays import TINY, Array

_LEAST_CHANCE = 1e-30  # Of a length that no age reaches, so that a stray fish can be fitted.


@dataclass(frozen=True, kw_only=True)
class CatchAtLength(CatchAtAge):
    """SCA fitted to length samples in place of ages. Selection is still by age.

    As in SAMtool, "comp50" looks up too small a length, and so leaves out too few of the latest
    deviations; `corrected=True` looks up the right one.
    """

    length_likelihood: str = "multinomial"
    length_sample_size: float = 50
    corrected: bool = False
    age_likelihood: str = settled("multinomial")
    age_sample_size: float = settled(50)

    sampled = ("length",)
    weighted = ("index", "lengths", "catch")

    @property
    def label(self) -> str:
        return "SCA_CAL"

    @property
    def needs(self) -> tuple[str, ...]:
        return (*super().needs, "length_bins", "length_cv")

    def samples(self, seen: Observations) -> Samples:
        data, counts = seen.data, np.nan_to_num(seen.series("catch_at_length"))
        edges = data.length_bins
        if data.max_age is None or counts.shape[2] == 0 or len(edges) == 0:
            raise InputError(f"{self.label} {seen.failure[0]}.")
        if len(edges) != counts.shape[2] + 1:
            raise InputError(f"length_bins must be the {counts.shape[2] + 1} edges of the bins.")
        check_samples(seen, "catch_at_length", counts)
        seen.fail(~(data.length_cv > 0), "length_cv must be above 0")
        oldest, totals = plus_group(data.max_age, self.max_age), counts.sum(axis=1)
        growth = (data.linf[:, None], data.growth_rate[:, None], data.t0[:, None])
        length = np.maximum(length_at_age(np.arange(oldest + 1), *growth), TINY)
        before, after = ((totals[:, ::way] > 0).cumsum(axis=1)[:, ::way] == 0 for way in (1, -1))
        midpoints = np.tile((edges[:-1] + edges[1:]) / 2, (data.nsim, 1))
        is_cut = before | after
        known = {"length_key": _length_key(data, length, is_cut), "length_midpoints": midpoints}
        series = sample_series(seen, "length", counts, self.length_sample_size)
        series["length_proportions"] = np.where(
            is_cut[:, None], TRACE, series["length_proportions"]
        )
        ages = self._telling_ages(data, totals, before.sum(axis=1), length, midpoints[0])
        return Samples(counts, oldest, *ages, known, series)

    def _telling_ages(
        self, data: Data, totals: Array, cut: Array, length: Array, midpoints: Array
    ) -> tuple[Array, Array]:
        """The age at the peak of the samples, and that up to which fish are scarce in them."""

        def age_of(place: Array) -> Array:
            size = midpoints[np.clip(place if self.corrected else place - cut, 0, None)]
            passed = (size[:, None] - length[:, :-1]) / np.diff(length, axis=1)
            return np.ceil(np.clip(np.nan_to_num(passed), 0.0, 1.0).sum(axis=1))

        peak, scarce = totals.argmax(axis=1), scarce_classes(totals)
        by_age = lacks_selection_lengths(data) | self.corrected
        past_peak = np.where(by_age, age_of(peak), peak - cut + 1.0)
        return past_peak, np.where(scarce > cut, age_of(scarce - 1), 0)


def _length_key(data: Data, length: Array, is_cut: Array) -> Array:
    """The chance of each bin by (sim, age, bin). The end bins that are kept are open."""
    from scipy.special import ndtr

    is_kept = np.pad(~is_cut, ((0, 0), (1, 1)))
    lower = np.where(is_kept[:, :-2], data.length_bins[:-1], -np.inf)[:, None]
    upper = np.where(is_kept[:, 2:], data.length_bins[1:], np.inf)[:, None]
    mean, sd = length[..., None], (data.length_cv[:, None] * length)[..., None]
    chance = ndtr((upper - mean) / sd) - ndtr((lower - mean) / sd)
    return np.maximum(chance, _LEAST_CHANCE) * ~is_cut[:, None]
