"""Choose the default's settings on data up to 2013 alone.

    python studies/tune_default.py SECTOR_PRICES DOW_PRICES --out studies/tune_default.csv

The rule was fixed before any candidate was run. A candidate is eligible if, on
both markets at a window of 100, its turnover is at most 18% (room under the goal of 20%) and its
90% intervals cover 87 to 93% of returns. Its margin on a market is its Sharpe ratio less that of
inverse variance, both after 10 bps of costs, averaged over three windows. The eligible candidate
whose worse margin is largest wins.

Round 1 found that only the prior's tilt to calm assets helped. Round 2 was added after that, on
the same dates and under the same rule, to try a stronger tilt.
"""

import argparse
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd

import bl_pymc as bl
from bl_pymc.walkforward.paper import membership

END = "2013-12-31"
WINDOWS = (50, 100, 250)
MOST_TURNOVER = 0.18
ERRORS = ("forecast", "correlated")
INFLATIONS = (1, 4, 16)  # only Ω^F relative to Σ₀ moves the weights, so τ is left alone


def candidates() -> Iterator[dict[str, Any]]:
    covariances = ("constant-correlation", "ledoit-wolf")
    fits = (("separate", 1.0), ("separate", 10.0), ("pooled", 1.0))
    grids = [
        (1, ("inverse-variance", "equal", "flat"), [1.0], covariances, fits, ERRORS, INFLATIONS),
        # The starting point: the best of four on all the dates, 2014 on included.
        (1, ["inverse-variance"], [1.0], covariances, fits[:1], ["residual"], [1]),
        (
            2,
            ["inverse-variance"],
            (1.5, 2.0, 3.0),
            covariances[:1],
            fits,
            ERRORS[:1],
            INFLATIONS[1:],
        ),
    ]
    for number, *choices in grids:
        for prior, power, covariance, (regression, ridge), error, inflation in product(*choices):
            yield {
                "round": number,
                "prior": prior,
                "variance_power": power,
                "covariance": covariance,
                "regression": regression,
                "ridge": ridge,
                "feature_error": error,
                "error_inflation": inflation,
            }


def score(candidate: dict[str, Any], market: dict[str, Any], baseline: float) -> dict[str, float]:
    settings = {key: value for key, value in candidate.items() if key != "round"}
    if settings["feature_error"] == "residual":
        settings["tau"] = 0.0025
    result = bl.backtest(strategy="slp", **market, **settings)
    usual = result.metrics.merge(result.calibration).set_index("window").loc[100]
    return {
        "margin": result.metrics["sharpe"].mean() - baseline,
        "turnover": usual["turnover"],
        "coverage": usual["coverage_90"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sectors")
    parser.add_argument("dow")
    parser.add_argument("--out", required=True)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bl.Notice)

    common = {"end": END, "window": WINDOWS, "cost_bps": 10, "progress": False}
    markets = {
        # The nine first sector funds listed in December 1998: this is all the history they have.
        "sectors": {"prices": bl.read_prices(arguments.sectors), "start": "2000-01-01", **common},
        "dow": {"prices": bl.read_prices(arguments.dow), "membership": membership("dow"), **common},
    }
    parts = {}
    for name, market in markets.items():
        baseline = bl.backtest(strategy="inverse-variance", **market).metrics["sharpe"].mean()
        scores = [score(candidate, market, baseline) for candidate in candidates()]
        parts[name] = pd.DataFrame(scores).add_prefix(f"{name}_")

    table = pd.concat([pd.DataFrame(candidates()), *parts.values()], axis=1)
    calm = (table.filter(like="_turnover") <= MOST_TURNOVER).all(axis=1)
    calibrated = ((table.filter(like="_coverage") - 0.9).abs() <= 0.03).all(axis=1)
    table = table.assign(eligible=calm & calibrated, worse=table.filter(like="_margin").min(axis=1))
    table = table.sort_values(["eligible", "worse"], ascending=False).round(4)
    table.to_csv(arguments.out, index=False)
    print(table.head(10).to_string(index=False))


if __name__ == "__main__":
    main()
