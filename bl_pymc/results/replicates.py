"""The views that a fitted model would give. `Posterior.predictive_check` is the way in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.reference.streams import stream
from bl_pymc.views.aligned import view_variance
from bl_pymc.zoo import Model


@dataclass(frozen=True, eq=False)
class Replicates:
    """Given each draw, a view is normal. An inequality states no number, and is left out."""

    said: pd.Series
    mean: Array  # (draws, views)
    variance: Array  # likewise, or one row for all draws
    rounding: Array  # (views,): a gap that is none

    @classmethod
    def of(cls, model: Model, draws: Mapping[str, Array]) -> Self:
        if (views := model.variant.views) is None:
            raise InputError(f"There are no views to check: this fit of {model.name} has none.")
        mean, variance = model.view_law(draws)
        stated = np.ones(len(views.names), bool) if views.side is None else views.side == 0
        said = pd.Series(model.view_values(draws), pd.Index(views.names, name="view"), name="view")
        prior_sd = np.sqrt(view_variance(views.P, model.variant.arrays.prior_covariance))
        rounding = 1e-4 * prior_sd  # on the figure itself, a certain view is softened
        return cls(said[stated], mean[:, stated], variance[:, stated], rounding[stated])

    def table(self) -> pd.DataFrame:
        """Averaged given the draws, so no new noise enters. A certain view is at one half."""
        gap, sd = self.mean - self.said.to_numpy(), np.sqrt(self.variance)
        gap = np.where((sd == 0) & (np.abs(gap) <= self.rounding), 0, gap)
        columns = {
            "mean": self.mean.mean(axis=0),
            "sd": np.sqrt(self.mean.var(axis=0) + self.variance.mean(axis=0)),
            "p_value": special.ndtr(gap / sd.clip(1e-100)).mean(axis=0),
        }
        return pd.DataFrame(columns, self.said.index)

    def draws(self, seed: int) -> pd.DataFrame:
        noise = stream(seed, "replicates").standard_normal(self.mean.shape)
        return pd.DataFrame(self.mean + np.sqrt(self.variance) * noise, columns=self.said.index)
