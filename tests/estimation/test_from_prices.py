import json

import numpy as np
import pandas as pd
import pytest
import talib

import bl_pymc as bl
from bl_pymc.estimation.indicators import indicators
from bl_pymc.estimation.settings import INDICATORS, Settings
from bl_pymc.market.panel import Prices
from bl_pymc.optimiser.optimiser import optimise

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
CAPS = {"MSFT": 4.0, "IBM": 1.0, "GOOG": 2.0, "AAPL": 3.0}


@pytest.fixture(scope="module")
def prices():
    return bl.datasets.prices().map(lambda field: field[sorted(CAPS)].iloc[-400:])


def notes(problem):
    return " ".join(problem.provenance["notes"])


def weights(problem, model="blb", objective="sharpe"):
    found = bl.reference.predictive(problem, model)
    covariance = pd.DataFrame(found.covariance, problem.assets, problem.assets)
    return optimise(pd.Series(found.mean, problem.assets), covariance, objective)


def test_the_nine_indicators_have_rank_eight(prices):
    design = bl.Problem.from_prices(prices, preset="rolling").arrays.features.history.design
    assert design.shape[-1] == 9
    assert (np.linalg.matrix_rank(design.transpose(1, 0, 2), tol=1e-6) == 8).all()


def test_indicators_are_those_of_the_papers_table(prices):
    c, h, low, v = (
        f["IBM"].to_numpy() for f in (prices.close, prices.high, prices.low, prices.volume)
    )
    upper, middle, lower = talib.BBANDS(c, 20, 2, 2)
    levels = [talib.ATR(h, low, c), talib.EMA(c, 14), talib.MACD(c)[0], middle, upper, lower]
    names = ["atr", "ema", "macd", "sma", "bb_upper", "bb_lower"]
    np.testing.assert_allclose(
        indicators(c, h, low, v, names, levels=False), levels / c, atol=1e-10
    )
    others = [talib.ADX(h, low, c), talib.RSI(c), talib.OBV(c, v)]
    found = indicators(c, h, low, v, ["adx", "rsi", "obv"], levels=False)
    np.testing.assert_allclose(found, others, rtol=1e-6)


def test_features_are_paired_with_the_returns_after_them(prices):
    returns = prices.close.pct_change()
    oracle = {"tomorrow": returns.shift(-1).iloc[:, ::-1]}
    problem = bl.Problem.from_prices(
        prices, features=oracle, indicators=[], ridge=0, as_of=returns.index[-2]
    )
    np.testing.assert_allclose(problem.arrays.features.mean, returns.iloc[-1], atol=1e-12)
    history = problem.arrays.features.history
    assert (history.names, history.design.shape) == (("tomorrow",), (100, 4, 1))
    np.testing.assert_allclose(history.returns, returns.iloc[-101:-1])


def test_provenance_is_plain_data_and_rebuilds_the_problem(prices):
    problem = bl.Problem.from_prices(prices, macro=bl.datasets.unemployment(), window=150)
    about = json.loads(json.dumps(problem.provenance))
    assert (about["observations"], about["last_date"]) == (150, "2013-03-01")
    assert about["features"] == list(INDICATORS)
    again = bl.Problem.from_prices(prices, macro=bl.datasets.unemployment(), **about["settings"])
    np.testing.assert_array_equal(again.arrays.macro.mean, problem.arrays.macro.mean)


@pytest.mark.parametrize("preset", ["adaptive", "rolling", "paper"])
def test_nothing_after_as_of_is_used(prices, preset):
    cut = prices.map(lambda field: field.loc[:"2012-10-15"])
    a, b = (
        bl.Problem.from_prices(p, as_of="2012-10-15", preset=preset).arrays for p in (prices, cut)
    )
    np.testing.assert_array_equal(a.features.mean, b.features.mean)
    np.testing.assert_array_equal(a.covariance, b.covariance)


def test_an_unreleased_macro_value_is_not_used(prices):
    macro = bl.datasets.unemployment().astype(float)

    def forecast(changed):
        table = macro.copy()
        table.loc[changed] += 1
        return bl.Problem.from_prices(prices, macro=table, as_of="2012-10-15").arrays.macro.mean

    np.testing.assert_array_equal(forecast("2012-09-01"), forecast("2013-01-01"))
    assert not np.allclose(forecast("2012-08-01"), forecast("2013-01-01"))


