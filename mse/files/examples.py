"""The bundled data sets and assessments. They are simulated, and describe no real stock."""

from pathlib import Path

from mse.files.atomic import PathLike, user_path

EXAMPLE_DATA = {
    "example": "Invented groundfish: catch, two indices, ages, lengths and life history to 2025",
    "example_2029": "Invented groundfish in 2029: its series after four years under Itarget1",
}
EXAMPLE_ASSESSMENT = "example_assessment"
EXAMPLE_ICES_STOCK = "example_ices_stock"


def example_path(name: str) -> Path:
    """The data sheet of a bundled data set."""
    return Path(__file__).with_name("example_data") / f"{name}.csv"


def assessment_path(source: PathLike) -> Path:
    """A user's path, or else the folder of the bundled assessment of that name."""
    path = user_path(source)
    is_example = str(source) in (EXAMPLE_ASSESSMENT, EXAMPLE_ICES_STOCK) and not path.exists()
    return Path(__file__).with_name("example_data") / str(source) if is_example else path
