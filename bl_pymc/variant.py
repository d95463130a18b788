"""What a figure is made from: a problem's numbers, in the roles that one model gives them.

`reference` and `networks` both start from a `Variant`, so neither can check it.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bl_pymc.estimation.estimates import Signal
from bl_pymc.labels import Array
from bl_pymc.omega import OmegaPrior
from bl_pymc.omega.latent import LatentOmega
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.problem.arrays import Arrays
from bl_pymc.views.aligned import ViewArrays, view_variance

type Role = Literal["observed", "implied", "forecast"]  # q is given, follows θ, or follows f


@dataclass(frozen=True, eq=False)
class Variant:
    """Numbers are per period. `Model.bind` makes one."""

    problem: Problem
    options: Options
    omega_prior: OmegaPrior
    views: ViewArrays | None
    role: Role = "observed"
    omega: Array | None = None  # (k,) or (k, k), where Ω is fixed
    latent_omega: LatentOmega | None = None  # where it is not
    theta_signal: Signal | None = None  # f ~ N(θ, Ω^F)
    view_signal: Signal | None = None  # q ~ N(Pf, PΩ^F Pᵀ)

    @property
    def arrays(self) -> Arrays:
        return self.problem.arrays

    @property
    def views_move_theta(self) -> bool:
        return self.views is not None and self.role != "implied"

    @property
    def is_cut(self) -> bool:
        """Whether nothing flows back into q and Ω, as in Theorem 3.3."""
        return self.view_signal is not None and not self.options.get("feedback")

    @property
    def features_centre_theta(self) -> bool:
        """Whether θ | β ~ N(θ₀ + Xβ, Σ₀) stands in for the node f. It would shrink β twice."""
        pooled = self.theta_signal is not None and self.theta_signal.regression is not None
        return pooled and bool(self.options.get("learn_features"))

    @property
    def has_feature_likelihood(self) -> bool:
        return self.theta_signal is not None and not self.features_centre_theta

    @property
    def sources(self) -> tuple[str, ...]:
        """Those whose noise and bias are learnt."""
        return self.latent_omega.sources if self.latent_omega else ()

    @property
    def latents(self) -> frozenset[str]:
        """Of the nodes that only some figures have, this one's. Others' names are a user's."""
        learnt = self.options.get("learn_features")
        present = {
            "omega": self.latent_omega,
            "tau": self.options.get("tau_prior"),
            "bias": self.latent_omega and self.latent_omega.sources,
            "slack": self.has_inequality,
            "covariance": self.sigma_observations,
            "forecast": learnt,
            "forecast_asset": learnt and self.theta_signal and self.view_signal,
        }
        return frozenset(name for name, is_there in present.items() if is_there)

    @property
    def certain(self) -> np.ndarray:
        """Which views have no error."""
        spread = self.latent_omega.scale if self.latent_omega else self.omega
        return np.empty(0, bool) if spread is None else ~np.atleast_2d(spread).any(axis=0)

    @property
    def has_certain_view(self) -> bool:
        return bool(self.certain.any())

    @property
    def softening(self) -> Array:
        """The variance that a density gives each certain view, as a point mass has none.

        It is next to nothing beside the view's prior variance, and beside any other error.
        """
        assert self.views is not None
        stated = self.latent_omega.scale**2 if self.latent_omega else np.asarray(self.omega)
        errors = [stated if stated.ndim == 1 else stated.diagonal()]
        errors += [s.covariance.diagonal() for s in (self.theta_signal, self.view_signal) if s]
        least = min(each[each > 0].min(initial=np.inf) for each in errors)
        prior = view_variance(self.views.P, self.arrays.prior_covariance)
        return self.certain * np.minimum(1e-10 * prior, 1e-7 * least)

    @property
    def sigma_observations(self) -> float | None:
        """How many returns a latent Σ is worth. None where Σ is fixed."""
        given = self.options.get("latent_sigma")
        return self.arrays.observations if given is True else given or None

    @property
    def returns_nu(self) -> float | None:
        """The option, or else the tails that were estimated. None for normal returns."""
        nu = self.options.get("returns_nu") or self.arrays.returns_nu
        return None if nu is None or np.isinf(nu) else float(nu)

    @property
    def theta_signal_suffix(self) -> str:
        """Keeps the nodes of two feature signals apart: `f` and `f_asset`."""
        return "_asset" if self.view_signal else ""

    @property
    def has_inequality(self) -> bool:
        return self.views is not None and self.views.side is not None

    @property
    def root_tau_scale(self) -> float:
        prior = self.options.get("tau_prior")
        return (prior and prior.scale) or float(np.sqrt(self.arrays.tau or 1))

    @property
    def nu(self) -> float:
        """ν′, of the inverse-Wishart approximation."""
        return self.options.get("nu") or len(self.arrays.assets) + 2.0
