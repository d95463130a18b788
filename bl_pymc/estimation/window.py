"""One window of a market, turned into estimates."""

from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing
from bl_pymc.estimation import regression
from bl_pymc.estimation.covariance import estimate_covariance
from bl_pymc.estimation.equilibrium import implied_returns
from bl_pymc.estimation.estimates import Estimates, Signal
from bl_pymc.estimation.market import Market
from bl_pymc.estimation.settings import PRIOR_YEARS, Settings
from bl_pymc.labels import Array

PRICE_LEVEL_WARNING = (
    "The price level is the regression's target, as in the paper's experiment: θ is then no "
    "forecast of returns, and the weights depend on the currency unit and on how prices were "
    "adjusted. Use this to reproduce the paper, not to invest."
)


def resolve(settings: Settings, market: Market) -> Settings:
    """`settings` with the defaults that depend on the data filled in."""
    return replace(
        settings,
        prior=settings.prior or ("inverse-variance" if market.caps is None else "caps"),
        tau=settings.tau or 1 / (PRIOR_YEARS * market.periods_per_year),
    )


class Window:
    """The `settings.window` returns up to date position `t`, for the assets at positions `held`.

    Each estimate is made only when asked for. `settings` must have been through `resolve`.
    """

    def __init__(self, market: Market, t: int, held: np.ndarray, settings: Settings) -> None:
        self.market, self.t, self.held, self.settings = market, t, held, settings
        self.assets = tuple([market.assets[i] for i in held.tolist()])
        self.periods = slice(t - settings.window + 1, t + 1)
        self.before = slice(t - settings.window, t)  # the date before each return
        rates = market.risk_free[self.before]
        if np.isnan(rates[0]):
            first = market.dates[self.before.start]
            raise InputError(f"The risk-free rates must reach back to {first:%Y-%m-%d}.")
        self.returns = market.returns[held, self.periods] - rates / market.periods_per_year
        self.used: dict[str, list[str]] = {"features": [], "macro": []}  # by the forecasts so far

    @cached_property
    def covariance(self) -> Array:
        return estimate_covariance(self.returns, self.assets, self.settings)

    def estimates(self, features: Signal | None = None, macro: Signal | None = None) -> Estimates:
        settings, market, covariance = self.settings, self.market, self.covariance
        prior_covariance = settings.tau * covariance  # type: ignore[operator]
        weights = None
        if settings.prior == "history":
            mean = self.returns.mean(axis=1)
        else:
            weights = self._market_weights()
            mean = implied_returns(
                weights, covariance, prior_covariance, settings.risk_aversion, settings.equilibrium
            )
            if settings.prior == "flat":
                mean, weights = np.full_like(mean, weights @ mean), None
        return Estimates(
            assets=self.assets,
            covariance=covariance,
            prior_mean=mean,
            prior_covariance=prior_covariance,
            tau=settings.tau,
            features=features,
            macro=macro,
            market_weights=weights,
            risk_aversion=settings.risk_aversion,
            periods_per_year=market.periods_per_year,
            risk_free=float(market.risk_free[self.t]),
            stated_periods=market.periods_per_year,
        )

    @property
    def caps(self) -> pd.Series | None:
        """Of all the market's assets, on the window's last date."""
        market = self.market
        return None if market.caps is None else pd.Series(market.caps[:, self.t], market.assets)

    def features(self, *, history: bool = False) -> Signal | None:
        """The forecast from asset features, or None if none is usable in this window."""
        market, on_price = self.market, self.settings.target == "price"
        design, latest = regression.standardise(
            market.features[self.held, :, self.periods if on_price else self.before],
            market.features[self.held, :, self.t],
        )
        target = market.close[self.held, self.periods] if on_price else self.returns
        return self._signal("features", design, latest, target, history and not on_price)

    def macro(self, *, history: bool = False) -> Signal | None:
        """The forecast from macro series, or None if none is usable in this window."""
        macro = self.market.macro
        shared = regression.standardise(macro[:, self.before], macro[:, self.t])
        design, latest = (np.broadcast_to(x, (len(self.held), *x.shape)) for x in shared)
        return self._signal("macro", design, latest, self.returns, history)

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
        signal = regression.forecast(design, latest, target, self.covariance, self.settings)
        if not history:
            return signal
        return replace(signal, history=regression.history(self.used[kind], design, latest, target))

    def _market_weights(self) -> Array:
        if self.settings.prior == "equal":
            sizes = np.ones(len(self.held))
        elif self.settings.prior == "caps" and self.market.caps is not None:
            sizes = self.market.caps[self.held, self.t]
            if lacking := [a for a, size in zip(self.assets, sizes, strict=True) if not size >= 0]:
                date = self.market.dates[self.t]
                raise InputError(f"There is no cap for {listing(lacking)} as of {date:%Y-%m-%d}.")
            if not sizes.any():
                raise InputError(f"The caps of {listing(self.assets)} are all zero.")
        else:
            variance = self.covariance.diagonal()
            sizes = (variance.min() / variance) ** self.settings.variance_power
        return sizes / sizes.sum()
