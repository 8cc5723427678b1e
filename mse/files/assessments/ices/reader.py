"""An ICES stock as an operating model that is checked against it, or else as data."""

import dataclasses
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from mps.core.errors import InputError
from mse.files.assessments.ices.flr import is_flstock, read_flstock
from mse.files.assessments.ices.lowestoft import is_lowestoft, read_lowestoft
from mse.files.assessments.ices.slots import RESULTS, as_assessment, as_data
from mse.files.contents import Request
from mse.files.notes import note
from mse.import_check import Imported, compare, simulated_history, span
from operating_models import OperatingModel
from operating_models.conditioning.ices_stock import IcesStock, ImportOptions, model_from_ices
from operating_models.conditioning.stock_recruit import FittedCurve
from operating_models.inputs.stock import CURVES

_MOST_GAP = 1e-3
_MOST_CATCH_RATIO = 2
_BY_YEAR = ("sim", "hist_year")
_USUAL = ImportOptions()


def read_ices(file: Request, options: ImportOptions = _USUAL) -> Any:
    """`Imported`; or `Data`, if only they are wanted or the stock has not been assessed."""
    if not ((is_text := is_lowestoft(file)) or (not file.path.is_dir() and is_flstock(file))):
        raise InputError("It is neither a saved FLStock nor the index of Lowestoft files.")
    if is_text:
        file.check_name([], "object")
    slots = read_lowestoft(file) if is_text else read_flstock(file)
    if "Data" in file.wanted and not ("OM" in file.wanted and all(map(slots.has, RESULTS))):
        if "OM" in file.wanted:
            note("It lacks an assessment's stock numbers or F, so it is read as data.")
        return as_data(slots)
    file.accept("OM")
    with np.errstate(all="ignore"):
        return _imported(_with_sound_catch(as_assessment(slots)), options)


def _with_sound_catch(stock: IcesStock) -> IcesStock:
    """A TAC from a catch in another unit would mean nothing to the model."""
    if stock.reported_catch is None:
        return stock
    is_known = ~np.isnan(stock.reported_catch)
    ratio = stock.reported_catch[is_known].sum() / stock.catches[0].mean(axis=0)[is_known].sum()
    if 1 / _MOST_CATCH_RATIO <= ratio <= _MOST_CATCH_RATIO:
        return stock
    note(
        f"The reported catch is {ratio:.3g} times that of F, numbers and weights, so MPs see a "
        "simulated one. SSB, Blim and catch are in the unit of numbers times weights."
    )
    return dataclasses.replace(stock, reported_catch=None)


def _imported(stock: IcesStock, options: ImportOptions) -> Imported:
    """The history is checked before any of its recruits are drawn anew."""
    if stock.first_age == 0 and (stock.maturity * stock.weight)[:, 0].any():
        note("Some fish of age 0 are mature. They never spawn here, so SSB leaves them out.")
        maturity = stock.maturity * (np.arange(stock.maturity.shape[1]) > 0)[:, None]
        stock = dataclasses.replace(stock, maturity=maturity)
    model, curve = model_from_ices(stock, options)
    replay = model
    if options.redraw_recruits:
        replay, _ = model_from_ices(stock, options._replace(redraw_recruits=0))
    with warnings.catch_warnings(action="ignore"):  # Every run gives these.
        history = simulated_history(replay)
    for doubt in _doubts(curve, stock):
        note(doubt)
    assumed = [*_past(stock, options), *_future(stock, model, options), _reference_points(history)]
    check = compare(model.name, _estimated(stock, model), history, assumed)
    quantity, size, place = check.worst
    if size > _MOST_GAP:
        raise InputError(
            f"The rebuilt history differs from the assessment's in {quantity}, by {size:.2%} "
            f"({place}). Look for fish whose cohort, or whose spawners, the numbers give as 0."
        )
    return Imported(model, check)


