"""`Context`: the circumstances in which a procedure is asked for advice.

A closed loop wants speed, and a person wants the doubts too: `caution` tells them apart.
"""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np

from mps.core.errors import warn
from mps.numerics.arrays import Array
from mps.numerics.streams import Streams

_NO_REASON = np.array([""], dtype=object)
Call = TypeVar("Call", bound=Callable[..., Any])

_IN_LOOP: ContextVar[bool | None] = ContextVar("in_loop", default=None)


class Context:
    """What a procedure gets beside the data, as `ctx`.

    Attributes:
        reps: how many TAC values to return for each simulation.
        year: the calendar year being advised on.
        sims: the batch's simulation numbers, from 0.
        is_first_update: whether a projection starts here, so that `data.previous_tac` is only the
            last catch.
        subject: with several stocks or fleets, those advised on. Each has draws of its own.
        memory: a dict that lasts from one update to the next. In a batch procedure, a value that
            differs between simulations must be an array or list with the simulation first.

    Draws are named. The same name gives the same values throughout one update, whatever the
    procedure, and new ones at the next.
    """

    def __init__(
        self,
        sims: Any = (0,),
        *,
        reps: int = 1,
        year: int = 0,
        seed: int = 1,
        memory: dict[str, Any] | None = None,
        is_first_update: bool = False,
        subject: str = "",
    ) -> None:
        self.subject = subject
        self._streams = Streams(seed, sims, f"mp/{subject}/" if subject else "mp/")
        self._rows: slice | int = slice(None)
        self.sims = self._streams.sims.copy()
        self.reps = reps
        self.year = year
        self.seed = seed
        self.is_first_update = is_first_update
        self.memory = {} if memory is None else memory
        self._start_call()

    def uniform(self, name: str, size: int | None = None) -> Array:
        """Draws on (0, 1), by (sim, size); `size` defaults to `reps`."""
        return self._streams.uniform(name, size or self.reps, self.year)[self._rows]

    def normal(self, name: str, size: int | None = None) -> Array:
        """Standard normal draws, by (sim, size); `size` defaults to `reps`."""
        return self._streams.normal(name, size or self.reps, self.year)[self._rows]

    def keys(self, name: str) -> Array:
        """One 64-bit key per simulation, to seed a generator or to draw from in a kernel."""
        return self._streams.keys(name, self.year)[self._rows]

    def fail(self, where: Any, reason: str) -> None:
        """Give no advice for the simulations where `where` is true. The first reason counts."""
        if np.count_nonzero(where):
            self._failure[np.asarray(where, bool) & (self._failure == "")] = reason

    def note(self, **values: Any) -> None:
        """Keep intermediate values in `Rec.details`. A simulation run discards them."""
        self._details.update(values)

    def record(self, **values: Any) -> None:
        """Store diagnostics in the result: (sim,), or (sim, year) from the data's first year."""
        for name, value in values.items():
            array = np.asarray(value, dtype=float)
            shape = array.shape if self._rows == 0 else array.shape[1:]
            self._diagnostics[name] = np.broadcast_to(array, (len(self.sims), *shape))

    def _fresh(self) -> "Context":
        """A copy for one call, so that a procedure can call another and survive its failure."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._start_call()
        return twin

    def _start_call(self) -> None:
        self._failure = _NO_REASON.repeat(len(self.sims))
        self._details: dict[str, Any] = {}
        self._diagnostics: dict[str, Array] = {}

    def _alone(self, row: int) -> "Context":
        """The context of one simulation, with a memory of its own and draws without its axis."""
        if "by_simulation" not in self.memory:
            self.memory["by_simulation"] = [{} for _ in self.sims]
        single = Context(
            self.sims[row : row + 1],
            reps=self.reps,
            year=self.year,
            seed=self.seed,
            memory=self.memory["by_simulation"][row],
            is_first_update=self.is_first_update,
            subject=self.subject,
        )
        single._rows = 0
        return single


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
