"""The release of fishmse."""

__version__ = "0.2.0"
