"""`Obs` and `Lags`: how well, and how late, the fishery is observed."""

from typing import Any, ClassVar

from mps.core.fields import ANY, NOT_NEGATIVE, Limits
from operating_models.inputs.component import (
    Component,
    Number,
    Range,
    Text,
    Whole,
    addition,
    label,
    slot,
)


def _noise(openmse: str, of: str, default: float | None = None) -> Any:
    return slot(openmse, "1", f"CV of the yearly error in {of}", NOT_NEGATIVE, default)


def _bias(openmse: str, of: str, default: float | None = None) -> Any:
    return slot(openmse, "1", f"CV of the lasting bias in {of}", NOT_NEGATIVE, default)


class Obs(Component):
    """Observation error. Each simulation draws one bias for each quantity, with mean 1."""

    section: ClassVar[str] = "obs"
    choices: ClassVar = {
        "mean_length_from": ("sample", "catch"),
        "errors_centred_on": ("mean", "median"),
    }

    name: Text = label("Name", "Name of the observation model")
    catch_cv: Range = _noise("Cobs", "catch")
    catch_bias_cv: Number = _bias("Cbiascv", "catch")
    effort_cv: Range = _noise("Eobs", "effort", 0)
    effort_bias_cv: Number = _bias("Ebiascv", "effort", 0)
    index_cv: Range = _noise("Iobs", "the indices")
    index_exponent: Range = slot(
        "beta", "1", "Indices follow biomass to this power; below 1 is hyperstable", NOT_NEGATIVE
    )
    recruitment_cv: Range = _noise("Recbiascv", "recruitment")
    age_sample_size: Range = slot("CAA_nsamp", "fish", "Fish aged each year", NOT_NEGATIVE)
    age_effective_size: Range = slot(
        "CAA_ESS",
        "fish",
        "Effective size of the age sample; below 1, a logistic-normal CV",
        NOT_NEGATIVE,
    )
    length_sample_size: Range = slot("CAL_nsamp", "fish", "Fish measured each year", NOT_NEGATIVE)
    length_effective_size: Range = slot(
        "CAL_ESS", "fish", "Effective size of the length sample", NOT_NEGATIVE
    )
    depletion_cv: Range = _noise("Dobs", "depletion")
    depletion_bias_cv: Number = _bias("Dbiascv", "depletion")
    abundance_cv: Range = _noise("Btobs", "abundance")
    abundance_bias_cv: Number = _bias("Btbiascv", "abundance")
    natural_mortality_bias_cv: Number = _bias("Mbiascv", "natural mortality")
    linf_bias_cv: Number = _bias("Linfbiascv", "asymptotic length")
    growth_rate_bias_cv: Number = _bias("Kbiascv", "von Bertalanffy K")
    t0_bias_sd: Number = slot(
        "t0biascv", "years", "Sd of the lasting bias added to t0", NOT_NEGATIVE
    )
    maturity_bias_cv: Number = _bias("LenMbiascv", "length at maturity")
    steepness_bias_cv: Number = _bias("hbiascv", "steepness")
    recruitment_sd_bias_cv: Number = _bias("sigmaRbiascv", "the log sd of recruitment")
    selection_l5_bias_cv: Number = _bias("LFCbiascv", "length at first capture")
    selection_full_bias_cv: Number = _bias("LFSbiascv", "length at full selection")
    fmsy_m_bias_cv: Number = _bias("FMSY_Mbiascv", "FMSY over natural mortality")
    bmsy_b0_bias_cv: Number = _bias("BMSY_B0biascv", "BMSY over unfished biomass")
    reference_index_bias_cv: Number = _bias("Irefbiascv", "the target index")
    reference_catch_bias_cv: Number = _bias("Crefbiascv", "the target catch")
    reference_biomass_bias_cv: Number = _bias("Brefbiascv", "the target biomass")
    ageing_cv: Number = addition(
        "ageing_cv", "1", "CV of the age that is read, about the true age", NOT_NEGATIVE, 0
    )
    mean_length_cv: Number = addition(
        "mean_length_cv", "1", "CV of the yearly error in mean length", NOT_NEGATIVE, 0
    )
    mean_length_from: Text = addition(
        "mean_length_from", "", "Mean length is that of the sample, or of the catch", ANY, "sample"
    )
    errors_centred_on: Text = addition(
        "errors_centred_on", "", "Whether yearly errors have a mean or a median of 1", ANY, "mean"
    )

    @property
    def is_centred_on_mean(self) -> bool:
        """Whether yearly errors have a mean of 1, and not a median of 1."""
        return self.errors_centred_on == "mean"


def _lag(name: str, of: str) -> Any:
    return slot(name, "years", f"Delay in {of}", Limits(0, 100), 0)


class Lags(Component):
    """Years by which each source reaches the MP late. At 0, advice for 2031 sees data to 2030."""

    section: ClassVar[str] = "lags"

    catch: Whole = _lag("catch", "catch and average catch")
    effort: Whole = _lag("effort", "the effort series")
    index: Whole = _lag("index", "the index of total biomass")
    spawning_index: Whole = _lag("spawning_index", "the index of spawning biomass")
    vulnerable_index: Whole = _lag("vulnerable_index", "the index of vulnerable biomass")
    additional_indices: Whole = _lag(
        "additional_indices", "surveys and the additional indices of real data"
    )
    recruitment: Whole = _lag("recruitment", "the recruitment index")
    catch_at_age: Whole = _lag("catch_at_age", "age samples")
    catch_at_length: Whole = _lag("catch_at_length", "length samples and their summaries")
    depletion: Whole = _lag("depletion", "the estimate of depletion")
    abundance: Whole = _lag("abundance", "the estimates of abundance")
