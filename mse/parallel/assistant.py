"""A second process that loads libraries while a command works, and then does a few of its tasks."""

import contextlib
import functools
import gc
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable
from typing import Any

from mps.core.errors import warn

Tasks = dict[str, Callable[[], Any]]


class Assistant:
    """It runs `prepare` at once, so that it is ready for the tasks that come later.

    It only saves time: what it cannot do is done here, and fails here. A pool of workers would
    take longer to start than it saves.
    """

    def __init__(self, prepare: Callable[[], object] | None) -> None:
        self._process: Any = None
        # Idle threads of the linear algebra would spin on the core that the command needs.
        surroundings = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        if prepare and _has_second_core():
            with contextlib.suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | surroundings,
                )
        self._send(prepare)

    def __enter__(self) -> "Assistant":
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            self._process.kill()
            self._process.communicate()

    def start(self, tasks: Tasks) -> Tasks:
        """Hand over the tasks, once. Gives for each a function that waits for its result."""
        self._send(tasks)
        return {name: functools.partial(self._result, name, task) for name, task in tasks.items()}

    def _send(self, message: object) -> None:
        if self._process:
            with contextlib.suppress(OSError):
                pickle.dump(message, self._process.stdin)
                self._process.stdin.flush()

    def _result(self, name: str, task: Callable[[], Any]) -> Any:
        return self._results[name] if name in self._results else task()

    @functools.cached_property
    def _results(self) -> dict[str, Any]:
        try:
            results, caught = pickle.load(self._process.stdout) if self._process else ({}, [])
        except Exception:  # It has died, or what it wrote is not an answer.
            return {}
        for message, category in caught:
            warn(message, category)
        return results


def _has_second_core() -> bool:
    usable = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return (usable or 1) > 1


if __name__ == "__main__":  # If the command ends first, so does the input, and with it this.
    gc.disable()  # Its life is short, and most of what it makes is imported for good.
    pickle.load(sys.stdin.buffer)()
    with warnings.catch_warnings(record=True) as caught:
        results = {name: task() for name, task in pickle.load(sys.stdin.buffer).items()}
    told = [(str(each.message), each.category) for each in caught]
    pickle.dump((results, told), sys.stdout.buffer)
    sys.stdout.buffer.flush()
