"""The pooled regression on one date, and its posterior under a normal prior on β.

    shrinkage scale of a group ~ HalfCauchy(0.05), or 0.2 for the user's own features
    βⱼ ~ N(0, (scale / strengthⱼ)² / size of j's group)
    moment ~ N(gram·β, noise)

A group's scale is thus about the annual Sharpe ratio that its features offer between them. Most
are worth next to nothing, and the prior's tail lets the data say otherwise.
"""

from dataclasses import dataclass

import numpy as np

from bl_pymc.labels import Array

PRIORS = ("normal", "horseshoe")
INDICATOR_SCALE, USER_SCALE = 0.05, 0.2  # anyone can compute an indicator, so less is hoped of it
SLAB_NU = 4.0  # the horseshoe tames each feature's Sharpe ratio to a Student-t of scale 1

# The trapezoid rule in log scale. The first node stands for all that is too small to matter.
_STEP = 0.8
_NODES = np.exp(np.arange(-1.0, 7.0, _STEP))
_WEIGHTS = _STEP * 2 / np.pi * _NODES / (1 + _NODES**2)
_WEIGHTS[0] += 1 - _WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class Regression:
    """All that the past says of β in θ = θ₀ + Xβ + ε, and today's X.

    βⱼ is the rise in an asset's annual Sharpe ratio per standard deviation of feature j.
    """

    names: tuple[str, ...]  # (d,)
    groups: tuple[str, ...]  # (d,)
    years: Array  # (d,), of returns that followed a value of each feature
    gram: Array  # Σₜ XᵀΣ⁻¹X, (d, d)
    moment: Array  # Σₜ XᵀΣ⁻¹(r − θ₀), (d,)
    noise: Array  # the moment's sampling covariance, (d, d)
    design: Array  # X, (m, d)

    @property
    def group_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.groups))

    @property
    def group_index(self) -> np.ndarray:
        return np.array([self.group_names.index(group) for group in self.groups], dtype=int)

    @property
    def prior_scale(self) -> Array:
        """The prior median of each group's scale."""
        return np.array([USER_SCALE if g == "own" else INDICATOR_SCALE for g in self.group_names])

    @property
    def strength(self) -> Array:
        """The annual Sharpe ratio that each feature would offer alone, with a β of 1."""
        return np.sqrt(self.gram.diagonal() / self.years)

    @property
    def share(self) -> Array:
        """Each feature's part of its group's scale."""
        return np.bincount(self.group_index)[self.group_index] ** -0.5

    def information(self) -> tuple[Array, Array]:
        """A and b, such that the log likelihood is bᵀβ − βᵀAβ/2."""
        weighted = np.linalg.solve(self.noise, self.gram).T
        return weighted @ self.gram, weighted @ self.moment

    def posterior(self) -> tuple[Array, Array]:
        """The mean and covariance of β, with every group's scale integrated out."""
        if not self.names:
            return self.moment, self.gram
        order = np.lexsort((self.group_index, self.share))  # large groups first: it is quicker
        sizes = np.diff(np.flatnonzero(np.diff(self.group_index[order], prepend=-1, append=-1)))
        to_beta = np.diag(self.prior_scale[self.group_index] * self.share / self.strength)[:, order]
        A, b = self.information()
        _, mean, covariance = _integrate(to_beta.T @ A @ to_beta, b[:, None].T @ to_beta, sizes)
        return to_beta @ mean[0], to_beta @ covariance @ to_beta.T


def _integrate(A: Array, b: Array, sizes: np.ndarray) -> tuple[Array, Array, Array]:
    """The log evidence, mean and covariance for a stack of likelihoods. Vectors are rows.

    Given its scale the first group is Gaussian, and integrating it out leaves a smaller problem
    of the same kind: one for each node, on a new axis.
    """
    if not len(sizes):
        return np.zeros(A.shape[:-2]), b, A
    own, rest, nodes = slice(sizes[0]), slice(sizes[0], None), _NODES[:, None, None]
    A, b = A[..., None, :, :], b[..., None, :, :]
    precision = np.eye(sizes[0]) + nodes**2 * A[..., own, own]
    spread = nodes**2 * np.linalg.inv(precision)
    alone, pull = b[..., own] @ spread, -spread @ A[..., own, rest]
    log_evidence, mean, covariance = _integrate(
        A[..., rest, rest] + A[..., rest, own] @ pull, b[..., rest] + b[..., own] @ pull, sizes[1:]
    )
    log_evidence += (np.vecdot(alone, b[..., own])[..., 0] - np.linalg.slogdet(precision)[1]) / 2

    mean, cross = np.block([alone + mean @ pull.mT, mean]), pull @ covariance
    covariance = np.block([[spread + cross @ pull.mT, cross], [cross.mT, covariance]])
    total = np.logaddexp.reduce(log_evidence + np.log(_WEIGHTS), axis=-1)
    weight = (_WEIGHTS * np.exp(log_evidence - total[..., None]))[..., None, None]
    overall = (weight * mean).sum(axis=-3)
    mean -= overall[..., None, :, :]
    return total, overall, (weight * (covariance + mean.mT @ mean)).sum(axis=-3)
