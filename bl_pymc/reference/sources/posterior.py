"""A variant that learns from a log: its moments, its draws, and each source's pull."""

from collections.abc import Mapping

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.reference.closed_forms import before_views
from bl_pymc.reference.gaussian import Moments
from bl_pymc.reference.sources import search
from bl_pymc.reference.sources.density import Density, Parameters
from bl_pymc.reference.sources.forecast import Forecaster
from bl_pymc.variant import Variant

# The networks' names for the fields of `Parameters`.
TRAITS = (
    *("source_skill", "source_annual_bias", "source_noise_multiplier", "source_herd_factor"),
    "active_sd",
)


def quick_moments(variant: Variant) -> Moments:
    """θ's moments near the sources' mode: an approximation, with no random numbers."""
    assert variant.crowd is not None
    if (forecaster := _forecaster(variant)) is None:
        return before_views(variant)
    density = Density(variant.crowd)
    mode = density.parameters(search.mode(density)[:, None])
    return forecaster.moments(mode, search.mean_loadings(density, mode))


def draw_traits(
    variant: Variant, n: int, rng: np.random.Generator
) -> tuple[dict[str, Array], np.ndarray]:
    """The sources' traits by the networks' names, and the chain that each draw came from."""
    assert variant.crowd is not None
    density = Density(variant.crowd)
    points, chain = search.draws(density, n, rng)
    at = density.parameters(points)
    total, volatility = 1 + at.herding.T**2, variant.crowd.record.volatility
    return {name: value.T for name, value in zip(TRAITS, at, strict=True)} | {
        "source_annual_sd": at.noise.T * np.sqrt(total) * volatility,
        "source_herding": 1 - 1 / total,
    }, chain


def draw_theta(
    variant: Variant, traits: Mapping[str, Array], rng: np.random.Generator
) -> dict[str, Array]:
    """One θ, and its mean, for each draw of the traits."""
    at, forecaster = _parameters(traits), _forecaster(variant)
    if forecaster is None:
        prior, n = before_views(variant), len(at.active_sd)
        theta = rng.multivariate_normal(prior.mean, prior.covariance, n, method="cholesky")
        return {"theta": theta, "theta_mean": np.tile(prior.mean, (n, 1))}
    draws = np.array([forecaster.draw(at, i, rng) for i in range(len(at.active_sd))])
    return {"theta": draws[:, 0], "theta_mean": draws[:, 1]}


def mean_pulls(variant: Variant, traits: Mapping[str, Array]) -> Array:
    """(m, sources): what each source's live views add to θ's mean, averaged over the draws."""
    at, forecaster = _parameters(traits), _forecaster(variant)
    total = np.zeros((len(variant.arrays.assets), len(at.skill)))
    if forecaster is not None:
        total += sum(forecaster.pulls(at, i) for i in range(len(at.active_sd)))
    return total / len(at.active_sd)


def _parameters(traits: Mapping[str, Array]) -> Parameters:
    return Parameters(*(traits[name].T for name in TRAITS))


def _forecaster(variant: Variant) -> Forecaster | None:
    crowd = variant.crowd
    return (
        Forecaster(crowd, crowd.live, before_views(variant).mean) if crowd and crowd.live else None
    )
