"""Anyone's draws of θ against anyone's closed form."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bl_pymc import labels
from bl_pymc.checks.agreement import agreement, with_verdict
from bl_pymc.errors import InputError, checked_keywords, listing, notify, suggest
from bl_pymc.inference import diagnostics
from bl_pymc.inference.draws import columns, dataset
from bl_pymc.labels import Array
from bl_pymc.reference.gaussian import Moments
from bl_pymc.results.foreign import LEADING, as_tree
from bl_pymc.results.posterior import Posterior
from bl_pymc.threads import GLOBALS

ALL_PAIRS_UP_TO = 64  # assets; beyond that, only neighbours are paired
BLOCK = 200  # pairs at a time
PINNED, ROUNDING = 1e-4, 3e-7  # of θ's scale: sds that may stand for zero, and those that are zero
LIGHT, HEAVIEST = 0.2, 0.9  # Pareto shapes of θ², which are 2 / df under a Student-t


@dataclass(frozen=True)
class ThetaDraws:
    """θ as (chain, draw, asset), and what is known of the run that made it."""

    values: Array
    assets: tuple[str, ...] | None
    converged: bool
    scale: float  # against which a spread is mere rounding
    form: str = "draws"
    prior: str = "as written"
    inflation: float = 1.0  # of Monte Carlo errors, for what the order of the draws cannot show


@checked_keywords
def check(draws: Any, *, mean: Any = None, covariance: Any = None) -> pd.DataFrame:
    """Compare draws of θ with a closed form, within their Monte Carlo error.

    Give the closed form's mean, its covariance, or both. Labelled values are aligned by asset, and
    bare arrays are taken in the order of the draws.

    Parameters
    ----------
    draws : Posterior, ArviZ DataTree, or dict of arrays shaped (chain, draw, ...)
        Draws from any sampler. They must have a node `theta`.
    mean : Series, mapping or array, optional
        The mean of θ, in the draws' own unit. For a `Posterior` that is excess return per period.
    covariance : DataFrame or array, optional
        The covariance of θ, in the square of that unit. A variance may be zero.

    Returns
    -------
    DataFrame
        A row for each mean, variance and covariance. `z` is the gap in Monte Carlo standard errors,
        and `agrees` says whether it is within `limit`, which a correct formula passes on all rows
        999 times in 1000. `converged` is the verdict of the diagnostics. Where it is false, the
        table proves nothing.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
    >>> variance = 1 / (1 / 0.002 + 1 / 0.02**2)
    >>> mean = variance * (0.05 / 0.002 + 0.09 / 0.02**2)
    >>> bl.check(posterior, mean=[mean], covariance=[[variance]])["agrees"].tolist()
    [True, True]
    """
    if mean is None and covariance is None:
        raise InputError("Give check a closed form for θ: its mean=, its covariance=, or both.")
    theta = _of_posterior(draws) if isinstance(draws, Posterior) else _of_tree(as_tree(draws))
    mean, covariance = _as_pandas(mean), _as_pandas(covariance)
    assets = theta.assets or _stated_assets(theta.values.shape[-1], mean, covariance)
    names, tables = [f"theta[{asset}]" for asset in assets], []
    if mean is not None:
        mean = labels.vector(mean, assets, "mean")
        tables.append(mean_rows(theta.values, names, "mean", mean).assign(slack=1e-6 * theta.scale))
    if covariance is not None:
        tables.append(_covariance_rows(theta, names, _symmetric(covariance, assets)))
    table = pd.concat(tables, ignore_index=True)
    table["mcse"] *= theta.inflation
    table.insert(0, "prior", theta.prior)
    table.insert(0, "form", theta.form)
    slack = table.pop("slack")
    return with_verdict(table, slack).assign(converged=theta.converged)


def mean_rows(values: Array, names: Sequence[str], statistic: str, expected: Any) -> pd.DataFrame:
    """Rows that hold the mean of `values`, (chain, draw, name), to what is `expected` of it."""
    known = Moments(np.broadcast_to(expected, len(names)), np.zeros((len(names), len(names))))
    table = agreement(dataset({"x": values}, {}, {}), "x", known)
    return table[table["statistic"] == "mean"].assign(variable=names, statistic=statistic)


def _covariance_rows(theta: ThetaDraws, names: list[str], stated: Array) -> pd.DataFrame:
    """About the draws' own mean, so that a wrong mean fails its own rows and no others."""
    x, m = theta.values - theta.values.mean(axis=(0, 1)), len(names)
    # A sampler softens a certain view. A small sd that is stated to be small is tested like any.
    sd = x.std(axis=(0, 1))
    is_zero = np.minimum(sd, np.sqrt(np.abs(stated.diagonal()))) <= ROUNDING * theta.scale
    pinned = is_zero & (sd <= PINNED * theta.scale)
    shape = np.zeros(m)
    shape[~pinned] = _pareto_shapes(x[..., ~pinned] ** 2)
    if (heavy := shape > 0.5).any():
        notify(
            f"The tails of {listing(compress(names, heavy))} are heavy, and such draws tend to "
            "understate a variance. Where they fall short of the stated one, its error is widened."
        )
    # Such a mean falls short by the tail beyond the largest draw, of which its error knows nothing.
    widening = np.where(shape > LIGHT, 1 / (1 - shape.clip(max=HEAVIEST)), 1)

    def rows(i: np.ndarray, j: np.ndarray, statistic: str) -> pd.DataFrame:
        pairs = [", ".join(dict.fromkeys((names[a], names[b]))) for a, b in zip(i, j, strict=True)]
        table = mean_rows(x[..., i] * x[..., j], pairs, statistic, stated[i, j])
        short = (table["reference"] - table["sampled"]) * table["reference"] > 0
        table["mcse"] *= np.where(short, np.maximum(widening[i], widening[j]), 1)
        return table.assign(slack=(pinned[i] | pinned[j]) * (PINNED * theta.scale) ** 2)

    i, j = np.triu_indices(m, 1)
    if m > ALL_PAIRS_UP_TO:
        notify(f"Of the covariances of {m} assets, only those between neighbours are compared.")
        i, j = i[j == i + 1], j[j == i + 1]
    blocks = [(i[k : k + BLOCK], j[k : k + BLOCK], "covariance") for k in range(0, len(i), BLOCK)]
    return pd.concat(rows(*block) for block in [(np.arange(m), np.arange(m), "variance"), *blocks])


