"""What the adaptive preset learns in one pass over a market's dates, for its windows to share."""

from dataclasses import replace

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.estimation.indicators import TRENDS, net_volume
from bl_pymc.estimation.market import Market
from bl_pymc.estimation.pooled.evidence import PooledEvidence
from bl_pymc.estimation.pooled.scores import against_own_past, scores
from bl_pymc.estimation.risk.volatility import forecast_volatility
from bl_pymc.estimation.settings import Settings
from bl_pymc.estimation.window import Window, least_history
from bl_pymc.labels import Array

FARTHEST_RETURN = 5.0  # standard deviations: one crash or bad tick cannot set β

type Scored = tuple[tuple[str, ...], tuple[str, ...], np.ndarray]  # names, groups, scores


def prepare(market: Market, settings: Settings) -> Market:
    """`market` with what the adaptive preset learns in one pass over its dates."""
    if not settings.adaptive:
        return market
    assert settings.horizon is not None
    ahead = market.periods_per_year, settings.horizon
    (returns, risky), still = market.excess(), market.returns == 0
    returns[:, 1:][still[:, 1:] & still[:, :-1]] = np.nan  # a price that stays put is not trading
    market = replace(market, volatility=forecast_volatility(returns, risky, *ahead))
    if (factors := market.factors) is not None:
        own = forecast_volatility(
            factors.returns, np.isfinite(factors.returns), *ahead, converge=False
        )
        market = replace(market, factors=replace(factors, volatility=own))
    usual = replace(settings, window=least_history(market))  # so that it serves every window
    return replace(market, evidence=_gather(market, usual))


def _gather(market: Market, settings: Settings) -> dict[str, PooledEvidence]:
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
        window = _past(market, start, market.usable(start, settings.window), settings)
        for found in evidence.values():
            totals = found.periods, found.gram, found.moment, found.scatter
            terms = _month(found, window, excess, month) if window else [0] * len(totals)
            for total, term in zip(totals, terms, strict=True):
                total[row] = total[row - 1] + term
    return evidence


def _scored(market: Market, settings: Settings, risky: np.ndarray) -> dict[str, Scored]:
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


def _past(market: Market, t: int, held: np.ndarray, settings: Settings) -> Window | None:
    """The estimates of a past date. Caps and rates need not reach back as far as prices."""
    for prior in (settings.prior, "equal") if len(held) else ():
        try:
            window = Window(market, t, held, replace(settings, prior=prior))
            window.prior_mean  # noqa: B018
            return window
        except InputError:
            continue
    return None


def _month(found: PooledEvidence, window: Window, excess: Array, month: int) -> list[Array]:
    """The terms of the month after the window's date, under that date's Σ and θ₀."""
    t, horizon, sd = window.t, window.settings.horizon, np.sqrt(window.covariance.diagonal())
    assert horizon is not None
    origins = np.arange(max(0, t + 1 - horizon), t + month)
    age = np.arange(t + 1, t + month + 1)[:, None] - origins
    pairing = ((age > 0) & (age <= horizon)) / horizon  # (days, origins)

    X = found.scores[window.held, :, origins[0] : t + month] * (sd / found.year**0.5)[:, None, None]
    weighted = np.linalg.solve(window.covariance, X.reshape(len(X), -1)).reshape(X.shape)
    gram = np.tensordot(X * pairing.sum(axis=0), weighted, axes=([0, 2], [0, 2]))
    innovation = np.nan_to_num(excess[window.held, t + 1 : t + month + 1].T - window.prior_mean)
    innovation = innovation.clip(-FARTHEST_RETURN * sd, FARTHEST_RETURN * sd)
    daily = np.einsum("nds,ns->nd", np.tensordot(innovation, weighted, axes=1), pairing)
    periods = X.any(axis=0) @ pairing.sum(axis=0)
    return [periods, (gram + gram.T) / 2, daily.sum(axis=0), daily.T @ daily]
