"""Prices to a problem: covariance, equilibrium, indicators and regressions."""

from bl_pymc.estimation.from_prices import estimate
from bl_pymc.estimation.settings import Settings

__all__ = ["Settings", "estimate"]
