"""Running tasks here or in joblib's processes."""

import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from mps.contract import whole_number

Result = TypeVar("Result")


class Workers:
    """Where tasks run. `count` is how many can run at once."""

    def __init__(self, jobs: int = 1, scheduler: Any = None) -> None:
        if scheduler is not None:
            raise NotImplementedError
        self.count = (os.cpu_count() or 1) if jobs == -1 else whole_number(jobs, "jobs")

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def run(
        self, tasks: Sequence[Callable[[], Result]], warm_up: Callable[[], object]
    ) -> Iterator[Result]:
        """Each task's result, as it finishes.

        `warm_up` runs here first if there are workers, so that they find the kernels compiled.
        """
        if self.count == 1 or len(tasks) == 1:
            return (task() for task in tasks)
        import joblib

        warm_up()
        pool = joblib.Parallel(
            self.count, return_as="generator_unordered", max_nbytes=None, batch_size=1
        )
        return pool(joblib.delayed(task)() for task in tasks)
