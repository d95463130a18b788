import numpy as np
import pandas as pd
import pytest

from bl_pymc.errors import InputError, Notice
from bl_pymc.market.prices import read_prices

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def bars(saved):
    def read(*lines):
        return read_prices(saved("\n".join(lines), "A.csv")).to_frame().iloc[:, 2:].to_numpy()

    return read


def test_the_range_takes_the_scale_of_the_adjusted_close(bars):
    found = bars("Date,Open,High,Low,Close,Adj Close,Volume", "2024-01-30,96,104,92,100,25,7")
    assert found.tolist() == [[24, 26, 23, 25, 7]]


def test_stated_adjustments_are_preferred(bars):
    found = bars("date,open,close,volume,adjOpen,adjClose,adjVolume", "2024-01-30,9,10,1,4,5,2")
    np.testing.assert_equal(found, [[4, np.nan, np.nan, 5, 2]])


@pytest.mark.parametrize("before", ["400,10", "100,40"], ids=["raw", "applied"])
def test_a_declared_split_is_applied_once(bars, before):
    found = bars("date,close,volume,Stock Splits", "2024-01-31,102,50,4", f"2024-01-30,{before},0")
    assert found[:, 3:].tolist() == [[100, 40], [102, 50]]


def test_raw_and_adjusted_closes_are_never_mixed(bars):
    with pytest.warns(Notice, match="without an adjusted close.*A on 2024-01-31"):
        assert len(bars("date,close,adj close", "2024-01-30,10,5", "2024-01-31,10,")) == 1
    assert bars("date,close,adj close", "2024-01-30,10,")[0, 3] == 10


def test_a_range_of_unknown_scale_is_left_out(bars):
    with pytest.warns(Notice, match="no raw close"):
        assert np.isnan(bars("date,high,low,adj close", "2024-01-30,11,9,5")[0, 1])


def test_intraday_bars_become_daily(bars):
    with pytest.warns(Notice, match="intraday"):
        found = bars(
            "Date,Time,Open,High,Low,Close,Volume",
            "2024-01-30,1:00 PM,11,13,10,12,5",
            "2024-01-30,9:30 AM,10,11,9,11,2",
            "2024-01-31,9:30 AM,12,12,11,11,1",
        )
    assert found.tolist() == [[10, 13, 9, 12, 7], [12, 12, 11, 11, 1]]


def test_duplicates(bars, saved):
    with pytest.warns(Notice, match="line 3: duplicate.*A on 2024-01-30"):
        assert len(bars("date,close", "2024-01-30,10", "2024-01-30,10.0")) == 1
    files = [saved(f"date,A\n2024-01-30,{close}", f"{close}.csv") for close in (10, 11)]
    with pytest.raises(InputError, match=r"11\.csv, line 2: A on 2024-01-30.*10\.csv, line 2"):
        read_prices(files)


@pytest.mark.parametrize("close", [0, -3])
def test_a_close_must_be_positive(bars, close):
    with pytest.raises(InputError, match=r"line 3: A on 2024-01-31.*must be positive"):
        bars("date,close", "2024-01-30,10", f"2024-01-31,{close}")


def test_an_open_of_zero_is_missing(bars):
    with pytest.warns(Notice, match="read as missing: A on 2024-01-30"):
        assert np.isnan(bars("date,open,close", "2024-01-30,0,10")[0, 0])


@pytest.mark.parametrize("scale", [0.01, 1])
def test_returns_are_not_prices(scale):
    returns = np.random.default_rng(0).normal(0, scale, 50)
    with pytest.raises(InputError, match="look like returns"):
        read_prices(pd.Series(returns, pd.bdate_range("2024", periods=50)))


@pytest.mark.parametrize(
    "lines", [("date,B", "2024-01-30,1.2%"), ("date,ticker,ret", "2024-01-30,B,0.01")]
)
def test_returns_by_name_or_unit(bars, lines):
    with pytest.raises(InputError, match="not returns"):
        bars(*lines)
