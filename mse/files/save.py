"""Saving operating models and data. The path's suffix chooses the format."""

from pathlib import Path
from typing import Any

from mps.core.data import Data
from mps.core.errors import InputError
from mps.core.user_warnings import warn
from mse.files.atomic import PathLike, user_path
from mse.files.load import read
from mse.files.native.writer import write_json, write_toml
from mse.files.sheets.writer import (
    data_lines,
    model_sheets,
    part_lines,
    write_sheets,
)
from operating_models import OperatingModel, Stock
from operating_models.inputs.component import Component
from operating_models.inputs.mixed import PairModel
from operating_models.inputs.stock import RICKER
from operating_models.presets import SECTIONS


def save_om(
    om: Component, path: PathLike, *, overwrite: bool = False, partial: bool = False
) -> None:
    """Save an operating model as .toml, .json or .xlsx; or one part of it, also as .csv.

    Args:
        om: an `OperatingModel`, or a `Stock`, `Fleet`, `Obs` or `Imp`.
        path: its suffix chooses the format. TOML puts large arrays in a NetCDF file beside it.
        overwrite: replace a file that exists.
        partial: leave out what a sheet has no place for: custom parameters, lags, surveys and the
            fields that openMSE lacks. Otherwise a model with any is refused as .xlsx or .csv.
    """
    if not isinstance(om, Component) or om.section not in ("", *SECTIONS):
        raise InputError(f"save_om takes an operating model or a part of one, not {om!r:.60}.")
    path = user_path(path)
    suffix = checked_suffix(path, ".toml", ".json", ".csv" if om.section else ".xlsx")
    _refuse_function(om, path)
    if suffix == ".json":
        is_mixed = isinstance(om, OperatingModel) and om.is_mixed
        write_json(
            path, om.section.title() or ("MOM" if is_mixed else "OM"), om.to_openmse(), overwrite
        )
    elif suffix == ".toml":
        alone: dict[str, Any] = {om.section: om}
        model = om if isinstance(om, OperatingModel) else PairModel(**alone)
        grouped = [name for own in model.populations_of.values() for name in own]
        if grouped != [*dict.fromkeys(population for population, _ in model.pairs)]:
            _warn(f"{path} lists the populations by stock, so in another order than the model.")
        write_toml(model, path, overwrite)
    else:
        _write_model_sheets(om, path, overwrite, partial)


def save_data(data: Data, path: PathLike, *, overwrite: bool = False) -> None:
    """Save data as a sheet that openMSE can read (.csv or .xlsx), or as .toml or .json.

    Args:
        data: a sheet holds its first simulation, and gives absent CVs their usual values when read.
        path: its suffix chooses the format.
        overwrite: replace a file that exists.
    """
    if not isinstance(data, Data):
        raise InputError(f"save_data takes a Data, not {data!r:.60}.")
    path = user_path(path)
    suffix = checked_suffix(path, ".csv", ".xlsx", ".toml", ".json")
    if suffix == ".json":
        write_json(path, "Data", data.to_openmse(), overwrite)
    elif suffix == ".toml":
        write_toml(data, path, overwrite)
    else:
        _write_data_sheet(data, path, overwrite)


def checked_suffix(path: Path, *allowed: str) -> str:
    """The path's suffix in lower case, which must be one of these."""
    if path.suffix.lower() not in allowed:
        raise InputError(f"{path}: the name must end in one of {', '.join(allowed)}.")
    return path.suffix.lower()


def _refuse_function(om: Component, path: Path) -> None:
    stocks = [pair.stock for pair in om.pairs.values()] if isinstance(om, OperatingModel) else [om]
    if any(getattr(stock, "recruitment_function", None) for stock in stocks):
        raise InputError(
            f"{path}: stock_recruit is a Python function, which a file cannot hold. "
            "Save the model with a named curve, and replace that after loading it."
        )


def _write_model_sheets(om: Component, path: Path, overwrite: bool, partial: bool) -> None:
    parts, lost = [om], []
    if isinstance(om, OperatingModel):
        if om.is_mixed:
            raise InputError(f"{path}: a workbook holds one stock and fleet; use .toml or .json.")
        parts += [getattr(om, section) for section in SECTIONS]
        lost = [f"cpars.{key}" for key in om.cpars] + [f"lags.{k}" for k, lag in om.lags if lag]
        lost += [f"surveys.{name}" for name in om.surveys]
    lost += [f"{part.section}.{name}".lstrip(".") for part in parts for name in part.additions()]
    for stock in (part for part in parts if isinstance(part, Stock)):
        if stock.stock_recruit > RICKER:
            raise InputError(
                f"{path}: openMSE's sheets have no stock_recruit {stock.stock_recruit}, "
                "only Beverton-Holt and Ricker. Save the model as .toml."
            )
    if lost and not partial:
        raise InputError(
            f"{path}: a workbook has no place for {', '.join(lost)}. Save the model as .toml, "
            "or leave these out with --partial (in Python, partial=True)."
        )
    if isinstance(om, OperatingModel):
        write_sheets(path, model_sheets(om), overwrite)
    else:  # A sheet has other defaults, so all are written.
        write_sheets(path, {"": part_lines(om, om.as_slots(om.slots()))}, overwrite)
    if lost:
        _warn(f"{path} is not the same model: it leaves out {', '.join(lost)}.")


def _write_data_sheet(data: Data, path: Path, overwrite: bool) -> None:
    if not len(data.year):
        raise InputError(f"{path}: a data sheet needs years; save these data as .toml or .json.")
    write_sheets(path, {"Data": data_lines(data)}, overwrite)
    if lost := [name for name in data.to_dict() if name.startswith("survey_")]:
        _warn(f"{path} has no place for {', '.join(lost)}; a .toml or .json file has.")
    if data.nsim > 1:
        _warn(f"{path} holds only the first of the {data.nsim} simulations.")
    # The layout cannot say everything: a CV for the first year alone reads as one for all years.
    try:
        again = read(path).value
    except InputError as error:
        _warn(f"{path} was written, but cannot be read again. {error}")
        return
    meant = {line[0]: line[1:] for line in data_lines(data)}
    kept = {line[0]: line[1:] for line in data_lines(again)}
    if changed := [key for key, row in meant.items() if str(row) != str(kept.get(key))]:
        _warn(f"{path} does not read back the same in the rows {', '.join(changed):.200}.")


def _warn(message: str) -> None:
    warn(message)
