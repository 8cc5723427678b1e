"""Pictures. Each is returned as a figure, and touches no global setting of matplotlib."""
