"""Time the walk-forward beside PyPortfolioOpt and skfolio, and with 50 and 500 assets.

    python benchmarks/backtest_speed.py DOW_PRICES [SP500_CLOSES] [--quick] [--no-command]

Times are CPU seconds on one thread. Exits 1 if the weights disagree; a missed target is printed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from time import process_time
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
TARGETS = {"PyPortfolioOpt": 30, "skfolio": 60}
LONG_WINDOW = 756  # a sample covariance needs more returns than there are stocks
FIRST_DAY = "2010-01-01"


def with_bl_pymc(prices: Prices, window: int) -> np.ndarray:
    result = bl.backtest(
        prices,
        strategy="blb",
        window=window,
        rebalance=peer.HOLDING,
        views=peer.VIEWS,
        covariance="sample",
        prior="equal",
        equilibrium="intrinsic",
        risk_aversion=peer.RISK_AVERSION,
        tau=peer.TAU,
        progress=False,
    )
    return result.weights["weight"].to_numpy().reshape(-1, prices.close.shape[1])


def with_skfolio(closes: pd.DataFrame, window: int, holding: int) -> np.ndarray:
    prior = BlackLitterman(
        views=[f"{asset} = {value / 252:.15f}" for asset, value in peer.VIEWS.items()],
        tau=peer.TAU,
        prior_estimator=EmpiricalPrior(EquilibriumMu(risk_aversion=peer.RISK_AVERSION)),
    )
    model = MeanRisk(objective_function=ObjectiveFunction.MAXIMIZE_RATIO, prior_estimator=prior)
    folds = WalkForward(train_size=window, test_size=holding)
    portfolios = cross_val_predict(model, closes.pct_change().iloc[1:], cv=folds)
    return np.array([portfolio.weights for portfolio in portfolios])


def race(work: dict[str, Callable[[], Any]], repeats: int) -> tuple[pd.Series, dict[str, Any]]:
    """Each one's best time, and its answer. They take turns, to share any noise."""

    def clock() -> float:
        return process_time() + os.times().children_user + os.times().children_system

    seconds, answers = dict.fromkeys(work, np.inf), {}
    for _ in range(repeats):
        for name, run in work.items():
            began = clock()
            answers[name] = run()
            seconds[name] = min(seconds[name], clock() - began)
    return pd.Series(seconds), answers


def verdict(ratio: float, target: float, met: bool) -> str:
    return f"{ratio:6.1f}×  (target {target:g}×: {'met' if met else 'MISSED'})"


def against_rivals(closes: pd.DataFrame, window: int, every: int, repeats: int) -> float:
    """The largest gap in a weight. Rivals are timed on one rebalance in `every`."""
    # Reading and checking the prices is left out for all three.
    loops: dict[str, Callable[[], Any]] = {
        "bl-pymc": partial(with_bl_pymc, bl.read_prices(closes), window),
        "PyPortfolioOpt": partial(peer.walk_forward, closes, window, every * peer.HOLDING),
        "skfolio": partial(with_skfolio, closes, window, every * peer.HOLDING),
    }
    seconds, weights = race(loops, repeats)
    ours, gaps = weights["bl-pymc"], []
    print(f"{len(ours)} rebalances of {ours.shape[1]} stocks, blb, long-only maximum Sharpe")
    print(f"  {'bl-pymc':15}{seconds['bl-pymc']:8.3f} s")
    for rival, target in TARGETS.items():
        theirs = weights[rival]
        whole = seconds[rival] * len(ours) / len(theirs)
        ratio = whole / seconds["bl-pymc"]
        gaps.append(np.abs(theirs - ours[::every][: len(theirs)]).max())
        print(
            f"  {rival:15}{whole:8.3f} s {verdict(ratio, target, ratio >= target)}  "
            f"timed on {len(theirs)}; largest gap in a weight {gaps[-1]:.1e}"
        )
    return max(gaps)


def by_size(closes: pd.DataFrame, start: str, repeats: int) -> None:
    """The default strategy and preset, on the first 50 stocks and on all."""

    def run(prices: Prices) -> pd.DataFrame:
        return bl.backtest(prices, strategy="slp", start=start, progress=False).metrics

    sizes = (50, closes.shape[1])
    work = {str(size): partial(run, bl.read_prices(closes.iloc[:, :size])) for size in sizes}
    few, many = race(dict(work), repeats)[0]
    print(f"slp monthly from {start}: {sizes[0]} stocks {few:.2f} s, {sizes[1]} {many:.2f} s")
    print(f"  {verdict(many / few, 10, many <= 10 * few)}")


def whole_command(path: str, repeats: int) -> None:
    with tempfile.TemporaryDirectory() as out:
        flags = ["--strategy", "slp", "--window", "100", "--no-report", "--out", out]
        commands = {
            "bl-pymc": ["-m", "bl_pymc", "backtest", "--prices", path, *flags],
            "PyPortfolioOpt": [peer.__file__, path],
        }
        one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        run = partial(subprocess.run, check=True, capture_output=True, env=one_thread)
        processes = {name: partial(run, [sys.executable, *rest]) for name, rest in commands.items()}
        ours, theirs = race(dict(processes), repeats)[0]
    print(f"The command, slp on the Dow: {ours:.2f} s; a PyPortfolioOpt script: {theirs:.2f} s")
    print(f"  {verdict(theirs / ours, 2, theirs >= 2 * ours)}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("dow", help="daily bars of the Dow's stocks: date, ticker, close, ...")
    parser.add_argument("sp500", nargs="?", help="daily closes from 2005, a column for each stock")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="a short trial, too noisy to quote")
    parser.add_argument("--no-command", action="store_true", help="do not time the whole command")
    arguments = parser.parse_args()
    quick, repeats = arguments.quick, 1 if arguments.quick else arguments.repeats

    warnings.simplefilter("ignore", bl.Notice)
    bl.backtest(bl.datasets.prices(), strategy="slp", start="2013")  # so that no import is timed
    with threadpool_limits(1):
        gap = against_rivals(
            peer.read_closes(arguments.dow), peer.WINDOW, 6 if quick else 1, repeats
        )
        if arguments.sp500:
            closes = pd.read_csv(arguments.sp500, index_col=0, parse_dates=True)
            start = "2021-01-01" if quick else FIRST_DAY
            since = closes.iloc[closes.index.searchsorted(start) - LONG_WINDOW - 1 :]
            gap = max(gap, against_rivals(since.dropna(axis=1), LONG_WINDOW, 12, repeats))
            by_size(closes.loc["2020":] if quick else closes, start, repeats)
    if not (quick or arguments.no_command):
        whole_command(arguments.dow, repeats)
    return int(gap > AGREEMENT)


if __name__ == "__main__":
    sys.exit(main())
