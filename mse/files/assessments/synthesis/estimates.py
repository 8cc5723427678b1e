"""From the tables of one report to the estimates that a model is built from."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mps.core.errors import InputError, warn
from mse.files.assessments.synthesis import biology
from mse.files.assessments.synthesis.fleets import Selectivity, observed_catch, read_indices
from mse.files.assessments.synthesis.report import (
    Structure,
    SynthesisReport,
    number,
    refuse_as_lacking,
)
from operating_models.conditioning.morphs import FittedRecruitment, MorphEstimates
from operating_models.conditioning.stock_recruit import future_autocorrelation

_NEEDED = (
    "PARAMETERS", "TIME_SERIES", "SPAWN_RECRUIT", "NUMBERS_AT_AGE", "Natural_Mortality",
    "AGE_SELEX",
)  # fmt: skip
_CURVES = {
    2: "exponential_ricker", 3: "beverton_holt", 4: "constant", 6: "flat_top", 7: "survival",
    9: "power_ricker",
}  # fmt: skip
_REGIME_YEARS = 5
_DOUBTFUL_GRADIENT = 0.01


class ReportedMSY(NamedTuple):
    """NaN for what the report does not give. Its F is on a basis that the user chose."""

    unfished_ssb: float
    ssb: float
    catch: float
    f: float
    is_proxy: bool


class MeanF(NamedTuple):
    """The ages over which the report averages F, and whether by their numbers."""

    first: int
    last: int
    is_weighted: bool


class SynthesisRun(NamedTuple):
    """All that is taken from one report."""

    structure: Structure
    estimates: MorphEstimates
    replaced_fecundity: dict[int, str]
    msy: ReportedMSY
    mean_f: MeanF | None


@np.errstate(all="ignore")
def read_run(report: SynthesisReport, weights_file: Callable[[], bytes]) -> SynthesisRun:
    """`weights_file` gives the content of wtatage.ss_new, should it be needed."""
    report.require(*_NEEDED)
    if any(label.startswith("Herm") for label in report["PARAMETERS"].words("Label")):
        raise InputError("Sex change is not imported yet.")
    curve, structure = _curve(report), Structure(report)
    _warn_of_doubts(structure)
    weight, fecundity = biology.stock_weight(structure), biology.Fecundity(structure, weights_file)
    sizes = biology.Sizes(structure, weight)
    selectivity = Selectivity(structure, sizes)
    estimates = MorphEstimates(
        years=structure.years,
        durations=structure.durations,
        morphs=structure.morphs,
        fleets={fleet.name: fleet.area for fleet in structure.catchers},
        spawning_season=structure.spawning_season,
        spawning_time=structure.spawning_time,
        numbers=structure.numbers,
        mortality=biology.natural_mortality(structure),
        weight=weight,
        fecundity=fecundity.at_age,
        length=sizes.mean[:, 0, 0],
        length_cv=sizes.cv(),
        maturity=sizes.maturity(fecundity.at_age),
        uses_lengths=not sizes.are_empirical,
        movement=biology.movement(structure),
        rates=structure.by_catcher("F", "Hrate"),
        is_pope=structure.is_pope,
        catching=selectivity.of_catchers(),
        dead_catch=structure.by_catcher("dead(B)"),
        observed_catch=observed_catch(structure),
        recruitment=_recruitment(structure, curve),
    )
    estimates = replace(estimates, indices=read_indices(structure, sizes, selectivity, estimates))
    return SynthesisRun(structure, estimates, fecundity.replaced, _msy(report), _mean_f(structure))


def _warn_of_doubts(structure: Structure) -> None:
    gradient = number([*structure.report.line("Convergence_Level"), "_"][0])
    retrospective = number([*structure.report.line("Retro_year"), "_"][0])
    if gradient > _DOUBTFUL_GRADIENT:
        warn(f"The final gradient is {gradient:.3g}, so the assessment may not have converged.")
    if retrospective < structure.years[-1]:
        warn(f"It is a retrospective run, which was fitted to no data after {retrospective:g}.")
    if abs((total := structure.durations.sum()) - 1) > 1e-4:
        warn(
            f"Its seasons add up to {total:.4g} years. That step counts as one year here: "
            "in ages, rates, intervals and the length of the projection."
        )


def _curve(report: SynthesisReport) -> str:
    found = re.search(r"Function:\s*(\d+)|\n\s*(\d+)\s", report["SPAWN_RECRUIT"].notes)
    if not found:
        refuse_as_lacking("the number of its stock-recruit function")
    if (code := int(found[1] or found[2])) not in _CURVES:
        raise InputError(f"Stock-recruit function {code} is not imported yet.")
    return _CURVES[code]


def _recruitment(structure: Structure, curve: str) -> FittedRecruitment:
    """The columns of SPAWN_RECRUIT change their names between versions, but not their places."""
    own = {k.lower(): float(x) for k, x in structure.parameters.items() if k.startswith("SR_")}
    rows = {row[0].lower(): row for row in structure.report["SPAWN_RECRUIT"].rows if len(row) >= 9}
    labels = ["virg", *map(str, structure.years)]
    if len(own) < 3 or "sr_sigmar" not in own or not rows.keys() >= {*labels}:
        refuse_as_lacking("its stock-recruit parameters, or the recruits of some years")
    values = np.array([[number(word) for word in rows[label][:7]] for label in labels])
    is_main = np.array([rows[label][8].lower() == "main" for label in labels[1:]])
    if not (values[0, [1, 5]] > 0).all():
        refuse_as_lacking("its unfished SSB and recruits")
    deviations = np.ma.masked_invalid(values[None, 1:, 6][:, is_main])
    fitted = FittedRecruitment(
        curve=curve,
        unfished_recruits=values[0, 5],
        unfished_ssb=values[0, 1],
        steepness=[*own.values()][1],
        shape=[*own.values()][2],
        ssb=structure.ssb,
        recruits=structure.complete(values[1:, 5], "recruitment"),
        is_estimated=is_main,
        sd=own["sr_sigmar"],
        autocorrelation=own.get("sr_autocorr") or float(future_autocorrelation(deviations)[0]),
    )
    if curve == "survival" or not is_main.any():  # That curve's column can hold the deviation.
        return fitted
    regime = (values[1:, 3] / fitted.expected())[is_main]
    return fitted._replace(level=float(np.median(regime[-_REGIME_YEARS:])))


def _msy(report: SynthesisReport) -> ReportedMSY:
    values = {}
    if (table := report.get("DERIVED_QUANTITIES")) is not None:
        labels = (label.lower().replace("spb_", "ssb_") for label in table.words("Label"))
        values = dict(zip(labels, table.column("Value").tolist(), strict=True))

    def first(*labels: str) -> float:
        return next((values[label] for label in labels if label in values), np.nan)

    ssb = first("ssb_msy")
    is_proxy = any(ssb == first(label) for label in ("ssb_spr", "ssb_sprtgt", "ssb_btgt"))
    catch, f = first("dead_catch_msy", "totyield_msy"), first("annf_msy", "fstd_msy")
    return ReportedMSY(first("ssb_virgin"), ssb, catch, f, is_proxy)


def _mean_f(structure: Structure) -> MeanF | None:
    table = structure.report.get("DERIVED_QUANTITIES")
    found = table and re.search(r"F=Z-M(\S*)_(\d+)_(\d+)", table.notes)
    if not found:
        return None
    mean = MeanF(int(found[2]), int(found[3]), "unweighted" not in found[1])
    return mean if mean.first <= mean.last < structure.ages else None
