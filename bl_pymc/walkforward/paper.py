"""The experiment of Lin et al. (2025), run again beside its printed tables."""

import tomllib
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, require_known
from bl_pymc.market.panel import Prices
from bl_pymc.market.prices import as_prices
from bl_pymc.walkforward import metrics
from bl_pymc.walkforward.backtest import backtest

WINDOWS = (50, 80, 100, 120, 150)
METRICS = ["cumulative_return", "cagr", "sharpe", "max_drawdown", "volatility", "turnover"]


def membership(dataset: str) -> pd.DataFrame:
    """`ticker`, `start`, `end` of the paper's "sectors" or "dow"."""
    rows = [
        (ticker, *map(pd.Timestamp, dates)) for ticker, dates in _facts(dataset)["members"].items()
    ]
    return pd.DataFrame(rows, columns=["ticker", "start", "end"])


def printed(dataset: str) -> pd.DataFrame:
    """The paper's figures, as fractions."""
    table = pd.DataFrame(_facts(dataset)["printed"], columns=["strategy", "window", *METRICS])
    table[[name for name in METRICS if name != "sharpe"]] /= 100
    return table.astype({"window": "Int64"})


def reproduce(dataset: str, prices: Any, benchmark: Any = None, **options: Any) -> pd.DataFrame:
    """Each metric of each row of the paper's tables, beside its `printed_` value.

    Two of the paper's habits are followed here and nowhere else. `cagr` counts a year as 252
    calendar days (`true_cagr` does not), and "all-tickers", its EQW, holds an equal share of
    every ticker that was ever a member, in cash until it lists.
    """
    members = membership(dataset)
    panel = _members_only(as_prices(prices), list(members["ticker"]), dataset)
    start, end = members["start"].min(), members["end"].max()
    if panel.close.index[0] >= start or panel.close.index[-1] < end:
        raise InputError(
            f"The {dataset} prices run from {panel.close.index[0]:%Y-%m-%d} to "
            f"{panel.close.index[-1]:%Y-%m-%d}. The paper needs them from a year before "
            f"{start:%Y-%m-%d} to {end:%Y-%m-%d}."
        )
    result = backtest(
        panel,
        strategy=["markowitz", "slp"],
        window=WINDOWS,
        start=start,
        end=end,
        membership=members,
        benchmark=benchmark,
        preset="paper",
        **options,
    )
    ours = result.metrics.astype({"window": "Int64"})
    ours.loc[ours["strategy"] == "index", ["window", "turnover"]] = [pd.NA, np.nan]

    days = (end - start).days
    returns = panel.close.ffill().pct_change().fillna(0).loc[start:end].mean(axis=1).to_numpy()
    spread = metrics.performance(returns, np.zeros(1), panel.periods_per_year, days / 365.25)
    ours = pd.concat([ours, pd.DataFrame([{"strategy": "all-tickers"} | spread])])
    ours = ours.drop_duplicates(["strategy", "window"])
    ours["true_cagr"] = ours["cagr"]
    ours["cagr"] = (1 + ours["cumulative_return"]) ** (252 / days) - 1

    theirs = printed(dataset).rename(columns={name: f"printed_{name}" for name in METRICS})
    table = theirs.merge(ours, on=["strategy", "window"]).assign(dataset=dataset)
    paired = [prefix + name for name in METRICS for prefix in ("", "printed_")]
    return table[["dataset", "strategy", "window", *paired, "true_cagr"]]


def _facts(dataset: str) -> dict[str, Any]:
    text = resources.files("bl_pymc").joinpath("data", "paper.toml").read_text(encoding="utf-8")
    facts = tomllib.loads(text)
    require_known(dataset, facts, "data set")
    return facts[dataset]


def _members_only(prices: Prices, tickers: list[str], dataset: str) -> Prices:
    if missing := [ticker for ticker in tickers if ticker not in prices.close]:
        raise InputError(
            f"The {dataset} prices lack {listing(missing, 41)}, which the paper holds."
        )
    return prices.map(lambda field: field[tickers])
