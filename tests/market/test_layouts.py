"""The same two assets, however they are laid out."""

import io
from datetime import date

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from bl_pymc.errors import InputError, Notice
from bl_pymc.market.prices import as_prices, read_prices
from bl_pymc.market.quotes.layouts import ticker_from_title

pytestmark = pytest.mark.filterwarnings("error")

DATES = pd.DatetimeIndex(["2024-01-30", "2024-01-31"], name="date").as_unit("us")
CLOSE = pd.DataFrame({"A": [10.5, 11], "B": [20.0, 21.25]}, DATES).rename_axis(columns="ticker")
BARS = pd.concat({"Close": CLOSE, "Volume": 100 * CLOSE}, axis=1)
LONG = CLOSE.stack().rename("close")
WIDE = "date,A,B\n2024-01-30,10.5,20\n2024-01-31,11,21.25\n"

TEXTS = {
    "wide": WIDE,
    "long": "Symbol,Close,Date\nB,21.25,2024-01-31\nA,11,2024-01-31\nB,20,2024-01-30\n"
    "A,10.5,2024-01-30",
    "unnamed dates": WIDE.replace("date", ""),
    "dates last": "A,B,Day\n10.5,20,2024-01-30\n11,21.25,2024-01-31",
    "row numbers": ",date,A,B\n0,2024-01-30,10.5,20\n1,2024-01-31,11,21.25",
    "R": '"A" "B"\n"2024-01-30" 10.5 20\n"2024-01-31" 11 21.25',
    "aligned": "date        A     B\n2024-01-30  10.5  20\n2024-01-31  11    21.25 \n",
    "dates across": "ticker,2024-01-30,2024-01-31\nA,10.5,11\nB,20,21.25",
    "title and footer": f"Prices\nDate,2024-02-01\nStart,2024-01-30\n\n{WIDE}\nSource: us, in 2024",
    "units": WIDE.replace("B\n", "B\n,USD,USD\n"),
    "joined files": "date,A,B\n2024-01-30,10.5,20\n\ufeffdate,A,B\n2024-01-31,11,21.25\n",
    "comments": WIDE.replace("20\n", "20\n# checked\n,,\n"),
    "declared separator": "sep=|\n" + WIDE.replace(",", "|"),
    "tabs and decimal commas": WIDE.replace(",", "\t").replace(".", ","),
    "spaces before quotes": 'date, "A", "B"\n2024-01-30, "10.5", "20"\n2024-01-31, "11", "21.25"',
    "yfinance": "Price,Close,Close\nTicker,A,B\nDate,,\n2024-01-30,10.5,20\n2024-01-31,11,21.25",
    "datastream": WIDE.replace("date,A,B", "Name,Alpha,Beta\nCode,A,B\nCURRENCY,U$,E"),
    "merged cells": ",A,,B,\nDate,Close,Volume,Close,Volume\n2024-01-30,10.5,1,20,1\n"
    "2024-01-31,11,1,21.25,1",
    "fields under tickers": ",A,B\nDates,PX_LAST,PX_LAST\n2024-01-30,10.5,20\n2024-01-31,11,21.25",
    "quantmod": "Index,A.Close,A.Adjusted,B.Close,B.Adjusted\n2024-01-30,1,10.5,1,20\n"
    "2024-01-31,1,11,1,21.25",
    "flattened": WIDE.replace("A,B", "Adj Close_A,Adj Close_B"),
    "tuples": WIDE.replace("A,B", "\"('Close', 'A')\",\"('Close', 'B')\""),
    "own dates": "Date,A,Date,B\n2024-01-30,10.5,2024-01-31,21.25\n2024-01-31,11,2024-01-30,20",
    "stooq in bulk": "<TICKER>,<DATE>,<TIME>,<CLOSE>\nA,20240130,000000,10.5\nA,20240131,0,11\n"
    "B,20240130,000000,20\nB,20240131,000000,21.25",
}
FRAMES = {
    "wide": CLOSE,
    "text index": CLOSE.set_axis(["2024-01-30", "2024-01-31"]),
    "periods": CLOSE.to_period("D"),
    "zoned": CLOSE.tz_localize("Asia/Tokyo"),
    "nullable": CLOSE.convert_dtypes(),
    "long": LONG.reset_index(),
    "long series": LONG,
    "ticker level first": LONG.swaplevel().to_frame(),
    "yfinance": BARS,
    "yfinance by ticker": BARS.swaplevel(axis=1),
    "yfinance through read_csv": pd.read_csv(io.StringIO(TEXTS["yfinance"])),
    "dict of bars": {t: BARS.xs(t, axis=1, level=1) for t in "AB"},
    "dict of series": dict(CLOSE.items()),
    "dict of fields": {"close": CLOSE, "volume": CLOSE},
    "list of series": [CLOSE["A"], CLOSE["B"]],
    "list of periods": [CLOSE[1:], CLOSE[:1]],
}


