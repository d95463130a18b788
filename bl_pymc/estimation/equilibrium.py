"""Reverse optimisation: the prior mean under which given weights are optimal."""

import numpy as np
from numpy.typing import NDArray

from bl_pymc.errors import require_known

RISK_CONVENTIONS = ("predictive", "intrinsic")


def implied_returns(
    weights: NDArray[np.float64],
    covariance: NDArray[np.float64],
    prior_covariance: NDArray[np.float64],
    risk_aversion: float,
    convention: str = "predictive",
) -> NDArray[np.float64]:
    """The expected excess returns under which a portfolio is mean-variance optimal.

    This reverse optimisation gives Black-Litterman its prior mean. Arrays are not aligned by
    label, so they must share one order of the assets, and one time unit.

    Parameters
    ----------
    weights : array of shape (assets,)
        The portfolio w, usually the market's, as fractions of capital.
    covariance : array of shape (assets, assets)
        The covariance Σ of returns per period.
    prior_covariance : array of shape (assets, assets)
        The covariance Σ₀ of the expected returns, usually τΣ. "intrinsic" does not use it.
    risk_aversion : float
        The investor's risk aversion δ, such as 2.5.
    convention : {"predictive", "intrinsic"}
        "predictive" gives δ(Σ + Σ₀)w, as in Lin et al. "intrinsic" gives δΣw, as in He and
        Litterman.

    Returns
    -------
    array of shape (assets,)
        The expected excess returns per period.

    Examples
    --------
    >>> import numpy as np
    >>> import bl_pymc as bl
    >>> weights, covariance = np.array([0.6, 0.4]), np.diag([0.04, 0.01])
    >>> bl.reference.implied_returns(weights, covariance, 0.05 * covariance, 2.5)
    array([0.063 , 0.0105])
    >>> bl.reference.implied_returns(weights, covariance, 0.05 * covariance, 2.5, "intrinsic")
    array([0.06, 0.01])
    """
    require_known(convention, RISK_CONVENTIONS, "convention")
    risk = {"predictive": covariance + prior_covariance, "intrinsic": covariance}[convention]
    return risk_aversion * risk @ weights
