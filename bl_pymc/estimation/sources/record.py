"""What a log shows about its sources on one date. Its size does not grow with the log.

A view's *claim* is its return less the prior's, per year. Claims and outcomes are divided by their
portfolio's volatility, so that a calm asset and a wild one weigh alike.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bl_pymc.labels import Array

UNKNOWN = 1e3  # the standard error of a figure that a source has no views for


@dataclass(frozen=True, eq=False)
class SourceRecord:
    """Four figures, each with its standard error. Arrays run over sources unless they say so."""

    names: tuple[str, ...]
    views: np.ndarray  # how many each has given
    volatility: Array  # of its typical portfolio, per year
    mean: Array  # of its claims, as a return per year
    mean_error: Array  # in multiples of the claims' sd
    log_sd: Array  # of its claims
    log_sd_error: Array
    pairs: np.ndarray  # (2, pairs): sources that have often held views on one portfolio at once
    agreement: Array  # (pairs,): artanh of the correlation of those views
    agreement_error: Array  # (pairs,)
    slope: Array  # of what was realised on what was claimed
    slope_covariance: Array  # (sources, sources): overlapping views share the market's noise
    comovement: float  # the share of the returns' correlations that θ's active part has too
    years: Array  # for which its views have been scored
    halflife: float | None = None  # of evidence, in years
    is_short: bool = False  # too short to learn from, so that its views are taken as stated

    @property
    def slope_error(self) -> Array:
        return np.sqrt(self.slope_covariance.diagonal())

    @property
    def scored(self) -> np.ndarray:
        """Which sources have had an outcome."""
        return self.slope_error < UNKNOWN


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


def leg(P: Array) -> Array:
    """Each portfolio's larger leg, long or short: 1 for A, and for A − B."""
    return (np.abs(P).sum(axis=-1) + np.abs(P.sum(axis=-1))) / 2
