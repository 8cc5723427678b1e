"""Files to start from: a commented model that runs, and blank sheets."""

from collections.abc import Mapping
from pathlib import Path

from mps.core.data_fields import FIELDS
from mps.core.errors import InputError
from mse.files.atomic import user_path
from mse.files.native.writer import described
from mse.files.save import checked_suffix, save_om
from mse.files.sheets.data_sheet import LABELS
from mse.files.sheets.model_sheet import TITLES
from mse.files.sheets.writer import Lines, write_sheets
from operating_models import OperatingModel
from operating_models.inputs.component import Component
from operating_models.inputs.model import PARTS
from operating_models.presets import SECTIONS, preset_table, preset_values

KINDS = ("model", "data", "table", *SECTIONS)

_TABLE_COLUMNS = ("year", "catch", "catch_cv", "index", "index_cv", "effort", "mean_length")
_ENTRIES = {"range": "Lower and upper bound: ", "flag": "TRUE or FALSE: "}
_NUMBERED_LINES = (
    ["# Additional indices: values and CVs by year, selection by age from 0. Then Index 2 ..."],
    ["Index 1"],
    ["CV Index 1"],
    ["Vuln Index 1"],
    ["# Samples: add a row for each year such as CAA 2020 (from age 0) or CAL 2020 (by bin)"],
)


def write_template(
    path: Path,
    kind: str | None,
    presets: Mapping[str, str],
    overwrite: bool = False,
    example: str | None = None,
) -> str:
    """Write a template, and give its kind. `presets` names a preset for any of the four parts."""
    path = user_path(path)
    suffix = checked_suffix(path, ".toml", ".json", ".xlsx", ".csv")
    kind = kind or _usual_kind(path)
    if kind not in KINDS:
        raise InputError(f"The kind is {kind!r}; it must be one of {', '.join(KINDS)}.")
    if unused := [section for section in presets if kind not in ("model", section)]:
        raise InputError(f"A {kind} template takes no {unused[0]} preset.")
    if example and kind != "model":
        raise InputError(f"A {kind} template takes no example.")
    if presets or example or (kind == "model" and suffix != ".xlsx"):
        model = _starting_model(presets, example)
        save_om(getattr(model, kind, model), path, overwrite=overwrite)
    else:
        checked_suffix(path, ".xlsx", *([] if kind == "model" else [".csv"]))
        write_sheets(path, _blank_sheets(kind), overwrite)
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


def _blank_sheets(kind: str) -> dict[str, Lines]:
    if kind in ("table", "data"):
        return {"Data": [_TABLE_COLUMNS] if kind == "table" else _data_lines()}
    header = [["Slot"]] if kind == "model" else []
    return {
        title: [*header, *_part_lines(PARTS.get(section, OperatingModel))]
        for section, title in TITLES.items()
        if kind in ("model", section)
    }


def _data_lines() -> Lines:
    """Labels, each with its meaning where no value will be typed over it."""
    lines = [
        [label, None, FIELDS[name].meaning] if FIELDS[name].dims in ((), ("sim",)) else [label]
        for name, label in LABELS.items()
    ]
    return [*lines, *_NUMBERED_LINES]


def _part_lines(part: type[Component]) -> Lines:
    lines: list[list[str | None]] = []
    for row in part.openmse_slots().values():
        tip = _ENTRIES.get(row.kind, "") + described(row).removesuffix(f" ({row.openmse})")
        tip += ". Blank is TRUE" if row.name == "relative_lengths" else ""
        if row.kind in ("numbers", "wholes"):
            lines += [[f"# {tip}, along the next row"], [row.openmse]]
        else:
            required = ". Required" if row.default is None else ""
            lines.append([row.openmse, None, None, tip + required])
    return lines
