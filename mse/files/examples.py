"""The bundled data sets. They are simulated from the example model, and describe no real stock."""

from pathlib import Path

EXAMPLE_DATA = {
    "example": "Invented groundfish: catch, two indices, ages, lengths and life history to 2025",
    "example_2029": "Invented groundfish in 2029: its series after four years under Itarget1",
}


def example_path(name: str) -> Path:
    """The data sheet of a bundled data set."""
    return Path(__file__).with_name("example_data") / f"{name}.csv"
