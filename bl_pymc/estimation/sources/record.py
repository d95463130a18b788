"""What a log shows about its sources on one date. Its size does not grow with the log.

A view's *claim* is its return less the prior's, per year, or else its score. Its *signal* is the
claim less its source's mean, in standard deviations of that source's claims.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bl_pymc.labels import Array

UNKNOWN = 1e3  # the standard error of a figure that a source has no views for


@dataclass(frozen=True, eq=False)
class SourceRecord:
    """A regression of returns on the sources' signals, and the size and overlap of their claims.

    Arrays run over sources unless they say so. The regressors are an intercept, which is in
    proportion to volatility, and then one for each source.
    """

    names: tuple[str, ...]
    views: np.ndarray  # how many each has given
    live: np.ndarray  # how many of those count today
    unitless: np.ndarray  # whether it gives scores or ratings, which have no mean or sd as returns
    years: Array  # for which its views have been scored

    volatility: Array  # of its typical portfolio, per year
    expected: Array  # θ₀'s return on that portfolio, per year
    mean: Array  # of its claims, as a return per year
    mean_error: Array
    log_sd: Array  # of its claims, in volatilities
    log_sd_error: Array
    scale: Array  # the sd by which today's claims were made signals

    loadings: Array  # (sources, factors): the signals' correlation is LLᵀ + diag(own)
    own: Array

    gram: Array  # (regressors, regressors): Σₜ XᵀΣ⁻¹X
    moment: Array  # (regressors,): Σₜ XᵀΣ⁻¹(r − θ₀)
    foreseen: Array  # (regressors,): the part of `moment` that the features forecast
    design: Array  # (assets, regressors): today's X, as returns per period

    halflife: float | None = None  # of evidence, in years
    is_short: bool = False  # too short to learn from, so that its views are taken as stated


@dataclass(frozen=True, eq=False)
class SummaryRecord:
    """The record in a run of version 0.2, which `migration` makes into a `SourceRecord`."""

    names: tuple[str, ...]
    views: np.ndarray
    volatility: Array
    mean: Array
    mean_error: Array  # in multiples of the claims' sd
    log_sd: Array
    log_sd_error: Array
    pairs: np.ndarray  # (2, pairs): sources that have often held views on one portfolio at once
    agreement: Array  # (pairs,): artanh of the correlation of those views
    agreement_error: Array
    slope: Array  # of what was realised on what was claimed
    slope_covariance: Array
    comovement: float  # the share of the returns' correlations that θ's active part has too
    years: Array
    halflife: float | None = None
    is_short: bool = False


class Entries(NamedTuple):
    """Views on a market's calendar, oldest first. View i is live at closes first ≤ t < end.

    Sources and portfolios are numbered as they first appear, so no later view changes a number.
    """

    sources: tuple[str, ...]
    portfolios: sparse.csr_array  # (portfolios, assets), each with a larger leg of 1
    source: np.ndarray
    portfolio: np.ndarray
    sign: Array  # −1 where the view is stated on the opposite of its portfolio
    value: Array  # the total return per year, as stated, of a larger leg of 1
    first: np.ndarray
    end: np.ndarray
    unitless: np.ndarray  # where `value` is a score or a rating, and no return

    def known(self, t: int) -> int:
        """How many of the views had been given by close `t`."""
        return int(self.first.searchsorted(t, side="right"))

    def live(self, t: int) -> np.ndarray:
        """The rows of the views that count at close `t`."""
        return np.flatnonzero(self.end[: self.known(t)] > t)

    def weights(self, portfolios: np.ndarray) -> Array:
        """(portfolios, assets). SciPy's own indexing is too slow to call on every date."""
        table, dense = self.portfolios, np.zeros((len(portfolios), self.portfolios.shape[1]))
        starts = table.indptr[portfolios]
        counts = table.indptr[portfolios + 1] - starts
        cells = np.arange(counts.sum()) + np.repeat(starts + counts - counts.cumsum(), counts)
        dense[np.arange(len(dense)).repeat(counts), table.indices[cells]] = table.data[cells]
        return dense


def leg(P: Array) -> Array:
    """Each portfolio's larger leg, long or short: 1 for A, and for A − B."""
    return (np.abs(P).sum(axis=-1) + np.abs(P.sum(axis=-1))) / 2
