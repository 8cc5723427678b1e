"""Progress in a notebook, for which a few lines stand in, from this process and from workers."""

import contextlib
import functools
import sys
import time
from types import SimpleNamespace

import pytest

import mse
from mse.parallel import progress
from mse.parallel.workers import Workers
from tests.models import small


@pytest.fixture
def drawings(monkeypatch):
    drawn = []

    def display(bundle, **options):
        drawn.append(bundle["text/plain"])
        return SimpleNamespace(update=display)

    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_DRAWINGS", -1)
    return drawn


def test_a_notebook_shows_progress_and_clears_it_even_after_an_error(drawings):
    with pytest.raises(KeyboardInterrupt), progress.progress_bar("Tuning", 4, None) as advance:
        advance(1)
        advance(5)
        raise KeyboardInterrupt
    assert drawings == ["Tuning 0%", "Tuning 25%", "Tuning 100%", ""]


def test_it_can_be_hidden(drawings):
    with progress.progress_bar("Tuning", 4, False) as advance:
        advance(1)
    assert drawings == []


def test_the_bar_moves_within_one_mp(drawings):
    mse.run(small(projection_years=4, interval=1), ["curE", "AvC"])
    shares = [int(text.split()[1].rstrip("%")) for text in drawings if text]
    assert sorted(set(shares)) == [0, 12, 25, 38, 50, 62, 75, 88, 100]
    assert shares == sorted(shares)


def halves(seen):
    """A task whose second half waits until its first has been drawn."""
    time.sleep(0.3)  # Steps are sent only a few times a second.
    progress.under_way(1)
    for _ in range(3000):
        if seen.exists():
            break
        time.sleep(0.01)
    progress.under_way(1)
    return seen.exists()


@pytest.mark.parametrize("kind", ["joblib", "dask"])
def test_the_bar_moves_within_a_workers_task(monkeypatch, tmp_path, kind):
    seen, shares = tmp_path / "seen", []

    def draw(share):
        shares.append(share)
        seen.touch()

    monkeypatch.setattr(progress, "_in_terminal", lambda _: contextlib.nullcontext(draw))
    with contextlib.ExitStack() as stack:
        scheduler = None
        if kind == "dask":
            client = pytest.importorskip("distributed").Client
            scheduler = stack.enter_context(client(processes=False, dashboard_address=None))
        workers = stack.enter_context(Workers(2, scheduler))
        advance = stack.enter_context(progress.progress_bar("", 4, True, stepwise=True))
        for was_drawn in workers.run([functools.partial(halves, seen)] * 2):
            assert was_drawn
            advance(2)
    assert (shares[0], shares[-1]) == (0.25, 1)
    assert shares == sorted(shares)
