"""ICES assessments: Lowestoft files and saved `FLStock` objects."""
