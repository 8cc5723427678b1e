"""Running tasks here, in joblib's processes or on a Dask cluster."""

import collections
import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from mps.core.procedure import Procedure, whole_number
from mse.parallel.interrupts import ctrl_c_heeded, ctrl_c_held
from mse.parallel.pools import DaskPool, LocalPool

Result = TypeVar("Result")
Task = Callable[[], Result]

_TASKS_PER_WORKER = 2
"""In flight at once: one running and one waiting. It bounds the results held in memory."""


_FATAL = (
    "A worker process died each time it ran the same task. "
    "It may have run out of memory (try a smaller chunk_size), or an MP may have crashed it."
)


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
