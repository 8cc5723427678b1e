"""A digest of all that a model or an MP consists of, the same in every process.

The user's code counts by its bytecode and by every value that it refers to, so comments, line
numbers and unrelated functions do not matter. Installed code counts by its name and source files.
"""

import copyreg
import dis
import functools
import hashlib
import importlib.util
import itertools
import pickle
import sys
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pydantic

from mse.user_code import CACHED_FUNCTION, is_installed, is_installed_file

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...), type(NotImplemented))
_CODE_PARTS = ("code", "exceptiontable", "consts", "names", "varnames", "freevars", "cellvars")
_LOOKUPS_BY_TEXT = {"eval", "exec", "globals", "__import__", "import_module"}
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
_IMMUTABLE_TYPE = 1 << 8
# fmt: off
_BOOKKEEPING = {
    "__dict__", "__weakref__", "__module__", "__slotnames__", "__firstlineno__", "_abc_impl",
    "__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__",
    "__warningregistry__", "__annotations__", "__annotate_func__", "__annotations_cache__",
}
# fmt: on


class OpaqueError(Exception):
    """Something may have changed without its fingerprint showing it. The message says what."""


def fingerprint(*values: Any) -> str:
    """Twenty hexadecimal digits that change whenever the values do."""
    try:
        return _Walk().digest(values).hex()[:20]
    except OpaqueError:
        raise
    except Exception as error:  # The user's objects may do anything when they are looked at.
        raise OpaqueError(f"reading it raised {error!r:.80}") from None


@functools.cache
def package_digest(name: str) -> str:
    """An installed package's version and Python files, since a version may be used twice."""
    if name in sys.stdlib_module_names:
        return str(sys.version_info[:2])
    module = importlib.import_module(name)
    folders = getattr(module, "__path__", ())
    files = [path for folder in folders for path in sorted(Path(folder).rglob("*.py"))]
    digest = hashlib.sha256(str(getattr(module, "__version__", "")).encode())
    for path in files if folders else [Path(str(module.__file__))]:
        if path.parent.name != "tests":
            digest.update(path.read_bytes())
    return digest.hexdigest()


class _Walk:
    def __init__(self) -> None:
        # Each value is kept, so that its id stays its own.
        self._seen: dict[int, tuple[Any, bytes]] = {}
        self._depth = 0

    def digest(self, value: Any) -> bytes:
        if type(value) in _PLAIN:
            content = value if isinstance(value, bytes) else repr(value).encode()
            return hashlib.sha256(type(value).__name__.encode() + b":" + content).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, f"cycle to {self._depth}".encode()
            self._depth += 1
            parts = [self.digest(part) for part in _parts(value)]
            self._depth -= 1
            ordered = sorted(parts) if type(value) in (set, frozenset) else parts
            self._seen[id(value)] = value, hashlib.sha256(b"".join(ordered)).digest()
        return self._seen[id(value)][1]


@functools.singledispatch
def _parts(value: Any) -> Iterable[Any]:
    """What a value consists of. By default, that is what pickle would rebuild it from."""
    kind = type(value)
    if kind in (list, tuple, set, frozenset):
        return [kind.__name__, *value]
    if kind in (dict, types.MappingProxyType):
        return ["dict", *itertools.chain.from_iterable(value.items())]
    if kind is np.ndarray and not value.dtype.hasobject:
        return ["array", str(value.dtype), value.shape, value.tobytes()]
    if kind.__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
        return [kind, value.__wrapped__, getattr(value, "targetoptions", None)]
    return _reduced(value)


def _reduced(value: Any) -> list[Any]:
    kind = type(value)
    try:
        reducer: Any = copyreg.dispatch_table.get(kind)
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            pickle.dumps(value)  # It fails unless that name does lead to the value.
    except Exception:
        raise OpaqueError(f"it uses a {kind.__name__}, whose state cannot be read") from None
    if isinstance(recipe, str):
        module = pickle.whichmodule(value, recipe)  # type: ignore[attr-defined]
        if not is_installed(module):
            raise OpaqueError(f"it uses {module}.{recipe}, whose source cannot be read")
        return _by_name(module, recipe)
    parts = [list(each) if isinstance(each, Iterator) else each for each in recipe]
    if not is_installed(kind.__module__):
        return [kind, *parts, getattr(value, "__dict__", None)]  # Its recipe may leave some out.
    if len(parts) > 2 and isinstance(parts[2], dict):
        cached = functools.cached_property  # Whether it has been read yet must not matter.
        parts[2] = {k: v for k, v in parts[2].items() if type(getattr(kind, k, 0)) is not cached}
    return [kind, *parts]


