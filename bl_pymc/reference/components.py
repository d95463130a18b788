"""The Gaussian components of a mixture: θ and q, given Ω and whatever else is latent.

`Latents` maps the networks' names (omega, tau, bias, slack, forecast) to stacks of n draws. What is
fixed stays unstacked and broadcasts, so the common case never copies an m × m matrix.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bl_pymc.estimation.estimates import Signal
from bl_pymc.labels import Array
from bl_pymc.lowrank import LowRank
from bl_pymc.reference.closed_forms import before_views, observation
from bl_pymc.reference.gaussian import (
    apply,
    dense,
    from_standard,
    log_density,
    solve,
    solve_vectors,
)
from bl_pymc.split import Split, solve_shifted
from bl_pymc.variant import Variant

type Latents = dict[str, Array]

BATCH_BYTES = 2**25
LATENTS = ("omega", "tau", "bias", "forecast", "forecast_asset", "slack")
FLOPS = 2e9  # about a second: larger problems are averaged over fewer draws


def latent_draws(
    variant: Variant, draws: Mapping[str, Array], most: int = 8000
) -> tuple[Latents, int]:
    """As many draws of what θ's Gaussian law depends on as are quick to go through."""
    m, k = len(variant.arrays.assets), len(variant.views.names) if variant.views else 1
    own = [name for name in LATENTS if name in variant.latents and name in draws]
    count = int(np.clip(FLOPS / max(k, m * ("tau" in own)) ** 3, 50, most))
    latents = {name: thinned(draws[name], count) for name in own}
    return latents, min((len(values) for values in latents.values()), default=1)


def thinned(values: Array, count: int) -> Array:
    return values[np.linspace(0, len(values) - 1, min(count, len(values))).astype(int)]


