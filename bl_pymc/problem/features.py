"""The features' forecast, as a user gives it outright."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, checked_keywords
from bl_pymc.estimation.estimates import Signal
from bl_pymc.labels import covariance_matrix, numbers, vector
from bl_pymc.problem.outright import opened, per_period


@checked_keywords
@dataclass(frozen=True, eq=False)
class Features:
    """A forecast of each asset's mean return, in the problem's time unit.

    Parameters
    ----------
    mean : (m,)
        The forecast itself, α + Fβ, as a total return per period.
    covariance : (m, m) or (m,)
        Ω^F, the covariance of the forecast's error, or its diagonal.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> forecast = bl.Features(mean={"B": 0.09, "A": 0.06}, covariance=[0.001, 0.002])
    >>> covariance = [[0.04, 0.01], [0.01, 0.09]]
    >>> problem = bl.Problem(covariance, assets=["A", "B"], prior_mean=[0, 0], features=forecast)
    >>> problem.features.mean.to_dict()
    {'A': 0.06, 'B': 0.09}
    """

    mean: Any
    covariance: Any


def align_features(
    features: Features | None, assets: Sequence[str], risk_free: float, year: float
) -> Signal | None:
    """`risk_free` is per period, and `year` is the number of periods in one."""
    if features is None:
        return None
    if not isinstance(features, Features):
        raise InputError(
            f"Give a forecast as Features(mean, covariance), not {type(features).__name__}."
        )
    covariance, what = opened(features.covariance), "The features' covariance"
    is_column = isinstance(covariance, pd.DataFrame) and covariance.shape[1] == 1 < len(assets)
    if is_column or isinstance(covariance, dict) or numbers(covariance, what).ndim == 1:
        covariance = np.diag(vector(covariance, assets, what))
    return Signal(
        per_period(features.mean, assets, "The features' mean", year) - risk_free,
        covariance_matrix(covariance, assets, what),
    )
