"""A mixture posterior at other values of one view, from the draws at a few of them.

Given Ω and the other latents θ is normal, and its mean is linear in the view's value. So a draw
serves another value once θ is moved by its gain, and the draw is weighted by its likelihood. Far
from the stated value other draws of Ω matter, and a conflict has other modes. Draws are therefore
added there, and all are pooled by the multistate Bennett acceptance ratio (Shirts and Chodera
2008), in which the prior's density cancels.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.reference.components import LATENTS, batches, thinned
from bl_pymc.reference.conflicts import find_conflicts
from bl_pymc.reference.gaussian import Moments, apply, solve_vectors
from bl_pymc.reference.latents import SURPRISE, typical_latents
from bl_pymc.reference.mixture import draw_mixture
from bl_pymc.reference.streams import stream
from bl_pymc.results.fitted import Fitted
from bl_pymc.zoo import Model

MOST_DRAWS = 8000  # of each value that is drawn at
LEAST_SHARE = 0.25  # of a fit's draws, which the weighted ones must be worth


class _Pool(NamedTuple):
    """Draws as at the stated value. Shifting it by d adds −d·pull − d²·precision/2 to log L."""

    theta: Array  # (n, m)
    mean: Array  # (n, m), θ's given the latents
    gain: Array  # (n, m)
    pull: Array  # (n,)
    precision: Array  # (n,)

    def log_ratio(self, shift: float) -> Array:
        return -shift * self.pull - shift**2 / 2 * self.precision


class Reweighted:
    """`shifted` gives the model with the view in `row` moved by so much per period."""

    def __init__(
        self,
        posterior: Fitted,
        row: int,
        shifted: Callable[[float], Model],
        shifts: Sequence[float],
    ) -> None:
        self.model, self.row, self.shifted = posterior._model, row, shifted
        self.rng = stream(posterior.settings["seed"], "sweep")
        self.pool = self._taken(self.model, posterior._pooled, 0.0)
        self.n = len(self.pool.pull)
        self.anchors, self.sizes, self.log_evidence = [0.0], [self.n], np.zeros(1)
        self.log_mixture, self.reach = np.zeros(self.n), [0.0, 0.0]
        for shift in sorted(shifts, key=abs, reverse=True):
            self._weights(shift)

    def moments(self, shift: float) -> Moments:
        weights, pool = self._weights(shift), self.pool
        mean = weights @ pool.mean + shift * (weights @ pool.gain)
        rows = np.searchsorted(weights.cumsum(), (np.arange(self.n) + 0.5) / self.n)
        theta = pool.theta[rows] + shift * pool.gain[rows]
        return Moments(mean, self.model.moments_of({"theta": theta}).covariance)

    def _weights(self, shift: float) -> Array:
        if not self.reach[0] <= shift <= self.reach[1]:
            # No weight can tell of a mode that has no draws, so a conflict is always drawn at.
            variant = self.shifted(shift).variant
            if find_conflicts(variant, typical_latents(variant), SURPRISE):
                self._draw_at(shift)
            self.reach = [min(self.reach[0], shift), max(self.reach[1], shift)]
        weights = special.softmax(self.pool.log_ratio(shift) - self.log_mixture)
        if 1 / (weights @ weights) < LEAST_SHARE * self.n and shift not in self.anchors:
            self._draw_at(shift)
            return self._weights(shift)
        return weights

    def _draw_at(self, shift: float) -> None:
        model = self.shifted(shift)
        try:
            drawn = draw_mixture(model.variant, -(-self.n // 2), self.rng, rough=True).values
        except InputError as error:
            raise InputError(
                f"The fit's own draws do not reach so far from the view's stated value. {error}"
            ) from None
        new = self._taken(model, drawn, shift)
        self.pool = _Pool(*map(np.concatenate, zip(self.pool, new, strict=True)))
        self.anchors.append(shift)
        self.sizes.append(len(new.pull))
        self._balance()

    def _balance(self) -> None:
        """Each anchor's evidence, from a convex problem; and so the density of the whole pool."""
        from scipy.optimize import minimize  # slow to import

        ratios = np.array([self.pool.log_ratio(shift) for shift in self.anchors])
        shares = np.array(self.sizes) / sum(self.sizes)
        ratios += np.log(shares)[:, None]

        def misfit(log_evidence: Array) -> tuple[float, Array]:
            terms = ratios - log_evidence[:, None]
            terms = np.exp(terms - (top := terms.max(axis=0)))
            total = terms.sum(axis=0)
            value = (top + np.log(total)).mean() + shares @ log_evidence
            return value, shares - (terms / total).mean(axis=1)

        guess = np.r_[self.log_evidence, np.median(ratios[-1, -self.sizes[-1] :])]
        self.log_evidence = minimize(misfit, guess, jac=True, method="BFGS").x
        self.log_mixture = special.logsumexp(ratios - self.log_evidence[:, None], axis=0)

    def _taken(self, model: Model, draws: Mapping[str, Array], shift: float) -> _Pool:
        """Draws of the model at `shift`, moved back to the stated value."""
        variant, theta = model.variant, thinned(draws["theta"], MOST_DRAWS)
        names = [name for name in LATENTS if name in variant.latents]
        latents, parts = {name: thinned(draws[name], MOST_DRAWS) for name in names}, []
        for batch in batches(variant, latents, len(theta)):
            unit = np.broadcast_to(np.arange(len(batch.H)) == self.row, batch.innovation.shape)
            column = solve_vectors(batch.factor, unit.astype(float))
            weighted = solve_vectors(batch.factor, batch.innovation) - shift * column
            mean, gain = batch.mean + apply(batch.cross, weighted), apply(batch.cross, column)
            parts.append((mean, gain, weighted[:, self.row], column[:, self.row]))
        mean, gain, pull, precision = map(np.concatenate, zip(*parts, strict=True))
        return _Pool(theta - shift * gain, mean, gain, pull, precision)
