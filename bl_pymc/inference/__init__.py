"""Sampling, diagnostics, the `Posterior` and its saved form."""
