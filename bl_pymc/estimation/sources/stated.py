"""Claims from a problem's live views, for when the log itself is no longer at hand."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bl_pymc.estimation.estimates import Estimates
from bl_pymc.estimation.sources.claims import Claims
from bl_pymc.estimation.sources.record import leg
from bl_pymc.views.aligned import ViewArrays


def stated_claims(
    views: ViewArrays | None, names: Sequence[str], at: Estimates, scored: Sequence[int] = ()
) -> tuple[Claims, np.ndarray]:
    """The claims of the sources `names`. The `scored` assets get cells too, which come second."""
    m, year = len(at.assets), at.periods_per_year
    P, q = (np.empty((0, m)), np.empty(0)) if views is None else (views.P, views.level)
    source, k = pd.Index(names).get_indexer(views.sources if views else []), len(P)
    rows = np.vstack([P, np.array(scored, int)[:, None] == np.arange(m)])
    size, sign = leg(rows), np.sign(rows[np.arange(len(rows)), (rows != 0).argmax(axis=1)])
    unit_rows = (rows * (sign / size)[:, None]).round(12) + 0.0  # adding zero makes -0.0 into 0.0
    cells, cell = np.unique(unit_rows, axis=0, return_inverse=True)
    sd, own = np.sqrt(cells**2 @ at.covariance.diagonal() * year), cell[:k]
    stated, expected = (x * year / size[:k] for x in (q, P @ at.prior_mean))
    cells = cells / sd[:, None]
    claims = Claims(
        np.arange(k), source, stated - expected, sd[own], expected, sign[:k], own, cells
    )
    return claims, cell[k:]
