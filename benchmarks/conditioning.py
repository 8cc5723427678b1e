"""One conditioning through fishmse and, where it is installed, SAMtool's RCM, on one core."""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

from timing import cpu_seconds

import mse
from mse.cli.output import print_table
from mse.files.contents import read_bytes
from mse.files.load import load_model

REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "conditioning"
SETTINGS = {"selectivity": "logistic_age"}


def theirs(om: mse.OperatingModel, data: Any, settings: Any) -> float | None:
    """The CPU seconds of SAMtool, if it is installed."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        job = {"om": om.to_openmse(), "data": data, "settings": settings}
        Path(folder, "job.json").write_text(json.dumps(job), encoding="utf-8")
        script = Path(__file__).with_suffix(".R").resolve()
        done = subprocess.run(["Rscript", script], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        print(f"SAMtool stopped early: {done.stderr[-400:]}", file=sys.stderr)
    timed = [line.split() for line in done.stdout.splitlines() if line.startswith("timed ")]
    return float(timed[0][-1]) if timed else None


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
    there = None if arguments.alone else theirs(om, data, settings)
    compared = ["-", "-"] if there is None else [f"{there:.1f}", f"{there / here:.0f}"]
    print(f"{om!r}\nCPU seconds for the whole call")
    print_table(
        ["work", "fishmse", "SAMtool", "ratio"], [[f"{om.nsim} fits", f"{here:.3f}", *compared]]
    )


if __name__ == "__main__":
    main()
