"""Bars with their fields down a column read as the same bars side by side do."""

import pandas as pd
import pytest

from bl_pymc.errors import InputError, Notice
from bl_pymc.market.prices import read_prices

pytestmark = pytest.mark.filterwarnings("error")

DATES = pd.DatetimeIndex(["2024-01-30", "2024-01-31"], name="Date")
CLOSE = pd.DataFrame({"A": [10.5, 11], "B": [20.0, 21.25]}, DATES).rename_axis(columns="Ticker")
BARS = pd.concat(
    {"Open": CLOSE - 1, "Close": CLOSE, "Adj Close": CLOSE / 2, "Volume": 100 * CLOSE},
    axis=1,
    names=["Price"],
)
MELTED = BARS.melt(ignore_index=False)
TEXT = "date,ticker,field,value\n2024-01-30,A,open,9\n2024-01-30,A,close,10\n"


def assert_same_bars(found, expected):
    pd.testing.assert_frame_equal(read_prices(found).to_frame(), read_prices(expected).to_frame())


@pytest.mark.parametrize(
    "frame",
    [
        MELTED,
        MELTED.rename(columns={"Price": "field"})[::-1],
        MELTED.rename(columns={"Price": "name", "Ticker": "symbol"}),
        BARS.stack(["Ticker", "Price"]),
        BARS.stack("Price"),
    ],
    ids=["melt", "newest first", "pivot_longer", "stack", "tickers across"],
)
def test_stacked_fields(saved, frame):
    assert_same_bars(frame, BARS)
    assert_same_bars(saved(frame.to_csv()), BARS)


def test_one_ticker_is_named_by_its_file(saved):
    own = BARS.xs("A", axis=1, level="Ticker")
    assert_same_bars(saved(own.melt(ignore_index=False).to_csv(), "A.csv"), {"A": own})


def test_tickers_named_like_fields_stay_tickers():
    close = CLOSE.set_axis(pd.Index(["LOW", "NAV"], name="name"), axis=1)
    assert read_prices(close.melt(ignore_index=False)).tickers == ["LOW", "NAV"]


@pytest.mark.parametrize("ticker", ["LOW", "NAV"])
def test_melted_closes_with_a_ticker_named_like_a_field(ticker):
    close = CLOSE.set_axis(["HD", ticker], axis=1)
    with pytest.warns(Notice, match="'variable' was taken to hold the names"):
        assert_same_bars(close.melt(ignore_index=False), close)


def test_other_fields_are_left_aloud(saved):
    with pytest.warns(Notice, match="rows of rating were not read"):
        prices = read_prices(saved(f"{TEXT}2024-01-30,A,rating,buy\n2024-01-31,A,close,11"))
    assert prices.close["A"].tolist() == [10, 11]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{TEXT}2024-01-30,A,close,11", "line 4: A on 2024-01-30 is a duplicate"),
        (TEXT.replace(",10", ",0"), "line 3: A on 2024-01-30 has a close of 0"),
        (TEXT.replace(",10", ",1%"), "line 3.*these are percentages"),
        ("date,field,A\n2024-01-30,close,1%", "line 2.*these are percentages"),
        (TEXT.replace("close", "volume"), "no closing prices among: open, volume"),
        ("date,ticker,field,value\n2024-01-30,A,volume,9", "no closing prices"),
        ("date,ticker,field,x,y\n2024-01-30,A,close,9,8", "one column of numbers"),
    ],
)
def test_faults_are_named(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_prices(saved(text))
