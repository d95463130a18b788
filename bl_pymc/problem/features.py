"""The features' forecast, as a user gives it outright."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Signal
from bl_pymc.labels import covariance_matrix, numbers, vector


@dataclass(frozen=True, eq=False)
class Features:
    """A forecast of each asset's mean return, in the problem's time unit.

    Parameters
    ----------
    mean : (m,)
        α + Fβ.
    covariance : (m, m) or (m,)
        Ω^F, the covariance of the forecast's error, or its diagonal.
    """

    mean: Any
    covariance: Any


def align_features(
    features: Features | None, assets: Sequence[str], risk_free: float
) -> Signal | None:
    """`risk_free` is per period."""
    if features is None:
        return None
    if not isinstance(features, Features):
        raise InputError(
            f"Give a forecast as Features(mean, covariance), not {type(features).__name__}."
        )
    covariance, what = features.covariance, "The features' covariance"
    if isinstance(covariance, dict) or numbers(covariance, what).ndim == 1:
        covariance = np.diag(vector(covariance, assets, what))
    return Signal(
        vector(features.mean, assets, "The features' mean") - risk_free,
        covariance_matrix(covariance, assets, what),
    )
