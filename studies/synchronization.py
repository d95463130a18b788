"""How far do daily returns understate the correlations of world markets, and does Σ make it up?

python studies/synchronization.py FOLDER

FOLDER holds world_indices.csv.gz, world_currencies.csv and exports/ecb_eurofxref-hist.zip.
The correction was chosen on the years to 2017, so later years stand apart.
"""

import argparse
import warnings
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bl_pymc as bl

REGIONS = {
    "Americas": ["^BVSP", "^DJI", "^GSPC", "^GSPTSE", "^MXX", "^NDX", "^RUT"],
    "Europe": ["^FCHI", "^FTSE", "^GDAXI", "^IBEX", "^STOXX50E"],
    "Asia": ["000001.SS", "^HSI", "^N225", "^NSEI"],
}
PERIODS = {"2012 to 2017": slice("2012", "2017"), "from 2018": slice("2018", None)}
WEEKS = 4  # that each forecast is held against

type Forecasts = dict[pd.Timestamp, pd.DataFrame]


def forecasts(close: pd.DataFrame, periods: float, **settings: Any) -> Forecasts:
    """The covariance of the next four weeks, which are so many `periods`, by each week's end."""
    made = {}

    def record(snapshot: Any) -> dict[str, float]:
        week = snapshot.date.to_period("W").end_time.normalize()
        made[week] = snapshot.problem.covariance * periods
        return {"^GSPC": 1.0}

    rebalance = "weekly" if periods > WEEKS else 1
    quiet: dict[str, Any] = {"indicators": [], "progress": False}
    bl.backtest(
        close, strategy=record, rebalance=rebalance, start="2012-01-01", **quiet, **settings
    )
    return made


def by_region(covariance: pd.DataFrame) -> dict[str, float]:
    """The mean correlation of two different indices."""
    sd = np.sqrt(np.diag(covariance))
    correlation = (covariance / np.outer(sd, sd)).mask(np.eye(len(sd), dtype=bool))
    return {
        f"{a}, {b}": float(np.nanmean(correlation.reindex(REGIONS[a], columns=REGIONS[b])))
        for a, b in combinations_with_replacement(REGIONS, 2)
    }


def scores(made: Forecasts, outcomes: pd.DataFrame) -> pd.DataFrame:
    """By week: the normal log loss, and squared returns of portfolios over their variances."""
    rows = {}
    for week in outcomes.index.intersection(list(made)):
        sigma, r = made[week], outcomes.loc[week, made[week].index]
        least = np.linalg.solve(sigma, np.ones(len(r)))
        east, west = (r.index.isin(REGIONS[name]) for name in ("Asia", "Americas"))
        portfolios = {
            "equal": np.ones(len(r)),
            "Asia less Americas": east / east.sum() - west / west.sum(),
            "least variance": least,
        }
        rows[week] = {
            "log loss": (np.linalg.slogdet(sigma)[1] + r @ np.linalg.solve(sigma, r)) / 2,
            **{name: (w @ r) ** 2 / (w @ sigma @ w) for name, w in portfolios.items()},
            "its volatility, %": 1e4 * 52 / WEEKS * (least @ r / least.sum()) ** 2,
        }
    return pd.DataFrame(rows).T


def summary(scored: pd.DataFrame, baseline: pd.DataFrame) -> pd.Series:
    """Ratios of realised to forecast volatility, and the gain in log likelihood on `baseline`."""
    gain = (baseline["log loss"] - scored["log loss"]).dropna()
    quarters = gain.resample("QE").mean()  # weeks overlap, and quarters hardly do
    found = {"gain": gain.mean(), "its error": quarters.sem()}
    return pd.concat([pd.Series(found), np.sqrt(scored.drop(columns="log loss").mean())])


def study(close: pd.DataFrame) -> None:
    weekly = close.ffill().resample("W").last()
    days = WEEKS * len(close) / len(weekly)
    models = {
        "daily": forecasts(close, days, synchronize=False, horizon=21),
        "default": forecasts(close, days, horizon=21),
        "weekly prices": forecasts(weekly, WEEKS, horizon=WEEKS),
        "two years of weeks": forecasts(weekly, WEEKS, window=100, covariance="sample"),
    }
    later = close.ffill().loc["2018":]
    closes = {"days": later, "weeks": later.resample("W").last()}
    closes["months"] = later.resample("ME").last()
    table = {name: by_region(frame.pct_change().cov()) for name, frame in closes.items()}
    for name in ("daily", "default"):
        each = [by_region(sigma) for week, sigma in models[name].items() if week.year >= 2018]
        table[f"Σ, {name}"] = pd.DataFrame(each).mean().to_dict()
    print("Correlations from 2018\n", pd.DataFrame(table).round(2), "\n")

    outcomes = weekly.pct_change(WEEKS).shift(-WEEKS).dropna()
    scored = {name: scores(made, outcomes) for name, made in models.items()}
    for title, years in PERIODS.items():
        rows = {k: summary(x.loc[years], scored["daily"].loc[years]) for k, x in scored.items()}
        print(f"{title}\n", pd.DataFrame(rows).T.round(2).to_string(), "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", bl.Notice)
    local = bl.read_prices(folder / "world_indices.csv.gz")
    dollars = bl.read_prices(
        local,
        fx=folder / "exports" / "ecb_eurofxref-hist.zip",
        base_currency="USD",
        currencies=folder / "world_currencies.csv",
    )
    for title, prices in (("In dollars", dollars), ("In their own currencies", local)):
        print(f"{title}\n")
        study(prices.close)


if __name__ == "__main__":
    main()
