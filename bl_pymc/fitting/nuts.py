"""A posterior by NUTS, with every mode that conflicting views give it."""

from __future__ import annotations

import sys
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from bl_pymc import labels
from bl_pymc.errors import InputError, notify
from bl_pymc.inference.draws import pooled_all
from bl_pymc.inference.settings import Sampler
from bl_pymc.reference.conflicts import Conflict
from bl_pymc.reference.draws import Draws
from bl_pymc.reference.streams import stream
from bl_pymc.results.foreign import over_assets
from bl_pymc.results.posterior import Posterior
from bl_pymc.results.returns import informed_nodes
from bl_pymc.verdicts import Check
from bl_pymc.zoo import Model
from bl_pymc.zoo.custom import asset_order

if TYPE_CHECKING:
    import pymc as pm

    from bl_pymc.inference.nuts import Nuts
    from bl_pymc.inference.pilot import Pilot

USE_EXACT = 'Use the exact method (--method exact, or method="exact"), which finds each mode.'


def run_nuts(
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
    nuts = Nuts(net or network, marginalize)
    posterior = _posterior(model, nuts, sampler, progress)
    is_extended = bool(posterior.settings["added_nodes"])
    conflicts = model.conflicts(as_stated=False) if model.weighs_views or is_extended else []
    latent = model.variant.latent_omega
    has_own_modes, rival = latent is not None and latent.prior.may_have_modes, None
    if (conflicts or has_own_modes) and not is_extended:
        rival = model.rival(stream(sampler.seed, "rival"))
    if conflicts:
        posterior = _with_sides_checked(posterior, conflicts, rival)
        if not _is_settled(posterior, conflicts):
            nuts = Nuts(net or network, marginalize, to_jump=True)
            if pilot := nuts.pilot(conflicts, _order(network, model), sampler.seed):
                posterior = _posterior(model, nuts, sampler, progress, pilot)
                posterior = _with_sides_checked(posterior, conflicts, rival, pilot)
    if has_own_modes:
        posterior = _with_range_checked(posterior, rival)
    if not (found := posterior.diagnostics).ok:
        modes = [
            f"{c.finding} {c.remedy}" for c in found.checks if c.name == "modes" and not c.passed
        ]
        notify(" ".join([found.verdict, *(modes or ["See the diagnostics for remedies."])]))
    return posterior


def _posterior(
    model: Model, nuts: Nuts, sampler: Sampler, progress: bool, pilot: Pilot | None = None
) -> Posterior:
    (idata, ran), net = nuts.run(sampler, progress, pilot), nuts.net
    if net is None:
        idata = over_assets(idata, model.variant, sampler.seed)
    added = net.added() if net else []
    settings = {"method": "nuts", "sampler": ran} | asdict(sampler)
    settings |= {"centered": bool(net and net.centered), "added_nodes": added}
    settings |= {"marginalized": nuts.marginalised}
    if added or net is None:
        settings["informed_nodes"] = informed_nodes(nuts.model)
    draws = pooled_all(idata["posterior"].to_dataset())
    if net:
        draws["theta_mean"] = draws.get(net.mean_name, draws["theta"])
    moments = model.moments_of(draws, extended=bool(added))
    # The draws of a normal θ would only add noise to its covariance, which weights magnify.
    is_normal = model.is_gaussian and not added and "theta" in nuts.marginalised
    if is_normal and (exact := model.closed_form()):
        moments = replace(moments, covariance=exact.covariance)
    return Posterior(idata, settings, model, moments)


def _with_sides_checked(
    posterior: Posterior, conflicts: list[Conflict], rival: Draws | None, pilot: Pilot | None = None
) -> Posterior:
    from bl_pymc.inference.modes import check_sides

    assert posterior._variant.views is not None
    remedy = "Drop or loosen one of these views, or run more chains (--chains, or chains=)."
    if rival is not None and rival.diagnostics.ok:
        remedy = USE_EXACT
    else:
        rival = pilot.draws if pilot else None
    theta, names = posterior._draws["theta"].values, posterior._variant.views.names
    check = check_sides(theta, conflicts, names, rival, remedy, posterior.diagnostics)
    return _with_check(posterior, check)


def _with_range_checked(posterior: Posterior, rival: Draws | None) -> Posterior:
    from bl_pymc.inference.modes import check_range

    if rival is None or not rival.diagnostics.ok or posterior._variant.views is None:
        return posterior
    omega, names = posterior._draws["omega"].values, posterior._variant.views.names
    return _with_check(posterior, check_range(omega, names, rival, USE_EXACT))


def _with_check(posterior: Posterior, check: Check) -> Posterior:
    checks = [*posterior.settings.get("checks", ()), asdict(check)]
    checked = replace(posterior, settings={**posterior.settings, "checks": checks})
    vars(checked)["_convergence"] = posterior._convergence  # not to be worked out twice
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
