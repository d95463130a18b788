"""The paper's experiment and the rolling preset, on the paper's own data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.walkforward import paper

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
FILES = {"sectors": ("spdr", "spy"), "dow": ("djia", "dji")}


@pytest.fixture(scope="module", params=FILES)
def market(request, market_data):
    prices, index = (bl.read_prices(market_data / f"{n}.csv.gz") for n in FILES[request.param])
    return request.param, prices, index


@pytest.fixture(scope="module")
def tables(market):
    return paper.reproduce(*market).set_index("strategy")


@pytest.fixture(scope="module")
def rolling(market):
    return bl.backtest(
        market[1], strategy="slp", preset="rolling", membership=paper.membership(market[0])
    )


def test_the_shipped_membership_is_the_papers(market, market_data):
    expected = pd.read_csv(market_data / f"{FILES[market[0]][0]}_membership.csv")
    shipped = paper.membership(market[0]).astype(str)
    assert sorted(shipped.to_numpy().tolist()) == sorted(expected.to_numpy().tolist())


def test_the_index_and_equal_weight_rows_are_as_printed(market, tables):
    gain = {"sectors": 5.4577, "dow": 9.3251}[market[0]]
    assert tables.loc["index", "cumulative_return"] == pytest.approx(gain, abs=5e-5)
    rows = tables.loc[["index", "all-tickers"]]
    for name in ("cagr", "max_drawdown", "volatility"):
        np.testing.assert_allclose(rows[name], rows[f"printed_{name}"], atol=5e-5)
    np.testing.assert_allclose(rows["sharpe"], rows["printed_sharpe"], atol=5e-3)


def test_slp_is_near_the_printed_values_and_beats_markowitz(tables):
    slp, markowitz = (tables.loc[name].set_index("window") for name in ("slp", "markowitz"))
    assert tuple(slp.index) == paper.WINDOWS
    np.testing.assert_allclose(slp["sharpe"], slp["printed_sharpe"], atol=0.06)
    np.testing.assert_allclose(slp["turnover"], slp["printed_turnover"], atol=0.1)
    assert (slp["sharpe"] > markowitz["sharpe"]).all()
    assert (slp["turnover"] < markowitz["turnover"]).all()


def test_the_rolling_preset_is_calm_and_calibrated(rolling):
    assert rolling.metrics["turnover"].item() <= 0.2
    assert 0.87 <= rolling.calibration["coverage_90"].item() <= 0.93


def test_the_rolling_preset_has_its_documented_sharpe_ratio(market, rolling):
    documented = {"sectors": 0.66, "dow": 0.73}[market[0]]
    assert rolling.metrics["sharpe"].item() == pytest.approx(documented, abs=0.005)


def test_the_rolling_preset_ignores_currency_units(market, rolling):
    name, prices, _ = market
    factors = np.exp(np.random.default_rng(0).normal(0, 4, prices.close.shape[1]))
    scaled = replace(prices, **{f: getattr(prices, f) * factors for f in ("high", "low", "close")})
    result = bl.backtest(
        scaled, strategy="slp", preset="rolling", membership=paper.membership(name)
    )
    np.testing.assert_allclose(result.weights["weight"], rolling.weights["weight"], atol=1e-9)


def test_other_prices_are_refused(bars):
    with pytest.raises(bl.InputError, match="lack XLB"):
        paper.reproduce("sectors", bars)
