"""What the Gaussian nodes of any figure come to, once Ω and the other latents are given.

No network's density is made of this. It gives their coordinates, and lets `sample` integrate the
Gaussian nodes out. Only k × k matrices are factored for the views, so Ω may be singular.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.networks.gaussian import Noise, diagonal, solve, variances
from bl_pymc.networks.inputs import Inputs

type Linear = Callable[[TensorVariable], TensorVariable]


@dataclass(frozen=True)
class Evidence:
    """With θ integrated out, `innovation` ~ N(0, known + Ω)."""

    innovation: TensorVariable
    known: TensorVariable
    omega: Noise | None = None

    @cached_property
    def spread(self) -> TensorVariable:
        return self.known if self.omega is None else self.known + self.omega.covariance

    @cached_property
    def factor(self) -> TensorVariable:
        return pt.linalg.cholesky(self.spread)

    def solve(self, right: TensorVariable) -> TensorVariable:
        return pt.linalg.cho_solve((self.factor, True), right)


@dataclass(frozen=True)
class Belief:
    """θ's Gaussian law, and one draw from it. `times` multiplies by the covariance."""

    mean: TensorVariable
    covariance: TensorVariable
    times: Linear
    draw: TensorVariable

    def updated(
        self, gain: Linear, seen: Linear, innovation: TensorVariable, residual: TensorVariable
    ) -> "Belief":
        """After an observation of `seen`(θ).

        By Matheron's rule, a prior draw becomes a posterior draw when it is moved by the gain
        times `residual`, the part of the observation that it fails to explain.
        """

        def narrowed(product: TensorVariable) -> TensorVariable:
            return product - gain(seen(product))

        return Belief(
            self.mean + gain(innovation),
            narrowed(self.covariance),
            lambda right: narrowed(self.times(right)),
            self.draw + gain(residual),
        )


class Conjugate:
    """`theta`, a draw `q` where it is latent, and the `evidence` that teaches the other latents.

    Draws are linear in the standard normals `z`, which maps each to its dim.
    """

    def __init__(self, inputs: Inputs, omega: Noise | None) -> None:
        self.inputs, self.z = inputs, dict[TensorVariable, str]()
        self.evidence: list[Evidence] = []
        self.q: TensorVariable | None = None
        self.of_views: Any = None  # their `Evidence` on θ, which under the cut teaches nothing
        theta0, sigma0, variant = inputs.theta0, inputs.sigma0, inputs.variant
        self.theta = Belief(theta0, sigma0.covariance, sigma0.times, theta0 + self.draw(sigma0))
        if variant.theta_signal is not None and not variant.features_centre_theta:
            self._observe_features()
        if omega is None:
            return
        self.omega = omega
        match variant.entry.views:
            case "observed":
                self._observe_views()
            case "implied":
                self.q = inputs.P @ self.theta.draw + self.draw(omega)
            case "forecast" if variant.options.get("feedback"):
                self._observe_forecast()
            case "forecast":
                self._follow_forecast()

    def draw(self, noise: Noise) -> TensorVariable:
        z = pt.vector(f"z{len(self.z)}")
        self.z[z] = noise.dim
        return noise.from_standard(z)

    def theta_coordinates(self) -> tuple[TensorVariable, TensorVariable]:
        # Under a nearly certain view, rounding could leave the covariance indefinite.
        slack = diagonal(1e-13 * variances(self.inputs.sigma0.covariance))
        return self.theta.mean, self.theta.covariance + slack

    def q_coordinates(self, theta: TensorVariable) -> tuple[TensorVariable, TensorVariable]:
        """The mean and covariance of fiv's q, given θ."""
        f, centre = self.inputs.view_forecast, self.inputs.P @ theta
        eye = diagonal(pt.ones_like(f.value))
        precision = solve(f.error.covariance, eye)
        pull = precision @ (f.value - centre)
        if self.inputs.variant.is_cut:
            cut = self.of_views.solve(eye)
            precision, pull = precision - cut, pull - cut @ (self.expected_q - centre)
        root = diagonal(self.omega.root) if self.omega.independent else self.omega.root
        covariance = root @ solve(eye + root.T @ precision @ root, root.T)
        return centre + covariance @ pull, covariance

    def q_without_forecast(self) -> TensorVariable:
        """N(Pθ₀, PΣ₀Pᵀ + Ω), by which the cut divides. Asset features are in θ₀ and Σ₀ by now."""
        return pm.MvNormal.dist(self.expected_q, self.of_views.spread)

    def _observe_features(self) -> None:
        f, prior = self.inputs.asset_forecast, self.theta
        evidence = Evidence(f.value - prior.mean, prior.covariance + f.error.covariance)
        if (precision := self.inputs.innovation_precision) is None:
            self.evidence.append(evidence)
        weigh = evidence.solve if precision is None else precision.times
        residual = f.value - prior.draw - self.draw(f.error)
        self.theta = prior.updated(
            lambda x: prior.times(weigh(x)), lambda x: x, evidence.innovation, residual
        )

    def _observe_views(self) -> None:
        inputs = self.inputs
        H, value = inputs.gamma * inputs.P, inputs.q - inputs.shift
        self.evidence.append(self._update(H, value, 0, self.draw(self.omega))[0])

    def _observe_forecast(self) -> None:
        """Pf observes θ through both errors, and q is conditioned on it along with θ."""
        f = self.inputs.view_forecast
        gap = self.draw(f.error)
        error = self.draw(self.omega) - gap
        evidence, residual = self._update(self.inputs.P, f.value, f.error.covariance, error)
        self.q = f.value + gap - f.error.covariance @ evidence.solve(residual)
        self.evidence.append(evidence)

    def _follow_forecast(self) -> None:
        """The cut: q follows the forecast, and θ follows q as it would a stated view."""
        f, P, prior = self.inputs.view_forecast, self.inputs.P, self.theta
        gap = self.draw(f.error)
        self.q, self.expected_q = f.value + gap, P @ prior.mean
        evidence, _ = self._update(P, f.value, 0, self.draw(self.omega) - gap)
        gain = evidence.solve(P @ prior.covariance).T
        widened = self.theta.covariance + gain @ f.error.covariance @ gain.T
        self.theta = replace(self.theta, covariance=widened)

    def _update(
        self,
        H: TensorVariable,
        value: TensorVariable,
        besides: TensorVariable,
        error: TensorVariable,
    ) -> tuple[Evidence, TensorVariable]:
        """Condition θ on Hθ + N(0, Ω + besides) = value. `error` is a draw of that noise."""
        prior = self.theta
        cross = prior.times(H.T)
        evidence = Evidence(value - H @ prior.mean, H @ cross + besides, self.omega)
        self.of_views = evidence
        residual = value - H @ prior.draw - error
        self.theta = prior.updated(
            lambda x: cross @ evidence.solve(x), lambda x: H @ x, evidence.innovation, residual
        )
        return evidence, residual
