"""A view on a factor as a view on the assets: augmented Black-Litterman, with the factors left out.

The means of the assets and of the factors, θ and λ, share the prior covariance
τ[[Σ, BF], [FBᵀ, F]]. So λ | θ ~ N(Wθ, τ(F − WΣWᵀ)), where the rows of W = FBᵀΣ⁻¹ are the
portfolios that track the factors best. A view on λ is then one on Wθ, with the part of the factor
that the assets do not span added to its error. It moves θ by the loadings B.
"""

from collections.abc import Mapping

import numpy as np

from bl_pymc.errors import InputError, listing, suggest
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.labels import Array
from bl_pymc.tables.vocabulary import key

_MARKET = ("market", "mktrf", "mkt")  # Kenneth French's name for it is Mkt-RF


def on_assets(weights: Mapping[str, Array], estimates: Estimates) -> tuple[Array, Array]:
    """For k views with these weights on factors: their (k, m) portfolios and (k, k) added error."""
    factors, first = estimates.factors, next(iter(weights))
    if factors is None or estimates.tau is None:
        raise InputError(
            f"[{first}] is read as a factor, and this problem has no factors. Give their returns "
            f"as `factors`, beside prices. A source comes before a portfolio: '[{first}] A = 5%'."
        )
    exposure = np.zeros((len(weights[first]), len(factors.names)))
    for name, column in weights.items():
        exposure[:, _position(name, factors.names)] += column
    cross = factors.loadings @ factors.covariance @ exposure.T
    portfolios = np.linalg.solve(estimates.covariance, cross).T
    unspanned = exposure @ factors.covariance @ exposure.T - portfolios @ cross

    # It is singular where the assets span a factor, or two views share one. Ω must not be.
    on_factors = np.ix_(*[exposure.any(axis=1)] * 2)
    values, vectors = np.linalg.eigh(unspanned[on_factors])
    least = 1e-8 * np.trace(exposure @ factors.covariance @ exposure.T)
    unspanned[on_factors] = (vectors * values.clip(least)) @ vectors.T
    return portfolios, estimates.tau * (unspanned + unspanned.T) / 2


def _position(name: str, known: tuple[str, ...]) -> int:
    if name in known:
        return known.index(name)
    spellings = _MARKET if key(name) in _MARKET else (key(name),)
    if len(near := [i for i, other in enumerate(known) if key(other) in spellings]) == 1:
        return near[0]
    raise InputError(f"[{name}] is not a factor.{suggest(name, known)} Known: {listing(known)}.")
