"""The public functions of `reference`, which look a model up in the zoo and ask it."""

from typing import Unpack

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.estimation.equilibrium import implied_returns as implied_returns
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.reference.closed_forms import given_omega
from bl_pymc.reference.conjugate import StudentT, approximate
from bl_pymc.reference.draws import Draws
from bl_pymc.reference.gaussian import Moments
from bl_pymc.reference.integration import integrate, scalar_prior
from bl_pymc.zoo import Model, resolve


def posterior(problem: Problem, model: str, **options: Unpack[Options]) -> Moments:
    """The posterior of the expected returns θ in closed form, where it is Gaussian.

    It is Gaussian when the views are equations and their uncertainty Ω is fixed, as is every other
    parameter. To fix Ω under "fiv", pass ``omega=bl.omega.PointMass(...)``.

    Parameters
    ----------
    problem : Problem
        The prior, the covariance of returns, and any views and features.
    model : str
        The model's name, such as "blb" or "fiv".
    **options
        The model's options, as for `fit`.

    Returns
    -------
    Moments
        Its `mean`, of shape (assets,), and `covariance`, of shape (assets, assets), are arrays in
        the order of `problem.assets`. They describe excess returns per period.

    Raises
    ------
    InputError
        If the posterior is not Gaussian under these options. `moments` serves any model.

    Examples
    --------
    The view is as uncertain as the prior, so the mean moves halfway and the variance halves.

    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], tau=0.25,
    ...                      views="A = 9% ± 10%")
    >>> theta = bl.reference.posterior(problem, "blb")
    >>> theta.mean.round(4), theta.covariance.round(4)
    (array([0.07]), array([[0.005]]))
    """
    bound = resolve(model, problem, **options)
    if not bound.is_gaussian:
        raise InputError(
            f"The posterior of {bound.name} is not Gaussian with these options. "
            "Use reference.moments, reference.sample, reference.quadrature or reference.student_t."
        )
    return given_omega(bound.variant, bound.variant.omega).as_arrays()


def predictive(problem: Problem, model: str, **options: Unpack[Options]) -> Moments:
    """The mean and covariance of next period's returns, where the posterior is Gaussian.

    The mean is that of `posterior`. The covariance adds the uncertainty about the expected
    returns θ to the covariance Σ of returns, and is the one that an optimiser usually takes.

    Parameters
    ----------
    problem : Problem
        The prior, the covariance of returns, and any views and features.
    model : str
        The model's name, such as "blb" or "fiv".
    **options
        The model's options, as for `fit`.

    Returns
    -------
    Moments
        Its `mean`, of shape (assets,), and `covariance`, of shape (assets, assets), are arrays in
        the order of `problem.assets`. They describe excess returns per period.

    Raises
    ------
    InputError
        If the posterior is not Gaussian under these options.

    Examples
    --------
    The variance is the asset's own 0.04, plus the 0.005 that remains in its expected return.

    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], tau=0.25,
    ...                      views="A = 9% ± 10%")
    >>> returns = bl.reference.predictive(problem, "blb")
    >>> returns.mean.round(4), returns.covariance.round(4)
    (array([0.07]), array([[0.045]]))
    """
    return posterior(problem, model, **options).predictive(problem.arrays.covariance)


def student_t(problem: Problem, **options: Unpack[Options]) -> StudentT:
    """The Student-t posterior of the expected returns θ under the model "fiv-t".

    That model approximates "fiv". It fixes the views' uncertainty at one value Ω₀, and gives the
    covariance Σ′ of θ an inverse-Wishart law with scale Ψ′ and ν′ degrees of freedom. By default
    Ω₀ is the fixed Ω in force, or the squared scale of the prior on Ω, and Ψ′ is chosen so that
    the mean of Σ′ is the covariance that "fiv" has at Ω₀.

    Parameters
    ----------
    problem : Problem
        It needs features or macro series, whose forecast drives the views.
    **options
        The options of "fiv-t", as for `fit`. `nu` is ν′, by default the number of assets plus 2.
        `psi` states Ψ′, and Ω₀ is then solved from it.

    Returns
    -------
    StudentT
        It has θ's `mean` and `covariance`, the degrees of freedom `df` and the matrix `scale` of
        its Student-t law, and the `psi` (Ψ′) and `omega` (Ω₀) that were used. Arrays are in the
        order of `problem.assets`, and describe excess returns per period.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], tau=0.25,
    ...                      features=bl.Features(mean=[0.09], covariance=[0.004]))
    >>> theta = bl.reference.student_t(problem, omega=bl.omega.PointMass(0.01), nu=5)
    >>> theta.mean.round(4), theta.covariance.round(4), int(theta.df)
    (array([0.07]), array([[0.006]]), 5)
    """
    return approximate(resolve("fiv-t", problem, **options).variant)


