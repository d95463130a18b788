"""The scorecard of a log: a row for each source."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError
from bl_pymc.estimation.scorecard.decay import correlation_by_lag, half_life, lag_edges
from bl_pymc.estimation.scorecard.outcomes import Outcomes
from bl_pymc.estimation.scorecard.ranks import Ranking
from bl_pymc.labels import Array

# Saved runs hold `figures` in this order.
FIGURES = ("views", "scored", "rank_correlation", "standard_error", "slope", "hit_rate")
MOST_PRINTED = 10
SIGNIFICANT = 2  # the t from which there is a skill whose decay can be measured


class Scorecard:
    """Worked out from `outcomes` when first asked for, or else `saved` by an earlier run."""

    def __init__(self, outcomes: Outcomes | None = None, **saved: Any) -> None:
        self._outcomes = outcomes
        vars(self).update(saved)

    @property
    def outcomes(self) -> Outcomes:
        if self._outcomes is None:
            raise InputError(
                "A saved run keeps its scorecard, but not each view's outcome. See the "
                "outcomes.csv that `bl-pymc fit` wrote beside it, or fit again."
            )
        return self._outcomes

    @cached_property
    def sources(self) -> tuple[str, ...]:
        return self.outcomes.entries.sources

    @cached_property
    def periods_per_year(self) -> float:
        return self.outcomes.market.periods_per_year

    @cached_property
    def figures(self) -> Array:
        """(sources, FIGURES)."""
        source, count = self.outcomes.entries.source, len(self.sources)
        table = pd.DataFrame([each.figures if each else {} for each in self._rankings])
        table["views"] = np.bincount(source, minlength=count)
        table["scored"] = np.bincount(source, self.outcomes.elapsed > 0, count)
        return table.reindex(columns=FIGURES).to_numpy(float)

    @cached_property
    def by_lag(self) -> Array:
        """(sources, 2, spans), as `correlation_by_lag` has it."""
        found = np.full((len(self.sources), 2, len(self.lags) - 1), np.nan)
        for j, ranking in enumerate(self._rankings):
            if ranking:
                found[j] = correlation_by_lag(ranking)
        return found

    @cached_property
    def lags(self) -> np.ndarray:
        return lag_edges(self.periods_per_year)

    def table(self, shares: pd.Series | None = None) -> pd.DataFrame:
        """By source, highest t first. `shares` is of the portfolio, by source with a live view."""
        table = pd.DataFrame(self.figures, pd.Index(self.sources, name="source"), FIGURES)
        table.insert(4, "t", t := table["rank_correlation"] / table["standard_error"])
        table["half_life"] = [
            half_life(by_lag, self.periods_per_year, np.sign(z))
            if abs(z) >= SIGNIFICANT
            else np.nan
            for by_lag, z in zip(self.by_lag, t, strict=True)
        ]
        table["portfolio_share"] = (
            np.nan if shares is None else shares.reindex(table.index, fill_value=0.0)
        )
        table = table.astype({"views": int, "scored": int})
        return table.sort_values("t", ascending=False, kind="stable")

    @cached_property
    def _rankings(self) -> list[Ranking | None]:
        outcomes = self.outcomes
        scored = np.where(outcomes.elapsed > 0, outcomes.entries.source, -1)
        rows = (np.flatnonzero(scored == j) for j in range(len(self.sources)))
        return [Ranking(outcomes, own) if len(own) else None for own in rows]


def as_text(table: pd.DataFrame) -> str:
    """For the console, from a table with a column `source`."""
    shown = table.drop(columns=["scored", "standard_error"]).head(MOST_PRINTED)
    text = shown.to_string(index=False, float_format="{:.3f}".format, na_rep="")
    rest = f"\n... and {len(table) - len(shown)} more in scorecard.csv" * (len(shown) < len(table))
    return (
        f"Sources out of sample (a t beyond ±2 is seldom luck; half_life in periods):\n{text}{rest}"
    )
