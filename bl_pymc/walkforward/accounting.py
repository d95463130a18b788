"""What a sequence of target weights earns, with holdings that drift and trades that cost."""

from typing import NamedTuple

import numpy as np

from bl_pymc.estimation.market import Market
from bl_pymc.labels import Array
from bl_pymc.walkforward.schedule import Schedule


class Account(NamedTuple):
    returns: Array  # (dates,), after costs
    traded: Array  # (rebalances,), Σ|target − held|
    ruined: bool


def hold(weights: Array, market: Market, span: slice, drift: bool) -> tuple[Array, Array]:
    """The portfolio's returns over `span`, and its weights at the end.

    What is not invested earns the risk-free rate. An asset without a price keeps its last one.
    """
    returns, cash = market.returns[:, span], 1 - weights.sum()
    interest = market.risk_free[span.start - 1 : span.stop - 1] / market.periods_per_year
    if not drift:
        return weights @ returns + cash * interest, weights
    growth = (1 + returns).cumprod(axis=1)
    value = weights @ growth + cash * (1 + interest).cumprod()
    earned = value.copy()
    earned[1:] /= value[:-1]
    return earned - 1, weights * growth[:, -1] / value[-1]


def account(
    targets: Array, market: Market, schedule: Schedule, drift: bool, cost: float
) -> Account:
    """Start in cash. `cost` is per unit bought or sold, and comes off the next return."""
    held, pieces, traded = np.zeros(targets.shape[1]), [], np.empty(len(targets))
    for i, target in enumerate(targets):
        traded[i] = np.abs(target - held).sum()
        earned, held = hold(target, market, schedule.span(i), drift)
        earned[0] -= cost * traded[i] * (1 + earned[0])
        pieces.append(earned)
    returns = np.concatenate(pieces)
    for end in np.flatnonzero(returns <= -1)[:1]:  # leverage can lose everything, but only once
        returns[end], returns[end + 1 :] = -1, 0
        traded[schedule.starts > schedule.starts[0] + end] = 0
        return Account(returns, traded, True)
    return Account(returns, traded, False)
