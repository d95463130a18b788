"""What a fund or an account holds: a broker's positions, a fund's holdings, or plain weights."""

from bl_pymc.market.holdings.account import Holdings, read_holdings
from bl_pymc.market.holdings.weights import read_dated_weights, read_weights, securities

__all__ = ["Holdings", "read_dated_weights", "read_holdings", "read_weights", "securities"]
