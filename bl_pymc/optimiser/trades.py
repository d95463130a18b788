"""From target weights to orders in whole lots, which the cash can pay for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, listing, notify
from bl_pymc.labels import Array
from bl_pymc.market.holdings import Holdings
from bl_pymc.optimiser.stated import by_label

DRIFT = 0.05  # a broker's price this far from the last close is worth a remark
SLIVER = 1e-6  # of a lot: rounding, and no reason to trade


@dataclass(frozen=True, eq=False)
class Account:
    """Shares and prices in the order of the assets, the cash, and the holdings of anything else."""

    assets: Sequence[str]
    shares: Array
    prices: Array  # NaN where unknown, of an asset that is not held
    lots: Array
    cash: float
    others: pd.DataFrame | None = None  # their `held` and `price`

    @classmethod
    def of(
        cls, holdings: Holdings, assets: Sequence[str], closes: Array | None, prices: Any = None
    ) -> "Account":
        """A price is taken from `prices`, or else from the holdings, or else from `closes`."""
        index = pd.Index(assets)
        price, close = holdings.prices.reindex(index), pd.Series(closes, index, float)
        if (far := (price / close - 1).abs() > DRIFT).any():
            pairs = (f"{a} ({price[a]:g} against {close[a]:g})" for a in index[far])
            notify(
                f"The holdings' own prices are used, though they differ from the last close for "
                f"{listing(pairs, 4)}. Check that both files are up to date."
            )
        given = by_label(prices, assets, -np.inf, "prices")
        if (bad := (given > -np.inf) & ~((given > 0) & (given < np.inf))).any():
            raise InputError(f"prices: that of {listing(index[bad])} is not a positive number.")
        price = price.fillna(close).mask(given > 0, given)

        shares = holdings.shares.fillna(holdings.values / price.reindex(holdings.shares.index))
        held = shares.reindex(index, fill_value=0.0)
        if (unpriced := price.isna() & (held != 0)).any():
            raise _no_price(index[unpriced])
        others = shares[~shares.index.isin(index) & (shares != 0)]
        if len(others):
            notify(
                f"Held but left alone, for want of a price history: {listing(others.index, 30)}."
            )
        others = pd.DataFrame({"held": others, "price": holdings.prices.reindex(others.index)})
        lots = holdings.lots.reindex(index, fill_value=1.0).fillna(1.0)
        account = cls(
            assets, held.to_numpy(), price.to_numpy(), lots.to_numpy(), holdings.cash, others
        )
        if not account.capital > 0:
            raise InputError(
                f"The holdings give nothing to invest: cash and positions in the assets are worth "
                f"{account.capital:g}. Add a row named Cash."
            )
        return account

    @property
    def capital(self) -> float:
        return np.nansum(self.shares * self.prices) + self.cash

    @property
    def weights(self) -> Array:
        return np.nan_to_num(self.shares * self.prices) / self.capital

    def trades(self, target: Array, lot: Any = None, cost_bps: float = 0.0) -> pd.DataFrame:
        """A row for each asset, then for each other holding. `attrs` has the cash and the cost."""
        if (unpriced := np.isnan(self.prices) & (target != 0)).any():
            raise _no_price(np.array(self.assets)[unpriced])
        lots, rate = self._lots(lot), labels.number(cost_bps, "cost_bps") / 1e4
        if not 0 <= rate < 1:
            raise InputError(f"cost_bps must be at least 0 and below 10,000, not {cost_bps!r}.")
        if target.sum() > 1 + 1e-6:
            notify(
                f"The weights add up to {target.sum():.1%}. Trades never borrow, so all are scaled "
                "down to the money that there is. Set budget=1 to optimise within it."
            )
            target = target / target.sum()
        prices = np.nan_to_num(self.prices, nan=1.0)
        rounding = _Rounding(self.shares, prices, lots, self.cash, rate)
        trade = rounding.trades(target * self.capital / prices)
        value, cash = trade * prices + 0.0, rounding.cash_after(trade)
        cost = rate * np.abs(value).sum()
        columns = {
            "held": self.shares,
            "trade": trade,
            "price": self.prices,
            "value": value,
            "weight_before": self.weights,
            "weight_after": (self.shares + trade) * prices / (self.capital - cost),
            "target": target,
        }
        alone = None if self.others is None else self.others.assign(trade=0.0, value=0.0)
        table = pd.concat([pd.DataFrame(columns, self.assets), alone]).rename_axis("asset")
        is_whole = not (table["held"] % 1).any() and table["held"].notna().all()
        table = table.astype({"trade": int, "held": int if is_whole else float})
        summary = (
            f"{np.count_nonzero(trade)} trades: buy {value[value > 0].sum():,.2f} and sell "
            f"{abs(value[value < 0].sum()):,.2f}, at a cost of {cost:,.2f}. "
            f"Cash goes from {self.cash:,.2f} to {cash:z,.2f}."
        )
        table.attrs = {"cash": float(cash), "cost": float(cost), "summary": summary}
        return table

    def _lots(self, lot: Any) -> Array:
        given = by_label(lot, self.assets, np.inf, "lot")
        lots = np.where(given == np.inf, self.lots, given)
        if (lots < 1).any() or (lots % 1).any():
            raise InputError("A lot must be a whole number of shares, at least 1.")
        return lots


@dataclass(frozen=True, eq=False)
class _Rounding:
    held: Array
    prices: Array
    lots: Array
    cash: float
    rate: float

    def cash_after(self, trade: Array) -> float:
        return self.cash - float((trade + self.rate * np.abs(trade)) @ self.prices)

    def trades(self, wanted: Array) -> Array:
        """Round down; then up again, the nearest first, where that is nearer and can be paid for.

        If costs or odd lots leave too little even so, all the targets shrink alike until it is.
        """
        low, high = 0.0, 1.0
        if self._affords(self._rounded_down(wanted)):
            low = 1.0
        elif not self._affords(self._rounded_down(0 * wanted)):
            raise InputError("Selling all that can be sold would not cover the cash that is owed.")
        while high - low > 1e-12:
            middle = (low + high) / 2
            fits = self._affords(self._rounded_down(middle * wanted))
            low, high = (middle, high) if fits else (low, middle)
        trade = self._rounded_down(low * wanted)
        short = (wanted - self.held - trade) / self.lots
        for i in np.argsort(-short, kind="stable")[: np.sum(short > 0.5)]:
            more = trade.copy()
            more[i] += self.lots[i]
            if self._affords(more) and (wanted[i] > 0 or self.held[i] + more[i] <= 0):
                trade = more
        return trade

    def _rounded_down(self, wanted: Array) -> Array:
        count = np.floor((wanted - self.held) / self.lots + SLIVER)
        # An odd lot is kept rather than sold into a short.
        overshoots = (wanted >= 0) & (self.held >= 0) & (self.held + count * self.lots < -SLIVER)
        return (count + overshoots) * self.lots

    def _affords(self, trade: Array) -> bool:
        return self.cash_after(trade) >= -1e-14 * float(np.abs(trade) @ self.prices)


def _no_price(assets: Any) -> InputError:
    return InputError(
        f"No traded price is known for {listing(assets)}. Fit from prices, give the holdings a "
        "column 'price', or pass `prices`."
    )
