"""NUTS against a model's reference: each is the other's check."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Unpack

import numpy as np
import pandas as pd

from bl_pymc.checks.agreement import agreement, with_verdict
from bl_pymc.errors import InputError, require_known
from bl_pymc.fitting import run_nuts
from bl_pymc.inference.settings import DRAWS, Sampler
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.reference.draws import Draws
from bl_pymc.reference.gaussian import Moments
from bl_pymc.reference.streams import stream
from bl_pymc.results.posterior import Posterior
from bl_pymc.smc.tempering import OutOfReachError
from bl_pymc.spelling import legible
from bl_pymc.zoo import Model, resolve

FORMS = ("explicit", "default")
REFERENCE_DRAWS = 20_000
LIGHT_TAILS = 10  # degrees of freedom; with fewer, a variance's own error is unreliable

type Oracle = tuple[Moments | None, Draws | None]


def validate(
    problem: Problem,
    model: str | Model | None = None,
    *,
    forms: Sequence[str] = FORMS,
    seed: int = 0,
    draws: int = DRAWS,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Sample a model by NUTS, and compare it with its closed form or its exact sampler.

    Both sides start from the same problem, so this does not check how the inputs were converted.

    Parameters
    ----------
    problem : Problem
        The inputs on which the two are compared.
    model : str or Model, optional
        A model's name, or a `Model` that has a `reference`. By default it is the one that `fit`
        would choose.
    forms : str or sequence of str, default ("explicit", "default")
        Which forms to sample. In "explicit", also called "whole", NUTS moves every node under its
        own density and your priors. "default" is what `fit` runs, with the Gaussian nodes
        integrated out. A network of your own has only one form, and is run once.
    seed : int, default 0
        The seed of both samplers.
    draws : int, default 2000
        The number of draws in each chain. More draws catch smaller errors.
    **options
        The model's options, as in `fit`.

    Returns
    -------
    DataFrame
        A row for each form and statistic, per period. `z` is the gap in Monte Carlo standard
        errors, and `agrees` says whether it is within `limit`, which a correct sampler passes on
        all rows 999 times in 1000. `converged` is the verdict of the diagnostics. Where it is
        false, the table proves nothing.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> bool(bl.validate(problem, "blb")["agrees"].all())
    True
    """
    from bl_pymc.inference.identity import DensityError  # it loads PyMC

    bound, forms = resolve(model, problem, **options), [forms] if isinstance(forms, str) else forms
    for form in forms:
        require_known(form, (*FORMS, "whole"), "form")
    if not forms:
        raise InputError('There is no form to check. Ask for forms="default".')
    oracle, tables = cache(partial(_oracle, seed=seed)), []
    for form in forms:
        marginalize = form == "default"
        tested = bound if marginalize else bound.within_reach()
        exact, network = oracle(tested), tested.network()
        try:
            sampler = Sampler(seed, draws, target_accept=0.9 if marginalize else 0.95)
            posterior = run_nuts(tested, network, sampler, marginalize)
            table = _compared(posterior, tested, exact).assign(converged=posterior.diagnostics.ok)
        except DensityError as error:
            row = {"variable": "log density", "statistic": "gap to the figure's"}
            row_values = {"sampled": error.gap, "reference": 0.0, "mcse": 0.0, "z": np.inf}
            table = pd.DataFrame([row | row_values | {"converged": False}])
        table.insert(0, "prior", legible(bound.priors))
        table.insert(0, "form", form)
        tables.append(table)
        if not tested.internals(network):  # it has one form
            break
    table = pd.concat(tables, ignore_index=True)
    return with_verdict(table, np.where(table["z"] == 0, np.inf, -1))


def against_reference(
    posterior: Posterior, seed: int = 0, model: Model | None = None
) -> pd.DataFrame:
    """A run against the reference of its own model, or of another that is bound to a problem."""
    model = model or posterior._model
    return _compared(posterior, model, _oracle(model, seed))


def _oracle(model: Model, seed: int) -> Oracle:
    try:
        exact, draws = model.oracle(REFERENCE_DRAWS, stream(seed, "reference"))
        if draws and not draws.diagnostics.ok:
            raise OutOfReachError(
                " ".join(c.finding for c in draws.diagnostics.checks if not c.passed)
            )
    except OutOfReachError as error:
        raise OutOfReachError(
            f"There is no reference to check this against. {error} "
            "Check a problem with fewer views, or use calibrate."
        ) from None
    return exact, draws


def _compared(posterior: Posterior, model: Model, oracle: Oracle) -> pd.DataFrame:
    (exact, draws), variant, trace = oracle, model.variant, posterior._draws
    arrays = variant.arrays
    sd = np.sqrt(np.diag(arrays.prior_covariance).min())
    slack = {"mean": 1e-9 * sd, "variance": 1e-9 * sd**2}
    if (views := variant.views) and variant.has_certain_view and _is_on_figure(posterior):
        softened = 10 * (np.sqrt(variant.softening) / np.abs(views.P).max(axis=1)).max()
        slack = {"mean": softened, "variance": softened**2}
    known = {"theta": exact, "r": exact and exact.predictive(arrays.covariance)}
    tables = []
    for name in ("theta", *model.checked_latents):
        if name == "theta" or (name in trace and draws and name in draws.values):
            moments = name in known and model.tail_index(name) >= LIGHT_TAILS
            rounding = slack["mean"] * (name == "theta")
            tables.append(
                agreement(trace, name, known.get(name), draws, moments=moments, rounding=rounding)
            )
    table = pd.concat(tables, ignore_index=True)
    allowed = table["statistic"].map(slack | {"covariance": slack["variance"]})
    return with_verdict(table, allowed.fillna(0))


def _is_on_figure(posterior: Posterior) -> bool:
    return posterior.settings.get("marginalized") == []
