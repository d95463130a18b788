"""What a backtest works out for many dates together is what each date would give alone."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.estimation.market import RISKLESS, build_market
from bl_pymc.estimation.settings import Settings
from bl_pymc.walkforward import walk
from bl_pymc.walkforward.results import TABLES

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")


def random_closes(days=200):
    returns = np.random.default_rng(3).normal(0, 0.01, (days, 4))
    return pd.DataFrame((1 + returns).cumprod(0), pd.bdate_range("2020", periods=days), [*"ABCD"])


@pytest.mark.parametrize("step", [1, 10, 37])
def test_an_asset_is_riskless_in_just_the_windows_in_which_it_never_moves(step):
    closes = random_closes()
    closes.iloc[50:121, 0] = closes.iloc[50, 0]  # no move on days 51 to 120
    market = build_market(bl.read_prices(closes), Settings.of(None), with_indicators=False)
    dates = np.arange(199, 9, -step)[::-1]
    expected = np.outer([True, False, False, False], (dates >= 60) & (dates <= 120))
    np.testing.assert_array_equal(market.unfit(dates, 10)[RISKLESS], expected)
    np.testing.assert_array_equal([market.unfit(t, 10)[RISKLESS] for t in dates], expected.T)


def test_holding_periods_of_mixed_lengths_earn_what_the_shares_do():
    closes, weights = random_closes(), {"A": 0.5, "B": -0.2, "C": 0.4}
    starts = [20, 25, 26, 31, 60, 65, 199]
    result = bl.backtest(closes, strategy=weights, rebalance=list(closes.index[starts]))
    wealth = [1.0]
    for day in range(20, 200):
        if day in starts:
            shares = {a: w * wealth[-1] / closes[a].iloc[day - 1] for a, w in weights.items()}
            cash = 0.3 * wealth[-1]
        wealth.append(cash + sum(n * closes[a].iloc[day] for a, n in shares.items()))
    np.testing.assert_allclose((1 + result.returns["return"]).cumprod(), wealth[1:], rtol=1e-12)


def test_the_size_of_a_batch_changes_nothing(monkeypatch):
    closes = random_closes()
    closes.iloc[:70, 3] = closes.iloc[100:104, 1] = np.nan
    choices = {"strategy": ["slp", "blb", "markowitz", "equal"], "views": ["D = 10%"]}
    choices |= {"window": 30, "rebalance": 3, "lag": 1, "trade_fraction": 0.5}
    together = bl.backtest(closes, **choices)
    monkeypatch.setattr(walk, "MOST_DATES", 1)
    alone = bl.backtest(closes, **choices)
    assert len(alone.fallbacks)
    assert together.notes == alone.notes
    for name in TABLES:
        pd.testing.assert_frame_equal(
            getattr(together, name), getattr(alone, name), check_exact=True
        )