def assert_closes(source, **reading):
    pd.testing.assert_frame_equal(read_prices(source, **reading).close, CLOSE)


@pytest.mark.parametrize("layout", TEXTS)
def test_text_layouts(saved, layout):
    assert_closes(saved(TEXTS[layout]))


@pytest.mark.parametrize("layout", FRAMES)
def test_frame_layouts(layout):
    assert_closes(FRAMES[layout])


@pytest.mark.parametrize("layout", ["wide", "long", "yfinance", "yfinance by ticker"])
@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
def test_frames_as_pandas_saves_them(tmp_path, layout, kind):
    path = tmp_path / f"prices.{kind}"
    getattr(FRAMES[layout], "to_excel" if kind == "xlsx" else f"to_{kind}")(path)
    assert_closes(path)


def test_one_ticker_keeps_its_name_from_a_column_level(saved):
    bars = BARS.loc[:, (slice(None), ["B"])]
    assert read_prices(bars).tickers == ["B"]
    assert read_prices(bars.rename_axis(None)).tickers == ["B"]
    assert read_prices(saved(bars.to_csv())).tickers == ["B"]


def test_reading_twice_changes_nothing():
    prices = read_prices(BARS)
    assert as_prices(prices) is prices
    assert prices.open is None
    assert read_prices(prices.to_frame()).volume.equals(100 * CLOSE)
    assert "2 dates, 2024-01-30 to 2024-01-31" in repr(prices)


