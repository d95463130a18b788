"""Sampling, diagnostics, the posterior result, validation and calibration."""
