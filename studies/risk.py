"""Are the risk forecasts true? Settings were chosen on data to 2013, so later years stand apart.

python studies/risk.py FOLDER

FOLDER holds spdr.csv.gz, djia.csv.gz, sp500.csv.gz and top25_returns.csv.gz.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bl_pymc as bl
from bl_pymc.optimiser.optimiser import optimise
from bl_pymc.walkforward.paper import membership

PRESETS = ("adaptive", "rolling")
PERIODS = {"all": slice(None), "to 2013": slice("2013"), "from 2014": slice("2014", None)}
QUIET: dict[str, Any] = {"indicators": [], "progress": False}


def calibration(prices: Any, **inputs: Any) -> dict[tuple[str, str], float]:
    """Hold the long-only portfolio of least forecast variance, which seeks out the errors."""
    forecasts = {}

    def least_risky(snapshot: Any) -> pd.Series:
        problem = snapshot.problem
        weights = optimise(problem.prior_mean, problem.covariance, "min-variance")
        nu = problem.arrays.returns_nu
        cut = stats.t.ppf(0.01, nu) * np.sqrt(1 - 2 / nu) if nu else stats.norm.ppf(0.01)
        forecasts[snapshot.date] = np.sqrt(weights @ problem.covariance @ weights), cut
        return weights

    result = bl.backtest(prices, strategy=least_risky, drift=False, **QUIET, **inputs)
    returns = result.returns.set_index("date")["return"]
    made = pd.DataFrame(forecasts, ["sd", "cut"]).T
    in_force = made.reindex(returns.index - pd.Timedelta(days=1), method="ffill")
    z = returns / in_force["sd"].to_numpy()
    breached = z < in_force["cut"].to_numpy()
    scores = {("volatility ratio", k): np.sqrt((z.loc[s] ** 2).mean()) for k, s in PERIODS.items()}
    return scores | {
        ("VaR breaches, %", k): 100 * breached.loc[s].mean() for k, s in PERIODS.items()
    }


def regret(returns: pd.DataFrame, **inputs: Any) -> dict[str, float]:
    """Of next-day forecasts from 2012, against each quarter's own second moment."""
    following, scores = returns.shift(-1), {}

    def score(snapshot: Any) -> dict[str, float]:
        covariance = snapshot.problem.covariance
        outcome = following.loc[snapshot.date, covariance.index]
        scores[snapshot.date] = stats.multivariate_normal.logpdf(outcome, cov=covariance)
        return {}

    prices = (1 + returns).cumprod()
    bl.backtest(prices, strategy=score, rebalance="daily", start="2012", **QUIET, **inputs)
    achieved = pd.Series(scores).reindex(returns.index).shift().dropna()

    def shortfall(quarter: pd.Series) -> float:
        days = returns.loc[quarter.index]
        best = stats.multivariate_normal.logpdf(days, cov=days.T @ days / len(days))
        return best.mean() - quarter.mean()

    quarters = achieved.resample("QE").apply(shortfall)
    return {name: quarters.loc[span].mean() for name, span in PERIODS.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", bl.Notice)

    rows = {}
    for name, file in {"sectors": "spdr", "dow": "djia", "S&P": "sp500"}.items():
        prices = bl.read_prices(folder / f"{file}.csv.gz")
        members = None if file == "sp500" else membership(name)
        for preset in PRESETS:
            rows[name, preset] = calibration(prices, membership=members, preset=preset)
    print(pd.DataFrame(rows).T.round(2).to_string())

    returns = pd.read_csv(folder / "top25_returns.csv.gz", index_col=0, parse_dates=True)
    regrets = {preset: regret(returns, preset=preset) for preset in PRESETS}
    print("\nRegret", pd.DataFrame(regrets).T.round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main()
