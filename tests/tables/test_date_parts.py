"""Dates given as columns of years, months and days."""

import io

import pandas as pd
import pytest

from bl_pymc.errors import InputError
from bl_pymc.market.prices import read_prices

pytestmark = pytest.mark.filterwarnings("error")

DAYS = "Year,Month,Day,A\n2024,1,30,10.5\n2024,1,31,11\n"
DAILY, MONTHLY = ["2024-01-30", "2024-01-31"], ["2024-01-31", "2024-02-29"]


@pytest.mark.parametrize(
    ("text", "dates"),
    [
        (DAYS, DAILY),
        (f"Closing prices\n\n{DAYS}\nSource: us", DAILY),
        (DAYS.replace("10.5\n", "10.5\nYear,Month,Day,A\n"), DAILY),
        ("A;Tag;Monat;Jahr\n10,5;30;Januar;2024\n11;31;Januar;2024", DAILY),
        ("ticker,year,month,day,close\nA,2024,01,31,11\nA,2024,01,30,10.5", DAILY),
        ("year,quarter,month,day,A\n2024,1,1,30,10.5\n2024,1,1,31,11", DAILY),
        ("year,month,A\n2024,1,10.5\n2024,2,11", MONTHLY),
        ("year,month,A\n2024.0,1.0,10.5\n2024.0,2.0,11", MONTHLY),
        ("year,month,A\n2024,Jan,10.5\n2024,Feb,11", MONTHLY),
        ("year,quarter,A\n2024,Q1,10.5\n2024,2,11", ["2024-03-31", "2024-06-30"]),
        ("Date,Year,Month,A\n2024-01-30,2024,1,10.5\n2024-01-31,2024,1,11", DAILY),
    ],
)
def test_parts_make_dates_and_are_no_assets(saved, text, dates):
    close = read_prices(saved(text)).close
    assert close.to_dict("list") == {"A": [10.5, 11]}
    assert list(close.index) == list(pd.to_datetime(dates))


def test_parts_in_a_frame_or_its_index(saved):
    frame, expected = pd.read_csv(io.StringIO(DAYS)), read_prices(saved(DAYS)).close
    for source in (frame, frame.set_index(["Year", "Month", "Day"])):
        pd.testing.assert_frame_equal(read_prices(source).close, expected)


@pytest.mark.parametrize(
    "text",
    [
        "date,MO,DAY\n2024-01-30,10.5,20\n2024-01-31,11,21",
        "Year,MO,DAY\n2023,40.5,20.5\n2024,41,21.5",
        "Year,Month,MO,DAY\n2024,1,40.5,20.5\n2024,2,41,21.5",
    ],
)
def test_tickers_named_like_parts_stay_tickers(saved, text):
    assert read_prices(saved(text)).tickers == ["MO", "DAY"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (DAYS.replace("1,30", "2,30"), "line 2.*'2024-2-30' is not a day of the calendar"),
        (DAYS.replace("1,30", "1,"), "line 2.*is not a date"),
        (DAYS.replace("1,30", ",30"), "line 2.*is not a date"),
        (DAYS.replace("2024,1,31", ",1,31"), "line 3: the year is missing"),
        ("year,month,A\n2024,Jan,10.5\n2024,,11", "line 3.*is not a date"),
        (
            "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n2024" + ",1" * 12,
            "a column for each month",
        ),
    ],
)
def test_faults_are_named(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_prices(saved(text))
