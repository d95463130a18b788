"""How the sources' signals overlap, and what each then says that the others do not.

On one portfolio the signals are x = Lf + e: a few factors that sources share, such as θ itself or a
herd's error, and a part of each one's own. Their correlation is C = LLᵀ + Ψ. If c is their
covariance with θ, the best linear forecast of θ is xᵀC⁻¹c, over the sources that have a view. So
C⁻¹x is the regressor, and its coefficient c does not depend on who else is speaking.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bl_pymc.estimation.sources.claims import Sums
from bl_pymc.labels import Array

FACTORS = 4  # at most
STEPS = 4  # of factor analysis each month, from where the last month's stopped
GROUP_MEETINGS = 100  # a pair starts with the group's correlation, as if from this many meetings
LEAST_OWN = 0.03  # of a signal's variance: one source may copy another
MOST_COMOVEMENT = 0.9
WEAK_FACTOR = 0.1  # a ratio of signal to noise, below which a factor is not worth recovering


def overlap_sums(signals: Array, live: Array, new: Array, is_single: np.ndarray) -> Sums:
    """What one close's signals, by cell and source, add to the running sums."""
    x, given = signals[is_single], live[is_single]
    total, count = x.sum(axis=0), given.sum(axis=0)
    return {
        "products": signals.T @ signals,
        "squares": (signals**2).T @ live,
        "meetings": (new.T @ live + live.T @ new) / 2,
        "products across assets": np.outer(total, total) - x.T @ x,
        "pairs of assets": np.outer(count, count) - given.T @ given,
    }


@dataclass(frozen=True, eq=False)
class Overlap:
    loadings: Array  # L, (sources, FACTORS), with zeros for factors that do not stand out
    own: Array  # Ψ's diagonal
    comovement: Array  # (FACTORS, FACTORS): the covariance of f between two assets

    @classmethod
    def of(cls, sums: Sums, start: Array, assets: int) -> Self:
        """By maximum-likelihood factor analysis, from `start` for the first sources' Ψ."""
        count = len(sums["products"])
        meetings = sums["meetings"] * (1 - np.eye(count))
        found = sums["products"] / np.sqrt(sums["squares"] * sums["squares"].T + 1e-12)
        usual = (found * meetings).sum() / (meetings.sum() + GROUP_MEETINGS)
        correlation = (found * meetings + GROUP_MEETINGS * usual) / (meetings + GROUP_MEETINGS)
        np.fill_diagonal(correlation, 1)

        # Chance alone gives eigenvalues up to the edge of the Marchenko-Pastur law.
        edge = (1 + np.sqrt(count * (meetings.sum() + 1) / ((meetings**2).sum() + 1))) ** 2
        loadings, most = np.zeros((count, FACTORS)), min(FACTORS, count // 2)
        own = np.append(start, np.ones(count - len(start)))
        for _ in range(STEPS):
            sd = np.sqrt(own)[:, None]
            values, axes = np.linalg.eigh(correlation / (sd * sd.T))
            values, axes = values[::-1][:most], axes[:, ::-1][:, :most]
            loadings[:, :most] = sd * axes * np.sqrt(np.where(values > edge, values - 1, 0))
            own = (1 - (loadings**2).sum(axis=1)).clip(LEAST_OWN)

        # It starts at zero, as if from two dates.
        across = sums["products across assets"] / (sums["pairs of assets"] + 2 * assets**2 + 1)
        recover = _recovery(loadings, own)
        values, axes = np.linalg.eigh(recover @ across @ recover.T)
        return cls(loadings, own, axes * values.clip(0, MOST_COMOVEMENT) @ axes.T)

    def regressors(self, signals: Array, live: Array, is_single: np.ndarray) -> Array:
        """C⁻¹x by cell and source, by Woodbury's identity."""
        L, eye = self.loadings, np.eye(FACTORS)
        products = (L[:, :, None] * L[:, None, :]).reshape(len(L), -1)
        precision = ((live / self.own) @ products).reshape(-1, FACTORS, FACTORS)
        pull = ((signals / self.own) @ L)[..., None]
        factors = np.linalg.solve(eye + precision, pull)[..., 0]
        regressors = live * (signals - factors @ L.T) / self.own
        if not (self.comovement.any() and is_single.any()):
            return regressors

        # The part of f that all assets share is seen in many views, and so is shrunk less.
        precision, pull, apart = precision[is_single], pull[is_single], eye - self.comovement
        inverse = np.linalg.inv(eye + precision @ apart)
        seen = eye + (inverse @ precision).sum(axis=0) @ self.comovement
        shared = self.comovement @ np.linalg.solve(seen, (inverse @ pull).sum(axis=0))
        pooled = (shared + apart @ inverse @ (pull - precision @ shared))[..., 0]
        recover = _recovery(L * live.any(axis=0)[:, None], self.own)
        regressors[is_single] += (pooled - factors[is_single]) @ recover
        return regressors


def _recovery(loadings: Array, own: Array) -> Array:
    """(factors, sources): what takes Lf back to f, by weighted least squares."""
    weighted = loadings.T / own
    return np.linalg.solve(weighted @ loadings + WEAK_FACTOR * np.eye(FACTORS), weighted)
