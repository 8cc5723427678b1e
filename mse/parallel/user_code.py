"""Telling the user's code from installed code, and packing it for workers that lack it."""

import contextlib
import functools
import importlib
import io
import pickle
import site
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from mps.core.errors import OWN_PACKAGES, InputError
from mse.version import __version__

CACHED_FUNCTION = type(functools.cache(len))

_LOCKS = {type(threading.Lock()): False, type(threading.RLock()): True}
"""Whether each kind may be taken twice."""
_PACKING = threading.RLock()
_imported_by_call: dict[str, set[str]] = {}
"""In a worker: the user's modules that the tasks of the latest call have imported."""


def is_installed(module: str | None) -> bool:
    """Whether an imported module is part of Python, of fishmse or of an installed package."""
    top = (module or "").partition(".")[0]
    if top in OWN_PACKAGES or top in sys.builtin_module_names:
        return True
    if top in ("__main__", "__mp_main__"):
        return False
    place = place_of(sys.modules.get(module or "") or sys.modules.get(top))
    return is_installed_file(place) if place else top in sys.stdlib_module_names


def place_of(module: ModuleType | None) -> str:
    """A module's file; the folder of a package without one; or nothing."""
    known = getattr(module, "__dict__", {})
    try:
        return str(known.get("__file__") or next(iter(known.get("__path__") or ()), ""))
    except (KeyError, TypeError):  # A package whose parent has gone, or a mock of one.
        return ""


@functools.cache
def is_installed_file(path: str) -> bool:
    """Whether a file lies where Python and its packages are installed."""
    return not _install_folders().isdisjoint(Path(path).resolve().parents)


@functools.cache
def _install_folders() -> set[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [site.getusersitepackages(), f"{sys.base_prefix}/DLLs"]
    folders += [path for path in sys.path if path.endswith(("site-packages", "dist-packages"))]
    return {Path(folder).resolve() for folder in folders}


def user_modules() -> dict[str, ModuleType]:
    """The imported modules whose source files are the user's own."""
    return {
        name: module
        for name, module in sys.modules.copy().items()
        if getattr(module, "__dict__", {}).get("__name__") == name
        and not is_installed(name)
        and (place := place_of(module))
        and (place.endswith(".py") or Path(place).is_dir())
    }


def forget(names: Iterable[str]) -> None:
    """Have these modules read from their source when they are next imported."""
    for name in names:
        module = sys.modules.pop(name, None)
        parent, _, child = name.rpartition(".")
        if module and getattr(sys.modules.get(parent), child, None) is module:
            delattr(sys.modules[parent], child)
        # Python's bytecode files miss an edit that keeps the size and falls in the same second.
        if bytecode := getattr(getattr(module, "__spec__", None), "cached", None):
            with contextlib.suppress(OSError):
                Path(bytecode).unlink()
    importlib.invalidate_caches()


def packed(task: Callable[[], Any], call: str = "") -> tuple[str, bytes, str]:
    """The arguments of `run_packed`. The tasks of one run, sweep or tuning share their `call`.

    The user's modules travel as they are in memory, so a worker needs no copy of their files and
    cannot run another version of them. Only a value that cannot be copied, such as a connection,
    does it take from its own import of the module.
    """
    with _PACKING, _by_value(modules := user_modules()):
        with contextlib.suppress(Exception):
            return __version__, _pickled(task, {}), call
        homes = {
            id(value): (name, attribute)
            for name, module in modules.items()
            if name != "__main__" and "__late_imports__" not in vars(module)  # Not importable.
            for attribute, value in vars(module).items()
            if not isinstance(value, FunctionType | type | ModuleType)
        }
        try:
            return __version__, _pickled(task, homes), call
        except (TypeError, ValueError, pickle.PicklingError) as error:
            raise InputError(
                f"An MP cannot be sent to a worker: {error}. Let it open files and connections "
                "inside its function, or run it with jobs=1."
            ) from error


def can_be_sent(value: Any) -> bool:
    """Whether a worker could be given this."""
    try:
        packed(lambda: value)
    except InputError:
        return False
    return True


def run_packed(version: str, task: bytes, call: str = "") -> Any:
    """What a worker does. It outlives a call, but the user's modules that it imported must not."""
    if version != __version__:
        raise InputError(
            f"A worker has fishmse {__version__}, but this is {version}. They must be the same."
        )
    with _PACKING:
        for earlier in _imported_by_call.keys() - {call}:
            forget(_imported_by_call.pop(earlier))
    before = set(sys.modules)
    try:
        return pickle.loads(task)()
    finally:
        if new := set(sys.modules) - before:
            with _PACKING:
                _imported_by_call.setdefault(call, set()).update(new & user_modules().keys())


class _Pickler(cloudpickle.Pickler):
    homes: dict[int, tuple[str, str]]
    """By a value's id, the module and name under which a worker can find its like."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CACHED_FUNCTION) and not is_installed(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())  # Not just its name.
        if isinstance(value, ModuleType) and sys.modules.get(value.__name__) is not value:
            contents = {k: v for k, v in vars(value).items() if k != "__builtins__"}
            return ModuleType, (value.__name__,), contents  # A namesake has taken its place.
        if type(value) in _LOCKS:
            return _lock, (_LOCKS[type(value)],)
        if id(value) in self.homes:
            try:
                _pickled(value, {k: home for k, home in self.homes.items() if k != id(value)})
            except (TypeError, ValueError, pickle.PicklingError):
                return _imported, self.homes[id(value)]
        return super().reducer_override(value)


def _lock(is_reentrant: bool) -> Any:
    return threading.RLock() if is_reentrant else threading.Lock()


def _imported(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _pickled(value: Any, homes: dict[int, tuple[str, str]]) -> bytes:
    content = io.BytesIO()
    pickler = _Pickler(content)
    pickler.homes = homes
    pickler.dump(value)
    return content.getvalue()


@contextlib.contextmanager
def _by_value(modules: dict[str, ModuleType]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for name in modules.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, modules[name])
        yield
