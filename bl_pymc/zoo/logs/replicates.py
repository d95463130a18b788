"""The law of a log's live views, given what a fit has learnt of their sources."""

from collections.abc import Mapping

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.reference.components import thinned
from bl_pymc.zoo.logs.variant import PARAMETERS, LogVariant

MOST_CELLS = 4_000_000  # of draws by views, as a log can have thousands of live ones


def view_law(variant: LogVariant, draws: Mapping[str, Array]) -> tuple[Array, Array]:
    """The mean and variance, (draws, k), of q = pθ₀ + b + λ·p(θ − θ₀) + s(h·pc + ε)."""
    views, live, prior = variant.views, variant.live, variant.arrays.prior_mean
    assert views is not None
    assert live is not None
    count = max(200, MOST_CELLS // len(views.P))
    skill, bias, noise, herd = (thinned(draws[n], count)[:, live.source] for n in PARAMETERS[:4])
    size = np.linalg.norm(views.P * variant.volatility, axis=1) / variant.year
    shared = np.vecdot(live.cells @ variant.correlation, live.cells)[live.cell]
    active = (thinned(draws["theta"], count) - prior) @ views.P.T
    mean = views.P @ prior + bias * live.per_bias * size + skill * active
    return mean, (noise * size) ** 2 * (1 + herd**2 * shared)
