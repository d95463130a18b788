"""A latent Σ, in closed form.

Under a vague prior, n returns with covariance estimate Σ̂ leave Σ ~ IW(nΣ̂, n + m + 1), whose mean
is Σ̂. Views and features say nothing of Σ, so this is also its posterior, and θ's is unchanged.
"""

from dataclasses import dataclass

import numpy as np

from bl_pymc.labels import Array


@dataclass(frozen=True, eq=False)
class LatentSigma:
    mean: Array  # Σ̂, (m, m)
    observations: float  # n

    @property
    def variance(self) -> Array:
        """Of each entry."""
        n, own = self.observations, self.mean.diagonal()
        return ((n + 2) * self.mean**2 + n * np.outer(own, own)) / ((n + 1) * (n - 2))

    def roots(self, count: int, rng: np.random.Generator) -> Array:
        """Draws of L, (count, m, m), with LLᵀ a draw of Σ."""
        from scipy.stats import invwishart  # slow to import

        m, n = len(self.mean), self.observations
        unit = invwishart.rvs(n + m + 1, n * np.eye(m), count, rng).reshape(count, m, m)
        return np.linalg.cholesky(self.mean) @ np.linalg.cholesky(unit)
