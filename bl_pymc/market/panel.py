"""The price panel that readers produce and estimators consume."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bl_pymc.errors import listing

FIELDS = ("open", "high", "low", "close", "volume")


@dataclass(frozen=True, eq=False, repr=False)
class Prices:
    """Adjusted bars, one frame per field, all with the same dates and tickers.

    Dates are naive, unique and oldest first. A missing bar is NaN: nothing is filled in.
    A field that no ticker has is None. Build one with `read_prices`.
    """

    close: pd.DataFrame
    open: pd.DataFrame | None = None
    high: pd.DataFrame | None = None
    low: pd.DataFrame | None = None
    volume: pd.DataFrame | None = None
    periods_per_year: float = 252

    @property
    def tickers(self) -> list[str]:
        return list(self.close.columns)

    def to_frame(self) -> pd.DataFrame:
        """A row for each bar, by date and then ticker: date, ticker, open, ..., volume."""
        order = np.argsort(self.close.columns.astype(str))
        rows, columns = np.nonzero(self.close.notna().to_numpy()[:, order])
        columns = order[columns]
        table = {"date": self.close.index[rows], "ticker": self.close.columns[columns]}
        for field in FIELDS:
            frame = getattr(self, field)
            table[field] = np.nan if frame is None else frame.to_numpy()[rows, columns]
        return pd.DataFrame(table)

    def __repr__(self) -> str:
        dates = self.close.index
        span = f", {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}" if len(dates) else ""
        fields = [field for field in FIELDS if getattr(self, field) is not None]
        return (
            f"Prices: {len(dates):,} dates{span}, {self.periods_per_year:g} periods a year\n"
            f"  tickers ({len(self.tickers):,}): {listing(self.tickers)}\n"
            f"  fields: {', '.join(fields)}"
        )
