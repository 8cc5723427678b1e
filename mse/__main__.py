"""Lets `python -m mse` stand for the `mse` command."""

from mse.cli.app import launch

if __name__ == "__main__":
    launch()
