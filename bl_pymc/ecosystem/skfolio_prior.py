"""Any model of the zoo as a prior estimator for skfolio."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import validate_data

from bl_pymc import labels
from bl_pymc.errors import InputError, checked_keywords, keywords_of, listing, notify
from bl_pymc.estimation.indicators import NEEDS
from bl_pymc.estimation.settings import INDICATORS, Settings
from bl_pymc.fitting import fit
from bl_pymc.inference.draws import pooled
from bl_pymc.inference.settings import CHAINS
from bl_pymc.market.calendars import with_time_unit
from bl_pymc.market.panel import Prices
from bl_pymc.market.periods import as_ends
from bl_pymc.market.series import read_caps
from bl_pymc.omega import OmegaPrior
from bl_pymc.problem import Problem
from bl_pymc.results.posterior import Posterior
from bl_pymc.tables.cells import BadCell
from bl_pymc.tables.dates import looks_like_date, parse_dates
from bl_pymc.tables.options import ReadOptions
from bl_pymc.zoo import lookup

try:
    from skfolio.prior import BasePrior, ReturnDistribution
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "SkfolioPrior needs skfolio: pip install skfolio", name=error.name
    ) from error

DATED_INPUTS = ("macro", "features", "as_of")


@checked_keywords
class SkfolioPrior(BasePrior):
    """Use a model of this package as a prior estimator in skfolio.

    It estimates a problem from skfolio's returns, fits the model, and gives skfolio's optimisers
    the posterior predictive distribution of returns.

    Parameters
    ----------
    model : str, default "slp"
        The model's name, as in `bl_pymc.fit`.
    views : str, list, mapping or Views, optional
        The views, as in `Problem.from_prices`. They are per year, unlike skfolio's own.
    omega : OmegaPrior, optional
        The prior on the views' uncertainty. By default it is the model's own.
    tau : float, optional
        The prior covariance of the mean returns as a multiple of Σ, as in `Problem.from_prices`.
    window : int, optional
        How many of the latest returns are used. Giving it selects the preset "rolling", as that
        preset's other settings do in `estimation`. Under "rolling" the default is all of X.
    risk_free : float or Series, default 0
        The risk-free rate per year, or such rates by date.
    method : {"exact", "nuts"}, default "exact"
        How the model is fitted, as in `bl_pymc.fit`.
    scenarios : int, default 4000
        How many predictive draws are given to CVaR and the other risk measures that use scenarios.
    seed : int or None, default 0
        The seed of the draws.
    periods_per_year : float, optional
        By default it is what the dates of X show, or 252 if X has none.
    estimation : dict, optional
        Any other arguments of `Problem.from_prices`.
    options : dict, optional
        Any other arguments of `bl_pymc.fit`.

    Attributes
    ----------
    return_distribution_ : ReturnDistribution
        Total returns per period. An asset without a full window is NaN, with an infinite variance,
        which skfolio takes as not investable. The scenarios are draws and not history, so
        skfolio's uncertainty sets would mistake their number for the size of the sample.
    posterior_ : Posterior
        The fitted model, with its diagnostics.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> returns = bl.datasets.prices().close[["IBM", "MSFT"]].pct_change().tail(500)
    >>> from skfolio.optimization import MeanRisk
    >>> prior = bl.ecosystem.SkfolioPrior("blb", views="MSFT - IBM = 2% ± 1%")
    >>> weights = MeanRisk(prior_estimator=prior).fit(returns).weights_
    >>> weights.shape, round(float(weights.sum()), 6)
    ((2,), 1.0)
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

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate a problem from the returns, and fit the model to it.

        Parameters
        ----------
        X : DataFrame or array, shaped (periods, assets)
            Simple returns per period, oldest first. Nothing dated later is used.
        y : Series or array, optional
            A benchmark's returns. skfolio's `max_tracking_error` compares them with the scenarios
            row by row, so with y the scenarios are the rows of X.

        Returns
        -------
        SkfolioPrior
            This estimator, fitted.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> returns = bl.datasets.prices().close[["IBM", "MSFT"]].pct_change().tail(500)
        >>> prior = bl.ecosystem.SkfolioPrior("blb").fit(returns)
        >>> prior.return_distribution_.returns.shape
        (4000, 2)
        """
        lookup(self.model)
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
        if y is not None and np.size(y) == len(X):
            notify("With a benchmark y, the scenarios are the rows of X, not predictive draws.")
            investable = np.isfinite(self.return_distribution_.mu)
            past = np.where(investable, np.nan_to_num(np.asarray(X, dtype=float)), np.nan)
            self.return_distribution_ = replace(self.return_distribution_, returns=past)
        return self

    def _compounded(self, X: Any) -> Prices:
        """Prices that start from 1. Only the paper's preset depends on the price level."""
        values = validate_data(self, X, dtype=float, ensure_all_finite="allow-nan")
        unnamed = [f"x{i}" for i in range(values.shape[1])]  # as skfolio names them
        names = pd.Index(map(str, getattr(X, "columns", unnamed)))
        if (ruined := (values <= -1).any(axis=0)).any():
            raise InputError(f"X has returns of -100% or less for {listing(names[ruined])}.")
        if not (values < 0.5).any():
            raise InputError("X looks like prices. Convert them with skfolio's prices_to_returns.")
        close = pd.DataFrame(np.vstack([np.full(len(names), np.nan), 1 + values]), columns=names)
        close = close.mask(close.shift(-1).notna() & close.ffill().isna(), 1.0).cumprod()

        dates, periods = _dates(X), self.periods_per_year
        if dates is None or len(dates) < 2:
            if dated := _dated({**(self.estimation or {}), "risk_free": self.risk_free}):
                raise InputError(
                    f"{listing(dated)} cannot be joined by date to X, which has no DatetimeIndex."
                )
            dates, periods = pd.bdate_range("2000-01-04", periods=len(values)), periods or 252
        if not (dates.is_monotonic_increasing and dates.is_unique):
            raise InputError("The dates of X must be distinct and oldest first.")
        dates = as_ends(dates.tz_localize(None))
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
        uses_features = lookup(self.model).wants_features({}, has_macro=False)
        settings.setdefault("indicators", from_closes if uses_features else [])
        named = {key: settings[key] for key in settings.keys() & keywords_of(Settings)}
        if self.window is None and not Settings.of(named.pop("preset", None), **named).adaptive:
            settings["window"] = length
        return settings


