"""The paper's symbols, with made-up values under which no term of any formula is negligible."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag

from bl_pymc.labels import Array
from bl_pymc.problem import Features, Problem
from bl_pymc.views.stated import Views

ASSETS = ("A", "B", "C", "D")
SMALL, LARGE = 1e-8, 1e8  # what a variance is multiplied by, to stand for its limit


@dataclass(frozen=True, eq=False)
class Symbols:
    """Returns are per year. Ω is diagonal, and is the prior's median where Ω is latent."""

    Sigma: Array
    Sigma0: Array
    theta0: Array
    w_cap: Array
    delta: float
    tau: float
    P: Array
    q: Array
    Omega: Array
    F: Array
    alpha_F: Array
    beta_F: Array
    Omega_F: Array
    alpha: Array
    beta: Array
    gamma: float

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def problem(self, forecast: Array | None = None, **views: Any) -> Problem:
        """With the features' `forecast`, if any. `views` are what `Views` takes beside P and Ω."""
        return Problem(
            self.Sigma,
            assets=ASSETS,
            prior_mean=self.theta0,
            prior_covariance=self.Sigma0,
            views=Views(self.P, omega=np.diag(self.Omega), **views),
            features=None if forecast is None else Features(forecast, self.Omega_F),
        )


def _covariance(sd: list[float], correlation: float) -> Array:
    apart = np.abs(np.subtract.outer(range(len(sd)), range(len(sd))))
    return np.outer(sd, sd) * correlation**apart


# Σ₀ is no multiple of Σ, and is nearly as large, so that an error in θ's covariance shows in r's.
EXAMPLE = Symbols(
    Sigma=_covariance([0.10, 0.12, 0.09, 0.14], 0.5),
    Sigma0=_covariance([0.08, 0.07, 0.09, 0.10], 0.2),
    theta0=np.array([0.05, 0.07, 0.03, 0.06]),
    w_cap=np.array([0.4, 0.3, 0.2, 0.1]),
    delta=10.0,
    tau=0.4,
    P=np.array([[1.0, -1.0, 0.0, 0.0], [0.0, 0.5, 0.5, 0.0]]),
    q=np.array([0.09, 0.14]),
    Omega=np.diag([0.07, 0.05]) ** 2,
    F=block_diag([1.0, -0.5], [0.4, 1.2], [-0.8, 0.3], [0.6, 0.9]),
    alpha_F=np.array([0.06, 0.02, 0.08, 0.03]),
    beta_F=np.array([0.05, -0.04, -0.03, -0.02, -0.04, 0.05, 0.04, 0.06]),
    Omega_F=_covariance([0.10, 0.09, 0.11, 0.08], 0.4),
    alpha=np.array([0.08, -0.02, 0.07, 0.02]),
    beta=np.array([0.06, -0.04, 0.02, -0.03, -0.05, 0.04, -0.03, 0.02]),
    gamma=2.5,
)

# As many views as assets, so that P has rank m.
FULL_RANK = EXAMPLE.but(
    P=np.vstack([EXAMPLE.P, [[0.0, 0.0, 1.0, -1.0], [1.0, 0.0, 0.0, 0.0]]]),
    q=np.array([0.09, 0.14, -0.04, 0.12]),
    Omega=np.diag([0.07, 0.05, 0.09, 0.06]) ** 2,
)
