"""How often the split check takes a real move for a split, and how often it finds one.

python studies/splits.py PRICES...

The files are taken to be adjusted. A split is then planted in each ticker, four times over.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np

import bl_pymc as bl
from bl_pymc.market.checks import find_splits
from bl_pymc.market.panel import Prices

SPLITS = ((3, 2), (2, 1), (3, 1), (10, 1), (1, 2), (1, 10))
ROUNDS = 4


def share_found(prices: Prices, ratio: float, rng: np.random.Generator) -> float:
    close, planted = prices.close.to_numpy(copy=True), set()
    days = prices.close.index.to_numpy("datetime64[D]")
    for i, ticker in enumerate(prices.tickers):
        row = rng.choice(np.flatnonzero(~np.isnan(close[:, i]))[1:])
        close[:row, i] *= ratio
        planted.add((ticker, days[row]))
    found = find_splits(replace(prices, close=prices.close * 0 + close))
    return len(planted & found) / len(planted)


def main(paths: list[str]) -> None:
    warnings.simplefilter("ignore", bl.Notice)
    rng = np.random.default_rng(0)
    for path in paths:
        prices = bl.read_prices(bl.read_prices(path).close)
        print(f"{path}: {prices.close.count().sum():,} closes")
        print("  false alarms:", *(f"{t} {day}" for t, day in sorted(find_splits(prices))))
        for new, old in SPLITS:
            found = np.mean([share_found(prices, new / old, rng) for _ in range(ROUNDS)])
            print(f"  {new}:{old}: {found:.0%} found")


if __name__ == "__main__":
    main(sys.argv[1:])
