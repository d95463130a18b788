"""What can be measured of a portfolio. Every limit and objective is made of these.

Each is convex in the weights w, and gives its value, its slope, its `term` for CVXPY, and itself
`among` the `free` assets when the others are `fixed` (which is zero where free). A term is in
y = κw, which turns the Sharpe ratio into a convex problem; κ is 1 under the other objectives.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from bl_pymc.labels import Array


class Linear(NamedTuple):
    """aᵀw: a return, a group's weight, a factor exposure."""

    row: Array
    offset: float = 0.0

    def __call__(self, w: Array) -> float:
        return float(self.row @ w) + self.offset

    @property
    def unit(self) -> float:
        return np.abs(self.row).max(initial=0) or 1.0

    def slope(self, w: Array) -> Array:
        return self.row

    def among(self, free: np.ndarray, fixed: Array) -> "Linear":
        return Linear(self.row[free], self(fixed))

    def term(self, cp: Any, y: Any, kappa: Any) -> Any:
        return self.row @ y + self.offset * kappa


class Distance(NamedTuple):
    """Σ|w − centre|: gross exposure, turnover."""

    centre: Array
    offset: float = 0.0

    def __call__(self, w: Array) -> float:
        return np.abs(w - self.centre).sum() + self.offset

    @property
    def unit(self) -> float:
        return 1.0

    def slope(self, w: Array) -> Array:
        return np.sign(w - self.centre)

    def among(self, free: np.ndarray, fixed: Array) -> "Distance":
        return Distance(self.centre[free], self(np.where(free, self.centre, fixed)))

    def term(self, cp: Any, y: Any, kappa: Any) -> Any:
        return cp.norm1(y - kappa * self.centre) + self.offset * kappa


class Largest(NamedTuple):
    """max|w − centre|: the largest active weight."""

    centre: Array
    least: float = 0.0

    def __call__(self, w: Array) -> float:
        return np.abs(w - self.centre).max(initial=self.least)

    @property
    def unit(self) -> float:
        return 1.0

    def slope(self, w: Array) -> Array:
        return np.sign(w - self.centre) * (np.abs(w - self.centre) >= self(w))

    def among(self, free: np.ndarray, fixed: Array) -> "Largest":
        return Largest(self.centre[free], self(np.where(free, self.centre, fixed)))

    def term(self, cp: Any, y: Any, kappa: Any) -> Any:
        return cp.maximum(cp.norm_inf(y - kappa * self.centre), self.least * kappa)


class Risk(NamedTuple):
    """The volatility of w − centre: volatility itself, tracking error."""

    covariance: Array
    centre: Array
    residual: float = 0.0  # the variance that no choice of these weights can hedge

    def __call__(self, w: Array) -> float:
        active = w - self.centre
        return np.sqrt(max(float(active @ self.covariance @ active) + self.residual, 0))

    @property
    def unit(self) -> float:
        return np.sqrt(self.covariance.trace() / len(self.centre)) if len(self.centre) else 1.0

    def slope(self, w: Array) -> Array:
        return self.covariance @ (w - self.centre) / (self(w) or np.inf)

    def among(self, free: np.ndarray, fixed: Array) -> "Risk":
        inner, centre = self.covariance[np.ix_(free, free)], self.centre[free]
        rest = np.where(free, 0, fixed - self.centre)
        if not rest.any():
            return Risk(inner, centre, self.residual)
        shared = self.covariance @ rest
        hedge = np.linalg.solve(inner, shared[free])
        left = max(rest @ shared - hedge @ shared[free], 0)
        return Risk(inner, centre - hedge, self.residual + left)

    def term(self, cp: Any, y: Any, kappa: Any) -> Any:
        unit = self.unit / 10  # the solvers' tolerances are absolute
        root = linalg.cholesky(self.covariance) / unit
        shift = np.r_[root @ self.centre, np.sqrt(self.residual) / unit]
        return unit * cp.norm(np.pad(root, ((0, 1), (0, 0))) @ y - kappa * shift)


type Measure = Linear | Distance | Largest | Risk


class Limit(NamedTuple):
    """A measure that may not exceed its bound, or with `side` −1 fall below it."""

    keyword: str
    measure: Measure
    bound: float
    side: int = 1
    label: str = ""  # the group or factor, where a keyword has several
    elastic: bool = False  # may be exceeded, in a search for the least excess

    @property
    def name(self) -> str:
        end = "cap" if self.side > 0 else "floor"
        return f"{self.keyword} ({end} of {self.label})" if self.label else self.keyword

    def excess(self, w: Array) -> float:
        """How far the limit is broken, in its measure's unit. Negative where there is room."""
        return self.side * (self.measure(w) - self.bound) / self.measure.unit

    def among(self, free: np.ndarray, fixed: Array) -> "Limit":
        return self._replace(measure=self.measure.among(free, fixed))
