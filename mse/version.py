"""The release of fishmse."""

__version__ = "0.1.0"
