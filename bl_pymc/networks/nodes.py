"""The nodes that the networks share: the prior on θ, stated views, and returns."""

from collections.abc import Iterator
from contextlib import contextmanager

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.errors import InputError
from bl_pymc.networks.gaussian import Belief, Noise
from bl_pymc.networks.omega import SOFTPLUS, multiplier, view_noise
from bl_pymc.networks.origin import remember
from bl_pymc.variant import Variant

ASSETS = ("asset", "asset_bis")


@contextmanager
def network(variant: Variant, centered: bool) -> Iterator[pm.Model]:
    """An empty model with the problem's dims, which will remember what it was built from."""
    coords = dict.fromkeys(ASSETS, variant.arrays.assets)
    if variant.views is not None:
        coords |= dict.fromkeys(("view", "view_bis"), variant.views.names)
    if centered and variant.has_certain_view:
        raise InputError("A certain view has no density to sample: use centered=False.")
    with pm.Model(coords=coords) as model:
        yield model
    remember(model, variant, centered)


def theta_prior(variant: Variant) -> tuple[TensorVariable, TensorVariable, Noise]:
    """θ₀, Σ₀, and Σ₀ as noise. Under a prior on τ, Σ₀ follows τ and θ₀ stays put."""
    arrays = variant.arrays
    mean = pm.Data("theta0", arrays.prior_mean, dims="asset")
    covariance = pm.Data("sigma0", arrays.prior_covariance, dims=ASSETS)
    root = pt.linalg.cholesky(covariance)
    if tau_prior := variant.options.get("tau_prior"):
        scale = pm.Data("root_tau_scale", variant.root_tau_scale)
        tau = pm.Deterministic("tau", (scale * multiplier(tau_prior, "tau")) ** 2)
        ratio = tau / pm.Data("tau_nominal", arrays.tau or 1.0)
        covariance, root = ratio * covariance, pt.sqrt(ratio) * root
    return mean, covariance, Noise(root, "asset")


def centered_theta(variant: Variant) -> Belief:
    mean, covariance, noise = theta_prior(variant)
    return Belief(mean, covariance, noise.around("theta", mean))


def noncentered_theta(variant: Variant) -> Belief:
    mean, covariance, noise = theta_prior(variant)
    return Belief(mean, covariance, mean + noise.draw("theta"))


def portfolios(variant: Variant) -> TensorVariable:
    assert variant.views is not None
    return pm.Data("P", variant.views.P, dims=("view", "asset"))


def stated_views(variant: Variant) -> tuple[TensorVariable, TensorVariable, TensorVariable, Noise]:
    """q, H, c and Ω, such that q ~ N(Hθ + c, Ω)."""
    views, P = variant.views, portfolios(variant)
    assert views is not None
    omega, shift = view_noise(variant)
    if views.offset is not None:
        shift += P @ pm.Data("offset", views.offset, dims="asset")
    H = pm.Data("gamma", views.gamma) * P if variant.name == "mixed" else P
    return pm.Data("q_value", views.q, dims="view"), H, shift, omega


def observe_views(variant: Variant, theta: TensorVariable) -> None:
    if variant.views is not None:
        q, H, shift, omega = stated_views(variant)
        omega.around("q", H @ theta + shift, observed=q)


def absorb_views(variant: Variant, belief: Belief) -> Belief:
    """Observe q with θ integrated out, which is what teaches Ω, and update the belief."""
    if variant.views is None:
        return belief
    q, H, shift, omega = stated_views(variant)
    expected, spread = belief.forecast(H, omega.covariance)
    pm.MvNormal("q", expected + shift, spread, observed=q, dims="view")
    return belief.given(H, q - shift, omega.covariance, omega.draw("view_error"))


def intrinsic_covariance(variant: Variant) -> TensorVariable:
    """Σ, declared once however many nodes use it."""
    model = pm.modelcontext(None)
    if "sigma" not in model.named_vars:
        pm.Data("sigma", variant.arrays.covariance, dims=ASSETS)
    return model["sigma"]


def returns(variant: Variant, theta: TensorVariable, centered: bool) -> TensorVariable:
    """r | θ ~ N(θ, Σ), or the multivariate t with that mean and covariance."""
    sigma, nu = intrinsic_covariance(variant), variant.options.get("returns_nu")
    if centered and nu:
        return pm.MvStudentT("r", nu, mu=theta, scale=sigma * (nu - 2) / nu, dims="asset")
    noise = Noise(pt.linalg.cholesky(sigma), "asset")
    if centered:
        return noise.around("r", theta)
    shock = noise.draw("r")
    if nu:
        shock *= pt.sqrt((nu - 2) / pm.ChiSquared("r_chi2", nu, default_transform=SOFTPLUS))
    return pm.Deterministic("r", theta + shock, dims="asset")