def test_without_views_the_market_weights_come_back(prices):
    problem = bl.Problem.from_prices(prices, caps=CAPS)
    np.testing.assert_allclose(weights(problem, "blb", "mean-variance"), [0.3, 0.2, 0.1, 0.4])
    intrinsic = bl.Problem.from_prices(prices, caps=CAPS, equilibrium="intrinsic", tau=0.5)
    np.testing.assert_allclose(
        intrinsic.prior_mean, 2.5 * problem.covariance @ [0.3, 0.2, 0.1, 0.4]
    )


def test_dated_caps_are_taken_as_of_the_date(prices):
    caps = pd.DataFrame(
        [CAPS, dict.fromkeys(CAPS, 1)], pd.to_datetime(["2012-01-03", "2013-01-02"])
    )
    np.testing.assert_allclose(
        bl.Problem.from_prices(prices, caps=caps).arrays.market_weights, 0.25
    )
    assert (
        bl.Problem.from_prices(prices, caps=caps, as_of="2012-12-31").arrays.market_weights[0]
        == 0.3
    )


def test_each_prior(prices):
    returns = prices.close.pct_change().tail(100)
    inverse = bl.Problem.from_prices(prices, window=100, variance_power=1).arrays.market_weights
    np.testing.assert_allclose(inverse, 1 / returns.var() / (1 / returns.var()).sum())
    history = bl.Problem.from_prices(prices, prior="history", risk_free=0.0252).prior_mean
    np.testing.assert_allclose(history, returns.mean() - 1e-4)
    flat = bl.Problem.from_prices(prices, prior="flat")
    np.testing.assert_allclose(weights(flat), weights(flat, objective="min-variance"), atol=1e-9)


def test_an_annual_view_equal_to_the_prior_changes_nothing_at_a_risk_free_rate(prices):
    # Under predictive risk the view would still narrow θ, and so move the weights by about τ.
    inputs = {"caps": CAPS, "risk_free": 0.04, "equilibrium": "intrinsic"}
    prior = bl.Problem.from_prices(prices, **inputs).prior_mean
    view = f"IBM = {252 * prior['IBM'] + 0.04:.14f} ± 1%"
    problem = bl.Problem.from_prices(prices, views=view, **inputs)
    assert problem.arrays.views.q[0] == pytest.approx(prior["IBM"])
    assert problem.arrays.views.omega[0] == pytest.approx((0.01 / 252) ** 2)
    found = bl.fit(problem, "blb", method="exact").weights(risk="intrinsic")
    np.testing.assert_allclose(found, [0.3, 0.2, 0.1, 0.4], atol=1e-10)


def test_unusable_assets_are_left_out_aloud(prices):
    close = prices.close.assign(CASH=1.0001 ** np.arange(400), NEW=np.nan, OLD=prices.close["IBM"])
    close.iloc[-30:, -2], close.iloc[-20:, -1] = prices.close["AAPL"].iloc[-30:], np.nan
    with pytest.warns(bl.Notice, match="Left out CASH: no variance"):
        problem = bl.Problem.from_prices(Prices(close))
    assert list(problem.assets) == sorted(CAPS)
    assert "NEW: fewer than 100 returns" in notes(problem)
    assert "OLD: no recent price" in notes(problem)


def test_a_duplicated_asset_is_named(prices):
    problem = bl.Problem.from_prices(Prices(prices.close.assign(TWIN=2 * prices.close["IBM"])))
    assert "IBM and TWIN" in notes(problem)
    assert weights(problem, "slp")["TWIN"] == pytest.approx(weights(problem, "slp")["IBM"])


def test_closes_alone_give_the_indicators_that_they_can(prices):
    problem = bl.Problem.from_prices(prices.close, preset="rolling")
    assert problem.provenance["features"] == ["ema", "macd", "sma", "rsi", "bb_upper", "bb_lower"]
    assert "atr, adx" in notes(problem)


