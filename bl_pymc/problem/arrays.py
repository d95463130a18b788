"""A problem's numbers once labels are aligned: what the maths and the hot loops work on.

Every return is an excess return per period. m counts assets, k views, d features, n periods.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]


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
    covariance: Array  # (m, m)
    history: History | None = None


@dataclass(frozen=True, eq=False)
class ViewArrays:
    """Views in the form q ~ N(P(offset + γθ), Ω)."""

    names: tuple[str, ...]  # (k,)
    P: Array  # (k, m)
    q: Array | None  # (k,), or None where only the portfolios were given
    omega: Array  # (k,) or (k, k): as stated, else He and Litterman's diag(PΣ₀Pᵀ)
    sources: tuple[str, ...] | None = None
    gamma: float = 1.0
    offset: Array | None = None  # (m,)
    unstated: tuple[str, ...] = ()  # the views that were given no uncertainty


@dataclass(frozen=True, eq=False)
class Arrays:
    assets: tuple[str, ...]
    covariance: Array  # Σ
    prior_mean: Array  # θ₀
    prior_covariance: Array  # Σ₀
    tau: float | None = None  # None where Σ₀ was given outright
    views: ViewArrays | None = None
    features: Signal | None = None  # from asset features
    macro: Signal | None = None  # from macro series
    market_weights: Array | None = None  # the weights behind θ₀, if it is an equilibrium
    risk_aversion: float = 2.5
    periods_per_year: float = 1
    risk_free: float = 0.0  # per year
    stated_periods: float = 1  # periods in the time unit in which views and Ω priors are stated
