"""From a log as people keep it to the views that are live, against values worked out by hand."""

import io

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
DATES = pd.bdate_range("2020-01-01", "2021-06-30")
STEPS = np.random.default_rng(0).normal(0, 0.01, (len(DATES), 3))
PRICES = pd.DataFrame(50 * np.exp(STEPS.cumsum(axis=0)), DATES, ["AAA", "BBB", "BRK-B"])


def live(log, as_of="2021-02-10", prices=PRICES, **inputs):
    """Each live view's return per year."""
    source = io.StringIO(log) if isinstance(log, str) and "\n" in log else log
    problem = bl.Problem.from_prices(prices, views=source, as_of=as_of, indicators=[], **inputs)
    views = problem.arrays.views
    return {} if views is None else dict(zip(views.names, (views.q * 252).round(10), strict=True))


@pytest.mark.parametrize(
    ("horizon", "cell", "last"),
    [
        ("horizon", "", "2021-03-02"),
        ("horizon", "3", "2021-02-04"),
        ("horizon (months)", "3", "2021-04-29"),
        ("horizon", "2 weeks", "2021-02-15"),
    ],
)
def test_in_a_fit_a_view_is_live_from_its_own_date_until_its_horizon_ends(horizon, cell, last):
    log = f"date,source,view,{horizon}\n2021-02-01,desk,AAA - BBB = 2%,{cell}\n"
    assert live(log, "2021-01-31") == live(log, pd.Timestamp(last) + pd.offsets.BDay()) == {}
    assert live(log, "2021-02-01") == live(log, last) == {"AAA - BBB (desk)": 0.02}


def test_a_source_revises_its_own_view_on_a_portfolio_however_it_is_written():
    log = """date,source,view,horizon
2021-01-04,desk,AAA - BBB = 2%,250
2021-01-04,other,AAA - BBB = 0.5% per month,250
2021-02-01,desk,2*BBB - 2*AAA = 0.06,5
"""
    assert live(log, "2021-01-29") == {"AAA - BBB (desk)": 0.02, "AAA - BBB (other)": 0.06}
    assert live(log, "2021-02-01") == {"2*BBB - 2*AAA (desk)": 0.06, "AAA - BBB (other)": 0.06}
    assert live(log, "2021-03-01") == {"AAA - BBB (other)": 0.06}


def test_the_later_of_two_on_one_day_is_used_whichever_way_the_file_runs():
    rows = ["2021-01-29,a,BBB = 1%", "2021-02-01,a,AAA = 5%", "2021-02-01,a,AAA = 7%"]
    for ordered in (rows, rows[::-1]):
        with pytest.warns(bl.Notice, match="1 logged views are followed by another"):
            assert live("\n".join(["date,source,view", *ordered]))["AAA (a)"] == 0.07


def test_a_target_is_compared_with_its_own_price_or_else_that_days_close():
    close = PRICES.loc["2021-02-01", "BBB"]
    log = f"""Date,Broker,Symbol,Price Target,Price,Horizon,View
2021-02-01,b,AAA,240,200,,
2021-02-01,b,BBB,{float(1.1 * close)!r},,6 months,
2021-02-01,b,brk.b,90,100,,
2021-02-01,c,,,,,AAA = 3%
"""
    expected = {"AAA (b)": 0.16, "BBB (b)": 0.16, "BRK-B (b)": -0.14, "AAA (c)": -0.01}
    assert live(log, risk_free=0.04) == expected


def test_a_target_from_before_a_split_is_not_read_as_a_huge_return():
    log = "date,source,ticker,target\n2021-02-01,b,AAA,240\n2021-02-01,b,BBB,50\n"
    with pytest.warns(bl.Notice, match="1 price targets, on AAA, .* split"):
        assert list(live(log)) == ["BBB (b)"]

    bars = PRICES.stack().rename("adj close").rename_axis(["date", "ticker"]).reset_index()
    before = (bars["ticker"] == "AAA") & (bars["date"] < "2021-02-05")
    bars["close"] = bars["adj close"] * np.where(before, 4, 1)
    expected = 240 / (4 * PRICES.loc["2021-02-01", "AAA"]) - 1
    assert live(log, prices=bars)["AAA (b)"] == pytest.approx(expected)


def test_what_has_no_prices_is_left_out_and_named():
    log = "date,source,view\n2021-02-01,a,AAA - ZZZ = 5%\n2021-02-01,a,BBB = 5%\n"
    with pytest.warns(bl.Notice, match="1 logged views on what has no prices: ZZZ"):
        assert live(log) == {"BBB (a)": 0.05}


def test_a_view_from_before_the_prices_expires_on_time():
    log = "date,source,view,horizon\n2018-06-01,a,AAA = 5%,2 years\n2019-06-03,a,BBB = 5%,2 years\n"
    assert list(live(log)) == ["BBB (a)"]


def test_a_path_as_text_and_a_frame_read_alike(saved):
    path = saved("date,source,ticker,return (%)\n2021-02-01,a,AAA,5\n", "log.csv")
    assert live(str(path)) == live(pd.read_csv(path)) == {"AAA (a)": 0.05}


