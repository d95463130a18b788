"""What a posterior says of the next period's returns. Weights and risk both start from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bl_pymc.errors import notify
from bl_pymc.labels import Array
from bl_pymc.problem.arrays import Arrays
from bl_pymc.reference.gaussian import Moments
from bl_pymc.zoo import Model

if TYPE_CHECKING:
    import pymc as pm

BATCHES, MOST_ERRORS = 40, 6  # of draws, and the standard errors by which r may stray from θ
FEWEST_YEARS = 400  # of draws of r, whose mean then errs by a twentieth of a year's volatility


@dataclass(frozen=True, eq=False)
class Returns:
    """r is an expected return, about which there is doubt, plus a shock.

    The expected return is θ and the shock's covariance is Σ, each with exact moments where the
    model has them. Only what a network has learnt or changed of r or Σ comes from the draws.
    """

    arrays: Arrays  # the problem's, with the shock's covariance
    moments: Moments  # of the expected return
    expected: Array  # its draws
    sigmas: Array | None = None  # draws of Σ, where it is latent
    drawn: Array | None = None  # of r, where nothing else tells its law
    repeats: bool = False  # whether later periods have that law too, and not the problem's
    learnt_sigma: bool = False

    @classmethod
    def of(
        cls, model: Model, moments: Moments, draws: Mapping[str, Array], settings: Mapping[str, Any]
    ) -> Returns:
        arrays, theta, r = model.variant.arrays, draws["theta"], draws["r"]
        sigmas = draws["covariance"] if model.variant.sigma_observations else None
        if (informed := settings.get("informed_nodes")) is None:  # a run that did not record them
            added = settings.get("added_nodes")
            informed = ["covariance"] + ["r"] * bool(strays(theta, r).any()) if added else []
        own = model.has_own_returns and settings["method"] != "exact"
        learnt = sigmas is not None and "covariance" in informed
        if sigmas is not None and learnt:
            arrays = replace(arrays, covariance=sigmas.mean(axis=0), usual_variance=None)
        drawn, repeats = r if own or "r" in informed else None, own and "r" not in informed
        if "r" in informed or (own and strays(theta, r).any()):
            theta = _regressed(r, theta)
            moments = Moments(r.mean(axis=0), _covariance(theta))
            _remark_on_noise(r, arrays.periods_per_year)
        if drawn is not None:
            arrays = replace(arrays, covariance=_covariance(r - theta))
        return cls(arrays, moments, theta, sigmas, drawn, repeats, learnt)

    @property
    def covariance(self) -> Any:
        """Cov[r], which stays in factors where its parts are."""
        return self.arrays.covariance + self.moments.covariance

    def risk(self, convention: str) -> Any:
        """Cov[r] if "predictive", and Σ alone if "intrinsic"."""
        return self.covariance if convention == "predictive" else self.arrays.covariance


def informed_nodes(network: pm.Model) -> list[str]:
    """Those of r and Σ that have data or a potential below them, and so have left their priors."""
    from pytensor.graph.traversal import ancestors

    above = set(ancestors([*network.observed_RVs, *network.potentials]))
    latent = {node.name: node for node in network.unobserved_RVs}
    informed = ["r"] * (latent.get("r") in above)
    if "covariance" in latent and above & {*ancestors([latent["covariance"]])} & {
        *network.free_RVs
    }:
        informed.append("covariance")
    return informed


def strays(theta: Array, r: Array) -> np.ndarray:
    """By asset, whether the draws show beyond doubt that θ is not r's mean given θ."""
    if len(theta) < 10 * BATCHES:
        return np.zeros(theta.shape[1], bool)
    terms = np.stack([r - theta, (r - theta) * (theta - theta.mean(axis=0))], axis=1)
    means = np.array([part.mean(axis=0) for part in np.array_split(terms, BATCHES)])
    error = means.std(axis=0, ddof=1) / BATCHES**0.5
    return (np.abs(means.mean(axis=0)) > MOST_ERRORS * error).any(axis=0)


def _remark_on_noise(r: Array, year: float) -> None:
    """A mean of n draws of r is as noisy as that of n periods of history."""
    if len(r) < FEWEST_YEARS * year:
        error = np.median(r.std(axis=0)) / len(r) ** 0.5 * year
        notify(
            "Weights and risks take their expected returns from the draws of r, whose mean has a "
            f"Monte Carlo error of {error:.1%} a year or more for the median asset. Weights "
            f"magnify it. Take {FEWEST_YEARS * year:,.0f} draws in all, or put your data on theta."
        )


def _regressed(r: Array, theta: Array) -> Array:
    """E[r | θ] at each draw, as a linear function of θ."""
    centred = theta - theta.mean(axis=0)
    return r.mean(axis=0) + centred @ np.linalg.lstsq(centred, r, rcond=1e-8)[0]


def _covariance(draws: Array) -> Array:
    return np.atleast_2d(np.cov(draws.T))
