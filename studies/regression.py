"""A plain ridge regression on a log's views: the baseline for learning from sources.

python studies/regression.py causes --prices futures.csv.gz --log futures_views.csv.gz --start 1990
python studies/regression.py against --prices futures.csv.gz --log futures_views.csv.gz --start 1990
python studies/regression.py against --prices djia.csv.gz --start 1995

A log has the columns date, source, ticker and a return per year, dated at month ends. Without one,
textbook signals are made from the prices. Each figure is an R² against the prior, in percent.
"""

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bl_pymc as bl
from bl_pymc.labels import Array

PRIOR_SD, UNTUNED_FROM = 0.1, "2005"
DIFFERENCES: dict[str, dict[str, Any]] = {
    "no scaling by volatility": {"scaled": False},
    "no squashing of outliers": {"squashed": False},
    "no weighting by Σ⁻¹": {"hedged": False},
    "each signal alone, as if none overlapped": {"overlap": "none"},
    "θ₀ taken out": {"active": True},
    "a bias taken out, as one return for all assets": {"bias": "returns"},
    "a bias taken out, in volatilities": {"bias": "volatilities"},
    "overlap summarised by plain correlations": {"overlap": "correlations"},
    "weights tied to two factors that sources share": {"factors": 2},
}
FOUR_FIGURES = {"squashed": False, "active": True, "bias": "returns"}
FOUR_FIGURES |= {"overlap": "correlations", "factors": 2}


class Month(NamedTuple):
    """What was known at a month's last close, and the mean return that followed, per year."""

    date: pd.Timestamp
    assets: pd.Index
    covariance: Array
    prior: Array
    realised: Array
    years: float


def months_of(prices: Any) -> tuple[list[Month], pd.DataFrame]:
    """Under the Σ and θ₀ of a default backtest. With them come the closes."""
    windows = []

    def note(snapshot: Any) -> dict[str, float]:
        windows.append(snapshot._window)
        return {}

    bl.backtest(prices, strategy=note, indicators=[], progress=False)
    market, months = windows[0].market, []
    year, ends = market.periods_per_year, [w.t for w in windows[1:]] + [len(market.dates) - 1]
    for w, end in zip(windows, ends, strict=True):
        realised = market.returns[w.held, w.t + 1 : end + 1].mean(axis=1)
        annual = (year * np.asarray(x) for x in (w.covariance, w.prior_mean, realised))
        months.append(Month(market.dates[w.t], pd.Index(w.assets), *annual, (end - w.t) / year))
    return months, pd.DataFrame(market.close.T, market.dates, market.assets)


def regression(
    months: list[Month],
    log: pd.DataFrame,
    *,
    unitless: bool = False,
    scaled: bool = True,
    squashed: bool = True,
    hedged: bool = True,
    active: bool = False,
    bias: str | None = None,
    overlap: str = "exact",
    factors: int | None = None,
) -> list[Array]:
    """Each month's forecast less θ₀, from one coefficient a source, fitted on all the past."""
    table = log.pivot(index=["date", "ticker"], columns="source", values="return")
    by_date, k = {date: x.droplevel(0) for date, x in table.groupby("date")}, table.shape[1]
    (gram, products), (moment, count, total, weight, squares) = (
        np.zeros((2, k, k)),
        np.zeros((5, k)),
    )
    forecasts = []
    for month in months:
        views = by_date.get(month.date, table[:0].droplevel(0)).reindex(month.assets).to_numpy()
        sd, given = np.sqrt(month.covariance.diagonal())[:, None], ~np.isnan(views)
        views = views - active * month.prior[:, None]
        if bias:
            per_bias = 1 / sd if bias == "returns" else np.ones_like(sd)
            total = total + np.nansum(views / sd * per_bias, axis=0)
            weight = weight + (given * per_bias**2).sum(axis=0)
            views = views - sd * per_bias * total / (weight + 1e-12)
        unit = sd if scaled else np.median(sd)
        x = np.nan_to_num(views if unitless else views / unit)
        count, squares = count + given.sum(axis=0), squares + (x**2).sum(axis=0)
        x /= np.sqrt(squares / count.clip(1)) + 1e-12
        x = np.tanh(x) if squashed else x
        X, products = x * unit, products + x.T @ x

        size = np.sqrt(products.diagonal()) + 1e-12
        correlation, own = products / np.outer(size, size), np.sqrt(gram.diagonal())
        overlaps = {"none": np.diag(own**2), "correlations": correlation * np.outer(own, own)}
        span = np.linalg.eigh(correlation)[1][:, -factors:] if factors else np.eye(k)
        precision = span.T @ (overlaps.get(overlap, gram) + np.eye(k) / PRIOR_SD**2) @ span
        forecasts.append(X @ span @ np.linalg.solve(precision, span.T @ moment))

        weighted = month.years * (np.linalg.solve(month.covariance, X) if hedged else X / sd**2)
        gram, moment = gram + X.T @ weighted, moment + (month.realised - month.prior) @ weighted
    return forecasts


