"""A small, well-conditioned stand-in for a variant, on which the same graph can be checked."""

from dataclasses import replace
from typing import Any

import numpy as np

from bl_pymc.estimation.estimates import Signal
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance, LowRank
from bl_pymc.omega import InverseWishart, LogNormal
from bl_pymc.problem import Problem
from bl_pymc.problem.arrays import Arrays
from bl_pymc.variant import Variant
from bl_pymc.views.aligned import ViewArrays, view_variance

ASSETS, VIEWS = slice(6), 4


def miniature[V: Variant](variant: V, independent: bool = True) -> V:
    """Its first assets, with made-up numbers of the same kinds. Views may be `independent`.

    The priors on Ω and τ are the same factors with and without marginalising, so any will do.
    """
    whole, tau = variant.arrays, 0.05 / variant.arrays.periods_per_year
    sd = np.sqrt(whole.covariance.diagonal()[ASSETS])
    prior_sd = np.sqrt(tau) * sd
    arrays = Arrays(
        whole.assets[ASSETS],
        _like(whole.covariance, sd),
        prior_sd,
        _like(whole.prior_covariance, prior_sd),
        tau,
        periods_per_year=whole.periods_per_year,
        returns_nu=whole.returns_nu,
        observations=whole.observations,
        record=whole.record,
    )
    changes: dict[str, Any] = {
        "problem": Problem._from_arrays(arrays),
        "theta_signal": _signal(variant.theta_signal, prior_sd),
        "view_signal": _signal(variant.view_signal, prior_sd),
    }
    if variant.options.get("tau_prior"):
        changes["options"] = variant.options | {"tau_prior": LogNormal()}
    if variant.views is not None:
        changes["views"] = views = _views(variant.views, arrays)
        if variant.omega is not None:
            correlated = np.diag(views.omega) + views.omega.min() / 2
            changes["omega"] = views.omega if independent else correlated
        if variant.latent_omega is not None:
            prior = LogNormal() if independent else InverseWishart()
            latent = variant.latent_omega.first(len(views.names))
            added = latent.unspanned
            if added is not None:
                added = views.omega / 3 if added.ndim == 1 else np.diag(views.omega / 3)
            scale = np.sqrt(views.omega)
            changes["latent_omega"] = replace(latent, prior=prior, scale=scale, unspanned=added)
    return replace(variant, **changes)


def _views(views: ViewArrays, arrays: Arrays) -> ViewArrays:
    m = len(arrays.assets)
    k = min(len(views.names), VIEWS, m)
    P = np.eye(k, m) - np.eye(k, m, 1) / 2
    variance = view_variance(P, arrays.prior_covariance)
    q = P @ arrays.prior_mean + np.sqrt(variance)
    sources, offset = views.sources, None if views.offset is None else arrays.prior_mean / 3
    small = ViewArrays(
        views.names[:k], P, q, variance, sources and sources[:k], views.gamma, offset
    )
    if views.side is None:
        return small
    side = np.array([1.0, -1, 0, 0])[:k]
    return replace(small, q=np.where(side, np.nan, q), side=side, bound=np.where(side, q, np.nan))


def _signal(signal: Signal | None, prior_sd: Array) -> Signal | None:
    if signal is None:
        return None
    past, pooled = signal.history, signal.regression
    if past is not None:
        design, returns = past.design[:, ASSETS], past.returns[:, ASSETS]
        past = replace(past, design=design, returns=returns, latest=past.latest[ASSETS])
    pooled = pooled and replace(pooled, design=pooled.design[ASSETS])
    return Signal(2 * prior_sd, _like(signal.covariance, 0.8 * prior_sd), past, pooled)


def _like(covariance: Covariance, sd: Array) -> Covariance:
    """With these sds and one mild factor, kept apart if `covariance` keeps its own apart."""
    made_up = LowRank.of(0.75 * sd**2, sd[:, None] / 2)
    return made_up if isinstance(covariance, LowRank) else made_up.matrix