def _estimated(stock: IcesStock, model: OperatingModel) -> xr.Dataset:
    ages = stock.first_age + np.arange(stock.numbers.shape[1])
    f = stock.fishing_mortality.max(axis=1)
    if model.mean_f_ages:
        first, last = model.mean_f_ages
        f = stock.fishing_mortality[:, (ages >= first) & (ages <= last)].mean(axis=1)
    removals, landings = stock.catches
    series = {
        "hist_ssb": (_BY_YEAR, stock.ssb),
        "hist_biomass": (_BY_YEAR, (stock.numbers * stock.weight).sum(axis=1)),
        "hist_recruits": (_BY_YEAR, stock.recruits),
        "hist_f": (_BY_YEAR, f),
        "hist_numbers": (("sim", "age", "hist_year"), stock.numbers),
        "hist_removals": (_BY_YEAR, removals),
        "hist_catch": (_BY_YEAR, landings),
    }
    labels = {"sim": np.arange(len(f)), "hist_year": stock.years, "age": ages}
    return xr.Dataset(series, labels).isel(sim=slice(model.rows))


def _doubts(curve: FittedCurve, stock: IcesStock) -> Iterator[str]:
    remedy = (
        'Give a steepness, or stock_recruit="hockey_stick" and a hinge_ssb, to read_ices_stock.'
    )
    is_stick = "hinge_ssb" in curve.parameters
    for flags, finding, outcome in (
        (
            curve.is_flat,
            "do not fall with SSB",
            "the hinge is the lowest SSB" if is_stick else "the fitted curve can hardly collapse",
        ),
        (
            curve.is_straight,
            "do not level off with SSB",
            "the hinge is the highest SSB" if is_stick else "the unfished stock is a guess",
        ),
    ):
        if flags.any():
            some = f" in {flags.sum()} of {len(flags)} iterations" * (len(stock.numbers) > 1)
            yield f"Recruits {finding}{some}, so {outcome}. {remedy}"


def _past(stock: IcesStock, options: ImportOptions) -> Iterator[str]:
    rows, factors = len(stock.numbers), stock.survival_factors
    yield (
        f"Each of the {rows} iterations is a simulation, with a curve of its own."
        if rows > 1
        else "Every simulation has this history; only the future varies."
    )
    worst = np.unravel_index(np.abs(np.log(factors)).argmax(), factors.shape)
    if abs(factors[worst] - 1) > _MOST_GAP:
        yield (
            "The assessment does not follow its cohorts exactly, so in the history survivors are "
            f"scaled to its numbers: most by {factors[worst]:.3g}, at age "
            f"{stock.first_age + worst[1]} in {stock.years[worst[2]]}. The future is not scaled."
        )
    if not np.allclose(stock.f_before_spawning, stock.spawning_time[:, None, None]):
        yield (
            f"Spawning is at {span(stock.spawning_time)} of the year, as for M. The other share of "
            "F before spawning is part of fecundity, so in the future it does not follow F."
        )
    if options.redraw_recruits:
        yield f"The last {options.redraw_recruits} recruitment(s) are drawn anew, after this check."


def _future(stock: IcesStock, model: OperatingModel, options: ImportOptions) -> Iterator[str]:
    last, count = stock.years[-1], options.average_years
    which = f"those of {last}" if count == 1 else f"the means of {last - count + 1} to {last}"
    yield f"Future biology, selection and discarding are {which}."
    yield f"Effort 1 is the apical F of {last}."
    curve = next(name for name, code in CURVES.items() if code == model.stock.stock_recruit)
    parts = [
        f"{name} {span(model.stated(name))}" + " (fitted)" * (getattr(options, name) is None)
        for name in ("hinge_ssb" if curve == "hockey_stick" else "steepness", "unfished_recruits")
    ]
    pairs = len(stock.years) - stock.first_age
    yield f"The {curve} curve through {pairs} pairs of SSB and recruits has {' and '.join(parts)}."
    yield (
        f"Future recruitment has sd {span(model.stated('recruitment_sd'))} and autocorrelation "
        f"{span(model.stated('recruitment_autocorrelation'))}."
    )
    ages = model.mean_f_ages
    yield f"F is the mean over ages {ages[0]} to {ages[1]}." if ages else "F is apical F."
    catch = "simulated" if stock.reported_catch is None else "as reported"
    yield f"MPs see the catch {catch}, with discards, which all die. Indices are simulated."
    if not model.has_lengths:
        yield "There are no lengths, so MPs that read or limit them give no advice."


def _reference_points(history: xr.Dataset) -> str:
    msy, ssb, f, ssb0 = (span(history[name].values) for name in ("msy", "ssb_msy", "fmsy", "ssb0"))
    at_bound = ", at the bound of its search" * bool(history["fmsy_at_bound"].any())
    return f"MSY is {msy}, at an SSB of {ssb} and an F of {f}{at_bound}; unfished SSB is {ssb0}."
