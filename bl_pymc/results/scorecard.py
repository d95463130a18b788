"""A fit's scorecard: the record of its log, and each source's part in a portfolio."""

import pandas as pd

from bl_pymc.errors import InputError
from bl_pymc.estimation.scorecard.card import Scorecard
from bl_pymc.labels import Array
from bl_pymc.problem import Problem
from bl_pymc.zoo import Model
from bl_pymc.zoo.logs.variant import LogVariant
from bl_pymc.zoo.usual import has_log


def card_of(problem: Problem) -> Scorecard:
    if (card := problem.arrays.scorecard) is not None:
        return card
    if has_log(problem):
        raise InputError(
            "This run was saved without a scorecard, by an earlier version. Fit it again from the "
            "prices and the log."
        )
    raise InputError("A scorecard needs a log of dated views, and this problem has none.")


def view_pulls(model: Model, contributions: pd.DataFrame) -> pd.DataFrame:
    """The columns of views, or of a log's sources. By position, as one may be called "prior"."""
    variant = model.variant
    has_level = isinstance(variant, LogVariant) and variant.views_move_theta
    return contributions.iloc[:, 1 + (variant.theta_signal is not None) + has_level : -1]


def portfolio_shares(model: Model, contributions: pd.DataFrame, weights: Array) -> pd.Series | None:
    """Each live source's share of the expected excess return of `weights`.

    None where it cannot be told: under a user's own network, or if no return is expected.
    """
    expected = weights @ contributions.sum(axis=1)
    if model.own_nodes is not None or not expected > 0:
        return None
    if not model.takes_views:
        return pd.Series(dtype=float)
    shares, views = weights @ view_pulls(model, contributions), model.variant.views
    by_view = dict(zip(views.names, views.sources, strict=True)) if views and views.sources else {}
    return shares.rename(by_view).groupby(level=0).sum() / expected
