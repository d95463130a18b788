"""A posterior as a table, and as text. `Posterior.summary` and its repr are the way in."""

import numpy as np
import pandas as pd
from scipy import special

from bl_pymc.inference.draws import columns
from bl_pymc.labels import Array
from bl_pymc.results.conflicts import in_words
from bl_pymc.results.fitted import Fitted
from bl_pymc.results.opening import abridged, opening
from bl_pymc.verdicts import Diagnostics


def table(posterior: Fitted, tails: Array) -> pd.DataFrame:
    """An exact run has θ's and r's exact figures, as far as they are known."""
    draws, moments = columns(posterior._draws), posterior._moments
    values = draws.values.reshape(-1, draws.shape[-1])
    lower, upper = np.quantile(values, tails, axis=0)
    found = pd.DataFrame(
        {"mean": values.mean(0), "sd": values.std(0, ddof=1), "lower": lower, "upper": upper},
        pd.Index(draws["variable"].values, name="variable"),
    )
    if posterior.settings["method"] != "exact":
        return found.join(posterior._standard_errors).join(posterior._convergence)
    for name, covariance in (("theta", moments.covariance), ("r", posterior._predictive)):
        rows = [f"{name}[{asset}]" for asset in posterior.problem.assets]
        sd = np.sqrt(np.diag(covariance).clip(0))
        found.loc[rows, ["mean", "sd"]] = np.column_stack([moments.mean, sd])
        if (ends := _standard_quantiles(posterior, name, tails)) is not None:
            found.loc[rows, ["lower", "upper"]] = moments.mean[:, None] + np.outer(sd, ends)
    return found


def text(posterior: Fitted, verdict: Diagnostics) -> str:
    assets = posterior.problem.assets
    theta = table(posterior, np.array([0.05, 0.95])).loc[
        [f"theta[{a}]" for a in assets], "mean":"upper"
    ]
    theta = theta.set_axis(assets.rename(None)).assign(mean=posterior._moments.mean)
    return "\n".join(
        [
            *opening(posterior._model, posterior.settings),
            "θ, the mean excess return per year, with its 90% interval:",
            abridged(theta * posterior.problem.periods_per_year),
            "",
            *in_words(posterior._disputes),
            *posterior._integrated_out,
            repr(verdict),
        ]
    )


def _standard_quantiles(posterior: Fitted, name: str, levels: Array) -> Array | None:
    """Quantiles in standard deviations from the mean, where they have a closed form."""
    if posterior._is_normal(name):
        return special.ndtri(levels)
    return posterior._model.theta_quantiles(levels) if name == "theta" else None
