"""Whether advice is for a closed loop, which wants speed, or for a person, who wants the doubts."""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np

from mps.core.errors import warn

Call = TypeVar("Call", bound=Callable[..., Any])

_IN_LOOP: ContextVar[bool | None] = ContextVar("in_loop", default=None)


def in_loop() -> bool:
    """Whether the outermost procedure now running was given its context, as a closed loop does."""
    return bool(_IN_LOOP.get())


def noting_loop(call: Call) -> Call:
    """A procedure's `__call__`, during which `in_loop` has its answer."""

    @functools.wraps(call)
    def noted(self: Any, data: Any = None, ctx: Any = None, **arguments: Any) -> Any:
        outer = _IN_LOOP.get()
        token = _IN_LOOP.set(ctx is not None if outer is None else outer)
        try:
            return call(self, data, ctx, **arguments)
        finally:
            _IN_LOOP.reset(token)

    return cast(Call, noted)


def caution(where: Any, message: str) -> None:
    """Outside a closed loop, warn if `where` is true of any simulation."""
    if not in_loop() and np.any(where):
        is_batch = np.ndim(where) == 1 and len(where) > 1
        share = f" (in {np.count_nonzero(where)} of {len(where)} cases)" if is_batch else ""
        warn(f"{message}{share}.")


def caution_of_draws(where: Any, message: str) -> None:
    """The same for draws, on the last axis. A few odd ones are the tail of any sample."""
    if not in_loop() and np.size(where):
        caution(np.atleast_1d(where).mean(axis=-1) > 0.25, message)
