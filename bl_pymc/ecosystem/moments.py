"""A posterior as the annual mean and covariance that PyPortfolioOpt expects."""

from typing import Literal

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, checked_keywords, require_known
from bl_pymc.estimation.equilibrium import RISK_CONVENTIONS
from bl_pymc.results.posterior import Posterior


@checked_keywords
def annual_moments(
    posterior: Posterior, *, risk: Literal["predictive", "intrinsic"] = "predictive"
) -> tuple[pd.Series, pd.DataFrame]:
    """Total returns per year and their covariance: `EfficientFrontier(*annual_moments(p))`.

    The risk-free rate is added back, so give the same rate to `max_sharpe`. Both moments are one
    period's times the periods in a year, without compounding, so that the optimal weights are
    those of `posterior.weights(risk=risk)`.
    """
    if not isinstance(posterior, Posterior):
        raise InputError(f"Expected the Posterior of a fit, not a {type(posterior).__name__}.")
    require_known(risk, RISK_CONVENTIONS, "risk")
    problem, year = posterior.problem, posterior.problem.periods_per_year
    returns, assets = posterior._returns, problem.assets
    mean = pd.Series(returns.moments.mean * year + problem.arrays.risk_free, assets, name="mean")
    covariance = returns.covariance if risk == "predictive" else returns.arrays.covariance
    return mean, pd.DataFrame(np.asarray(covariance) * year, assets, assets)
