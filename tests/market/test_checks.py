"""Faults planted in a clean panel are named by ticker and date, and nothing else is."""

import numpy as np
import pandas as pd
import pytest

from bl_pymc.errors import Notice
from bl_pymc.market.calendars import up_to
from bl_pymc.market.panel import Prices
from bl_pymc.market.prices import read_prices

pytestmark = pytest.mark.filterwarnings("error")

DAY = "2024-02-14"


def panel(frequency="B"):
    steps = np.random.default_rng(1).normal(0, 0.005, (80, 2))
    dates = pd.date_range("2024-01-01", periods=80, freq=frequency)
    return pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), dates, ["A", "B"])


@pytest.mark.parametrize(
    ("factor", "notice"),
    [
        (1 / 2, r"splits: B on 2024-02-14 \(2:1\)"),
        (2 / 3, r"splits: B on 2024-02-14 \(3:2\)"),
        (10, r"splits: B on 2024-02-14 \(1:10\)"),
        (0.42, r"large moves: B on 2024-02-14 \(-58%\)"),
    ],
)
def test_lasting_jumps(factor, notice):
    close = panel()
    close.loc[DAY:, "B"] *= factor
    with pytest.warns(Notice, match=notice):
        assert read_prices(close).close.equals(close)


def test_a_fall_by_a_third_that_leaves_a_wake_is_news():
    close = panel()
    for day, factor in zip(close.loc[DAY:].index, (2 / 3, 1.05, 0.96), strict=False):
        close.loc[day:, "B"] *= factor
    assert read_prices(close).close.equals(close)
    close.loc["2024-04-01":, "B"] /= 4  # a sure split shows that the closes are unadjusted
    with pytest.warns(Notice, match=rf"splits: B on {DAY} \(3:2\), B on 2024-04-01 \(4:1\)"):
        read_prices(close)


@pytest.mark.parametrize("factor", [2, 0.5])
def test_a_coin_has_no_splits(factor):
    close = panel("D")
    close.loc[DAY:, "B"] *= factor
    with pytest.warns(Notice, match=f"^Very large moves: B on {DAY}"):
        read_prices(close)


@pytest.mark.parametrize(
    ("week", "fill"),
    [
        ("Mon Tue Wed Thu Fri", "ffill"),
        ("Mon Tue Wed Thu Fri", "bfill"),
        ("Sun Mon Tue Wed Thu", "ffill"),
    ],
)
def test_filled_weekends_and_holidays_are_left_out(week, fill):
    close = panel(pd.offsets.CustomBusinessDay(weekmask=week))
    close = close.drop(pd.Timestamp(DAY)) if fill == "ffill" else close
    with pytest.warns(Notice, match="A, B only repeat at weekends"):
        prices = read_prices(getattr(close.asfreq("D"), fill)())
    assert prices.close.equals(close)
    assert prices.periods_per_year == 252


def test_a_coin_keeps_its_weekends_beside_a_filled_share():
    share, coin = panel()["A"][:55], panel("D")["B"]
    with pytest.warns(Notice, match="of A only repeat|B also trade at weekends"):
        close = read_prices([share.asfreq("D").ffill(), coin]).close
    assert close["A"].dropna().equals(share)
    assert close["B"].equals(coin)


def test_a_crash_on_heavy_trading_is_not_a_split():
    close, volume = panel(), panel()
    close.loc[DAY:, "B"] /= 2
    volume.loc[DAY, "B"] *= 12
    assert read_prices({"close": close, "volume": volume}).close.equals(close)


@pytest.mark.parametrize("factor", [0.5, 1.3, 100])
def test_a_spike_is_not_two_splits(factor):
    close = panel()
    close.loc[DAY, "A"] *= factor
    with pytest.warns(Notice, match=f"spikes.*A on {DAY}"):
        read_prices(close)


@pytest.mark.parametrize(
    ("last", "value", "notice"),
    [
        ("2024-02-29", 49.0, f"Stale.*B for 12 bars from {DAY}"),
        ("2024-02-29", np.nan, "Gaps.*B between 2024-02-13 and 2024-03-01"),
        (DAY, np.nan, f"Calendars differ.*B on {DAY}"),
    ],
)
def test_stretches(last, value, notice):
    close = panel()
    close.loc[DAY:last, "B"] = value
    with pytest.warns(Notice, match=notice):
        assert read_prices(close).close.equals(close)


def test_a_gap_in_every_ticker():
    with pytest.warns(Notice, match="Gaps.*A, B between 2024-01-31 and 2024-03-01"):
        read_prices(panel().query("index.dt.month != 2"))


def test_a_late_listing_is_no_gap():
    close = panel()
    close.loc[:DAY, "B"] = np.nan
    assert read_prices(close).close.equals(close)


def test_one_plus_returns():
    with pytest.warns(Notice, match=r"1 \+ returns.*A from"):
        read_prices(1 + panel().pct_change())


def test_a_close_outside_its_range():
    close, high = panel(), panel()
    high.loc[DAY, "A"] *= 0.9
    with pytest.warns(Notice, match=f"outside.*A on {DAY}"):
        read_prices({"close": close, "high": high})


@pytest.mark.parametrize(
    ("frequency", "periods"),
    [("B", 252), ("D", 365), ("W-FRI", 52), ("BME", 12), ("QE", 4), ("YE", 1)],
)
def test_time_unit(frequency, periods):
    assert read_prices(panel(frequency)).periods_per_year == periods


def test_a_week_from_sunday_to_thursday_has_five_days():
    week = pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")
    assert read_prices(panel(week)).periods_per_year == 252


def test_crypto_beside_stocks():
    with pytest.warns(Notice, match="B also trade at weekends"):
        assert read_prices([panel()["A"], panel("D")["B"]]).periods_per_year == 252


def test_monthly_beside_daily():
    with pytest.warns(Notice, match=r"Frequencies differ.*B \(12 a year\)"):
        read_prices([panel()["A"], panel("BME")["B"][:3]])


def test_month_ends_of_two_markets_are_one_period():
    with pytest.warns(Notice, match="put on the last of their dates"):
        prices = read_prices([panel("BME")["A"], panel("ME")["B"]])
    assert prices.close.equals(panel("ME"))


@pytest.mark.parametrize("bars", [1, 2, 5])
def test_spikes_are_blanked_only_once_they_are_back(bars):
    close = panel()
    close.iloc[30 : 30 + bars, 1] /= 10
    with pytest.warns(Notice, match="spikes were read as missing prices: B on 2024-02-12"):
        prices = read_prices(close, spikes="blank")
    assert prices.close.equals(close.mask(close < 10))
    assert up_to(prices, close.index[30 + bars]).spike_notes() == prices.spike_notes()
    during = up_to(prices, close.index[30])
    assert during.close.equals(close[:31])
    assert not during.spikes


def test_a_crash_that_rebounds_is_no_spike():
    close = panel()
    close.iloc[29:, 0] *= 0.8
    close.iloc[30, 0] *= 0.7
    assert read_prices(close, spikes="blank").close.equals(close)


def test_later_dates_do_not_set_the_time_unit():
    monthly, daily = panel("ME")[:30], panel().shift(700, "B")
    prices = Prices(pd.concat([monthly, daily]))
    assert up_to(prices, monthly.index[-1]).periods_per_year == 12
