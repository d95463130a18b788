"""The regression's sufficient statistics, summed a month at a time.

The target of a date's features is the mean return over the horizon that follows. Summed over all
dates, that pairs each day's return with the features' mean over the horizon before it. So a return
enters only once it is known, and the days' terms are uncorrelated: their scatter measures the
sampling error, even where Σ is wrong (Hodrick, 1992).
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from bl_pymc.estimation.pooled.shrinkage import Regression
from bl_pymc.labels import Array

TRUSTED_PERIODS = 24  # Σ's word on the sampling error counts as this many periods of scatter


@dataclass(frozen=True, eq=False)
class PooledEvidence:
    """Running totals. Row i holds the returns up to date position `ends[i]`, and row 0 none."""

    names: tuple[str, ...]  # (d,)
    groups: tuple[str, ...]  # (d,)
    scores: np.ndarray  # (assets, d, dates)
    year: float
    ends: np.ndarray  # (rows,)
    periods: Array  # (rows, d)
    gram: Array  # (rows, d, d)
    moment: Array  # (rows, d)
    scatter: Array  # (rows, d, d)

    def regression(self, t: int, held: np.ndarray, sd: Array) -> Regression:
        """As of date position t, on the features that have a past."""
        row = np.searchsorted(self.ends, t, side="right") - 1
        known = self.periods[row] > 0
        block, periods = np.ix_(known, known), self.periods[row, known]
        gram, trust = self.gram[row][block], TRUSTED_PERIODS / (TRUSTED_PERIODS + periods)
        noise = self.scatter[row][block] * np.sqrt(np.outer(1 - trust, 1 - trust))
        noise += gram * np.sqrt(np.outer(trust, trust))
        noise += 1e-6 * np.diag(gram.diagonal())  # two features may rank the assets alike
        return Regression(
            names=tuple(compress(self.names, known)),
            groups=tuple(compress(self.groups, known)),
            years=periods / self.year,
            gram=gram,
            moment=self.moment[row, known],
            noise=noise,
            design=self.scores[held, :, t][:, known] * (sd / self.year**0.5)[:, None],
        )
