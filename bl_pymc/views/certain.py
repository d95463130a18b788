"""Views without an error, which may repeat or contradict each other."""

import numpy as np

from bl_pymc.errors import InputError, listing
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance
from bl_pymc.views.aligned import NO_CONFIDENCE, ViewArrays, view_variance


def settle_certain_views(
    views: ViewArrays, prior_covariance: Covariance, spread: Array, squared: bool
) -> Array:
    """Refuse certain views that conflict, and silence those that the others already imply.

    `spread` is Ω if `squared`, and else the views' scales.
    """
    certain = np.flatnonzero((spread if spread.ndim == 1 else np.diag(spread)) == 0)
    if not len(certain):
        return spread
    if views.gamma == 0:
        raise InputError("With gamma = 0 a view says nothing about θ, so it cannot be certain.")
    _require_free_bounds(views, certain)
    kept: list[int] = []
    for i in certain.tolist():
        mix = np.linalg.lstsq(views.P[kept].T, views.P[i])[0]
        if not np.allclose(mix @ views.P[kept], views.P[i], atol=1e-10):
            kept.append(i)
            continue
        if not np.isclose(mix @ views.level[kept], views.level[i], rtol=1e-8, atol=1e-14):
            others = (repr(views.names[j]) for j, w in zip(kept, mix, strict=True) if abs(w) > 1e-9)
            raise InputError(
                f"The certain view {views.names[i]!r} contradicts {listing(others)}. "
                "Drop one, or give it some uncertainty."
            )
        silent = NO_CONFIDENCE * view_variance(views.P, prior_covariance)[i]
        spread = spread.copy()
        spread[(i,) * spread.ndim] = silent if squared else np.sqrt(silent)
    return spread


def _require_free_bounds(views: ViewArrays, certain: np.ndarray) -> None:
    """A certain inequality has no slack of its own if other certain views fix its portfolio."""
    if views.side is None or not (bounds := np.count_nonzero(views.side[certain])):
        return
    equations = views.P[certain] * (views.side[certain, None] == 0)
    if np.linalg.matrix_rank(views.P[certain]) < np.linalg.matrix_rank(equations) + bounds:
        raise InputError(
            f"Among the certain views {listing(repr(views.names[i]) for i in certain.tolist())}, "
            "an inequality repeats, limits or contradicts others on the same portfolio. "
            "Give it some uncertainty, such as ± 0.1%."
        )
