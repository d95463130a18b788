"""`fit` and `sample`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Unpack

from bl_pymc.errors import (
    InputError,
    announce,
    checked_keywords,
    keywords_of,
    listing,
    notify,
    require_keywords,
    require_known,
)
from bl_pymc.fitting.exact import run_exact
from bl_pymc.fitting.nuts import run_nuts
from bl_pymc.inference.settings import CHAINS, DRAWS, TARGET_ACCEPT, TUNE, Sampler
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.results.opening import as_lines, assumptions
from bl_pymc.results.posterior import Posterior
from bl_pymc.zoo import Model, resolve
from bl_pymc.zoo.custom import UNNAMED

if TYPE_CHECKING:
    import pymc as pm


METHODS = ("nuts", "exact")


def fit(
    problem: Problem,
    model: str | Model | None = None,
    *,
    method: Literal["nuts", "exact"] = "nuts",
    marginalize: bool = True,
    seed: int | None = None,
    draws: int = DRAWS,
    tune: int = TUNE,
    chains: int = CHAINS,
    target_accept: float = TARGET_ACCEPT,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Posterior:
    """Fit a Black-Litterman model to a problem, and return its posterior.

    Parameters
    ----------
    problem : Problem
        The assets, their covariance, the prior, and any views or features.
    model : {"classical", "blb", "mixed", "slp", "fiv", "fiv-t"} or Model, optional
        A model of the zoo, or one of your own. The default is "blb" if views state returns or
        come from a log, and otherwise "fiv".
    method : {"nuts", "exact"}, default "nuts"
        "nuts" calls `sample` on the model's network. "exact" uses the closed form where there is
        one, takes `chains × draws` draws from the exact sampler, and never imports PyMC.
    marginalize : bool, default True
        Whether NUTS integrates out the Gaussian nodes, which is much quicker. See `sample`.
    seed : int, optional
        Makes the run repeatable. Without it, one is drawn and kept in the result's `settings`.
    draws : int, default 2000
        The draws that each chain keeps.
    tune : int, default 500
        The draws by which NUTS tunes each chain, and which it then discards.
    chains : int, default 4
        The number of chains. NUTS needs at least two, to compare them.
    target_accept : float, default 0.9
        The acceptance probability for which NUTS tunes its step. Raise it against divergences.
    progress : bool, optional
        Whether NUTS shows a progress bar. By default it does so only on a terminal.
    **options
        The model's own options, such as `omega` (the prior on the views' uncertainty) or
        `feedback`. Its function in `bl_pymc.networks` lists them.

    Returns
    -------
    Posterior
        The draws and their diagnostics, with the moments and weights that follow from them.
        Returns are excess returns per period of the problem.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> bl.fit(problem, "blb", method="exact").mean.round(3).tolist()
    [0.083]
    """
    require_known(method, METHODS, "method")
    require_keywords(options, [*keywords_of(fit), *Options.__annotations__], "fit")
    bound = resolve(model, problem, **options)
    announce(as_lines(assumptions(bound)))
    sampler = Sampler(seed, draws, tune, chains, target_accept)
    if method == "exact":
        if marginalize is not True:
            raise InputError(
                "marginalize=False is for NUTS: the exact method does not sample the network."
            )
        return run_exact(bound, sampler)
    # Before anything is built. `run_nuts` checks again, and announces a long run.
    size = sampler.chains * sampler.draws
    bound.require_affordable(size, "marginalised" if marginalize else "figure", announce=False)
    return run_nuts(bound, bound.network(), sampler, marginalize, progress)


@checked_keywords
def sample(
    model: pm.Model,
    *,
    problem: Problem | None = None,
    marginalize: bool = True,
    seed: int | None = None,
    draws: int = DRAWS,
    tune: int = TUNE,
    chains: int = CHAINS,
    target_accept: float = TARGET_ACCEPT,
    progress: bool | None = None,
) -> Posterior:
    """Sample a PyMC model by NUTS, and check the run's diagnostics.

    Chains run in threads, so a script needs no `__main__` guard. Each kind of network is compiled
    once, so later calls on other data are quicker.

    Parameters
    ----------
    model : pm.Model
        One from `bl_pymc.networks`, extended in place if you like; or, with `problem`, any model
        that has a node `theta` over the problem's assets.
    problem : Problem, optional
        What the results refer to: the assets, the law of returns given θ, the views. It is needed
        for a model of your own, a copy, or a network after `pm.do` or `pm.set_data`. Those are
        sampled as they are written.
    marginalize : bool, default True
        Whether to integrate out the Gaussian nodes of a network of the zoo, which is much quicker.
        The result's `settings["marginalized"]` lists them, and the run checks its density against
        the figure's. With False, NUTS moves θ, q and Ω under the figure's own densities.
    seed : int, optional
        Makes the run repeatable. Without it, one is drawn and kept in the result's `settings`.
    draws : int, default 2000
        The draws that each chain keeps.
    tune : int, default 500
        The draws by which NUTS tunes each chain, and which it then discards.
    chains : int, default 4
        The number of chains. NUTS needs at least two, to compare them.
    target_accept : float, default 0.9
        The acceptance probability for which NUTS tunes its step. Raise it against divergences.
    progress : bool, optional
        Whether NUTS shows a progress bar. By default it does so only on a terminal.

    Returns
    -------
    Posterior
        The draws and their diagnostics, with the moments and weights that follow from them.
        Returns are excess returns per period of the problem.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> bl.sample(bl.networks.blb(problem), seed=0).settings["marginalized"]
    ['theta', 'r']
    """
    sampler = Sampler(seed, draws, tune, chains, target_accept)
    if (bound := _model_of(model, problem)) is not None:
        return run_nuts(bound, model, sampler, marginalize, progress)
    assert problem is not None
    bound = resolve(Model(UNNAMED, lambda _: model), problem)
    return run_nuts(bound, bound.network(), sampler, marginalize, progress)


def _model_of(network: pm.Model, problem: Problem | None) -> Model | None:
    """The model of the zoo whose network this still is, on this problem if one is given."""
    import pymc as pm

    if not isinstance(network, pm.model.core.BaseModel):
        raise InputError(f"sample takes a pm.Model, not a {type(network).__name__}. See fit.")
    bound: Model | None = getattr(network, "bl_pymc_model", None)
    changed = network.bl_pymc_network.changed() if bound else []
    if bound and not changed and problem in (None, bound.variant.problem):
        return bound
    if problem is None:
        why = "This is not a network as bl_pymc.networks built it, so it knows no problem."
        why = f"The model's {listing(changed)} no longer match its problem." if changed else why
        raise InputError(f"{why} Call sample(model, problem=problem) to sample it as it stands.")
    if bound:
        notify(
            f"The network's {listing(changed) or 'numbers'} are not the problem's. It is sampled "
            "as it stands, while the views and the prior that results quote are the problem's."
        )
    return None
