"""Which procedure advises on which stock or fleet, in a model with several."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import InputError, did_you_mean
from mps.core.procedure import Procedure, as_procedure, built_in
from mps.core.rec import Rec


def by_stock(mps: Any, *, name: str | None = None) -> Procedure:
    """Advise on each stock apart, from the data of all its fleets and populations together.

    A TAC is divided among the fleets by their `allocation`.

    Args:
        mps: one MP for all stocks, a dict of them by stock, or openMSE's list with one for each
            population. A stock's own may be a `by_fleet`.
        name: its name in a result.

    Example:
        >>> by_stock({"cod": "Itarget1", "haddock": "AvC"}).name
        'cod Itarget1, haddock AvC'
    """
    return _scoped("stock", mps, name)


def by_fleet(mps: Any, *, name: str | None = None) -> Procedure:
    """Advise on each fleet on each stock apart, from that fleet's own data.

    Args:
        mps: one MP for all fleets, a dict of them by fleet, or openMSE's lists by
            [population][fleet].
        name: its name in a result.

    Example:
        >>> by_fleet("AvC").name
        'AvC by fleet'
    """
    return _scoped("fleet", mps, name)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assignment(Procedure):
    """Several procedures, each for its own stock or fleet.

    Their arguments go by that name and their own, as in `using(**{"cod.index_multiplier": 2})`.

    Attributes:
        parts: by name; by position (population,) or (population, fleet); or () for all. A name
            that only `mse` knows, such as FMSYref, stays text until it is `resolved`.
    """

    parts: Mapping[Any, Any]

    def resolved(self, find: Callable[[str], Procedure]) -> "Assignment":
        """The same with every name looked up."""
        parts = dict(self.parts)
        for key, mp in self.parts.items():
            if isinstance(mp, str | Assignment):
                parts[key] = find(mp) if isinstance(mp, str) else mp.resolved(find)
        return dataclasses.replace(self, parts=parts, **_declared(parts))

    def leaves(self) -> Iterator[Procedure]:
        """Every procedure that gives advice."""
        for mp in self._known().values():
            yield from mp.leaves() if isinstance(mp, Assignment) else [mp]

    @property
    def arguments(self) -> dict[str, Any]:
        """Every part's arguments, under dotted names."""
        return {
            f"{label}.{name}": value
            for label, mp in self._known().items()
            for name, value in mp.arguments.items()
        }

    def using(self, **arguments: Any) -> "Assignment":
        """The same with other arguments. One without a dot goes to every part that has it."""
        known = self._known()
        for name, value in arguments.items():
            label, _, own = name.partition(".")
            if label in known:
                known[label] = known[label].using(**{own: value})
                continue
            takers = [
                key for key, mp in known.items() if mp.aliases.get(name, name) in mp.arguments
            ]
            if not takers:
                hint = did_you_mean(name, self.arguments)
                raise InputError(f"{self.name} has no argument {name!r}.{hint}")
            known |= {key: known[key].using(**{name: value}) for key in takers}
        parts = {key: known.get(_label(key), mp) for key, mp in self.parts.items()}
        return dataclasses.replace(self, parts=parts)

    def _known(self) -> dict[str, Procedure]:
        return {_label(key): mp for key, mp in self.parts.items() if not isinstance(mp, str)}

    def _check_complete(self) -> None:
        for mp in self.leaves():
            mp._check_complete()


def _scoped(scope: str, mps: Any, name: str | None) -> Procedure:
    parts = {key: _part(mp) for key, mp in _keyed(scope, mps).items()}
    only = parts.get(())
    if type(only) is not Assignment and isinstance(only, Procedure):
        return dataclasses.replace(only, scope=scope, name=name or f"{only.name} by {scope}")
    names = {key: getattr(mp, "name", mp) for key, mp in parts.items()}
    names |= {key: f"({names[key]})" for key, mp in parts.items() if isinstance(mp, Assignment)}
    entries = (f"{key} {own}" if isinstance(key, str) else str(own) for key, own in names.items())
    listed = ", ".join(entries)
    return Assignment(
        function=_only_in_a_run,
        name=name or (f"{listed} by {scope}" if only else listed),
        description=f"By {scope}: {listed}.",
        scope=scope,
        parts=parts,
        **_declared(parts),
    )


def _keyed(scope: str, mps: Any) -> dict[Any, Any]:
    keyed: dict[Any, Any]
    if isinstance(mps, Mapping):
        keyed = {str(key): mp for key, mp in mps.items()}
    elif isinstance(mps, str) or not isinstance(mps, Sequence):
        keyed = {(): mps}
    elif scope == "stock":
        keyed = {(row,): mp for row, mp in enumerate(mps)}
    elif all(isinstance(row, list | tuple) for row in mps):
        keyed = {(row, column): mp for row, own in enumerate(mps) for column, mp in enumerate(own)}
    else:
        raise InputError(
            "by_fleet takes a list of lists, by [population][fleet]; or a dict by fleet."
        )
    if not keyed:
        raise InputError(f"by_{scope} was given no MP.")
    return keyed


def _part(mp: Any) -> Procedure | str:
    part = mp if isinstance(mp, str) and mp not in built_in() else as_procedure(mp)
    if isinstance(part, Procedure) and part.scope == "joint":
        raise InputError(f"{part.name} is joint, so it already advises on every stock and fleet.")
    return part


def _declared(parts: Mapping[Any, Any]) -> dict[str, Any]:
    """What the parts need and control between them; and their family, if they share one."""
    known = [mp for mp in parts.values() if not isinstance(mp, str)]
    families = {mp.family for mp in known}
    return {
        "needs": tuple(dict.fromkeys(need for mp in known for need in mp.needs)),
        "controls": tuple(dict.fromkeys(control for mp in known for control in mp.controls)),
        "family": families.pop() if len(families) == 1 else "user",
    }


def _label(key: Any) -> str:
    return key if isinstance(key, str) else "_".join(map(str, key)) or "all"


def _only_in_a_run(data: Data, ctx: Context) -> Rec:
    raise InputError("MPs by stock or by fleet work only in a run. Call each on its own data.")
