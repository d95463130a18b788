"""The price panel that readers produce and estimators consume."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import listing
from bl_pymc.market.currencies.conversion import Conversion, Spot

FIELDS = ("open", "high", "low", "close", "volume")


@dataclass(frozen=True, eq=False)
class Spike:
    """A price that jumped and came back."""

    ticker: str
    closes: dict[pd.Timestamp, float]
    back: pd.Timestamp  # the first date on which it could be known for a spike
    move: float
    blanked: bool = False

    def __str__(self) -> str:
        bars = f" for {len(self.closes)} bars" if len(self.closes) > 1 else ""
        return f"{self.ticker} on {min(self.closes):%Y-%m-%d} ({self.move:+.0%}{bars} and back)"


@dataclass(frozen=True, eq=False, repr=False)
class Prices:
    """Adjusted bars, one frame per field, all with the same dates and tickers.

    Dates are naive, unique and oldest first. A missing bar is NaN: nothing is filled in.
    A field that no ticker has is None. Build one with `read_prices`.

    After a `conversion` the bars are in its base currency, and `traded` stays as it was quoted.
    """

    close: pd.DataFrame
    open: pd.DataFrame | None = None
    high: pd.DataFrame | None = None
    low: pd.DataFrame | None = None
    volume: pd.DataFrame | None = None
    periods_per_year: float = 252
    traded: pd.DataFrame | None = None  # closes as quoted, if not `close`; NaN if from returns
    spikes: tuple[Spike, ...] = ()
    currencies: dict[str, tuple[str, ...]] = field(default_factory=dict)  # as the files state them
    conversion: Conversion | None = None

    @property
    def tickers(self) -> list[str]:
        return list(self.close.columns)

    def map(self, change: Callable[[pd.DataFrame], pd.DataFrame]) -> Prices:
        """The prices with `change` applied to every frame."""
        frames = {name: x for name, x in vars(self).items() if isinstance(x, pd.DataFrame)}
        changed: dict[str, Any] = {name: change(frame) for name, frame in frames.items()}
        return replace(self, **changed)

    def last_traded(self) -> pd.Series:
        """Each ticker's last unadjusted price, in any base currency; NaN if it has only returns."""
        if (spot := self.spot()) is None:
            return self._last_quotes()
        return pd.Series(spot.closes * list(map(spot.rate, spot.quoted_in)), self.close.columns)

    def spot(self) -> Spot | None:
        """The rates of exchange of the last date, if the prices were converted."""
        if self.conversion is None:
            return None
        return self.conversion.spot(self._last_quotes(), self.close.index)

    def _last_quotes(self) -> pd.Series:
        return (self.close if self.traded is None else self.traded).ffill().iloc[-1]

    def spike_notes(self) -> list[str]:
        """A sentence on the spikes, if there are any, for the record of a run."""
        if not (spikes := [spike for spike in self.spikes if spike.ticker in self.close]):
            return []
        if spikes[0].blanked:
            return [f"Price spikes were read as missing prices: {listing(spikes, 100)}."]
        return [
            f"Price spikes, likely wrong quotes: {listing(spikes, 100)}. They count as returns: "
            "correct them, or remove them with --spikes blank (spikes='blank')."
        ]

    def to_frame(self) -> pd.DataFrame:
        """A row for each bar, by date and then ticker: date, ticker, open, ..., volume."""
        order = np.argsort(self.close.columns.astype(str))
        rows, columns = np.nonzero(self.close.notna().to_numpy()[:, order])
        columns = order[columns]
        table = {"date": self.close.index[rows], "ticker": self.close.columns[columns]}
        for name in FIELDS:
            frame = getattr(self, name)
            table[name] = np.nan if frame is None else frame.to_numpy()[rows, columns]
        return pd.DataFrame(table)

    def __repr__(self) -> str:
        dates = self.close.index
        span = f", {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}" if len(dates) else ""
        fields = [name for name in FIELDS if getattr(self, name) is not None]
        base = f", in {self.conversion.base}" if self.conversion else ""
        return (
            f"Prices: {len(dates):,} dates{span}, {self.periods_per_year:g} periods a year{base}\n"
            f"  tickers ({len(self.tickers):,}): {listing(self.tickers)}\n"
            f"  fields: {', '.join(fields)}"
        )
