"""From the numbers that a user gives outright to a problem's, aligned and in excess returns."""

from collections.abc import Sequence
from typing import Any

from bl_pymc import labels
from bl_pymc.errors import InputError, require_known
from bl_pymc.estimation.equilibrium import RISK_CONVENTIONS, implied_returns
from bl_pymc.problem import outright
from bl_pymc.problem.arrays import Arrays
from bl_pymc.problem.features import Features, align_features


def given_arrays(
    *,
    covariance: Any,
    volatility: Any,
    correlation: Any,
    assets: Sequence[str] | None,
    prior_mean: Any,
    market_weights: Any,
    risk_aversion: float,
    equilibrium: str,
    tau: float | None,
    prior_covariance: Any,
    features: Features | None,
    macro: Features | None,
    periods_per_year: float,
    risk_free: Any,
) -> Arrays:
    """The keywords are those of `Problem`."""
    require_known(equilibrium, RISK_CONVENTIONS, "equilibrium")
    risk_aversion = labels.number(risk_aversion, "risk_aversion", above=0)
    year = labels.number(periods_per_year, "periods_per_year", above=0)
    risk_free = outright.latest_rate(risk_free)
    rate = risk_free / year
    covariance, volatility, correlation, prior_mean, prior_covariance = map(
        outright.opened, (covariance, volatility, correlation, prior_mean, prior_covariance)
    )
    names, sigma = outright.risk(
        covariance, volatility, correlation, assets, year, (prior_mean, market_weights)
    )

    if prior_covariance is None:
        tau = labels.number(0.05 if tau is None else tau, "tau", above=0)
        sigma0 = tau * sigma
    elif tau is None:
        sigma0 = labels.covariance_matrix(prior_covariance, names, "The prior covariance")
    else:
        raise InputError("Give the prior either tau or a covariance, not both.")

    if (prior_mean is None) == (market_weights is None):
        raise InputError(
            "The prior needs exactly one of a mean and market weights. Give prior_mean= or "
            "market_weights=, or in a spec `mean` or `weights` under [prior]."
        )
    weights = None
    if market_weights is None:
        theta0 = outright.stated_mean(prior_mean, names, sigma, year, volatility) - rate
    else:
        weights = outright.market_weights(market_weights, names)
        theta0 = implied_returns(weights, sigma, sigma0, risk_aversion, equilibrium)

    return Arrays(
        assets=names,
        covariance=sigma,
        prior_mean=theta0,
        prior_covariance=sigma0,
        tau=tau,
        features=align_features(features, names, rate, year),
        macro=align_features(macro, names, rate, year),
        market_weights=weights,
        risk_aversion=risk_aversion,
        periods_per_year=year,
        risk_free=risk_free,
    )
