"""The figures about views that the plots and the page share. Returns are per year."""

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.report.canvas import LEVELS, largest, require
from bl_pymc.results.posterior import Posterior
from bl_pymc.views.aligned import NO_CONFIDENCE, ViewArrays, view_variance
from bl_pymc.zoo.logs.model import LearntSources

MOST_PULLS = 8  # views whose contributions are told apart


def views_of(posterior: Posterior) -> ViewArrays:
    require(posterior, Posterior)
    if (views := posterior._variant.views) is None:
        raise InputError(
            f"There are no views to plot: this fit of {posterior.model} was given none."
        )
    return views


def prior_sd(posterior: Posterior) -> Array:
    """√(pΣ₀pᵀ) of each view."""
    arrays = posterior.problem.arrays
    variance = view_variance(views_of(posterior).P, arrays.prior_covariance)
    return np.sqrt(variance) * arrays.periods_per_year


def omega_quantiles(posterior: Posterior) -> pd.DataFrame:
    """√Ωᵢᵢ by view and level: zero for a certain view, and infinite for one that is ignored."""
    names, variance = views_of(posterior).names, posterior._model.view_variances(posterior._pooled)
    sd = np.quantile(np.sqrt(variance), LEVELS, axis=0) * posterior.problem.periods_per_year
    # Halfway, in orders of magnitude, to the number that stands for infinity.
    sd[:, sd[2] > NO_CONFIDENCE**0.25 * prior_sd(posterior)] = np.inf
    return pd.DataFrame(sd.T, list(names), LEVELS)


def omega_correlation(posterior: Posterior) -> pd.DataFrame | None:
    """The mean correlation of the views' errors, or nothing where Ω is diagonal."""
    draws, names = omega_draws(posterior), list(views_of(posterior).names)
    if draws.ndim == 2 or len(names) == 1:
        return None
    sd = np.sqrt(np.diagonal(draws, axis1=1, axis2=2))
    sd = np.where(sd > 0, sd, np.nan)
    return pd.DataFrame((draws / sd[:, :, None] / sd[:, None, :]).mean(axis=0), names, names)


def pulls(posterior: Posterior) -> pd.DataFrame:
    """What moved each asset from its prior mean. Many views are summed into two columns."""
    require(posterior, Posterior)
    parts = posterior.contributions() * posterior.problem.periods_per_year
    # By position, since a view may itself be called "prior" or "remainder".
    table, variant = parts.iloc[:, 1:-1], posterior._variant
    first = int(variant.theta_signal is not None)
    if table.shape[1] - first <= MOST_PULLS:
        return table
    if isinstance(posterior._model, LearntSources):  # its columns are sources
        named = table.iloc[:, largest((table**2).sum(), MOST_PULLS - 1)]
        return named.assign(**{"all others": table.sum(axis=1) - named.sum(axis=1)})
    by_view, held = table.iloc[:, first:], views_of(posterior).P.T != 0
    sums = {
        "views that hold the asset": (by_view * held).sum(axis=1),
        "other views, through correlation": (by_view * ~held).sum(axis=1),
    }
    return table.iloc[:, :first].assign(**sums)


def omega_draws(posterior: Posterior) -> Array:
    views_of(posterior)
    return posterior._model.omega_draws(posterior._pooled)
