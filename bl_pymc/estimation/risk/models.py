"""Risk models: the objects that a window asks for its Σ."""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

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


def risk_model(settings: Settings) -> RiskModel:
    if settings.adaptive:
        return AdaptiveRisk(settings.statistical_factors)
    chosen = settings.covariance
    if settings.halflife is not None:
        return RollingRisk(str(chosen), partial(exponential, halflife=settings.halflife))
    return RollingRisk(str(chosen), ESTIMATORS[chosen] if isinstance(chosen, str) else chosen)
