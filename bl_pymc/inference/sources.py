"""What a fit has learnt of a log's sources. `Posterior`'s methods are the way in."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bl_pymc.errors import InputError
from bl_pymc.inference.draws import dataset, pooled
from bl_pymc.labels import Array
from bl_pymc.omega.sources import Crowd
from bl_pymc.optimiser import convex
from bl_pymc.reference.closed_forms import before_views
from bl_pymc.reference.mixture import draw_returns
from bl_pymc.reference.sources.posterior import TRAITS, draw_theta, mean_pulls
from bl_pymc.results.portfolio import Portfolio
from bl_pymc.variant import Variant

COLUMNS = {
    "bias": "source_annual_bias",
    "skill": "source_skill",
    "sd": "source_annual_sd",
    "herding": "source_herding",
}
PULL_DRAWS = 400
POWER = 0.8  # the chance that `years_needed` of record tell a good source from a useless one


def with_theta(variant: Variant, idata: xr.DataTree, seed: int) -> xr.DataTree:
    """A run of the sources' traits alone, completed by an exact θ and r for each of its draws."""
    trace, rng = idata["posterior"].to_dataset(), np.random.default_rng(seed)
    values = draw_theta(variant, {name: pooled(trace, name) for name in TRAITS}, rng)
    values |= draw_returns(variant, values["theta"], rng)
    shape = trace.sizes["chain"], trace.sizes["draw"], -1
    drawn = dataset(
        {name: value.reshape(shape) for name, value in values.items()},
        dict.fromkeys(values, ("asset",)),
        {"asset": variant.arrays.assets},
    )
    idata["posterior"] = trace.assign(drawn)
    return idata


def source_table(variant: Variant, draws: xr.Dataset, tails: Array) -> pd.DataFrame:
    crowd = _crowd(variant)
    record, table = crowd.record, {"views": crowd.record.views}
    for column, name in COLUMNS.items():
        values = pooled(draws, name)
        lower, upper = np.quantile(values, tails, axis=0)
        table |= {column: np.median(values, axis=0), f"{column}_lower": lower}
        table[f"{column}_upper"] = upper
    table["p_skilled"] = (pooled(draws, "source_skill") > 0).mean(axis=0)
    table["live"] = np.bincount(crowd.live.source if crowd.live else [], None, len(record.names))

    # The slope of a source with this one's error and a skill of 1, against its standard error.
    g, sd = np.median(pooled(draws, "active_sd")), table["sd"] / record.volatility
    margin = (special.ndtri(tails[1]) + special.ndtri(POWER)) * record.slope_error
    years = record.years * (margin * (1 + (sd / g) ** 2)) ** 2
    table["years_needed"] = np.where(record.scored, years, np.nan)
    frame = pd.DataFrame(table, pd.Index(record.names, name="source"))
    return frame.sort_values("skill", ascending=False, kind="stable")


def contributions(variant: Variant, draws: xr.Dataset, mean: Array) -> pd.DataFrame:
    """`mean`, split by asset into the prior, the features, and each source with a live view."""
    crowd, prior, centre = _crowd(variant), variant.arrays.prior_mean, before_views(variant).mean
    step = max(1, draws.sizes["chain"] * draws.sizes["draw"] // PULL_DRAWS)
    pulls = mean_pulls(variant, {name: pooled(draws, name)[::step] for name in TRAITS})
    speaking = np.unique(crowd.live.source if crowd.live else np.empty(0, int))
    parts = [
        pd.Series(prior, name="prior"),
        *[pd.Series(centre - prior, name="features")] * (variant.theta_signal is not None),
        *(pd.Series(pulls[:, j], name=crowd.record.names[j]) for j in speaking),
        pd.Series(mean - centre - pulls.sum(axis=1), name="remainder"),
    ]
    return pd.concat(parts, axis=1).set_axis(variant.problem.assets)


def weight_effects(portfolio: Portfolio, pulls: pd.DataFrame) -> pd.DataFrame:
    """By asset, the weights less those that the mean would get without each column of `pulls`."""
    mandate, mean = portfolio.mandate, portfolio.moments.mean

    def weights(mean: Array) -> Array:
        program = mandate.optimiser.program(mean, portfolio._covariance, mandate.current)
        point = convex.solve(portfolio._on_chosen(program))
        return point.weights if point else np.full(len(mean), np.nan)

    with_all = weights(mean)
    return pulls.apply(lambda pull: with_all - weights(mean - pull.to_numpy())).dropna(axis=1)


def _crowd(variant: Variant) -> Crowd:
    if variant.crowd is None:
        raise InputError(
            "This fit learnt nothing about sources. Give blb or mixed a log of dated views, "
            "and no fixed prior on Ω."
        )
    return variant.crowd
