"""Small public-domain data sets, extracted from the bokeh-sampledata package."""

from pathlib import Path

import pandas as pd

from bl_pymc.market.panel import Prices
from bl_pymc.market.prices import read_prices

__all__ = ["prices", "unemployment"]

_FOLDER = Path(__file__).parent / "data"


def prices() -> Prices:
    """Daily bars of AAPL, GOOG, IBM and MSFT from 2005, and FB from its listing, to March 2013.

    From Quandl's WIKI Prices. Open, high and low are brought onto the adjusted close's scale.
    """
    return read_prices(_FOLDER / "stocks.csv.gz")


def unemployment() -> pd.DataFrame:
    """The US unemployment rate in percent, 2003 to 2013, dated by the month it describes.

    From the US Bureau of Labor Statistics; not seasonally adjusted.
    """
    return pd.read_csv(_FOLDER / "unemployment.csv", index_col="date", parse_dates=True)
