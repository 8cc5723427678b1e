"""Our own formats: models and data in TOML and JSON, and results in NetCDF."""