def learnt(months: list[Month], prices: Any, log: pd.DataFrame, start: str) -> list[Array]:
    """The same from `blb`, by a plain backtest."""
    settings = {"start": f"{start}-01-01", "same_close": True, "progress": False}
    if "return" in log:
        log = log.assign(**{"return (% per year)": 100 * log["return"]}).drop(columns="return")
    run = bl.backtest(prices, views=log.assign(horizon=25), strategy="blb", **settings)
    means = run.forecasts.pivot(index="date", columns="asset", values="mean")
    means *= run.settings["periods_per_year"]
    rows = means.index.searchsorted([month.date for month in months], side="right")
    return [means.iloc[i][m.assets].to_numpy() - m.prior for i, m in zip(rows, months, strict=True)]


def explained(months: list[Month], forecasts: list[Array], start: str) -> dict[str, float]:
    """A backtest's `r2`: over all its dates, over those used to choose settings, and the rest."""
    errors = {}
    for month, forecast in zip(months, forecasts, strict=True):
        misses = month.realised - month.prior - np.array([0 * forecast, forecast])
        weighted = np.linalg.solve(month.covariance, misses.T).T
        errors[month.date + pd.Timedelta(days=7)] = month.years * np.vecdot(misses, weighted)
    table = pd.DataFrame(errors, ["prior", "forecast"]).T.loc[start:]
    is_late = table.index >= UNTUNED_FROM
    spans = {"all": table, f"before {UNTUNED_FROM}": table[~is_late], "since": table[is_late]}
    sums = pd.DataFrame({name: span.sum() for name, span in spans.items()})
    return dict(100 - 100 * sums.loc["forecast"] / sums.loc["prior"])


def textbook(months: list[Month], closes: pd.DataFrame) -> pd.DataFrame:
    """Five unfitted signals, as returns per year of at most 100%."""
    logs, dates = np.log(closes), [month.date for month in months]
    volatility = logs.diff().rolling(252, min_periods=100).std() * 252**0.5
    monthly = logs.groupby(logs.index.to_period("M")).last().diff()
    seasonal = pd.concat([monthly.shift(12 * k - 1) for k in range(1, 11)]).groupby(level=0).mean()
    signals = {
        "momentum": logs.shift(21) - logs.shift(252),
        "reversal": -12 * logs.diff(21),
        "low volatility": -volatility.sub(volatility.mean(axis=1), axis=0),
        "seasonality": 12 * seasonal.loc[logs.index.to_period("M")].set_axis(logs.index),
        "placebo": volatility * np.random.default_rng(0).standard_normal(logs.shape),
    }
    stacked = {name: signal.loc[dates].clip(-1, 1).stack() for name, signal in signals.items()}
    log = pd.concat(stacked, names=["source", "date", "ticker"]).dropna().round(5)
    return log.reset_index(name="return")


def against(prices: Any, log: pd.DataFrame, months: list[Month], start: str) -> dict[str, Any]:
    """Both are also given each date's ranks in place of the returns."""
    ranks = log.assign(score=log.groupby(["date", "source"])["return"].rank(pct=True))
    centred = ranks.assign(**{"return": ranks["score"] - 0.5})
    return {
        "regression": regression(months, log),
        "blb": learnt(months, prices, log, start),
        "regression, from ranks": regression(months, centred, unitless=True),
        "blb, from ranks": learnt(months, prices, ranks.drop(columns="return"), start),
    }


def causes(prices: Any, log: pd.DataFrame, months: list[Month], start: str) -> dict[str, Any]:
    """The regression, changed in one way at a time, and then as four figures a source would."""
    ways = {"regression": {}, **DIFFERENCES, "four figures a source": FOUR_FIGURES}
    return {name: regression(months, log, **way) for name, way in ways.items()}


def main() -> bool:
    studies = {"against": against, "causes": causes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--prices", type=Path, required=True)
    parser.add_argument("--log", type=Path)
    parser.add_argument("--start", required=True, help="the first year that is scored")
    parser.add_argument("--every", type=int, default=1, help="of a wide file's assets, keep 1 in N")
    given = parser.parse_args()
    prices = given.prices
    if given.every > 1:
        prices = pd.read_csv(prices, index_col=0, parse_dates=True).iloc[:, :: given.every]
    months, closes = months_of(prices)
    log = textbook(months, closes) if given.log is None else _read(given.log)
    rows = {}
    for study in given.studies:
        for name, forecasts in studies[study](prices, log, months, given.start).items():
            rows[name] = explained(months, forecasts, given.start)
    print(pd.DataFrame(rows).T.round(3))
    return "blb" not in rows or rows["blb"]["all"] >= 0.9 * rows["regression"]["all"]


def _read(path: Path) -> pd.DataFrame:
    log = pd.read_csv(path, parse_dates=["date"])
    column = log.filter(like="return").columns[0]
    return log[["date", "source", "ticker"]].assign(
        **{"return": log[column] / (100 if "%" in column else 1)}
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bl.Notice)
    sys.exit(not main())
