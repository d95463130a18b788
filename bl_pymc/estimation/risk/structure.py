"""A covariance that keeps its factor form, where it has one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bl_pymc.labels import Array


@dataclass(frozen=True, eq=False)
class Dense:
    matrix: Array

    @property
    def variance(self) -> Array:
        return self.matrix.diagonal()

    def dot(self, x: Array) -> Array:
        return self.matrix @ x

    def solve(self, x: Array) -> Array:
        return np.linalg.solve(self.matrix, x)


@dataclass(frozen=True, eq=False)
class LowRank:
    """Σ = LLᵀ + diag(d). Only `matrix` costs m²."""

    root: Array  # L, (m, k)
    specific: Array  # d, (m,)

    @cached_property
    def matrix(self) -> Array:
        matrix = self.root @ self.root.T
        matrix[np.diag_indices_from(matrix)] += self.specific
        return matrix

    @property
    def variance(self) -> Array:
        return np.vecdot(self.root, self.root) + self.specific

    def dot(self, x: Array) -> Array:
        return self.root @ (self.root.T @ x) + (self.specific * x.T).T

    def solve(self, x: Array) -> Array:
        scaled = self.root / self.specific[:, None]
        core = np.eye(self.root.shape[1]) + self.root.T @ scaled
        return (x.T / self.specific).T - scaled @ np.linalg.solve(core, scaled.T @ x)


type Covariance = Dense | LowRank
