"""Choosing, grouping and describing procedures for `mse list`."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import typer

from mps import InputError, Procedure
from mps.core.data_checks import field_named
from mps.core.data_fields import FIELDS
from mps.core.errors import did_you_mean
from mps.core.rec import CONTROLS
from mse.cli.output import print_json, print_table

_KINDS = {"tac": "tac", "effort": "effort", "open_areas": "area", "reallocation": "area"}
_WIDTH = 100


def control_kinds(mp: Procedure) -> list[str]:
    """Which of tac, effort, size and area it sets."""
    return list(dict.fromkeys(_KINDS.get(control, "size") for control in mp.controls))


def control_type(mp: Procedure) -> str:
    """Output if it sets only a TAC, input if it sets none, and otherwise mixed."""
    return "input" if "tac" not in mp.controls else "output" if len(mp.controls) == 1 else "mixed"


def main_needs(mp: Procedure) -> list[str]:
    """The fields that it needs, without the years and those that a data sheet has by default."""
    given = ("year", "last_historical_year")
    return [name for name in mp.needs if FIELDS[name].default is None and name not in given]


def filtered(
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
        chosen = [m for m in chosen if wanted & {control_type(m), *control_kinds(m), *m.controls}]
    if needs is not None:
        chosen = [mp for mp in chosen if _fields(needs).issubset(mp.needs)]
    if have is not None:
        chosen = [mp for mp in chosen if _fields(have).issuperset(main_needs(mp))]
        chosen = [mp for mp in chosen if mp.family != "reference"]
    return chosen


def show_many(chosen: Sequence[Procedure], by: str | None, as_json: bool) -> None:
    """Print a line for each procedure under its family, or with `by` only the grouped names."""
    groups = _grouped(chosen, by or "family")
    names = {group: [mp.name for mp in members] for group, members in groups.items()}
    if as_json:
        print_json(names if by else [_facts(mp) for mp in chosen])
        return
    width = max((len(mp.name) for mp in chosen), default=0)
    for group, members in groups.items():
        if by:
            typer.echo(_wrapped(f"{group} ({len(members)}): {', '.join(names[group])}"))
            continue
        typer.echo(group)
        for mp in members:
            typer.echo(f"  {mp.name:<{width}}  {'+'.join(control_kinds(mp)):<8}  {mp.summary}")
    typer.echo(
        f"\n{len(chosen)} MP(s). `mse list NAME` describes one. "
        "See also `mse list presets` and `mse list examples`.",
        err=True,
    )


def show_one(mp: Procedure, as_json: bool) -> None:
    """Print a procedure's description, arguments, needs and controls."""
    facts = _facts(mp)
    if as_json:
        print_json(facts)
        return
    typer.echo(f"{mp.name}: {mp.description}\n\nFamily: {mp.family}. Type: {facts['type']}.")
    arguments = [
        [each["name"], each["published"], each["default"]] for each in _arguments(mp, repr)
    ]
    needs = [[name, FIELDS[name].openmse, FIELDS[name].meaning] for name in mp.needs]
    sets = [[name, CONTROLS[name]["openmse"], CONTROLS[name]["meaning"]] for name in mp.controls]
    for header, rows in (
        (["Argument", "Published", "Default"], arguments),
        (["Needs", "In openMSE", "Meaning"], needs),
        (["Sets", "In openMSE", "Meaning"], sets),
    ):
        if rows:
            typer.echo()
            print_table(header, rows, left=3)


def _facts(mp: Procedure) -> dict[str, Any]:
    return {
        "name": mp.name,
        "family": mp.family,
        "type": control_type(mp),
        "controls": mp.controls,
        "needs": mp.needs,
        "arguments": _arguments(mp, _plain),
        "description": mp.description,
    }


def _arguments(mp: Procedure, shown: Callable[[Any], Any]) -> list[dict[str, Any]]:
    published = {name: alias for alias, name in mp.aliases.items()}
    return [
        {"name": name, "published": published.get(name, ""), "default": shown(value)}
        for name, value in mp.arguments.items()
    ]


def _plain(value: Any) -> Any:
    is_json = value is None or isinstance(value, str | int | float | list | tuple | dict)
    return value if is_json else repr(value)


def _grouped(chosen: Iterable[Procedure], by: str) -> dict[str, list[Procedure]]:
    groups_of: dict[str, Callable[[Procedure], list[str]]] = {
        "family": lambda mp: [mp.family],
        "control": control_kinds,
        "data": lambda mp: main_needs(mp) or ["nothing"],
    }
    if by not in groups_of:
        raise InputError(f"--by is {by!r}; it must be one of: {', '.join(groups_of)}.")
    groups = defaultdict(list)
    for mp in chosen:
        for group in groups_of[by](mp):
            groups[group].append(mp)
    return dict(sorted(groups.items()))


def _words(text: str, option: str, allowed: Collection[str]) -> set[str]:
    words = {word.strip().lower() for word in text.split(",")}
    for word in words.difference(allowed):
        raise InputError(
            f"{option} has {word!r}.{did_you_mean(word, allowed)} It takes: {', '.join(allowed)}."
        )
    return words


def _fields(text: str) -> set[str]:
    return {field_named(name.strip()).name for name in text.split(",") if name.strip()}


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent="    ")
