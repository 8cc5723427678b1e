"""Decorators that turn plain loops into numba kernels, compiled when first needed.

Numba is imported at the first call, so commands that run no kernel start quickly.
"""

import contextlib
import functools
import hashlib
import importlib
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

_OURS = ("mps.", "operating_models.")

# The one private option of numba that we use; it has no public twin. It turns off the reference
# counting of arrays. pyproject.toml bounds numba's version, and a test shows that it still acts.
_UNCOUNTED = {"_nrt": False}
_STEP = {"no_cpython_wrapper": True, **_UNCOUNTED}

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk. Kernels may call it too."""
    return cast(Function, _Kernel(function, cache=True))


def in_place_kernel(function: Function) -> Function:
    """A kernel that creates and returns no array, and so needs no reference counting.

    That halves the compile time of kernels that take many arrays. It can call only `step`s.
    """
    return cast(Function, _Kernel(function, cache=True, **_UNCOUNTED))


def step(function: Function) -> Function:
    """A part of a kernel. It creates and returns no array, and compiles quickly."""
    return cast(Function, _Kernel(function, **_STEP))


def summing_step(function: Function) -> Function:
    """A `step` whose sums may be taken in any fixed order, so that its loops can be vectorised."""
    return cast(Function, _Kernel(function, fastmath={"contract", "reassoc"}, **_STEP))


def inlined_step(function: Function) -> Function:
    """A short `step` that is always inlined, so that the loop around it can be vectorised."""
    return cast(Function, _Kernel(function, fastmath={"contract"}, **_STEP))


class _Kernel:
    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.options = options

    def __call__(self, *arguments: Any) -> Any:
        if "no_cpython_wrapper" in self.options:
            return self.function(*arguments)  # A step has no entry point for Python.
        try:
            return self.compiled(*arguments)
        except Exception as error:
            _raise_any_interrupt(error)
            if not self._is_fault_of_cache(error, arguments):
                raise
            logging.getLogger("fishmse").warning(
                "The kernel cache in %s could not be used (%r).", self._cache_folder(), error
            )
            for each in self._reach:
                each._discard_cache(for_good=isinstance(error, OSError))
        return self.compiled(*arguments)

    def _is_fault_of_cache(self, error: Exception, arguments: tuple[Any, ...]) -> bool:
        """A damaged file can raise anything, but does so before the kernel is ready to run."""
        import numba

        if isinstance(error, numba.NumbaError) or not self.options.get("cache"):
            return False
        is_ready = tuple(map(numba.typeof, arguments)) in self.compiled.signatures
        return isinstance(error, OSError) or not is_ready

    def _cache_folder(self) -> str | None:
        return self.compiled.stats.cache_path

    def _discard_cache(self, for_good: bool) -> None:
        """Have the next call compile again, and cache that unless the disk is at fault."""
        if folder := self._cache_folder():
            for path in Path(folder).glob(f"*.{self.function.__qualname__}-*.nb[ic]"):
                with contextlib.suppress(OSError):
                    path.unlink()
                for_good = for_good or path.exists()
            self.options["cache"] = not for_good
            vars(self).pop("compiled", None)

    def __reduce__(self) -> tuple[Any, ...]:
        return _find, (self.function.__module__, self.function.__name__)

    @functools.cached_property
    def compiled(self) -> Any:
        import numba

        _introduce_kernels()
        _announce_compiling()
        # Numba names its cache after the function and watches only that function's file.
        # Naming it after everything it calls keeps an edit from leaving stale code in use.
        digests = "".join(sorted(map(_digest, self._source_files())))
        stamp = hashlib.sha256(digests.encode()).hexdigest()[:8]
        self.function.__qualname__ = f"{self.function.__name__}_{stamp}"
        options: dict[str, Any] = {
            "fastmath": False,  # Stated, or a step would inherit it from its first caller.
            "nogil": True,
            "error_model": "numpy",
            "no_cfunc_wrapper": True,
            # A function that is not inlined is optimised again for each caller, and which copy
            # runs depends on what was loaded first. With loose arithmetic their last bits differ.
            "forceinline": any("fastmath" in each.options for each in self._reach),
            **self.options,
        }
        try:
            return numba.njit(**options)(self.function)
        except RuntimeError:  # Neither the install nor the user's cache folder is writable.
            options["cache"] = False
            return numba.njit(**options)(self.function)

    @functools.cached_property
    def _reach(self) -> set["_Kernel"]:
        """This function, and all that it calls."""
        named = map(self.function.__globals__.get, self.function.__code__.co_names)
        callees = [each for each in named if isinstance(each, _Kernel) and each is not self]
        return {self}.union(*(callee._reach for callee in callees))

    def _source_files(self) -> set[str]:
        """The files of all that it reaches and of their named tuples, and that of these options."""
        functions = [each.function for each in self._reach]
        kinds = [kind for function in functions for kind in function.__annotations__.values()]
        tuples = [kind for kind in kinds if hasattr(kind, "_fields")]
        return {__file__, *map(inspect.getfile, functions + tuples)}


def _raise_any_interrupt(error: BaseException | None) -> None:
    """Ctrl-C in a kernel that returns an array comes out as the cause of a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    if isinstance(error, KeyboardInterrupt):
        raise error from None


@functools.cache
def _introduce_kernels() -> None:
    """Have numba see the compiled function when one kernel calls another."""
    from numba.extending import typeof_impl

    typeof_impl.register(_Kernel, lambda callee, context: typeof_impl(callee.compiled, context))


@functools.cache
def _announce_compiling() -> None:
    """Explain the wait, the first time that a kernel is not found in the cache."""
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, event: Any) -> None:
            if not self.announced and event.data["dispatcher"].py_func.__module__.startswith(_OURS):
                self.announced = True
                logging.getLogger("fishmse").warning("Compiling the kernels; later runs skip this.")

        def on_end(self, event: Any) -> None:
            pass

    event.register("numba:compile", Announcer())


@functools.cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _find(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)
