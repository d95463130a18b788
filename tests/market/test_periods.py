"""A bar is dated by its end, however its vendor stamped it."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import bl_pymc as bl
from bl_pymc.errors import InputError, Notice, collected_notices
from bl_pymc.estimation.market import build_market
from bl_pymc.estimation.settings import Settings
from bl_pymc.market.prices import read_prices
from bl_pymc.market.rates import read_risk_free

pytestmark = pytest.mark.filterwarnings("error", "ignore::bl_pymc.errors.Notice")


def closes(frequency, count=40, start="2021-01-01"):
    steps = np.random.default_rng(3).normal(0, 0.03, (count, 2))
    dates = pd.date_range(start, periods=count, freq=frequency)
    return pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), dates, ["A", "B"])


def days(prices):
    return list(prices.close.index.strftime("%Y-%m-%d"))


def equal_index(close):
    return (1 + close.pct_change().mean(axis=1).fillna(0)).cumprod().rename("I")


@pytest.mark.parametrize(
    ("starts", "ends", "first"),
    [
        ("MS", "ME", "2021-01-01"),
        ("BMS", "ME", "2021-01-01"),
        ("QS", "QE", "2021-01-01"),
        ("QS-FEB", "QE-JAN", "2021-02-01"),
        ("YS", "YE", "1980-01-01"),
        ("W-MON", "W-SUN", "2021-01-04"),
    ],
)
def test_bars_stamped_at_their_start(starts, ends, first):
    stamped = closes(starts, start=first)
    with pytest.warns(Notice, match="taken for the start of its"):
        assert read_prices(stamped).close.equals(closes(ends, start=first))
    assert read_prices(stamped, stamps="end").close.equals(stamped)


@pytest.mark.parametrize("frequency", ["ME", "BME", "QE", "W-FRI", "W-WED", "WOM-3FRI", "B"])
def test_other_dates_stay(frequency):
    with collected_notices() as notes:
        assert read_prices(closes(frequency)).close.equals(closes(frequency))
    assert not notes


def test_a_sunday_may_end_its_week_or_start_it(saved):
    close, later = closes("W-SUN"), closes("W-SUN", start="2021-01-04")
    with pytest.warns(Notice, match="end on the Sundays.*--stamps start"):
        assert read_prices(close).close.equals(close)
    assert read_prices(close, stamps="start").close.equals(later)
    vendor = pd.DataFrame({"Price": close["A"], "Change %": "1%"}).rename_axis("Date")
    assert read_prices(saved(vendor.to_csv())).close.index.equals(later.index)


@pytest.mark.parametrize(
    ("frequency", "extra"),
    [
        ("MS", "2024-04-12"),
        ("MS", "2024-04-30"),
        ("MS", "2024-05-02"),
        ("BME", "2024-05-02"),
        ("W-MON", "2021-10-08"),
        ("W-MON", "2021-10-10"),
        ("W-FRI", "2021-10-04"),
    ],
)
def test_a_repeated_last_close_is_no_period(frequency, extra):
    close = closes(frequency)
    longer = pd.concat([close, close[-1:].set_axis([pd.Timestamp(extra)])])
    with pytest.warns(Notice, match="only repeats the close"):
        assert read_prices(longer).close.equals(read_prices(close).close)


def test_a_live_quote_completes_its_month(saved):
    rows = ["date,high,close,volume", "2024-01-01,9,8,5", "2024-02-01,9,9,6", "2024-03-01,12,10,7"]
    prices = read_prices(saved("\n".join([*rows, "2024-03-14,11,11,1"]), "A.csv"))
    assert days(prices) == ["2024-01-31", "2024-02-29", "2024-03-31"]
    assert prices.to_frame().iloc[-1][["high", "close", "volume"]].tolist() == [12, 11, 7]


def test_each_ticker_has_its_own_stamps():
    listed = closes("MS")["B"][-2:].rename("New")
    close = read_prices([closes("MS")["A"], closes("BME")["B"], listed]).close
    assert close[["A", "B"]].equals(closes("ME"))
    assert close["New"].dropna().index.equals(close.index[-2:])


def test_mondays_among_daily_closes_are_closes():
    close = closes("B")
    close["B"] = close["B"].where(close.index.day_of_week == 0)
    assert read_prices(close).close.equals(close)


@pytest.mark.parametrize(
    ("own", "index"),
    [("MS", "BME"), ("MS", "ME"), ("ME", "MS"), ("BME", "ME"), ("ME", "BME"), ("W-MON", "W-FRI")],
)
def test_an_index_of_the_equal_portfolio_earns_what_that_does(own, index):
    start = "2021-01-04" if own == "W-MON" else "2021-01-01"
    close, benchmark = closes(own, 39, start), equal_index(closes(index, 39, start))
    result = bl.backtest(close, strategy="equal", benchmark=benchmark, window=12, rebalance=1)
    earned = result.returns.pivot(index="date", columns="strategy", values="return")
    expected = close.pct_change().mean(axis=1)[13:]
    np.testing.assert_allclose(earned[["equal", "index"]], np.c_[expected, expected], atol=1e-12)


def test_an_index_out_of_step_is_named():
    close = closes("BME")
    with pytest.warns(Notice, match="benchmark seems to be dated one period late"):
        bl.backtest(close, strategy="equal", benchmark=equal_index(close).shift(), window=12)


def test_a_month_is_unknown_until_it_ends():
    close, other = closes("MS"), closes("MS")
    other.loc["2023-06-01":] *= 1.3
    first, second = (bl.Problem.from_prices(x, as_of="2023-06-15") for x in (close, other))
    assert first.provenance["last_date"] == "2023-05-31"
    assert first.covariance.equals(second.covariance)


@pytest.mark.parametrize(
    ("own", "theirs", "stamps"),
    [("W-FRI", "W-MON", None), ("ME", "MS", None), ("MS", "ME", None), ("W-MON", "W-MON", "end")],
)
def test_factors_fall_on_their_own_period(own, theirs, stamps):
    start = "2021-01-04" if "W" in own else "2021-01-01"
    factors = closes(theirs, start=start)[["A"]].pct_change()[1:].rename(columns={"A": "F"})
    prices = read_prices(closes(own, start=start), stamps=stamps)
    market = build_market(prices, Settings.of(None), factors=factors, with_indicators=False)
    np.testing.assert_allclose(market.factors.returns[0, 2:], market.returns[0, 2:])


def test_returns_stamped_at_their_start():
    close = read_prices(returns=closes("MS").pct_change()[1:]).close
    np.testing.assert_allclose(close[1:], 100 * (closes("MS") / closes("MS").iloc[0])[1:])
    assert close.index[1:].equals(closes("ME").index[1:])


def test_a_months_average_rate_is_known_at_its_end():
    rates = pd.Series([0.01, 0.02, 0.03], pd.date_range("2024-01-01", periods=3, freq="MS"))
    known = read_risk_free(rates)
    assert np.isnan(known.asof("2024-01-30"))
    on = ["2024-01-31", "2024-02-28", "2024-02-29", "2024-03-31"]
    assert [known.asof(day) for day in on] == [0.01, 0.01, 0.02, 0.03]
    yearly = rates.set_axis(pd.date_range("2020", periods=3, freq="YS"))
    assert read_risk_free(yearly).asof("2021-01-01") == 0.02


def evenings(sessions, hour=17, zone="America/New_York"):
    return (sessions - pd.Timedelta(hours=24 - hour)).tz_localize(zone)


@pytest.mark.parametrize(
    ("written", "options"),
    [
        (lambda t: t.as_unit("s").asi8, {"timezone": "America/New_York"}),
        (lambda t: t.as_unit("s").asi8, {"timezone": "UTC"}),
        (lambda t: t.astype(str), {"timezone": "America/Chicago"}),
        (lambda t: t.tz_convert("Europe/Berlin").astype(str), {}),
        (lambda t: t.tz_localize(None).astype(str), {"stamps": "start"}),
    ],
)
def test_a_session_that_opens_the_evening_before(saved, written, options):
    sessions = pd.bdate_range("2024-03-04", periods=10)  # the clocks change among them
    table = pd.DataFrame({"time": written(evenings(sessions)), "close": np.arange(10) + 50})
    prices = read_prices(saved(table.to_csv(index=False), "FX_EURCHF, 1D.csv"), **options)
    assert (prices.tickers, list(prices.close.index)) == (["FX_EURCHF"], list(sessions))


@pytest.mark.parametrize(("starts", "ends"), [("W-MON", "W-SUN"), ("BMS", "ME")])
def test_slower_bars_that_open_the_evening_before(starts, ends):
    close = closes(starts, start="2021-02-01")
    prices = read_prices(close.set_axis(evenings(close.index)), timezone="America/New_York")
    assert prices.close.equals(closes(ends, start="2021-02-01"))


def test_a_month_that_starts_on_its_eve_in_utc():
    close = closes("MS").tz_localize("Asia/Tokyo").tz_convert("UTC")
    with pytest.raises(InputError, match=r"a whole month early.*--timezone"):
        read_prices(close)
    assert read_prices(close, timezone="Asia/Tokyo").close.equals(closes("ME"))


def test_closes_on_a_sunday_afternoon_stay():
    close = closes(pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu"))
    stamped = close.shift(17, "h").tz_localize("Asia/Jerusalem")
    assert read_prices(stamped, timezone="Asia/Jerusalem").close.equals(close)


def test_the_hours_of_sunday_evening_belong_to_monday():
    hours = pd.date_range("2024-01-07 17:00", "2024-01-12 16:00", freq="h")
    with pytest.warns(Notice, match="every estimate is from daily returns"):
        prices = read_prices(pd.Series(100.0 + np.arange(len(hours)), hours, name="A"))
    assert days(prices) == [f"2024-01-{day:02}" for day in range(8, 13)]
    assert prices.close["A"].tolist() == [130, 154, 178, 202, 219]


@pytest.mark.parametrize(("stamps", "expected"), [(None, [11, 13]), ("end", [12, 13])])
def test_the_hour_that_is_stamped_at_midnight(stamps, expected):
    hours = pd.date_range("2024-01-09 22:00", periods=4, freq="h")
    prices = read_prices(pd.Series([10, 11, 12, 13], hours, name="A"), stamps=stamps)
    assert prices.close["A"].tolist() == expected


def test_hourly_returns_compound():
    hours = pd.to_datetime(["2024-01-09 10:00", "2024-01-09 11:00", "2024-01-10 10:00"])
    prices = read_prices(returns=pd.Series(["10%", "10%", "-50%"], hours, name="A"))
    assert prices.close["A"].tolist() == pytest.approx([100, 121, 60.5])


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "+09:00", "America/New_York"])
def test_arrow_timestamps_keep_their_zone(zone):
    close = closes("B")
    stamps = close.index.tz_localize(zone).astype(pd.ArrowDtype(pa.timestamp("ns", zone)))
    assert read_prices(close.set_axis(stamps)).close.equals(close)
    assert days(read_prices(close.reset_index(drop=True).assign(date=stamps)))[0] == "2021-01-01"


def test_an_unknown_choice_of_stamps():
    with pytest.raises(InputError, match="'start' or 'end', not 'middle'"):
        read_prices(closes("B"), stamps="middle")