def _dates(X: Any) -> pd.DatetimeIndex | None:
    """X's index as dates, from timestamps, periods or text. None if it only numbers the rows."""
    if not isinstance(index := getattr(X, "index", None), pd.Index):
        return None
    if isinstance(index, pd.DatetimeIndex):
        return index
    ends = [str(label) for label in (index[0], index[-1])]
    # Row numbers such as 1950 to 2200 would pass for years, so numbers need a month: 202401.
    is_coded = index.dtype.kind in "iu" and all(len(end) in (6, 8) for end in ends)
    if not isinstance(index, pd.PeriodIndex) and not all(
        looks_like_date(end, numbers=is_coded or index.dtype.kind == "O") for end in ends
    ):
        return None
    column = (
        index.to_series() if isinstance(index, pd.PeriodIndex) else index.astype(str).to_series()
    )
    try:
        return pd.DatetimeIndex(parse_dates(column, ReadOptions(), "The index of X"))
    except BadCell as error:
        raise InputError(f"The index of X, row {error.row + 1}: {error.cause}") from None


def _dated(settings: Mapping[str, Any]) -> list[str]:
    """The inputs that are joined to the returns by date."""
    given = {key: value for key, value in settings.items() if value is not None}
    dated = [key for key in DATED_INPUTS if key in given]
    if "caps" in given and isinstance(read_caps(given["caps"]), pd.DataFrame):
        dated.append("caps")
    return dated + [key for key in ("risk_free", "factors") if _is_table(given.get(key))]


def _is_table(value: Any) -> bool:
    is_file = isinstance(value, str | os.PathLike) and os.path.exists(value)
    return is_file or isinstance(value, pd.Series | pd.DataFrame)


def _merged(own: dict[str, Any], others: Mapping[str, Any] | None, what: str) -> dict[str, Any]:
    if twice := sorted(own.keys() & (others or {}).keys()):
        raise InputError(f"Give {listing(twice)} to SkfolioPrior itself, not in {what}.")
    return {**own, **(others or {})}


def _distribution(posterior: Posterior, assets: list[str], scenarios: int) -> ReturnDistribution:
    problem = posterior.problem
    expected = pd.Series(posterior._returns.moments.mean, problem.assets)
    mean = expected + problem.arrays.risk_free / problem.periods_per_year
    draws = pd.DataFrame(pooled(posterior._draws, "r")[:scenarios], columns=problem.assets)
    # The draws' own average errs by about as much as a daily mean, and optimisers would chase it.
    draws += mean - draws.mean()
    covariance = posterior.predictive_covariance.reindex(assets, columns=assets).to_numpy(copy=True)
    # Not NaN: InverseVolatility looks at nothing else, and so gives these no weight either.
    left_out = np.flatnonzero(np.isnan(covariance.diagonal()))
    covariance[left_out, left_out] = np.inf
    return ReturnDistribution(
        mu=mean.reindex(assets).to_numpy(copy=True),
        covariance=covariance,
        returns=draws.reindex(columns=assets).to_numpy(copy=True),
    )
