"""`mse list`: the built-in procedures, presets and examples."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any

import typer

from mps.core.data import field_named
from mps.core.data_fields import FIELDS
from mps.core.errors import InputError, check_known, did_you_mean
from mps.core.procedure import Procedure
from mps.core.rec import CONTROLS
from mps.plots.style import paragraphs
from mse.cli import options
from mse.cli.output import print_entries, print_json, print_table
from mse.files.contents import EXAMPLE_DATA
from operating_models.presets import SECTIONS, preset_table

_KINDS = {"tac": "tac", "effort": "effort", "open_areas": "area", "reallocation": "area"}
_TOPICS = ("assessments", "presets", "examples", "data")


def command(
    name: Annotated[
        str | None, typer.Argument(help=f"An MP or preset to describe; or {', '.join(_TOPICS)}.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(help="Show only the names, grouped by family, control or data.")
    ] = None,
    family: Annotated[str | None, typer.Option(help="Only MPs of these families.")] = None,
    control: Annotated[
        str | None,
        typer.Option(help="Only MPs that set tac, effort, size or area; or output, input, mixed."),
    ] = None,
    needs: Annotated[
        str | None, typer.Option(help="Only MPs that need all these fields, such as index.")
    ] = None,
    have: Annotated[
        str | None, typer.Option(help="Only MPs that need no more than these fields.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the MPs, presets and examples, or describe one. Lists of values take commas."""
    from mse.candidates import assessed, built_in, methods

    known = built_in()
    if name in (None, "mps"):
        _show_many(_filtered(known, family, control, needs, have), by, as_json)
    elif any(option is not None for option in (by, family, control, needs, have)):
        raise InputError(f"These options choose among all MPs, so they do not go with {name!r}.")
    elif name in known:
        _show_one(known[name], as_json)
    elif name == "data":
        _show_data(as_json)
    elif name == "assessments":
        _show_methods(*methods(), as_json)
    elif mp := assessed(f"{name}_HCR_MSY" if name in methods()[0] else str(name)):
        _show_one(mp, as_json)
    else:
        _show_presets(str(name), known, as_json)


def _control_kinds(mp: Procedure) -> list[str]:
    """Which of tac, effort, size and area it sets."""
    return list(dict.fromkeys(_KINDS.get(control, "size") for control in mp.controls))


def _control_type(mp: Procedure) -> str:
    """Output if it sets only a TAC, input if it sets none, and otherwise mixed."""
    if "tac" not in mp.controls:
        return "input"
    return "output" if len(mp.controls) == 1 else "mixed"


def _main_needs(mp: Procedure) -> list[str]:
    """The fields that it needs, without the years and those that a data sheet has by default."""
    given = ("year", "last_historical_year")
    return [name for name in mp.needs if FIELDS[name].default is None and name not in given]


def _filtered(
    known: Mapping[str, Procedure],
    family: str | None,
    control: str | None,
    needs: str | None,
    have: str | None,
) -> list[Procedure]:
    """The procedures that pass every filter that is given, in alphabetical order."""
    chosen = sorted(known.values(), key=lambda mp: mp.name.lower())
    if family is not None:
        families = _words(family, "--family", sorted({mp.family for mp in chosen}))
        chosen = [mp for mp in chosen if mp.family in families]
    if control is not None:
        allowed = dict.fromkeys(["output", "input", "mixed", "size", "area", *CONTROLS])
        wanted = _words(control, "--control", allowed)
        chosen = [m for m in chosen if wanted & {_control_type(m), *_control_kinds(m), *m.controls}]
    if needs is not None:
        chosen = [mp for mp in chosen if _fields(needs).issubset(mp.needs)]
    if have is not None:
        chosen = [mp for mp in chosen if _fields(have).issuperset(_main_needs(mp))]
        chosen = [mp for mp in chosen if mp.family != "reference"]
    return chosen


def _show_many(chosen: Sequence[Procedure], by: str | None, as_json: bool) -> None:
    """Print a line for each procedure under its family, or with `by` only the grouped names."""
    groups = _grouped(chosen, by or "family")
    names = {group: [mp.name for mp in members] for group, members in groups.items()}
    if as_json:
        print_json(names if by else [_facts(mp) for mp in chosen])
        return
    width = max((len(mp.name) for mp in chosen), default=0)
    for group, members in groups.items():
        if by:
            typer.echo(paragraphs([f"{group} ({len(members)}): {', '.join(names[group])}"]))
            continue
        typer.echo(group)
        for mp in members:
            typer.echo(f"  {mp.name:<{width}}  {'+'.join(_control_kinds(mp)):<8}  {mp.summary}")
    typer.echo(
        f"\n{len(chosen)} MP(s). `mse list NAME` describes one. "
        "See also `mse list assessments`, `mse list presets`, `mse list examples` and "
        "`mse list data`.",
        err=True,
    )


def _show_one(mp: Procedure, as_json: bool) -> None:
    """Print a procedure's description, arguments, needs and controls."""
    facts = _facts(mp)
    if as_json:
        print_json(facts)
        return
    typer.echo(f"{mp.name}: {mp.description}\n\nFamily: {mp.family}. Type: {facts['type']}.")
    arguments = [[row["name"], row["published"], repr(row["default"])] for row in _arguments(mp)]
    needs = [[name, FIELDS[name].openmse, FIELDS[name].meaning] for name in mp.needs]
    sets = [[name, CONTROLS[name].openmse, CONTROLS[name].meaning] for name in mp.controls]
    for header, rows in (
        (["Argument", "Published", "Default"], arguments),
        (["Needs", "In openMSE", "Meaning"], needs),
        (["Sets", "In openMSE", "Meaning"], sets),
    ):
        if rows:
            typer.echo()
            print_table(header, rows, left=3)


