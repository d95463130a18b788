"""From a problem, or from a network, to a posterior."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np
import xarray as xr

from bl_pymc import labels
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
from bl_pymc.inference.draws import SCAFFOLDING, dataset, pooled_all
from bl_pymc.inference.settings import CHAINS, DRAWS, TARGET_ACCEPT, TUNE, Sampler
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.reference.conflicts import Conflict
from bl_pymc.reference.draws import Draws
from bl_pymc.reference.streams import stream
from bl_pymc.results.foreign import over_assets
from bl_pymc.results.opening import as_lines, assumptions
from bl_pymc.results.posterior import Posterior
from bl_pymc.results.returns import informed_nodes
from bl_pymc.zoo import Model, resolve
from bl_pymc.zoo.custom import UNNAMED, asset_order

if TYPE_CHECKING:
    import pymc as pm

    from bl_pymc.inference.pilot import Pilot

METHODS = ("nuts", "exact")
BY_ASSET = ("theta", "theta_mean", "r", "covariance", "forecast", "forecast_asset")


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
        return _exact(bound, sampler)
    # Before anything is built. `run` checks again, and announces a long run.
    size = sampler.chains * sampler.draws
    bound.require_affordable(size, "marginalised" if marginalize else "figure", announce=False)
    return run(bound, bound.network(), sampler, marginalize, progress)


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
        return run(bound, model, sampler, marginalize, progress)
    assert problem is not None
    bound = resolve(Model(UNNAMED, lambda _: model), problem)
    return run(bound, bound.network(), sampler, marginalize, progress)


def run(
    model: Model,
    network: pm.Model,
    sampler: Sampler,
    marginalize: bool = True,
    progress: bool | None = None,
) -> Posterior:
    """NUTS on the `network` of a bound `model`."""
    from bl_pymc.inference.nuts import Nuts

    if not isinstance(marginalize, bool):
        raise InputError(f"marginalize must be true or false, not {marginalize!r}.")
    labels.count(sampler.chains, "For R-hat to be defined, chains", 2)
    net = model.internals(network)
    method = "marginalised" if marginalize and net and not net.centered else "figure"
    model.require_affordable(sampler.chains * (sampler.draws + sampler.tune), method)
    progress = sys.stderr.isatty() if progress is None else progress

    def posterior_of(nuts: Nuts, pilot: Pilot | None = None) -> Posterior:
        idata, ran = nuts.run(sampler, progress, pilot)
        if net is None:
            idata = over_assets(idata, model.variant, sampler.seed)
        settings = {"method": "nuts", "sampler": ran} | asdict(sampler)
        settings |= {"centered": bool(net and net.centered), "added_nodes": added}
        moments = model.moments_of(pooled_all(idata["posterior"].to_dataset()), bool(added))
        return Posterior(idata, settings | {"marginalized": nuts.marginalised}, model, moments)

    added = net.added() if net else []
    posterior = posterior_of(Nuts(net or network, marginalize))
    conflicts = model.conflicts(as_stated=False) if model.weighs_views or added else []
    if conflicts:
        rival = None if added else model.rival(stream(sampler.seed, "rival"))
        if not _is_settled(
            posterior := _with_modes_checked(posterior, conflicts, rival), conflicts
        ):
            nuts, order = Nuts(net or network, marginalize, to_jump=True), _order(network, model)
            if pilot := nuts.pilot(conflicts, order, sampler.seed):
                posterior = _with_modes_checked(posterior_of(nuts, pilot), conflicts, rival, pilot)
    if not posterior.diagnostics.ok:
        notify(f"{posterior.diagnostics.verdict} See the diagnostics for remedies.")
    return posterior


def _with_modes_checked(
    posterior: Posterior, conflicts: list[Conflict], rival: Draws | None, pilot: Pilot | None = None
) -> Posterior:
    from bl_pymc.inference.modes import check_modes

    assert posterior._variant.views is not None
    remedy = "Drop or loosen one of these views, or run more chains (--chains, or chains=)."
    if rival is not None and rival.diagnostics.ok:
        remedy = 'Use the exact method (--method exact, or method="exact"), which finds each mode.'
    else:
        rival = pilot.draws if pilot else None
    theta, names = posterior._draws["theta"].values, posterior._variant.views.names
    check = check_modes(theta, conflicts, names, rival, remedy, posterior.diagnostics)
    checked = replace(posterior, settings={**posterior.settings, "checks": [asdict(check)]})
    vars(checked)["_convergence"] = posterior._convergence
    return checked


def _is_settled(posterior: Posterior, conflicts: list[Conflict]) -> bool:
    """Whether NUTS alone will do. Between several views, a rare mode needs a jump to be seen."""
    from bl_pymc.inference.modes import cross

    several = [conflict for conflict in conflicts if len(conflict.rows) > 1]
    return posterior.diagnostics.ok and cross(several, posterior._draws["theta"].values)


def _order(network: pm.Model, model: Model) -> list[int]:
    """Where each of the problem's assets is along the network's θ."""
    (dim,) = network.named_vars_to_dims.get("theta", [None])
    return asset_order("theta", [None], network.coords.get(dim), model.variant.arrays.assets)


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


def _exact(model: Model, sampler: Sampler) -> Posterior:
    rng, shape = np.random.default_rng(sampler.seed), (sampler.chains, sampler.draws)
    drawn, variant = model.exact_draws(shape[0] * shape[1], rng), model.variant
    # Draws come grouped by replicate, which ArviZ would read as a stuck chain.
    order = rng.permutation(len(drawn.ancestors)).reshape(shape)
    values = {name: value[order] for name, value in drawn.values.items()}
    assets, views = variant.arrays.assets, variant.views.names if variant.views else ()
    coords = {"asset": assets, "view": views, "source": variant.sources}
    dims = {name: _dims(name, value.shape[1:], coords) for name, value in drawn.values.items()}
    coords |= {"asset_bis": assets, "view_bis": views}
    settings = {
        "method": "exact",
        "sampler": drawn.diagnostics.sampler,
        "checks": [asdict(check) for check in drawn.diagnostics.checks],
        "seed": sampler.seed,
        "chains": shape[0],
        "draws": shape[1],
        "effective_size": drawn.effective_size,
        "marginalized": [name for name in ("theta", "q", "r") if name in values],
    }
    own = ("omega_", "tau_", "covariance_", "theta_mean", "slack")
    hidden = [name for name in values if name.startswith(own) and name.endswith(SCAFFOLDING)]
    idata = xr.DataTree.from_dict({"posterior": dataset(values, dims, coords, hidden=hidden)})
    if observed := model.observed():
        by = {name: (dim,) for name, (dim, _) in observed.items()}
        idata["observed_data"] = dataset({k: x for k, (_, x) in observed.items()}, by, coords, ())
    return Posterior(idata, settings, model, model.closed_form() or model.moments_of(drawn.values))


def _dims(
    name: str, shape: tuple[int, ...], coords: Mapping[str, Sequence[str]]
) -> tuple[str, ...]:
    """Of a node of the exact sampler. A prior's own nodes are by view if they are as long."""
    kind = "source" if name.startswith("source_") else "view"
    kind = "asset" if name in BY_ASSET else kind
    return (kind, f"{kind}_bis")[: len(shape)] if set(shape) == {len(coords[kind])} else ()
