"""Whether the scorecard's t is honest, and whether it recovers planted half-lives.

    python studies/scorecard.py [PRICES] [--placebos 200]

Placebos know nothing, so about 5% of each kind should have a t beyond ±2. They are judged on the
returns in PRICES, by default the bundled stocks.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bl_pymc as bl
from bl_pymc.estimation.market import build_market
from bl_pymc.estimation.scorecard.card import Scorecard
from bl_pymc.estimation.scorecard.ranks import Ranking
from bl_pymc.estimation.settings import Settings
from bl_pymc.market.panel import Prices
from bl_pymc.problem.log import LoggedViews
from bl_pymc.problem.scorecard import scorecard_of

# The signal's half-life in months, its horizon in days, the last months that it covers, the share
# of its views that are kept and put on scattered days, and whether they are on pairs of assets.
KINDS = {
    "fresh every month": (0, 21, 240, None, False),
    "persistent": (12, 21, 240, None, False),
    "fresh, year-long horizons": (0, 252, 240, None, False),
    "persistent, year-long horizons": (12, 252, 240, None, False),
    "the same, 18 dates, most unfinished": (12, 252, 18, None, False),
    "4 dates": (12, 21, 4, None, False),
    "scattered, persistent, year-long": (12, 252, 240, 0.05, False),
    "relative, persistent, year-long": (12, 252, 60, None, True),
    "relative and scattered": (12, 252, 240, 0.05, True),
}


def signal(rng: np.random.Generator, half_life: float, shape: tuple[int, int]) -> np.ndarray:
    kept = 0.5 ** (1 / half_life) if half_life else 0
    shocks = rng.standard_normal(shape)
    shocks[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], shocks, axis=0)


def scorecard(prices: Any, log: dict[str, Any]) -> Scorecard:
    market = build_market(bl.read_prices(prices), Settings.of(None), with_indicators=False)
    return scorecard_of(LoggedViews(bl.read_view_log(pd.DataFrame(log)), None, market), market)


def placebos(prices: Prices, rng: np.random.Generator, count: int, kind: str) -> Iterator[float]:
    """The t of each. The log is placed once, and only its scores are drawn again."""
    half_life, horizon, months, kept, relative = KINDS[kind]
    dates, names = prices.close.index, prices.close.columns.map('"{}"'.format).to_numpy(object)
    closes = np.arange(len(dates) - 23, 0, -21)[:months][::-1]
    names = names + " - " + np.roll(names, 1) if relative else names
    month, asset = np.indices((len(closes), len(names))).reshape(2, -1)
    day = closes[month] + (rng.integers(0, 21, len(month)) if kept else 0)
    log = {"date": dates[day], "view": names[asset], "score": range(len(day)), "horizon": horizon}
    outcomes = scorecard(prices, log).outcomes
    position, value = outcomes.entries.value.astype(int), outcomes.entries.value.copy()
    outcomes = replace(outcomes, entries=outcomes.entries._replace(value=value))
    for _ in range(count):
        value[:] = signal(rng, half_life, (len(closes), len(names))).ravel()[position]
        rows = np.flatnonzero((outcomes.elapsed > 0) & (rng.random(len(value)) < (kept or 1)))
        figures = Ranking(outcomes, rows).figures
        yield figures["rank_correlation"] / figures["standard_error"]


def planted(rng: np.random.Generator, half_life: int, assets: int = 40, days: int = 5040) -> float:
    """The half-life found for a source that states each asset's true drift every fortnight."""
    drift = signal(rng, half_life, (days, assets))
    shocks = 0.6 * rng.standard_normal((days, 1)) + 0.8 * rng.standard_normal((days, assets))
    returns = 0.01 * (shocks + 0.02 * (1 + 10 / half_life) * np.roll(drift, 1, axis=0))
    dates, names = pd.bdate_range("2000-01-03", periods=days), [f"S{i}" for i in range(assets)]
    prices = pd.DataFrame(np.cumprod(1 + returns, axis=0), dates, names)
    log = {"date": dates[::10].repeat(assets), "score": drift[::10].ravel()}
    log["ticker"] = names * len(dates[::10])
    return scorecard(prices, log).table()["half_life"].item()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", nargs="?")
    parser.add_argument("--placebos", type=int, default=200)
    given, rng = parser.parse_args(), np.random.default_rng(0)
    warnings.simplefilter("ignore", bl.Notice)
    prices = bl.read_prices(given.prices or bl.datasets.prices())
    for kind in KINDS:
        t = np.array(list(placebos(prices, rng, given.placebos, kind)))
        print(f"{kind:40}{(abs(t) > 2).mean():6.1%} beyond ±2, sd {t.std():.2f}", flush=True)
    for half_life in (5, 21, 63, 252):
        low, median, high = np.quantile([planted(rng, half_life) for _ in range(9)], [0, 0.5, 1])
        print(f"half-life of {half_life:3} days: {median:.0f} (9 markets, {low:.0f} to {high:.0f})")
