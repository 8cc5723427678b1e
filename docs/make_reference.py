"""Writes docs/reference/ from the code's own tables and docstrings. Run it with `make docs`."""

import functools
import importlib
import inspect
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from mps.core.data_fields import FIELDS
from mps.core.errors import OWN_PACKAGES
from mps.core.procedure import Procedure
from mps.core.rec import CONTROLS
from mse.candidates import built_in
from mse.results.variables import COORDINATES, VARIABLES
from operating_models import Fleet, Imp, Lags, Obs, OperatingModel, Stock, Survey
from operating_models.inputs.component import Component
from operating_models.inputs.custom import Control
from operating_models.inputs.custom_table import CUSTOM, SAMPLED_SOURCES
from operating_models.presets import SECTIONS, preset_table
from performance import Metric

FOLDER = Path(__file__).with_name("reference")

# The groups of the API reference, by the start of the name of the module that defines an object.
GROUPS = {
    "mse.runs": "Running",
    "mse.sweeps": "Sweeps",
    "mse.tuning": "Tuning",
    "mse.from_assessment": "Models from assessments",
    "operating_models.management": "Assessments that add error to the truth",
    "mps.core": "Data, advice and procedures",
    "mps.catalogue": "Built-in procedures",
    "mps.procedures": "Built-in procedures",
    "mps.assessments": "Assessments and control rules",
    "mps.catch_msy": "Catch-MSY",
    "operating_models.inputs": "A model and its parts",
}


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
        default = "" if row.default is None and name not in part.openmse_slots() else default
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
        "Survey": Survey,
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
        "number of rows, or one. They are used in order if there are as many as the model's "
        "`nsim`, otherwise in a seeded shuffle; a longer run cycles through them.",
        "In shapes, `age` runs from 0 to `max_age`, `year` covers history and projection, and "
        "`cohort` has `max_age` more entries than `year`. An array given for the history alone "
        "keeps its last year. `later_season` is every season but the first.",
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
        "interval), `mp_code` (Python that gives each built-in MP) and `warnings`.",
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


def is_ours(value: Any) -> bool:
    """Whether one of the four packages defines it."""
    return str(getattr(value, "__module__", "")).partition(".")[0] in OWN_PACKAGES


def signature(name: str, value: Any) -> str:
    """How it is called, without the annotations."""

    def written(parameter: inspect.Parameter) -> inspect.Parameter:
        default = parameter.default
        if default is not parameter.empty and callable(default):
            default = getattr(default, "name", None) or default.__name__
        return parameter.replace(annotation=parameter.empty, default=default)

    parameters = [written(each) for each in inspect.signature(value).parameters.values()]
    if isinstance(value, type) and issubclass(value, Component):
        return f"{name}(**fields)"
    own = [each for each in parameters if each.name != "self"]
    settings = getattr(value, "arguments", None)
    text = f"{name}{inspect.Signature(own)}".replace("<factory>", "...")
    if isinstance(settings, dict) and "**arguments" in text:  # An assessment model or a rule.
        listed = ", ".join(f"{key}={setting!r}" for key, setting in settings.items())
        text = text.replace("**arguments", listed or "**arguments")
    return text


def prose(docstring: str | None) -> Iterator[str]:
    """A docstring as Markdown: its arguments as a list, and its example or formulas as code."""
    for block in re.split(r"\n\n+(?=\S)", inspect.cleandoc(docstring or "")):
        heading, _, rest = block.partition(":\n")
        rest = textwrap.dedent(rest).strip()
        if heading in ("Args", "Attributes"):
            entries = (
                " ".join(each.split()).partition(": ") for each in re.split(r"\n(?=\S)", rest)
            )
            yield "Arguments:" if heading == "Args" else "Attributes:"
            yield "\n".join(f"- `{name}`: {meaning}" for name, _, meaning in entries)
        elif heading in ("Example", "Examples"):
            yield f"```pycon\n{rest}\n```"
        elif block.startswith(">>>"):
            yield f"```pycon\n{block}\n```"
        elif heading in ("Returns", "Raises", "Yields"):
            yield f"{heading}: {' '.join(rest.split())}"
        elif block:
            yield block


