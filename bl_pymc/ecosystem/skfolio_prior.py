"""Any model of the zoo as a prior estimator for skfolio."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import validate_data

from bl_pymc import labels
from bl_pymc.errors import InputError, listing, notify, require_known
from bl_pymc.estimation.indicators import NEEDS
from bl_pymc.estimation.settings import INDICATORS
from bl_pymc.inference.draws import pooled
from bl_pymc.inference.fitting import fit
from bl_pymc.inference.posterior import Posterior
from bl_pymc.inference.settings import CHAINS
from bl_pymc.market.calendars import with_time_unit
from bl_pymc.market.panel import Prices
from bl_pymc.omega import OmegaPrior
from bl_pymc.problem import Problem
from bl_pymc.zoo import MODELS

try:
    from skfolio.prior import BasePrior, ReturnDistribution
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "SkfolioPrior needs skfolio: pip install skfolio", name=error.name
    ) from error

DATED_INPUTS = ("macro", "features", "as_of")


class SkfolioPrior(BasePrior):
    """Estimate a problem from skfolio's returns, fit it, and hand on the posterior predictive.

    Parameters
    ----------
    model, method, seed, omega
        As in `bl_pymc.fit`.
    views, risk_free, tau
        As in `Problem.from_prices`. Views and the rate are per year, unlike skfolio's.
    window : int, optional
        How many of the latest returns are used; by default all.
    scenarios : int
        How many predictive draws CVaR and the other scenario risk measures see.
    periods_per_year : float, optional
        By default what the dates of X show, or 252 if it has none.
    estimation, options : dict, optional
        Any other arguments of `Problem.from_prices`, and of `bl_pymc.fit`.

    Attributes
    ----------
    return_distribution_ : ReturnDistribution
        Total returns per period. An asset without a full window is NaN, which skfolio takes as
        not investable.
    posterior_ : Posterior
    """

    def __init__(
        self,
        model: str = "slp",
        *,
        views: Any = None,
        omega: OmegaPrior | None = None,
        tau: float | None = None,
        window: int | None = None,
        risk_free: float | pd.Series = 0.0,
        method: Literal["nuts", "exact"] = "exact",
        scenarios: int = 4000,
        seed: int | None = 0,
        periods_per_year: float | None = None,
        estimation: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.model = model
        self.views = views
        self.omega = omega
        self.tau = tau
        self.window = window
        self.risk_free = risk_free
        self.method = method
        self.scenarios = scenarios
        self.seed = seed
        self.periods_per_year = periods_per_year
        self.estimation = estimation
        self.options = options

    def fit(self, X: Any, y: None = None) -> Self:
        """X is (periods, assets) of simple returns, oldest first. Nothing later is used."""
        require_known(self.model, MODELS, "model")
        scenarios = labels.count(self.scenarios, "scenarios", 10 * CHAINS)
        prices = self._compounded(X)
        problem = Problem.from_prices(prices, **self._estimation(len(prices.close) - 1))
        options = _merged(
            {"method": self.method, "seed": self.seed, "omega": self.omega}, self.options, "options"
        )
        options.setdefault("draws", math.ceil(scenarios / options.get("chains", CHAINS)))
        self.posterior_ = fit(problem, self.model, **options)
        if not self.posterior_.diagnostics.ok:
            notify(repr(self.posterior_.diagnostics))
        self.return_distribution_ = _distribution(self.posterior_, prices.tickers, scenarios)
        return self

    def _compounded(self, X: Any) -> Prices:
        """Prices that start from 1. The default estimators do not depend on the price level."""
        values = validate_data(self, X, dtype=float, ensure_all_finite="allow-nan")
        unnamed = [f"x{i}" for i in range(values.shape[1])]  # as skfolio names them
        names = pd.Index(map(str, getattr(X, "columns", unnamed)))
        if (ruined := (values <= -1).any(axis=0)).any():
            raise InputError(f"X has returns of -100% or less for {listing(names[ruined])}.")
        if not (values < 0.5).any():
            raise InputError("X looks like prices. Convert them with skfolio's prices_to_returns.")
        close = pd.DataFrame(np.vstack([np.full(len(names), np.nan), 1 + values]), columns=names)
        close = close.mask(close.shift(-1).notna() & close.ffill().isna(), 1.0).cumprod()

        dates, periods = getattr(X, "index", None), self.periods_per_year
        if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
            given = {**(self.estimation or {}), "risk_free": self.risk_free}
            if given.keys() & DATED_INPUTS or isinstance(given["risk_free"], pd.Series):
                raise InputError("Dated inputs cannot be joined to X, which has no DatetimeIndex.")
            dates, periods = pd.bdate_range("2000-01-04", periods=len(values)), periods or 252
        if not (dates.is_monotonic_increasing and dates.is_unique):
            raise InputError("The dates of X must be distinct and oldest first.")
        dates = dates.tz_localize(None)
        prices = Prices(close.set_axis(dates.insert(0, dates[0] - (dates[1] - dates[0]))))
        if periods is None:
            if not dates.normalize().is_unique:
                raise InputError("X has several rows a day: give periods_per_year.")
            return with_time_unit(prices)
        return replace(prices, periods_per_year=labels.number(periods, "periods_per_year", above=0))

    def _estimation(self, length: int) -> dict[str, Any]:
        own = {"views": self.views, "tau": self.tau, "window": self.window}
        settings = _merged(own | {"risk_free": self.risk_free}, self.estimation, "estimation")
        # X has no highs, lows or volumes, so do not ask for the indicators that need them.
        from_closes = [name for name in INDICATORS if name not in NEEDS]
        entry = MODELS[self.model]
        uses_features = entry.features_observe_theta or entry.views == "forecast"
        settings.setdefault("indicators", from_closes if uses_features else [])
        return settings | {"window": length if self.window is None else self.window}


def _merged(own: dict[str, Any], others: Mapping[str, Any] | None, what: str) -> dict[str, Any]:
    if twice := sorted(own.keys() & (others or {}).keys()):
        raise InputError(f"Give {listing(twice)} to SkfolioPrior itself, not in {what}.")
    return {**own, **(others or {})}


def _distribution(posterior: Posterior, assets: list[str], scenarios: int) -> ReturnDistribution:
    problem = posterior.problem
    mean = posterior.mean + problem.arrays.risk_free / problem.periods_per_year
    draws = pd.DataFrame(pooled(posterior._draws, "r")[:scenarios], columns=problem.assets)
    # The draws' own average errs by about as much as a daily mean, and optimisers would chase it.
    draws += mean - draws.mean()
    return ReturnDistribution(
        mu=mean.reindex(assets).to_numpy(copy=True),
        covariance=posterior.predictive_covariance.reindex(assets, columns=assets).to_numpy(
            copy=True
        ),
        returns=draws.reindex(columns=assets).to_numpy(copy=True),
    )
