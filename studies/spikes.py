"""How often the spike check takes a real move for a wrong quote, and how often it finds one.

python studies/spikes.py PRICES...

The files are taken to be free of wrong quotes. One is then planted in each ticker, twice over.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np

import bl_pymc as bl
from bl_pymc.market.panel import Prices
from bl_pymc.market.spikes import with_spikes

FACTORS = (1.15, 1.2, 1.3, 0.5, 10)
ROUNDS = 2


def share_found(prices: Prices, factor: float, rng: np.random.Generator) -> float:
    """Of spikes of one to five bars, the share that is found from its first bar to its last."""
    close, planted = prices.close.to_numpy(copy=True), set()
    for i, ticker in enumerate(prices.tickers):
        rows, bars = np.flatnonzero(~np.isnan(close[:, i])), rng.integers(1, 6)
        first = rng.integers(1, len(rows) - bars)
        close[rows[first : first + bars], i] *= factor
        planted.add((ticker, prices.close.index[rows[first + bars]], bars))
    spikes = with_spikes(replace(prices, close=prices.close * 0 + close)).spikes
    return len(planted & {(s.ticker, s.back, len(s.closes)) for s in spikes}) / len(planted)


def main(paths: list[str]) -> None:
    warnings.simplefilter("ignore", bl.Notice)
    rng = np.random.default_rng(0)
    for path in paths:
        prices = bl.read_prices(bl.read_prices(path).close)
        print(f"{path}: {prices.close.count().sum():,} closes, {len(prices.spikes)} spikes")
        print(*prices.spikes, sep="\n")
        for factor in FACTORS:
            found = np.mean([share_found(prices, factor, rng) for _ in range(ROUNDS)])
            print(f"  × {factor}: {found:.0%} found")


if __name__ == "__main__":
    main(sys.argv[1:])
