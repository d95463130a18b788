"""Reverse optimisation: the prior mean under which given weights are optimal."""

import numpy as np
from numpy.typing import NDArray

RISK_CONVENTIONS = ("predictive", "intrinsic")


def implied_returns(
    weights: NDArray[np.float64],
    covariance: NDArray[np.float64],
    prior_covariance: NDArray[np.float64],
    risk_aversion: float,
    convention: str = "predictive",
) -> NDArray[np.float64]:
    """δ(Σ + Σ₀)w as in Lin et al. ("predictive"), or δΣw as in He-Litterman ("intrinsic")."""
    risk = {"predictive": covariance + prior_covariance, "intrinsic": covariance}[convention]
    return risk_aversion * risk @ weights