def _by_name(module: str, name: str) -> list[Any]:
    return ["installed", module, name, package_digest(module.partition(".")[0])]


def _attribute(owner: Any, name: str) -> Any:
    return getattr(owner, name, None)


def _contents(namespace: Any) -> dict[str, Any]:
    return {
        name: item for name, item in sorted(vars(namespace).items()) if name not in _BOOKKEEPING
    }


@_parts.register
def _model(value: pydantic.BaseModel) -> Iterable[Any]:
    fields = {name: getattr(value, name) for name in type(value).model_fields}
    return [type(value), fields, value.__pydantic_extra__, value.__pydantic_private__]


@_parts.register
def _module(value: types.ModuleType) -> Iterable[Any]:
    return _by_name(value.__name__, "") if is_installed(value.__name__) else [_contents(value)]


@_parts.register
def _class(value: type) -> Iterable[Any]:
    # A class made by a library for the user, as by make_dataclass, may bear the library's name.
    home = sys.modules.get(value.__module__)
    is_named = functools.reduce(_attribute, value.__qualname__.split("."), home) is value
    if is_installed(value.__module__) and (is_named or value.__flags__ & _IMMUTABLE_TYPE):
        return _by_name(value.__module__, value.__qualname__)
    return [type(value), value.__name__, value.__bases__, _contents(value)]


@_parts.register
def _code(value: types.CodeType) -> Iterable[Any]:
    arity = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
    return [sys.version_info[:2], arity, *(getattr(value, f"co_{part}") for part in _CODE_PARTS)]


@_parts.register
def _function(value: types.FunctionType) -> Iterator[Any]:
    yield from (value.__name__, value.__code__, value.__defaults__, value.__kwdefaults__)
    module = value.__globals__.get("__name__")
    is_library = is_installed(module)
    if is_library:
        yield _by_name(str(module), value.__name__)
        is_named = _attribute(sys.modules.get(str(module)), value.__name__) is value
        if is_named and is_installed(value.__module__):
            return
    yield vars(value)
    for cell in value.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:
            yield "an empty cell"
    if not is_library:
        yield from _used_by(value.__code__, value.__globals__)


@_parts.register(property)
@_parts.register(staticmethod)
@_parts.register(classmethod)
@_parts.register(functools.cached_property)
@_parts.register(CACHED_FUNCTION)
def _wrapper(value: Any) -> Iterable[Any]:
    names = ("fget", "fset", "func", "__wrapped__")
    return [type(value).__name__, *(getattr(value, name, None) for name in names)]


@_parts.register
def _method(value: types.MethodType) -> Iterable[Any]:
    return [value.__self__, value.__func__]


def _used_by(code: types.CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """The globals that the code reads and the packages that it imports, nested code included."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for position, step in enumerate(steps):
        is_global = step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        is_lookup = step.opname in _ATTRIBUTE_LOADS and step.argval in ("modules", "import_module")
        if step.opname == "IMPORT_NAME":
            yield _imported(step.argval, is_relative=bool(steps[position - 2].argval))
        elif is_lookup or (is_global and step.argval in _LOOKUPS_BY_TEXT):
            raise OpaqueError(f"{code.co_name} uses {step.argval}, which could reach any code")
        elif is_global and step.argval in namespace:
            yield step.argval, _narrowed(namespace[step.argval], steps[position + 1 :])
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _used_by(constant, namespace)


def _narrowed(value: Any, following: list[dis.Instruction]) -> Any:
    """Of `helpers.trend`, only `trend` counts, not all else in the user's module."""
    for step in following:
        is_own = isinstance(value, types.ModuleType) and not is_installed(value.__name__)
        if not (is_own and step.opname in _ATTRIBUTE_LOADS):
            break
        if step.argval not in vars(value):
            break
        value = vars(value)[step.argval]
    return value


def _imported(name: str, is_relative: bool) -> str:
    """A worker would import its own copy of the user's module, which may be another."""
    top = name.partition(".")[0]
    if not is_relative:
        if is_installed(top):
            return package_digest(top)
        spec = None if top in sys.modules else importlib.util.find_spec(top)
        if spec and spec.origin and is_installed_file(spec.origin):
            return package_digest(top)
    raise OpaqueError(f"it imports {name or '.'} inside a function, not at the top of its file")
