"""A Gaussian error, in the forms that a density and a draw each need."""

from dataclasses import dataclass

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable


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
            return cls.from_root(pt.sqrt(covariance), dim)
        # A certain view is a row of zeros, which needs a stand-in to be factored.
        certain = diagonal(pt.eq(variances(covariance), 0).astype(float))
        return cls(pt.linalg.cholesky(covariance + certain) - certain, covariance, dim)

    @property
    def independent(self) -> bool:
        return self.root.ndim == 1

    @property
    def spread(self) -> TensorVariable:
        """What PyMC takes: `sigma` of a Normal, or `cov` of an MvNormal."""
        return self.root if self.independent else self.covariance

    def around(self, mean: TensorVariable) -> TensorVariable:
        """N(mean, this). Independent entries each have a log-likelihood of their own."""
        return (pm.Normal if self.independent else pm.MvNormal).dist(mean, self.spread)

    def from_standard(self, z: TensorVariable) -> TensorVariable:
        return self.root * z if self.independent else self.root @ z

    def plus(self, variance: TensorVariable) -> "Noise":
        own = self.root**2 + variance if self.independent else self.covariance + diagonal(variance)
        return Noise.of(own, self.dim)


def diagonal(entries: TensorVariable) -> TensorVariable:
    index = pt.arange(entries.shape[0])
    return pt.eq(index[:, None], index) * entries


def variances(covariance: TensorVariable) -> TensorVariable:
    return pt.diagonal(covariance)


def solve(covariance: TensorVariable, right: TensorVariable) -> TensorVariable:
    return pt.linalg.cho_solve((pt.linalg.cholesky(covariance), True), right)