def _show_methods(models: Mapping[str, Any], rules: Mapping[str, Any], as_json: bool) -> None:
    """Print the assessment models and the control rules, of which any pair makes an MP."""
    tables = {
        kind: {name: each.__doc__.partition("\n")[0] for name, each in methods.items()}
        for kind, methods in (("models", models), ("rules", rules))
    }
    if as_json:
        print_json(tables)
        return
    for header, table in zip(("Model", "Rule"), tables.values(), strict=True):
        print_table([header, "What it is"], table.items(), left=2)
        typer.echo()
    typer.echo("Join one of each to name an MP, as in `mse list VPA_HCR40_10`.", err=True)


def _facts(mp: Procedure) -> dict[str, Any]:
    return {
        "name": mp.name,
        "family": mp.family,
        "type": _control_type(mp),
        "controls": mp.controls,
        "needs": mp.needs,
        "arguments": list(_arguments(mp)),
        "description": mp.description,
    }


def _arguments(mp: Procedure) -> Iterator[dict[str, Any]]:
    published = {name: alias for alias, name in mp.aliases.items()}
    for name, value in mp.arguments.items():
        yield {"name": name, "published": published.get(name, ""), "default": value}


def _grouped(chosen: Iterable[Procedure], by: str) -> dict[str, list[Procedure]]:
    groups_of: dict[str, Callable[[Procedure], list[str]]] = {
        "family": lambda mp: [mp.family],
        "control": _control_kinds,
        "data": lambda mp: _main_needs(mp) or ["nothing"],
    }
    check_known([by], groups_of, "--by has no grouping")
    groups = defaultdict(list)
    for mp in chosen:
        for group in groups_of[by](mp):
            groups[group].append(mp)
    return dict(sorted(groups.items()))


def _words(text: str, option: str, allowed: Collection[str]) -> set[str]:
    words = {word.strip().lower() for word in text.split(",")}
    check_known(words, allowed, f"{option} has", f" It takes: {', '.join(allowed)}.")
    return words


def _fields(text: str) -> set[str]:
    return {field_named(name.strip()).name for name in text.split(",") if name.strip()}


def _show_presets(name: str, mp_names: Iterable[str], as_json: bool) -> None:
    """Print the presets, the examples, or the values of whichever of them have this name."""
    examples = preset_table("model")
    presets = {section: preset_table(section) for section in SECTIONS}
    tables = {"model": examples, **presets}
    found = {section: table[name] for section, table in tables.items() if name in table}
    if not found and name not in ("examples", "presets"):
        known = [*mp_names, *_TOPICS, *(each for table in tables.values() for each in table)]
        raise InputError(f"There is no MP, preset or example {name!r}.{did_you_mean(name, known)}")
    if as_json:
        print_json({"examples": examples, "presets": presets}.get(name, found))
    elif name == "examples":
        _print_examples(examples)
    elif name == "presets":
        _print_presets(presets)
    else:
        _print_values(name, found)


def _print_examples(examples: Mapping[str, Any]) -> None:
    rows = [
        [name, *(_part_name(model, section) for section in SECTIONS), model.get("name", "")]
        for name, model in examples.items()
    ]
    print_table(["Example", *map(str.capitalize, SECTIONS), "Name"], rows, left=len(rows[0]))
    typer.echo("\nRun one by name, as in `mse run example --mps AvC,DCAC`.\n", err=True)
    _show_data(as_json=False)


def _show_data(as_json: bool) -> None:
    if as_json:
        print_json(EXAMPLE_DATA)
        return
    print_table(["Data set", "Holds"], EXAMPLE_DATA.items(), left=2)
    typer.echo("\nUse one in place of a data file, as in `mse advise example`.", err=True)


def _print_presets(tables: Mapping[str, Mapping[str, Any]]) -> None:
    rows = [
        [section, name, values.get("name", "")]
        for section, table in tables.items()
        for name, values in table.items()
    ]
    print_table(["Part", "Preset", "Description"], rows, left=3)
    typer.echo("\n`mse list NAME` shows the values of one.", err=True)


def _print_values(name: str, found: Mapping[str, Any]) -> None:
    for place, (section, values) in enumerate(found.items()):
        kind = "Example" if section == "model" else f"{section.capitalize()} preset"
        typer.echo("\n" * bool(place), nl=False)
        print_entries(f"{kind} {name}", _by_line(values))


def _by_line(values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The entries of a preset, with a line for each of several stocks or fleets."""
    for field, value in values.items():
        if field in ("stocks", "fleets"):
            yield from ((f"{field}.{name}", table) for name, table in value.items())
        else:
            yield field, value


def _part_name(model: Mapping[str, Any], section: str) -> str:
    """The preset of an example's part, or the names of its several stocks or fleets."""
    part = model.get(section, ", ".join(model.get(f"{section}s", ())))
    return str(part.get("preset", "") if isinstance(part, Mapping) else part or "")
