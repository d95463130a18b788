"""Views that name "the market": the benchmark if there is one, and else the prior's portfolio."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bl_pymc.errors import InputError, notify
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.labels import Array
from bl_pymc.optimiser.stated import Stated
from bl_pymc.views.portfolios import MARKET
from bl_pymc.views.stated import Views


def against(
    views: Views, benchmark: Any, estimates: Estimates, reading: Mapping[str, Any] | None = None
) -> Views:
    """Views from text, with the benchmark's weights in place of the market."""
    factors = dict(views.factors or {})
    if benchmark is None or MARKET not in factors:
        return views
    stated = Stated(
        estimates.assets, reading=reading or {}, closes=estimates.closes, spot=estimates.spot
    )
    P = views.P + np.outer(factors.pop(MARKET), weights(estimates, stated.benchmark(benchmark)))
    return replace(views, P=P, factors=factors or None)


def weights(estimates: Estimates, benchmark: Array | None) -> Array:
    """Of the market: the benchmark's, or else those whose equilibrium θ₀ is."""
    if benchmark is not None and benchmark.sum() > 0:
        notify("In the views, “the market” is the benchmark.")
        return benchmark / benchmark.sum()
    if (sizes := estimates.market_weights) is None:
        sizes = np.linalg.solve(estimates.covariance, estimates.prior_mean)
        if sizes.min() < 0 or not sizes.any():
            raise InputError(
                "A view names the market, but this prior is the equilibrium of no long-only "
                "portfolio. Give a benchmark's weights, or define a group called market."
            )
    notify(
        "In the views, “the market” is the prior's portfolio, as no benchmark's weights were given."
    )
    return sizes / sizes.sum()
