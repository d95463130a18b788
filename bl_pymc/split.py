"""A covariance K as diag(d) + WWᵀ, which spares a factorisation of K + Ω for each diagonal Ω."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.linalg.lapack import dpotrs

from bl_pymc.labels import Array

NEGLIGIBLE = 1e-9  # as a share of d: a column of W that adds less is rounding error
LEAST_IDIOSYNCRATIC = 1e-5  # of a variance, below which Woodbury's identity loses too many digits
BLOCK_BYTES = 2**22
# Of conjugate gradients: the size at which they repay, and the columns that precondition them.
MANY, STRONGEST = 100, 10
MOST_STEPS, RESIDUAL, TINY = 40, 1e-10, 1e-300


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
    has_digits = (idiosyncratic > LEAST_IDIOSYNCRATIC * known.diagonal()).all()
    solve: Callable[[Array, Array], Array] = partial(_by_cholesky, known)
    width = 4
    if has_digits and r < k / 2:
        solve, width = _Woodbury(idiosyncratic, loadings), r * r // k + 4
    elif has_digits and k >= MANY:
        solve, width = partial(_by_iterating, known, _Woodbury.near(idiosyncratic, loadings)), 8
    solution, size = np.empty(right.shape), BLOCK_BYTES // (8 * k * width) + 1
    for rows in (slice(start, start + size) for start in range(0, len(shifts), size)):
        solution[rows] = solve(shifts[rows], right[rows])
    return solution


class _Woodbury:
    """Solves by diag(d + ω) + WWᵀ."""

    def __init__(self, idiosyncratic: Array, loadings: Array) -> None:
        self.idiosyncratic, self.loadings = idiosyncratic, loadings

    @classmethod
    def near(cls, idiosyncratic: Array, loadings: Array) -> "_Woodbury":
        """With only W's strongest columns, and the diagonal of the rest."""
        strength = (loadings**2).T @ (1 / idiosyncratic)
        least = max(np.sort(strength)[-STRONGEST - 1], 3 * np.median(strength) + 3)
        weak = loadings[:, strength <= least]
        return cls(idiosyncratic + (weak**2).sum(axis=1), loadings[:, strength > least])

    def __call__(self, shifts: Array, right: Array) -> Array:
        precision, core = self.factored(shifts)
        return self.solved(precision, right, partial(np.linalg.solve, core))

    def factored(self, shifts: Array) -> tuple[Array, Array]:
        W, precision = self.loadings, 1 / (self.idiosyncratic + shifts)
        k, r = W.shape
        if 8 * k * r * r > 4 * BLOCK_BYTES:
            return precision[:, None], np.eye(r) + np.array([W.T * row @ W for row in precision])
        return precision[:, None], np.eye(r) + np.tensordot(precision, self._outer, 1)

    def solved(self, precision: Array, right: Array, by_core: Callable[[Array], Array]) -> Array:
        normals = by_core(np.tensordot(precision * right, self.loadings, 1).mT).mT
        return precision * (right - np.tensordot(normals, self.loadings.T, 1))

    @cached_property
    def _outer(self) -> Array:
        """Of each row of W with itself, so that one product gives every draw's core."""
        return self.loadings[:, :, None] * self.loadings[:, None]


def _by_iterating(known: Array, near: _Woodbury, shifts: Array, right: Array) -> Array:
    """By preconditioned conjugate gradients, in which one product with K serves every draw.

    A draw that is not solved to rounding within a few steps is factored.
    """
    precision, core = near.factored(shifts)
    by_core = partial(np.matmul, np.linalg.inv(core))
    solution, residual = np.zeros(right.shape), right.copy()
    direction = near.solved(precision, residual, by_core)
    size = first = np.vecdot(residual, direction)[..., None]
    goal = RESIDUAL**2 * first
    with np.errstate(invalid="ignore"):
        for step in range(MOST_STEPS):
            is_hopeless = step == MOST_STEPS // 4 and (size > 1e-4 * first).all()
            if is_hopeless or (size <= goal).all():
                break
            image = np.tensordot(direction, known, 1)
            image += shifts[:, None] * direction
            length = size / (np.vecdot(direction, image)[..., None] + TINY)
            solution += length * direction
            residual -= length * image
            nearly = near.solved(precision, residual, by_core)
            before, size = size, np.vecdot(residual, nearly)[..., None]
            direction *= size / (before + TINY)
            direction += nearly
    if (left := ~(size <= goal).all(axis=(1, 2))).any():
        solution[left] = _by_cholesky(known, shifts[left], right[left])
    return solution


def _by_cholesky(known: Array, shifts: Array, right: Array) -> Array:
    solution, size = np.empty(right.shape), BLOCK_BYTES // known.nbytes + 1
    for start in range(0, len(shifts), size):
        part = shifts[start : start + size]
        matrices = np.tile(known, (len(part), 1, 1))
        matrices.reshape(len(part), -1)[:, :: len(known) + 1] += part
        for i, factor in enumerate(cholesky_or_nan(matrices), start):
            solution[i] = dpotrs(factor.T, right[i].T)[0].T
    return solution


def cholesky_or_nan(matrices: Array) -> Array:
    """NaN where there is no factor, as in compiled code."""
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        if matrices.ndim == 2:
            return matrices * np.nan
        return np.array([*map(cholesky_or_nan, matrices)])
