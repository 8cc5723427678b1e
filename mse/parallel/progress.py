"""A progress bar, in a terminal or a notebook, and the steps that move it from any process."""

import contextlib
import contextvars
import math
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

Advance = Callable[[float], None]

SECONDS_BETWEEN_DRAWINGS = 0.2
_LISTENER: contextvars.ContextVar[Advance] = contextvars.ContextVar("listener")


@contextlib.contextmanager
def progress_bar(
    description: str, total: int, shown: bool | None, *, stepwise: bool = False
) -> Iterator[Advance]:
    """Gives a function that counts finished work. By default it is shown only where a person looks.

    With `stepwise` the bar also follows `under_way`, whose steps add up to the same work.
    """
    if shown is None:
        shown = _is_notebook() or sys.stderr.isatty()
    if not shown:
        yield lambda done: None
        return
    counts = {"finished": 0.0, "steps": 0.0}

    def count(kind: str, done: float) -> None:
        counts[kind] += done
        draw(min(max(counts.values()) / max(total, 1), 1))

    with (
        (_in_notebook if _is_notebook() else _in_terminal)(description) as draw,
        _listening(partial(count, "steps")) if stepwise else contextlib.nullcontext(),
    ):
        yield partial(count, "finished")


def under_way(done: float) -> None:
    """Tell of a step in a piece of work, if a bar is listening."""
    if listener := _LISTENER.get(None):
        listener(done)


def relayed(task: Callable[[], Any], send: Advance) -> Callable[[], Any]:
    """The task for a worker, which will `send` its steps back if a bar is listening here."""
    return partial(_relaying, task, send) if _LISTENER.get(None) else task


def _relaying(task: Callable[[], Any], send: Advance) -> Any:
    unsent, sent_at = 0.0, time.monotonic()

    def gather(done: float) -> None:
        nonlocal unsent, sent_at
        unsent += done
        if time.monotonic() - sent_at > SECONDS_BETWEEN_DRAWINGS:
            send(unsent)
            unsent, sent_at = 0.0, time.monotonic()

    with _listening(gather):
        result = task()
    send(unsent)
    return result


@contextlib.contextmanager
def _listening(listener: Advance) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def _is_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextlib.contextmanager
def _in_terminal(description: str) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=1)
        yield lambda share: bar.update(task, completed=share)


@contextlib.contextmanager
def _in_notebook(description: str) -> Iterator[Callable[[float], None]]:
    """An output that is drawn again in place. Rich's own bar would need ipywidgets."""
    from IPython.display import display

    def drawing(share: float) -> dict[str, str]:
        text = f"{description} {share:.0%}"
        html = f'<progress value="{share:.3f}"></progress> {text}'
        return {"text/plain": text, "text/html": html}

    output, drawn_at = display(drawing(0), raw=True, display_id=True), -math.inf

    def draw(share: float) -> None:
        nonlocal drawn_at
        if time.monotonic() - drawn_at > SECONDS_BETWEEN_DRAWINGS:
            drawn_at = time.monotonic()
            output.update(drawing(share), raw=True)

    try:
        yield draw
    finally:
        output.update({"text/plain": ""}, raw=True)
