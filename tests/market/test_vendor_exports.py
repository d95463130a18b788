"""Real exports, each against one of its own lines."""

import numpy as np
import pytest

from bl_pymc.market.prices import read_prices
from bl_pymc.market.series import read_macro, read_membership

NAN = np.nan


@pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")
@pytest.mark.parametrize(
    ("file", "bars", "ticker", "date", "open_", "close", "volume"),
    [
        ("alphavantage_AAPL.csv", 299, "AAPL", "2020-08-28", 504.05 / 4, 124.8075, 46907479 * 4),
        ("ariva_semicolon_SAP.csv", 295, "SAP", "2021-05-14", 112.28, 114.04, 1458905),
        ("bloomberg_like.xlsx", 879, "V US EQUITY", "2008-03-19", 14.875, 14.125, NAN),
        ("fred_DGS10.csv", 285, "DGS10", "1963-02-21", NAN, 3.95, NAN),
        ("investing_AAPL.csv", 299, "AAPL", "2024-12-31", 252.44, 250.42, 39480000),
        ("investing_SP500.csv", 23, "SP500", "2025-04-24", 5381.38, 5484.78, NAN),
        ("nasdaq_AAPL.csv", 20, "AAPL", "2020-05-22", 315.77, 318.89, 20450750),
        ("stooq_aapl_us_d.csv", 299, "AAPL", "1984-09-10", 0.0992653, 0.098676, 76956267),
        ("stooq_polish_spy_us_d.csv", 298, "SPY", "2005-02-25", 92.7949, 93.6948, 79289004),
        ("tiingo_AAPL.csv", 299, "AAPL", "2015-05-27", 120.11136, 121.682558, 45833246),
        ("yahoo_XLF.csv", 299, "XLF", "1998-12-23", 18.861698 * 0.600755, 11.544769, 78784),
        ("yfinance_multi_3row_hourly.csv", 25, "AAPL", "2025-12-03", 286.2, 284.15, 27240100),
        ("yfinance_single_3row_AAPL.csv", 250, "AAPL", "2023-01-03", 128.7826, 123.6325, 112117500),
    ],
)
def test_export(market_data, file, bars, ticker, date, open_, close, volume):
    table = read_prices(market_data / "exports" / file).to_frame()
    assert len(table) == bars
    bar = table.set_index(["ticker", "date"]).loc[ticker, date]
    np.testing.assert_allclose(bar[["open", "close", "volume"]], [open_, close, volume], rtol=1e-6)


@pytest.mark.filterwarnings("error")
def test_the_dow_and_its_real_crashes_raise_no_notice(market_data):
    close = read_prices(market_data / "djia.csv.gz").close
    assert close.count().sum() == 340_203
    assert close.pct_change().loc["2000-09-29", "AAPL"] < -0.5
    assert len(read_membership(market_data / "djia_membership.csv")) == 41
    assert read_macro(market_data / "macro.csv").loc["1980-01-01", "FEDFUNDS"] == 13.82
