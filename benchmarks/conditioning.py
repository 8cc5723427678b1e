"""One conditioning through fishmse and, where it is installed, SAMtool's RCM, on one core."""

import argparse
import json
import warnings
from pathlib import Path

from timing import cpu_seconds, print_ratios, seconds_in_r

import mse
from mse.files.contents import read_bytes
from mse.files.load import load_model

REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "conditioning"
SETTINGS = {"selectivity": "logistic_age"}


def main() -> None:
    """Print both times and their ratio."""
    warnings.simplefilter("ignore", mse.InputWarning)
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("om", nargs="?", default=REFERENCE / "ages.om.json", help="a model's file")
    options.add_argument(
        "data", nargs="?", default=REFERENCE / "ages.data.json", help="an RCMdata's slots, as JSON"
    )
    options.add_argument("--settings", type=Path, help="the arguments of RCM, as JSON")
    options.add_argument("--alone", action="store_true", help="do not run SAMtool")
    arguments = options.parse_args()
    om, data = load_model(arguments.om), json.loads(read_bytes(Path(arguments.data)))
    settings = json.loads(read_bytes(arguments.settings)) if arguments.settings else SETTINGS
    here = cpu_seconds(lambda: mse.condition(om, data, progress=False, **settings))
    job = {"om": om.to_openmse(), "data": data, "settings": settings}
    there = {} if arguments.alone else seconds_in_r("conditioning.R", job)
    print(f"{om!r}\nCPU seconds for the whole call")
    print_ratios({"conditioning": here}, there, "SAMtool")


if __name__ == "__main__":
    main()
