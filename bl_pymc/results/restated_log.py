"""A log's record had its live views been others. What was learnt of the sources stays as it is.

A learnt log moves θ through its record's design, and not through the problem's views. The record
does not keep the live scores, the sources' centres or the factors' comovement, so the design is
built again without them, before and after, and only the change is used.
"""

from dataclasses import replace

import numpy as np

from bl_pymc.estimation.sources.claims import Standard
from bl_pymc.estimation.sources.overlap import FACTORS, Overlap
from bl_pymc.estimation.sources.record import SourceRecord
from bl_pymc.estimation.sources.scoring import RIDGE
from bl_pymc.estimation.sources.stated import stated_claims
from bl_pymc.labels import Array
from bl_pymc.problem.arrays import Arrays
from bl_pymc.views.aligned import ViewArrays


def restated_record(record: SourceRecord, arrays: Arrays, views: ViewArrays | None) -> SourceRecord:
    """With `views` live in place of those of `arrays`."""
    scored = _scored_assets(record, arrays)
    (before, was), (after, now) = (
        _design(record, arrays, v, scored) for v in (arrays.views, views)
    )
    change = np.pad(after - before, ((0, 0), (1, 0)))  # the first column is θ₀'s level
    return replace(record, design=record.design + change, live=record.live + now - was)


def _scored_assets(record: SourceRecord, arrays: Arrays) -> np.ndarray:
    """Those that live scores may speak of. Σ⁻¹X holds no asset on which no view is live."""
    if not record.live[record.unitless].any():
        return np.empty(0, int)
    held = np.abs(np.linalg.solve(np.asarray(arrays.covariance), record.design[:, 1:])).sum(axis=1)
    return np.flatnonzero(held > 1e-9 * held.max())


def _design(
    record: SourceRecord, arrays: Arrays, views: ViewArrays | None, scored: np.ndarray
) -> tuple[Array, np.ndarray]:
    """(assets, sources) per period, with every score at its mean; and each source's count."""
    year, count, m = arrays.periods_per_year, len(record.names), len(arrays.assets)
    if views is None:
        return np.zeros((m, count)), np.zeros(count, int)
    claims, scored_cells = stated_claims(views, record.names, arrays, scored.tolist())
    standard = Standard.from_means(record.mean, record.volatility, record.scale)
    signals, live = standard.signals(claims)
    live[scored_cells] += (record.live * record.unitless / max(len(scored), 1)).clip(max=1)
    overlap = Overlap(record.loadings, record.own, np.zeros((FACTORS, FACTORS)))
    regressors = overlap.regressors(signals, live, claims.is_single)
    cells = claims.cells
    cross = cells @ arrays.covariance
    holdings = np.linalg.solve(year * cross @ cells.T + RIDGE * np.eye(len(cells)), regressors)
    return cross.T @ holdings, np.bincount(claims.source, minlength=count)
