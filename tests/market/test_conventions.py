"""Vendors' conventions: each input is a few bars whose true returns are known."""

import numpy as np
import pandas as pd
import pytest

from bl_pymc.errors import InputError, Notice
from bl_pymc.market.prices import read_prices

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")


@pytest.mark.parametrize(
    ("column", "factors"),
    [
        ("adj_factor", "3 3 6 6"),
        ("factor", "0.5 0.5 1 1"),
        ("Adjustment Factor", "2 2 1 1"),
        ("AdjustmentFactor", "1 1 0.5 1"),
        ("ajexdi", "2 2 1 1"),
        ("split_factor", "2 2 1 1"),
        ("split_factor", "1 1 2 1"),
    ],
)
def test_a_split_under_any_factor(saved, column, factors):
    bars = zip((2, 3, 4, 5), (100, 102, 51.51, 51.51), factors.split(), strict=True)
    rows = [f"2024-01-0{day},A,{close},{factor}" for day, close, factor in bars]
    header = f"date,ticker,close,{column}"
    files = [
        saved("\n".join([header, *part]), f"{i}.csv") for i, part in enumerate((rows[:2], rows[2:]))
    ]
    prices = read_prices(files)
    np.testing.assert_allclose(prices.close["A"].pct_change()[1:], [0.02, 0.01, 0], atol=1e-12)
    assert prices.traded["A"].tolist() == [100, 102, 51.51, 51.51]


@pytest.mark.parametrize(
    ("column", "cells"), [("dividend", "0 1"), ("factor", "0.3 0.4"), ("ccy", "GBp GBP")]
)
def test_a_column_that_may_change_the_closes_is_named(saved, column, cells):
    text = "date,ticker,close,{}\n2024-01-02,A,10,{}\n2024-01-03,A,9,{}"
    with pytest.warns(Notice, match=f"column '{column}'"):
        assert read_prices(saved(text.format(column, *cells.split()))).close["A"].tolist() == [
            10,
            9,
        ]


def test_words_in_place_of_closes_are_no_tickers(saved):
    with pytest.raises(InputError, match="'A' is not a number"):
        read_prices(saved("date,close\n2024-01-02,A\n2024-01-02,B"))


def test_crsp(saved):
    text = """PERMNO,date,TICKER,PRC,RET,DLRET
        7,20240102,OLD,60,C,
        7,20240103,OLD,-30.3,0.01,
        7,20240104,NEW,30,0.02,
        7,20240105,,,-66,-0.3"""
    prices = read_prices(saved(text))
    np.testing.assert_allclose(prices.close["NEW"].pct_change()[1:], [0.01, 0.02, -0.3])
    np.testing.assert_allclose(
        read_prices(returns=saved(text)).close["NEW"], [100, 101, 103.02, 72.114]
    )


@pytest.mark.parametrize("bar", ["10,13,9,{}", "9,13,10,{}", "10,{},13,9"])
def test_bars_without_a_header(saved, bar):
    files = [
        saved(
            f"{stamp},{bar.format(close)},50,{stamp + 86_399_999},45000",
            f"XYZ-1d-2024-0{month}.csv",
        )
        for month, stamp, close in ((1, 1706659200000, 11), (2, 1706745600000, 12))
    ]
    table = read_prices(files).to_frame().astype({"date": str})
    assert table.to_numpy().tolist() == [
        ["2024-01-31", "XYZ", 10, 13, 9, 11, 50],
        ["2024-02-01", "XYZ", 10, 13, 9, 12, 50],
    ]


def test_an_exchanges_series(saved):
    text = "SYMBOL,SERIES,CLOSE,TIMESTAMP\nA,N1,999,02-JAN-2024\nA,EQ,10,02-JAN-2024\n"
    with pytest.warns(Notice, match="EQ, BE was read, and not N1"):
        prices = read_prices(saved(text + "A,BE,11,03-JAN-2024\nA,N1,999,04-JAN-2024"))
    assert prices.close["A"].tolist() == [10, 11]


def test_a_negative_close_stops_a_fit_only_if_it_is_recent():
    close = pd.Series(np.linspace(-0.95, 78.95, 800), pd.bdate_range("2020", periods=800), name="A")
    with pytest.warns(Notice, match="Old bars were left out"):
        assert read_prices(close).close["A"].tolist() == close[10:].tolist()
    close.iloc[-30] = -1
    with pytest.raises(InputError, match="must be positive"):
        read_prices(close)
