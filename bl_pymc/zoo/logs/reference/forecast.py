"""θ given today's views and the sources' parameters, in the information form.

A view adds (λ/s)² to the precision of its portfolio, so a skill of zero needs no care. The work is
done in the span of the portfolios or in that of the assets, whichever is smaller.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from bl_pymc.labels import Array
from bl_pymc.reference.gaussian import Moments
from bl_pymc.zoo.logs.reference.density import ParameterDraws
from bl_pymc.zoo.logs.variant import Live, LogVariant


class Forecaster:
    """θ = centre + g·root·w. The shared error is another such w, and both are standard normal."""

    def __init__(self, variant: LogVariant, live: Live, centre: Array) -> None:
        self.live, self.centre, self.sources = live, centre, len(variant.record.names)
        correlation = np.linalg.cholesky(variant.correlation)
        self.root = variant.volatility[:, None] * correlation / variant.year
        self.basis, reduced = np.linalg.qr((live.cells @ correlation).T)
        self.cells, self.seen = reduced.T, self.root @ self.basis
        # The part of each portfolio's return that features have already foreseen.
        tilt = (centre - variant.arrays.prior_mean) * variant.year / variant.volatility
        self.foreseen = live.cells @ tilt

    def moments(self, at: ParameterDraws, loadings: Array) -> Moments:
        """At the first of the points, but with θ's mean loaded on both w."""
        factor, means = self._update(at, 0)
        left = solve_triangular(factor, self.seen.T, lower=True)
        covariance = self.root @ self.root.T - self.seen @ self.seen.T + left.T @ left
        mean = self.centre + self.seen @ (loadings @ means[..., 0])
        return Moments(mean, at.active_sd[0] ** 2 * covariance)

    def draw(self, at: ParameterDraws, i: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """A draw of θ at point i, and its mean."""
        g, (factor, means) = at.active_sd[i], self._update(at, i)
        w = rng.standard_normal(len(self.centre))
        before = self.basis.T @ w
        after = solve_triangular(factor, before, lower=True, trans="T", check_finite=False)
        mean = self.centre + g * self.seen @ means[1, :, 0]
        return mean + g * (self.root @ w + self.seen @ (after - before)), mean

    def pulls(self, at: ParameterDraws, i: int) -> Array:
        """(m, sources): what each source's views add to θ's mean at point i."""
        return at.active_sd[i] * self.seen @ self._update(at, i, apart=True)[1][1]

    def _update(
        self, parameters: ParameterDraws, i: int, apart: bool = False
    ) -> tuple[Array, Array]:
        """The factor of the precision of θ's w; and both w's means, in all or source by source."""
        live, g, count = self.live, parameters.active_sd[i], self.sources if apart else 1
        skill, bias, noise, herding = (values[live.source, i] for values in parameters[:4])
        innovation = (
            live.sign * (live.claim - bias * live.per_bias) - skill * self.foreseen[live.cell]
        )
        loadings, cells = (herding, skill * g / noise), self.cells
        slot = live.cell * count + live.source * apart

        def weighed(a: Array, b: Array) -> Array:
            return cells.T * np.bincount(live.cell, a * b) @ cells

        def pulled(a: Array) -> Array:
            totals = np.bincount(slot, a * innovation / noise, len(cells) * count)
            return cells.T @ totals.reshape(-1, count)

        precision = np.block([[weighed(a, b) for b in loadings] for a in loadings])
        factor = cho_factor(precision + np.eye(len(precision)), lower=True, check_finite=False)
        w = cho_solve(factor, np.concatenate([pulled(a) for a in loadings]), check_finite=False)
        size = len(w) // 2  # θ's w comes last, so the factor's corner has the other summed out
        return factor[0][size:, size:], w.reshape(2, size, count)
