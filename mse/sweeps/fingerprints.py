"""A digest of a model or an MP, the same in every process: the hash of its pickle.

Pickle follows the data. It would store code by name alone, so code is spelt out for it:

- a function of the user's is its compiled code, its defaults and every variable that it names;
- a class or module of the user's is all that it holds;
- installed code is its name, with a digest of its package's source.

So comments and line numbers do not count. The pickle is only hashed, never stored or loaded.
"""

import copyreg
import dis
import functools
import hashlib
import importlib.util
import io
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
import pydantic

from mse.parallel.user_code import CACHED_FUNCTION, is_installed, is_installed_file

_DATA = (type(None), bool, int, float, str, bytes, tuple, list, dict, np.ndarray)
_WRAPPERS = (property, staticmethod, classmethod, functools.cached_property, CACHED_FUNCTION)
_CODE_PARTS = "code exceptiontable consts names varnames freevars cellvars argcount kwonlyargcount"
_LOOKUPS_BY_TEXT = {"eval", "exec", "globals", "__import__"}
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
    content = io.BytesIO()
    try:
        _Speller(content).dump(values)
    except OpaqueError:
        raise
    except Exception as error:  # The user's objects may do anything when they are looked at.
        raise OpaqueError(f"reading it raised {error!r:.80}") from None
    return hashlib.sha256(content.getbuffer()).hexdigest()[:20]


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


class _Speller(pickle.Pickler):
    def __init__(self, file: Any) -> None:
        super().__init__(file, protocol=4)
        self.fast = True  # Whether two equal values are one object must not matter.
        self._met: dict[int, tuple[int, Any]] = {}

    def persistent_id(self, value: Any) -> Any:
        """What is pickled in the value's place; None for the value itself."""
        if type(value) in _DATA or isinstance(value, np.generic | np.dtype):
            return None
        if isinstance(value, pydantic.BaseModel):
            fields = {name: getattr(value, name) for name in type(value).model_fields}
            return [type(value), fields, value.model_extra, value.__pydantic_private__]
        if id(value) in self._met:  # Code may refer to itself.
            return ["again", self._met[id(value)][0]]
        self._met[id(value)] = len(self._met), value
        return _spelt_code(value) or _spelt_object(value)


def _spelt_code(value: Any) -> list[Any] | None:
    match value:
        case CodeType():
            parts = [getattr(value, f"co_{part}") for part in _CODE_PARTS.split()]
            return [sys.version_info[:2], *parts]
        case FunctionType():
            return _spelt_function(value)
        case MethodType():
            return [value.__self__, value.__func__]
        case ModuleType():
            return _by_name(value.__name__) if is_installed(value.__name__) else [_held_by(value)]
        case type() if _is_in_library(value) or value.__flags__ & _IMMUTABLE_TYPE:
            return _by_name(value.__module__, value.__qualname__)
        case type():
            return [type(value), value.__name__, value.__bases__, _held_by(value)]
    is_compiled = type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__")
    if is_compiled or isinstance(value, _WRAPPERS):
        inner = ("fget", "fset", "func", "__wrapped__", "targetoptions")
        return [type(value), *(getattr(value, name, None) for name in inner)]
    return None


def _spelt_function(function: FunctionType) -> list[Any]:
    module = str(function.__globals__.get("__name__"))
    if is_installed(module) and _is_in_library(function):
        return _by_name(module, function.__qualname__)
    used = _by_name(module) if is_installed(module) else list(_used_by(function))
    defaults = function.__defaults__, function.__kwdefaults__
    own = function.__name__, function.__code__, function.__closure__, vars(function)
    return [own, defaults, used]


def _spelt_object(value: Any) -> list[Any]:
    kind = type(value)
    if kind in (set, frozenset):
        return [kind, *sorted(map(fingerprint, value))]
    if kind is MappingProxyType:
        return [dict(value)]
    if kind is CellType:
        return [None] if value == CellType() else [value.cell_contents]
    reducer: Any = copyreg.dispatch_table.get(kind)
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        pickle.dumps(value)  # It fails unless that name does lead to the value.
        return _by_name(pickle.whichmodule(value, recipe), recipe)  # type: ignore[attr-defined]
    parts = [list(each) if isinstance(each, Iterator) else each for each in recipe]
    if not is_installed(kind.__module__):
        return [kind, *parts, getattr(value, "__dict__", None)]  # Its recipe may leave some out.
    if len(parts) > 2 and isinstance(parts[2], dict):
        cached = functools.cached_property  # Whether it has been read yet must not matter.
        parts[2] = {k: v for k, v in parts[2].items() if type(getattr(kind, k, 0)) is not cached}
    return [kind, *parts]


def _is_in_library(value: Any) -> bool:
    """What a library makes for the user, as `make_dataclass` does, only bears its name."""
    found = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value and is_installed(value.__module__)


def _by_name(module: str, name: str = "") -> list[Any]:
    if not is_installed(module):
        raise OpaqueError(f"it uses {module}.{name}, whose source cannot be read")
    return ["installed", module, name, package_digest(module.partition(".")[0])]


def _held_by(owner: Any) -> dict[str, Any]:
    return {name: item for name, item in sorted(vars(owner).items()) if name not in _BOOKKEEPING}


def _used_by(function: FunctionType) -> Iterator[Any]:
    """The globals that it reads and the packages that it imports."""
    namespace = function.__globals__
    for operation, name in _names_in(function.__code__):
        is_global = operation in ("LOAD_GLOBAL", "LOAD_NAME")
        if name in ("modules", "import_module") or (is_global and name in _LOOKUPS_BY_TEXT):
            raise OpaqueError(f"{function.__name__} uses {name}, which could reach any code")
        if is_global and name in namespace:
            yield name, namespace[name]
        if operation == "IMPORT_NAME":
            yield _imported(name.partition(".")[0], namespace.get("__package__"))


def _names_in(code: CodeType) -> Iterator[tuple[str, str]]:
    for step in dis.get_instructions(code):
        if step.opcode in dis.hasname:
            yield step.opname, step.argval
    for nested in (each for each in code.co_consts if isinstance(each, CodeType)):
        yield from _names_in(nested)


def _imported(name: str, package: str | None) -> str:
    """A worker would import its own copy of the user's module, which may be another."""
    if name and not (package and importlib.util.find_spec(f"{package}.{name}")):
        spec = None if name in sys.modules else importlib.util.find_spec(name)
        if is_installed(name) or (spec and spec.origin and is_installed_file(spec.origin)):
            return package_digest(name)
    raise OpaqueError(f"it imports {name or '.'} inside a function, not at the top of its file")
