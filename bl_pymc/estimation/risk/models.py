"""Risk models: the objects that a window asks for its Σ."""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from bl_pymc.errors import InputError, listing
from bl_pymc.estimation.covariance import (
    ESTIMATORS,
    CovarianceEstimator,
    ReturnSample,
    clearly_definite,
    exponential,
)
from bl_pymc.estimation.estimates import Factors
from bl_pymc.estimation.market import Market
from bl_pymc.estimation.risk.correlation import forecast_covariance
from bl_pymc.estimation.risk.factors import forecast_with_factors, window_with_factors
from bl_pymc.estimation.risk.synchronization import LeadLag, synchronized
from bl_pymc.estimation.settings import Settings
from bl_pymc.labels import require_positive_definite
from bl_pymc.lowrank import Covariance

type RiskForecast = tuple[Covariance, Factors | None]  # Σ, and the part of the user's factors


class RiskModel(Protocol):
    def forecast(
        self, market: Market, t: int, held: np.ndarray, sample: ReturnSample
    ) -> RiskForecast:
        """Of the assets `held`, at the close t. `sample` is the window that ends there."""


@dataclass(frozen=True)
class RollingRisk:
    """Any estimator, applied to the window's returns or to what the factors leave of them."""

    name: str
    estimator: CovarianceEstimator

    def forecast(
        self, market: Market, t: int, held: np.ndarray, sample: ReturnSample
    ) -> RiskForecast:
        assets, length = sample.assets, sample.values.shape[1]
        periods = slice(t + 1 - length, t + 1)
        if market.factors is None:
            matrix, factors = self.estimator(sample), None
        else:
            matrix, factors = window_with_factors(market.factors, sample, periods, self.estimator)
        if not clearly_definite(matrix):
            size = f"{len(assets)} assets over {length} returns"
            require_positive_definite(matrix, assets, f"The {self.name} covariance of {size}")
        return matrix, factors


@dataclass(frozen=True)
class AdaptiveRisk:
    """The forecast from the volatilities that `prepare` has learnt over all of the past."""

    statistical_factors: int | None

    def forecast(
        self, market: Market, t: int, held: np.ndarray, sample: ReturnSample
    ) -> RiskForecast:
        volatility, year = market.volatility, market.periods_per_year
        assert volatility is not None
        if market.factors is None:
            return forecast_covariance(volatility, t, held, year, self.statistical_factors), None
        return forecast_with_factors(market.factors, volatility, t, held, market.dates[t], year)


@dataclass(frozen=True)
class SynchronizedRisk:
    """Another model's Σ, with weekly correlations where markets close hours apart."""

    daily: RiskModel
    settings: Settings

    def forecast(
        self, market: Market, t: int, held: np.ndarray, sample: ReturnSample
    ) -> RiskForecast:
        covariance, factors = self.daily.forecast(market, t, held, sample)
        if not synchronizes(market, t, held, self.settings):
            return covariance, factors
        if factors is not None or market.periods_per_year < 252:
            raise InputError("synchronize is for daily prices, and a Σ without `factors`.")
        return synchronized(covariance, market, t, held, self.settings.statistical_factors), None


def risk_model(settings: Settings) -> RiskModel:
    return SynchronizedRisk(_per_period(settings), settings)


def _per_period(settings: Settings) -> RiskModel:
    if settings.adaptive:
        return AdaptiveRisk(settings.statistical_factors)
    chosen = settings.covariance
    if settings.halflife is not None:
        return RollingRisk(str(chosen), partial(exponential, halflife=settings.halflife))
    return RollingRisk(str(chosen), ESTIMATORS[chosen] if isinstance(chosen, str) else chosen)


def synchronizes(market: Market, t: int, held: np.ndarray, settings: Settings) -> bool:
    """As the user says. By default, only where the user has chosen no estimator or factors."""
    if settings.synchronize is not None:
        return settings.synchronize
    is_ours = settings.adaptive and market.factors is None
    return is_ours and LeadLag.of(market, t, held).is_widespread


def remarks_on_closes(market: Market, t: int, held: np.ndarray, settings: Settings) -> list[str]:
    """What was found at the close t, and what is done about it unless the user has said."""
    if settings.synchronize is not None or not (found := LeadLag.of(market, t, held)).is_notable:
        return []
    names = np.array(market.assets)[held]
    sides = {"after": found.lag > 0, "before": found.lag < 0}
    seen = " and ".join(
        f"{listing(names[found.is_clear & side], 4)} a day {word}"
        for word, side in sides.items()
        if (found.is_clear & side).any()
    )
    outcome = "Σ does not allow for that. To have it do so, use --setting synchronize=true"
    outcome += " (synchronize=True), or give weekly prices."
    if market.factors is not None:
        outcome = "A Σ on factors cannot allow for that: give weekly prices."
    elif synchronizes(market, t, held, settings):
        outcome = "Σ has the correlations of weekly returns instead. To keep the daily ones, use "
        outcome += "--setting synchronize=false (synchronize=False)."
    return [
        f"Some assets move in part on another day than the rest ({seen}), as when markets close "
        f"hours apart. Daily returns then understate correlations. {outcome}"
    ]
