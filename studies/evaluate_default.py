"""Score the default on real markets, with 2014 onward apart.

python studies/evaluate_default.py [--sectors PRICES] [--dow PRICES] [--sp500 PRICES MEMBERSHIP]
"""

import argparse
import warnings
from typing import Any

import pandas as pd

import bl_pymc as bl
from bl_pymc.walkforward import metrics, scores
from bl_pymc.walkforward.paper import membership
from bl_pymc.walkforward.results import Backtest

PERIODS = {"all": slice(None), "to 2013": slice(None, "2013"), "from 2014": slice("2014", None)}
# Without views blb holds the prior, so its gap to slp is what the features add.
STRATEGIES = {"slp": "slp", "prior alone": "blb"} | {
    name: name for name in ("inverse-variance", "min-variance", "equal", "markowitz")
}
COST = 10e-4


def daily(result: Backtest, cost: float = 0) -> pd.DataFrame:
    """Returns by strategy. Costs do not change the weights, so one run serves with and without."""
    returns = result.returns.pivot_table("return", "date", "strategy", sort=False)
    traded = result.turnover.pivot_table("traded", "date", "strategy", sort=False)
    return (1 + returns) * (1 - cost * traded.reindex(returns.index, fill_value=0)) - 1


def sharpe(returns: pd.DataFrame) -> pd.Series:
    return returns.mean() / returns.std() * 252**0.5


def leads(returns: pd.DataFrame) -> pd.Series:
    """90% intervals: of slp's Sharpe ratio, and of its lead over each of the others."""
    first, *others = metrics.resampled_sharpes(returns.to_numpy().T, 252, seed=0)
    draws = [first, *(first - other for other in others)]
    return pd.Series([metrics.interval(d).round(2) for d in draws], returns.columns)


def evaluate(**market: Any) -> None:
    prompt, late = (bl.backtest(strategy=STRATEGIES, lag=lag, **market) for lag in (0, 1))
    cases = {"free": daily(prompt), "10 bps": daily(prompt, COST)}
    cases |= {"a day late": daily(late), "both": daily(late, COST)}
    history = prompt.score_history.query("strategy == 'slp'").set_index("date")
    turnover = prompt.turnover.pivot_table("turnover", "date", "strategy", sort=False)
    for name, dates in PERIODS.items():
        table = {case: sharpe(returns[dates]) for case, returns in cases.items()}
        table |= {"turnover": turnover[dates].mean(), "10 bps, 90%": leads(cases["10 bps"][dates])}
        found = zip(scores.OVERALL, scores.overall(history[dates]), strict=True)
        print(f"\n{name}:", ", ".join(f"{score} {value:.5f}" for score, value in found))
        print(pd.DataFrame(table).round(3).to_string(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sectors")
    parser.add_argument("--dow")
    parser.add_argument("--sp500", nargs=2)
    warnings.simplefilter("ignore", bl.Notice)
    for name, given in vars(parser.parse_args()).items():
        if not given:
            continue
        print(f"\n== {name} ==")
        if name == "sp500":
            evaluate(prices=given[0], membership=given[1], start="2006-01-01")
        else:
            members = membership(name)
            dates = {"start": members["start"].min(), "end": members["end"].max()}
            evaluate(prices=given, membership=members, **dates)


if __name__ == "__main__":
    main()
