"""Carrying the posterior's uncertainty to the decision. `Posterior`'s methods are the way in."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bl_pymc import labels
from bl_pymc.errors import InputError
from bl_pymc.inference.draws import pooled
from bl_pymc.labels import Array
from bl_pymc.reference.components import batches
from bl_pymc.variant import Variant

LATENTS = ("omega", "tau", "bias", "forecast", "forecast_asset", "slack")
FLOPS = 2e9  # about a second: larger problems average their contributions over fewer draws


def probability(value: float, what: str) -> float:
    if not labels.number(value, what, above=0) < 1:
        raise InputError(f"{what} must lie between 0 and 1, not {value:g}.")
    return value


def tails(prob: float) -> Array:
    return 0.5 + probability(prob, "prob") * np.array([-0.5, 0.5])


def probability_better(outcomes: Array, mean: float, hurdle: float, sd: float | None) -> float:
    """P(a difference in mean return > `hurdle`): from its draws, or given `sd` from a normal."""
    if sd:
        return float(special.ndtr((mean - hurdle) / sd))
    return float(np.mean(outcomes - outcomes.mean() + mean > hurdle))


def view_probabilities(variant: Variant, draws: xr.Dataset, mean: Array) -> pd.DataFrame:
    views = variant.views
    names, P = (views.names, views.P) if views else ((), np.empty((0, len(mean))))
    value, outcomes = _view_values(variant, draws), pooled(draws, "theta") @ P.T
    bounded = views.side if views and views.side is not None else 0
    sign = np.where(value == 0, np.where(bounded < 0, -1, 1), np.sign(value))
    side = np.where(bounded, bounded, sign)
    rounding = 1e-9 * np.abs(P) @ np.sqrt(np.diag(variant.arrays.prior_covariance))
    table = {
        "view": value,
        "prior": P @ variant.arrays.prior_mean,
        "posterior": P @ mean,
        "sd": outcomes.std(axis=0, ddof=1),
        "p_direction": (sign * outcomes >= -rounding).mean(axis=0),
        "p_reached": (side * (outcomes - value) >= -rounding).mean(axis=0),
    }
    return pd.DataFrame(table, pd.Index(names, name="name"))


def latent_draws(
    variant: Variant, draws: xr.Dataset, most: int = 8000
) -> tuple[dict[str, Array], int]:
    """As many draws of what θ's Gaussian law depends on as are quick to go through."""
    m, k = len(variant.arrays.assets), len(variant.views.names) if variant.views else 1
    count = int(np.clip(FLOPS / max(k, m * ("tau" in draws)) ** 3, 50, most))
    latents = {name: thinned(pooled(draws, name), count) for name in LATENTS if name in draws}
    return latents, min((len(values) for values in latents.values()), default=1)


def contributions(variant: Variant, draws: xr.Dataset, mean: Array) -> pd.DataFrame:
    prior, views = variant.arrays.prior_mean, variant.views
    k, (latents, n) = len(views.names) if views else 1, latent_draws(variant, draws)
    after_features, pulls = np.zeros_like(prior), np.zeros((len(prior), k))
    for batch in batches(variant, latents, n):
        after_features += batch.mean.sum(axis=0) / n
        if batch.moves_theta:
            pulls += batch.contributions() / n

    table = [pd.Series(prior, name="prior")]
    if variant.theta_signal is not None:
        table.append(pd.Series(after_features - prior, name="features"))
    if views is not None and variant.entry.views != "implied":
        table.append(pd.DataFrame(pulls, columns=views.names))
    table.append(pd.Series(mean - after_features - pulls.sum(axis=1), name="remainder"))
    return pd.concat(table, axis=1).set_axis(variant.problem.assets)


def _view_values(variant: Variant, draws: xr.Dataset) -> Array:
    views, signal = variant.views, variant.view_signal or variant.theta_signal
    if views is None:
        return np.empty(0)
    if variant.entry.views == "observed":
        return views.level
    assert signal is not None
    return views.P @ (pooled(draws, "forecast").mean(0) if "forecast" in draws else signal.mean)


def thinned(values: Array, count: int) -> Array:
    return values[np.linspace(0, len(values) - 1, min(count, len(values))).astype(int)]
