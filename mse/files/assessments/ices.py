"""An ICES stock as an operating model that is checked against it, or else as data."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from mps.core.errors import InputError, warn
from mse.files.assessments.flr import NOT_A_STOCK, RESULTS, as_assessment, as_data, read_flstock
from mse.files.assessments.lowestoft import is_lowestoft, read_lowestoft
from mse.files.atomic import PathLike
from mse.files.contents import (
    R_STREAM,
    Reading,
    Request,
    announced,
    assessment_path,
    gathering,
    naming,
)
from mse.import_check import (
    MOST_GAP,
    ImportCheck,
    compare,
    simulated_history,
    span,
    usual_assumptions,
)
from operating_models import OperatingModel
from operating_models.conditioning.ices_stock import IcesStock, ImportOptions, model_from_ices
from operating_models.conditioning.stock_recruit import FittedCurve
from operating_models.inputs.stock import CURVES

_MOST_CATCH_RATIO = 2
_BY_YEAR = ("sim", "hist_year")
_USUAL = ImportOptions()


def read_ices_stock(
    source: PathLike,
    *,
    name: str | None = None,
    stock_recruit: str = "beverton_holt",
    steepness: Any = None,
    unfished_recruits: Any = None,
    hinge_ssb: Any = None,
    length: Any = None,
    average_years: int = 3,
    redraw_recruits: int = 0,
    **fields: Any,
) -> OperatingModel:
    """Build an operating model from a saved `FLStock`, or from Lowestoft files.

    What is not given of the stock-recruit curve is fitted to the assessment's SSB and recruits.
    How close the history is, and what was found and assumed, is printed to standard error.

    Args:
        source: an .RData or .rds file; or a Lowestoft index file, or its folder.
        name: the object to take from an R workspace.
        stock_recruit: beverton_holt, ricker or hockey_stick.
        steepness: of the first two curves, with the biology of the future. Like the next two,
            it is one value, or one for each iteration.
        hinge_ssb: the SSB at the bend of the hockey stick.
        length: mean length by age, or by (age, year), for the MPs that need lengths or growth.
        average_years: the last years, whose mean biology and selection the future takes.
        redraw_recruits: the last recruitments, which are drawn anew in each simulation.
        fields: any others, as for `OperatingModel.replace`: `b_lim`, `mean_f_ages`, `nsim` ...

    Example:
        >>> read_ices_stock("example_ices_stock", steepness=0.8, b_lim=9000).stock.b_lim
        9000.0
    """
    curve = stock_recruit, steepness, unfished_recruits, hinge_ssb
    options = ImportOptions(*curve, length, average_years, redraw_recruits, fields)
    with gathering() as notes, naming(path := assessment_path(source)):
        model, check = read_ices(Request(path, ("OM",), name), options)
    return announced(Reading(model, "ICES stock", notes, check))


def read_ices(file: Request, options: ImportOptions = _USUAL) -> Any:
    """A model and its check; or `Data`, if only they are wanted or the stock was not assessed."""
    if is_lowestoft(file):
        slots = read_lowestoft(file)
    elif not file.path.is_dir() and R_STREAM.match(file.content):
        slots = read_flstock(file)
    else:
        raise InputError(NOT_A_STOCK)
    if "Data" in file.wanted and not ("OM" in file.wanted and all(map(slots.has, RESULTS))):
        if "OM" in file.wanted:
            warn("It lacks an assessment's stock numbers or F, so it is read as data.")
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
    warn(
        f"The reported catch is {ratio:.3g} times that of F, numbers and weights, so MPs see a "
        "simulated one. SSB, Blim and catch are in the unit of numbers times weights."
    )
    return dataclasses.replace(stock, reported_catch=None)


def _imported(stock: IcesStock, options: ImportOptions) -> tuple[OperatingModel, ImportCheck]:
    """The history is checked before any of its recruits are drawn anew."""
    if stock.first_age == 0 and (stock.maturity * stock.weight)[:, 0].any():
        warn("Some fish of age 0 are mature. They never spawn here, so SSB leaves them out.")
        maturity = stock.maturity * (np.arange(stock.maturity.shape[1]) > 0)[:, None]
        stock = dataclasses.replace(stock, maturity=maturity)
    model, curve = model_from_ices(stock, options)
    replay = model
    if options.redraw_recruits:
        replay, _ = model_from_ices(stock, options._replace(redraw_recruits=0))
    history = simulated_history(replay)
    _note_doubts(curve, stock)
    recent = int(options.average_years), int(options.redraw_recruits)
    assumed = [*usual_assumptions(model, history, *recent), *_assumptions(stock, model, options)]
    check = compare(model.name, _estimated(stock, model), history, assumed)
    check.refuse_gaps(" Look for fish whose cohort, or whose spawners, the numbers give as 0.")
    return model, check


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


def _note_doubts(curve: FittedCurve, stock: IcesStock) -> None:
    flat, straight = "the fitted curve can hardly collapse", "the unfished stock is a guess"
    if "hinge_ssb" in curve.parameters:
        flat, straight = "the hinge is the lowest SSB", "the hinge is the highest SSB"
    doubts = (curve.is_flat, "fall", flat), (curve.is_straight, "level off", straight)
    for flags, trend, outcome in doubts:
        if flags.any():
            some = f" in {flags.sum()} of {len(flags)} iterations" * (len(stock.numbers) > 1)
            warn(
                f"Recruits do not {trend} with SSB{some}, so {outcome}. Give a steepness, or "
                'stock_recruit="hockey_stick" and a hinge_ssb, to read_ices_stock.'
            )


def _assumptions(stock: IcesStock, model: OperatingModel, options: ImportOptions) -> Iterator[str]:
    rows, factors = len(stock.numbers), stock.survival_factors
    if rows > 1:
        yield f"Each of the {rows} iterations is a simulation, with a curve of its own."
    worst = np.unravel_index(np.abs(np.log(factors)).argmax(), factors.shape)
    if abs(factors[worst] - 1) > MOST_GAP:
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
    curve = next(name for name, code in CURVES.items() if code == model.stock.stock_recruit)
    parts = [
        f"{name} {span(model.stated(name))}" + " (fitted)" * (getattr(options, name) is None)
        for name in ("hinge_ssb" if curve == "hockey_stick" else "steepness", "unfished_recruits")
    ]
    pairs = len(stock.years) - stock.first_age
    yield f"The {curve} curve through {pairs} pairs of SSB and recruits has {' and '.join(parts)}."
    ages = model.mean_f_ages
    yield f"F is the mean over ages {ages[0]} to {ages[1]}." if ages else "F is apical F."
    catch = "simulated" if stock.reported_catch is None else "as reported"
    yield f"MPs see the catch {catch}, with discards, which all die. Indices are simulated."
    if not model.has_lengths:
        yield (
            "There are no lengths, so MPs that need them or growth, such as SCA, give no advice. "
            "For those, give read_ices_stock a length for each age."
        )
