"""Telling the user's code from installed code, and packing it for workers that lack it."""

import contextlib
import functools
import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cloudpickle

import mse
from mps.errors import InputError

OWN_PACKAGES = ("mps", "operating_models", "performance", "mse")
CACHED_FUNCTION = type(functools.cache(len))


def is_installed(module: str | None) -> bool:
    """Whether an imported module is part of Python, of fishmse or of an installed package."""
    top = (module or "").partition(".")[0]
    if top in OWN_PACKAGES or top in sys.builtin_module_names:
        return True
    if top in ("__main__", "__mp_main__"):
        return False
    known = getattr(sys.modules.get(module or "") or sys.modules.get(top), "__dict__", {})
    place = known.get("__file__") or next(iter(known.get("__path__") or ()), None)
    return is_installed_file(place) if place else top in sys.stdlib_module_names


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


def packed(task: Callable[[], Any]) -> tuple[str, bytes]:
    """The arguments of `run_packed`.

    The user's modules travel as they are in memory, so a worker needs no copy of their files and
    cannot run another version of them. One that cannot be copied is left for it to import.
    """
    with contextlib.suppress(Exception), _user_modules_by_value():
        return mse.__version__, _pickled(task)
    try:
        return mse.__version__, _pickled(task)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"An MP cannot be sent to a worker: {error}. Let it open files, locks and connections "
            "inside its function, or run it with jobs=1."
        ) from error


def run_packed(version: str, task: bytes) -> Any:
    """What a worker does."""
    if version != mse.__version__:
        raise InputError(
            f"A worker has fishmse {mse.__version__}, but this is {version}. They must be the same."
        )
    return pickle.loads(task)()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CACHED_FUNCTION) and not is_installed(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())  # Not just its name.
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _pickled(value: Any) -> bytes:
    content = io.BytesIO()
    _Pickler(content).dump(value)
    return content.getvalue()


@contextlib.contextmanager
def _user_modules_by_value() -> Iterator[None]:
    registered = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            known = getattr(module, "__dict__", {})
            is_source = known.get("__name__") == name and str(known.get("__file__")).endswith(".py")
            if is_source and name not in registered and not is_installed(name):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield
