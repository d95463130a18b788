"""Published correlations, made positive definite where only rounding stands in the way."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, notify
from bl_pymc.labels import Array

LEAST_EIGENVALUE = 1e-5  # of a repaired matrix, so that it can be factorised
LEAST_TOLERANCE = 0.02  # a correlation that has to move no further than this was only rounded


def nearest_correlation(matrix: Array) -> Array:
    """In the Frobenius norm, by Higham's alternating projections with Dykstra's correction."""
    nearest, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(500):
        values, vectors = np.linalg.eigh(shifted := nearest - correction)
        definite = (vectors * values.clip(LEAST_EIGENVALUE)) @ vectors.T
        nearest, correction = definite.copy(), definite - shifted
        np.fill_diagonal(nearest, 1)
        if np.abs(definite.diagonal() - 1).max() < 1e-9:
            break
    scale = np.sqrt(definite.diagonal())
    return (definite + definite.T) / 2 / np.outer(scale, scale)


def usable_correlations(table: pd.DataFrame, assets: Sequence[str], place: str) -> Array:
    """Those among `assets`. The rest of the table helps to tell which row is at fault."""
    values, labels = table.to_numpy(float), table.index.tolist()
    chosen = [labels.index(asset) for asset in assets]
    known = values[np.isfinite(values)]
    is_coarse = np.allclose(known, known.round(1))
    tolerance = 0.05 if is_coarse else LEAST_TOLERANCE
    _require_entries(values[np.ix_(chosen, chosen)], assets, place)

    kept = list(chosen)
    for i in sorted(set(range(len(labels))) - set(chosen)):
        kept += [] if _faults(values[np.ix_([*kept, i], [*kept, i])])[-1].any() else [i]
    values = (values + values.T) / 2
    while _is_broken(matrix := values[np.ix_(kept, kept)], tolerance):
        suspects = [kept[i] for i in _suspects(matrix, tolerance)]
        if not (spare := [i for i in suspects if i not in chosen]):
            rows = " or ".join(repr(labels[i]) for i in suspects[:4])
            raise InputError(
                f"{place}: the correlations of {rows} contradict the others, by more than rounding "
                f"explains: the least eigenvalue is {_least(matrix):.3f}. Correct that row, or "
                "choose the assets without it, with --assets (assets=)."
            )
        kept.remove(spare[0])

    stated = values[np.ix_(chosen, chosen)]
    if (least := _least(stated)) > 1e-8:
        return stated
    moves = np.abs((nearest := nearest_correlation(stated)) - stated)
    i, j = np.unravel_index(moves.argmax(), moves.shape)
    notify(
        f"{place}: the rounded correlations are not positive definite (least eigenvalue "
        f"{least:z.4f}), and were repaired to the nearest correlation matrix. The largest move is "
        f"{moves.max():.2g}, between {assets[i]} and {assets[j]}."
    )
    return nearest


def _faults(matrix: Array) -> np.ndarray:
    """Where an entry is missing, impossible, or not that of its mirror image."""
    faults = ~(np.abs(matrix) <= 1 + 1e-9) | ~(np.abs(matrix - matrix.T) <= 0.0101)
    return faults | faults.T | np.diag(np.abs(matrix.diagonal() - 1) > 1e-6)


def _require_entries(matrix: Array, assets: Sequence[str], place: str) -> None:
    if not (faults := _faults(matrix)).any():
        return
    i = int(faults.sum(axis=1).argmax())
    j = int(faults[i].argmax())
    one, other = matrix[i, j], matrix[j, i]
    cause = f"is {one:g} in its row and {other:g} in its column"
    if np.isnan(one):
        cause = "is missing, or is not a number"
    elif one == other:
        cause = f"is {one:g}, " + ("not 1" if i == j else "which is beyond ±1")
    raise InputError(
        f"{place}: the correlation of {assets[i]!r} with {assets[j]!r} {cause}. Correct that row, "
        "or choose the assets without it, with --assets (assets=)."
    )


def _least(matrix: Array) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def _is_broken(matrix: Array, tolerance: float) -> bool:
    return _least(matrix) < 0 and np.abs(nearest_correlation(matrix) - matrix).max() > tolerance


def _suspects(matrix: Array, tolerance: float) -> list[int]:
    """The rows without which the rest is sound, or else the one whose removal helps the most."""

    def without(i: int) -> Array:
        return np.delete(np.delete(matrix, i, 0), i, 1)

    ranked = sorted(range(len(matrix)), key=lambda i: -_least(without(i)))
    return [i for i in ranked[:6] if not _is_broken(without(i), tolerance)] or ranked[:1]
