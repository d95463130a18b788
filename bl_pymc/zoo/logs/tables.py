"""What a fit has learnt of a log's sources. `Posterior`'s methods are the way in."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bl_pymc.labels import Array
from bl_pymc.reference.closed_forms import before_views
from bl_pymc.zoo.logs.reference.posterior import mean_pulls
from bl_pymc.zoo.logs.variant import PARAMETERS, LogVariant

COLUMNS = {
    "bias": "source_annual_bias",
    "skill": "source_skill",
    "sd": "source_annual_sd",
    "herding": "source_herding",
}
PULL_DRAWS = 400
POWER = 0.8  # the chance that `years_needed` of record tell a good source from a useless one


def source_table(variant: LogVariant, draws: Mapping[str, Array], tails: Array) -> pd.DataFrame:
    record, table = variant.record, {"views": variant.record.views}
    for column, name in COLUMNS.items():
        values = draws[name]
        lower, upper = np.quantile(values, tails, axis=0)
        table |= {column: np.median(values, axis=0), f"{column}_lower": lower}
        table[f"{column}_upper"] = upper
    table["p_skilled"] = (draws["source_skill"] > 0).mean(axis=0)
    table["live"] = np.bincount(
        variant.live.source if variant.live else [], None, len(record.names)
    )

    # The slope of a source with this one's error and a skill of 1, against its standard error.
    g, sd = np.median(draws["active_sd"]), table["sd"] / record.volatility
    margin = (special.ndtri(tails[1]) + special.ndtri(POWER)) * record.slope_error
    years = record.years * (margin * (1 + (sd / g) ** 2)) ** 2
    table["years_needed"] = np.where(record.scored, years, np.nan)
    frame = pd.DataFrame(table, pd.Index(record.names, name="source"))
    return frame.sort_values("skill", ascending=False, kind="stable")


def contributions(variant: LogVariant, draws: Mapping[str, Array], mean: Array) -> pd.DataFrame:
    """`mean`, split by asset into the prior, the features, and each source with a live view."""
    prior, centre = variant.arrays.prior_mean, before_views(variant).mean
    step = max(1, len(draws["theta"]) // PULL_DRAWS)
    pulls = mean_pulls(variant, {name: draws[name][::step] for name in PARAMETERS})
    speaking = np.unique(variant.live.source if variant.live else np.empty(0, int))
    parts = [
        pd.Series(prior, name="prior"),
        *[pd.Series(centre - prior, name="features")] * (variant.theta_signal is not None),
        *(pd.Series(pulls[:, j], name=variant.record.names[j]) for j in speaking),
        pd.Series(mean - centre - pulls.sum(axis=1), name="remainder"),
    ]
    return pd.concat(parts, axis=1).set_axis(variant.problem.assets)