def workbook(path, **sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_blocks_side_by_side_keep_their_own_dates(tmp_path):
    first, second = date(2024, 1, 30), date(2024, 1, 31)
    rows = [
        [],
        [None, "A US Equity", None, None, None, "B US Equity"],
        [None, "Date", "PX_LAST", "PX_OPEN", None, None, "PX_LAST"],
        [None, first, 10.5, 10, None, second, 21.25],
        [None, second, 11, "#N/A N/A"],
    ]
    prices = read_prices(workbook(tmp_path / "b.xlsx", data=rows))
    assert prices.tickers == ["A US Equity", "B US Equity"]
    np.testing.assert_equal(prices.close.to_numpy(), [[10.5, np.nan], [11, 21.25]])
    assert prices.open.iloc[0, 0] == 10


def test_a_sheet_for_each_ticker(tmp_path):
    sheets = {t: [["Date", "Close"], *zip(DATES, CLOSE[t], strict=True)] for t in "AB"}
    path = workbook(tmp_path / "book.xlsx", Notes=[["from our vendor"]], **sheets)
    with pytest.warns(Notice, match="sheets without dates were not read: Notes"):
        assert_closes(path)
    assert read_prices(path, sheet="B").tickers == read_prices(f"{path}#B").tickers == ["B"]
    with pytest.raises(InputError, match="Did you mean 'Notes'"):
        read_prices(path, sheet="note")


def test_sheets_of_different_things_are_not_merged(tmp_path):
    sheets = {name: [["date", "A"], [DATES[0], x]] for name, x in [("Prices", 1), ("Caps", 9)]}
    with pytest.raises(InputError, match="--sheet"):
        read_prices(workbook(tmp_path / "book.xlsx", **sheets))


AWKWARD = ["BRK-B", "M&M.NS", "7203", "US Bonds", "NA", "0700.HK", "005930", "<b>X", "=1+1"]


@pytest.mark.parametrize(
    "tickers", [AWKWARD, ["LOW", "OPEN", "MAX", "NAV", "T", "ID", "C", "V"], ["Value", "Low Vol"]]
)
def test_tickers_stay_as_typed(saved, tickers):
    wide = pd.DataFrame({ticker: [2000, 2001] for ticker in tickers}, DATES)
    assert read_prices(saved(wide.to_csv())).tickers == tickers
    assert read_prices(saved(wide.rename_axis(None).to_csv())).tickers == tickers
    long = wide.stack().rename("close").rename_axis(["date", "ticker"])
    assert read_prices(saved(long.to_csv())).tickers == sorted(tickers)


def test_a_number_in_a_spreadsheet_is_a_ticker(tmp_path):
    rows = [["date", 7203, "NA"], [DATES[0], 1.234, 2]]
    assert read_prices(workbook(tmp_path / "b.xlsx", data=rows)).tickers == ["7203", "NA"]


@pytest.mark.parametrize(
    ("title", "ticker"),
    [
        ("BRK_B", "BRK_B"),
        ("US Bonds", "US Bonds"),
        ("fund_A", "fund_A"),
        ("yahoo_XLF", "XLF"),
        ("msft_us_d", "MSFT"),
        ("S&P 500 Historical Data (1)", "S&P 500"),
        ("daily_adjusted_IBM", "IBM"),
        ("prices", "prices"),
    ],
)
def test_ticker_from_a_file_name(title, ticker):
    assert ticker_from_title(title) == ticker


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (f"{WIDE}Total,21.5,41.25", "line 4: left out as a footer"),
        (WIDE.replace("\n", ",ok\n"), "columns of text were not read: ok"),
        (
            WIDE.replace("B\n", "B,C\n").replace("0\n", "0,\n").replace("5\n", "5,\n"),
            "no prices: C",
        ),
        (LONG.rename_axis(["date", "Papier"]).to_csv(), "'Papier' was taken to hold the names"),
        (LONG.to_frame().assign(px_adj=1).to_csv(), "'px_adj' was not read"),
        (LONG.rename("mid").to_csv(), "'mid' was taken to hold the closing prices"),
    ],
)
def test_guesses_are_announced(saved, text, notice):
    with pytest.warns(Notice, match=notice):
        assert_closes(saved(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A,B\n1,2\n3,4", "no column of dates"),
        ("date,A\n", "no rows of data"),
        ("date\n2024-01-30", "dates but no prices"),
        ("date,A\n2024-01-30,", "every closing price is missing"),
        ("2024-01-30,1,2\n2024-01-31,1,2", "column 2 has no name"),
        ("date,open,high,low\n2024-01-30,1,2,1", "no column of closing prices"),
        ("date,ticker,volume\n2024-01-30,A,1", "no column of closing prices"),
        ("date,A,A\n2024-01-30,1,2", "more than one column named A"),
        ("date,close,close\n2024-01-30,1,2", "more than one column named 'close'"),
        (f"{WIDE}2024-02-01,1,234.5,21", "line 4: it has more fields"),
        (f"{WIDE}2024-02-01,21", "line 4: it has fewer fields"),
        (WIDE.replace("2024-01-30", ""), "line 2, column 'date': the date is missing"),
        (WIDE.replace("2024-01-30", "soon"), "line 2, column 'date': 'soon' is not a date"),
        (WIDE.replace("10.5", '"10.5') + '2024-02-01,1",2', "line 2: a quote is opened"),
        ("date,ticker,close\n2024-01-30,,1", "line 2, column 'ticker': the name is missing"),
        ("date,ticker,close\n2024-01-30,ab,1\n2024-01-31,AB,1", "'ab' is spelled 'AB'"),
    ],
)
def test_faults_are_named(saved, text, cause):
    with pytest.raises(InputError, match=f"prices.csv.*{cause}"):
        read_prices(saved(text))


@pytest.mark.parametrize("source", [None, np.ones((3, 2)), [], {}, pd.DataFrame(), {"A": CLOSE}])
def test_what_is_not_a_table_of_prices(source):
    with pytest.raises(InputError):
        read_prices(source)
