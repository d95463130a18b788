"""A Black-Litterman walk-forward as a PyPortfolioOpt user would write it.

It is a script of its own so that `backtest_speed.py` can also time it as a whole process.

    python benchmarks/backtest_pypfopt.py DOW_PRICES
"""

import sys

import numpy as np
import pandas as pd
from pypfopt import BlackLittermanModel, EfficientFrontier

ASSETS, REBALANCES, WINDOW, HOLDING = 30, 360, 100, 21
TAU, RISK_AVERSION = 0.05, 2.5
VIEWS = {"IBM": 0.10, "KO": 0.06, "MRK": 0.12}  # per year


def read_closes(path: str) -> pd.DataFrame:
    """The first 30 tickers with a full history, over 360 holding periods."""
    table = pd.read_csv(path, parse_dates=["date"])
    closes = table.pivot(index="date", columns="ticker", values="close")
    return closes.tail(1 + WINDOW + REBALANCES * HOLDING).dropna(axis=1).iloc[:, :ASSETS]


def walk_forward(closes: pd.DataFrame, window: int = WINDOW, holding: int = HOLDING) -> np.ndarray:
    """(rebalances, assets) weights: equal-weight equilibrium, long-only maximum Sharpe."""
    returns, weights = closes.pct_change().iloc[1:], []
    for end in range(window, len(returns), holding):
        covariance = returns.iloc[end - window : end].cov() * 252
        prior = RISK_AVERSION * covariance.mean(axis=1)
        model = BlackLittermanModel(covariance, pi=prior, absolute_views=VIEWS, tau=TAU)
        frontier = EfficientFrontier(model.bl_returns(), model.bl_cov())
        weights.append(list(frontier.max_sharpe(risk_free_rate=0).values()))
    return np.array(weights)


if __name__ == "__main__":
    print(walk_forward(read_closes(sys.argv[1]))[-1].round(4))
