"""Report the default on the paper's dates, with 2014 onward apart.

python studies/evaluate_default.py SECTOR_PRICES DOW_PRICES
"""

import argparse
import warnings
from typing import Any

import pandas as pd

import bl_pymc as bl
from bl_pymc.walkforward.paper import membership

PERIODS = {"all": {}, "to 2013": {"end": "2013-12-31"}, "from 2014": {"start": "2014-01-01"}}
# Without views blb holds the prior, so its gap to slp is what the features add.
STRATEGIES = {"slp": "slp", "prior alone": "blb"} | {
    name: name for name in ("inverse-variance", "min-variance", "equal", "markowitz")
}
STARTING_POINT: dict[str, Any] = {
    "covariance": "sample",
    "variance_power": 1,
    "ridge": 1,
    "feature_error": "residual",
    "tau": 0.0025,
}


def evaluate(market: dict[str, Any]) -> None:
    columns = {}
    for period, dates in PERIODS.items():
        for cost in (0, 10):
            inputs = market | dates | {"cost_bps": cost}
            results = [
                bl.backtest(strategy=STRATEGIES, **inputs),
                bl.backtest(strategy={"starting point": "slp"}, **inputs, **STARTING_POINT),
            ]
            metrics = pd.concat([result.metrics for result in results]).set_index("strategy")
            columns[f"{period}, {cost} bps"] = metrics["sharpe"]
            if cost == 0:
                columns[f"{period}, turnover"] = metrics["turnover"]
                print(period, _rows_of_slp(results[0].calibration), sep="\n")
                print(_rows_of_slp(results[0].intervals))
    print(pd.DataFrame(columns).round(4).to_string())


def _rows_of_slp(table: pd.DataFrame) -> str:
    return table[table["strategy"] == "slp"].round(3).to_string(index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sectors")
    parser.add_argument("dow")
    warnings.simplefilter("ignore", bl.Notice)
    for name, path in vars(parser.parse_args()).items():
        print(f"\n== {name} ==")
        evaluate({"prices": bl.read_prices(path), "membership": membership(name)})


if __name__ == "__main__":
    main()
