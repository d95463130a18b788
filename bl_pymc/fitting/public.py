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
    """Fit a model of the zoo, or one of your own.

    Parameters
    ----------
    problem : Problem
    model : {"classical", "blb", "mixed", "slp", "fiv", "fiv-t"}, or a `Model`
        By default "blb" if views state returns or come from a log, and otherwise "fiv".
    method : {"nuts", "exact"}
        "nuts" is `sample` on the model's network. "exact" uses the closed form, or else
        `chains × draws` draws from the exact sampler, and never imports PyMC.
    marginalize, seed, draws, tune, chains, target_accept, progress
        As in `sample`.
    **options
        The model's own, such as `omega` or `feedback`. docs/models.md lists them.

    Returns
    -------
    Posterior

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
                "marginalize=False is for NUTS: the exact method has no figure to run."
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
    """Sample a network by NUTS, and judge the run.

    Chains run in threads, so a script needs no `__main__` guard. Each kind of network is compiled
    once, and serves other numbers too.

    Parameters
    ----------
    model : pm.Model
        One from `bl_pymc.networks`, extended in place if you like; or, with `problem`, any model
        that has a node `theta` over the problem's assets.
    problem : Problem, optional
        What the results refer to: the assets, the law of returns given θ, the views. It is needed
        for a model of your own, a copy, or a network after `pm.do` or `pm.set_data`. Those are
        sampled as they are written.
    marginalize : bool
        Whether to integrate out the Gaussian nodes of a network of the zoo, which is much quicker.
        The result's `settings["marginalized"]` lists them, and the run checks its density against
        the figure's. With False, NUTS moves θ, q and Ω under the figure's own densities.
    seed : int, optional
        Without one, one is drawn and kept in the result's `settings`.
    draws, tune, chains, target_accept
        As in `pm.sample`.
    progress : bool, optional
        By default only a terminal gets a progress bar.

    Returns
    -------
    Posterior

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
