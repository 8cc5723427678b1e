"""Finding the arguments with which an MP meets a management goal."""
