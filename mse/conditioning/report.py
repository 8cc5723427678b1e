"""The report of a conditioning: one HTML page with all that a reviewer asks to see."""

import base64
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mps.assessments.common.observations import FEWEST_YEARS
from mps.assessments.models.conditioning.dynamics import HOCKEY_STICK
from mps.assessments.models.conditioning.options import ARGUMENTS, Conditioning
from mps.core.arguments import whole_number
from mps.core.errors import InputWarning
from mps.plots.style import Figure, number_text, png
from mse.conditioning import plots
from mse.version import __version__
from performance.reports.page import environment

Fit = Any
"""A `ConditionedModel`, whose module imports this one."""

_SUMMARY = {
    "depletion": "Spawning biomass over unfished, last year",
    "ssb0": "Unfished spawning biomass",
    "r0": "Unfished recruitment",
    "steepness": "Steepness",
    "natural_mortality": "Natural mortality",
    "objective": "Objective",
}
_POINTS = 7


def page(fit: Fit, options: Conditioning, peels: int) -> str:
    estimates = fit.estimates
    most = estimates.sizes["year"] - 1 - FEWEST_YEARS
    peels = min(whole_number(peels, "peels", least=0), most)
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        is_fitted = bool(fit.mean_fit.converged[0])
        retrospective = fit.retrospective(peels) if peels and is_fitted else None
        profiles = dict(_profiles(fit, options)) if is_fitted else {}
    remarks = [str(each.message) for each in caught if each.category is InputWarning]
    pictures = {kind: plots.plot_conditioning(estimates, kind) for kind in plots.KINDS}
    pictures["retrospective"] = retrospective and retrospective.plot()
    pictures["profiles"] = plots.plot_profiles(profiles)
    template = environment("mse.conditioning").get_template("report.html")
    return template.render(
        figures=lambda value: "" if np.isnan(value) else number_text(value, ".3"),
        version=__version__,
        om=fit.om,
        years=estimates.year.values[[0, -2]],
        cautions=fit.cautions,
        remarks=remarks,
        fits=fit.fits,
        summary=dict(_summary(estimates)),
        components=_spreads(estimates.components, "component"),
        pictures={kind: each and _encoded(each) for kind, each in pictures.items()},
        yearly_samples=[_encoded(each) for each in plots.plot_yearly_samples(estimates)],
        is_fitted=is_fitted,
        replay=fit.replay_gaps,
        settings=dict(_settings(options, estimates)),
    )


def _profiles(fit: Fit, options: Conditioning) -> Iterator[tuple[str, pd.DataFrame]]:
    """Over about three standard errors each way of the scale, and the usual range of the rest."""
    mean, steps = fit.mean_fit, np.linspace(-1, 1, _POINTS)
    is_stick = options.stock_recruit == HOCKEY_STICK
    if (error := mean.scale_error[0]) > 0:
        scale, name = np.exp(mean.parameters["log_r0"][0, 0]), "max_recruits" if is_stick else "r0"
        yield name, fit.profile(**{name: scale * np.exp(np.clip(3 * error, 0.1, 1.0) * steps)})
    if not is_stick:
        top = 0.99 if options.stock_recruit == "BH" else max(2 * mean.steepness[0], 1.0)
        yield "steepness", fit.profile(steepness=np.linspace(0.35, top, _POINTS))
    if "natural_mortality" in options.prior:
        rates = mean.natural_mortality[0] * np.exp(0.4 * steps)
        yield "natural_mortality", fit.profile(natural_mortality=rates)
    ssb = mean.ssb[0]
    yield "depletion", fit.profile(depletion=ssb[-2] / ssb[0] * np.exp(0.5 * steps))


def _summary(estimates: xr.Dataset) -> Iterator[tuple[str, Any]]:
    yield from ((words, _spread(estimates[name])) for name, words in _SUMMARY.items())
    yield "Spawning biomass, last year", _spread(estimates.ssb[:, -2])
    yield "Fishing mortality, last year", _spread(estimates.f[:, -2])
    if "catchability" in estimates:
        for name, spread in _spreads(estimates.catchability, "survey").items():
            yield f"Catchability of {name}", spread


def _spread(values: Any) -> Any:
    return np.quantile(values, [0.5, 0.05, 0.95])


def _spreads(values: xr.DataArray, dim: str) -> dict[str, Any]:
    columns = zip(values[dim].values.tolist(), values.values.T, strict=True)
    return {name: _spread(column) for name, column in columns if column.any()}


def _settings(options: Conditioning, estimates: xr.Dataset) -> Iterator[tuple[str, Any]]:
    for dim in ("fleet", "survey"):
        yield f"{dim}s", ", ".join(estimates[dim].values) if dim in estimates.dims else "none"
    yield "stock_recruit", options.stock_recruit
    yield "estimated parameters", estimates.sizes["parameter"]
    for name in ARGUMENTS:
        value = getattr(options, name)
        if value not in ((), {}):
            yield name, ", ".join(map(str, value)) if isinstance(value, tuple) else value


def _encoded(figure: Figure) -> str:
    return base64.b64encode(png(figure, dpi=110)).decode()
