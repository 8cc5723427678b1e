"""The presets and bundled examples, for `mse list`."""

from collections.abc import Iterable, Mapping
from typing import Any

import typer

from mps.core.errors import InputError, did_you_mean
from mse.cli.output import print_json, print_table
from operating_models.presets import SECTIONS, preset_table


def show(name: str, mp_names: Iterable[str], as_json: bool) -> None:
    """Print the presets, the examples, or the values of whichever of them have this name."""
    tables = {section: preset_table(section) for section in ("model", *SECTIONS)}
    found = {section: table[name] for section, table in tables.items() if name in table}
    if name == "examples":
        _show_examples(tables["model"], as_json)
    elif name == "presets":
        _show_presets({section: tables[section] for section in SECTIONS}, as_json)
    elif found:
        _show_values(name, found, as_json)
    else:
        known = [*mp_names, "presets", "examples", *(key for t in tables.values() for key in t)]
        raise InputError(f"There is no MP, preset or example {name!r}.{did_you_mean(name, known)}")


def _show_examples(examples: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(examples)
        return
    rows = [
        [name, *(_preset_name(model.get(section)) for section in SECTIONS), model.get("name", "")]
        for name, model in examples.items()
    ]
    print_table(["Example", *map(str.capitalize, SECTIONS), "Name"], rows, left=len(rows[0]))
    typer.echo("\nRun one by name, as in `mse run example --mps AvC,DCAC`.", err=True)


def _show_presets(tables: Mapping[str, Mapping[str, Any]], as_json: bool) -> None:
    if as_json:
        print_json(tables)
        return
    rows = [
        [section, name, values.get("name", "")]
        for section, table in tables.items()
        for name, values in table.items()
    ]
    print_table(["Part", "Preset", "Description"], rows, left=3)
    typer.echo("\n`mse list NAME` shows the values of one.", err=True)


def _show_values(name: str, found: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(found)
        return
    for place, (section, values) in enumerate(found.items()):
        kind = "Example" if section == "model" else f"{section.capitalize()} preset"
        rows = [[f"  {field}", str(value)] for field, value in values.items()]
        typer.echo("\n" * bool(place), nl=False)
        print_table([f"{kind} {name}", ""], rows, left=2)


def _preset_name(part: Any) -> str:
    return str(part.get("preset", "") if isinstance(part, Mapping) else part or "")
