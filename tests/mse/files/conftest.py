import pytest

from mse.files.load import read
from tests.mse.files.samples import write


@pytest.fixture
def opened(tmp_path):
    """Write a file and read it. Gives what it holds, and its warnings as one text."""

    def open_(content, name="file.csv"):
        reading = read(write(tmp_path, name, content))
        return reading.value, "\n".join(reading.notes.warnings)

    return open_
