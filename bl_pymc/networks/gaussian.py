"""The two Gaussian pieces that every network is made of."""

from dataclasses import dataclass

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable


@dataclass(frozen=True)
class Noise:
    """A zero-mean Gaussian error along `dim`, as standard deviations or a factor LLᵀ."""

    root: TensorVariable
    dim: str

    @classmethod
    def of(cls, covariance: TensorVariable, dim: str) -> "Noise":
        # A certain view is a row of zeros, which needs a stand-in to be factored.
        certain = pt.diag(pt.eq(pt.diag(covariance), 0).astype(float))
        return cls(pt.linalg.cholesky(covariance + certain) - certain, dim)

    @property
    def covariance(self) -> TensorVariable:
        return pt.diag(self.root**2) if self.root.ndim == 1 else self.root @ self.root.T

    def around(
        self, name: str, mean: TensorVariable, observed: TensorVariable | None = None
    ) -> TensorVariable:
        """The node `name` ~ N(mean, this), centred."""
        if self.root.ndim == 1:
            return pm.Normal(name, mean, self.root, observed=observed, dims=self.dim)
        return pm.MvNormal(name, mean, self.covariance, observed=observed, dims=self.dim)

    def draw(self, name: str) -> TensorVariable:
        """The error itself, non-centred."""
        z = pm.Normal(f"{name}_z", dims=self.dim)
        return self.root * z if self.root.ndim == 1 else self.root @ z


@dataclass(frozen=True)
class Belief:
    """θ's Gaussian law given all other latents, with one non-centred draw from it."""

    mean: TensorVariable
    covariance: TensorVariable
    draw: TensorVariable

    def forecast(self, H: TensorVariable, noise: TensorVariable) -> tuple[TensorVariable, ...]:
        """The mean and covariance of Hθ + N(0, noise)."""
        return H @ self.mean, H @ self.covariance @ H.T + noise

    def given(
        self, H: TensorVariable, value: TensorVariable, noise: TensorVariable, error: TensorVariable
    ) -> "Belief":
        """Condition on Hθ + N(0, noise) = value. `error` is a draw of that noise.

        By Matheron's rule, a prior draw becomes a posterior draw when it is moved by the gain
        times what it fails to explain. Only a k × k matrix is factored, and Ω may be singular.
        """
        expected, spread = self.forecast(H, noise)
        cross, factor = self.covariance @ H.T, pt.linalg.cholesky(spread)

        def gain(miss: TensorVariable) -> TensorVariable:
            return cross @ pt.linalg.cho_solve((factor, True), miss)

        return Belief(
            self.mean + gain(value - expected),
            self.covariance - gain(cross.T),
            self.draw + gain(value - H @ self.draw - error),
        )

    def as_theta(self) -> TensorVariable:
        pm.Deterministic("theta_mean", self.mean, dims="asset")
        return pm.Deterministic("theta", self.draw, dims="asset")
