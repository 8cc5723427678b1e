"""`Workers` runs tasks: here, in a pool of joblib's processes, or on a Dask cluster."""

import atexit
import collections
import concurrent.futures
import contextlib
import importlib
import itertools
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from mps.core.arguments import whole_number
from mps.core.errors import InputError, warn
from mps.core.procedure import Procedure
from mse.parallel.interrupts import ctrl_c_blocked, ctrl_c_heeded, ctrl_c_held
from mse.parallel.progress import SECONDS_BETWEEN_DRAWINGS, relayed, under_way
from mse.parallel.user_code import is_installed, packed, run_packed

Result = TypeVar("Result")
Task = Callable[[], Result]

_TASKS_PER_WORKER = 2
"""In flight at once: one running and one waiting. It bounds the results held in memory."""


_FATAL = (
    "A worker process died each time it ran the same task. "
    "It may have run out of memory (try a smaller chunk_size), or an MP may have crashed it."
)
_IDLE_SECONDS = 300
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_spare: dict[tuple[Any, ...], Any] = {}
"""The processes of the last call, by their surroundings. A call in progress has its own."""
_to_parent: Any = None
"""In a worker: the pipe for the steps of its tasks."""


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
        self._steps: Any = None
        self._told: set[str] = set()

    def size(self) -> int:
        """How many tasks can run at once."""
        return self._count

    def submit(self, task: Callable[[], Any]) -> Any:
        """Start a task, and give its future."""
        arguments = packed(relayed(task, _send_to_parent), self._call)
        if not self._executor:
            self._executor, self._steps = _spare.pop(self._surroundings, (None, None))
        if self._executor:
            with contextlib.suppress(concurrent.futures.BrokenExecutor):
                return self._executor.submit(_with_warnings, *arguments)
        _spare.clear()
        self._steps, sender = multiprocessing.Pipe(duplex=False)
        self._executor = _new_executor(self._count, sender)
        with ctrl_c_blocked():  # Workers inherit that, so none is interrupted as it starts.
            return self._executor.submit(_with_warnings, *arguments)

    def finished(self, futures: Collection[Any]) -> Any:
        """Wait until one of these has finished, and give it."""
        done: set[Any] = set()
        while not done:
            done, _ = concurrent.futures.wait(futures, SECONDS_BETWEEN_DRAWINGS, "FIRST_COMPLETED")
            with contextlib.suppress(EOFError):  # The workers have died.
                while self._steps.poll():
                    under_way(self._steps.recv())
        return done.pop()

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
            _spare[self._surroundings] = self._executor, self._steps


def _with_warnings(*arguments: Any) -> tuple[Any, dict[str, type[Warning]]]:
    """Left alone, a worker would print its warnings with their files and lines, past any filter."""
    with warnings.catch_warnings(record=True) as caught:
        result = run_packed(*arguments)
    return result, {
        str(each.message): each.category if is_installed(each.category.__module__) else UserWarning
        for each in caught
    }


def _send_to_parent(done: float) -> None:
    _to_parent.send(done)


def _new_executor(count: int, sender: Any) -> Any:
    from joblib.externals.loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        count,
        timeout=_IDLE_SECONDS,
        initializer=_start_worker,
        initargs=(os.getpid(), sender),
        env={name: os.environ.get(name, "1") for name in _THREAD_LIMITS},
    )


def _start_worker(parent: int, sender: Any) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    global _to_parent
    _to_parent = sender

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
        self._steps: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._client.subscribe_topic(self._call, self._steps.put)

    def size(self) -> int:
        """How many tasks can run at once. Workers may come and go."""
        return max(sum(self._client.nthreads().values()), 1)

    def submit(self, task: Callable[[], Any]) -> Any:
        """Start a task, and give its future."""
        task = relayed(task, partial(_send_to_client, self._call))
        with warnings.catch_warnings():
            # Scattering a history, as Dask advises, would lose it with the worker that holds it.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(run_packed, *packed(task, self._call), pure=False)

    def finished(self, futures: Collection[Any]) -> Any:
        """Wait until one of these has finished, and give it."""
        import distributed

        done: set[Any] = set()
        while not done:  # Also if a result was lost with its worker, and is being made again.
            with self._client.as_current(), contextlib.suppress(TimeoutError):
                done, _ = distributed.wait([*futures], SECONDS_BETWEEN_DRAWINGS, "FIRST_COMPLETED")
            while not self._steps.empty():
                _time, steps = self._steps.get()
                under_way(steps)
        return done.pop()

    def result(self, future: Any) -> Any:
        """What a finished task gave. Its warnings stay in its worker's log."""
        return future.result()

    def close(self, unfinished: Collection[Any]) -> None:
        """Withdraw whatever is still running. The user's own client stays open."""
        if not self._is_borrowed:
            self._client.close()
        elif self._client.status == "running":
            self._client.cancel(list(unfinished))
            self._client.unsubscribe_topic(self._call)


