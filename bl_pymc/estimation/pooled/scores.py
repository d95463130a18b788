"""Features on one scale, so that one β can serve every asset. Panels are (assets, dates)."""

import numpy as np
import pandas as pd

from bl_pymc.estimation.regression import FEWEST_OBSERVATIONS
from bl_pymc.labels import Array

FEWEST_ASSETS = 3  # to rank
FARTHEST = 3.0  # standard deviations


def scores(values: Array, counted: np.ndarray) -> Array:
    """Each value's rank among the `counted` assets that day, with mean 0 and variance 1.

    Where assets are too few or all alike, a value is compared with its own past instead.
    What is missing scores 0.
    """
    # In single precision, values that differ by rounding alone tie in every currency unit.
    ranked = np.where(counted, values, np.nan).astype(np.float32)
    count = np.isfinite(ranked).sum(axis=0)
    result = np.nan_to_num(pd.DataFrame(ranked).rank().to_numpy() - (count + 1) / 2)
    result /= np.sqrt(np.maximum(count**2 - 1, 1) / 12)
    alone = (count > 0) & ((count < FEWEST_ASSETS) | ~result.any(axis=0))
    return np.where(alone, against_own_past(values) * counted, result) if alone.any() else result


def against_own_past(values: Array) -> Array:
    """Standard deviations from the mean of each row's values so far."""
    seen = np.isfinite(values)
    first = np.take_along_axis(values, seen.argmax(axis=1, keepdims=True), axis=1)
    change, count = np.where(seen, values - first, 0), seen.cumsum(axis=1).clip(1)
    mean = change.cumsum(axis=1) / count
    sd = np.sqrt(((change**2).cumsum(axis=1) / count - mean**2).clip(0))
    known = seen & (count >= FEWEST_OBSERVATIONS) & (sd > 1e-9 * np.abs(first))
    standard = np.divide(change - mean, sd, out=np.zeros_like(sd), where=known)
    return standard.clip(-FARTHEST, FARTHEST)
