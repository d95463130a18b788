"""Validation against `reference`, calibration, and the comparison of priors."""
