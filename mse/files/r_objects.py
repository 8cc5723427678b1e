"""The objects in an .rds, .rda or .RData file, as plain values. Nothing is evaluated."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.core.fields import Limits
from mse.files.contents import narrow_text
from mse.files.notes import parsing
from mse.files.r_parser import MISSING_INTEGER, Node, pairs, parsed_stream

_WHAT = "a saved R object"
_SEQUENCE_LENGTH = Limits(0, 10_000_000)


@dataclass(frozen=True)
class Saved:
    """An S4 object, or anything else that is not numbers, text or a list."""

    r_class: str
    node: Node

    def slots(self, without: Collection[str] = ()) -> dict[str, Any]:
        """The slots: arrays with NaN for NA, lists of text, dicts for lists, or `Saved`."""
        with parsing(_WHAT):
            nodes = _attributes(self.node).items()
            return {name: _value(node) for name, node in nodes if name not in ("class", *without)}

    def members(self) -> dict[str, "Saved"]:
        """The elements of a list or the slots of anything else, not yet converted."""
        with parsing(_WHAT):
            is_list = self.node.kind == "list"
            nodes = _elements(self.node) if is_list else _attributes(self.node)
            return {name: _saved(node) for name, node in nodes.items()}

    def value(self) -> Any:
        """The object as a slot would give it."""
        with parsing(_WHAT):
            return _value(self.node)


def saved_objects(content: bytes) -> dict[str, Saved]:
    """The objects of a workspace by name, or the one object of an .rds stream under ""."""
    with parsing(_WHAT):
        root = parsed_stream(content)
        nodes = _named(root) if content.startswith(b"RD") else {"": root}
        return {name: _saved(node) for name, node in nodes.items()}


def is_blank(value: Any) -> bool:
    """Whether a slot is empty or holds only missing values."""
    if isinstance(value, np.ndarray):
        return bool(np.isnan(value).all())
    return not any(value) if isinstance(value, list) else not value


def _saved(node: Node) -> Saved:
    node = _unwrapped(node)
    if declared := _attributes(node).get("class"):
        return Saved(str(_value(declared)[0]), node)
    return Saved({"primitive": "function", "compact": "vector"}.get(node.kind, node.kind), node)


def _named(node: Node | None) -> dict[str, Node]:
    return {name.decode(errors="replace"): item for name, item in pairs(node)}


def _attributes(node: Node) -> dict[str, Node]:
    return _named(node.attributes)


def _elements(node: Node) -> dict[str, Node]:
    """By name or else position. Of two with one name, R's `$` gives the first."""
    names = _attributes(node).get("names")
    items = zip(_value(names) if names else [""] * len(node.value), node.value, strict=True)
    elements: dict[str, Node] = {}
    for position, (name, item) in enumerate(items, 1):
        elements.setdefault(name or f"[[{position}]]", item)
    return elements


def _unwrapped(node: Node) -> Node:
    """R wraps a vector to give it other attributes without copying it."""
    while node.kind == "compact" and node.value[0].startswith(b"wrap_"):
        node = node.value[1].value[1]._replace(attributes=node.attributes)
    return node


def _expanded(node: Node) -> Node:
    """R stores 1:n as three numbers, and as.character(x) as x."""
    node = _unwrapped(node)
    if node.kind != "compact":
        return node
    form, state = node.value
    if form in (b"compact_intseq", b"compact_realseq"):
        count, first, step = state.value
        _SEQUENCE_LENGTH.check("The length of a sequence", count)
        return Node("numeric", first + step * np.arange(count), node.attributes)
    if form == b"deferred_string":
        numbers = _value(state.value[1]).ravel(order="F")
        texts = [None if np.isnan(number) else b"%.15g" % number for number in numbers]
        return Node("character", texts, node.attributes)
    return node


def _value(node: Node) -> Any:
    node = _expanded(node)
    kind, attributes = node.kind, _attributes(node)
    if kind in ("NULL", "symbol"):  # A slot that is NULL is stored as a symbol.
        return None
    if kind == "character":
        return [None if text is None else narrow_text(text) for text in node.value]
    if kind == "list":
        return {name: _value(item) for name, item in _elements(node).items()}
    if kind not in ("numeric", "integer", "logical") or "levels" in attributes:
        return _saved(node)
    values = node.value.astype(float)
    if kind != "numeric":
        values[node.value == MISSING_INTEGER] = np.nan
    if kind == "logical" and not np.isnan(values).any():
        values = values.astype(bool)
    shape = _value(attributes["dim"]).astype(int).tolist() if "dim" in attributes else -1
    return values.reshape(shape, order="F")
