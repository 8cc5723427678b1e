"""Decorators that turn plain loops into numba kernels, compiled when first needed.

Numba is imported at the first call, so commands that run no kernel start quickly.
"""

import contextlib
import functools
import gc
import hashlib
import importlib
import inspect
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

_OURS = ("mps.", "operating_models.")

# The one private option of numba that we use; it has no public twin. It turns off the reference
# counting of arrays. pyproject.toml bounds numba's version, and a test shows that it still acts.
_UNCOUNTED = {"_nrt": False}
_STEP = {"no_cpython_wrapper": True, **_UNCOUNTED}

_LOOP_OPTIONS = {
    "force-vector-interleave": (1, 0),
    "unroll-runtime": (0, 1),
    "enable-epilogue-vectorization": (0, 1),
}
"""Options of LLVM, each with our value and its usual one."""
_OF_SHORT_LOOPS: set[Callable[..., Any]] = set()

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk. Kernels may call it too."""
    return cast(Function, _Kernel(function, cache=True))


def in_place_kernel(function: Function) -> Function:
    """A kernel that creates and returns no array, and so needs no reference counting.

    That halves the compile time of kernels that take many arrays. It can call only `step`s.
    """
    return cast(Function, _Kernel(function, cache=True, **_UNCOUNTED))


def short_loop_kernel(function: Function) -> Function:
    """An `in_place_kernel` made of many short loops, which it and its steps are compiled for."""
    _OF_SHORT_LOOPS.add(function)
    return in_place_kernel(function)


def step(function: Function) -> Function:
    """A part of a kernel. It creates and returns no array, and compiles quickly."""
    return cast(Function, _Kernel(function, **_STEP))


def summing_step(function: Function) -> Function:
    """A `step` whose sums may be taken in any fixed order, so that its loops can be vectorised."""
    return cast(Function, _Kernel(function, fastmath={"contract", "reassoc"}, **_STEP))


def inlined_step(function: Function) -> Function:
    """A short `step` that is always inlined, so that the loop around it can be vectorised."""
    return cast(Function, _Kernel(function, fastmath={"contract"}, **_STEP))


def is_yet_to_be_cached(function: Any) -> bool:
    """Whether a kernel's first call will compile it, and leave it on disk for other processes."""
    if not hasattr(function.compiled, "signatures") or function.compiled.signatures:
        return False  # Numba is disabled, or the kernel is ready.
    return bool(function._cache_folder()) and not function._cached()


def prefetch(address: int) -> None:
    """In a kernel: have the processor start to fetch some memory. A wrong address does no harm."""


class _Kernel:
    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.options = options
        self._has_run = False

    def __call__(self, *arguments: Any) -> Any:
        if "no_cpython_wrapper" in self.options:
            return self.function(*arguments)  # A step has no entry point for Python.
        try:
            if not self._has_run:
                self._has_run = True
                return _with_deep_stack(self.compiled, arguments)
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

        is_cached = self.options.get("cache") and self.compiled is not self.function
        if isinstance(error, numba.NumbaError) or not is_cached:
            return False
        is_ready = tuple(map(numba.typeof, arguments)) in self.compiled.signatures
        return isinstance(error, OSError) or not is_ready

    def _cached(self) -> list[Path]:
        pattern = f"*.{self.function.__qualname__}-*.nb[ic]"
        return list(Path(self._cache_folder() or "").glob(pattern))

    def _cache_folder(self) -> str | None:
        return self.compiled.stats.cache_path

    def _discard_cache(self, for_good: bool) -> None:
        """Have the next call compile again, and cache that unless the disk is at fault."""
        if self._cache_folder():
            for path in self._cached():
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
        _attend_compiling()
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


def _with_deep_stack(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Python takes its stack from the system in small parts, and gives each back on returning. The
    compiler's deep calls spend seconds on that, unless a large frame has made Python take more."""
    return function(*arguments)


_with_deep_stack.__code__ = _with_deep_stack.__code__.replace(co_stacksize=70_000)


def _raise_any_interrupt(error: BaseException | None) -> None:
    """Ctrl-C in a kernel that returns an array comes out as the cause of a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    if isinstance(error, KeyboardInterrupt):
        raise error from None


@functools.cache
def _introduce_kernels() -> None:
    """Have numba see the compiled function when one kernel calls another, and know `prefetch`."""
    from llvmlite import ir
    from numba import types
    from numba.extending import lower_builtin, type_callable, typeof_impl

    typeof_impl.register(_Kernel, lambda callee, context: typeof_impl(callee.compiled, context))
    type_callable(prefetch)(lambda context: lambda address: types.none)

    @lower_builtin(prefetch, types.int64)
    def _(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, whole = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, whole, whole, whole])
        fetch = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        to_read_soon_as_data = [whole(0), whole(3), whole(1)]
        builder.call(fetch, [builder.inttoptr(arguments[0], pointer), *to_read_soon_as_data])
        return context.get_dummy_value()


@functools.cache
def _attend_compiling() -> None:
    """Explain the wait for one of our kernels, and change settings only while it compiles."""
    from numba.core import event

    class Attendant(event.Listener):
        def __init__(self) -> None:
            self.under_way: list[contextlib.ExitStack] = []

        def on_start(self, event: Any) -> None:
            function = event.data["dispatcher"].py_func
            self.under_way.append(stack := contextlib.ExitStack())
            if function.__module__.startswith(_OURS):
                _announce()
                stack.enter_context(_without_collecting())
            if function in _OF_SHORT_LOOPS:
                stack.enter_context(_for_short_loops())

        def on_end(self, event: Any) -> None:
            self.under_way.pop().close()

    event.register("numba:compile", Attendant())


@functools.cache
def _announce() -> None:
    logging.getLogger("fishmse").warning(
        "Compiling what this kind of work needs; later runs skip this."
    )


@contextlib.contextmanager
def _for_short_loops() -> Iterator[None]:
    """LLVM expects loops of thousands, and these run over a few dozen ages or parameters.

    Without its unrolled copies of each, a year compiles twice as fast and runs half as fast again.
    It passes over an option that it does not know.
    """
    from llvmlite.binding import set_option

    for name, (ours, _) in _LOOP_OPTIONS.items():
        set_option("fishmse", f"-{name}={ours}")
    try:
        yield
    finally:
        for name, (_, usual) in _LOOP_OPTIONS.items():
            set_option("fishmse", f"-{name}={usual}")


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Looking for garbage among the compiler's objects would take an eighth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _find(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)