def _pareto_shapes(values: Array) -> Array:
    """Of the right tail of each variable. It is 0 where there is too little of one to fit."""
    from arviz_stats.base import array_stats as stats

    shapes = np.zeros(values.shape[-1])
    for i in range(len(shapes)):
        with GLOBALS, warnings.catch_warnings(action="ignore"), suppress(ValueError):
            shapes[i] = stats.pareto_khat(values[..., i], r_eff=1, tail="right")
    return np.where(np.isfinite(shapes), shapes, 0)


def _of_posterior(posterior: Posterior) -> ThetaDraws:
    values, settings = posterior._draws["theta"].values, posterior.settings
    form = settings["method"]
    if form == "nuts":
        form = "explicit" if settings.get("marginalized") == [] else "default"
    # Exact draws are shuffled, so they look independent, yet share the error of their replicates.
    size = values.shape[0] * values.shape[1]
    effective = settings.get("effective_size") or size
    arrays = posterior.problem.arrays  # a vague prior says nothing of θ's scale
    variance = min(each.diagonal().max() for each in (arrays.prior_covariance, arrays.covariance))
    return ThetaDraws(
        values,
        arrays.assets,
        posterior.diagnostics.ok,
        scale=np.sqrt(variance),
        form=form,
        prior=posterior._model.priors,
        inflation=1.0 if effective == size else np.sqrt(1 + size / effective),
    )


def _of_tree(tree: xr.DataTree) -> ThetaDraws:
    nodes = tree["posterior"].to_dataset()
    if "theta" not in nodes:
        hint = suggest("theta", map(str, nodes.data_vars))
        raise InputError(f"The draws have no 'theta', only {listing(nodes)}.{hint}")
    drawn = [k for k, x in nodes.items() if {*LEADING} <= {*x.dims} and x.dtype.kind in "biuf"]
    if "theta" not in drawn or nodes["theta"].ndim > 3 or not nodes["theta"].size:
        raise InputError(
            "The draws of 'theta' must be numbers by chain, draw and asset, "
            f"not {nodes['theta'].dtype} by {listing(nodes['theta'].dims)}."
        )
    nodes = nodes[drawn].transpose(*LEADING, ...).astype(float)
    theta, values = nodes["theta"], np.atleast_3d(nodes["theta"].values)
    if not np.isfinite(values).all():
        raise InputError("Some draws of 'theta' are NaN or infinite.")
    own = theta[theta.dims[2]].values.tolist() if theta.ndim == 3 else [0]
    assets = None if own == [*range(len(own))] else labels.unique_labels(own, "The axis of 'theta'")

    scale = max(values.std(axis=(0, 1)).max(), np.abs(values.mean(axis=(0, 1))).max())
    table = columns(nodes)
    is_theta = np.char.startswith(table["variable"].values.astype(str), "theta[")
    stats = tree["sample_stats"].to_dataset() if "sample_stats" in tree.children else xr.Dataset()
    verdict = diagnostics.judge(diagnostics.convergence(table, 1e-9 * scale * is_theta), stats, "")
    return ThetaDraws(values, assets, verdict.ok, scale)


def _as_pandas(stated: Any) -> Any:
    """Whatever has labels, in the form that keeps them."""
    if isinstance(stated, xr.DataArray) and stated.ndim <= 2:
        return stated.to_pandas()
    if isinstance(stated, dict):
        is_nested = all(isinstance(each, dict) for each in stated.values())
        return pd.DataFrame(stated) if is_nested else pd.Series(stated)
    return stated


def _stated_assets(m: int, *stated: Any) -> tuple[str, ...]:
    """For draws without labels: those of the closed form, or else positions."""
    positions = tuple(map(str, range(m)))
    for each in stated:
        if isinstance(each, pd.Series | pd.DataFrame) and len(each) == m:
            assets = labels.unique_labels(each.index, "The closed form")
            if {*assets} != {*positions}:
                notify(f"The draws have no labels, and are taken in the order {listing(assets)}.")
                return assets
    return positions


def _symmetric(covariance: Any, assets: Sequence[str]) -> Array:
    """It need not be positive definite: a wrong formula should fail its rows."""
    stated = labels.matrix(covariance, assets, assets, "covariance")
    for i, j in np.argwhere(np.abs(stated - stated.T) > 1e-6 * np.abs(stated).max() + 1e-16)[:1]:
        raise InputError(f"covariance is not symmetric: see {assets[i]} against {assets[j]}.")
    return (stated + stated.T) / 2
