"""Progress in a notebook, for which a few lines stand in."""

import sys
from types import SimpleNamespace

import pytest

import mse
from mse.parallel import progress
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
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_DRAWINGS", -1)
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
