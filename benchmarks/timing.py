"""What the benchmarks share: the clock, the model and the table."""

import argparse
import time
import warnings
from collections.abc import Callable

import mse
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


def parser(description: str | None) -> argparse.ArgumentParser:
    """A command line that takes any operating model."""
    warnings.simplefilter("ignore", mse.InputWarning)
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("om", nargs="?", default="example", help="a model's file, or an example")
    return arguments


def model(arguments: argparse.Namespace) -> mse.OperatingModel:
    """The model named on the command line."""
    return load_model(arguments.om)
