"""A fit's scorecard: the record of its log, and each source's part in a portfolio."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from bl_pymc.errors import InputError, NoPositiveReturnError
from bl_pymc.estimation.scorecard.card import Scorecard
from bl_pymc.optimiser.stated import by_label
from bl_pymc.zoo.usual import has_log

if TYPE_CHECKING:
    from bl_pymc.results.posterior import Posterior


def card_of(posterior: Posterior) -> Scorecard:
    if (card := posterior.problem.arrays.scorecard) is not None:
        return card
    if has_log(posterior.problem):
        raise InputError(
            "This run was saved without a scorecard, by an earlier version. Fit it again from the "
            "prices and the log."
        )
    raise InputError("A scorecard needs a log of dated views, and this problem has none.")


def portfolio_shares(posterior: Posterior, weights: pd.Series) -> pd.Series | None:
    """Each live source's share of the expected excess return of `weights`, by asset.

    None where it cannot be told: under a user's own network, or if no return is expected.
    """
    model, views = posterior._model, posterior._variant.views
    weights = weights.reindex(posterior.problem.assets, fill_value=0.0)
    if model.own_nodes is not None or not (expected := weights @ posterior.mean) > 0:
        return None
    if not model.takes_views:
        return pd.Series(dtype=float)
    # By position, since a source may be called "prior".
    pulls = posterior.contributions().iloc[
        :, 1 + (posterior._variant.theta_signal is not None) : -1
    ]
    shares = weights @ pulls / expected
    by_view = dict(zip(views.names, views.sources, strict=True)) if views and views.sources else {}
    return shares.rename(by_view).groupby(level=0).sum()


def table(posterior: Posterior, weights: Any) -> pd.DataFrame:
    """`Posterior.scorecard`."""
    card, assets = card_of(posterior), posterior.problem.assets
    if weights is None:
        try:
            weights = posterior.weights()
        except NoPositiveReturnError:
            return card.table()
    aligned = by_label(weights, list(assets), 0, "the weights")
    return card.table(portfolio_shares(posterior, pd.Series(aligned, assets)))
