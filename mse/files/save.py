"""Saving operating models, data and templates of them. The path's suffix chooses the format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mps.core.arguments import choice
from mps.core.data import Data
from mps.core.errors import InputError, warn
from mse.files.atomic import PathLike, user_path
from mse.files.load import read
from mse.files.native.writer import write_json, write_toml
from operating_models import OperatingModel, Stock
from operating_models.inputs.component import Component
from operating_models.inputs.mixed import PairModel
from operating_models.inputs.stock import RICKER
from operating_models.presets import SECTIONS, preset_table, preset_values

KINDS = ("model", "data", "table", *SECTIONS)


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
    suffix = _checked_suffix(path, ".toml", ".json", ".csv" if om.section else ".xlsx")
    _refuse_function(om, path)
    if suffix == ".json":
        is_mixed = isinstance(om, OperatingModel) and om.is_mixed
        r_class = om.section.title() or ("MOM" if is_mixed else "OM")
        write_json(path, r_class, om.to_openmse(), overwrite)
    elif suffix == ".toml":
        alone: dict[str, Any] = {om.section: om}
        model = om if isinstance(om, OperatingModel) else PairModel(**alone)
        grouped = [name for own in model.populations_of.values() for name in own]
        if grouped != list(model.population_names):
            warn(f"{path} lists the populations by stock, so in another order than the model.")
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
    suffix = _checked_suffix(path, ".csv", ".xlsx", ".toml", ".json")
    if suffix == ".json":
        write_json(path, "Data", data.to_openmse(), overwrite)
    elif suffix == ".toml":
        write_toml(data, path, overwrite)
    else:
        _write_data_sheet(data, path, overwrite)


def _checked_suffix(path: Path, *allowed: str) -> str:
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
    from mse.files.sheets.writer import model_sheets, part_lines, write_sheets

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
        warn(f"{path} is not the same model: it leaves out {', '.join(lost)}.")


def _write_data_sheet(data: Data, path: Path, overwrite: bool) -> None:
    from mse.files.sheets.writer import data_lines, write_sheets

    if not len(data.year):
        raise InputError(f"{path}: a data sheet needs years; save these data as .toml or .json.")
    write_sheets(path, {"Data": data_lines(data)}, overwrite)
    if lost := [name for name in data.to_dict() if name.startswith("survey_")]:
        warn(f"{path} has no place for {', '.join(lost)}; a .toml or .json file has.")
    if data.nsim > 1:
        warn(f"{path} holds only the first of the {data.nsim} simulations.")
    # The layout cannot say everything: a CV for the first year alone reads as one for all years.
    try:
        again = read(path).value
    except InputError as error:
        warn(f"{path} was written, but cannot be read again. {error}")
        return
    meant = {line[0]: line[1:] for line in data_lines(data)}
    kept = {line[0]: line[1:] for line in data_lines(again)}
    if changed := [key for key, row in meant.items() if str(row) != str(kept.get(key))]:
        warn(f"{path} does not read back the same in the rows {', '.join(changed):.200}.")


def write_template(
    path: Path,
    kind: str | None,
    presets: Mapping[str, str],
    overwrite: bool = False,
    example: str | None = None,
) -> str:
    """Write a template, and give its kind. `presets` names a preset for any of the four parts."""
    path = user_path(path)
    suffix = _checked_suffix(path, ".toml", ".json", ".xlsx", ".csv")
    kind = choice(*KINDS)(kind or _usual_kind(path), "The kind")
    if unused := [section for section in presets if kind not in ("model", section)]:
        raise InputError(f"A {kind} template takes no {unused[0]} preset.")
    if example and kind != "model":
        raise InputError(f"A {kind} template takes no example.")
    if presets or example or (kind == "model" and suffix != ".xlsx"):
        model = _starting_model(presets, example)
        save_om(getattr(model, kind, model), path, overwrite=overwrite)
    else:
        _checked_suffix(path, ".xlsx", *([] if kind == "model" else [".csv"]))
        from mse.files.sheets.writer import blank_sheets, write_sheets

        write_sheets(path, blank_sheets(kind), overwrite)
    return kind


def _usual_kind(path: Path) -> str:
    stem, suffix = path.stem.lower(), path.suffix.lower()
    if suffix in (".csv", ".xlsx") and stem in KINDS and (suffix == ".csv" or stem not in SECTIONS):
        return stem
    return "data" if suffix == ".csv" else "model"


def _starting_model(presets: Mapping[str, str], example: str | None) -> OperatingModel:
    """The example, or else the bundled model of the chosen stock, with the chosen parts."""
    of_stock = presets.get("stock") in preset_table("model").keys() & preset_table("stock")
    values = preset_values("model", example or (presets["stock"] if of_stock else "example"))
    for section, preset in presets.items():
        if section not in values:
            raise InputError(f"{example} names its {section}s: choose their presets in the file.")
        changes = values[section] if isinstance(values[section], dict) else {}
        values[section] = changes | {"preset": preset}
    model = OperatingModel(**values)
    settings = ("nsim", "projection_years", "interval", "max_f", "seed")
    return model.replace(**{name: getattr(model, name) for name in settings})
