"""Operating models whose history is that of an assessment."""
