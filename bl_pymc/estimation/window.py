"""One window of a market, turned into estimates."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing
from bl_pymc.estimation import regression
from bl_pymc.estimation.covariance import ReturnSample
from bl_pymc.estimation.estimates import Estimates, Factors, Signal
from bl_pymc.estimation.market import Market
from bl_pymc.estimation.pooled.forecast import forecast
from bl_pymc.estimation.risk.correlation import effective_size
from bl_pymc.estimation.risk.models import risk_model
from bl_pymc.estimation.settings import PRIOR_YEARS, Settings
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance

MOST_WITHOUT_CAPS = 0.2  # of the assets; an index's holdings seldom list all of a user's
PRICE_LEVEL_WARNING = (
    "The price level is the regression's target, as in the paper's experiment: θ is then no "
    "forecast of returns, and the weights depend on the currency unit and on how prices were "
    "adjusted. Use this to reproduce the paper, not to invest."
)


def resolve(settings: Settings, market: Market) -> Settings:
    """`settings` with the defaults that depend on the data filled in."""
    year = market.periods_per_year
    return replace(
        settings,
        window=settings.window or least_history(market),
        prior=settings.prior or ("inverse-variance" if market.caps is None else "caps"),
        tau=settings.tau or 1 / (PRIOR_YEARS * year),
    )


def least_history(market: Market) -> int:
    return int(np.clip(market.periods_per_year, 24, 100))


def with_horizon(settings: Settings, periods: float) -> Settings:
    """`settings` for weights that are held this long, unless they state a horizon."""
    if not settings.adaptive:
        return settings
    return replace(settings, horizon=settings.horizon or max(1, round(periods)))


class Window:
    """The `settings.window` returns up to date position `t`, for the assets at positions `held`.

    Each estimate is made only when asked for. `held` must be in rising order, `settings` must have
    been through `resolve` and `with_horizon`, and `market` through `prepare`.
    """

    def __init__(self, market: Market, t: int, held: np.ndarray, settings: Settings) -> None:
        self.market, self.t, self.held, self.settings = market, t, held, settings
        self.assets = market.assets
        if len(held) < len(market.assets):
            self.assets = tuple([market.assets[i] for i in held.tolist()])
        self.periods = slice(t - settings.window + 1, t + 1)
        self.before = slice(t - settings.window, t)  # the date before each return
        rates = market.risk_free[self.before]
        if math.isnan(rates[0]):
            first = market.dates[self.before.start]
            raise InputError(f"The risk-free rates must reach back to {first:%Y-%m-%d}.")
        self.returns = market.returns[held, self.periods]  # a copy, since `held` is an array
        if np.count_nonzero(rates):
            self.returns -= rates / market.periods_per_year
        implied = math.nan if market.risk_aversion is None else float(market.risk_aversion[t])
        self.risk_aversion = settings.risk_aversion if math.isnan(implied) else implied
        self.used: dict[str, list[str]] = {"features": [], "macro": []}  # by the forecasts so far

    @property
    def covariance(self) -> Covariance:
        """Σ. Among many assets, the adaptive preset keeps it as factors and a diagonal."""
        return self._risk_and_factors[0]

    @cached_property
    def prior_mean(self) -> Array:
        settings = self.settings
        if settings.prior == "history":
            return self.returns.mean(axis=1)
        assert settings.tau is not None
        weights = self._market_weights
        scale = 1 + settings.tau * (settings.equilibrium == "predictive")  # Σ₀ = τΣ
        mean = self.risk_aversion * scale * (self.covariance @ weights)
        return np.full_like(mean, weights @ mean) if settings.prior == "flat" else mean

    @property
    def returns_nu(self) -> float | None:
        """The degrees of freedom of one period's returns, or None if they are normal."""
        volatility = self.market.volatility
        return None if volatility is None else float(volatility.returns_nu[self.t])

    def estimates(self, features: Signal | None = None, macro: Signal | None = None) -> Estimates:
        return self.estimates_as(Estimates, features, macro)

    def estimates_as[E: Estimates](
        self, kind: type[E], features: Signal | None, macro: Signal | None
    ) -> E:
        """The estimates, made straight into a subclass that has room for more."""
        settings, market = self.settings, self.market
        covariance, factors = self._risk_and_factors
        assert settings.tau is not None
        weights = None if settings.prior in ("history", "flat") else self._market_weights
        usual, observations = None, settings.window
        if market.volatility is not None:
            usual = market.volatility.usual_variance(self.t, self.held, market.periods_per_year)
            observations = effective_size(
                market.volatility, self.t, self.held, market.periods_per_year
            )
        return kind(
            assets=self.assets,
            covariance=covariance,
            prior_mean=self.prior_mean,
            prior_covariance=settings.tau * covariance,
            tau=settings.tau,
            features=features,
            macro=macro,
            market_weights=weights,
            risk_aversion=self.risk_aversion,
            periods_per_year=market.periods_per_year,
            risk_free=float(market.risk_free[self.t]),
            stated_periods=market.periods_per_year,
            returns_nu=self.returns_nu,
            factors=factors,
            observations=observations,
            horizon=settings.horizon,
            usual_variance=usual,
        )

    @property
    def caps(self) -> pd.Series | None:
        """Of all the market's assets, on the window's last date."""
        market = self.market
        return None if market.caps is None else pd.Series(market.caps[:, self.t], market.assets)

    def features(self, *, history: bool = False) -> Signal | None:
        """The forecast from asset features, or None if none is usable in this window."""
        if self.settings.adaptive:
            return self._pooled("features")
        market, on_price = self.market, self.settings.target == "price"
        design, latest = regression.standardise(
            market.features[self.held, :, self.periods if on_price else self.before],
            market.features[self.held, :, self.t],
        )
        target = market.close[self.held, self.periods] if on_price else self.returns
        return self._signal("features", design, latest, target, history and not on_price)

    def macro(self, *, history: bool = False) -> Signal | None:
        """The forecast from macro series, or None if none is usable in this window."""
        if self.settings.adaptive:
            return self._pooled("macro")
        macro = self.market.macro
        shared = regression.standardise(macro[:, self.before], macro[:, self.t])
        design, latest = (np.broadcast_to(x, (len(self.held), *x.shape)) for x in shared)
        return self._signal("macro", design, latest, self.returns, history)

    @cached_property
    def _risk_and_factors(self) -> tuple[Covariance, Factors | None]:
        market = self.market
        sample = ReturnSample(
            self.returns, self.assets, market.dates, self.periods, market.periods_per_year
        )
        return risk_model(self.settings).forecast(market, self.t, self.held, sample)

    def _pooled(self, kind: str) -> Signal | None:
        evidence, tau = self.market.evidence, self.settings.tau
        if not evidence or kind not in evidence:
            return None
        assert tau is not None
        found = evidence[kind].regression(self.t, self.held, np.sqrt(self.covariance.diagonal()))
        self.used[kind] = list(found.names)
        return forecast(found, self.prior_mean, tau * self.covariance)

    def _signal(
        self, kind: str, design: Array, latest: Array, target: Array, history: bool
    ) -> Signal | None:
        usable = design.any(axis=(0, 2))
        names = self.market.macro_names if kind == "macro" else self.market.feature_names
        self.used[kind] = list(compress(names, usable))
        if not usable.any():
            return None
        if not usable.all():
            design, latest = design[:, usable], latest[:, usable]
        covariance = np.asarray(self.covariance)
        signal = regression.forecast(design, latest, target, covariance, self.settings)
        if not history:
            return signal
        return replace(signal, history=regression.history(self.used[kind], design, latest, target))

    @cached_property
    def _market_weights(self) -> Array:
        # Before a benchmark or holdings are known, as on a log's past dates, the default stands in.
        if (stated := self.market.anchor(self.t, self.held)) is not None:
            return stated
        if self.settings.prior == "equal":
            sizes = np.ones(len(self.held))
        elif self.settings.prior == "caps" and self.market.caps is not None:
            sizes = self.market.caps[self.held, self.t]
            lacking = list(compress(self.assets, ~(sizes >= 0)))
            if len(lacking) > MOST_WITHOUT_CAPS * len(sizes):
                date = self.market.dates[self.t]
                raise InputError(f"There is no cap for {listing(lacking)} as of {date:%Y-%m-%d}.")
            sizes = np.where(sizes >= 0, sizes, 0)
            if not sizes.any():
                raise InputError(f"The caps of {listing(self.assets)} are all zero.")
        else:
            variance = self.covariance.diagonal()
            sizes = (variance.min() / variance) ** self.settings.variance_power
        return sizes / sizes.sum()
