"""Σ's products and solves by name."""

import numpy as np

from bl_pymc.lowrank import Covariance


class Dense:
    def __init__(self, matrix: Covariance) -> None:
        self.variance, self.dot = matrix.diagonal(), matrix.__matmul__
        self.solve = lambda x: np.linalg.solve(matrix, x)
