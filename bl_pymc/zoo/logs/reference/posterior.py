"""A variant that learns from a log: its moments, its draws, and each source's pull."""

from collections.abc import Mapping

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.reference.closed_forms import before_views
from bl_pymc.reference.gaussian import Moments
from bl_pymc.zoo.logs.reference import search
from bl_pymc.zoo.logs.reference.density import ParameterDraws, RecordDensity
from bl_pymc.zoo.logs.reference.forecast import Forecaster
from bl_pymc.zoo.logs.variant import PARAMETERS, LogVariant


def quick_moments(variant: LogVariant) -> Moments:
    """θ's moments near the sources' mode: an approximation, with no random numbers."""
    if (forecaster := _forecaster(variant)) is None:
        return before_views(variant)
    density = RecordDensity(variant)
    mode = density.parameters(search.mode(density)[:, None])
    return forecaster.moments(mode, search.mean_loadings(density, mode))


def draw_parameters(
    variant: LogVariant, n: int, rng: np.random.Generator
) -> tuple[dict[str, Array], np.ndarray]:
    """The sources' parameters by the networks' names, and the chain that each draw came from."""
    density = RecordDensity(variant)
    points, chain = search.draws(density, n, rng)
    at = density.parameters(points)
    total, volatility = 1 + at.herding.T**2, variant.record.volatility
    return {name: value.T for name, value in zip(PARAMETERS, at, strict=True)} | {
        "source_annual_sd": at.noise.T * np.sqrt(total) * volatility,
        "source_herding": 1 - 1 / total,
    }, chain


def draw_theta(
    variant: LogVariant, draws: Mapping[str, Array], rng: np.random.Generator
) -> dict[str, Array]:
    """One θ, and its mean, for each draw of the parameters."""
    at, forecaster = _parameters(draws), _forecaster(variant)
    if forecaster is None:
        prior, n = before_views(variant), len(at.active_sd)
        theta = rng.multivariate_normal(prior.mean, prior.covariance, n, method="cholesky")
        return {"theta": theta, "theta_mean": np.tile(prior.mean, (n, 1))}
    both = np.array([forecaster.draw(at, i, rng) for i in range(len(at.active_sd))])
    return {"theta": both[:, 0], "theta_mean": both[:, 1]}


def mean_pulls(variant: LogVariant, draws: Mapping[str, Array]) -> Array:
    """(m, sources): what each source's live views add to θ's mean, averaged over the draws."""
    at, forecaster = _parameters(draws), _forecaster(variant)
    total = np.zeros((len(variant.arrays.assets), len(at.skill)))
    if forecaster is not None:
        total += sum(forecaster.pulls(at, i) for i in range(len(at.active_sd)))
    return total / len(at.active_sd)


def _parameters(draws: Mapping[str, Array]) -> ParameterDraws:
    return ParameterDraws(*(draws[name].T for name in PARAMETERS))


def _forecaster(variant: LogVariant) -> Forecaster | None:
    live = variant.live
    return Forecaster(variant, live, before_views(variant).mean) if live else None
