"""Scoring a log month by month, with the Σ and θ₀ that were known as each month began.

Each source's live claims are held as a paper portfolio, hedged by Σ⁻¹. Its payoff is the evidence
of skill, and the covariance of the payoffs is the noise that overlapping views share. A view is so
scored on every period of its life once, however many others overlap it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve

from bl_pymc.estimation.sources.record import Entries
from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array

LARGEST_SHOCK = 8  # standard deviations, so that one bad price cannot make a reputation
BY_SOURCE = ("payoff", "exposure", "hedged_exposure", "years")
BY_PAIR = ("noise", "products", "squares", "meetings", "cross_products", "cross_weight")


@dataclass(frozen=True, eq=False)
class Tally:
    """Running sums up to close `t`. Those in `sums` fade; the rest are kept view by view."""

    t: int
    scored_from: np.ndarray  # the first close at which each view counted, or −1
    claim: Array  # per year
    volatility: Array  # of each view's portfolio, per year
    surprise: Array  # the claim less its source's mean until then, over the volatility
    sums: dict[str, Array]

    @classmethod
    def empty(cls, entries: Entries) -> "Tally":
        n, sources = len(entries.first), len(entries.sources)
        sums = {name: np.zeros(sources) for name in (*BY_SOURCE, "weight", "weighted_claim")}
        sums |= {name: np.zeros((sources, sources)) for name in BY_PAIR}
        sums["misses"] = np.zeros(2)  # squared payoffs, and what Σ expected of them
        return cls(0, np.full(n, -1), np.zeros(n), np.ones(n), np.zeros(n), sums)

    def faded(self, t: int, fade: float) -> "Tally":
        """The tally at a later close, if its sums keep `fade` of their weight each period."""
        kept = fade ** (t - self.t)
        return replace(self, t=t, sums={name: kept * value for name, value in self.sums.items()})


def advance(tally: Tally, entries: Entries, window: Window) -> Tally:
    """Add to a newly `faded` tally what happened between the window's close and its own."""
    start, t, sums = window.t, tally.t, tally.sums
    rows = np.flatnonzero((entries.first <= t) & (entries.end > start))
    used, column = np.unique(entries.portfolio[rows], return_inverse=True)
    whole = entries.portfolios[used].toarray()
    P = whole[:, window.held]
    rows, column = (x[((P != 0).sum(1) == (whole != 0).sum(1))[column]] for x in (rows, column))
    if not len(rows):
        return tally

    market, sd = window.market, np.sqrt(window.covariance.diagonal())
    year, spread = market.periods_per_year, np.linalg.norm(P * sd, axis=1)
    expected = P @ (window.prior_mean * year + market.risk_free[start])
    claim = entries.value[rows] - entries.sign[rows] * expected[column]
    tally = _enter(tally, entries, rows, claim, spread[column] * np.sqrt(year), start)

    sources, row = np.unique(entries.source[rows], return_inverse=True)
    closes = np.arange(start, t + 1)[:, None]
    close, view = np.nonzero((tally.scored_from[rows] <= closes) & (closes < entries.end[rows]))
    cell, shape = (close, column[view], row[view]), (len(closes), len(P), len(sources))
    surprises, live, arrives = np.zeros((3, *shape))
    surprises[cell] = (tally.surprise[rows] * entries.sign[rows])[view]
    live[cell] = 1
    arrives[cell] = tally.scored_from[rows][view] == close + start

    excess = market.returns[window.held, start + 1 : t + 1] - market.risk_free[start:t] / year
    shocks = ((excess.T - window.prior_mean) / sd).clip(-LARGEST_SHOCK, LARGEST_SHOCK)
    directions = P * sd / np.where(spread > 0, spread, 1)[:, None]
    correlation = np.asarray(window.covariance) / np.outer(sd, sd)
    found = _payoffs(surprises[:-1], directions, correlation, shocks, year)
    found |= _agreement(surprises[1:], live[1:], arrives[1:])
    found |= _comovement(surprises[-1], live[-1], directions, correlation)
    found["years"] = live[:-1].any(axis=1).sum(axis=0) / year
    sums["misses"] += found.pop("misses")
    for name, value in found.items():
        sums[name][np.ix_(*[sources] * value.ndim)] += value
    return tally


def _enter(
    tally: Tally, entries: Entries, rows: np.ndarray, claim: Array, volatility: Array, start: int
) -> Tally:
    """Note the views that are new. Each is centred on its source's mean as it was on its day."""
    new = tally.scored_from[rows] < 0
    rows, claim, volatility = rows[new], claim[new], volatility[new]
    day, source = (entries.first[rows] - start - 1).clip(0), entries.source[rows]
    totals = []
    for name, values in {"weight": volatility**-2, "weighted_claim": claim / volatility**2}.items():
        daily = np.zeros((tally.t - start, len(entries.sources)))
        np.add.at(daily, (day, source), values)
        running = tally.sums[name] + daily.cumsum(axis=0)
        tally.sums[name] = running[-1]
        totals.append(running[day, source])
    noted = {
        "scored_from": start + 1 + day,
        "claim": claim,
        "volatility": volatility,
        "surprise": (claim - totals[1] / totals[0]) / volatility,
    }
    columns = {name: getattr(tally, name).copy() for name in noted}
    for name, values in noted.items():
        columns[name][rows] = values
    return replace(tally, **columns)


def _payoffs(
    surprises: Array, directions: Array, correlation: Array, shocks: Array, year: float
) -> dict[str, Array]:
    """`surprises` is (closes, portfolios, sources), and each close earns the next `shocks`."""
    factor = np.linalg.cholesky(correlation)
    hedged = cho_solve((factor, True), directions.T).T
    whitened = (hedged @ factor).T @ surprises
    payoffs = (((shocks @ hedged.T)[:, None]) @ surprises)[:, 0]
    stacked, squares = whitened.reshape(-1, surprises.shape[2]), (surprises**2).sum(axis=0)
    noise = stacked.T @ stacked
    return {
        "payoff": payoffs.sum(axis=0) / np.sqrt(year),
        "exposure": squares.sum(axis=0) / year,
        "hedged_exposure": (hedged * directions).sum(axis=1) @ squares / year,
        "noise": noise / year,
        "misses": np.array([(payoffs**2).sum(), noise.trace()]) / year,
    }


def _agreement(surprises: Array, live: Array, arrives: Array) -> dict[str, Array]:
    """Sums over the closes at which two sources both have a view on one portfolio."""
    surprises, live, arrives = (x.reshape(-1, x.shape[2]) for x in (surprises, live, arrives))
    return {
        "products": surprises.T @ surprises,
        "squares": (surprises**2).T @ live,
        "meetings": arrives.T @ live,
    }


def _comovement(
    surprises: Array, live: Array, directions: Array, correlation: Array
) -> dict[str, Array]:
    """A regression of products of claims on two different assets, on those assets' correlation."""
    single = (directions != 0).sum(axis=1) == 1
    assets = directions[single].argmax(axis=1)
    between = correlation[np.ix_(assets, assets)] - np.eye(len(assets))
    return {
        "cross_products": surprises[single].T @ between @ surprises[single],
        "cross_weight": live[single].T @ between**2 @ live[single],
    }
