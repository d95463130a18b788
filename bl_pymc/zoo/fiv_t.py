"""The model `fiv-t`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bl_pymc import labels
from bl_pymc.errors import InputError, notify
from bl_pymc.labels import Array
from bl_pymc.omega import PointMass
from bl_pymc.omega.base import prior_periods
from bl_pymc.omega.latent import LatentOmega
from bl_pymc.omega.recipe import solve_omega
from bl_pymc.reference.conjugate import approximate
from bl_pymc.reference.draws import Draws
from bl_pymc.reference.gaussian import Moments, root
from bl_pymc.reference.mixture import spherical
from bl_pymc.variant import Variant
from bl_pymc.views.aligned import ViewArrays
from bl_pymc.zoo.diagram import PRIOR, THETA, Diagram
from bl_pymc.zoo.fiv import Fiv

if TYPE_CHECKING:
    import pymc as pm

    from bl_pymc.networks.network import Network

MOST_ASSETS = 100  # of its network, in which Σ′ has m² entries in every draw


class FivT(Fiv):
    name, title = "fiv-t", "Feature-influenced views, Student-t approximation"
    default_omega = PointMass()
    takes_options = ("omega", "returns_nu", "latent_sigma", "nu", "psi")
    calibration_options: Mapping[str, Any] = {}
    approximates = "fiv"
    is_gaussian, is_quick = False, True

    def figure(self) -> Callable[[Network], None]:
        from bl_pymc.networks.figures.fiv_t import fiv_t

        if (m := len(self.variant.arrays.assets)) > MOST_ASSETS:
            raise InputError(f"fiv-t would sample a {m} × {m} matrix. Use the exact method.")
        return fiv_t

    @property
    def label(self) -> str:
        return self.name

    @property
    def priors(self) -> str:
        return f"{super().priors}, ν′ = {self.variant.nu:g}"

    @property
    def df(self) -> float:
        """θ's degrees of freedom."""
        return self.variant.nu - len(self.variant.arrays.assets) + 1

    def _omega(self, variant: Variant, views: ViewArrays) -> Array:
        """Ω₀: the prior's point mass or squared scale, unless it is to be solved from Ψ′."""
        arrays, signal = variant.arrays, variant.view_signal
        if (psi := variant.options.get("psi")) is None:
            omega = super()._omega(variant, views)
            if not isinstance(omega, LatentOmega):
                return omega
            if variant.options.get("omega"):
                notify("fiv-t has no prior on Ω: it fixes Ω at that prior's squared scale.")
            return omega.at_scale
        if variant.options.get("omega"):
            notify("fiv-t solves for Ω from psi, so omega is not used.")
        assert signal is not None
        psi = labels.covariance_matrix(psi, arrays.assets, "psi")
        psi = psi / prior_periods(views, arrays) ** 2
        mean = psi / (variant.nu - len(arrays.assets) - 1)
        sigma0, omega_f = map(np.asarray, (arrays.prior_covariance, signal.covariance))
        return solve_omega(mean, views.P, sigma0, omega_f)

    def generator(self) -> pm.Model:
        raise self._cannot_simulate("fiv-t (no likelihood)")

    def closed_form(self) -> Moments:
        return approximate(self.variant)

    def _draw(self, n: int, rng: np.random.Generator) -> Draws:
        t = approximate(self.variant)
        theta = t.mean + spherical(n, len(t.mean), t.df, rng) @ root(t.covariance).T
        return Draws.independent({"theta": theta})

    def tail_index(self, node: str) -> float:
        return min(self.df, super().tail_index(node))

    def theta_quantiles(self, levels: Array) -> Array:
        return special.stdtrit(self.df, levels) * np.sqrt((self.df - 2) / self.df)

    def diagram(self) -> Diagram:
        diagram = Diagram(self.variant)
        diagram.add(PRIOR, "μ′", "fixed", THETA)
        diagram.add((2, 1), "Σ′", "latent", THETA)
        diagram.add((1, 1), "Ψ′, ν′", "fixed", (2, 1))
        diagram.add((0, 0), "f, Ω₀", "fixed", PRIOR, (1, 1))
        diagram.equations += [
            "μ′ and Ψ′ from FIV-BL's moments given Ω₀",
            f"Σ′ ~ InverseWishart(Ψ′, ν′ = {self.variant.nu:g})",
            "θ | Σ′ ~ N(μ′, Σ′)",
        ]
        diagram.add_returns()
        return diagram
