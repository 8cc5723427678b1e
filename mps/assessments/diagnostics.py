"""Retrospective analysis: how the estimates change as the last years of data are peeled off."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.assessment import Assessment, plain, solved
from mps.assessments.common.observations import FEWEST_YEARS
from mps.assessments.fields import FIELDS
from mps.assessments.plots import plot_retrospective
from mps.core.arguments import whole_number
from mps.core.context import caution
from mps.core.errors import InputError, warn
from mps.numerics.arrays import Array
from mps.plots.style import Figure

_BIOMASS = ("f", "f_fmsy", "biomass", "b_bmsy", "b_b0")
_SPAWNERS = ("f", "f_fmsy", "ssb", "ssb_ssbmsy", "ssb_ssb0")


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective:
    """`peels[i]` is the `Assessment` without the last i years."""

    peels: tuple[Assessment, ...]

    @property
    def series(self) -> dict[str, Array]:
        """The main series by (sim, peel, year), from the first year; NaN after a peel ends."""
        names: tuple[str, ...] = _SPAWNERS if self.peels[0].numbers_at_age.size else _BIOMASS
        if self.peels[0]._model("peels").has_recruits:
            names += ("recruits", "vulnerable_biomass")
        longest = max(getattr(self.peels[0], name).shape[1] for name in names)
        series = np.full((len(names), self.peels[0].nsim, len(self.peels), longest), np.nan)
        for row, name in enumerate(names):
            for peel, values in enumerate(getattr(fit, name) for fit in self.peels):
                series[row, :, peel, : values.shape[1]] = values
        return dict(zip(names, series, strict=True))

    @property
    def rho(self) -> dict[str, Array]:
        """Mohn's rho by simulation: the mean relative excess of each peel's last estimate."""
        return {name: _mohns_rho(values) for name, values in self.series.items()}

    def to_openmse(self) -> dict[str, Any]:
        """`TS` and `rho` under SAMtool's names. A batch of one has no simulation axis."""
        names = {name: field.openmse for name, field in FIELDS.items()} | {"f": "F"}
        parts = {"TS": self.series, "rho": self.rho}
        return {key: {names[n]: plain(v) for n, v in part.items()} for key, part in parts.items()}

    def plot(self, sim: int = 0) -> Figure:
        """One simulation's peels, with Mohn's rho."""
        return plot_retrospective(self.peels, self.series, self.rho, sim)

    def __repr__(self) -> str:
        rho = ", ".join(f"{name} {np.median(values):.3f}" for name, values in self.rho.items())
        return f"<Retrospective of {len(self.peels) - 1} peel(s); Mohn's rho: {rho}>"


def retrospective(fit: Assessment, peels: int = 5, *, nyr: int | None = None) -> Retrospective:
    """Fit again without the last years, to see whether the estimates drift.

    Whatever the model worked out from all the data, such as how many of the latest recruitment
    deviations to leave out, is kept.

    Args:
        fit: the assessment of a built-in model.
        peels (nyr): the most years to leave out.
    """
    count = whole_number(peels if nyr is None else nyr, "peels")
    caution(peels not in (5, count), f"peels is ignored, as nyr is given too ({count})")
    problems = fit._model("model to fit again").problems
    if count > (most := len(problems[-1].year) - FEWEST_YEARS):
        raise InputError(f"peels is {count}; it can be at most {most}.")
    shortened = problems[0].options.shortened
    peeled = ([shortened(each, years) for each in problems] for years in range(1, count + 1))
    fits = (fit, *(solved(each, fit.name) for each in peeled))
    torn = [peel for peel, each in enumerate(fits) if (each.minima > 1).any()]
    caution(bool(torn), f"In these peels the starts ended in different minima: {torn}")
    if failed := [peel for peel, each in enumerate(fits) if not each.converged.all()]:
        warn(f"These peels did not converge: {failed}.")
    return Retrospective(fits)


def _mohns_rho(series: Array) -> Array:
    last = series.shape[2] - 1 - np.isnan(series[:, 1:, ::-1]).argmin(axis=2)
    ratios = np.take_along_axis(series[:, 1:] / series[:, :1], last[..., None], axis=2)
    return ratios[..., 0].mean(axis=1) - 1.0
