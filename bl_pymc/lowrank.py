"""A covariance kept as a diagonal and factors, so that thousands of assets need no m × m matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from bl_pymc.labels import Array


@dataclass(frozen=True, eq=False)
class LowRank(NDArrayOperatorsMixin):
    """diag(specific) + loadings·diag(scales)·loadingsᵀ. A negative scale takes variance away.

    It stands in for an array. Products, sums of two, scaling, `np.diag`, `np.linalg.solve` and
    `inv` work on the factors. Anything else gets `matrix`, which is right but takes m² of memory.
    """

    specific: Array  # (m,), positive
    loadings: Array  # (m, r)
    scales: Array  # (r,)
    ndim = 2

    @classmethod
    def of(cls, specific: Array, root: Array) -> "LowRank":
        return cls(specific, root, np.ones(root.shape[1]))

    @cached_property
    def matrix(self) -> Array:
        dense = (self.loadings * self.scales) @ self.loadings.T
        dense[np.diag_indices_from(dense)] += self.specific
        return (dense + dense.T) / 2

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self)

    @property
    def T(self) -> "LowRank":
        return self

    def __len__(self) -> int:
        return len(self.specific)

    def diagonal(self) -> Array:
        return self.specific + self.loadings**2 @ self.scales

    def among(self, assets: Any) -> "LowRank":
        return LowRank(self.specific[assets], self.loadings[assets], self.scales)

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """λ and orthonormal Q, with this = D½(I + Q·diag(λ)·Qᵀ)D½ for D = diag(specific)."""
        basis, R = np.linalg.qr(self.loadings / np.sqrt(self.specific)[:, None])
        values, vectors = np.linalg.eigh((R * self.scales) @ R.T)
        kept = np.abs(values) > 1e-13 * max(1, np.abs(values).max(initial=0))
        return values[kept].clip(-1), basis @ vectors[:, kept]

    @cached_property
    def inverse(self) -> "LowRank":
        values, vectors = self.spectrum
        loadings = vectors / np.sqrt(self.specific)[:, None]
        return LowRank(1 / self.specific, loadings, -values / (1 + values))

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.specific).sum() + np.log1p(self.spectrum[0]).sum())

    def from_standard(self, z: Array) -> Array:
        """Rows of independent standard normals, (..., m), turned into rows with this covariance."""
        values, vectors = self.spectrum
        stretched = z + (z @ vectors * (np.sqrt(1 + values) - 1)) @ vectors.T
        return stretched * np.sqrt(self.specific)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype, copy=copy)

    def __getitem__(self, key: Any) -> Any:
        return self.matrix[key]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if any(out is self for out in keywords.get("out", ())):
            del keywords["out"]  # `a += b` makes a new one, as for a tuple
        call: Any = (ufunc if method == "__call__" and not keywords else None, *inputs)
        match call:
            case np.matmul, LowRank() as a, np.ndarray() as right:
                return a._times(right) if right.ndim == 1 else a._times(right.mT).mT
            case np.matmul, np.ndarray() as left, LowRank() as a:
                return a._times(left)
            case (np.multiply, LowRank() as a, x) | (np.multiply, x, LowRank() as a) if (
                _is_positive(x)
            ):
                return LowRank(x * a.specific, a.loadings, x * a.scales)
            case np.divide, LowRank() as a, x if _is_positive(x):
                return a * (1 / x)
            case np.add, LowRank() as a, LowRank() as b:
                return a._plus(b)
        return getattr(ufunc, method)(*map(_dense, inputs), **keywords)

    def __array_function__(self, function: Any, types: Any, args: Any, keywords: Any) -> Any:
        call: Any = (None if keywords else function, *args)
        match call:
            case np.diag | np.diagonal, LowRank() as a:
                return a.diagonal()
            case np.linalg.inv, LowRank() as a:
                return a.inverse
            case np.linalg.solve, LowRank() as a, right:
                return a._solved(right) if np.ndim(right) < 3 else a.inverse @ right
        return function(*map(_dense, args), **{key: _dense(x) for key, x in keywords.items()})

    def _times(self, rows: Array) -> Array:
        return rows * self.specific + (rows @ self.loadings * self.scales) @ self.loadings.T

    def _solved(self, right: Array) -> Array:
        """By Woodbury's identity, which spares the QR factorisation behind `inverse`."""
        left = self.loadings / self.specific[:, None]
        scaled = left.T * self.scales[:, None]
        core = np.eye(len(scaled)) + scaled @ self.loadings
        return (right.T / self.specific).T - left @ np.linalg.solve(core, scaled @ right)

    def _plus(self, other: "LowRank") -> "LowRank":
        """Σ, Σ₀ and a posterior start with the same loadings, which are then kept once."""
        short, long = sorted((self, other), key=lambda each: len(each.scales))
        r, specific = len(short.scales), self.specific + other.specific
        if np.array_equal(short.loadings, long.loadings[:, :r]):
            scales = np.concatenate([short.scales + long.scales[:r], long.scales[r:]])
            return LowRank(specific, long.loadings, scales)
        loadings = np.hstack([self.loadings, other.loadings])
        return LowRank(specific, loadings, np.concatenate([self.scales, other.scales]))


type Covariance = Array | LowRank


def updated(covariance: Any, loadings: Array, scales: Any = 1.0) -> Any:
    """covariance + loadings·diag(scales)·loadingsᵀ, in the form that `covariance` has."""
    if not isinstance(covariance, LowRank):
        return covariance + (loadings * scales) @ loadings.T
    scales = np.concatenate([covariance.scales, np.broadcast_to(scales, loadings.shape[1])])
    return LowRank(covariance.specific, np.hstack([covariance.loadings, loadings]), scales)


def among(covariance: Any, assets: Any) -> Array:
    """The block of these assets, as an array."""
    if isinstance(covariance, LowRank):
        return covariance.among(assets).matrix
    return covariance[np.ix_(assets, assets)]


def _is_positive(value: Any) -> bool:
    return not isinstance(value, LowRank) and np.ndim(value) == 0 and value > 0


def _dense(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_dense, value))
    return value.matrix if isinstance(value, LowRank) else value
