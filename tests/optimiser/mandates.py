"""Ten assets, and limits written out again for SciPy with none of the package's code."""

from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import bl_pymc as bl

ASSETS = list("ABCDEFGHIJ")
YEAR, AVERSION = 252, 2.5
_rng = np.random.default_rng(13)
_loadings = _rng.normal([0.12, 0], [0.04, 0.08], (10, 2))
SIGMA = _loadings @ _loadings.T + np.diag(_rng.uniform(0.01, 0.06, 10))  # per year
MEAN = _rng.normal(0.06, 0.035, 10)
BENCHMARK, CURRENT = _rng.dirichlet(np.full(10, 4), 2)
VALUE = _rng.normal(0, 1, 10)


def posterior():
    """Daily, with no views."""
    problem = bl.Problem(SIGMA / YEAR, assets=ASSETS, prior_mean=MEAN / YEAR, periods_per_year=YEAR)
    return bl.fit(problem, "blb", method="exact", seed=0)


def weights(posterior, objective, **limits):
    """The labelled inputs are given backwards, so that only their labels can align them."""
    inputs = {
        "benchmark": pd.Series(BENCHMARK, ASSETS)[::-1],
        "current": pd.Series(CURRENT, ASSETS)[::-1],
        "exposures": pd.DataFrame({"value": VALUE}, ASSETS)[::-1],
        "groups": {"front": ASSETS[:4]},
    }
    return posterior.weights(objective, risk="intrinsic", budget=1, **inputs, **limits).to_numpy()


def volatility(w):
    return np.sqrt(w @ SIGMA @ w)


def value(objective, w, l2=0.0):
    gain, variance = MEAN @ w, w @ SIGMA @ w + l2 * w @ w
    return {
        "sharpe": gain / np.sqrt(variance),
        "mean-variance": gain - AVERSION / 2 * variance,
        "min-variance": -variance,
        "max-return": gain - AVERSION / 2 * l2 * w @ w,
    }[objective]


def room(w, limits, size=None, trade=None):
    """Each limit's slack. `size` and `trade` stand in for |w| and |w − current|."""
    size, trade = (abs(w), abs(w - CURRENT)) if size is None else (size, trade)
    slack = {
        "min_weight": lambda x: w - x,
        "max_weight": lambda x: x - w,
        "max_gross": lambda x: x - size.sum(),
        "max_volatility": lambda x: x - volatility(w),
        "min_return": lambda x: MEAN @ w - x,
        "max_tracking_error": lambda x: x - volatility(w - BENCHMARK),
        "max_active_weight": lambda x: np.r_[x - (w - BENCHMARK), x + (w - BENCHMARK)],
        "max_turnover": lambda x: x - trade.sum(),
        "group_limits": lambda x: [w[:4].sum() - x["front"][0], x["front"][1] - w[:4].sum()],
        "exposure_limits": lambda x: [VALUE @ w - x["value"][0], x["value"][1] - VALUE @ w],
    }
    return np.hstack([1.0, *(slack[key](limits[key]) for key in limits if key in slack)])


def by_slsqp(objective, limits, bounds=((None, None),) * 10):
    """The optimum by sequential least squares, or None."""
    kinked = bool({"max_gross", "max_turnover"} & set(limits))

    def slack(x):
        if not kinked:
            return room(x, limits)
        w, size, trade = x.reshape(3, -1)
        absolute = [size - w, size + w, trade - w + CURRENT, trade + w - CURRENT]
        return np.hstack([room(w, limits, size, trade), *absolute])

    found = minimize(
        lambda x: -10 * value(objective, x[:10], limits.get("l2", 0)),
        np.full(30 if kinked else 10, 0.1),
        bounds=[*bounds, *[(0, None)] * 20 * kinked],
        constraints=[
            {"type": "ineq", "fun": slack},
            {"type": "eq", "fun": lambda x: x[:10].sum() - 1},
        ],
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 60 if bounds[0] != (None, None) else 500},
    )
    w = found.x[:10]
    return w if room(w, limits).min() > -1e-6 and abs(w.sum() - 1) < 1e-6 else None


def by_brute_force(objective, limits):
    """The best of every choice of holdings, and of their sides where those matter."""
    least, found = limits.get("min_position", 0), []
    sides = [(least, 2)] if limits["min_weight"] >= 0 else [(least, 2), (-2, -least)]
    counts = range(1, limits["max_assets"] + 1) if least else [limits["max_assets"]]
    for count in counts:
        for held in combinations(range(10), count):
            for ranges in product(sides, repeat=count) if least else [[(-2, 2)] * count]:
                bounds = dict(zip(held, ranges, strict=True))
                if sum(high for _, high in ranges) >= 1:
                    found.append(
                        by_slsqp(objective, limits, [bounds.get(i, (0, 0)) for i in range(10)])
                    )
    allowed = [w for w in found if w is not None]
    return max(allowed, key=lambda w: value(objective, w, limits.get("l2", 0)), default=None)
