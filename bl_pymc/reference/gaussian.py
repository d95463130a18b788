"""The one piece of algebra behind every closed form: a Gaussian under a linear observation.

It is written in the k-dimensional view space. Only PΣ₀Pᵀ + Ω is factored, so Ω may be singular.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf

from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance, LowRank, updated


@dataclass(frozen=True, eq=False)
class Moments:
    """A mean (m,) and a covariance (m, m)."""

    mean: Array
    covariance: Any  # inside the package, a `LowRank` where Σ₀ is one

    def as_arrays(self) -> Self:
        return replace(self, covariance=np.asarray(self.covariance))

    def predictive(self, covariance: Covariance) -> "Moments":
        """The moments of r, if these are θ's and Cov(r | θ) is `covariance`."""
        return Moments(self.mean, self.covariance + covariance)


def dense(covariance: Array) -> Array:
    return np.diag(covariance) if covariance.ndim == 1 else covariance


def root(covariance: Array) -> Array:
    """The Cholesky factor, where rows and columns of zeros are allowed."""
    certain = np.diagonal(covariance, axis1=-2, axis2=-1) == 0
    padding = certain[..., None] * np.eye(certain.shape[-1])
    return np.linalg.cholesky(covariance + padding) - padding


def from_standard(covariance: Any, z: Array) -> Array:
    """Rows of independent standard normals, turned into rows with this covariance, or these."""
    if isinstance(covariance, LowRank):
        return covariance.from_standard(z)
    return apply(root(covariance), z)


def condition(prior: Moments, H: Array | None, value: Array, noise: Any) -> Moments:
    """θ given that Hθ + N(0, noise) came out as `value`. H = None stands for the identity."""
    if noise.ndim == 1:
        if H is not None and len(H) > H.shape[1] and noise.all():
            H, value, noise = _as_many_as_assets(H, value, noise)
        noise = np.diag(noise)
    covariance = prior.covariance
    if H is None and isinstance(total := covariance + noise, LowRank):
        mean = prior.mean + covariance @ np.linalg.solve(total, value - prior.mean)
        return Moments(mean, np.linalg.inv(np.linalg.inv(covariance) + np.linalg.inv(noise)))
    if H is None:
        cross, innovation = np.asarray(covariance), value - prior.mean
    else:
        cross = H @ covariance
        total, innovation = cross @ H.T + noise, value - H @ prior.mean
    # LAPACK itself, as a backtest comes here on every date; the transposes spare it copies.
    factor, failed = dpotrf(total.T)
    if failed:
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    innovation, cross = dtrsv(factor, innovation, trans=1), dtrsm(1.0, factor, cross.T, side=1)
    return Moments(prior.mean + cross @ innovation, updated(covariance, cross, -1.0))


def _as_many_as_assets(H: Array, value: Array, variances: Array) -> tuple[Array, Array, Array]:
    """The m observations that say all that k > m independent ones do."""
    m, whitened = H.shape[1], np.column_stack([H, value]) / np.sqrt(variances)[:, None]
    reduced = np.linalg.qr(whitened[np.argsort(variances)], mode="r")[:m]  # sharpest rows first
    return reduced[:, :m], reduced[:, m], np.ones(m)


def solve(factor: Array, right: Array) -> Array:
    """(factor·factorᵀ)⁻¹·right, for a lower factor or a stack of them."""
    return _back(factor, _forward(factor, right))


def apply(matrix: Array, vectors: Array) -> Array:
    """Multiply a stack of vectors by one matrix, or by a stack of them."""
    return vectors @ matrix.T if matrix.ndim == 2 else (matrix @ vectors[..., None])[..., 0]


def solve_vectors(factor: Array, vectors: Array) -> Array:
    """`solve` for a stack of vectors (n, k)."""
    if factor.ndim == 2:
        return solve(factor, vectors.T).T
    return solve(factor, vectors[..., None])[..., 0]


def log_density(residual: Array, factor: Array) -> Array:
    """log N(residual; 0, factor·factorᵀ), for one residual or a stack of them."""
    whitened = _forward(factor, residual[..., None])[..., 0]
    log_determinant = np.log(np.diagonal(factor, axis1=-2, axis2=-1)).sum(axis=-1)
    return -0.5 * (whitened**2 + np.log(2 * np.pi)).sum(axis=-1) - log_determinant


def _forward(factor: Array, right: Array) -> Array:
    if factor.ndim == right.ndim == 2:
        return solve_triangular(factor, right, lower=True, check_finite=False)
    # SciPy loops over a stack in Python; looping over the k rows instead is far faster.
    shape = np.broadcast_shapes(factor.shape[:-2], right.shape[:-2]) + right.shape[-2:]
    solution = np.empty(shape)
    for i in range(factor.shape[-1]):
        known = (factor[..., i, None, :i] @ solution[..., :i, :])[..., 0, :]
        solution[..., i, :] = (right[..., i, :] - known) / factor[..., i, i, None]
    return solution


def _back(factor: Array, right: Array) -> Array:
    """Solve against factorᵀ, which is lower triangular once read backwards."""
    backwards = np.ascontiguousarray(factor.mT[..., ::-1, ::-1])
    return _forward(backwards, right[..., ::-1, :])[..., ::-1, :]
