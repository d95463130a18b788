"""What keeps the tables of a run that version 0.2 saved with a log.

Its model had θ − θ₀ ~ N(0, g²K) and a shared error c ~ N(0, K), and took view i of source j to be
qᵢ − pᵢθ₀ = bⱼ + λⱼ·pᵢ(θ − θ₀) + sⱼ(hⱼ·pᵢc + σᵢεᵢ). The run holds the draws of all of these.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import notify
from bl_pymc.estimation.sources.record import UNKNOWN, SummaryRecord, leg
from bl_pymc.labels import Array
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.reference.closed_forms import before_views
from bl_pymc.zoo.logs import tables
from bl_pymc.zoo.logs.model import LearntSources
from bl_pymc.zoo.logs.variant import LogVariant

PULL_DRAWS = 400
PARAMETERS = (
    *("source_skill", "source_annual_bias", "source_noise_multiplier", "source_herd_factor"),
    "active_sd",
)


class SavedSources(LearntSources):
    """A new fit of its problem is today's model, so the draws say which tables apply."""

    variant: Any

    def _variant(self, problem: Problem, options: Options) -> LogVariant:
        notify(
            "This problem was saved by version 0.2, which kept only a summary of its log. Today's "
            "model learns from that summary. To use the whole log, build the problem again."
        )
        return super()._variant(problem, options)

    @property
    def _record(self) -> SummaryRecord:
        return self.variant.arrays.record

    @property
    def _speakers(self) -> np.ndarray:
        """The source of each live view."""
        views = self.variant.views
        return pd.Index(self._record.names).get_indexer(views.sources if views else [])

    def source_table(self, draws: Mapping[str, Array], tails: Array) -> pd.DataFrame:
        if not draws.keys() >= set(PARAMETERS):
            return super().source_table(draws, tails)
        record, table = self._record, tables.estimates(self.variant, draws, tails)
        noise = table["sd"].to_numpy() / record.volatility / np.median(draws["active_sd"])
        error = np.sqrt(record.slope_covariance.diagonal())
        error = np.where(error < UNKNOWN, error * np.sqrt(record.years) * (1 + noise**2), np.nan)
        return tables.ranked(table, np.bincount(self._speakers, None, len(table)), error, tails)

    def contributions(self, draws: Mapping[str, Array], mean: Array) -> pd.DataFrame:
        if not draws.keys() >= set(PARAMETERS):
            return super().contributions(draws, mean)
        centre, speaking = before_views(self.variant).mean, np.unique(self._speakers)
        pulls = self._pulls(draws, centre) if len(speaking) else np.empty((len(mean), 0))
        named = pd.DataFrame(pulls, columns=[self._record.names[j] for j in speaking])
        return tables.contributions(self.variant, mean, centre, named)

    def _pulls(self, draws: Mapping[str, Array], centre: Array) -> Array:
        """(assets, sources with a live view), by Bayes' rule on θ and c in standard form."""
        arrays, views, source = self.variant.arrays, self.variant.views, self._speakers
        year, share = arrays.periods_per_year, self._record.comovement
        covariance = np.asarray(arrays.covariance) / year
        variances = covariance.diagonal()
        root = np.linalg.cholesky(share * covariance + (1 - share) * np.diag(variances))
        size = np.sqrt(views.P**2 @ variances)
        basis, seen = np.linalg.qr((views.P @ root).T / size)
        claim, foreseen = (
            views.q - views.P @ arrays.prior_mean,
            views.P @ (centre - arrays.prior_mean),
        )
        whose, step = source[:, None] == np.unique(source), len(draws["theta"]) // PULL_DRAWS or 1
        pulls = []
        for *by_source, g in zip(*(draws[name][::step] for name in PARAMETERS), strict=True):
            skill, bias, noise, herding = (values[source] for values in by_source)
            news = (claim - bias * leg(views.P) / year - skill * foreseen) / noise / size
            H = np.vstack([seen * herding, seen * skill * g / noise])
            pulls.append(
                g * np.linalg.solve(H @ H.T + np.eye(len(H)), H * news @ whose)[len(seen) :]
            )
        return root @ basis @ np.mean(pulls, axis=0)
