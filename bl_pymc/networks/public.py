"""The public functions of `networks`, which look a model up in the zoo and ask it."""

from typing import Unpack

import pymc as pm

from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.zoo import resolve


def classical(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Build the classical Black-Litterman model.

    The views are the prior on the mean returns θ, and the equilibrium returns Π are observed::

        Pθ ~ N(q, Ω)
        Π | θ ~ N(θ, τΣ)
        r | θ ~ N(θ, Σ)

    Parameters
    ----------
    problem : Problem
        The assets, their covariance Σ and the prior, in excess returns per period. It needs stated
        views.
    centered : bool, default False
        If True, NUTS moves the nodes as they are written above. By default they are
        reparametrised, which leaves the density as it is and avoids divergences.
    **options
        `omega` (the prior on Ω, which by default is fixed), `tau_prior`, `latent_sigma` and
        `returns_nu`.

    Returns
    -------
    pymc.Model
        Sample it with `bl_pymc.sample` or `pymc.sample`. You may add nodes to it first.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> model = bl.networks.classical(problem)
    >>> [node.name for node in model.free_RVs]
    ['theta', 'r']
    """
    return resolve("classical", problem, **options).network(centered)


def blb(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Build the Black-Litterman-Bayes model.

    The equilibrium is the prior on the mean returns θ, and the views q are observed::

        θ ~ N(θ₀, Σ₀)
        q | θ ~ N(Pθ, Ω)
        r | θ ~ N(θ, Σ)

    Parameters
    ----------
    problem : Problem
        The assets, their covariance Σ and the prior, in excess returns per period. Without views,
        the posterior is the prior.
    centered : bool, default False
        If True, NUTS moves the nodes as they are written above. By default they are
        reparametrised, which leaves the density as it is and avoids divergences.
    **options
        `omega` (the prior on Ω, which by default is fixed), `tau_prior`, `latent_sigma` and
        `returns_nu`.

    Returns
    -------
    pymc.Model
        Sample it with `bl_pymc.sample` or `pymc.sample`. You may add nodes to it first.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> model = bl.networks.blb(problem, omega=bl.omega.HalfCauchy())
    >>> [node.name for node in model.free_RVs]
    ['omega_multiplier', 'theta', 'r']
    """
    return resolve("blb", problem, **options).network(centered)


def mixed(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Build the mixed-effect Black-Litterman model, which uses both views and features.

    It is `blb`, in which a forecast f from the features is observed too::

        θ ~ N(θ₀, Σ₀)
        f | θ ~ N(θ, Ω^F)
        q | θ ~ N(P(offset + γθ), Ω)
        r | θ ~ N(θ, Σ)

    Parameters
    ----------
    problem : Problem
        The assets, their covariance Σ and the prior, in excess returns per period. It needs
        features. Its views give γ and the offset.
    centered : bool, default False
        If True, NUTS moves the nodes as they are written above. By default they are
        reparametrised, which leaves the density as it is and avoids divergences.
    **options
        `omega` (the prior on Ω, which by default is fixed), `learn_features`, `shrinkage`,
        `tau_prior`, `latent_sigma` and `returns_nu`.

    Returns
    -------
    pymc.Model
        Sample it with `bl_pymc.sample` or `pymc.sample`. You may add nodes to it first.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%",
    ...                      features=bl.Features([0.08], [0.002]))
    >>> model = bl.networks.mixed(problem)
    >>> [node.name for node in model.free_RVs]
    ['theta', 'r']
    """
    return resolve("mixed", problem, **options).network(centered)


def slp(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Build the shared latent parametrisation, which needs no stated views.

    A forecast f from the features observes the mean returns θ. The views q are implied by θ, and do
    not move it::

        θ ~ N(θ₀, Σ₀)
        f | θ ~ N(θ, Ω^F)
        Ω ~ π,  q | θ, Ω ~ N(Pθ, Ω)
        r | θ ~ N(θ, Σ)

    Parameters
    ----------
    problem : Problem
        The assets, their covariance Σ and the prior, in excess returns per period. It needs
        features.
    centered : bool, default False
        If True, NUTS moves the nodes as they are written above. By default they are
        reparametrised, which leaves the density as it is and avoids divergences.
    **options
        `omega` (the prior π, by default inverse-gamma), `learn_features`, `shrinkage`, `tau_prior`,
        `latent_sigma` and `returns_nu`.

    Returns
    -------
    pymc.Model
        Sample it with `bl_pymc.sample` or `pymc.sample`. You may add nodes to it first.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05],
    ...                      features=bl.Features([0.08], [0.002]))
    >>> model = bl.networks.slp(problem)
    >>> [node.name for node in model.free_RVs]
    ['theta', 'omega_gamma', 'q', 'r']
    """
    return resolve("slp", problem, **options).network(centered)


def fiv(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Build the model of feature-influenced views, which needs no stated views.

    The views q and their uncertainty Ω are latent, and a forecast f from the features observes q::

        θ ~ N(θ₀, Σ₀)
        Ω ~ π,  q | θ, Ω ~ N(Pθ, Ω)
        Pf | q ~ N(q, PΩ^F Pᵀ)
        r | θ ~ N(θ, Σ)

    Parameters
    ----------
    problem : Problem
        The assets, their covariance Σ and the prior, in excess returns per period. It needs
        features or macro series.
    centered : bool, default False
        If True, NUTS moves the nodes as they are written above. By default they are
        reparametrised, which leaves the density as it is and avoids divergences.
    **options
        `feedback=True` gives the joint posterior, in which the features teach Ω. The default is the
        paper's cut posterior, in which Ω keeps its prior. The others are `omega` (the prior π, by
        default half-Cauchy), `asset_features`, `learn_features`, `shrinkage`, `tau_prior`,
        `latent_sigma` and `returns_nu`.

    Returns
    -------
    pymc.Model
        Sample it with `bl_pymc.sample` or `pymc.sample`. You may add nodes to it first.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05],
    ...                      features=bl.Features([0.08], [0.002]))
    >>> model = bl.networks.fiv(problem, feedback=True)
    >>> [node.name for node in model.free_RVs]
    ['omega_multiplier', 'theta', 'q', 'r']
    """
    return resolve("fiv", problem, **options).network(centered)


def fiv_t(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Build the conjugate approximation to `fiv`, under which the mean returns θ are Student-t.

    Its μ′ and Ψ′ come from the moments of `fiv` at a fixed Ω::

        Σ′ ~ InverseWishart(Ψ′, ν′)
        θ | Σ′ ~ N(μ′, Σ′)
        r | θ ~ N(θ, Σ)

    Parameters
    ----------
    problem : Problem
        The assets, their covariance Σ and the prior, in excess returns per period. It needs
        features or macro series, and at most 100 assets.
    centered : bool, default False
        If True, NUTS moves the nodes as they are written above. By default they are
        reparametrised, which leaves the density as it is and avoids divergences.
    **options
        `nu` (ν′, by default the number of assets plus 2), `psi` (Ψ′), `omega`, `latent_sigma` and
        `returns_nu`.

    Returns
    -------
    pymc.Model
        Sample it with `bl_pymc.sample` or `pymc.sample`. You may add nodes to it first.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05],
    ...                      features=bl.Features([0.08], [0.002]))
    >>> model = bl.networks.fiv_t(problem)
    >>> [node.name for node in model.free_RVs]
    ['sigma_prime_chi2', 'theta', 'r']
    """
    return resolve("fiv-t", problem, **options).network(centered)
