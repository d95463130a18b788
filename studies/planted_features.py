"""How often the pooled regression finds a planted signal, and how often its intervals cover it.

python -m studies.planted_features [MARKETS]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bl_pymc as bl
from bl_pymc.reference.pooled import draw_coefficients
from tests import planted

# The feature acts on the next day, and so has a lower β over any longer horizon.
SHAPE = {"assets": 10, "years": 8, "horizon": 1}


def trial(beta: float, seed: int) -> dict[str, float]:
    """One market, with the default indicators beside the planted feature, which comes last."""
    problem = planted.problem(beta, seed, **SHAPE)
    arrays, found = problem.arrays, problem.arrays.features.regression
    draws = draw_coefficients(found, 1000, np.random.default_rng(seed))["beta"]
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
    unshrunk = bl.feature_effects(problem, shrinkage="none").iloc[-1]
    moved = bl.reference.posterior(problem, "slp").mean - arrays.prior_mean
    in_sharpe = moved * np.sqrt(arrays.periods_per_year / arrays.covariance.diagonal())
    return {
        "mean β": draws[:, -1].mean(),
        "found": lower[-1] > 0 or upper[-1] < 0,
        "another found": (lower * upper > 0)[:-1].any(),
        "covered": lower[-1] < beta < upper[-1],
        "covered, unshrunk": unshrunk["lower"] < beta < unshrunk["upper"],
        "slp's move": np.sqrt(np.mean(in_sharpe**2)),
    }


def main(markets: int = 100) -> None:
    warnings.simplefilter("ignore", bl.Notice)
    pilot, rng = planted.problem(0, **SHAPE).arrays.features.regression, np.random.default_rng(0)
    sd = pilot.prior_scale[-1] * np.abs(rng.standard_cauchy(markets)) / pilot.strength[-1]
    cases = {str(beta): np.full(markets, beta) for beta in (0, 0.3, 0.6)}
    cases["from the prior"] = rng.normal(0, sd)
    rows = {
        name: pd.DataFrame(map(trial, betas, range(i * markets, (i + 1) * markets))).mean()
        for i, (name, betas) in enumerate(cases.items())
    }
    print(pd.DataFrame(rows).T.rename_axis("planted β").round(3).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
