"""Lets `python -m mse` stand for the `mse` command."""

from mse.cli.launch import launch

if __name__ == "__main__":
    launch()
