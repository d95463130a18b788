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
    """Give a posterior's expected total returns and covariance per year, for PyPortfolioOpt.

    Pass them on as `EfficientFrontier(*annual_moments(posterior))`. The risk-free rate is added
    back, so give the same rate to `max_sharpe`. Both moments are one period's times the periods in
    a year, without compounding, so the optimal weights are those of `posterior.weights(risk=risk)`.

    Parameters
    ----------
    posterior : Posterior
        The result of a fit.
    risk : {"predictive", "intrinsic"}, default "predictive"
        Whether the covariance includes the uncertainty about θ, or is Σ alone.

    Returns
    -------
    mean : Series
        Each asset's expected total return per year, as a fraction.
    covariance : DataFrame
        The covariance of returns per year.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> mean, covariance = bl.ecosystem.annual_moments(bl.fit(problem, "blb", method="exact"))
    >>> mean.round(3).tolist(), covariance.round(4).values.tolist()
    ([0.083], [[0.0403]])
    """
    if not isinstance(posterior, Posterior):
        raise InputError(f"Expected the Posterior of a fit, not a {type(posterior).__name__}.")
    require_known(risk, RISK_CONVENTIONS, "risk")
    problem, year = posterior.problem, posterior.problem.periods_per_year
    returns, assets = posterior._returns, problem.assets
    mean = pd.Series(returns.moments.mean * year + problem.arrays.risk_free, assets, name="mean")
    covariance = returns.covariance if risk == "predictive" else returns.arrays.covariance
    return mean, pd.DataFrame(np.asarray(covariance) * year, assets, assets)
