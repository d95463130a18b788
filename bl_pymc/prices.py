"""The price panel that readers produce and estimators consume."""

from dataclasses import dataclass

import pandas as pd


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
