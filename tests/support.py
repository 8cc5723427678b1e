"""Helpers shared by the tests."""

import functools
import gzip
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

REFERENCE = Path(__file__).parent / "reference"
PEER_FILES = Path(__file__).parents[2] / "shared" / "peer-files"

needs_peer_files = pytest.mark.skipif(
    not PEER_FILES.is_dir(), reason="the files of openMSE's users are not part of this project"
)


@functools.cache
def read_json(path):
    """A JSON file, or its gzipped twin. The value is shared between tests: do not change it."""
    if path.exists():
        return json.loads(path.read_text(encoding="utf-8"))
    return json.loads(gzip.decompress(path.with_name(f"{path.name}.gz").read_bytes()))


def reference(name):
    return read_json(REFERENCE / name)


def assert_close(actual, expected, relative, absolute=0.0, name=""):
    """Compare arrays or nested lists, with None as NaN."""
    actual, expected = np.array(actual, dtype=float), np.array(expected, dtype=float)
    np.testing.assert_allclose(actual, expected, rtol=relative, atol=absolute, err_msg=name)


@dataclass(eq=False)
class Tolerance:
    """A row of docs/validation.md, which counts the numbers that it compares.

    `worst` is the largest error seen, on the scale of `relative`, or without it of `absolute`.
    """

    name: str
    relative: float = 0.0
    absolute: float = 0.0
    unit: str = ""
    count: int = 0
    worst: float = 0.0

    def check(self, actual, expected, name=""):
        actual, expected = np.array(actual, dtype=float), np.array(expected, dtype=float)
        assert_close(actual, expected, self.relative, self.absolute, f"{self.name}: {name}")
        with np.errstate(invalid="ignore"):
            error = np.abs(actual - expected)
            self.count += int(np.isfinite(error).sum())
            if self.relative:
                error = error / (np.abs(expected) + self.absolute / self.relative)
        self.worst = max(self.worst, np.nan_to_num(error).max(initial=0))

    def check_equal(self, actual, expected):
        """Compare two lists or dicts of any values."""
        assert actual == expected, f"{self.name}: {actual} is not {expected}"
        self.count += len(expected)


def run_command(capsys, *arguments):
    """Run `mse` in this process. Returns its exit status, standard output and standard error."""
    from mse.cli.app import main

    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    return stopped.value.code or 0, *capsys.readouterr()