def quadrature(problem: Problem, model: str, **options: Unpack[Options]) -> Moments:
    """The posterior moments of the expected returns θ, by numerical integration over Ω.

    Use it to check a sampler, since it has no Monte Carlo error: its relative tolerance is 1e-8.
    The views' uncertainty Ω must be the only unknown besides θ, and must depend on one number.
    That is so with a single view, or with a `bl.omega.Shared` scale for all views.

    Parameters
    ----------
    problem : Problem
        The prior, the covariance of returns, and any views and features.
    model : str
        The model's name, such as "blb" or "fiv".
    **options
        The model's options, as for `fit`. `omega` is the prior on Ω. Under "fiv",
        ``feedback=True`` gives the joint posterior instead of the cut one.

    Returns
    -------
    Moments
        Its `mean`, of shape (assets,), and `covariance`, of shape (assets, assets), are arrays in
        the order of `problem.assets`. They describe excess returns per period.

    Raises
    ------
    InputError
        If Ω is fixed or depends on several numbers, if another parameter is unknown too, or if the
        data put Ω too far into the tail of its prior.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], tau=0.25,
    ...                      views="A = 9% ± 10%")
    >>> theta = bl.reference.quadrature(problem, "blb", omega=bl.omega.HalfCauchy())
    >>> theta.mean.round(4)
    array([0.0764])
    """
    variant = resolve(model, problem, **options).variant
    if scalar_prior(variant) is None:
        raise InputError(
            "Quadrature needs Ω alone to be latent, and scalar: one view, or a Shared scale."
        )
    return integrate(variant)


def sample(
    problem: Problem,
    model: str | Model,
    *,
    draws: int = 8000,
    seed: int | None = None,
    **options: Unpack[Options],
) -> Draws:
    """Draw from the posterior by the exact method, which needs no PyMC.

    The draws are independent where the posterior has a form that allows it. Otherwise they come
    from independent runs of a sampler, whose agreement is checked. For labelled results, use
    ``fit(method="exact")``.

    Parameters
    ----------
    problem : Problem
        The prior, the covariance of returns, and any views and features.
    model : str or Model
        The model's name, such as "blb" or "fiv", or a `Model` of your own that has a reference.
    draws : int
        How many draws to return.
    seed : int, optional
        The seed of the random numbers. By default each call gives other draws.
    **options
        The model's options, as for `fit`.

    Returns
    -------
    Draws
        Index it by a node's name to get an array with one draw in each row. "theta" holds the
        expected returns and "r" next period's returns, both as excess returns per period in the
        order of `problem.assets`. Other unknowns, such as "omega", are there if the model has them.
        `diagnostics` says whether the draws can be trusted, and `effective_size` is the number of
        independent draws that they are worth.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], tau=0.25,
    ...                      views="A = 9% ± 10%")
    >>> drawn = bl.reference.sample(problem, "blb", seed=0)
    >>> drawn["theta"].shape, drawn.diagnostics.ok
    ((8000, 1), True)
    >>> drawn["theta"].mean(axis=0).round(2)
    array([0.07])
    """
    return resolve(model, problem, **options).exact_draws(draws, np.random.default_rng(seed))


def moments(
    problem: Problem,
    model: str | Model,
    *,
    draws: int = 2000,
    seed: int | None = 0,
    **options: Unpack[Options],
) -> Moments:
    """The posterior mean and covariance of the expected returns θ, under any model.

    They come from the closed form where there is one. Otherwise they are estimated from the draws
    of `sample`, and so have Monte Carlo error.

    Parameters
    ----------
    problem : Problem
        The prior, the covariance of returns, and any views and features.
    model : str or Model
        The model's name, such as "blb" or "fiv", or a `Model` of your own that has a reference.
    draws : int
        How many draws to take if there is no closed form.
    seed : int or None
        The seed of those draws. With None, each call takes other draws.
    **options
        The model's options, as for `fit`.

    Returns
    -------
    Moments
        Its `mean`, of shape (assets,), and `covariance`, of shape (assets, assets), are arrays in
        the order of `problem.assets`. They describe excess returns per period.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], tau=0.25,
    ...                      views="A = 9% ± 10%")
    >>> bl.reference.moments(problem, "blb").mean.round(4)
    array([0.07])

    With a prior on the view's uncertainty there is no closed form, so it takes draws.

    >>> bl.reference.moments(problem, "blb", omega=bl.omega.HalfCauchy()).mean.round(2)
    array([0.08])
    """
    bound, rng = resolve(model, problem, **options), np.random.default_rng(seed)
    found = bound.closed_form() or bound.moments_of(bound.exact_draws(draws, rng).values)
    return found.as_arrays()
