"""A progress bar, in a terminal or a notebook."""

import contextlib
import contextvars
import math
import sys
import time
from collections.abc import Callable, Iterator

Advance = Callable[[float], None]

_SECONDS_BETWEEN_DRAWINGS = 0.2
_LISTENER: contextvars.ContextVar[Advance] = contextvars.ContextVar("listener")


def progress_bar(
    description: str, total: int, shown: bool | None
) -> contextlib.AbstractContextManager[Advance]:
    """Gives a function that advances the bar. By default it is shown only where a person looks."""
    if shown is None:
        shown = _is_notebook() or sys.stderr.isatty()
    if not shown:
        return contextlib.nullcontext(lambda done: None)
    return (_in_notebook if _is_notebook() else _in_terminal)(description, total)


@contextlib.contextmanager
def counted_early(advance: Advance) -> Iterator[Advance]:
    """Let work in this process move a bar as it goes. Gives the function to call when it ends."""
    counted = 0.0

    def meanwhile(done: float) -> None:
        nonlocal counted
        counted += done
        advance(done)

    def at_end(done: float) -> None:
        nonlocal counted
        advance(done - counted)
        counted = 0.0

    token = _LISTENER.set(meanwhile)
    try:
        yield at_end
    finally:
        _LISTENER.reset(token)


def under_way(done: float) -> None:
    """Tell of a step in a piece of work, if a bar is listening."""
    if listener := _LISTENER.get(None):
        listener(done)


def _is_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextlib.contextmanager
def _in_terminal(description: str, total: int) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.advance(task, done)


@contextlib.contextmanager
def _in_notebook(description: str, total: int) -> Iterator[Advance]:
    """An output that is drawn again in place. Rich's own bar would need ipywidgets."""
    from IPython.display import display

    def drawing(share: float) -> dict[str, str]:
        text = f"{description} {share:.0%}"
        return {
            "text/plain": text,
            "text/html": f'<progress value="{share:.3f}"></progress> {text}',
        }

    output = display(drawing(0), raw=True, display_id=True)
    finished, drawn_at = 0.0, -math.inf

    def advance(done: float) -> None:
        nonlocal finished, drawn_at
        finished += done
        if time.monotonic() - drawn_at > _SECONDS_BETWEEN_DRAWINGS:
            drawn_at = time.monotonic()
            output.update(drawing(finished / max(total, finished, 1)), raw=True)

    try:
        yield advance
    finally:
        output.update({"text/plain": ""}, raw=True)
