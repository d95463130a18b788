"""Carrying the posterior's uncertainty to the decision. `Posterior`'s methods are the way in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bl_pymc import labels
from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.omega import Custom
from bl_pymc.optimiser.stated import Stated
from bl_pymc.results.returns import Returns
from bl_pymc.tables import units
from bl_pymc.zoo import Model


def probability(value: float, what: str) -> float:
    if not labels.number(value, what, above=0) < 1:
        raise InputError(f"{what} must lie between 0 and 1, not {value:g}.")
    return value


def tails(prob: float) -> Array:
    return 0.5 + probability(prob, "prob") * np.array([-0.5, 0.5])


def probability_better(
    returns: Returns, change: Array, cost_bps: float, horizon: Any, is_normal: bool
) -> float:
    """That a `change` of weights raises the mean return by more than it costs over the horizon."""
    arrays, mean = returns.arrays, float(returns.moments.mean @ change)
    cost = Stated(arrays.assets).share(cost_bps, "cost_bps", np.inf) / 1e4 * np.abs(change).sum()
    hurdle = cost / units.span(horizon, "horizon").periods(arrays.periods_per_year)
    if is_normal and (variance := change @ returns.moments.covariance @ change) > 0:
        return float(special.ndtr((mean - hurdle) / np.sqrt(variance)))
    outcomes = returns.expected @ change
    return float(np.mean(outcomes - outcomes.mean() + mean > hurdle))


def view_probabilities(model: Model, draws: Mapping[str, Array], mean: Array) -> pd.DataFrame:
    variant, views = model.variant, model.variant.views
    names, P = (views.names, views.P) if views else ((), np.empty((0, len(mean))))
    value, outcomes = model.view_values(draws) if views else np.empty(0), draws["theta"] @ P.T
    bounded = views.side if views and views.side is not None else 0
    sign = np.where(value == 0, np.where(bounded < 0, -1, 1), np.sign(value))
    rounding = 1e-9 * np.abs(P) @ np.sqrt(np.diag(variant.arrays.prior_covariance))
    prior = P @ variant.arrays.prior_mean
    away = np.where(np.abs(value - prior) > rounding, np.sign(value - prior), sign)
    side = np.where(bounded, bounded, away)
    table = {
        "view": value,
        "prior": prior,
        "posterior": P @ mean,
        "sd": outcomes.std(axis=0, ddof=1),
        "p_direction": (sign * outcomes >= -rounding).mean(axis=0),
        "p_reached": (side * (outcomes - value) >= -rounding).mean(axis=0),
    }
    frame = pd.DataFrame(table, pd.Index(names, name="name"))
    frame.loc[np.isnan(value), ["p_direction", "p_reached"]] = np.nan  # only a portfolio was given
    if "omega_outlier" in draws and not isinstance(variant.omega_prior, Custom):
        frame["p_outlier"] = draws["omega_outlier"].mean(axis=0)
    return frame
