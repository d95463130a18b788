"""`fiv-t`: the Normal-Inverse-Wishart approximation."""

from dataclasses import dataclass

from bl_pymc.labels import Array
from bl_pymc.reference.closed_forms import given_omega
from bl_pymc.reference.gaussian import Moments
from bl_pymc.variant import Variant


@dataclass(frozen=True, eq=False)
class StudentT(Moments):
    """θ ~ t(df, mean, scale), the marginal of θ | Σ′ ~ N(μ′, Σ′) with Σ′ ~ IW(Ψ′, ν′)."""

    df: float  # ν′ − m + 1, where the paper prints ν′
    psi: Array  # Ψ′
    omega: Array  # Ω₀

    @property
    def scale(self) -> Array:
        """The scale matrix of the Student-t distribution, which is Ψ′ over `df`."""
        return self.psi / self.df


def approximate(variant: Variant) -> StudentT:
    assert variant.omega is not None
    excess = variant.nu - len(variant.arrays.assets) - 1  # E[Σ′] = Ψ′/excess; the paper prints + 1
    exact = given_omega(variant, variant.omega).as_arrays()
    psi = excess * exact.covariance
    return StudentT(exact.mean, exact.covariance, excess + 2, psi, variant.omega)
