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
from bl_pymc.optimiser.amounts import CENT, in_money, is_in_money
from bl_pymc.optimiser.pricing import account_prices, mention_far_prices
from bl_pymc.optimiser.stated import by_label

SLIVER = 1e-6  # of a lot: rounding, and no reason to trade
PRECISION = 1e-7  # of the capital: a solver cannot tell a target this near from what is held
COARSE = 0.05  # of the capital: a weight this far from its target is worth a remark


@dataclass(frozen=True, eq=False)
class Account:
    """Shares and prices in the order of the assets, the cash, and the holdings of anything else."""

    assets: Sequence[str]
    shares: Array
    prices: Array  # NaN where unknown, of an asset that is not held
    lots: Array
    cash: float
    others: pd.DataFrame | None = None  # their `held` and `price`
    currencies: frozenset[str] = frozenset()  # those named for the cash and the assets
    read: str = ""  # the holdings, in words
    why_unpriced: str = ""

    @classmethod
    def of(
        cls, holdings: Holdings, assets: Sequence[str], closes: Array | None, prices: Any = None
    ) -> "Account":
        """A price is taken from `prices`, or else from the holdings, or else from `closes`."""
        index, lot = pd.Index(assets), 1.0
        if are_amounts := prices is None and is_in_money(closes):
            holdings, lot = in_money(holdings, assets), CENT
        given = by_label(prices, assets, -np.inf, "prices")
        if (bad := (given > -np.inf) & ~((given > 0) & (given < np.inf))).any():
            raise InputError(f"prices: that of {listing(index[bad])} is not a positive number.")
        last, stated = pd.Series(closes, index, float), pd.Series(given, index).where(given > 0)
        if is_in_money(closes) and not are_amounts:
            last[:] = np.nan
        price, why = (last, "") if are_amounts else account_prices(holdings, last.mask(given > 0))
        mention_far_prices(stated, holdings.prices.reindex(index).fillna(last))
        price = stated.fillna(price)

        implied = holdings.values / price.reindex(holdings.shares.index)
        implied = implied.mask((implied - implied.round()).abs() < SLIVER, implied.round())
        shares = holdings.shares.fillna(implied)
        held = shares.reindex(index, fill_value=0.0)
        if (unpriced := price.isna() & (held != 0)).any():
            raise _no_price(index[unpriced], why)
        others = shares[~shares.index.isin(index) & (shares != 0)]
        if len(others):
            reason = "as not among the assets" if are_amounts else "for want of a price history"
            notify(f"Held but left alone, {reason}: {listing(others.index, 30)}.")
        others = pd.DataFrame({"held": others, "price": holdings.prices.reindex(others.index)})
        lots = holdings.lots.reindex(index).fillna(lot)
        named = holdings.positions["currency"].reindex(index[held != 0])
        account = cls(
            assets,
            held.to_numpy(),
            price.to_numpy(),
            lots.to_numpy(),
            holdings.cash,
            others,
            currencies=frozenset({holdings.currency, *named} - {""}),
            read=_in_words(holdings, shares * np.nan if are_amounts else shares, price),
            why_unpriced=why,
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
            raise _no_price(np.array(self.assets)[unpriced], self.why_unpriced)
        lots, rate = self._lots(lot), labels.number(cost_bps, "cost_bps") / 1e4
        if not 0 <= rate < 1:
            raise InputError(f"cost_bps must be at least 0 and below 10,000, not {cost_bps!r}.")
        if target.sum() > 1 + 1e-6:
            notify(
                f"The weights add up to {target.sum():.1%}. Trades never borrow, so all are scaled "
                "down to the money that there is. Set budget=1 to optimise within it."
            )
            target = target / target.sum()
        target = np.where(np.abs(target) < 1e-9, 0.0, target)  # a solver's residue allows no short
        prices = np.nan_to_num(self.prices, nan=1.0)
        rounding = _Rounding(self.shares, prices, lots, self.cash, rate)
        is_held = (np.abs(target - self.weights) < PRECISION) & (target != 0)
        wanted = np.where(is_held, self.shares, target * self.capital / prices)
        are_cents = is_in_money(prices) and bool(np.all(lots == CENT))
        trade = rounding.trades(wanted).round(2 if are_cents else 12) + 0.0
        check_orders(self, trade, rate, may_short=target < 0)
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
        self._mention_coarse_lots(columns["weight_after"], target, lots)
        alone = None if self.others is None else self.others.assign(trade=0.0, value=0.0)
        table = pd.concat([pd.DataFrame(columns, self.assets), alone]).rename_axis("asset")
        is_whole = not (table["held"] % 1).any() and table["held"].notna().all()
        table = table.astype(
            {"trade": float if (lots % 1).any() else int, "held": int if is_whole else float}
        )
        summary = f"{self.read}\n".lstrip() + (
            f"{np.count_nonzero(trade)} trades: buy {value[value > 0].sum():,.2f} and sell "
            f"{abs(value[value < 0].sum()):,.2f}, at a cost of {cost:,.2f}. "
            f"Cash goes from {self.cash:,.2f} to {cash:z,.2f}."
        )
        table.attrs = {"cash": float(cash), "cost": float(cost), "summary": summary}
        return table

    def _lots(self, lot: Any) -> Array:
        given = by_label(lot, self.assets, np.inf, "lot")
        lots = np.where(given == np.inf, self.lots, given)
        if not (lots >= 1e-12).all():
            raise InputError("A lot must be a positive number of shares, such as 100 or 0.001.")
        return lots

    def _mention_coarse_lots(self, after: Array, target: Array, lots: Array) -> None:
        is_coarse = (lots * self.prices > COARSE * self.capital) & (np.abs(after - target) > COARSE)
        if is_coarse.any():
            misses = (
                f"{self.assets[i]} at {after[i]:.1%} against a target of {target[i]:.1%}"
                for i in np.flatnonzero(is_coarse).tolist()
            )
            notify(
                f"Whole lots are too large for this account, and leave {listing(misses, 3)}. If "
                "fractions can be traded, give a smaller lot, as with --lot 0.001 (lot=)."
            )


def check_orders(account: Account, trade: Array, cost_rate: float, may_short: np.ndarray) -> None:
    """The last word on every list of orders, whatever read the account and rounded the trades."""
    assets, value = np.array(account.assets), np.where(trade == 0, 0, trade * account.prices)
    turnover = np.abs(value).sum()
    spent = value.sum() + cost_rate * turnover
    oversold = (-trade > np.maximum(account.shares, 0) * (1 + 1e-9)) & ~may_short
    if len(account.currencies) > 1:
        fault = f"add amounts in {listing(sorted(account.currencies))}"
    elif oversold.any():
        fault = f"sell more than is held of {listing(assets[oversold])}"
    elif not spent <= account.cash + 1e-9 * turnover:
        fault = f"spend {spent:,.2f} where there is {account.cash:,.2f}"
    else:
        return
    raise InputError(f"No orders are given, since they would {fault}.")


def _in_words(holdings: Holdings, shares: pd.Series, prices: pd.Series) -> str:
    """The positions, the cash and their total, to hold against the broker's own page."""
    rows = holdings.positions.assign(shares=shares)[shares != 0]
    rows["price"] = prices.reindex(rows.index).fillna(rows["price"])
    rows["value"] = (rows["shares"] * rows["price"]).fillna(rows["value"])
    is_counted = rows["value"].notna() & rows["currency"].isin([holdings.currency, ""])
    worth, unit = rows["value"][is_counted].sum(), f" {holdings.currency}".rstrip()
    derivatives = f", derivatives of {holdings.derivatives:,.2f}" * bool(holdings.derivatives)
    lines = [
        f"Read {is_counted.sum()} position{'s' * int(is_counted.sum() != 1)} worth {worth:,.2f}"
        f"{derivatives} and cash of {holdings.cash:z,.2f}: "
        f"{worth + holdings.derivatives + holdings.cash:,.2f}{unit} in total."
    ]
    largest = rows[is_counted].sort_values("value", key=np.abs, ascending=False, kind="stable")
    held = [
        f"{row.value:,.2f} of {name}"
        if np.isnan(row.shares)
        else f"{row.shares:,.10g} {name} at {row.price:,.{2 if row.price >= 1 else 6}f}"
        for name, row in largest.iterrows()
    ]
    parts = [f"{label} {amount:,.2f}" for label, amount in holdings.cash_parts]
    is_plain = [label.lower() for label, _ in holdings.cash_parts] == ["cash"]
    for title, items in (
        ("Positions", held),
        ("Cash", [] if is_plain else parts),
        ("Not in the total, for want of a value in its currency", list(rows.index[~is_counted])),
    ):
        lines += [f"{title}: {listing(items, 10)}."] * bool(items)
    return "\n".join(lines)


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
        overshoots = (wanted >= 0) & (-count * self.lots > np.maximum(self.held, 0) * (1 + 1e-12))
        return (count + overshoots) * self.lots

    def _affords(self, trade: Array) -> bool:
        return self.cash_after(trade) >= -1e-14 * float(np.abs(trade) @ self.prices)


def _no_price(assets: Any, why: str) -> InputError:
    fix = "Fit from prices, give the holdings a column 'price', or pass `prices`."
    if why:
        fix = (
            f"{why} Give each a row in the holdings, with its price in the account's currency and "
            "0 shares if none are held, or pass `prices`."
        )
    return InputError(f"No traded price is known for {listing(assets)}. {fix}")
