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
    """A checked history of prices, ready for `Problem.from_prices` and `backtest`.

    Build one with `read_prices`. Each field is a frame with a row for each date and a column for
    each ticker, and all have the same rows and columns. The dates have no time zone, are unique,
    and run from oldest to newest. A missing bar is NaN, since nothing is filled in.

    Attributes
    ----------
    close : DataFrame
        Closing prices, adjusted where the source allows, and in the base currency if there is one.
    open, high, low : DataFrame or None
        In the units of `close`. A field that no ticker has is None.
    volume : DataFrame or None
        In the source's own unit, usually shares.
    periods_per_year : float
        The number of bars in a year, as the dates show it: 252 for trading days, 12 for months.
    traded : DataFrame or None
        The closes as they were quoted, neither adjusted nor converted. It is None if they are the
        same as `close`, and all NaN if the source held returns.
    spikes : tuple
        The prices that jumped and came back. `spike_notes` describes them.
    currencies : dict
        The currency codes that the source itself states, by ticker.
    conversion : object or None
        The record of a conversion to a base currency, whose code is `conversion.base`.

    Examples
    --------
    >>> import pandas as pd
    >>> import bl_pymc as bl
    >>> days = pd.to_datetime(["2024-01-30", "2024-01-31"])
    >>> bl.read_prices(pd.DataFrame({"KO": [59.0, 60.0], "SAP": [160.0, 164.0]}, days))
    Prices: 2 dates, 2024-01-30 to 2024-01-31, 252 periods a year
      tickers (2): KO, SAP
      fields: close
    """

    close: pd.DataFrame
    open: pd.DataFrame | None = None
    high: pd.DataFrame | None = None
    low: pd.DataFrame | None = None
    volume: pd.DataFrame | None = None
    periods_per_year: float = 252
    traded: pd.DataFrame | None = None
    spikes: tuple[Spike, ...] = ()
    currencies: dict[str, tuple[str, ...]] = field(default_factory=dict)
    conversion: Conversion | None = None

    @property
    def tickers(self) -> list[str]:
        """The names of the assets.

        Returns
        -------
        list of str
            In the order of the frames' columns.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> "MSFT" in bl.datasets.prices().tickers
        True
        """
        return list(self.close.columns)

    def map(self, change: Callable[[pd.DataFrame], pd.DataFrame]) -> Prices:
        """Select dates or tickers, by making the same change to every frame.

        Parameters
        ----------
        change : callable
            A function from a frame of dates by tickers to another. Its result is not checked, and
            `periods_per_year` stays as it is: to resample, give the new closes to `read_prices`.

        Returns
        -------
        Prices
            New prices. These ones are left as they are.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices().map(lambda frame: frame[["IBM", "MSFT"]].tail(5))
        >>> prices.close.shape, prices.volume.shape
        ((5, 2), (5, 2))
        """
        frames = {name: x for name, x in vars(self).items() if isinstance(x, pd.DataFrame)}
        changed: dict[str, Any] = {name: change(frame) for name, frame in frames.items()}
        return replace(self, **changed)

    def last_traded(self) -> pd.Series:
        """The prices at which orders are sized: each ticker's last close, unadjusted.

        Returns
        -------
        Series
            Money per share, by ticker. With a base currency it is in that, at the rates of the
            last date. It is NaN if the source held returns.

        Examples
        --------
        >>> import pandas as pd
        >>> import bl_pymc as bl
        >>> days = pd.to_datetime(["2024-01-30", "2024-01-31"])
        >>> closes = pd.DataFrame({"BP": [490.0, 500.0]}, days)
        >>> bl.read_prices(closes, base_currency="GBP", currencies="GBX").last_traded().to_dict()
        {'BP': 5.0}
        """
        if (spot := self.spot()) is None:
            return self._last_quotes()
        return pd.Series(spot.closes * list(map(spot.rate, spot.quoted_in)), self.close.columns)

    def spot(self) -> Spot | None:
        """The rates of exchange at which holdings and price targets are converted.

        Returns
        -------
        Spot or None
            The rates of the last date, or None if the prices have no base currency. Its
            `rate(code)` is the price of one unit of a currency in the base currency.

        Examples
        --------
        >>> import pandas as pd
        >>> import bl_pymc as bl
        >>> days = pd.to_datetime(["2024-01-30", "2024-01-31"])
        >>> closes = pd.DataFrame({"SAP": [160.0, 164.0]}, days)
        >>> rates = pd.DataFrame({"EURUSD": [1.2, 1.25]}, days)
        >>> print(bl.read_prices(closes, fx=rates, base_currency="USD", currencies="EUR").spot())
        USD, unhedged. On 2024-01-31, 1 EUR = 1.25 USD
        """
        if self.conversion is None:
            return None
        return self.conversion.spot(self._last_quotes(), self.close.index)

    def _last_quotes(self) -> pd.Series:
        return (self.close if self.traded is None else self.traded).ffill().iloc[-1]

    def spike_notes(self) -> list[str]:
        """Describe the prices that jumped and came back, which are likely to be wrong quotes.

        Returns
        -------
        list of str
            One note that names the spikes and says whether they were kept, or none without spikes.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> closes = bl.datasets.prices().close[["IBM"]].copy()
        >>> bl.read_prices(closes).spike_notes()
        []
        >>> closes.iloc[100] *= 10
        >>> bl.read_prices(closes).spike_notes()[0][:38]
        'Price spikes, likely wrong quotes: IBM'
        """
        if not (spikes := [spike for spike in self.spikes if spike.ticker in self.close]):
            return []
        if spikes[0].blanked:
            return [f"Price spikes were read as missing prices: {listing(spikes, 100)}."]
        return [
            f"Price spikes, likely wrong quotes: {listing(spikes, 100)}. They count as returns: "
            "correct them, or remove them with --spikes blank (spikes='blank')."
        ]

    def to_frame(self) -> pd.DataFrame:
        """The bars as one long table, which is what `bl-pymc data` prints.

        Returns
        -------
        DataFrame
            The columns `date`, `ticker`, `open`, `high`, `low`, `close` and `volume`, in the units
            of those fields. There is a row for each bar that has a close, by date and then ticker.

        Examples
        --------
        >>> import pandas as pd
        >>> import bl_pymc as bl
        >>> days = pd.to_datetime(["2024-01-30", "2024-01-31"])
        >>> bl.read_prices(pd.DataFrame({"KO": [59.0, 60.0]}, days)).to_frame()
                date ticker  open  high  low  close  volume
        0 2024-01-30     KO   NaN   NaN  NaN   59.0     NaN
        1 2024-01-31     KO   NaN   NaN  NaN   60.0     NaN
        """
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
