"""The objects in an .rds, .rda or .RData file, as plain values. Nothing is evaluated."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.files.contents import narrow_text
from mse.files.notes import parsing

_WHAT = "a saved R object"


@dataclass(frozen=True)
class Saved:
    """An S4 object, or anything else that is not numbers, text or a list."""

    r_class: str
    node: Any

    def slots(self) -> dict[str, Any]:
        """The slots: arrays with NaN for NA, lists of text, dicts for lists, or `Saved`."""
        with parsing(_WHAT):
            nodes = _attributes(self.node).items()
            return {name: _value(node) for name, node in nodes if name != "class"}


def saved_objects(content: bytes) -> dict[str, Saved]:
    """The objects of a workspace by name, or the one object of an .rds stream under ""."""
    from mse.files.r_parser import parsed_stream

    with parsing(_WHAT):
        root = parsed_stream(content)
        nodes = dict(_pairs(root)) if content.startswith(b"RD") else {"": root}
        return {name: Saved(_class_of(node), node) for name, node in nodes.items()}


def is_blank(value: Any) -> bool:
    """Whether a slot is empty or holds only missing values."""
    if isinstance(value, np.ndarray):
        return bool(np.isnan(value).all())
    return not any(value) if isinstance(value, list) else not value


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        yield narrow_text(symbol.value.value), node.value[0]
        node = node.value[1]


def _attributes(node: Any) -> dict[str, Any]:
    return dict(_pairs(node.attributes))


def _texts(node: Any) -> list[str | None]:
    return [None if item.value is None else narrow_text(item.value) for item in node.value]


def _class_of(node: Any) -> str:
    if declared := _attributes(node).get("class"):
        return str(_texts(declared)[0])
    kinds = {"VEC": "list", "STR": "character", "REAL": "numeric", "INT": "integer"}
    kinds |= dict.fromkeys(("CLO", "BUILTIN", "SPECIAL"), "function")
    return kinds.get(node.info.type.name, node.info.type.name.lower())


def _value(node: Any) -> Any:
    node = node.referenced_object or node
    kind, attributes = node.info.type.name, _attributes(node)
    if kind in ("NILVALUE", "SYM"):  # A slot that is NULL is stored as a symbol.
        return None
    if kind == "STR":
        return _texts(node)
    if kind == "VEC":
        names = _texts(attributes["names"]) if "names" in attributes else [""] * len(node.value)
        items = enumerate(zip(names, node.value, strict=True), 1)
        return {name or f"[[{position}]]": _value(item) for position, (name, item) in items}
    if kind not in ("REAL", "INT", "LGL") or "levels" in attributes:
        return Saved(_class_of(node), node)
    values = node.value
    if kind != "LGL" or np.ma.is_masked(values):
        values = np.ma.filled(values.astype(float), np.nan)
    shape = attributes["dim"].value.tolist() if "dim" in attributes else -1
    return np.asarray(values).reshape(shape, order="F")
