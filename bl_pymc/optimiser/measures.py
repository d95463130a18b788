"""What can be measured of a portfolio. Every limit and objective is made of these.

Each is convex in the weights w, and gives its value, its slope, its `term` for CVXPY, and itself
`among` the `free` assets when the others are `fixed` (which is zero where free). A term is in
y = κw, which turns the Sharpe ratio into a convex problem; κ is 1 under the other objectives.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from bl_pymc.labels import Array
from bl_pymc.lowrank import LowRank, among

FEWEST_FOR_FACTORS = 100  # among no more assets than this, a plain matrix is quicker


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

    covariance: Any  # an array, or a `LowRank`
    centre: Array
    residual: float = 0.0  # the variance that no choice of these weights can hedge

    def __call__(self, w: Array) -> float:
        active = w - self.centre
        return np.sqrt(max(float(active @ self.covariance @ active) + self.residual, 0))

    @property
    def unit(self) -> float:
        m = len(self.centre)
        return math.sqrt(self.covariance.diagonal().sum() / m) if m else 1.0

    def slope(self, w: Array) -> Array:
        return self.covariance @ (w - self.centre) / (self(w) or np.inf)

    def among(self, free: np.ndarray, fixed: Array) -> "Risk":
        in_factors = isinstance(self.covariance, LowRank) and free.sum() > FEWEST_FOR_FACTORS
        inner = self.covariance.among(free) if in_factors else among(self.covariance, free)
        centre = self.centre[free]
        rest = np.where(free, 0, fixed - self.centre)
        if not rest.any():
            return Risk(inner, centre, self.residual)
        shared = self.covariance @ rest
        hedge = np.linalg.solve(inner, shared[free])
        left = max(rest @ shared - hedge @ shared[free], 0)
        return Risk(inner, centre - hedge, self.residual + left)

    def term(self, cp: Any, y: Any, kappa: Any) -> Any:
        unit = self.unit / 10  # the solvers' tolerances are absolute
        return unit * cp.norm(self.legs(cp, y, kappa) / unit)

    def legs(self, cp: Any, y: Any, kappa: Any) -> Any:
        """A vector whose least length, over any unknowns that it brings, is the risk."""
        active, rest = y - kappa * self.centre, kappa * np.sqrt([self.residual])
        if not isinstance(self.covariance, LowRank):
            return cp.hstack([linalg.cholesky(self.covariance) @ active, rest])
        # The variance is ‖x‖² + Σλ(qᵀx)². Where λ < 0, that is the least of
        # ‖x − √−λ·q·g‖² + (1 + λ)·g² over g, which is convex as it stands.
        values, vectors = self.covariance.spectrum
        x, legs = cp.multiply(np.sqrt(self.covariance.specific), active), [rest]
        if (up := values > 0).any():
            legs.append((vectors[:, up] * np.sqrt(values[up])).T @ x)
        if not up.all():
            g = cp.Variable(np.sum(~up))
            legs.append(cp.multiply(np.sqrt(1 + values[~up]), g))
            x = x - (vectors[:, ~up] * np.sqrt(-values[~up])) @ g
        return cp.hstack([x, *legs])


def identity(like: Any) -> Any:
    """The identity matrix, in the form that the covariance `like` has."""
    m = len(like)
    return LowRank.of(np.ones(m), np.empty((m, 0))) if isinstance(like, LowRank) else np.eye(m)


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
