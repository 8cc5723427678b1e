"""A sweep on two workers against one, and its peak memory against the number of scenarios.

Each sweep is a process of its own, with a new folder. Needs Linux or macOS, and an idle machine.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np
from timing import model, parser

import mse
from mse.candidates import DEFAULT_MPS
from mse.cli.output import print_table


def sweep_here(arguments: argparse.Namespace) -> None:
    """Print the wall seconds, with the workers' start, and this process's peak megabytes."""
    count, jobs, load = arguments.child
    scenarios = mse.grid(model(arguments), steepness=np.linspace(0.6, 0.9, count))
    options = {"nsim": arguments.nsim, "jobs": jobs, "load": bool(load), "progress": False}
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        result = mse.sweep(scenarios, DEFAULT_MPS, out=folder, **options)
        if not load:
            result.summary()
        seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)]))


def measured(scenarios: int, jobs: int, load: bool) -> list[float]:
    """What `sweep_here` prints in a new process."""
    command = [sys.executable, *sys.argv, "--child", str(scenarios), str(jobs), str(int(load))]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def print_speed(seconds: float) -> None:
    """On as many scenarios as take one worker about that long."""
    measured(1, 1, True)  # Compiles the kernels.
    few, more = (measured(count, 1, True)[0] for count in (1, 3))
    count = 2 * max(round(seconds / max(more - few, more / 4)), 1)
    one, two = (measured(count, jobs, True)[0] for jobs in (1, 2))
    row = [str(count), f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]
    print_table(["scenarios", "one worker, s", "two workers, s", "speed-up"], [row], left=0)


def print_memory(counts: list[int]) -> None:
    """Of a sweep and its summary, piece by piece. With workers it is the main process's."""
    rows = [
        [str(count), *(f"{measured(count, jobs, False)[1]:.0f}" for jobs in (1, 2))]
        for count in counts
    ]
    print_table(["scenarios", "peak MB, one worker", "peak MB, two workers"], rows, left=0)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--nsim", type=int, default=200)
    options.add_argument("--seconds", type=float, default=60, help="length of the timed sweep")
    options.add_argument("--counts", type=int, nargs="+", default=[4, 16, 64], help="for memory")
    options.add_argument("--child", type=int, nargs=3, help=argparse.SUPPRESS)
    arguments = options.parse_args()
    if arguments.child:
        sweep_here(arguments)
    else:
        if arguments.seconds:
            print_speed(arguments.seconds)
        print_memory(arguments.counts)
