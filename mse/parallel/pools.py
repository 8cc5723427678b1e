"""The two kinds of worker pool: joblib's processes on this machine, and a Dask cluster."""

import concurrent.futures
import contextlib
import importlib
import os
import signal
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from mps.core.errors import InputError
from mps.core.user_warnings import warn
from mse.parallel.user_code import is_installed, packed, run_packed

_IDLE_SECONDS = 300
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_spare: dict[tuple[Any, ...], Any] = {}
"""The processes of the last call, by their surroundings. A call in progress has its own."""


class LocalPool:
    """Processes that stay for the next call, since starting one takes seconds.

    joblib's executor is used without `Parallel`, which lets finished results pile up unread.
    """

    death: type[BaseException] = concurrent.futures.BrokenExecutor
    attempts = 3

    def __init__(self, count: int) -> None:
        self._count, self._call = count, uuid.uuid4().hex
        # Workers keep the folder and import path that they start with, so a change brings new ones.
        self._surroundings = count, Path.cwd(), *sys.path
        self._executor: Any = None
        self._told: set[str] = set()

    def size(self) -> int:
        """How many tasks can run at once."""
        return self._count

    def submit(self, task: Callable[[], Any]) -> Any:
        """Start a task, and give its future."""
        arguments = packed(task, self._call)
        self._executor = self._executor or _spare.pop(self._surroundings, None)
        if self._executor:
            with contextlib.suppress(concurrent.futures.BrokenExecutor):
                return self._executor.submit(_with_warnings, *arguments)
        _spare.clear()
        self._executor = _new_executor(self._count)
        return self._executor.submit(_with_warnings, *arguments)

    def finished(self, futures: Collection[Any]) -> Any:
        """Wait until one of these has finished, and give it."""
        return next(concurrent.futures.as_completed(futures))

    def result(self, future: Any) -> Any:
        """What a finished task gave. Its warnings are given here, each only once."""
        result, caught = future.result()
        for message, category in caught.items():
            if message not in self._told:
                self._told.add(message)
                warn(message, category)
        return result

    def close(self, unfinished: Collection[Any]) -> None:
        """Stop whatever is still running."""
        if unfinished:
            self._executor.shutdown(kill_workers=True)
        elif self._executor:
            _spare.clear()
            _spare[self._surroundings] = self._executor


def _with_warnings(*arguments: Any) -> tuple[Any, dict[str, type[Warning]]]:
    """Left alone, a worker would print its warnings with their files and lines, past any filter."""
    with warnings.catch_warnings(record=True) as caught:
        result = run_packed(*arguments)
    return result, {
        str(each.message): each.category if is_installed(each.category.__module__) else UserWarning
        for each in caught
    }


def _new_executor(count: int) -> Any:
    from joblib.externals.loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        count,
        timeout=_IDLE_SECONDS,
        initializer=_start_worker,
        initargs=(os.getpid(),),
        env={name: os.environ.get(name, "1") for name in _THREAD_LIMITS},
    )


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere an orphan is not told, and stops once it has been idle.
        threading.Thread(target=watch, daemon=True).start()
    # Most of a first task's delay is these two, which can pass while another worker warms up.
    importlib.import_module("mse.tasks")
    importlib.import_module("numba").njit(lambda: None)()


class DaskPool:
    """The workers of a scheduler, given as a client, a cluster or an address."""

    attempts = 1  # The scheduler has already tried again, elsewhere.

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "A scheduler needs Dask, the cluster extra: pip install distributed."
            ) from None
        self.death: type[BaseException] = distributed.KilledWorker
        self._call = uuid.uuid4().hex
        self._is_borrowed = isinstance(scheduler, distributed.Client)
        self._client = scheduler if self._is_borrowed else _connected(scheduler)
        if self._client.status != "running":
            raise InputError(f"The Dask client is {self._client.status}; it must be running.")
        if not self._client.nthreads():
            warn("The Dask scheduler has no workers yet. The work starts when one joins.")

    def size(self) -> int:
        """How many tasks can run at once. Workers may come and go."""
        return max(sum(self._client.nthreads().values()), 1)

    def submit(self, task: Callable[[], Any]) -> Any:
        """Start a task, and give its future."""
        with warnings.catch_warnings():
            # Scattering a history, as Dask advises, would lose it with the worker that holds it.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(run_packed, *packed(task, self._call), pure=False)

    def finished(self, futures: Collection[Any]) -> Any:
        """Wait until one of these has finished, and give it."""
        import distributed

        with self._client.as_current():
            while not (done := distributed.wait(list(futures), None, "FIRST_COMPLETED").done):
                pass  # The result was lost with its worker, and is being made again.
        return done.pop()

    def result(self, future: Any) -> Any:
        """What a finished task gave. Its warnings stay in its worker's log."""
        return future.result()

    def close(self, unfinished: Collection[Any]) -> None:
        """Withdraw whatever is still running. The user's own client stays open."""
        if not self._is_borrowed:
            self._client.close()
        elif unfinished and self._client.status == "running":
            self._client.cancel(list(unfinished))


def _connected(scheduler: Any) -> Any:
    import distributed

    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.rpartition(":")[2].isdigit():
        raise InputError(
            f"scheduler is {scheduler!r:.60}; it must be a Dask client or cluster, "
            "or an address such as tcp://127.0.0.1:8786."
        )
    try:
        return distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Could not reach a Dask scheduler at {address}: {error}") from None
