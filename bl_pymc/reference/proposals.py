"""Proposals of the latents other than θ and q, with their log importance weights."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Signal
from bl_pymc.labels import Array
from bl_pymc.omega.latent import ScalePrior
from bl_pymc.reference import inequalities, regression
from bl_pymc.reference.components import Latents, batches
from bl_pymc.reference.pooled import draw_coefficients
from bl_pymc.variant import Variant

ADAPTATION_ROUNDS, ADAPTATION_DRAWS = 12, 2000
FARTHEST = 8.0  # beyond this z, Φ rounds to 1


class Proposal:
    """Starts as the priors. Under a per-view family, `adapt` moves it towards the posterior.

    It is then a normal on z = Φ⁻¹(F(σ)), where the prior itself is a standard normal.
    """

    def __init__(self, variant: Variant, rng: np.random.Generator) -> None:
        self.variant, self.rng = variant, rng
        self.centre: Array | float = 0.0
        self.spread: Array | float = 1.0

    def adapt(self) -> None:
        """Match z's weighted moments, with weights tempered until enough draws carry them."""
        if self.variant.latent_omega is None or not isinstance(
            self.variant.omega_prior, ScalePrior
        ):
            return
        for _ in range(ADAPTATION_ROUNDS):
            _, log_weight = self.draw(ADAPTATION_DRAWS)
            while effective_size(log_weight) < ADAPTATION_DRAWS / 10:
                log_weight *= 0.8
            weight, z = special.softmax(log_weight), self._z
            self.centre = weight @ z
            # Narrower than 1/√2, the weights would have no variance.
            self.spread = np.sqrt(weight @ (z - self.centre) ** 2).clip(0.75)
        if np.abs(self.centre).max() > FARTHEST - 2:
            self.centre, self.spread = 0.0, 1.0  # out of reach: let the thin weights say so

    def draw(self, n: int) -> tuple[Latents, Array]:
        variant, options = self.variant, self.variant.options
        latents, log_weight = self._omega(n)
        if tau_prior := options.get("tau_prior"):
            latents["tau"] = variant.root_tau_scale**2 * tau_prior.draw(n, 1, self.rng)[:, 0]
        if options.get("learn_features"):
            latents |= self._forecasts(n)
        if variant.has_inequality:
            latents["slack"], correction = inequalities.propose(variant, latents, n, self.rng)
            log_weight = log_weight + correction
        if latents and (variant.theta_signal or not variant.is_cut):
            log_weight = log_weight + self.log_likelihood(latents, n)
        return latents, log_weight

    def log_likelihood(self, latents: Latents, n: int) -> Array:
        return np.concatenate([part.log_evidence() for part in batches(self.variant, latents, n)])

    def _omega(self, n: int) -> tuple[Latents, Array]:
        if (latent := self.variant.latent_omega) is None:
            return {}, np.zeros(n)
        if not isinstance(latent.prior, ScalePrior):
            return self._from_prior(n)
        standard = self.rng.standard_normal((n, len(latent.scale)))
        self._z = self.centre + self.spread * standard
        sd = latent.scale * latent.prior.quantile(special.ndtr(self._z.clip(-FARTHEST, FARTHEST)))
        ratio = 0.5 * (standard**2 - self._z**2) + np.log(self.spread)
        return {"omega": sd**2}, ratio.sum(axis=1)

    @cached_property
    def _from_prior(self) -> Callable[[int], tuple[Latents, Array]]:
        assert self.variant.latent_omega is not None
        return self.variant.latent_omega.sampler(self.rng)

    def _forecasts(self, n: int) -> Latents:
        variant = self.variant
        signals = (("", variant.view_signal), (variant.theta_signal_suffix, variant.theta_signal))
        return {"forecast" + suffix: self._forecast(s, n) for suffix, s in signals if s}

    def _forecast(self, signal: Signal, n: int) -> Array:
        arrays, options = self.variant.arrays, self.variant.options
        if (pooled := signal.regression) is not None:
            shrinkage = options.get("shrinkage") or "normal"
            beta = draw_coefficients(pooled, n, self.rng, shrinkage)["beta"]
            return arrays.prior_mean + beta @ pooled.design.T
        if options.get("returns_nu") and self.variant.returns_nu:
            raise InputError("learn_features with Student-t returns has no exact sampler.")
        assert signal.history is not None
        return regression.draw_forecasts(signal.history, arrays, n, self.rng)


def effective_size(log_weight: Array) -> float:
    """Kish's."""
    return float(1 / (special.softmax(log_weight) ** 2).sum())
