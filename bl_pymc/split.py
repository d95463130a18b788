"""A covariance K as diag(d) + WWᵀ, which spares a factorisation of K + Ω for each diagonal Ω."""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrs

from bl_pymc.labels import Array

NEGLIGIBLE = 1e-9  # as a share of d: a column of W that adds less is rounding error
LEAST_IDIOSYNCRATIC = 1e-5  # of a variance, below which Woodbury's identity loses too many digits
BLOCK_BYTES = 2**22


class Split:
    """The largest d that is a multiple of `shape`, and its W. Any shape gives an exact split."""

    def __init__(self, covariance: Array, shape: Array) -> None:
        self.covariance, self.shape, unit = covariance, shape, np.sqrt(shape)
        self.values, self.axes = np.linalg.eigh(covariance / np.outer(unit, unit))

    @classmethod
    def of(cls, covariance: Array) -> "Split":
        """In the shape of each entry's variance given the rest."""
        plain = cls(covariance, covariance.diagonal().clip(1e-300))
        return cls(covariance, plain.shape / (plain.axes**2 / plain.values.clip(1e-12)).sum(axis=1))

    @property
    def idiosyncratic(self) -> Array:
        return self.values[0] * self.shape

    @cached_property
    def loadings(self) -> Array:
        excess = self.values - self.values[0]
        kept = excess > NEGLIGIBLE * self.values[0]
        return np.sqrt(self.shape)[:, None] * self.axes[:, kept] * np.sqrt(excess[kept])

    def narrowest(self) -> "Split":
        """Of a factor model, its own split, with a column for each factor. Otherwise this one.

        In the right shape, all eigenvalues but the factors' are equal. Gauss-Newton steps level
        them, and weak factors stand out as they do. At first, those above 1 are factors (Guttman).
        """
        best, level, spread = self, self.values <= 1 + NEGLIGIBLE, np.inf
        while level.mean() > 0.6:
            axes = best.axes[:, level]
            try:
                ratios = np.linalg.solve((axes @ axes.T) ** 2, axes**2 @ best.values[level])
            except np.linalg.LinAlgError:
                break
            if not (ratios > 0).all():
                break
            best, before = Split(self.covariance, best.shape * ratios), spread
            excess = best.values / np.median(best.values) - 1
            if (spread := -excess[0]) < NEGLIGIBLE / 10:
                return best
            if not spread < 0.9 * before:
                break
            level = excess < 3 * spread
        return self


def solve_shifted(
    known: Array, idiosyncratic: Array, loadings: Array, shifts: Array, right: Array
) -> Array:
    """(K + diag(ω))⁻¹·b, given K's split, for n draws of ω, (n, k), and c of b each, (n, c, k).

    A singular draw gives NaN.
    """
    k, r = loadings.shape
    narrow = r < k / 2 and (idiosyncratic > LEAST_IDIOSYNCRATIC * known.diagonal()).all()
    solution, size = np.empty(right.shape), BLOCK_BYTES // (8 * k * (r + 2 if narrow else k)) + 1
    for rows in (slice(start, start + size) for start in range(0, len(shifts), size)):
        if narrow:
            solution[rows] = _by_woodbury(idiosyncratic + shifts[rows], loadings, right[rows])
        else:
            solution[rows] = _by_cholesky(known, shifts[rows], right[rows])
    return solution


def _by_woodbury(variances: Array, loadings: Array, right: Array) -> Array:
    weighted = loadings.T / variances[:, None]
    core = np.eye(loadings.shape[1]) + weighted @ loadings
    return right / variances[:, None] - np.linalg.solve(core, weighted @ right.mT).mT @ weighted


def _by_cholesky(known: Array, shifts: Array, right: Array) -> Array:
    matrices = np.tile(known, (len(shifts), 1, 1))
    matrices.reshape(len(shifts), -1)[:, :: len(known) + 1] += shifts
    factors = cholesky_or_nan(matrices)
    return np.array([dpotrs(L.T, b.T)[0].T for L, b in zip(factors, right, strict=True)])


def cholesky_or_nan(matrices: Array) -> Array:
    """NaN where there is no factor, as in compiled code."""
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        if matrices.ndim == 2:
            return matrices * np.nan
        return np.array([*map(cholesky_or_nan, matrices)])
