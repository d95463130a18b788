"""Views as numbers, and their conversion to a problem's order and time unit."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, notify, require_known
from bl_pymc.problem import labels
from bl_pymc.problem.arrays import Array, Arrays, ViewArrays

# Stands in for an infinite Ω/PΣ₀Pᵀ: the view then moves θ by less than rounding error.
NO_CONFIDENCE = 1e32


@dataclass(frozen=True, eq=False)
class Views:
    """Views on portfolios: Pθ = q + ε with ε ~ N(0, Ω).

    Parameters
    ----------
    P : (k, m)
        One portfolio per row. A DataFrame is aligned by its columns and names the views.
    q : (k,), optional
        The portfolios' expected returns. `fiv`, `fiv-t` and `slp` take P alone.
    omega : (k,) or (k, k), optional
        Variances or a covariance; 0 is certainty and NaN is 'not stated'.
    confidence : (k,), optional
        Idzorek's confidences in [0, 1], or NaN. A view with neither a variance nor a
        confidence gets He and Litterman's pΣ₀pᵀ, which is a confidence of 0.5.
    names, sources : (k,), optional
        A label for each view, and who holds it (for a track record).
    gamma, offset : float, (m,)
        For `mixed`: q + ε = P(offset + γθ).
    unit : {"year", "period"}, optional
        The time unit of q, Ω and the offset. By default a year in `Problem.from_prices`,
        and the covariance's own period in `Problem`.
    """

    P: Any
    q: Any = None
    omega: Any = None
    _: KW_ONLY
    confidence: Any = None
    names: Sequence[str] | None = None
    sources: Sequence[str] | None = None
    gamma: float = 1.0
    offset: Any = None
    unit: Literal["year", "period"] | None = None

    def __post_init__(self) -> None:
        require_known(self.unit or "year", ("year", "period"), "time unit for views")


def align_views(views: Views, arrays: Arrays) -> ViewArrays | None:
    """Views as excess returns per period, in the order of `arrays.assets`."""
    names = _names(views)
    if not names:
        return None
    frame = isinstance(views.P, pd.DataFrame)
    portfolios = views.P.reset_index(drop=True) if frame else views.P
    P = labels.matrix(portfolios, names, arrays.assets, "P")
    for name, row in zip(names, P, strict=True):
        if not row.any():
            raise InputError(f"View {name!r} holds no asset: its row of P is zero.")
    if views.sources is not None and len(views.sources) != len(names):
        raise InputError(f"There are {len(names)} views but {len(views.sources)} sources.")

    periods, risk_free = arrays.stated_periods, arrays.risk_free / arrays.periods_per_year
    q = offset = None
    if views.q is not None:
        q = labels.vector(views.q, names, "q") / periods
        _question_size(q, P, names, arrays)
        q = q - risk_free * P.sum(axis=1)
    if views.offset is not None:
        offset = labels.vector(views.offset, arrays.assets, "The views' offset") / periods
    prior_variance = view_variance(P, arrays.prior_covariance)
    omega = _omega(views, names, prior_variance, periods)
    unstated = tuple(compress(names, np.isnan(omega))) if omega.ndim == 1 else ()
    omega = np.where(np.isnan(omega), prior_variance, omega)
    sources = None if views.sources is None else tuple(map(str, views.sources))
    gamma = labels.number(views.gamma, "gamma")
    return ViewArrays(names, P, q, omega, sources, gamma, offset, unstated)


def view_variance(P: Array, covariance: Array) -> Array:
    """diag(P·covariance·Pᵀ)."""
    return ((P @ covariance) * P).sum(axis=1)


def stated_omega(omega: Any, names: Sequence[str], periods: float) -> Array:
    """Ω per period: a vector, with NaN where not stated, unless it has off-diagonal entries."""
    k = len(names)
    if not isinstance(omega, dict) and labels.numbers(omega, "omega").shape == (k, k):
        full = labels.covariance_matrix(omega, names, "omega", zeros=True) / periods**2
        return full if np.any(full != np.diag(np.diag(full))) else np.diag(full).copy()
    variance = labels.vector(omega, names, "omega", blanks=True)
    if (variance < 0).any():
        raise InputError(f"omega is negative for view {names[int(np.nanargmin(variance))]!r}.")
    return variance / periods**2


def idzorek_omega(confidence: Any, names: Sequence[str], prior_variance: Array) -> Array:
    """The variance at which a lone view moves its portfolio `confidence` of the way to q."""
    share = labels.vector(confidence, names, "confidence", blanks=True)
    for name, value in zip(names, share, strict=True):
        if value < 0 or value > 1:
            raise InputError(
                f"The confidence of view {name!r} is {value:g}; it must lie in [0, 1] (60% is 0.6)."
            )
    return prior_variance * (1 - share) / np.maximum(share, 1 / NO_CONFIDENCE)


def _names(views: Views) -> tuple[str, ...]:
    if views.names is not None:
        return labels.unique_labels(views.names, "The views' names")
    for part in (views.P, views.q):
        if isinstance(part, pd.DataFrame | pd.Series) and labels.is_labelled(part.index):
            return labels.unique_labels(part.index, "The views' names")
    P = labels.numbers(views.P, "P")
    return tuple(f"view {i + 1}" for i in range(len(np.atleast_2d(P)) if P.size else 0))


def _omega(views: Views, names: Sequence[str], prior_variance: Array, periods: float) -> Array:
    omega = np.full(len(names), np.nan)
    if views.omega is not None:
        omega = stated_omega(views.omega, names, periods)
    if views.confidence is not None:
        implied = idzorek_omega(views.confidence, names, prior_variance)
        both = ~np.isnan(implied) & (omega.ndim == 2 or ~np.isnan(omega))
        if both.any():
            raise InputError(f"View {names[int(both.argmax())]!r} has both omega and a confidence.")
        omega = np.where(np.isnan(implied), omega, implied)
    return omega


def _question_size(q: Array, P: Array, names: Sequence[str], arrays: Arrays) -> None:
    """Catch 5 for 5%, and an annual figure read as a daily one."""
    annual = q * arrays.periods_per_year
    volatility = np.sqrt(view_variance(P, arrays.covariance) * arrays.periods_per_year)
    for name, value, risk in zip(names, annual, volatility, strict=True):
        if abs(value) >= max(1, 2 * risk):
            notify(
                f"View {name!r} expects {value:.0%} a year from a portfolio whose volatility is "
                f"{risk:.0%}. Returns are fractions (5% is 0.05): check the number and its unit."
            )
