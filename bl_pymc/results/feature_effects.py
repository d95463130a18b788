"""What the pooled regression has learnt about each feature."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bl_pymc.errors import InputError, checked_keywords, require_known
from bl_pymc.estimation.pooled.forecast import regression_of
from bl_pymc.estimation.pooled.shrinkage import PRIORS, Regression
from bl_pymc.labels import Array
from bl_pymc.problem import Problem
from bl_pymc.reference.pooled import draw_coefficients
from bl_pymc.results.decision import probability

DRAWS = 8000


@checked_keywords
def feature_effects(
    problem: Problem, *, prob: float = 0.9, shrinkage: str = "normal", macro: bool = False
) -> pd.DataFrame:
    """Estimate how much each feature predicts returns, with an interval.

    An effect is the rise in an asset's annual Sharpe ratio per standard deviation of the feature.

    Parameters
    ----------
    problem : Problem
        One that was estimated from prices, with the pooled regression that is the default.
    prob : float, default 0.9
        The probability of each central interval.
    shrinkage : {"normal", "horseshoe", "none"}
        The prior on the effects. The forecast uses "normal". With "none" the figures are least
        squares and its confidence intervals.
    macro : bool, default False
        Whether the rows are the macro series, in place of the assets' own features.

    Returns
    -------
    DataFrame
        By feature: its `group`, the `years` of evidence, the posterior's `mean`, `sd`, `lower`,
        `upper` and `p_positive`, and `t`, the t statistic of the feature alone and unshrunk.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> effects = bl.feature_effects(bl.Problem.from_prices(bl.datasets.prices()))
    >>> bool((effects["lower"] < effects["upper"]).all())
    True
    """
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, not a {type(problem).__name__}.")
    found, tail = regression_of(problem.arrays, macro), (1 - probability(prob, "prob")) / 2
    beta, mean, sd = _coefficients(found, shrinkage)
    lower, upper = np.quantile(beta, [tail, 1 - tail], axis=0)
    table = {"group": found.groups, "years": found.years, "mean": mean, "sd": sd}
    table |= {"lower": lower, "upper": upper, "p_positive": (beta > 0).mean(axis=0)}
    table["t"] = found.moment / np.sqrt(found.noise.diagonal())
    return pd.DataFrame(table, pd.Index(found.names, name="feature"))


def _coefficients(found: Regression, shrinkage: str) -> tuple[Array, Array, Array]:
    """Draws of β, and its mean and sd: exact where they can be."""
    require_known(shrinkage, (*PRIORS, "none"), "shrinkage")
    if shrinkage == "none":
        A, b = found.information()
        covariance = np.linalg.inv(A + 1e-6 * np.diag(found.strength**2))  # copies have no answer
        mean, sd = covariance @ b, np.sqrt(covariance.diagonal())
        return mean + sd * ndtri((np.arange(DRAWS)[:, None] + 0.5) / DRAWS), mean, sd
    beta = draw_coefficients(found, DRAWS, np.random.default_rng(0), shrinkage)["beta"]
    if shrinkage == "horseshoe":
        return beta, beta.mean(axis=0), beta.std(axis=0)
    mean, covariance = found.posterior()  # the very numbers behind f
    return beta, mean, np.sqrt(covariance.diagonal())
