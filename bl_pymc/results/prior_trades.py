"""How much of a rebalance would happen with no view at all."""

import numpy as np

from bl_pymc.errors import notify
from bl_pymc.problem import Problem
from bl_pymc.problem.describe import prior_in_words
from bl_pymc.results.portfolio import Portfolio

LEAST_TRADED = 1e-3  # of the capital: less is rounding


def remark_on_prior(portfolio: Portfolio, problem: Problem) -> None:
    """Give the share of the trades that the prior's mean alone, under the same limits, makes too.

    Of each asset's trade, that is the part that the prior would trade in the same direction.
    """
    mandate, arrays = portfolio.mandate, portfolio.arrays
    if (held := mandate.current) is None or mandate.optimiser.objective == "min-variance":
        return
    trades = portfolio.solution.weights - held
    if (traded := np.abs(trades).sum()) < LEAST_TRADED:
        return
    alone = portfolio.without(portfolio.moments.mean - arrays.prior_mean) - held
    if np.isnan(alone).any():
        return
    shared = (alone * np.sign(trades)).clip(0, np.abs(trades))
    remark = (
        f"The prior alone, which is {prior_in_words(arrays, problem.provenance)}, causes "
        f"{shared.sum() / traded:.0%} of the trades, by value."
    )
    if shared.sum() > traded / 2:
        i = int(shared.argmax())
        remark += (
            f" With no views it would take {arrays.assets[i]} from {held[i]:.1%} to "
            f"{held[i] + alone[i]:z.1%}. To start from what you hold, give --prior holdings "
            "(prior='holdings'), or those weights as the market weights."
        )
    notify(remark)
