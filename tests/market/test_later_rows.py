"""No close is known early, and later rows do not change how earlier ones are dated or kept."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.errors import InputError, Notice
from bl_pymc.estimation.market import build_market
from bl_pymc.estimation.settings import Settings
from bl_pymc.market.periods import as_ends, on_bars
from bl_pymc.market.prices import read_prices

pytestmark = pytest.mark.filterwarnings("error", "ignore::bl_pymc.errors.Notice")


def closes(frequency, count=40, start="2021-02-01"):
    steps = np.random.default_rng(5).normal(0, 0.02, (count, 2))
    dates = pd.date_range(start, periods=count, freq=frequency)
    return pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), dates, ["A", "B"])


def with_row(close, when, value=50.0):
    return pd.concat([close, pd.DataFrame(value, [when], close.columns)]).sort_index()


def factor_returns(close, factors, **reading):
    prices = read_prices(close, **reading)
    market = build_market(prices, Settings.of(None), factors=factors, with_indicators=False)
    return market.factors.returns[0], market.returns[0]


@pytest.mark.parametrize(
    ("rule", "stamps"),
    [("MS", None), ("QS", None), ("W-MON", None), ("W-MON", "start"), ("W-WED", "start")],
)
def test_a_coins_bar_is_dated_by_the_day_of_its_close(rule, stamps):
    daily = closes("D", 900)
    bars = daily.resample(rule, label="left", closed="left").last()[1:-1]
    close = read_prices(bars, stamps=stamps).close
    np.testing.assert_array_equal(close, daily.loc[close.index])


def test_a_coins_day_that_opens_in_the_afternoon():
    daily = closes("D")
    assert read_prices(daily.shift(-8, "h"), stamps="start").close.equals(daily)


@pytest.mark.parametrize(
    ("starts", "others", "ends"), [("MS", "BME", "ME"), ("W-MON", "W-FRI", "W")]
)
@pytest.mark.parametrize("starts_first", [True, False])
def test_two_vendors_one_after_the_other(starts, others, ends, starts_first):
    first, second = (starts, others) if starts_first else (others, starts)
    spliced = pd.concat([closes(first)[:15], closes(second)[15:]])
    assert read_prices(spliced).close.equals(closes(ends))


@pytest.mark.parametrize(("step", "frequency"), [(5, "B"), (21, "B"), (28, "D"), (30, "D")])
def test_evenly_spaced_closes_keep_their_dates(step, frequency):
    close = closes(frequency, 1500)
    close = close.drop(close.index[40::50])[::step] if frequency == "B" else close[::step]
    assert read_prices(close).close.equals(close)


def test_closes_that_happen_to_fall_early_in_their_months():
    dates = pd.to_datetime(["2021-02-02", "2021-03-03", "2021-04-02", "2021-05-04", "2021-06-03"])
    close = closes("B", 5).set_axis(dates)
    assert read_prices(close).close.equals(close)


@pytest.mark.parametrize(
    ("starts", "ends", "day"), [("MS", "ME", "2023-11-17"), ("W-MON", "W", "2021-09-16")]
)
def test_an_old_live_quote_among_the_bars(starts, ends, day):
    with pytest.warns(Notice, match=f"has its own bar was left out: A on {day}"):
        assert read_prices(with_row(closes(starts), pd.Timestamp(day))).close.equals(closes(ends))


@pytest.mark.parametrize("bars", [1, 2, 3, 4, 5])
def test_a_listing_in_the_middle_of_a_month(bars):
    close = closes("MS")
    listed = close["B"][-bars:].rename({close.index[-bars]: close.index[-bars].replace(day=17)})
    found = read_prices(pd.concat([close["A"], listed], axis=1, sort=True)).close
    assert found["B"].dropna().equals(closes("ME")["B"][-bars:])


def test_a_week_that_ends_on_thursday_for_another_ticker():
    fridays = closes("W-FRI")["B"].rename({pd.Timestamp("2021-04-02"): pd.Timestamp("2021-04-01")})
    assert read_prices([closes("W-MON")["A"], fridays]).close.equals(closes("W"))


@pytest.mark.parametrize("quote", ["2021-03-26 16:30", "2021-03-25 11:00", "2021-03-27 15:00"])
def test_a_live_quote_moves_no_earlier_session(quote):
    sessions = closes("B")
    stamped = with_row(sessions.shift(-7, "h"), pd.Timestamp(quote)).tz_localize("America/New_York")
    close = read_prices(stamped, timezone="America/New_York").close
    assert close[:38].equals(sessions[:38])


def test_a_quote_on_saturday_makes_no_sunday_a_day():
    hours = closes("h", 24 * 19, "2021-02-07 17:00")
    hours = hours[hours.shift(7, "h").index.day_of_week < 5]
    before = read_prices(hours).close
    after = read_prices(with_row(hours, pd.Timestamp("2021-02-27 10:00"))).close
    assert after[:-1].equals(before)
    assert before.index.day_of_week.max() == 4


@pytest.mark.parametrize("later", ["weekends", "thin", "halted"])
def test_filled_days_are_judged_by_their_past(later):
    working = closes("B", 200).drop(pd.Timestamp("2021-05-31"))
    past = working.asfreq("D").ffill()
    future = closes("D", 400, past.index[-1] + pd.Timedelta(days=1))
    if later != "weekends":
        future = future[future.index.day_of_week == 2][: 60 if later == "thin" else 1]
        future = future.reindex(pd.date_range(future.index[0], periods=400)).ffill()
    close = read_prices(pd.concat([past, future])).close
    assert close[: past.index[-1]].equals(working)
    assert later != "weekends" or close[-360:].equals(future[-360:])


def test_a_holiday_that_was_filled_backwards():
    working = closes("B").drop(pd.Timestamp("2021-02-15"))
    assert read_prices(working.asfreq("D").bfill()).close.equals(working)


def test_no_estimate_uses_a_first_months_rate_before_it_ends():
    close, rates = closes("B", 80), pd.Series(0.04, closes("MS").index)
    assert bl.Problem.from_prices(close, risk_free=rates, window=79).arrays.risk_free == 0.04
    with pytest.raises(InputError, match="must reach back"):
        bl.Problem.from_prices(close, risk_free=rates, window=12, as_of="2021-02-25")
    with pytest.raises(InputError, match="No risk-free rate is known on 2021-02-17"):
        bl.backtest(close, strategy="equal", risk_free=rates, window=12)


def test_only_a_holiday_moves_a_value_back_over_a_weekday():
    fridays, good_friday = closes("W-FRI"), pd.Timestamp("2021-04-02")
    assert on_bars(closes("W-THU").index, fridays).equals(fridays)
    dates = fridays.rename({good_friday: good_friday - pd.Timedelta(days=1)}).index
    assert on_bars(dates, fridays).index.equals(dates)
    firsts = closes("MS")
    assert on_bars(closes("BME").index, firsts).equals(firsts)


def test_closes_on_the_first_get_the_factors_of_the_month_before():
    factors = closes("ME", start="2021-01-01")[["A"]].pct_change()[1:]
    found, own = factor_returns(closes("MS"), factors, stamps="end")
    np.testing.assert_allclose(found[2:], own[2:])


def test_a_month_cut_short_by_holidays_has_no_factor_return():
    close = closes("BME").rename({pd.Timestamp("2022-01-31"): pd.Timestamp("2022-01-21")})
    found, own = factor_returns(close, closes("ME")[["A"]].pct_change()[1:])
    own[[11, 12]] = np.nan
    np.testing.assert_allclose(found[2:], own[2:])


@pytest.mark.parametrize(("own", "theirs"), [("W-WED", "W-FRI"), ("WOM-3FRI", "ME")])
def test_factors_of_other_periods_are_refused(own, theirs):
    with pytest.raises(InputError, match="periods end on other days"):
        factor_returns(closes(own), closes(theirs)[["A"]].pct_change()[1:])


def test_the_dates_of_a_table_that_no_reader_has_seen():
    assert as_ends(closes("MS").index).equals(closes("ME").index)
    assert as_ends(closes("BME").index).equals(closes("BME").index)


def test_a_benchmark_is_dated_as_the_prices_were_declared():
    close = closes("W-MON")
    prices = read_prices(close[["A"]], stamps="end")
    result = bl.backtest(prices, strategy="equal", benchmark=close["A"], window=12)
    earned = result.returns.pivot(index="date", columns="strategy", values="return")
    np.testing.assert_allclose(earned["index"], close["A"].pct_change()[13:])


def test_skfolios_months_meet_their_own_factors():
    pytest.importorskip("skfolio")
    from bl_pymc.ecosystem.skfolio_prior import SkfolioPrior

    estimation = {"factors": closes("ME")[["A"]].pct_change()[1:].rename(columns={"A": "F"})}
    starts, ends = (
        SkfolioPrior(model="blb", estimation=estimation).fit(closes(rule).pct_change()[1:])
        for rule in ("MS", "ME")
    )
    np.testing.assert_allclose(*(x.return_distribution_.covariance for x in (starts, ends)))


@pytest.mark.parametrize("preset", ["adaptive", "rolling"])
def test_a_coins_weekend_is_unknown_on_friday(preset):
    close, coin = closes("W-FRI", 120), closes("W-SUN", 120)[["A"]].set_axis(["BTC"], axis=1)
    coin = coin.mul(1.02 ** np.arange(120), axis=0)

    def estimates(last):
        moved = coin.mul([1] * 119 + [last], axis=0)
        given = {"factors": moved.pct_change()[1:], "market_index": moved, "preset": preset}
        problem = bl.Problem.from_prices(close, **given)
        return np.c_[problem.covariance, problem.prior_mean]

    np.testing.assert_array_equal(estimates(1), estimates(1.3))
