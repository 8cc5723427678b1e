"""What the benchmarks share: the clock, the model, and a run of R to compare with."""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import mse
from mse.cli.output import print_table
from mse.files.load import load_model


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of several runs, after one that loads or compiles the kernels."""
    times = []
    for _ in range(repeats + 1):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times[1:])


def projection_seconds(om: mse.OperatingModel, mp: object, nsim: int, repeats: int = 3) -> float:
    """The CPU time of `mse.project`. Each history is new, so the MP pays for its observations."""
    times = []
    for _ in range(repeats + 1):
        history = mse.simulate(om, nsim=nsim, progress=False)
        start = time.process_time()
        mse.project(history, mp, progress=False)
        times.append(time.process_time() - start)
    return min(times[1:])


def seconds_in_r(script: str, job: dict[str, object]) -> dict[str, float]:
    """The CPU seconds and other figures that a script reports; none without R or its packages."""
    if not shutil.which("Rscript"):
        return {}
    here = Path(__file__).resolve().parent
    command = ["Rscript", "-e", "for (each in commandArgs(TRUE)) source(each)"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.json").write_text(json.dumps(job), encoding="utf-8")
        scripts = [str(here / "timing.R"), str(here / script)]
        done = subprocess.run(command + scripts, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        print(f"R stopped early: {done.stderr[-400:]}", file=sys.stderr)
    lines = [line.split() for line in done.stdout.splitlines() if line.startswith("reported ")]
    return {name: float(figure) for _, name, figure in lines}


def print_ratios(ours: dict[str, float], theirs: dict[str, float], peer: str) -> None:
    """Both times for each piece of work, and their ratio."""
    rows = [
        [name, f"{seconds:.3g}", f"{other:.3g}", f"{other / seconds:,.1f}"]
        for name, seconds in ours.items()
        for other in [theirs.get(name, float("nan"))]
    ]
    print_table(["work", "fishmse", peer, "ratio"], rows)


def parser(description: str | None) -> argparse.ArgumentParser:
    """A command line that takes any operating model."""
    warnings.simplefilter("ignore", mse.InputWarning)
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("om", nargs="?", default="example", help="a model's file, or an example")
    return arguments


def model(arguments: argparse.Namespace) -> mse.OperatingModel:
    """The model named on the command line."""
    return load_model(arguments.om)