def members(kind: type) -> Iterator[str]:
    """The public methods and properties of a class, with those that it inherits from ours."""
    owners = [each for each in reversed(kind.__mro__) if is_ours(each)]
    found = {name: each for owner in owners for name, each in vars(owner).items()}
    for name, member in found.items():
        is_property = isinstance(member, property | functools.cached_property)
        is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
        is_public = name == "__call__" or not name.startswith(("_", "model_"))
        if is_public and (is_property or is_method):
            call = name if is_property else signature(name, getattr(kind, name))
            text = "\n\n".join(prose(member.__doc__))
            yield f"- `{call}`" + (f": {textwrap.indent(text, '  ').lstrip()}" if text else "")


def entry(name: str, value: Any, is_exported: bool) -> list[str]:
    """One name's section of the API reference."""
    blocks = [f"#### `{name}`"]
    if isinstance(value, Metric):
        return [*blocks, f"A `Metric`. {value.caption}."]
    is_class = isinstance(value, type)
    if is_exported and not (is_class and issubclass(value, Exception)):
        call = textwrap.fill(signature(name, value), 100, subsequent_indent="    ")
        blocks.append(f"```text\n{call}\n```")
    blocks += prose(value.__doc__)
    if is_class and (listed := "\n".join(members(value))):
        blocks += ["Methods and properties:", listed]
    return blocks


def returned_class(function: Any) -> type | None:
    """The class of ours, if any, that a function is annotated to return."""
    kind = function.__annotations__.get("return") if inspect.isfunction(function) else None
    if isinstance(kind, str):
        kind = vars(sys.modules[function.__module__]).get(kind)
    return kind if isinstance(kind, type) and is_ours(kind) else None


def group_of(value: Any) -> str:
    """The heading under which an object stands."""
    place = ".".join(value.__module__.split(".")[:2])
    return GROUPS.get(place, place.rpartition(".")[2].replace("_", " ").capitalize())


def package_blocks(package: str, exported: list[Any]) -> list[str]:
    """A package's names in their groups. Those that it takes from another are links."""
    module = importlib.import_module(package)
    groups: dict[str, dict[str, list[str]]] = {}
    borrowed, procedures = [], []
    for name in sorted(module.__all__, key=str.lower):
        value = getattr(module, name)
        home = value.__module__.partition(".")[0]
        if isinstance(value, Procedure):
            procedures.append(f"`{name}`")
        elif home != package and name in importlib.import_module(home).__all__:
            borrowed.append(f"[`{package}.{name}`](#{home}{name.lower()})")
        else:
            group = groups.setdefault(group_of(value), {})
            group[name] = entry(f"{package}.{name}", value, is_exported=True)
            if (kind := returned_class(value)) and kind not in exported:
                group[kind.__name__] = entry(kind.__name__, kind, is_exported=False)
    blocks = [f"## {package}", *prose(module.__doc__)]
    if borrowed:
        blocks.append(f"It also has {', '.join(borrowed)}.")
    if procedures:
        blocks.append(f"The [catalogue](catalogue.md) describes its MPs: {', '.join(procedures)}.")
    order = [*dict.fromkeys(GROUPS.values()), *sorted(groups)]
    for title in sorted(groups, key=order.index):
        blocks += [f"### {title}", *(block for each in groups[title].values() for block in each)]
    return blocks


def api_page() -> list[str]:
    """Every exported name."""
    packages = ("mse", "mps", "operating_models", "performance")
    modules = map(importlib.import_module, packages)
    values = (getattr(module, name) for module in modules for name in module.__all__)
    exported = [each for each in values if isinstance(each, type)]
    links = ", ".join(f"[`{package}`](#{package})" for package in packages)
    return [
        "# API reference",
        f"Every exported name of {links}, and the classes that their functions return. The "
        "examples begin with `import mse, mps, operating_models, performance` and "
        "`import numpy as np`. Fields are listed apart: [a model's](operating-model.md), "
        "[those of data and advice](data.md), and [a result's](result.md).",
        *(block for package in packages for block in package_blocks(package, exported)),
    ]


def pages() -> dict[str, str]:
    """The text of each page, by file name."""
    contents = {
        "operating-model": model_page,
        "custom-parameters": custom_page,
        "data": data_page,
        "result": result_page,
        "catalogue": catalogue_page,
        "api": api_page,
    }
    notice = "<!-- Written by docs/make_reference.py. -->"
    return {
        f"{name}.md": "\n\n".join([notice, *blocks()]) + "\n" for name, blocks in contents.items()
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
