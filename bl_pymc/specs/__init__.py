"""A problem, a model and their settings in one TOML file."""
