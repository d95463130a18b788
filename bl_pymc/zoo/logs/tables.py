"""What a fit has learnt of a log's sources. `Posterior`'s methods are the way in."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bl_pymc.labels import Array
from bl_pymc.reference.components import thinned
from bl_pymc.variant import Variant
from bl_pymc.zoo.logs.variant import view_units

COLUMNS = {
    "bias": "source_annual_bias",
    "skill": "source_skill",
    "sd": "source_annual_sd",
    "herding": "source_herding",
}
POWER = 0.8  # the chance that `years_needed` of record tell a good source from a useless one
MOST_CELLS = 4_000_000  # of draws by views, as a log can have thousands of live ones


def estimates(variant: Variant, draws: Mapping[str, Array], tails: Array) -> pd.DataFrame:
    """By source, in the record's order: its views, each of `COLUMNS`, and its chance of skill."""
    record = variant.arrays.record
    assert record is not None
    table = {"views": record.views}
    for column, name in COLUMNS.items():
        lower, upper = np.quantile(draws[name], tails, axis=0)
        table |= {column: np.median(draws[name], axis=0), f"{column}_lower": lower}
        table[f"{column}_upper"] = upper
    table["p_skilled"] = (draws["source_skill"] > 0).mean(axis=0)
    return pd.DataFrame(table, pd.Index(record.names, name="source"))


def ranked(table: pd.DataFrame, live: np.ndarray, error: Array, tails: Array) -> pd.DataFrame:
    """`estimates`, completed. A year of record tells a skill of 1 with the standard `error`."""
    years = ((special.ndtri(tails[1]) + special.ndtri(POWER)) * error) ** 2
    table = table.assign(live=live, years_needed=years)
    return table.sort_values("skill", ascending=False, kind="stable")


def contributions(
    variant: Variant, mean: Array, centre: Array, pulls: pd.DataFrame
) -> pd.DataFrame:
    """`mean`, split by asset into the prior, the features that lead to `centre`, and `pulls`."""
    prior = variant.arrays.prior_mean
    parts = [
        pd.Series(prior, name="prior"),
        *[pd.Series(centre - prior, name="features")] * (variant.theta_signal is not None),
        pulls,
        pd.Series(mean - centre - pulls.to_numpy().sum(axis=1), name="remainder"),
    ]
    return pd.concat(parts, axis=1).set_axis(variant.problem.assets)


def view_law(variant: Variant, draws: Mapping[str, Array]) -> tuple[Array, Array]:
    """The mean and variance, (draws, k), of a live view: pθ₀ + bias + skill·p(θ − θ₀) + error."""
    assert variant.views is not None
    P, prior, (source, per_bias, per_sd) = (
        variant.views.P,
        variant.arrays.prior_mean,
        view_units(variant),
    )
    count = max(200, MOST_CELLS // len(P))
    bias, skill, sd = (
        thinned(draws[COLUMNS[c]], count)[:, source] for c in ("bias", "skill", "sd")
    )
    active = (thinned(draws["theta"], count) - prior) @ P.T
    return P @ prior + bias * per_bias + skill * active, (sd * per_sd) ** 2
