"""Age samples of the landed catch, and the errors of reading ages."""

import numpy as np

from mps.numerics.arrays import TINY, Array
from mps.numerics.streams import Streams
from operating_models.observation.errors import Errors
from operating_models.observation.multinomial import multinomial
from operating_models.observation.truth import AtAge
from operating_models.sampling.setup import PairSetup


def sample_ages(truth: AtAge, errors: Errors) -> Array:
    """Fish aged, by (sim, year, age): a multinomial of the effective size, scaled and rounded."""
    landed = as_read(truth.over_sampled_areas("catch_at_age", truth.landed()), truth.setup)
    size, effective = errors.values["age_sample_size"], errors.values["age_effective_size"]
    streams, label = Streams(truth.setup.seed, truth.run.sims), truth.setup.stream_labels["sample"]
    counts = multinomial(
        streams.keys("catch_at_age" + label), truth.years.start, np.floor(effective), landed
    )
    sample = np.ceil(counts * size[:, None, None] / np.maximum(effective, 1)[:, None, None] - 0.5)
    if (as_cv := (effective > 0) & (effective < 1)).any():
        years = range(truth.years.start, truth.years.stop)
        normal = np.stack(
            [streams.normal("age_noise" + label, landed.shape[2], year) for year in years], 1
        )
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
