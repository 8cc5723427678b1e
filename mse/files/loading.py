"""Opening operating models and data."""

import contextlib
import json
import tomllib
from collections.abc import Iterator
from pathlib import Path

from mps.data import Data
from mps.errors import InputError, did_you_mean
from mse.files.atomic import PathLike
from operating_models import OperatingModel
from operating_models.presets import preset_table


def load_om(source: PathLike) -> OperatingModel:
    """Read an operating model from a file, or take a bundled example by name."""
    path, examples = Path(source), preset_table("model")
    if not path.is_file():
        if str(source) in examples:
            return OperatingModel(**examples[str(source)])
        hint = did_you_mean(str(source), examples)
        raise InputError(f"There is no file or bundled example {str(source)!r}.{hint}")
    with _naming(path):
        text = path.read_text(encoding="utf-8-sig")
        if path.suffix.lower() == ".json":
            return OperatingModel.from_openmse(json.loads(text))
        values = tomllib.loads(text)
        values.pop("format_version", None)
        return OperatingModel(**values)


def load_data(path: PathLike) -> Data:
    """Read the data of one fishery from a file."""
    with _naming(Path(path)):
        return Data.from_openmse(json.loads(Path(path).read_text(encoding="utf-8-sig")))


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
