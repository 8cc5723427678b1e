"""`mse` as a user meets it: the first run, later runs, large runs, and how cost grows.

Peak memory is read from the operating system, so this one needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
from timing import cpu_seconds, model, parser

import mse
from mse.cli.output import print_table

MPS = "AvC,DCAC,Itarget1,curE,Ltarget1"


def measured(cache: str, *arguments: str) -> list[str]:
    """Wall seconds and peak megabytes of one `mse` process."""
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen(
        [sys.executable, "-m", "mse", *arguments],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        stdout=quiet,
        stderr=quiet,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"mse {' '.join(arguments)} failed.")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return [f"{time.perf_counter() - start:.2f}", f"{megabytes:.0f}"]


def print_processes(om: str) -> None:
    """From an empty kernel cache onwards."""
    with tempfile.TemporaryDirectory() as folder:
        run = ("run", om, "--mps", MPS, "--out", f"{folder}/out", "--overwrite", "--nsim")
        commands = {
            "first run, 48 simulations": (*run, "48"),
            "later run": (*run, "48"),
            "1,000 simulations": (*run, "1000"),
            "10,000 simulations": (*run, "10000"),
            "mse --help": ("--help",),
            "mse list": ("list",),
        }
        rows = [
            [name, *measured(f"{folder}/cache", *command)] for name, command in commands.items()
        ]
    print_table(["process", "wall seconds", "peak MB"], rows)


def print_growth(om: mse.OperatingModel) -> None:
    """The cost of a run with one thing made larger, over the cost without."""
    years, sizes = om.fleet.historical_years, ("length_sample_size", "length_effective_size")
    pairs = {
        "4 x the years": (
            {},
            {"historical_years": 4 * years, "projection_years": 4 * om.projection_years},
        ),
        "4 x the ages": ({}, {"max_age": 4 * om.stock.max_age + 3}),
        "25,000 lengths, not 100": (dict.fromkeys(sizes, 100), dict.fromkeys(sizes, 25_000)),
    }
    rows = []
    for name, changes in pairs.items():
        mps = "Ltarget1" if "lengths" in name else MPS
        runs = [
            partial(mse.run, om.replace(**each), mps, nsim=100, progress=False) for each in changes
        ]
        # Taking turns evens out a machine whose speed drifts.
        small, large = np.min([[cpu_seconds(run, 1) for run in runs] for _ in range(3)], axis=0)
        rows.append([name, f"{large / small:.2f}"])
    print_table(["change", "x CPU time"], rows)


if __name__ == "__main__":
    arguments = parser(__doc__).parse_args()
    print_processes(arguments.om)
    print_growth(model(arguments))
