"""A Gaussian error, in the forms that a density and a draw each need."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable

from bl_pymc.lowrank import Covariance, LowRank


@dataclass(frozen=True)
class Noise:
    """A zero-mean Gaussian error along `dim`.

    `root` holds standard deviations where the entries are independent, and else a factor LLᵀ.
    """

    root: TensorVariable
    covariance: TensorVariable
    dim: str

    @classmethod
    def from_root(cls, root: TensorVariable, dim: str) -> "Noise":
        return cls(root, diagonal(root**2) if root.ndim == 1 else root @ root.T, dim)

    @classmethod
    def of(cls, covariance: TensorVariable, dim: str) -> "Noise":
        """From variances, or from a covariance matrix."""
        if covariance.ndim == 1:
            return cls(pt.sqrt(covariance), diagonal(covariance), dim)
        return cls(pt.linalg.cholesky(covariance), covariance, dim)

    @property
    def independent(self) -> bool:
        return self.root.ndim == 1

    @property
    def spread(self) -> TensorVariable:
        """What PyMC takes: `sigma` of a Normal, or `cov` of an MvNormal."""
        return self.root if self.independent else self.covariance

    def around(self, mean: TensorVariable) -> TensorVariable:
        """N(mean, this). Independent entries each have a log-likelihood of their own."""
        # On stand-ins, since PyTensor would rewrite the parameters' whole graphs to find a shape.
        given = {part.type(): part for part in (pt.as_tensor(mean), self.spread)}
        return graph_replace((pm.Normal if self.independent else pm.MvNormal).dist(*given), given)

    def from_standard(self, z: TensorVariable) -> TensorVariable:
        return self.root * z if self.independent else self.root @ z

    def times(self, right: TensorVariable) -> TensorVariable:
        return self.covariance @ right

    def scaled(self, ratio: TensorVariable) -> "Noise":
        return Noise(pt.sqrt(ratio) * self.root, ratio * self.covariance, self.dim)

    def weighed(self, right: TensorVariable) -> TensorVariable:
        """The precision times `right`."""
        if not self.independent:
            return solve(self.covariance, right)
        return (right.T / self.root**2).T

    def plus(self, other: "Noise") -> "Noise":
        if self.independent and other.independent:
            return Noise.of(self.root**2 + other.root**2, self.dim)
        return Noise.of(self.covariance + other.covariance, self.dim)


@dataclass(frozen=True)
class FactorNoise(Noise):
    """Noise whose covariance is D½(I + Q·diag(λ)·Qᵀ)D½. Products and draws need no m × m matrix."""

    sd: TensorVariable  # D½
    axes: TensorVariable  # Q, orthonormal
    excess: TensorVariable  # λ

    @classmethod
    def along(
        cls, sd: TensorVariable, axes: TensorVariable, excess: TensorVariable
    ) -> "FactorNoise":
        loadings = sd[:, None] * axes
        covariance = diagonal(sd**2) + (loadings * excess) @ loadings.T
        return cls(pt.linalg.cholesky(covariance), covariance, "asset", sd, axes, excess)

    def from_standard(self, z: TensorVariable) -> TensorVariable:
        return self.sd * self._stretched(z, pt.sqrt(1 + self.excess) - 1)

    def times(self, right: TensorVariable) -> TensorVariable:
        return (self.sd * self._stretched(self.sd * right.T, self.excess)).T

    def scaled(self, ratio: TensorVariable) -> Noise:
        return self.along(pt.sqrt(ratio) * self.sd, self.axes, self.excess)

    def _stretched(self, rows: TensorVariable, by: TensorVariable) -> TensorVariable:
        return rows + (rows @ self.axes * by) @ self.axes.T


def asset_noise(name: str, covariance: Covariance) -> Noise:
    """Declare a covariance of the assets as data, in the form that it has."""
    if not isinstance(covariance, LowRank):
        return Noise.of(pm.Data(name, covariance, dims=("asset", "asset_bis")), "asset")
    excess, axes = covariance.spectrum
    sd = pm.Data(f"{name}_sd", np.sqrt(covariance.specific), dims="asset")
    return FactorNoise.along(sd, pm.Data(f"{name}_axes", axes), pm.Data(f"{name}_excess", excess))


def diagonal(entries: TensorVariable) -> TensorVariable:
    index = pt.arange(entries.shape[0])
    return pt.eq(index[:, None], index) * entries


def variances(covariance: TensorVariable) -> TensorVariable:
    return pt.diagonal(covariance)


def solve(covariance: TensorVariable, right: TensorVariable) -> TensorVariable:
    return pt.linalg.cho_solve((pt.linalg.cholesky(covariance), True), right)


def inverse_root(precision: TensorVariable) -> TensorVariable:
    """An upper triangular U with UUᵀ = precision⁻¹."""
    factor = pt.linalg.cholesky(precision)
    return pt.linalg.solve_triangular(factor, identity_like(precision), lower=True).T


def identity_like(matrix: TensorVariable) -> TensorVariable:
    return pt.eye(matrix.shape[0])
