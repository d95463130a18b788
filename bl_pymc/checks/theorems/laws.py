"""What a result may say of some draws, and the statistics by which that is tested."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats

from bl_pymc.checks.agreement import LEVELS, agreement
from bl_pymc.checks.closed_form import mean_rows
from bl_pymc.inference.draws import dataset
from bl_pymc.labels import Array
from bl_pymc.reference.gaussian import Moments

NEARLY = 1e-4  # how far from a point draws may lie, as its limit is neared but not reached


class Law(ABC):
    mean: Array

    @abstractmethod
    def rows(self, x: Array, names: list[str]) -> pd.DataFrame:
        """Rows for `with_verdict`, of draws (chain, draw, name). `slack` is a gap that is none."""

    def density(self, i: int, x: Array) -> Array | None:
        """Of variable i, if the law gives one."""
        return None


@dataclass(frozen=True)
class MeanLaw(Law):
    """The mean is known, and nothing else."""

    mean: Array

    def rows(self, x: Array, names: list[str]) -> pd.DataFrame:
        return mean_rows(x, names, "mean", self.mean).assign(slack=0.0)


@dataclass(frozen=True)
class DiracLaw(Law):
    mean: Array

    def rows(self, x: Array, names: list[str]) -> pd.DataFrame:
        return mean_rows(np.abs(x - self.mean), names, "distance", 0.0).assign(slack=NEARLY)


@dataclass(frozen=True)
class NormalLaw(Law):
    """A mixture of normals, with the component on each array's first axis."""

    weights: Array
    means: Array
    covariances: Array

    @classmethod
    def of(cls, mean: Array, covariance: Array) -> Self:
        return cls(np.ones(1), mean[None], covariance[None])

    @property
    def mean(self) -> Array:  # type: ignore[override]
        return self.weights @ self.means

    @property
    def covariance(self) -> Array:
        apart = self.means - self.mean
        return np.tensordot(self.weights, self.covariances + apart[..., None] * apart[:, None], 1)

    def rows(self, x: Array, names: list[str]) -> pd.DataFrame:
        moments = agreement(dataset({"x": x}, {}, {}), "x", Moments(self.mean, self.covariance))
        spelt = {rf"x\[{i}\]": name for i, name in enumerate(names)}
        moments["variable"] = moments["variable"].replace(spelt, regex=True)
        ranks = np.stack(
            [self._of(i).cdf(x[..., [i]]) @ self.weights for i in range(len(names))], -1
        )
        return pd.concat([moments, _uniformity(ranks, names)]).assign(slack=0.0)

    def density(self, i: int, x: Array) -> Array:
        return self._of(i).pdf(x[:, None]) @ self.weights

    def _of(self, i: int) -> stats.rv_continuous:
        return stats.norm(self.means[:, i], np.sqrt(self.covariances[:, i, i]))


@dataclass(frozen=True)
class StudentLaw(Law):
    """The multivariate t. Its moments may have no standard error, so probabilities are tested."""

    df: float
    mean: Array
    scale: Array

    def rows(self, x: Array, names: list[str]) -> pd.DataFrame:
        apart, m = x - self.mean, len(names)
        ranks = stats.t.cdf(apart / np.sqrt(np.diag(self.scale)), self.df)
        # The Mahalanobis radius sees the correlations, and the tails best.
        radius = stats.f.cdf((apart @ np.linalg.inv(self.scale) * apart).sum(-1) / m, m, self.df)
        return _uniformity(np.dstack([ranks, radius]), [*names, "radius"]).assign(slack=0.0)

    def density(self, i: int, x: Array) -> Array:
        return stats.t.pdf(x, self.df, self.mean[i], np.sqrt(self.scale[i, i]))


def _uniformity(ranks: Array, names: list[str]) -> pd.DataFrame:
    """`ranks` are draws under their claimed distribution function, and so should be uniform."""
    tables = []
    for p in LEVELS:
        table = mean_rows((ranks <= p).astype(float), names, f"P(below {p:.0%} point)", p)
        # Draws that all fall on one side show no error of their own.
        binomial = np.sqrt(p * (1 - p) / ranks[..., 0].size)
        tables.append(table.assign(mcse=table["mcse"].where(table["sampled"] % 1 > 0, binomial)))
    return pd.concat(tables)
