"""The regression's sufficient statistics, summed a month at a time.

The target of a date's features is the mean return over the horizon that follows. Summed over all
dates, that pairs each day's return with the features' mean over the horizon before it. So a return
enters only once it is known, and the days' terms are uncorrelated: their scatter measures the
sampling error, even where Σ is wrong (Hodrick, 1992).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.estimation.indicators import TRENDS, net_volume
from bl_pymc.estimation.pooled.scores import against_own_past, scores
from bl_pymc.estimation.pooled.shrinkage import Regression
from bl_pymc.estimation.settings import Settings
from bl_pymc.labels import Array

if TYPE_CHECKING:
    from bl_pymc.estimation.market import Market
    from bl_pymc.estimation.window import Window

FARTHEST_RETURN = 5.0  # standard deviations: one crash or bad tick cannot set β
TRUSTED_PERIODS = 24  # Σ's word on the sampling error counts as this many periods of scatter

type Scored = tuple[tuple[str, ...], tuple[str, ...], np.ndarray]  # names, groups, scores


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


def gather(
    market: "Market", settings: Settings, window_at: Callable[[int, np.ndarray, Settings], "Window"]
) -> dict[str, PooledEvidence]:
    """The evidence on "features" and on "macro", for those of them that the market has."""
    assert settings.horizon is not None
    year, (excess, risky) = market.periods_per_year, market.excess()
    month = max(1, round(year / 12))
    ends = np.arange(settings.window, max(len(market.dates), settings.window + 1), month)
    ends[0] = 0
    evidence = {}
    for kind, (names, groups, panel) in _scored(market, settings, risky).items():
        shapes = [(len(ends), *[len(names)] * axes) for axes in (1, 2, 1, 2)]
        evidence[kind] = PooledEvidence(names, groups, panel, year, ends, *map(np.zeros, shapes))

    for row in range(1, len(ends) if evidence else 0):
        start = int(ends[row]) - month
        window = _past(window_at, start, market.usable(start, settings.window), settings)
        for found in evidence.values():
            totals = found.periods, found.gram, found.moment, found.scatter
            terms = _month(found, window, excess, month) if window else [0] * len(totals)
            for total, term in zip(totals, terms, strict=True):
                total[row] = total[row - 1] + term
    return evidence


def _scored(market: "Market", settings: Settings, risky: np.ndarray) -> dict[str, Scored]:
    kinds: dict[str, Scored] = {}
    if names := market.feature_names:
        groups = tuple(
            "own" if name not in settings.indicators else name if name in TRENDS else "indicators"
            for name in names
        )
        panel = np.empty(market.features.shape, np.float32)
        for j, (name, group) in enumerate(zip(names, groups, strict=True)):
            values = market.features[:, j]
            is_obv = (name, group) == ("obv", "indicators")
            panel[:, j] = scores(net_volume(values) if is_obv else values, risky)
        kinds["features"] = names, groups, panel
    if names := market.macro_names:
        shared = np.broadcast_to(against_own_past(market.macro), (len(risky), *market.macro.shape))
        kinds["macro"] = names, ("macro",) * len(names), shared
    return kinds


def _past(
    window_at: Callable[[int, np.ndarray, Settings], "Window"],
    t: int,
    held: np.ndarray,
    settings: Settings,
) -> "Window | None":
    """The estimates of a past date. Caps and rates need not reach back as far as prices."""
    for prior in (settings.prior, "equal") if len(held) else ():
        try:
            window = window_at(t, held, replace(settings, prior=prior))
            window.prior_mean  # noqa: B018
            return window
        except InputError:
            continue
    return None


def _month(found: PooledEvidence, window: "Window", excess: Array, month: int) -> list[Array]:
    """The terms of the month after the window's date, under that date's Σ and θ₀."""
    t, horizon, sd = window.t, window.settings.horizon, np.sqrt(window.covariance.diagonal())
    assert horizon is not None
    origins = np.arange(max(0, t + 1 - horizon), t + month)
    age = np.arange(t + 1, t + month + 1)[:, None] - origins
    pairing = ((age > 0) & (age <= horizon)) / horizon  # (days, origins)

    X = found.scores[window.held, :, origins[0] : t + month] * (sd / found.year**0.5)[:, None, None]
    weighted = np.linalg.solve(window.covariance, X.reshape(len(X), -1)).reshape(X.shape)
    gram = np.tensordot(X * pairing.sum(axis=0), weighted, axes=([0, 2], [0, 2]))
    surprise = np.nan_to_num(excess[window.held, t + 1 : t + month + 1].T - window.prior_mean)
    surprise = surprise.clip(-FARTHEST_RETURN * sd, FARTHEST_RETURN * sd)
    daily = np.einsum("nds,ns->nd", np.tensordot(surprise, weighted, axes=1), pairing)
    periods = X.any(axis=0) @ pairing.sum(axis=0)
    return [periods, (gram + gram.T) / 2, daily.sum(axis=0), daily.T @ daily]