def _send_to_client(topic: str, done: float) -> None:
    import distributed

    distributed.get_worker().log_event(topic, done)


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


class Workers:
    """Where tasks run. `count` is how many can run at once."""

    def __init__(self, jobs: int = 1, scheduler: Any = None) -> None:
        self.count = cores() if jobs == -1 else whole_number(jobs, "jobs")
        self._is_cluster = scheduler is not None
        self._running: dict[Any, tuple[Task[Any], int]] = {}
        self._pool: LocalPool | DaskPool | None = None
        if self._is_cluster or self.count > 1:
            self._pool = DaskPool(scheduler) if self._is_cluster else LocalPool(self.count)
            self.count = self._pool.size()

    def __enter__(self) -> "Workers":
        self._exits = contextlib.ExitStack()
        if self._pool:
            self._exits.callback(self._pool.close, self._running)
        self._check_ctrl_c = self._exits.enter_context(ctrl_c_heeded())
        return self

    def __exit__(self, kind: Any, error: Any, trace: Any) -> None:
        self._exits.__exit__(kind, error, trace)
        if self._is_cluster and isinstance(error, CancelledError):
            raise ConnectionError(f"The Dask scheduler stopped or dropped the work: {error}")

    def run(
        self,
        tasks: Sequence[Task[Result]],
        warm_up: Callable[[], object] | None = None,
        if_fatal: Callable[[Any, str], Result] | None = None,
    ) -> Iterator[Result]:
        """Each task's result, as it finishes. A task whose worker dies is run again.

        `warm_up` runs first on one worker, so that all who share its cache need not compile.
        A task that keeps killing its worker raises an error, or gives `if_fatal(task, reason)`.
        """
        if self._pool is None or len(tasks) <= (0 if self._is_cluster else 1):
            return self.heeding(task() for task in tasks)
        if warm_up:
            list(self._results(self._pool, iter([warm_up]), lambda *_: None))
        return self.heeding(self._results(self._pool, iter(tasks), if_fatal or _give_up))

    def heeding(self, results: Iterable[Result]) -> Iterator[Result]:
        """The results, up to a Ctrl-C. One that was swallowed may have spoilt the latest."""
        for result in results:
            self._check_ctrl_c()
            yield result

    def _results(
        self,
        pool: LocalPool | DaskPool,
        waiting: Iterator[Task[Result]],
        if_fatal: Callable[[Any, str], Result],
    ) -> Iterator[Result]:
        running = self._running
        suspects: collections.deque[tuple[Task[Result], int]] = collections.deque()
        while True:
            if not suspects and all(attempt == 1 for _, attempt in running.values()):
                room = max(_TASKS_PER_WORKER * pool.size() - len(running), 0)
                for task in itertools.islice(waiting, room):
                    self._start(pool, task, 1)
            elif not running:  # One death fails a pool's every task, so each is retried alone.
                task, attempt = suspects.popleft()
                self._start(pool, task, attempt + 1)
            if not running:
                return
            future = pool.finished(running)
            task, attempt = running.pop(future)
            try:
                yield pool.result(future)
            except pool.death:
                if attempt < pool.attempts:
                    suspects.append((task, attempt))
                else:
                    yield if_fatal(task, _FATAL)

    def _start(self, pool: LocalPool | DaskPool, task: Task[Any], attempt: int) -> None:
        with ctrl_c_held():  # A task that is not on the list would never be stopped.
            self._running[pool.submit(task)] = task, attempt


def shared_out(chosen: Mapping[str, Procedure], parts: int) -> list[dict[str, Procedure]]:
    """The MPs dealt into this many shares, or fewer if they are few, but at least one."""
    pairs = list(chosen.items())
    return [dict(pairs[part::parts]) for part in range(min(parts, len(pairs)))] or [{}]


def _give_up(task: object, reason: str) -> Any:
    raise ChildProcessError(reason)


def cores() -> int:
    """Those that this process may use, which in a container or a batch job are not all."""
    import joblib

    return int(joblib.cpu_count())


atexit.register(_spare.clear)  # Later, the modules that an executor needs to end are gone.
