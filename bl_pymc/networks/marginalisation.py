"""What the Gaussian nodes of any figure come to, once Ω and the other latents are given.

This is what lets `sample` integrate those nodes out. It is written apart from the figures, and each
run checks it against them. Only k × k matrices are factored for the views, so Ω may be singular.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.networks.gaussian import Noise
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

        By Matheron's rule, a prior draw becomes a posterior draw when it is updated by the gain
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


class Marginal:
    """Given the other latents: θ's `mean`, `draws` of θ and a latent q, and the `evidence`.

    Draws are linear in the standard normals `z`, which maps each to its dim.
    """

    mean: TensorVariable

    def __init__(self) -> None:
        self.z = dict[TensorVariable, str]()
        self.evidence: list[Evidence] = []
        self.draws: dict[str, TensorVariable] = {}
        self.diagonal: Evidence | None = None  # the views', if only a diagonal Ω in it is latent

    def draw(self, noise: Noise) -> TensorVariable:
        z = pt.vector(f"z{len(self.z)}")
        self.z[z] = noise.dim
        return noise.from_standard(z)


class Conjugate(Marginal):
    """Of the paper's figures, by one update of θ for each observed node."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        theta0, sigma0, variant, self.inputs = inputs.theta0, inputs.sigma0, inputs.variant, inputs
        self.theta = Belief(theta0, sigma0.covariance, sigma0.times, theta0 + self.draw(sigma0))
        if variant.has_feature_likelihood:
            self._observe_features()
        if variant.views is not None:
            self._take_views()
        self.mean, self.draws["theta"] = self.theta.mean, self.theta.draw

    def _take_views(self) -> None:
        inputs, variant, self.omega = self.inputs, self.inputs.variant, self.inputs.stated_omega
        match variant.role:
            case "observed":
                self._observe_views()
            case "implied":
                self.draws["q"] = inputs.P @ self.theta.draw + self.draw(self.omega)
            case "forecast" if variant.is_cut:
                self._follow_forecast()
            case "forecast":
                self._observe_forecast()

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
        self.draws["q"] = f.value + gap - f.error.covariance @ evidence.solve(residual)
        self.evidence.append(evidence)

    def _follow_forecast(self) -> None:
        """The cut: q follows the forecast, and θ follows q as it would a stated view."""
        f, P, prior = self.inputs.view_forecast, self.inputs.P, self.theta
        gap = self.draw(f.error)
        self.draws["q"] = f.value + gap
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
        variant = self.inputs.variant
        if variant.latent_omega and self.omega.independent and not variant.options.get("tau_prior"):
            self.diagonal = evidence
        residual = value - H @ prior.draw - error
        self.theta = prior.updated(
            lambda x: cross @ evidence.solve(x), lambda x: H @ x, evidence.innovation, residual
        )
        return evidence, residual
