"""Ctrl-C: making sure that it stops the work, and that it waits for what must not be cut short."""

import contextlib
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

_SECONDS_TO_REPEAT = 1.5
_SECONDS_TO_END = 4


@contextlib.contextmanager
def ctrl_c_held() -> Iterator[None]:
    """Ctrl-C takes effect only when this short block has ended."""
    pressed = threading.Event()
    try:
        with _on_ctrl_c(lambda *_: pressed.set()):
            yield
    finally:
        if pressed.is_set():
            signal.raise_signal(signal.SIGINT)


@contextlib.contextmanager
def ctrl_c_blocked() -> Iterator[None]:
    """The same, and the processes started in the block never get it. Windows cannot do that."""
    from multiprocessing import resource_tracker

    with ctrl_c_held(), contextlib.ExitStack() as later:
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # Started later, it would unblock the signal.
            previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            later.callback(signal.pthread_sigmask, signal.SIG_SETMASK, previous)
        yield


@contextlib.contextmanager
def ctrl_c_heeded() -> Iterator[Callable[[], None]]:
    """Ctrl-C is repeated until this block ends, as the compiler or an MP may swallow it.

    Gives a function that raises it again, so that nothing which it may have spoilt is used.
    """
    pressed, ended = threading.Event(), threading.Event()

    def repeat() -> None:
        while not ended.wait(_SECONDS_TO_REPEAT):
            signal.raise_signal(signal.SIGINT)

    def interrupt(*_: Any) -> None:
        if not pressed.is_set():
            pressed.set()
            threading.Thread(target=repeat, daemon=True).start()
        raise KeyboardInterrupt

    def check() -> None:
        if pressed.is_set():
            raise KeyboardInterrupt

    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    with _on_ctrl_c(interrupt) if is_usual else contextlib.nullcontext():
        try:
            yield check
        finally:
            ended.set()
    check()


def end_soon_after_ctrl_c() -> None:
    """For a program: end it if Ctrl-C has not. Python acts on it only once a kernel returns."""
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.detach())

    def watch() -> None:
        while listener.recv(1) != bytes([signal.SIGINT]):
            pass
        time.sleep(_SECONDS_TO_END)
        os._exit(130)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _on_ctrl_c(handler: Callable[..., None]) -> Iterator[None]:
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield  # No KeyboardInterrupt can arise here.
        return
    try:
        signal.signal(signal.SIGINT, handler)
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
