"""Time the walk-forward beside PyPortfolioOpt and skfolio, and check that the weights agree.

    python benchmarks/backtest_speed.py DOW_PRICES

Exits 1 if the weights disagree. A missed speed target is printed, and is not an error.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import backtest_pypfopt as peer
import numpy as np
import pandas as pd
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.moments import EquilibriumMu
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.prior import BlackLitterman, EmpiricalPrior
from threadpoolctl import threadpool_limits

import bl_pymc as bl
from bl_pymc.market.panel import Prices

AGREEMENT = 5e-3  # skfolio's interior-point solver stops at a tolerance


def with_bl_pymc(prices: Prices) -> np.ndarray:
    result = bl.backtest(
        prices,
        strategy="blb",
        window=peer.WINDOW,
        rebalance=peer.HOLDING,
        views=[f"{asset} = {value}" for asset, value in peer.VIEWS.items()],
        covariance="sample",
        prior="equal",
        equilibrium="intrinsic",
        risk_aversion=peer.RISK_AVERSION,
        tau=peer.TAU,
        progress=False,
    )
    return result.weights["weight"].to_numpy().reshape(-1, prices.close.shape[1])


def with_skfolio(closes: pd.DataFrame) -> np.ndarray:
    prior = BlackLitterman(
        views=[f"{asset} = {value / 252:.15f}" for asset, value in peer.VIEWS.items()],
        tau=peer.TAU,
        prior_estimator=EmpiricalPrior(EquilibriumMu(risk_aversion=peer.RISK_AVERSION)),
    )
    model = MeanRisk(objective_function=ObjectiveFunction.MAXIMIZE_RATIO, prior_estimator=prior)
    folds = WalkForward(train_size=peer.WINDOW, test_size=peer.HOLDING)
    portfolios = cross_val_predict(model, closes.pct_change().iloc[1:], cv=folds)
    return np.array([portfolio.weights for portfolio in portfolios])


def race(work: dict[str, Callable[[], Any]], repeats: int) -> tuple[pd.Series, dict[str, Any]]:
    """Each one's best time in seconds, and its answer. They take turns, to share any noise."""
    seconds, answers = dict.fromkeys(work, np.inf), {}
    for _ in range(repeats):
        for name, run in work.items():
            began = time.perf_counter()
            answers[name] = run()
            seconds[name] = min(seconds[name], time.perf_counter() - began)
    return pd.Series(seconds), answers


def compare(seconds: pd.Series, rival: str, target: float) -> str:
    ratio = seconds[rival] / seconds["bl-pymc"]
    verdict = "met" if ratio >= target else "MISSED"
    return f"  {rival:15}{seconds[rival]:7.3f} s {ratio:6.1f}×  (target {target:g}×: {verdict})"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("prices", help="daily bars of the Dow's stocks: date, ticker, close, ...")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    closes = peer.read_closes(arguments.prices)

    warnings.simplefilter("ignore", bl.Notice)
    # Reading and checking the prices is left out here for all three, and counted further down.
    loops: dict[str, Callable[[], Any]] = {
        "bl-pymc": partial(with_bl_pymc, bl.read_prices(closes)),
        "PyPortfolioOpt": partial(peer.walk_forward, closes),
        "skfolio": partial(with_skfolio, closes),
    }
    with threadpool_limits(1):
        seconds, weights = race(loops, arguments.repeats)
    rebalances, assets = weights["bl-pymc"].shape
    print(f"{rebalances} rebalances of {assets} stocks, blb, long-only maximum Sharpe, in process")
    print(f"  {'bl-pymc':15}{seconds['bl-pymc']:7.3f} s")
    gaps = {name: np.abs(found - weights["bl-pymc"]).max() for name, found in weights.items()}
    for rival, target in (("PyPortfolioOpt", 15), ("skfolio", 40)):
        print(f"{compare(seconds, rival, target)}  largest gap in a weight {gaps[rival]:.1e}")

    with tempfile.TemporaryDirectory() as out:
        flags = ["--strategy", "slp", "--window", "100", "--no-report", "--out", out]
        commands = {
            "bl-pymc": ["-m", "bl_pymc", "backtest", "--prices", arguments.prices, *flags],
            "PyPortfolioOpt": [str(Path(peer.__file__)), arguments.prices],
        }
        run = partial(subprocess.run, check=True, capture_output=True)
        processes = {name: partial(run, [sys.executable, *rest]) for name, rest in commands.items()}
        seconds, _ = race(dict(processes), arguments.repeats)
    print("The whole command, slp on the whole file, against a script of the loop above")
    print(f"  {'bl-pymc':15}{seconds['bl-pymc']:7.3f} s\n{compare(seconds, 'PyPortfolioOpt', 2)}")
    return int(max(gaps.values()) > AGREEMENT)


if __name__ == "__main__":
    sys.exit(main())
