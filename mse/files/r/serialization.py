"""R's serialization format (R Internals, section 1.8): .rds, .rda and .RData, binary or text.

Numbers, text and lists become plain values. Code, environments and the like are only stepped over,
and nothing is evaluated.
"""

import codecs
import re
import struct
from collections.abc import Collection, Generator, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mps.core.errors import InputError
from mps.core.fields import Limits
from mps.numerics.arrays import Array
from mse.files.contents import HOW_TO_PICK, narrow_text, parsing

_WHAT = "a saved R object"
_SEQUENCE_LENGTH = Limits(0, 10_000_000)
_MISSING_INTEGER = -(2**31)
_HOLDERS, _DEEPEST = ("list", "Hist", "MSE", "RCModel", "FLStocks"), 4

# fmt: off
_KINDS = {
    1: "symbol", 2: "pairlist", 3: "function", 4: "environment", 5: "promise", 6: "call",
    7: "primitive", 8: "primitive", 9: "string", 10: "logical", 13: "integer", 14: "numeric",
    15: "complex", 16: "character", 17: "dots", 19: "list", 20: "expression", 21: "bytecode",
    22: "externalptr", 23: "weakref", 24: "raw", 25: "S4", 238: "compact", 241: "constant",
    242: "constant", 247: "namespace", 248: "namespace", 249: "namespace", 250: "constant",
    251: "constant", 252: "constant", 253: "constant", 254: "NULL", 255: "reference",
}
# fmt: on
_PAIRS = ("pairlist", "function", "promise", "call", "dots")
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
# Bytecode has its own codes for the calls among its constants.
_BYTECODE, _SHARED_CALL, _CALL_AGAIN = 21, 244, 243
_CALLS_WITH_ATTRIBUTES = (239, 240)
_CALLS = (2, 6, _SHARED_CALL, _CALL_AGAIN, *_CALLS_WITH_ATTRIBUTES)

