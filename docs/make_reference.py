"""Writes docs/reference/ from the code's own tables. Run it with `make docs`."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from mps.core.data_fields import FIELDS
from mps.core.procedure import Procedure
from mps.core.rec import CONTROLS
from mse.candidates import built_in
from mse.results.variables import COORDINATES, VARIABLES
from operating_models import Fleet, Imp, Lags, Obs, OperatingModel, Stock
from operating_models.inputs.component import Component
from operating_models.inputs.control import Control
from operating_models.inputs.custom_table import CUSTOM, SAMPLED_SOURCES
from operating_models.presets import SECTIONS, preset_table

FOLDER = Path(__file__).with_name("reference")


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A Markdown table, with the first column as code."""
    lines = [header, ["---"] * len(header), *([f"`{row[0]}`", *row[1:]] for row in rows)]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def component_table(part: type[Component]) -> str:
    """The fields of one part of a model."""
    rows = []
    for name, row in part.slots().items():
        default = {None: "required", "": "", (): ""}.get(row.default, row.default)
        allowed = row.kind if row.kind in ("text", "flag") else f"{row.kind}, {row.limits}"
        rows.append([name, row.openmse, row.unit, allowed, default, row.meaning])
    return table(["Field", "openMSE", "Unit", "Takes", "Default", "Meaning"], rows)


def model_page() -> list[str]:
    """Every field of an operating model, and the presets."""
    blocks = [
        "# Operating model fields",
        "A *range* is two bounds between which each simulation draws uniformly; one number is "
        "both. Files and calls take either name.",
    ]
    parts = {
        "Settings": OperatingModel,
        "Stock": Stock,
        "Fleet": Fleet,
        "Obs": Obs,
        "Imp": Imp,
        "Lags": Lags,
    }
    for title, part in parts.items():
        blocks += [f"## {title}", component_table(part)]
    presets = (
        [name, section, row["name"]]
        for section in (*SECTIONS, "model")
        for name, row in preset_table(section).items()
    )
    return [
        *blocks,
        "## Presets",
        "They are invented, and describe no real fishery. Lengths are in centimetres and catches "
        "in tonnes: thousands of fish by kilograms, or for the two pelagics millions by grams.",
        table(["Name", "Part", "What it is"], presets),
    ]


def custom_page() -> list[str]:
    """Every custom parameter."""
    blocks = [
        "# Custom parameters",
        "`cpars` replace draws and derived schedules. All entries by `sim` must have the same "
        "number of rows. They are used in order if there are as many as the model's `nsim`, "
        "otherwise in a seeded shuffle; a longer run cycles through them.",
        "In shapes, `age` runs from 0 to `max_age`, `year` covers history and projection, and "
        "`cohort` has `max_age` more entries than `year`. A curve given for the history alone "
        "keeps its last year.",
    ]
    for group, rows in groupby(CUSTOM.values(), lambda row: row.group):
        cells = (
            [
                row.name,
                ", ".join(row.openmse_names),
                " or ".join(", ".join(shape) for shape in row.shapes),
                row.meaning,
            ]
            for row in rows
        )
        blocks += [
            f"## {group.capitalize()}",
            table(["Name", "openMSE", "Shape", "Meaning"], cells),
        ]
    sources = ", ".join(f"`{name}` ({openmse})" for name, openmse in SAMPLED_SOURCES.items())
    return [
        *blocks,
        "## data",
        "`data` (Data) holds real observations, on which [the errors are "
        "conditioned](../model.md#real-data).",
        "## sampled_areas",
        f"`sampled_areas` (Sample_Area) holds weights by sim, year, area for any of {sources}.",
        "## control",
        component_table(Control),
    ]


def data_page() -> list[str]:
    """Every field of Data and Rec."""
    fields = (
        [name, row.openmse, ", ".join(row.dims), row.unit, row.default or "", row.meaning]
        for name, row in FIELDS.items()
    )
    controls = ([name, row.openmse, row.unit, row.meaning] for name, row in CONTROLS.items())
    return [
        "# Data and Rec fields",
        "## Data",
        "Defaults apply to `Data(...)` and to data sheets, not to `Data.from_openmse`.",
        table(["Field", "openMSE", "Dimensions", "Unit", "Default", "Meaning"], fields),
        "## Rec",
        table(["Control", "openMSE", "Unit", "Meaning"], controls),
    ]


def result_page() -> list[str]:
    """Every variable of a result."""
    blocks = [
        "# Result variables",
        "A result is one `xarray.Dataset`. A parameter that custom parameters make unused is left "
        "out. What an MP stores with `ctx.record(x=...)` appears as `diagnostic_x`.",
        "Its attributes are `format_version`, `package_version`, `seed`, `nsim` and `om_name`; "
        "and, as JSON, `om` (for `OperatingModel.from_openmse`), `mps` (each MP's arguments and "
        "interval) and `warnings`.",
        "## Coordinates",
        table(["Name", "Unit", "Meaning"], ([name, *row] for name, row in COORDINATES.items())),
    ]
    for keep in dict.fromkeys(row.keep for row in VARIABLES.values()):
        rows = (
            [
                name,
                ", ".join(row.dims),
                row.attrs["units"],
                row.attrs["long_name"],
                row.attrs.get("openmse_name", ""),
            ]
            for name, row in VARIABLES.items()
            if row.keep == keep
        )
        blocks += [
            f'## With `keep="{keep}"`' if keep else "## Always",
            table(["Name", "Dimensions", "Unit", "Meaning", "openMSE"], rows),
        ]
    return blocks


def procedure_row(mp: Procedure) -> list[str]:
    """One MP's line in the catalogue."""
    published = {name: f" ({alias})" for alias, name in mp.aliases.items()}
    arguments = ", ".join(
        f"{name}{published.get(name, '')} = {value!r}" for name, value in mp.arguments.items()
    )
    needs = [need for need in mp.needs if not need.endswith(("_cv", "year")) or need == "length_cv"]
    return [mp.name, mp.summary, ", ".join(mp.controls), ", ".join(needs), arguments]


def catalogue_page() -> list[str]:
    """Every built-in MP."""
    blocks = [
        "# MP catalogue",
        "`mse list NAME` gives an MP's formula, citation and all that it needs; years and CVs are "
        "left out here. Published argument names are in brackets.",
    ]
    known = built_in().values()
    for family in dict.fromkeys(mp.family for mp in known):
        rows = (procedure_row(mp) for mp in known if mp.family == family)
        blocks += [
            f"## Family: {family}",
            table(["MP", "What it does", "Sets", "Needs", "Arguments"], rows),
        ]
    return blocks


def pages() -> dict[str, str]:
    """The text of each page, by file name."""
    makers = {
        "operating-model": model_page,
        "custom-parameters": custom_page,
        "data": data_page,
        "result": result_page,
        "catalogue": catalogue_page,
    }
    notice = "<!-- Written by docs/make_reference.py. -->"
    return {f"{name}.md": "\n\n".join([notice, *make()]) + "\n" for name, make in makers.items()}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
