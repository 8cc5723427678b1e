"""The second process of a command."""

import os
import warnings
from functools import partial

import pytest

from mse.parallel import assistant
from mse.parallel.assistant import Assistant


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(assistant, "_has_second_core", lambda: True)


def test_tasks_are_done_elsewhere_and_warn_here():
    with Assistant(os.getpid) as helper, pytest.warns(UserWarning, match="Mind"):
        tasks = helper.start({"where": os.getpid, "caution": partial(warnings.warn, "Mind")})
        assert tasks["where"]() != os.getpid()


@pytest.mark.parametrize("prepare", [None, partial(os._exit, 1)])
def test_without_the_process_tasks_are_done_here(prepare):
    with Assistant(prepare) as helper:
        tasks = helper.start({"where": os.getpid, "large": partial(len, bytes(10**6))})
        assert (tasks["where"](), tasks["large"]()) == (os.getpid(), 10**6)


def test_a_task_that_fails_does_so_here_and_spoils_no_other():
    with Assistant(os.getpid) as helper:
        tasks = helper.start({"good": partial(int, "1"), "bad": partial(int, "one")})
        assert tasks["good"]() == 1
        with pytest.raises(ValueError, match="one"):
            tasks["bad"]()
