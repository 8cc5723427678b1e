"""`mse run` on a Stock Synthesis folder: five data-limited MPs and 200 simulations, one process."""

import argparse
import tempfile

from whole_process import MPS, measured

from mse.cli.output import print_table


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("folder", nargs="?", default="example_assessment")
    options.add_argument("--cache", help='a folder of kernels, or "" for the usual; by default new')
    given = options.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        cache = f"{folder}/cache" if given.cache is None else given.cache
        run = ("run", given.folder, "--mps", MPS, "--jobs", "1", "--out", f"{folder}/out")
        commands = {
            "first run, 2 simulations": (*run, "--nsim", "2"),
            "mse check": ("check", given.folder),
            "200 simulations": (*run, "--nsim", "200", "--overwrite"),
        }
        figures = {name: measured(cache, "-m", "mse", *each) for name, each in commands.items()}
    rows = [[name, *(f"{each:.1f}" for each in own)] for name, own in figures.items()]
    print_table(["process", "wall seconds", "CPU seconds", "peak MB"], rows)


if __name__ == "__main__":
    main()
