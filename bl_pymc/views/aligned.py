"""Views in a problem's order and per period, and the ways to state their Ω."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bl_pymc import labels
from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance

# Stands in for an infinite Ω/PΣ₀Pᵀ: the view then moves θ by less than rounding error.
NO_CONFIDENCE = 1e32


@dataclass(frozen=True, eq=False)
class ViewArrays:
    """Views in the form q ~ N(P(offset + γθ), Ω).

    Of an inequality's q, only the side of a bound on which it lies is known. Its entry of `q` is
    NaN, so that code which knows no inequalities cannot take one for an equation.
    """

    names: tuple[str, ...]  # (k,)
    P: Array  # (k, m)
    q: Array | None  # (k,), or None where only the portfolios were given
    omega: Array  # (k,) or (k, k): as stated, else He and Litterman's diag(PΣ₀Pᵀ)
    sources: tuple[str, ...] | None = None
    gamma: float = 1.0
    offset: Array | None = None  # (m,)
    unstated: tuple[str, ...] = ()  # the views that were given no uncertainty
    side: Array | None = None  # (k,): 1 for q ≥ bound, -1 for q ≤ bound, 0 for an equation
    bound: Array | None = None  # (k,), NaN for an equation. Both are None if all are equations
    unspanned: Array | None = None  # (k, k): the part of Ω that is a factor's own uncertainty
    annual: bool = False  # whether they were stated per year

    @property
    def level(self) -> Array:
        """Each view's number: its q, or its bound."""
        assert self.q is not None
        return self.q if self.bound is None else np.where(np.isnan(self.q), self.bound, self.q)

    def prior_variance(self, prior_covariance: Covariance) -> Array:
        """Of what each view speaks of: a portfolio's mean, or a factor's."""
        own = 0 if self.unspanned is None else np.diag(self.unspanned)
        return view_variance(self.P, prior_covariance) + own

    def with_unspanned(self, omega: Array) -> Array:
        """The error about Pθ of views whose own error is `omega`."""
        if self.unspanned is None:
            return omega
        return _compact((np.diag(omega) if omega.ndim == 1 else omega) + self.unspanned)


def view_variance(P: Array, covariance: Covariance) -> Array:
    """diag(P·covariance·Pᵀ)."""
    return ((P @ covariance) * P).sum(axis=1)


def stated_omega(omega: Any, names: Sequence[str], periods: float) -> Array:
    """Ω per period: a vector, with NaN where not stated, unless it has off-diagonal entries."""
    k = len(names)
    if not isinstance(omega, dict) and labels.numbers(omega, "omega").shape == (k, k):
        full = labels.covariance_matrix(omega, names, "omega", zeros=True) / periods**2
        return _compact(full)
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


def _compact(omega: Array) -> Array:
    return omega if np.any(omega != np.diag(np.diag(omega))) else np.diag(omega).copy()
