"""What is known of the assets before any view, aligned and checked.

Every return is an excess return per period. m counts assets, d features, n periods.
"""

from dataclasses import dataclass

from bl_pymc.estimation.drift import Closes
from bl_pymc.estimation.pooled.shrinkage import Regression
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance
from bl_pymc.market.currencies.conversion import Spot


@dataclass(frozen=True, eq=False)
class History:
    """The regression's data, for networks that learn α and β themselves."""

    names: tuple[str, ...]  # (d,)
    design: Array  # (n, m, d), standardised over the n periods
    returns: Array  # (n, m), the returns that came after each row of the design
    latest: Array  # (m, d), today's features on the design's scale


@dataclass(frozen=True, eq=False)
class Signal:
    """The features' forecast f = α + Fβ and its error covariance Ω^F."""

    mean: Array  # (m,)
    covariance: Covariance  # (m, m)
    history: History | None = None  # under the rolling preset
    regression: Regression | None = None  # under the adaptive preset


@dataclass(frozen=True, eq=False)
class Factors:
    """The user's factors g, with r = α + Bg + e."""

    names: tuple[str, ...]  # (k,)
    loadings: Array  # B, (m, k)
    covariance: Array  # of g, (k, k)
    specific: Array  # the variance of e, (m,)


@dataclass(frozen=True, eq=False)
class Estimates:
    assets: tuple[str, ...]
    covariance: Covariance  # Σ
    prior_mean: Array  # θ₀
    prior_covariance: Covariance  # Σ₀
    tau: float | None = None  # None where Σ₀ was given outright
    features: Signal | None = None  # from asset features
    macro: Signal | None = None  # from macro series
    market_weights: Array | None = None  # the weights behind θ₀, if it is an equilibrium
    risk_aversion: float = 2.5
    periods_per_year: float = 1
    risk_free: float = 0.0  # per year
    stated_periods: float = 1  # periods in the time unit in which views and Ω priors are stated
    returns_nu: float | None = None  # r | θ is Student-t with covariance Σ; None for normal
    factors: Factors | None = None
    observations: int | None = None  # how many returns Σ is worth, for a latent Σ
    horizon: int | None = None  # the periods that Σ is a forecast for, where it is one
    usual_variance: Array | None = None  # (m,), to which Σ's diagonal reverts after that
    last_prices: Array | None = None  # (m,), as traded: not adjusted, and NaN where unknown
    closes: Closes | None = None  # to drift a benchmark's weights of an earlier date
    spot: Spot | None = None  # the last rates of exchange, if all is in one base currency