def batches(
    variant: Variant, latents: Latents, n: int, *, to_draw: bool = False
) -> Iterator["Components"]:
    """The n components, in batches of bounded memory. Only `to_draw` from them takes less."""
    m, k = len(variant.arrays.assets), len(variant.views.names) if variant.views else 1
    width = max(k, m) if "tau" in latents else k
    size = max(1, BATCH_BYTES // (8 * (width**2 + m))) if latents else n
    if to_draw and _differ_in_a_diagonal(latents):
        size = max(size, k, BATCH_BYTES // (16 * (m + k)))  # k draws repay the k³ of a batch
    for start in range(0, n, size):
        part = {name: values[start : start + size] for name, values in latents.items()}
        yield Components(variant, part, min(size, n - start))


def _differ_in_a_diagonal(latents: Latents) -> bool:
    """Whether the views' covariance is the same in each component, but for a diagonal Ω."""
    return "omega" in latents and latents["omega"].ndim == 2 and "tau" not in latents


class Components:
    def __init__(self, variant: Variant, latents: Latents, n: int) -> None:
        self.variant, self.latents, self.n = variant, latents, n
        arrays, signal = variant.arrays, variant.theta_signal
        self.mean = np.broadcast_to(arrays.prior_mean, (n, len(arrays.assets)))
        self.covariance: Any = arrays.prior_covariance
        self.feature_evidence = np.zeros(n)
        if "tau" in latents:
            self.covariance = self.covariance * latents["tau"][:, None, None] / (arrays.tau or 1)
        if variant.features_centre_theta:
            self.mean = latents.get("forecast" + variant.theta_signal_suffix, self.mean)
        elif signal is not None:
            self._observe_features(signal)

        self.cut = variant.is_cut
        self.moves_theta = variant.views_move_theta
        if self.moves_theta:
            self.H, value, self.forecast_noise = self._observation()
            self.innovation = value - self.mean @ self.H.T
            self.cross = self.covariance @ self.H.T
            self.known = self.H @ self.cross + (0 if self.cut else self.forecast_noise)

    @cached_property
    def factor(self) -> Array:
        return np.linalg.cholesky(self.known + self.omega)

    def _observe_features(self, signal: Signal) -> None:
        forecast = self.latents.get("forecast" + self.variant.theta_signal_suffix, signal.mean)
        innovation, total = forecast - self.mean, self.covariance + signal.covariance
        if isinstance(total, LowRank):
            weighted = innovation @ total.inverse
            squares = np.vecdot(innovation, weighted) + len(total) * np.log(2 * np.pi)
            self.feature_evidence = -(squares + total.log_determinant) / 2
            self.mean = self.mean + weighted @ self.covariance
            self.covariance = before_views(self.variant).covariance
            return
        factor = np.linalg.cholesky(total)
        self.feature_evidence = log_density(innovation, factor)
        self.mean = self.mean + apply(self.covariance, solve_vectors(factor, innovation))
        # Σ₀ − Σ₀(Σ₀ + Ω^F)⁻¹Σ₀, in a form that does not cancel when Σ₀ is huge.
        product = self.covariance @ solve(factor, np.asarray(signal.covariance))
        self.covariance = (product + product.mT) / 2

    @cached_property
    def omega(self) -> Array:
        if self.variant.omega is not None:
            return dense(self.variant.omega)
        omega = self.latents["omega"]
        return omega if omega.ndim == 3 else omega[:, :, None] * np.eye(omega.shape[1])

    def _observation(self) -> tuple[Array, Array, Array]:
        views, signal = self.variant.views, self.variant.view_signal
        assert views is not None
        if signal is None:
            H, value = observation(views, self.latents.get("slack"))
            return H, value - self.latents.get("bias", 0), np.zeros((len(H), len(H)))
        forecast = self.latents.get("forecast", signal.mean)
        return views.P, forecast @ views.P.T, views.P @ signal.covariance @ views.P.T

    def log_evidence(self) -> Array:
        """Each component's log weight against its prior. The cut gives the views none."""
        if not self.moves_theta or self.cut:
            return self.feature_evidence
        return self.feature_evidence + log_density(self.innovation, self.factor)

    def contributions(self) -> Array:
        """(m, k): each view's gain times its innovation, summed over the components."""
        weighted = solve(self.factor, self.innovation[:, :, None] * np.eye(len(self.H)))
        if self.cross.ndim == 2:
            return self.cross @ weighted.sum(axis=0)
        return (self.cross @ weighted).sum(axis=0)

    def draw(self, rng: np.random.Generator) -> dict[str, Array]:
        """One θ from each component, with its mean, and with q where q is latent."""

        def noise(covariance: Array) -> Array:
            return from_standard(covariance, rng.standard_normal((self.n, covariance.shape[-1])))

        def view_errors() -> Array:
            if not _differ_in_a_diagonal(self.latents):
                return noise(self.omega)
            return np.sqrt(omega := self.latents["omega"]) * rng.standard_normal(omega.shape)

        views, departure = self.variant.views, noise(self.covariance)
        draws = {"theta": self.mean + departure, "theta_mean": self.mean}
        if views is None:
            return draws
        if not self.moves_theta:
            return draws | {"q": draws["theta"] @ views.P.T + view_errors()}

        # Matheron's rule: move a prior draw by the gain times what it fails to explain.
        forecast_error = noise(self.forecast_noise)
        residual = self.innovation + forecast_error - departure @ self.H.T - view_errors()
        pull, mean_pull = self._solved(residual, self.innovation)
        draws["theta"] = draws["theta"] + apply(self.cross, pull)
        draws["theta_mean"] = self.mean + apply(self.cross, mean_pull)
        if self.variant.view_signal is not None:
            q = self.innovation + self.mean @ self.H.T + forecast_error
            draws["q"] = q if self.cut else q - pull @ self.forecast_noise
        return draws

    def _solved(self, *rights: Array) -> list[Array]:
        if not _differ_in_a_diagonal(self.latents):
            return [solve_vectors(self.factor, right) for right in rights]
        split, omega = Split.of(self.known).narrowest(), self.latents["omega"]
        solved = solve_shifted(
            self.known, split.idiosyncratic, split.loadings, omega, np.stack(rights, 1)
        )
        if np.isnan(solved).any():
            raise np.linalg.LinAlgError
        return list(solved.swapaxes(0, 1))


def mean_pulls(variant: Variant, draws: Mapping[str, Array]) -> tuple[Array, Array]:
    """Averaged over the draws: θ's mean before the views (m,), and what each adds (m, k)."""
    m, k = len(variant.arrays.assets), len(variant.views.names) if variant.views else 1
    (latents, n), before, pulls = latent_draws(variant, draws), np.zeros(m), np.zeros((m, k))
    for batch in batches(variant, latents, n):
        before += batch.mean.sum(axis=0) / n
        if batch.moves_theta:
            pulls += batch.contributions() / n
    return before, pulls