def test_a_cap_weighted_group_has_the_caps_of_its_day():
    caps = pd.DataFrame([[3, 1, 1], [1, 9, 1]], DATES[[0, 290]], PRICES.columns)
    log = pd.DataFrame({"date": [DATES[285]], "source": "a", "view": "cap(G) = 5%"})
    inputs = {"caps": caps, "groups": {"G": ["AAA", "BBB"]}, "as_of": DATES[295]}
    problem = bl.Problem.from_prices(PRICES, views=log, indicators=[], **inputs)
    np.testing.assert_allclose(problem.arrays.views.P, [[0.75, 0.25, 0]])


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("date,source,view\n,a,AAA = 5%\n2021-02-01,a,AAA = 5%\n", "line 2.*date is missing"),
        ("date,source,view\n2021-02-01,a,AAA > BBB\n", "line 2.*inequality"),
        ("date,source,view\n2021-02-01,a,AAA = 5\n", "line 2.*5%"),
        ("date,source,view,horizon\n2021-02-01,a,AAA = 5%,soon\n", "line 2.*length of time"),
        ("date,source,ticker,target\n2021-02-01,a,AAA,-3\n", "line 2.*above zero"),
        ("date,source,ticker,target\n2021-02-01,a,AAA,8%\n", "line 2.*is a price"),
        ("date,source,ticker,mood\n2021-02-01,a,AAA,buy\n", "needs a `view`"),
        ("date,source,view\n2021-02-01,a,ZZZ = 5%\n", "names ZZZ, but the assets are AAA"),
    ],
)
def test_bad_logs_are_refused_with_their_place_and_cause(log, message):
    with pytest.raises(bl.InputError, match=message):
        live(log)


def test_a_table_without_dates_is_no_log():
    assert live("view,return,period\nAAA,1%,month\n") == {"AAA": 0.12}


def test_a_row_without_a_target_is_left_out_and_named():
    log = "date,source,ticker,target,price\n2021-02-01,b,AAA,N/A,50\n2021-02-01,b,BBB,55,50\n"
    with pytest.warns(bl.Notice, match="line 2: the target is missing"):
        assert live(log) == {"BBB (b)": 0.1}


@pytest.mark.parametrize(
    ("day", "as_of", "counts"),
    [
        ("2021-06-30", None, True),
        ("2021-07-01", None, True),  # this morning's views, on last night's prices
        ("2021-08-01", None, False),
        ("2021-02-06", "2021-02-07", True),  # a weekend
        ("2021-02-08", "2021-02-07", False),
    ],
)
def test_a_fit_counts_views_up_to_its_own_day(day, as_of, counts):
    log = f"date,source,ticker,target,price\n{day},b,AAA,130,100\n"
    assert live(log, as_of) == ({"AAA (b)": 0.3} if counts else {})
    problem = bl.Problem.from_prices(PRICES, views=io.StringIO(log), as_of=as_of)
    assert bl.fit(problem, method="exact", draws=10).model == "blb"


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("second", ["2021-06-14", "2021-06-25"])
@pytest.mark.parametrize("omega", [None, bl.omega.Sources()])
def test_a_log_of_days_is_taken_as_stated(second, omega):
    log = f"date,source,view\n2021-06-14,a,AAA = 9% ± 0\n{second},b,BBB = 1% ± 0\n"
    with pytest.warns(bl.Notice, match="too short to learn from"):
        problem = bl.Problem.from_prices(PRICES, views=io.StringIO(log), omega=omega)
    mean = bl.fit(problem, method="exact", draws=10).mean * 252
    assert mean[["AAA", "BBB"]].tolist() == pytest.approx([0.09, 0.01])


def test_a_backtest_waits_a_close_for_a_short_logs_view():
    log = pd.DataFrame({"date": ["2021-06-14"], "view": "AAA = 9% ± 0"})
    result = bl.backtest(PRICES, views=log, start="2021-06-15", end="2021-06-16", rebalance="daily")
    first, second = result.forecasts.query("strategy == 'blb' and asset == 'AAA'")["mean"] * 252
    assert (first == pytest.approx(0.09), second == pytest.approx(0.09)) == (False, True)
    assert not any("Hindsight" in note for note in result.notes)


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("target,price", "640,100", r"AAA \(6.4 times\).*same currency"),
        ("target,price", "16,100", r"AAA \(0.16 times\).*same currency"),
        ("target,price", "€110,$100", "target is in EUR and the price in USD"),
        ("target (GBP),price (USD)", "90,100", "target is in GBP and the price in USD"),
        ("target,price,target ccy,ccy", "90,100,CHF,EUR", "in CHF and the price in EUR"),
    ],
)
def test_a_target_in_another_currency_is_named(columns, cells, message):
    for date, day in [("date,", "2021-02-01,"), ("", "")]:
        with pytest.warns(bl.Notice, match=message):
            live(f"{date}ticker,{columns}\n{day}AAA,{cells}\n")


def test_targets_without_dates_are_stated_views():
    table = "Symbol,Price,Target Price,Rating\nAAA,200,230,Buy\nbrk.b,80,76,Sell\nBBB,50,,\n"
    with pytest.warns(bl.Notice, match="for want of a target: BBB"):
        assert live(table) == {"AAA": 0.15, "BRK-B": -0.05}
    target = float(1.1 * PRICES.loc["2021-02-10", "BBB"])
    assert live(f"ticker,pt,horizon\nBBB,{target!r},6 months\n") == {"BBB": 0.2}
    with pytest.raises(bl.InputError, match="no price beside it"):
        bl.backtest(PRICES, views=pd.DataFrame({"ticker": ["AAA"], "target": [60]}))
    with pytest.raises(bl.InputError, match="line 3: 'AAAA' is not a known asset"):
        live("ticker,target\nBBB,60\nAAAA,60\n")