_HEADER = re.compile(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n")
_WORD = re.compile(rb"\s*+(\S+)\s")


_Steps = Generator[Any, Any, Any]
"""A reading that yields the reading of each object inside it, and is sent the result."""


class _Node(NamedTuple):
    """An R object. A pair's value is its tag, its head and the rest."""

    kind: str
    value: Any = None
    attributes: "_Node | None" = None


@dataclass(frozen=True)
class RObject:
    """An S4 object, or anything else that is not numbers, text or a list."""

    r_class: str
    node: _Node

    def slots(self, without: Collection[str] = ()) -> dict[str, Any]:
        """The slots: arrays with NaN for NA, lists of text, dicts for lists, or `RObject`."""
        with parsing(_WHAT):
            nodes = _named(self.node.attributes).items()
            return {name: _value(node) for name, node in nodes if name not in ("class", *without)}

    def members(self) -> dict[str, "RObject"]:
        """The elements of a list or the slots of anything else, not yet converted."""
        with parsing(_WHAT):
            is_list = self.node.kind == "list"
            nodes = _elements(self.node) if is_list else _named(self.node.attributes)
            return {name: _saved(node) for name, node in nodes.items()}

    def attributes(self) -> dict[str, "RObject"]:
        """The slots, not yet converted, also of a list."""
        with parsing(_WHAT):
            return {name: _saved(node) for name, node in _named(self.node.attributes).items()}

    def elements(self) -> list[tuple[str, "RObject"]]:
        """Every element of a list in order, with its name or "". Anything else has none."""
        with parsing(_WHAT):
            items = _items(self.node) if self.node.kind == "list" else []
            return [(name or "", _saved(node)) for name, node in items]

    def column_names(self) -> list[str]:
        """Those of a matrix, if it has any."""
        with parsing(_WHAT):
            names = _named(self.node.attributes).get("dimnames")
            return (_value(_items(names)[-1][1]) if names else None) or []

    def value(self) -> Any:
        """The object as a slot would give it."""
        with parsing(_WHAT):
            return _value(self.node)


def saved_objects(content: bytes) -> dict[str, RObject]:
    """The objects of a workspace by name, or the one object of an .rds stream under ""."""
    with parsing(_WHAT):
        root = _parsed(content)
        nodes = _named(root) if content.startswith(b"RD") else {"": root}
        return {name: _saved(node) for name, node in nodes.items()}


class Found(NamedTuple):
    """An object under a name such as `runs$late`, and those that it lies in, from the outermost."""

    name: str
    saved: RObject
    holders: tuple[RObject, ...]


def within(
    objects: Mapping[str, RObject], place: str = "", holders: tuple[RObject, ...] = ()
) -> Iterator[Found]:
    """The objects, with the members of each list, run or fit in its place."""
    for name, saved in objects.items():
        path = f"{place}${name}" if place else name
        if saved.r_class in _HOLDERS and len(holders) < _DEEPEST:
            yield from within(saved.members(), path, (*holders, saved))
        else:
            yield Found(path, saved, holders)


def called(found: Collection[Found], name: str | None) -> list[Found]:
    """Those whose names start with this one; failing that, those whose names hold it."""
    starting = [each for each in found if name is None or f"{each.name}$".startswith(f"{name}$")]
    return starting or [each for each in found if f"${name}$" in f"${each.name}$"]


def only_one(found: Collection[Found], what: str) -> Found | None:
    """Refuse several, of which the user must pick one."""
    if len(found) > 1:
        names = ", ".join(each.name for each in found)
        raise InputError(f"It holds several {what}: {names:.300}. {HOW_TO_PICK}")
    return next(iter(found), None)


def _saved(node: _Node) -> RObject:
    node = _unwrapped(node)
    if declared := _named(node.attributes).get("class"):
        return RObject(str(_value(declared)[0]), node)
    return RObject({"primitive": "function", "compact": "vector"}.get(node.kind, node.kind), node)


def _named(node: _Node | None) -> dict[str, _Node]:
    """The values of a pairlist, by name."""
    named = {}
    while node is not None and node.kind == "pairlist":
        tag, head, node = node.value
        named[tag.value.decode(errors="replace") if tag and tag.kind == "symbol" else ""] = head
    return named


def _items(node: _Node) -> list[tuple[str, _Node]]:
    names = _named(node.attributes).get("names")
    return list(zip(_value(names) if names else [""] * len(node.value), node.value, strict=True))


def _elements(node: _Node) -> dict[str, _Node]:
    """By name or else position. Of two with one name, R's `$` gives the first."""
    elements: dict[str, _Node] = {}
    for position, (name, item) in enumerate(_items(node), 1):
        elements.setdefault(name or f"[[{position}]]", item)
    return elements


def _unwrapped(node: _Node) -> _Node:
    """R wraps a vector to give it other attributes without copying it."""
    while node.kind == "compact" and node.value[0].startswith(b"wrap_"):
        node = node.value[1].value[1]._replace(attributes=node.attributes)
    return node


def _expanded(node: _Node) -> _Node:
    """R stores 1:n as three numbers, and as.character(x) as x."""
    node = _unwrapped(node)
    if node.kind != "compact":
        return node
    form, state = node.value
    if form in (b"compact_intseq", b"compact_realseq"):
        count, first, step = state.value
        _SEQUENCE_LENGTH.check("The length of a sequence", count)
        return _Node("numeric", first + step * np.arange(count), node.attributes)
    if form == b"deferred_string":
        numbers = _value(state.value[1]).ravel(order="F")
        texts = [None if np.isnan(number) else b"%.15g" % number for number in numbers]
        return _Node("character", texts, node.attributes)
    return node


def _value(node: _Node) -> Any:
    node = _expanded(node)
    kind, attributes = node.kind, _named(node.attributes)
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
        values[node.value == _MISSING_INTEGER] = np.nan
    if kind == "logical" and not np.isnan(values).any():
        values = values.astype(bool)
    shape = _value(attributes["dim"]).astype(int).tolist() if "dim" in attributes else -1
    return values.reshape(shape, order="F")


def _parsed(content: bytes) -> _Node:
    """The root of an uncompressed stream. A fit can nest deeper than Python may recurse."""
    stack = [_Parser(content).node()]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as finished:
            stack.pop()
            result = finished.value
    return result


class _Binary:
    def __init__(self, content: bytes, position: int, order: str) -> None:
        self.content, self.position, self.order = content, position, order

    def integer(self) -> int:
        return struct.unpack_from(f"{self.order}i", self.content, self._advance(4))[0]

    def numbers(self, count: int, code: str) -> Array:
        dtype = np.dtype(self.order + code)
        return np.frombuffer(self.content, dtype, count, self._advance(count * dtype.itemsize))

    def string(self, size: int) -> bytes:
        return self.content[self._advance(size) : self.position]

    def _advance(self, size: int) -> int:
        if not 0 <= size <= len(self.content) - self.position:
            raise ValueError("it ends too soon")
        self.position += size
        return self.position - size


class _Text:
    """Every number, byte and string is one word, since white space is escaped."""

    def __init__(self, content: bytes, position: int) -> None:
        self.content, self.position = content, position

    def integer(self) -> int:
        word = self._word()
        return _MISSING_INTEGER if word == b"NA" else int(word)

    def numbers(self, count: int, code: str) -> Array:
        read = {"i4": self.integer, "f8": self._double, "u1": lambda: int(self._word(), 16)}[code]
        return np.array([read() for _ in range(count)], code)

    def string(self, size: int) -> bytes:
        escaped = self._word() if size else b""
        plain = re.sub(rb"\\(.)", lambda pair: b"?" if pair[1] == b"?" else pair[0], escaped)
        return codecs.decode(plain, "unicode_escape").encode("latin-1")

    def _double(self) -> float:
        word = self._word().decode()
        return np.nan if word == "NA" else float.fromhex(word) if "x" in word else float(word)

    def _word(self) -> bytes:
        if not (found := _WORD.match(self.content, self.position)):
            raise ValueError("it ends too soon")
        self.position = found.end()
        return found[1]


class _Parser:
    def __init__(self, content: bytes) -> None:
        if not (header := _HEADER.match(content)):
            raise ValueError("its header is not R's")
        self.source = source = (
            _Text(content, header.end())
            if header[1] == b"A"
            else _Binary(content, header.end(), ">" if header[1] == b"X" else "<")
        )
        self.seen: list[_Node] = []
        version, _, _ = source.numbers(3, "i4")
        if version not in (2, 3):
            raise ValueError(f"its format has version {version}")
        if version == 3:
            source.string(source.integer())  # The writer's encoding.

    def node(self) -> _Steps:
        flags = self.source.integer()
        if (kind := _KINDS.get(flags & 0xFF)) is None:
            raise ValueError(f"an object of unknown type {flags & 0xFF}")
        if kind == "reference":
            return self.seen[((flags >> 8) or self.source.integer()) - 1]
        if kind in ("NULL", "constant"):
            return _Node("NULL" if kind == "NULL" else "environment")
        if kind in ("symbol", "namespace", "environment"):
            return (yield from self._remembered(kind))
        if kind == "compact":
            description, state = (yield self.node()), (yield self.node())
            return _Node(kind, (description.value[1].value, state), (yield self.node()))
        if kind in _PAIRS:
            attributes = (yield self.node()) if flags & _HAS_ATTRIBUTES else None
            tag = (yield self.node()) if flags & _HAS_TAG else None
            head, rest = (yield self.node()), (yield self.node())
            return _Node(kind, (tag, head, rest) if kind == "pairlist" else None, attributes)
        value = yield from self._body(kind)
        return _Node(kind, value, (yield self.node()) if flags & _HAS_ATTRIBUTES else None)

    def _remembered(self, kind: str) -> _Steps:
        """An object that is written once, and from then on referred to by its number."""
        if kind == "symbol":
            self.source.integer()
            self.seen.append(node := _Node(kind, self._string() or b""))
            return node
        self.seen.append(node := _Node("environment"))
        self.source.integer()
        # A namespace's name and version; an environment's parent, two tables and attributes.
        for _ in range(self.source.integer() if kind == "namespace" else 4):
            yield self.node()
        return node

    def _body(self, kind: str) -> _Steps:
        if kind in ("string", "primitive"):
            return self._string()
        if code := {"logical": "i4", "integer": "i4", "numeric": "f8", "raw": "u1"}.get(kind):
            return self.source.numbers(self._length(), code)
        if kind == "complex":
            return self.source.numbers(2 * self._length(), "f8")
        if kind in ("character", "list", "expression"):
            items = []
            for _ in range(self._length()):
                item = yield self.node()
                items.append(item.value if kind == "character" else item)
            return items
        if kind == "bytecode":
            if self.source.integer() > len(self.source.content):  # The number of shared calls.
                raise ValueError("a function of impossible size")
            yield self._bytecode()
        elif kind != "S4":
            self.seen.append(_Node(kind))
            for _ in range(2 if kind == "externalptr" else 0):
                yield self.node()
        return None

    def _bytecode(self) -> _Steps:
        yield self.node()
        for _ in range(self.source.integer()):
            code = self.source.integer()
            yield self._bytecode() if code == _BYTECODE else self._constant(code)

    def _constant(self, code: int) -> _Steps:
        if code not in _CALLS:
            yield self.node()
        elif code == _CALL_AGAIN:
            self.source.integer()
        else:
            if code == _SHARED_CALL:
                _, code = self.source.integer(), self.source.integer()
            if code in _CALLS_WITH_ATTRIBUTES:
                yield self.node()
            yield self.node()  # The tag; then the head and the rest.
            yield self._constant(self.source.integer())
            yield self._constant(self.source.integer())

    def _string(self) -> bytes | None:
        size = self.source.integer()
        return None if size == -1 else self.source.string(size)

    def _length(self) -> int:
        if (length := self.source.integer()) == -1:
            length = (self.source.integer() << 32) + self.source.integer() % 2**32
        if length < 0:
            raise ValueError("a vector of negative length")
        return length
