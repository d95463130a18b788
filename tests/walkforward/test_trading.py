"""Halts, lags, bands, given weights and listed dates."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.market.panel import Prices
from bl_pymc.walkforward.accounting import part_way
from bl_pymc.walkforward.rules import Trading

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")


def wide(result, table="weights", column="weight"):
    return getattr(result, table).pivot(index="date", columns="asset", values=column)


def daily(result):
    return result.returns.set_index("date")["return"]


def halt(until):
    """A doubles on 10 March. C has no price from 26 March until `until`, and then has halved."""
    close = pd.DataFrame(100.0, pd.bdate_range("2020-01-01", "2020-10-30"), list("ABC"))
    close.loc["2020-03-10":, "A"] = 200
    close.loc["2020-03-26":, "C"] = np.nan
    close.loc[until:, "C"] = 50
    return Prices(close)


THIRDS = dict.fromkeys("ABC", 1 / 3)


@pytest.mark.parametrize(
    "strategy", ["equal", THIRDS, pd.Series(THIRDS)], ids=["equal", "dict", "series"]
)
def test_a_halted_asset_is_kept_and_the_rest_is_set_around_it(strategy):
    result = bl.backtest(halt("2020-05-12"), strategy=strategy, window=20, start="2020-03-01")
    np.testing.assert_allclose(wide(result).loc["2020-04":"2020-05"], [[3 / 8, 3 / 8, 1 / 4]] * 2)
    assert daily(result)["2020-05-12"] == pytest.approx(-1 / 8)
    np.testing.assert_allclose(result.turnover["traded"][1:3], [1 / 4, 0], atol=1e-12)
    assert list(result.fallbacks["reason"]) == ["no price, so not traded: C"] * 2


def test_after_a_quarter_it_counts_as_delisted_but_its_loss_is_still_borne():
    back, gone = (
        bl.backtest(halt(until), strategy="equal", window=20, start="2020-03-01")
        for until in ("2020-09-15", "2021")
    )
    pd.testing.assert_frame_equal(wide(back).loc[:"2020-09"], wide(gone).loc[:"2020-09"])
    assert wide(gone)["C"].last_valid_index() == pd.Timestamp("2020-06-01")
    assert "delisted" in gone.notes[-1]
    assert daily(back)["2020-09-15"] == pytest.approx(-1 / 8)


@pytest.mark.parametrize("lag", [0, 2])
def test_limits_hold_around_a_halt_whatever_the_split(bars, lag, monkeypatch):
    close = bars.close.drop(columns="FB")
    close.loc["2012-05-25":"2012-06-10", "IBM"] = np.nan
    inputs = {"strategy": "blb", "window": 60, "limits": {"max_weight": 0.3}, "lag": lag}
    result = bl.backtest(Prices(close), **inputs)
    held = wide(result)
    np.testing.assert_allclose(held.sum(axis=1), 1)
    assert held.drop(columns="IBM").max(axis=None) < 0.3 + 0.01 * lag + 1e-9
    growth = close.ffill().loc["2012-05-31"] / close.loc["2012-04-30"] * held.loc["2012-05-01"]
    assert held.loc["2012-06-01", "IBM"] == pytest.approx(growth["IBM"] / growth.sum())
    monkeypatch.setattr("bl_pymc.walkforward.runner.QUICK_TASK", 1)
    pd.testing.assert_frame_equal(wide(bl.backtest(Prices(close), **inputs)), held)


def test_a_lag_trades_on_an_earlier_closes_forecast(bars):
    late = bl.backtest(bars, strategy="slp", rebalance=["2013-01-09", "2013-02-08"], lag=2)
    prompt = bl.backtest(bars, strategy="slp", rebalance=["2013-01-07", "2013-02-06"])
    assert list(wide(late).index.day) == [9, 8]
    np.testing.assert_allclose(wide(late), wide(prompt))


@pytest.mark.parametrize(
    ("band", "fraction", "to_sell", "expected"),
    [
        (0, 0.5, [], [0.45, 0.255, 0.145, 0.15]),
        (0.25, 1, [], [0.55, 0.25, 0.1, 0.1]),
        (0.15, 1, [], [0.35, 0.26, 0.19, 0.2]),
        (0.095, 1, [], [0.35, 0.26, 0.19, 0.2]),
        (0.25, 1, [0], [0.35, 0.26, 0.19, 0.2]),
    ],
)
def test_part_of_the_way(band, fraction, to_sell, expected):
    held, target = np.array([0.55, 0.25, 0.1, 0.1]), np.array([0.35, 0.26, 0.19, 0.2])
    moved = part_way(
        target, held, np.isin(range(4), to_sell), Trading(0, 0, 0, band, fraction, True)
    )
    np.testing.assert_allclose(moved, expected)


def test_a_band_leaves_small_gaps_alone():
    held, target = np.array([0.4, 0.3, 0.16, 0.14]), np.array([0.3, 0.4, 0.15, 0.15])
    moved = part_way(target, held, np.zeros(4, bool), Trading(0, 0, 0, 0.02, 1, True))
    np.testing.assert_allclose(moved, [0.3, 0.4, 0.16, 0.14])


def test_gradual_trading_trades_less_and_keeps_the_limits(bars):
    inputs = {"strategy": "markowitz", "window": 60, "limits": {"max_weight": 0.5}}
    runs = [bl.backtest(bars, **inputs, **k) for k in ({}, {"band": 0.3}, {"trade_fraction": 0.3})]
    full, *gradual = (run.turnover["traded"].sum() for run in runs)
    assert max(gradual) < full
    for run in runs:
        np.testing.assert_allclose(wide(run).sum(axis=1), 1)
        assert run.weights["weight"].between(-1e-9, 0.5 + 1e-9).all()


def test_a_cap_on_turnover_holds_on_every_date(bars):
    inputs = {"strategy": ["markowitz", "equal"], "window": 60, "limits": {"max_turnover": 0.1}}
    traded = bl.backtest(bars, **inputs).turnover.dropna()["traded"]
    assert traded.max() == pytest.approx(0.1)


def test_a_backtests_own_weights_give_its_returns_again(bars, tmp_path):
    first = bl.backtest(bars, strategy="markowitz", window=60, rebalance=17, cost_bps=10)
    first.weights[["date", "asset", "weight"]].to_csv(tmp_path / "mine.csv", index=False)
    again = bl.backtest(bars, strategy=str(tmp_path / "mine.csv"), cost_bps=10)
    assert again.settings["strategies"] == ["mine"]
    pd.testing.assert_series_equal(daily(again), daily(first))


def test_given_weights_wait_for_their_date_their_lag_and_a_price(bars):
    dates = pd.to_datetime(["2012-04-14", "2012-06-01"])
    weights = pd.DataFrame({"IBM": [0.6, 0.1], "FB": [0.4, 0.9]}, dates)
    result = bl.backtest(bars, strategy=weights, lag=1, start="2012-04-01")
    assert list(wide(result).index.strftime("%m-%d")) == ["04-02", "04-17", "06-04"]
    np.testing.assert_allclose(wide(result)[["IBM", "FB"]], [[0, 0], [0.6, 0], [0.1, 0.9]])
    assert list(result.fallbacks["reason"]) == ["no price for FB: cash"]


def test_a_dated_benchmark_is_tracked_as_it_was_known(bars):
    index = pd.DataFrame(
        {"IBM": [1, 0], "MSFT": [0, 1]}, pd.to_datetime(["2011", "2012-06-01"], format="mixed")
    )
    limits = {"benchmark": index, "max_active_weight": 0.1}
    held = wide(bl.backtest(bars, strategy="equal", limits=limits))
    assert held.loc["2012-06-01", "IBM"] == pytest.approx(0.9)
    assert held.loc["2012-07-02", "MSFT"] == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"lag": -1}, "lag must be"),
        ({"band": 2}, "2% is 0.02"),
        ({"trade_fraction": 0}, "above 0"),
        ({"rebalance": []}, "empty"),
        ({"rebalance": ["03/04/2012"]}, "rebalance date must be a date"),
        ({"rebalance": ["2030-01-01"]}, "would start on 2030"),
        ({"strategy": {"IMB": 1.0}}, "Did you mean 'IBM'"),
        ({"strategy": "absent.csv"}, "no such file"),
        ({"lags": 1}, "Did you mean 'lag'"),
    ],
)
def test_bad_input_is_named(bars, inputs, message):
    with pytest.raises(bl.InputError, match=message):
        bl.backtest(bars, **inputs)
