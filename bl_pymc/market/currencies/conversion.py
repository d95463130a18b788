"""The conversion that prices have been through, which other amounts of money then share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.labels import Array
from bl_pymc.market.currencies.codes import major
from bl_pymc.market.currencies.rates import ExchangeRates

FRESH = 7  # days: a rate that is carried for longer is worth a remark
DAILY_YEARS = 3  # before these, a saved run keeps the rates of month ends alone


@dataclass(frozen=True, eq=False)
class Spot:
    """The conversion on one date: all that a saved run needs to value holdings and targets."""

    base: str
    date: str
    currencies: tuple[str, ...]
    rates: Array  # one of each currency, in the base currency
    assets: tuple[str, ...]
    quoted_in: tuple[str, ...]  # by asset
    closes: Array  # by asset, as quoted
    days: np.ndarray | None = None  # (n,), since 1970
    past: Array | None = None  # (n, the assets' currencies in sorted order), as `rates`

    def on(self, date: pd.Timestamp | None) -> Spot:
        """With the assets' currencies at the rates of an earlier date, for amounts of that date."""
        if date is None or self.days is None or self.past is None:
            return self
        days = self.days.astype("datetime64[D]")
        if (row := int(days.searchsorted(np.datetime64(date, "D"), "right")) - 1) < 0:
            return self
        then = dict(zip(_whole(self.quoted_in), self.past[row], strict=True))
        units = map(major, self.currencies)
        rates = [then.get(whole, self.rate(whole)) / parts for whole, parts in units]
        return replace(self, date=str(days[row]), rates=np.array(rates))

    def rate(self, currency: str) -> float:
        """NaN if there is none."""
        known = currency in self.currencies
        return float(self.rates[self.currencies.index(currency)]) if known else np.nan

    def quote(self, asset: str) -> tuple[str, float]:
        """An asset's own currency and its last close in that. Nothing, of any other ticker."""
        if asset not in self.assets:
            return "", np.nan
        return self.quoted_in[i := self.assets.index(asset)], float(self.closes[i])

    def __str__(self) -> str:
        foreign = [code for code in _whole(self.quoted_in) if code != self.base]
        rates = listing((f"1 {code} = {self.rate(code):.5g} {self.base}" for code in foreign), 12)
        return f"{self.base}, unhedged" + f". On {self.date}, {rates}" * bool(rates)


@dataclass(frozen=True, eq=False)
class Conversion:
    """To `base`, unhedged, from the currency or minor unit that each ticker is `quoted_in`."""

    base: str
    quoted_in: Mapping[str, str]
    rates: ExchangeRates
    until: pd.Timestamp = pd.Timestamp.max  # later dates will not be used, and so need no rates

    def worth(self, dates: pd.DatetimeIndex) -> pd.DataFrame:
        """One of each currency in the base currency, by date. NaN where no rate is known."""
        return self.rates.worth(self.base, dates)

    def spot(self, closes: pd.Series, dates: pd.DatetimeIndex) -> Spot:
        """On the last of `dates`, for the assets of these `closes` as quoted."""
        kept = dates >= dates[-1] - pd.DateOffset(years=DAILY_YEARS)
        kept[:-1] |= np.diff(dates.month) != 0
        past = self.worth(dates[kept])
        worth, quoted_in = past.iloc[-1].dropna(), tuple(self.quoted_in[t] for t in closes.index)
        return Spot(
            base=self.base,
            date=f"{dates[-1]:%Y-%m-%d}",
            currencies=tuple(worth.index),
            rates=worth.to_numpy(float),
            assets=tuple(closes.index),
            quoted_in=quoted_in,
            closes=closes.to_numpy(float),
            days=past.index.to_numpy("datetime64[D]").astype(np.int64),
            past=past.reindex(columns=_whole(quoted_in)).to_numpy(float),
        )

    def factors(self, amounts: pd.DataFrame, what: str = "prices") -> pd.DataFrame:
        """What takes these amounts, by date and ticker, to the base currency. NaN if nothing does.

        Rates that stop before the amounts do are refused: the latest are those that matter most.
        """
        dates, origin = pd.DatetimeIndex(amounts.index), self.rates.origin
        codes = pd.Series({ticker: self.quoted_in[ticker] for ticker in amounts.columns})
        worth, fresh = self.worth(dates), self.rates.worth(self.base, dates, FRESH)
        worth = worth.reindex(columns=worth.columns.union(codes.unique()))
        lost, stale, leaps = [], [], []
        for code, tickers in codes.groupby(codes).groups.items():
            needed = amounts[tickers].notna().any(axis=1) & (dates <= self.until)
            known = worth[code].notna()
            whose = f"{major(str(code))[0]} ({listing(tickers, 4)})"
            if not needed.any():
                continue
            if not (known & needed).any():
                raise InputError(
                    f"No rate of exchange takes {whose} to {self.base} on the dates of its {what}, "
                    f"{dates[needed][0]:%Y-%m-%d} to {dates[needed][-1]:%Y-%m-%d}. {self._offer()}"
                )
            if not known[needed].iloc[-1]:
                raise InputError(
                    f"{origin}: the rates of {whose} to {self.base} are too old to use after "
                    f"{dates[known & needed][-1]:%Y-%m-%d}, but the {what} go on to "
                    f"{dates[needed][-1]:%Y-%m-%d}. Give later rates, or end the {what} sooner."
                )
            lost += _spans(whose, dates[needed & ~known])
            stale += _spans(whose, dates[needed & known & fresh[code].isna()])
            leaps += _leaps(major(str(code))[0], worth[code][needed & known])
        if leaps:
            notify(
                f"{origin}: very large moves against {self.base} count as returns: "
                f"{listing(dict.fromkeys(leaps), 6)}. Check for a wrong rate, a change of unit, or "
                "a pair that turns the other way round."
            )
        if lost:
            notify(
                f"{origin} has no rate, or none recent enough, for {listing(lost, 4)}. Those "
                f"{what} were left out, since a later rate is never used."
            )
        if stale:
            notify(
                f"{origin}: the rate is stale, over {FRESH} days old, for {listing(stale, 4)}. "
                "It is used, so the currency's moves fall on the date of the next."
            )
        return worth[codes].set_axis(amounts.columns, axis=1)

    def _offer(self) -> str:
        if not (pairs := self.rates.pairs):
            return "Give rates with --fx (fx=)."
        ends = sorted(rates.index[i] for rates in pairs.values() for i in (0, -1))
        span = f"{ends[0]:%Y-%m-%d} to {ends[-1]:%Y-%m-%d}"
        return f"{self.rates.origin} has {listing(pairs)}, from {span}."


def _whole(units: tuple[str, ...]) -> list[str]:
    return sorted({major(unit)[0] for unit in units})


def _leaps(currency: str, worth: pd.Series) -> list[str]:
    """The prices were checked as they are quoted, so a fault in the rates would pass unseen."""
    moves, days = np.log(worth).diff(), worth.index.diff() / pd.Timedelta(days=1)
    moves = moves[moves.abs() > np.maximum(0.2, 0.05 * np.sqrt(days))]
    return [f"{currency} on {day:%Y-%m-%d} ({np.expm1(x):+.0%})" for day, x in moves.items()]


def _spans(whose: str, dates: pd.DatetimeIndex) -> list[str]:
    if dates.empty:
        return []
    return [f"{whose} on {len(dates):,} dates from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"]