def test_a_short_file_gives_a_problem_without_features(prices):
    problem = bl.Problem.from_prices(prices.close.tail(15), preset="rolling")
    assert (problem.arrays.features, problem.provenance["observations"]) == (None, 14)
    assert "no forecast from features" in notes(problem)
    with pytest.raises(bl.InputError, match="at least 5"):
        bl.Problem.from_prices(Prices(prices.close.tail(3)))


def test_weekends_of_one_asset_fold_into_the_others_calendar(prices):
    close = prices.close.asfreq("D")
    close["COIN"] = np.exp(np.random.default_rng(0).normal(0, 0.03, len(close)).cumsum())
    problem = bl.Problem.from_prices(Prices(close, periods_per_year=365), covariance="sample")
    assert problem.periods_per_year == 252
    np.testing.assert_allclose(problem.covariance, close.dropna().pct_change().tail(100).cov())


def test_the_paper_preset_warns_and_keeps_no_history(prices):
    with pytest.warns(bl.Notice, match="currency unit"):
        problem = bl.Problem.from_prices(prices, preset="paper")
    assert (problem.arrays.tau, problem.arrays.features.history) == (1, None)
    np.testing.assert_allclose(problem.arrays.features.mean, prices.close.iloc[-1], rtol=0.02)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"windw": 50}, "Did you mean 'window'"),
        ({"window": 2.5}, "whole number"),
        ({"covariance": "ledoit_wolf"}, "Did you mean 'ledoit-wolf'"),
        ({"covariance": ["oas"]}, "Unknown covariance"),
        ({"indicators": ["rsii"]}, "Did you mean 'rsi'"),
        ({"tau": 0}, "tau must be"),
        ({"halflife": 10}, "exponential"),
        ({"prior": "caps"}, "needs `caps`"),
        ({"caps": {"IBM": 1, "MSFT": 2}}, "no cap for AAPL, GOOG"),
        ({"caps": {"X": 1}}, "names X"),
        ({"risk_free": 4}, "Write 4% as 0.04"),
        ({"as_of": "1999-01-01"}, "prices start on"),
        ({"preset": "papers"}, "Did you mean 'paper'"),
    ],
)
def test_bad_settings_are_named(prices, settings, message):
    with pytest.raises(bl.InputError, match=message):
        bl.Problem.from_prices(prices, **settings)


def test_a_change_overrides_the_preset():
    assert Settings.of("paper", tau=0.5, window=None) == Settings.of("paper", tau=0.5, window=100)


def test_the_dow_file_keeps_all_its_assets(market_data):
    problem = bl.Problem.from_prices(
        market_data / "djia.csv.gz", macro=market_data / "macro.csv", preset="rolling"
    )
    assert problem.arrays.features.history.design.shape == (100, 41, 9)
    assert problem.arrays.macro.history.design.shape == (100, 41, 4)


def test_later_dates_do_not_set_the_time_unit():
    close = bl.datasets.prices().close[sorted(CAPS)].dropna()
    months = close.loc[:"2010"].resample("ME").last()
    problem = bl.Problem.from_prices(pd.concat([months, close.loc["2011":]]), as_of="2010-12-31")
    assert problem.unit == "month"
    np.testing.assert_allclose(problem.covariance, bl.Problem.from_prices(months).covariance)


def test_a_file_of_rates_and_a_spike_reach_the_problem(prices, tmp_path):
    (tmp_path / "bills.csv").write_text("date,rate (%)\n2010-01-04,0.25\n2013-01-02,0.55\n")
    close = prices.close.copy()
    close.iloc[-50, 0] *= 10
    problem = bl.Problem.from_prices(close, risk_free=str(tmp_path / "bills.csv"))
    assert problem.arrays.risk_free == pytest.approx(0.0055)
    assert f"AAPL on {close.index[-50]:%Y-%m-%d}" in notes(problem)


def test_an_asset_at_half_the_size_of_another_moves_with_it():
    close = bl.datasets.prices().close[["IBM", "MSFT"]]
    close["HALF"] = (1 + close["IBM"].pct_change().fillna(0) / 2).cumprod()
    with pytest.warns(bl.Notice) as notices:
        bl.Problem.from_prices(close)
    assert any(
        "move together" in str(n.message) and "IBM and HALF" in str(n.message) for n in notices
    )
