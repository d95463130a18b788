"""The figures of docs/sources.md.

python studies/sources.py gain coverage calibration
python studies/sources.py brokers --targets targets.csv.gz --prices targets_prices.csv.gz
"""

import argparse
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bl_pymc as bl
from bl_pymc.checks.planting import CAST, Planting, Source, plant

CARD = Path(__file__).parents[1] / "models" / "sources" / "spec.toml"
STATED, ENDS = bl.omega.PointMass(), ("lower", "upper")
ECHOES = {f"herd {i}": Source(0, bias=0.05, own=0.03, shared=0.25) for i in range(1, 5)}
SECOND_HERD = {f"rival {i}": Source(0, own=0.07, shared=0.15, herd=1) for i in range(1, 4)}
PLANTINGS: dict[str, dict[str, Any]] = {
    "the usual": {},
    "twice the spread in θ": {"active_sd": 0.3},
    "half the spread in θ": {"active_sd": 0.075},
    "θ moves with the market": {"comovement": 1},
    "θ persists, and 60% of views are not renewed": {"persistence": 0.8, "coverage": 0.4},
    "a useless herd of near copies": {"sources": CAST | ECHOES},
    "a second herd": {"sources": CAST | SECOND_HERD},
}


def means(prices: Any, log: Any, **settings: Any) -> pd.DataFrame:
    run = bl.backtest(prices, strategy="blb", views=log, progress=False, **settings)
    return run.forecasts.pivot(index="date", columns="asset", values="mean")


def gain() -> bool:
    """The share of the gain of knowing the sources, from the first month and the third year."""
    rows = {}
    for seed, (name, settings) in enumerate(PLANTINGS.items(), 100):
        planting, start = plant(seed=seed, **settings), "2011-01-01"
        log = bl.read_view_log(planting.log)
        prior, learnt = (means(planting.prices, views, start=start) for views in (None, log))
        stated = means(planting.prices, log, start=start, options={"omega": STATED})
        forecasts = {"learnt": learnt, "from year 3": learnt.loc["2013":], "as stated": stated}
        rows[name] = {key: planting.share_of_gain(each, prior) for key, each in forecasts.items()}
    table = pd.DataFrame(rows).T
    print(table.to_string(float_format="{:.0%}".format))
    return bool((table["learnt"] >= 0.65).all())


def coverage(plantings: int = 40) -> bool:
    """The truths are not drawn from the prior, and their errors do not follow volatility.

    The planted θ₀ is the equilibrium of equal weights. Every other fit has the default prior.
    """
    rng, rows = np.random.default_rng(1000), []
    for seed in range(1000, 1000 + plantings):
        cast = {
            name: Source(
                source.skill * rng.uniform(0.5, 1.3),
                rng.uniform(-0.05, 0.1),
                source.own * rng.uniform(0.7, 1.5),
                source.shared * rng.uniform(0.7, 1.3),
            )
            for name, source in CAST.items()
        }
        planting = plant(cast, active_sd=rng.uniform(0.1, 0.25), seed=seed)
        prior = ("equal", "inverse-variance")[seed % 2]
        table, truth = _sources(planting, prior, seed), pd.DataFrame(cast.values(), list(cast))
        inside = {
            name: truth[name].between(*(table[f"{name}_{end}"][truth.index] for end in ENDS)).mean()
            for name in ("bias", "skill")
        }
        rows.append({"skill": inside["skill"], f"bias, {prior}": inside["bias"]})
    # One planting's intervals miss together, so the error is taken across plantings.
    table = pd.DataFrame(rows).agg(["mean", "sem"])
    print(table.round(3))
    errors = (table.loc["mean"] - 0.9) / table.loc["sem"]
    # Under the planted prior the allowance for θ₀'s error is not needed, so intervals are wide.
    return bool(errors.min() > -3.3 and errors.drop("bias, equal").max() < 3.3)


def _sources(planting: Planting, prior: str, seed: int) -> pd.DataFrame:
    log = planting.log.assign(**{"return (%)": 100 * planting.log["return"]}).drop(columns="return")
    problem = bl.Problem.from_prices(planting.prices, views=log, prior=prior, indicators=[])
    return bl.fit(problem, "blb", method="exact", draws=250, seed=seed).sources()


def calibration() -> bool:
    print(result := bl.calibrate(bl.read_spec(CARD).problem, "blb", simulations=100))
    return result.ok


def brokers(targets: Path, prices: Path) -> bool:
    """Monthly from 2015. The time is the CPU's, and includes reading the files."""
    ways = {"no views": (None, None), "learnt": (targets, None)}
    rows = {}
    for name, (views, options) in (ways | {"as stated": (targets, {"omega": STATED})}).items():
        started = time.process_time()
        run = bl.backtest(
            prices, strategy="blb", views=views, options=options, start="2015-01-01", progress=False
        )
        seconds, r2 = time.process_time() - started, 100 * run.scores["r2"].item()
        rows[name] = {"R², %": r2, "Sharpe": run.metrics["sharpe"].item(), "seconds": seconds}
    print(pd.DataFrame(rows).T.round(3))
    return bool(rows["learnt"]["R², %"] > -0.1)


if __name__ == "__main__":
    studies = {"gain": gain, "coverage": coverage, "calibration": calibration}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=[*studies, "brokers"])
    parser.add_argument("--targets", type=Path)
    parser.add_argument("--prices", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", bl.Notice)
    passed = [
        brokers(given.targets, given.prices) if name == "brokers" else studies[name]()
        for name in given.studies
    ]
    sys.exit(not all(passed))
